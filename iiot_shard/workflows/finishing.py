"""What follows a pick: its baselines, its check, its moves, and the run folder."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import call
from pathlib import Path
from typing import Any

from iiot_shard.defaults import GENERATIONS
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.uncertainty import with_spread
from iiot_shard.results.advice import Advice
from iiot_shard.results.csv_files import run_tables
from iiot_shard.results.folder import RESULT, claim_for_another, replace_results
from iiot_shard.results.picker import pick_index
from iiot_shard.results.run import Run
from iiot_shard.results.stored import run_to_json
from iiot_shard.search.advice import advise
from iiot_shard.search.baselines import find_baselines
from iiot_shard.search.finishing import confirmed
from iiot_shard.search.jobs import run_all
from iiot_shard.search.replan.ordering import order_moves
from iiot_shard.workflows.checking import check_pick


def finish(
    run: Run, out: str | Path | None, check: bool, workers: int | None = None, *, exploring: bool = False
) -> Run:
    """Bring all that depends on the run's limits and pick up to date, and write the claimed folder.

    A user who is only `exploring` does not wait for new advice, unless the limits are missed.
    """
    evaluator, seed = Evaluator(run.scenario), run.settings.seed
    front = tuple(confirmed(run.scenario, run.front, run.rule, None if run.rule else run.pick_index, workers))
    if run.rule and run.scenario.uncertainty:
        run = replace(
            run, pick_index=pick_index([scored.objectives for scored in front], run.scenario, run.rule)
        )
    run = replace(run, front=front)
    today = [with_spread(evaluator, baseline) for baseline in run.baselines if baseline.kind == "current"]
    advises = run.advice is None and not (exploring and run.meets_limits)
    # None of the three keeps every core busy to its end.
    tasks: list[Callable[[], Any]] = [
        lambda: check_pick(run.scenario, run.plan, seed, workers) if check else None,
        lambda: _advice(run, workers) if advises else run.advice,
        lambda: find_baselines(run.scenario, seed, workers),
    ]
    checked, advice, baselines = run_all(call, tasks, workers)
    run = replace(run, baselines=(*baselines, *today), check=checked, advice=advice)
    if run.migration:
        moves = order_moves(evaluator, run.migration.current, run.plan, run.migration.overlap)
        run = replace(run, migration=replace(run.migration, moves=moves))
    if out is not None:
        _write(run, Path(out))
    return run


def _advice(run: Run, workers: int | None) -> Advice | None:
    """Its effort follows the search's. It knows no cap on moves, so it is a re-plan's last resort."""
    if run.status == "interrupted" or (run.migration and run.migration.fewest_moves is not None):
        return None
    done = 1.0 if run.migration else min(len(run.history) / GENERATIONS, 1)
    return advise(run.scenario, run.front, run.settings.seed, run.settings.effort * done, workers)


def save_run(run: Run, folder: str | Path) -> None:
    """Write a run folder. Results already there are kept, under earlier/."""
    claim_for_another(Path(folder))
    _write(run, Path(folder))


def _write(run: Run, folder: Path) -> None:
    from iiot_shard.report.formats.page import render_page

    files = run_tables(run) | {"report.html": render_page(run).encode(), RESULT: run_to_json(run)}
    if earlier := replace_results(folder, files):
        log_notes([f"The results that were in {folder} are now in {earlier}."])


def log_notes(notes: Iterable[str]) -> None:
    """Tell the user; unless logging is set up otherwise, on standard error."""
    for note in notes:
        logging.getLogger("iiot_shard").warning("%s", note)
