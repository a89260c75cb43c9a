"""The arguments, flags and exit statuses that the commands share."""

import inspect
import json
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import oslex
from typer import Argument, Option

from iiot_shard.defaults import EFFORT, GENERATIONS, SEED
from iiot_shard.scenario.settings import Limits

BAD_INPUT = 2
LIMITS_MISSED = 3
INTERRUPTED = 130
LIMIT_FLAGS = {key: field.description for key, field in Limits.model_fields.items()}

ScenarioPath = Annotated[Path, Argument(metavar="SCENARIO", help="scenario.toml, or its folder.")]
AssignmentPath = Annotated[Path, Argument(metavar="ASSIGNMENT", help="A table of nodes and shards.")]
RunPath = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="The run folder. Results already there move to earlier/.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, not a summary.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a scenario key, as in protocol.tx_bytes=400."),
]
Rule = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="max-throughput, cheapest, lowest-delay, safest, knee or weights. "
        "By default the scenario's [pick] rule, or else the first.",
    ),
]
Weights = Annotated[str | None, Option(metavar="SIP,TD,TP,LMN", help="Pick by weights, such as 1,1,3,0.")]
Seed = Annotated[
    int | None,
    Option(metavar="N", help=f"The same inputs and seed give the same result. [default: {SEED}]"),
]
Effort = Annotated[
    float | None, Option(metavar="X", help=f"Scales the local search, and so the time. [default: {EFFORT:g}]")
]
Generations = Annotated[int | None, Option(metavar="N", help=f"Generations in all. [default: {GENERATIONS}]")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="End the search by then.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Threads. By default one for each core, and two more.")
]
Details = Annotated[
    bool, Option("--details", help="Also print the shards, the simulation, simpler plans and all advice.")
]
NoCheck = Annotated[bool, Option("--no-check", help="Skip the pick's simulation and stress table.")]


def limit_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each limit. Those that the user gives arrive as `limits`."""

    @wraps(command)
    def run(**flags: object) -> None:
        limits = given(**{key: flags.pop(key) for key in LIMIT_FLAGS})
        command(**flags, limits=limits)

    listed = list(inspect.signature(command).parameters.values())
    at = [parameter.name for parameter in listed].index("limits")
    listed[at : at + 1] = (
        listed[at].replace(
            name=key, annotation=Annotated[float | None, Option(metavar="X", help=text)], default=None
        )
        for key, text in LIMIT_FLAGS.items()
    )
    vars(run)["__signature__"] = inspect.Signature(listed)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    return run


def given(**flags: object) -> dict[str, Any]:
    """The flags that the user gave, so that the API's own defaults stand for the others."""
    return {name: value for name, value in flags.items() if value is not None}


def command_line() -> str:
    """This command, fit to paste into the user's shell."""
    return oslex.join(["iiot-shard", *sys.argv[1:]])


def warn(messages: Iterable[str]) -> None:
    """Print warnings on standard error, each once."""
    for message in dict.fromkeys(messages):
        print(f"Warning: {message}", file=sys.stderr)


def print_json(data: Mapping[str, object]) -> None:
    """Print one strict JSON object on standard output. A figure that is infinite becomes null."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=2))
