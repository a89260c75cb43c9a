"""The `iiot-shard` command. Each command parses its flags, calls one public operation and prints."""

import atexit
import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from iiot_shard.cli import (
    check,
    compare,
    evaluate,
    export,
    measure,
    new,
    pick,
    plan,
    rehearse,
    replan,
    report,
    simulate,
    sweep,
)
from iiot_shard.cli.options import BAD_INPUT
from iiot_shard.errors import InputError

app = typer.Typer(
    help="Plan the shards of a permissioned blockchain over industrial IoT nodes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    new.new,
    check.check,
    plan.plan,
    evaluate.evaluate,
    simulate.simulate,
    pick.pick,
    report.report,
    sweep.sweep,
    compare.compare,
    replan.replan,
    export.export,
    measure.measure,
    rehearse.rehearse,
):
    app.command(short_help=command.__doc__)(command)  # in full, where Click would cut it short


def _print_version(asked: bool) -> None:
    if asked:
        print(f"iiot-shard {version('iiot-shard')}")
        raise typer.Exit


NO_MEMORY = (
    "The memory ran out. Use fewer workers, merge sites that lie close together, or use a larger machine."
    " If a search left a checkpoint, --resume goes on from there."
)


@app.callback()
def _before(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line, and turn bad input into messages and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console in a legacy code page must not fail on a user's node name.
        sys.stdout.reconfigure(errors="backslashreplace")
    # The libraries make a million objects that stay. Searching those for cycles again and again, and once
    # more at the exit, would take a tenth of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        for fault in error.faults:
            print(f"Error: {fault}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print(f"Error: {NO_MEMORY}", file=sys.stderr)
        sys.exit(BAD_INPUT)
