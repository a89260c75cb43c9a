"""What a re-plan adds to a run's summary and to its JSON."""

from iiot_shard.cli.terminal.figures import figures_json
from iiot_shard.cli.terminal.tables import print_table
from iiot_shard.model.figures import sip_text, td_text, tp_text
from iiot_shard.model.limits import shortfalls
from iiot_shard.model.plan import Objectives
from iiot_shard.results.migration import changes_text, find_changes
from iiot_shard.results.run import Run
from iiot_shard.scenario.scenario import Scenario


def print_moves(run: Run) -> None:
    """The moves that a re-plan takes, and what more would buy. Nothing for another run."""
    if not (migration := run.migration):
        return
    fewest = "none found" if migration.fewest_moves is None else migration.fewest_moves
    print(f"\nFewest moves that restore the limits and rules: {fewest}. This plan takes {migration.moved}.")
    print(changes_text(migration.current, run.plan))
    if not run.meets_limits and (clients := migration.fewest_client_moves or 0) > (
        migration.max_client_moves or 0
    ):
        print(f"The limits can be met with --max-client-moves {clients}.")
    if migration.worst_sip is not None:
        print(f"In moves.csv's order, the worst SIP on the way is {sip_text(migration.worst_sip)}.")
    rows = [
        (
            str(point.moves),
            tp_text(point.objectives.tp),
            td_text(point.objectives.td_ms),
            sip_text(point.objectives.sip),
            "yes" if point.meets_limits else f"no: {_missed(point.objectives, run.scenario)}",
        )
        for point in migration.curve
    ]
    if len(rows) > 1:
        print_table([("Moves", "TP", "TD", "SIP", "Within the limits"), *rows], ">>>><")


def moves_data(run: Run) -> dict[str, object]:
    """A re-plan's keys of the JSON. None for another run."""
    if not (migration := run.migration):
        return {}
    return {
        "moves": migration.moved,
        "fewest_moves": migration.fewest_moves,
        "fewest_client_moves": migration.fewest_client_moves,
        "changes": find_changes(migration.current, run.plan).counts()
        | {"departed": len(migration.current.departed)},
        "worst_sip": migration.worst_sip,
        "curve": [
            {"moves": point.moves, **figures_json(point.objectives), "meets_limits": point.meets_limits}
            for point in migration.curve
        ],
    }


def _missed(found: Objectives, scenario: Scenario) -> str:
    return ", ".join(dict.fromkeys(m.figure.short for m in shortfalls(found, scenario))) or "rules"
