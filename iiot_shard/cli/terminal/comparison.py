"""The terminal's side of `report`, `compare` and `sweep`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from iiot_shard.cli.options import print_json
from iiot_shard.cli.terminal.figures import figures_json
from iiot_shard.cli.terminal.tables import print_table
from iiot_shard.report.formats.files import check_format
from iiot_shard.report.sections.front import Columns
from iiot_shard.results.run import Impossible, Run
from iiot_shard.workflows.reporting import open_entries


def read_formats(names: list[str] | None) -> list[str | None]:
    """Each --format once, checked before anything is written. None stands for the default."""
    for name in names or ():
        check_format(name)
    return [*dict.fromkeys(names)] if names else [None]


def read_runs(folders: list[Path]) -> dict[str, Run]:
    """The runs in some folders, by label."""
    return {entry.label: entry.run for entry in open_entries(folders, None)}


def print_picks(
    runs: Mapping[str, Run], report: Path | None, as_json: bool, impossible: Sequence[Impossible] = ()
) -> None:
    """A row for each run, and where the report is."""
    picks = [
        {"run": label, "plan": run.pick_index + 1, "shards": run.plan.shards}
        | figures_json(run.objectives)
        | {"meets_limits": run.meets_limits}
        for label, run in runs.items()
    ]
    if as_json:
        print_json({"runs": picks, "impossible": [{"run": i.label, "reason": i.reason} for i in impossible]})
        return
    columns = Columns(*runs.values())
    rows = [
        (
            label,
            *(cell.text for cell in columns.cells(run.front[run.pick_index])),
            "met" if run.meets_limits else "MISSED",
        )
        for label, run in runs.items()
    ]
    print_table([("Run", *columns.header, "Limits"), *rows], f"<{'>' * len(columns.header)}<")
    for each in impossible:
        print(f"\n{each.label} is impossible. {each.reason}")
    print(f"\nReport: {report}" if report else "\nAdd --out DIR to write a report.")
