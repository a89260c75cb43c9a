"""The CSV files of a run folder."""

from collections.abc import Sequence

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.results.assignment_rows import Rows, assignment_header, assignment_rows
from iiot_shard.results.migration import CHANGES_HEADER, Migration, change_rows, count_moves
from iiot_shard.results.run import Run
from iiot_shard.scenario.formats.csv_out import csv_bytes
from iiot_shard.scenario.scenario import Scenario

FRONT_HEADER = ("plan", "shards", "sip", "td_ms", "tp", "lmn", "meets_limits")
FURTHER_HEADER = ("p99_ms", "link_tp", "survival", "holds", "tp_low")  # Any other figure comes after these.
MOVES_HEADER = ("step", "node", "action", "from_shard", "to_shard", "sip_after")


def assignment_csv(scenario: Scenario, plan: Plan) -> bytes:
    """The plan as assignment.csv."""
    return csv_bytes(assignment_header(plan), assignment_rows(scenario, plan))


def figure_keys(plans: Sequence[Objectives]) -> list[str]:
    """The figures that any of these plans has."""
    return [key for key in FIGURES if any(found.figure(key) is not None for found in plans)]


def front_header(run: Run) -> tuple[str, ...]:
    """The columns of `front_rows`. Further figures come last, so that no column ever changes place."""
    present = figure_keys([scored.objectives for scored in run.front])
    further = [
        k for k in dict.fromkeys((*FURTHER_HEADER, *present)) if k in present and k not in FRONT_HEADER
    ]
    return (*FRONT_HEADER, *["moves"] * bool(run.migration), *further)


def front_rows(run: Run) -> Rows:
    """Every plan of the front, numbered from 1."""
    header, rows = front_header(run), Rows()
    for number, scored in enumerate(run.front, start=1):
        cells: dict[str, str | float | None] = {
            **scored.objectives.figures(),
            "plan": number,
            "shards": scored.plan.shards,
            "meets_limits": str(meets_limits(scored.objectives, run.scenario)).lower(),
            "moves": count_moves(run.migration.current, scored.plan) if run.migration else None,
        }
        rows.append(tuple("" if (cell := cells.get(key)) is None else cell for key in header))
    return rows


def move_rows(migration: Migration) -> Rows:
    """The moves in the order to make them."""
    rows = Rows()
    for move in migration.moves:
        rows.append((move.step, move.node, move.action, move.source or "", move.target or "", move.sip_after))
    return rows


def run_tables(run: Run) -> dict[str, bytes]:
    """Each CSV file of the run, by name."""
    files = {
        "assignment.csv": assignment_csv(run.scenario, run.plan),
        "front.csv": csv_bytes(front_header(run), front_rows(run)),
    }
    if run.migration:
        changes = change_rows(run.migration.current, run.plan, run.scenario.node_ids)
        files["moves.csv"] = csv_bytes(MOVES_HEADER, move_rows(run.migration))
        files["changes.csv"] = csv_bytes(CHANGES_HEADER, list(changes))
    return files
