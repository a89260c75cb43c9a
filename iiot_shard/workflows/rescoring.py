"""A stored run, brought up to date after its limits or the model have changed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import isclose

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.merging import Scored
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.results.migration import count_moves
from iiot_shard.results.picker import pick_index, rule_of
from iiot_shard.results.run import Run
from iiot_shard.scenario.settings import Limits
from iiot_shard.search.front import warped
from iiot_shard.workflows.finishing import log_notes
from moea_ts import Engine


def with_todays_figures(run: Run) -> Run:
    """The run with every plan scored again, if an earlier version scored them. Plans keep their numbers."""
    evaluator = Evaluator(run.scenario)
    then, now = run.objectives.figures(), evaluator.score(run.plan).objectives.figures()
    # These two are found by iteration, so rounding in the search can move them in the fifth digit.
    compared = now.keys() - ({"p99_ms", "years"} if run.version == version("iiot-shard") else set())
    pairs = [(then[key], now[key]) for key in compared if then.get(key) is not None and now[key] is not None]
    same = all(isclose(old or 0, new or 0, rel_tol=1e-6) for old, new in pairs)
    if same and now.keys() <= then.keys():
        return run

    def rescored(scored: Scored) -> Scored:
        """Where the model has only gained figures, those that came from draws still hold."""
        kept = scored.objectives.figures() if same else {}
        found = Objectives.of(kept | evaluator.score(scored.plan).objectives.figures())
        return replace(scored, objectives=found)

    run = replace(_with_each_plan(run, rescored), baselines=tuple(map(rescored, run.baselines)))
    if same:
        return run
    log_notes(["An earlier version made this run. Its plans are scored again, so figures may differ."])
    return replace(run, advice=None, version=version("iiot-shard"))


def under_limits(run: Run, limits: Limits) -> Run:
    """The run under other limits. Batch waits follow them if they may, and `finish` draws `holds` again."""
    before, scenario = run.scenario, replace(run.scenario, limits=limits)
    if limits == before.limits:
        return run
    run = replace(run, scenario=scenario, advice=None)
    if (limits.max_p99_ms, scenario.planned_peak) != (before.limits.max_p99_ms, before.planned_peak):
        evaluator = Evaluator(scenario)
        stated, quiet = replace(scenario, uncertainty=None), run.migration and run.migration.quiet

        def rescored(scored: ScoredPlan) -> ScoredPlan:
            kept = evaluator.score(scored.plan) if run.own_design or quiet else None
            if kept and (run.own_design or meets_limits(kept.objectives, stated)):
                return kept
            return evaluator.with_waits(scored.plan)

        run = _with_each_plan(run, rescored)
        baselines = tuple(replace(b, objectives=evaluator.score(b.plan).objectives) for b in run.baselines)
        run = replace(run, baselines=baselines)
    if migration := run.migration:
        curve = tuple(replace(p, meets_limits=meets_limits(p.objectives, scenario)) for p in migration.curve)
        known = [point.moves for point in curve if point.meets_limits]
        known += [
            count_moves(migration.current, s.plan) for s in run.front if meets_limits(s.objectives, scenario)
        ]
        run = replace(run, migration=replace(migration, curve=curve, fewest_moves=min(known, default=None)))
    return run


def on_todays_scale(run: Run) -> Run:
    """The run with its search state on the scale of its present limits, which `pick` may have changed."""
    if not (state := run.search_state) or not state.archive or not state.history:
        return run
    try:
        engine = Engine.restore(state.engine)
    except ValueError as error:
        raise InputError(f"The stored search is damaged. {error} Drop --resume to start anew.") from None
    stated, scores = (
        replace(run.scenario, uncertainty=None),
        warped(state.population, run.scenario, rule_of(run.scenario, run.rule).best),
    )
    still_best = state.history[-1].best_tp is None or meets_limits(state.contenders[0].objectives, stated)
    if (
        np.shape(engine.objectives) == scores.shape
        and np.allclose(engine.objectives, scores, rtol=1e-9)
        and still_best
    ):
        return run
    engine = Engine(scores, engine.violations, rng=np.random.default_rng(run.settings.seed))
    # What was best under the old limits says nothing of the new ones.
    history = tuple(replace(row, best_tp=None) for row in state.history)
    best = state.archive[pick_index([scored.objectives for scored in state.archive], stated, run.rule)]
    state = replace(state, contenders=(best, *state.contenders), engine=engine.snapshot(), history=history)
    return replace(run, search_state=state, history=history)


def _with_each_plan(run: Run, change: Callable[[ScoredPlan], ScoredPlan]) -> Run:
    """The run with each plan of its front and of its search changed."""
    change = cache(change)
    state = run.search_state and replace(
        run.search_state,
        population=tuple(map(change, run.search_state.population)),
        archive=tuple(map(change, run.search_state.archive)),
        contenders=tuple(map(change, run.search_state.contenders)),
    )
    return replace(run, front=tuple(map(change, run.front)), search_state=state)
