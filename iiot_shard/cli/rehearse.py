"""`iiot-shard rehearse`."""

from typing import Annotated

from typer import Option

import iiot_shard as api
from iiot_shard.cli import options, terminal
from iiot_shard.cli.measure import FabricBin, Port, Seconds


def rehearse(
    run: options.RunPath,
    shard: Annotated[
        str | None, Option(metavar="NAME", help="The shard to run. By default the one that limits TP.")
    ] = None,
    fabric_bin: FabricBin = None,
    stop_leader: Annotated[
        bool, Option("--stop-leader", help="At the end, kill the leader and time the failover.")
    ] = False,
    cut: Annotated[
        str | None,
        Option(metavar="SITE", help="At the end, cut this site off and see which side still commits."),
    ] = None,
    load: Annotated[
        float | None,
        Option(
            metavar="X",
            help="Take p50 and p99 at this multiple of the shard's predicted throughput, such as 0.8. "
            "By default at its peak traffic.",
        ),
    ] = None,
    seconds: Seconds = None,
    load_seconds: Annotated[
        float | None, Option(metavar="S", help="How long that load lasts. By default --seconds.")
    ] = None,
    seed: options.Seed = None,
    port: Port = None,
    as_json: options.AsJson = False,
) -> None:
    """Run one shard of a pick on real Fabric on this machine, and compare it with the prediction."""
    flags = options.given(
        fabric_bin=fabric_bin, load=load, seconds=seconds, load_seconds=load_seconds, seed=seed, port=port
    )
    terminal.print_rehearsal(api.rehearse(run, shard, stop_leader=stop_leader, cut=cut, **flags), as_json)
