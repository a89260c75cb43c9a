"""`iiot-shard simulate`."""

from typing import Annotated

from typer import Option

import iiot_shard as api
from iiot_shard.cli import options, terminal
from iiot_shard.cli.options import given
from iiot_shard.defaults import BLOCKS, SLOWDOWN

_LOAD = (
    "Offer transactions in place of full blocks: tx/s, a part of the model's TP such as 90%, "
    "or `offered` for the scenario's traffic."
)
_ATTACK = (
    "Who is malicious: risk, random (--count), sites (--name, --count), nodes (--name), "
    "targeted (--count), or any column of the nodes, such as group or company (--name). "
    "By default the scenario's [adversary]."
)


def simulate(
    scenario: options.ScenarioPath,
    assignment: options.AssignmentPath,
    seed: options.Seed = None,
    blocks: Annotated[
        int | None, Option(metavar="N", help=f"Full blocks to measure in each shard; {BLOCKS} by default.")
    ] = None,
    load: Annotated[str | None, Option(metavar="RATE", help=_LOAD)] = None,
    arrivals: Annotated[
        str | None, Option(metavar="NAME", help="With --load: poisson (the default) or periodic.")
    ] = None,
    duration_s: Annotated[float | None, Option(metavar="X", help="With --load: how long to submit.")] = None,
    unpaced: Annotated[
        bool,
        Option("--unpaced", help="With --load: propose whenever a block is full, whatever the plan says."),
    ] = False,
    cut: Annotated[
        str | None,
        Option(metavar="NAME", help="Start this outage, or cut this site off, and then repair it."),
    ] = None,
    cut_link: Annotated[
        tuple[str, str] | None, Option(metavar="SITE SITE", help="Cut this link, and then repair it.")
    ] = None,
    cut_start_s: Annotated[float | None, Option(metavar="X", help="When the cut begins.")] = None,
    cut_duration_s: Annotated[float | None, Option(metavar="X", help="How long the cut lasts.")] = None,
    attack: Annotated[str | None, Option(metavar="PLACEMENT", help=_ATTACK)] = None,
    count: Annotated[int | None, Option(metavar="K", help="How many nodes the attack takes.")] = None,
    names: Annotated[
        list[str] | None,
        Option("--name", metavar="NAME", help="A node, site or value that it takes. Repeat for more."),
    ] = None,
    behaviour: Annotated[
        str | None, Option(metavar="NAME", help="What they do: silent (the default), slow or equivocate.")
    ] = None,
    slowdown: Annotated[
        float | None,
        Option(metavar="X", help=f"How many times slower a slow node is; {SLOWDOWN:g} by default."),
    ] = None,
    jitter_ms: Annotated[float | None, Option(metavar="X", help="Mean random delay of each message.")] = None,
    loss: Annotated[float | None, Option(metavar="P", help="Probability that a message is resent.")] = None,
    timeout_ms: Annotated[
        float | None, Option(metavar="X", help="Wait for a block before a view change.")
    ] = None,
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
) -> None:
    """Run an assignment message by message: with full blocks or under a load, under attack or cut apart."""
    outage = terminal.read_cut(cut, cut_link, given(start_s=cut_start_s, duration_s=cut_duration_s))
    pattern = given(arrivals=arrivals, duration_s=duration_s, paced=False if unpaced else None)
    asked = given(
        seed=seed,
        blocks=blocks,
        load=terminal.read_load("offered" if outage and load is None else load, pattern),
        cut=outage,
        attack=terminal.read_attack(
            attack, given(behaviour=behaviour, count=count, names=names, slowdown=slowdown)
        ),
        conditions=api.Conditions(**given(jitter_ms=jitter_ms, loss=loss, timeout_ms=timeout_ms)),
    )
    loaded = terminal.read_scenario(scenario, overrides)
    terminal.print_simulation(loaded.name, api.simulate(loaded, assignment, **asked), as_json)
