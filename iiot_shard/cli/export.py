"""`iiot-shard export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import iiot_shard as api
from iiot_shard.cli import terminal
from iiot_shard.cli.options import RunPath, warn


class Target(StrEnum):
    """The ledgers that a plan can be exported to."""

    FABRIC = "fabric"


def export(
    run: RunPath,
    to: Annotated[Target, typer.Option(help="The ledger: Hyperledger Fabric 3 with BFT ordering.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the files go. By default RUN/fabric.")
    ] = None,
    base: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your configtx.yaml, for organisations and policies.")
    ] = None,
    profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="The profile of --base to build on.")
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Read hosts and certificates from this scenario's nodes."),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="SHARD=NAME", help="The name of a shard's channel. Repeat it for several."),
    ] = None,
) -> None:
    """Write the channels, settings and commands that run a pick, or a re-plan's steps."""
    inventory = None if scenario is None else terminal.read_scenario(scenario)
    names = {shard: name for shard, _, name in (each.rpartition("=") for each in channel or ())}
    written = api.export_fabric(
        run, out, inventory=inventory, base=base, profile=profile, channel_names=names
    )
    warn(written.warnings)
    print(written.summary)
