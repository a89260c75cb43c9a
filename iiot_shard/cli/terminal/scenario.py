"""What `new` and `check` print."""

import sys
from collections.abc import Mapping
from pathlib import Path

import oslex

from iiot_shard.cli.options import print_json, warn
from iiot_shard.errors import InputError
from iiot_shard.model.collisions import collisions
from iiot_shard.model.control import too_few_values
from iiot_shard.model.rules import shard_count_range
from iiot_shard.scenario.findings import Findings, counted, printable, quote
from iiot_shard.scenario.load import read_scenario
from iiot_shard.scenario.made_up import made_up_text
from iiot_shard.scenario.starter.questions import Question
from iiot_shard.scenario.starter.templates import unconfirmed_lines
from iiot_shard.scenario.summary import columns_text, summary_data, summary_text


def ask(question: Question) -> str | None:
    """Put a question to the person at the terminal. Without one, say what is assumed and what settles it."""
    shown = [quote(option) if option else "none of them" for option in question.options]
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        warn(
            [
                f"{question.text} Took {shown[0]}, and not {' or '.join(shown[1:])}. "
                f"The key {question.key} settles it."
            ]
        )
        return None
    print(question.text)
    for number, option in enumerate(shown, 1):
        print(f"  {number}  {option}")
    numbers = [str(number) for number in range(1, len(shown) + 1)]
    while True:
        try:
            answer = input("Type a number, or only Enter if you do not know: ").strip()
        except EOFError:
            return None
        if not answer or answer in numbers:
            return question.options[int(answer) - 1] if answer else None


def print_new(path: Path, is_example: bool) -> None:
    """What the scenario that was just written holds, and what is left to do."""
    findings = Findings()
    try:
        scenario = read_scenario(path, {}, findings)
    except InputError as error:
        raise InputError(
            (f"Wrote {path}, but it will not work until these are mended:", *error.faults)
        ) from None
    finally:
        warn(findings.notes)
    print(f"Wrote {path}: {counted(scenario.size, 'node')} at {counted(len(scenario.sites), 'site')}.")
    if is_example:
        print("Its figures are synthetic. Put your own in its tables.")
    else:
        # The nodes table is listed first. One that is made up says nothing about the user's files.
        own = findings.readings[0].file if "nodes" in scenario.made_up else None
        if columns := columns_text([reading for reading in findings.readings if reading.file != own]):
            print(f"\n{columns}")
        print("\nThese lines are not from your files. Replace each value that ends in ?, or remove its ?:")
        for line in unconfirmed_lines(path.read_text(encoding="utf-8")):
            print(f"  {printable(line, 200)}")
    print("\nNext:", oslex.join(["iiot-shard", "plan", str(path.parent), "--out", str(path.parent / "run")]))


def print_check(path: Path, changes: Mapping[str, object], as_json: bool) -> None:
    """What was read, and its doubtful values, which are printed even beside faults."""
    findings = Findings()
    try:
        scenario = read_scenario(path, changes, findings)
    finally:
        warn(findings.notes)
    if scenario.made_up:
        warn([made_up_text(scenario.made_up)])
    counts = shard_count_range(scenario)
    conflicts = collisions(scenario)
    warn([*too_few_values(scenario), *conflicts])
    if as_json:
        columns = [reading._asdict() for reading in findings.readings]
        print_json(
            summary_data(scenario)
            | {
                "columns": columns,
                "fewest_shards": counts[0],
                "most_shards": counts[-1],
                "conflicts": conflicts,
            }
        )
    else:
        print(f"{summary_text(scenario)}\n\n{columns_text(findings.readings)}")
        found = "No plan can meet the limits: see the warnings." if conflicts else "No faults."
        print(f"\n{found} The node count and the rules allow {counts[0]} to {counts[-1]} shards.")
