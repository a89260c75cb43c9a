"""`iiot-shard new`."""

from pathlib import Path
from typing import Annotated

import typer

import iiot_shard as api
from iiot_shard.cli import terminal


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write. No file is replaced.")],
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The example: factory (default), plants, consortium or utility."),
    ] = None,
    source: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="Your inventory, links, pings, topology or configtx.yaml. Repeat it for several.",
        ),
    ] = None,
    profile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A profile of the configtx.yaml that runs today. Repeat it for several."
        ),
    ] = None,
) -> None:
    """Write a commented, working scenario: an example, or one around your own files."""
    path = api.new_scenario(folder, source=source, example=example, ask=terminal.ask, profiles=profile or ())
    terminal.print_new(path, is_example=not source)
