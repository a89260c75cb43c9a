"""Write the reference part of commands.md from the command line itself: `python docs/rebuild_commands.py`."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from iiot_shard.cli import app

PAGE = Path(__file__).with_name("commands.md")
MARK = "<!-- What follows is written by docs/rebuild_commands.py. -->\n"
SHARED_BY = 3  # An option that so many commands have is described once.
HEAD = ("| Argument or option | Meaning |", "|---|---|")


def word(parameter: Any) -> str:
    """An argument or an option, as it is typed."""
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    return f"{parameter.opts[0]} {'' if parameter.is_flag else parameter.metavar or 'NAME'}".strip()


def row(parameter: Any) -> str:
    """Its line in a table."""
    text = re.sub(r"\[default: (.*)\]", r"The default is \1.", parameter.help or "")
    return f"| `{word(parameter)}` | {text} |"


def section(name: str, command: Any, shared: list[str]) -> Iterator[str]:
    """The lines about one command."""
    usage = [
        word(parameter) if parameter.required else f"[{word(parameter)}]"
        for parameter in command.params
        if parameter.required or parameter.param_type_name == "argument"
    ]
    yield from ("", f"## {name}", "", " ".join(command.help.split()), "")
    yield from ("```text", " ".join(["iiot-shard", name, *usage, "[OPTIONS]"]), "```")
    if own := [line for line in map(row, command.params) if line not in shared]:
        yield from ("", *HEAD, *own)
    options = (parameter for parameter in command.params if parameter.param_type_name == "option")
    if others := [f"`{option.opts[0]}`" for option in options if row(option) in shared]:
        yield from ("", f"[Shared options](#shared-arguments-and-options): {', '.join(others)}.")


def page() -> str:
    """The page as it should be."""
    top: Any = typer.main.get_command(app)
    uses = Counter(row(parameter) for command in top.commands.values() for parameter in command.params)
    shared = [line for line, count in uses.items() if count >= SHARED_BY]
    lines = ["", "## Shared arguments and options", "", *HEAD, *shared]
    lines += [line for name, command in top.commands.items() for line in section(name, command, shared)]
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
