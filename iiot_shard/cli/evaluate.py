"""`iiot-shard evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

import iiot_shard as api
from iiot_shard.cli import options, terminal
from iiot_shard.errors import InputError


def evaluate(
    scenario: options.ScenarioPath,
    assignment: options.AssignmentPath,
    overrides: options.Overrides = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the assignment with its leaders and block sizes."),
    ] = None,
    run: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a run folder for this design, with its check and report."),
    ] = None,
    no_check: options.NoCheck = False,
    details: options.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Score an assignment, and check it against the limits and the placement rules."""
    loaded = terminal.read_scenario(scenario, overrides)
    if out is not None and out.exists():
        raise InputError(f"--out: {out} exists. Give a new file name.")
    if out is not None and run is not None and out.resolve().parent == run.resolve():
        raise InputError(f"--out: {out} lies in the run folder, which gets an assignment.csv. Drop --out.")
    found = api.evaluate(loaded, assignment)
    if out is not None:
        terminal.write_assignment(loaded, found, out)
    if run is None:
        terminal.print_evaluation(loaded, found, as_json)
        return
    control = api.Control(command=options.command_line())
    reviewed = api.review(loaded, found.plan, run, check=not no_check, control=control)
    terminal.print_review(found, reviewed, run, as_json, details)
