"""`iiot-shard pick`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

import iiot_shard as api
from iiot_shard.cli import options, terminal


@options.limit_flags
def pick(
    run: options.RunPath,
    limits: Mapping[str, float] = {},
    rule: options.Rule = None,
    weights: options.Weights = None,
    number: Annotated[
        int | None, typer.Option("--plan", metavar="N", help="Take this plan of front.csv.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a run folder with this pick. It may be RUN itself."),
    ] = None,
    no_check: options.NoCheck = False,
    details: options.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Pick again from a run's front, with no new search."""
    stored = terminal.read_run(run)
    picked = api.pick(
        stored,
        out,
        limits=terminal.read_limits(stored, limits),
        rule=terminal.read_rule(rule, weights),
        number=number,
        check=not no_check,
    )
    terminal.conclude(picked, out, as_json, searched=False, details=details)
