"""`iiot-shard plan`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

import iiot_shard as api
from iiot_shard.cli import options, terminal
from iiot_shard.cli.options import given, warn
from iiot_shard.errors import InputError
from iiot_shard.report.charts.beside import drawing_beside


@options.limit_flags
@drawing_beside()
def plan(
    out: options.Out,
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="SCENARIO", help="scenario.toml, or its folder. Optional with --resume."),
    ] = None,
    seed: options.Seed = None,
    limits: Mapping[str, float] = {},
    overrides: options.Overrides = None,
    rule: options.Rule = None,
    weights: options.Weights = None,
    current: Annotated[
        Path | None,
        typer.Option(metavar="ASSIGNMENT", help="Today's deployment, to compare with and start from."),
    ] = None,
    effort: options.Effort = None,
    generations: options.Generations = None,
    time_limit: options.TimeLimit = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in DIR, or extend a finished one.")
    ] = False,
    workers: options.Workers = None,
    no_check: options.NoCheck = False,
    details: options.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Search for shard plans, pick the best within the limits, and write a run folder."""
    if scenario is None and (not resume or limits or overrides):
        raise InputError("Give a SCENARIO. Only a plain --resume needs none; `iiot-shard new DIR` makes one.")
    loaded = None if scenario is None else terminal.read_scenario(scenario, overrides, limits)
    settings = given(
        seed=seed, effort=effort, generations=generations, rule=terminal.read_rule(rule, weights)
    )
    with terminal.watching(workers, time_limit) as control:
        if loaded is None or (resume and terminal.holds_run(out)):
            warn([] if current is None else ["--current is not read again: a resumed run keeps its own."])
            run = api.resume(out, scenario=loaded, check=not no_check, control=control, **settings)
        else:
            run = api.plan(loaded, out, current=current, check=not no_check, control=control, **settings)
    terminal.conclude(run, out, as_json, details=details)
