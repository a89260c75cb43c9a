"""What follows a pick: its baselines, its check, its moves, and the run folder."""

import gc
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import call
from pathlib import Path
from typing import Any

from iiot_shard.advice.trials import advise
from iiot_shard.defaults import GENERATIONS
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import margins, meets_limits
from iiot_shard.model.plan import Objectives
from iiot_shard.model.uncertainty import with_spread
from iiot_shard.results.advice import Advice
from iiot_shard.results.csv_files import run_tables
from iiot_shard.results.folder import RESULT, claim_for_another, replace_results
from iiot_shard.results.migration import choose
from iiot_shard.results.picker import pick_index
from iiot_shard.results.run import Run
from iiot_shard.results.stored import run_to_json
from iiot_shard.results.verdict import LINK_AGREEMENT, checked_tp, missed_in_check, worse_in_check
from iiot_shard.search.baselines import find_baselines
from iiot_shard.search.finishing import confirmed
from iiot_shard.search.replan.ordering import order_moves
from iiot_shard.threads import run_all
from iiot_shard.workflows.checking import check_pick
from iiot_shard.workflows.control import threads_for

MOST_CHECKS = 8


def finish(
    run: Run, out: str | Path | None, check: bool, workers: int | None = None, *, exploring: bool = False
) -> Run:
    """Bring all that depends on the run's limits and pick up to date, and write the claimed folder.

    A user who is only `exploring` does not wait for new advice, unless the limits are missed.
    """
    evaluator, seed = Evaluator(run.scenario), run.settings.seed
    run = _confirmed(run, evaluator, workers)
    today = [with_spread(evaluator, baseline) for baseline in run.baselines if baseline.kind == "current"]
    advises = run.advice is None and not (run.own_design or (exploring and run.meets_limits))
    # None of the three keeps every core busy to its end, so they run together unless memory is short.
    tasks: list[Callable[[], Any]] = [
        lambda: check_pick(run.scenario, run.plan, seed, workers) if check else None,
        lambda: _advice(run, workers) if advises else run.advice,
        lambda: find_baselines(run.scenario, seed, workers),
    ]
    checked, advice, baselines = (
        map(_alone, tasks) if threads_for(run.scenario) else run_all(call, tasks, workers)
    )
    run = replace(run, baselines=(*baselines, *today), check=checked, advice=advice)
    if checked and run.rule and not run.migration and run.meets_limits:
        run = _first_that_passes(run, workers)
    if run.migration:
        moves = order_moves(evaluator, run.migration.current, run.plan, run.migration.overlap)
        run = replace(run, migration=replace(run.migration, moves=moves))
    if out is not None:
        _write(run, Path(out))
    return run


def _alone(task: Callable[[], Any]) -> Any:
    """Run a task, and free the tables of the network that it leaves in reference cycles."""
    found = task()
    gc.collect()
    return found


def _confirmed(run: Run, evaluator: Evaluator, workers: int | None) -> Run:
    """Where inputs are estimates, the rule picks again once the plans have been drawn."""
    searches = run.rule and not (run.migration and run.migration.quiet)
    front = confirmed(run.scenario, run.front, run.rule, None if searches else run.pick_index, workers)
    index, drawn = run.pick_index, {run.pick_index}
    while run.rule and run.scenario.uncertainty:
        index = choose(front, run.scenario, run.rule, run.migration)
        if searches or index in drawn:
            break
        drawn.add(index)
        front[index] = with_spread(evaluator, front[index])
    return replace(run, front=tuple(front), pick_index=index)


def _passes(run: Run) -> bool:
    agrees = checked_tp(run) >= (1 - LINK_AGREEMENT) * run.objectives.tp
    return run.meets_limits and agrees and not missed_in_check(run)


def _first_that_passes(first: Run, workers: int | None) -> Run:
    """The rule's next choices in turn, until one passes its check. If none does, the first stays."""
    run, scenario, failed = first, first.scenario, []
    left = [index for index, scored in enumerate(run.front) if meets_limits(scored.objectives, scenario)]
    while not _passes(run):
        failed.append(run.pick_index)
        left = [index for index in left if index != run.pick_index]
        # Neighbours on a front are much alike, so those come first that could be as wrong and still pass.
        left = [index for index in left if _has_reserve(run, run.front[index].objectives)] or left
        if not left or len(failed) == MOST_CHECKS:
            return first
        index = left[pick_index([run.front[index].objectives for index in left], scenario, run.rule)]
        front = tuple(confirmed(scenario, run.front, run.rule, index, workers))
        checked = check_pick(scenario, front[index].plan, run.settings.seed, workers)
        passed_over = tuple(index + 1 for index in failed)
        run = replace(
            run, front=front, pick_index=index, check=checked.model_copy(update={"passed_over": passed_over})
        )
    # A plan that is only slower than the model has it may still be the fastest.
    faster = run.rule and run.rule.best == "tp" and checked_tp(first) >= checked_tp(run)
    return first if faster and not missed_in_check(first) else run


def _has_reserve(run: Run, other: Objectives) -> bool:
    factors = {margin.key: seen.ratio / margin.ratio for margin, seen in worse_in_check(run)}
    return all(margin.ratio * factors.get(margin.key, 1) <= 1 for margin in margins(other, run.scenario))


def _advice(run: Run, workers: int | None) -> Advice | None:
    """Its effort follows the search's. It knows no cap on moves, so it is a re-plan's last resort."""
    if run.status == "interrupted" or (run.migration and run.migration.fewest_moves is not None):
        return None
    done = 1.0 if run.migration else min(len(run.history) / GENERATIONS, 1)
    return advise(run.scenario, run.front, run.settings.seed, run.settings.effort * done, workers, run.rule)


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
