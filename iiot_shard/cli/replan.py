"""`iiot-shard replan`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

import iiot_shard as api
from iiot_shard.cli import options, terminal
from iiot_shard.cli.options import given
from iiot_shard.report.charts.beside import drawing_beside


@options.limit_flags
@drawing_beside()
def replan(
    scenario: options.ScenarioPath,
    current: Annotated[Path, typer.Option(metavar="ASSIGNMENT", help="Today's deployment.")],
    out: options.Out,
    max_moves: Annotated[
        int | None,
        typer.Option(metavar="N", help="Buy a better plan: so many nodes may change shard or start to vote."),
    ] = None,
    max_client_moves: Annotated[
        int | None,
        typer.Option(metavar="N", help="Buy a better plan: so many clients may change shard."),
    ] = None,
    rule: options.Rule = None,
    weights: options.Weights = None,
    overlap: Annotated[
        bool,
        typer.Option(
            "--overlap", help="Safer moves: a node joins its new shard before it leaves the old one."
        ),
    ] = False,
    seed: options.Seed = None,
    limits: Mapping[str, float] = {},
    overrides: options.Overrides = None,
    effort: options.Effort = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    no_check: options.NoCheck = False,
    details: options.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Restore the limits and rules after a change, changing as little as possible, and list the steps."""
    loaded = terminal.read_scenario(scenario, overrides, limits)
    settings = given(max_moves=max_moves, max_client_moves=max_client_moves, seed=seed, effort=effort)
    chosen = terminal.read_rule(rule, weights)
    with terminal.watching(workers, time_limit) as control:
        run = api.replan(
            loaded,
            current,
            out,
            rule=chosen,
            overlap=overlap,
            check=not no_check,
            control=control,
            **settings,
        )
    terminal.conclude(run, out, as_json, details=details)
