"""The front: plans that no other beats in every objective, thinned to be densest within the limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from iiot_shard.arrays import Flags, Floats
from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import merit, minimised, with_nearby_limits, within_limits
from iiot_shard.model.plan import ScoredPlan
from iiot_shard.results.picker import AIMS, PickRule, pick_index, relaxations
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.tuning import FRONT_SIZE, ZOOM


def warped(plans: Sequence[ScoredPlan], scenario: Scenario, best: str = "tp") -> Floats:
    """The objectives on scales that keep their order but stretch the region within the limits.

    A `best` figure that is none of the four is a fifth.
    """
    values = np.array([minimised(scored.objectives) for scored in plans])
    limits = scenario.limits
    log_sip = values[:, 0] - np.log10(limits.max_sip or 1.0)
    log_td = np.log(values[:, 1] / (limits.max_td_ms or 1.0))
    return np.column_stack(
        [
            np.where(log_sip > 0, log_sip / ZOOM, 3 * np.arcsinh(log_sip / 3)),
            np.where((log_td > 0) & (limits.max_td_ms is not None), log_td / ZOOM, log_td),
            -np.sqrt(-values[:, 2]),
            np.sqrt(values[:, 3]),
            *(
                [-np.log([merit(scored.objectives, best) for scored in plans])]
                if FIGURES[best].measure
                else []
            ),
        ]
    )


def _no_worse(values: Floats) -> Flags:
    """At [i, j], whether row i is at least as good as row j in every column."""
    return np.asarray(np.all([column[:, None] <= column for column in values.T], axis=0))


def undominated(values: Floats) -> Flags:
    """Which rows no other row dominates. Of equal rows the first counts."""
    no_worse = _no_worse(values)
    beaten = no_worse & (~no_worse.T | np.triu(no_worse, 1))
    return np.asarray(~beaten.any(axis=0))


def merge_front(plans: Sequence[ScoredPlan], scenario: Scenario, size: int = FRONT_SIZE) -> list[ScoredPlan]:
    """The undominated plans, at most `size` of them, by shard count and then throughput.

    Some limits are on figures other than the four objectives. A plan that beats one within the limits, or the
    fastest, only by giving those up is left out. Whatever beats them, each rule's pick stays, and so does
    each plan within the limits that is the fastest for its cost.
    """
    # Rounded, so that the order of a sum cannot make two plans differ.
    values = np.array([[float(f"{v:.12g}") for v in minimised(scored.objectives)] for scored in plans])
    objectives = [scored.objectives for scored in plans]
    inside = np.array(within_limits(objectives, replace(scenario, uncertainty=None)))
    fastest, no_worse = pick_index(objectives, scenario, PickRule()), _no_worse(values)
    kept = (inside | ~no_worse[:, inside].any(axis=1)) & ~no_worse[:, fastest]
    kept[fastest] = True
    kept[kept] = undominated(values[kept])
    wanted = np.arange(len(plans)) == fastest
    if scenario.may_be_client.any():
        costs = np.array([found.figure("cost") or 0.0 for found in objectives])
        wanted[inside] |= undominated(np.column_stack([costs, values[:, 2]])[inside])
    if scenario.may_be_client.any() or scenario.uncertainty:
        wanted[[pick_index(objectives, scenario, PickRule(cast(Any, name))) for name in AIMS]] = True
    kept |= wanted
    front = [plans[index] for index in np.flatnonzero(kept).tolist()]
    if len(front) > size:
        front = [front[index] for index in np.flatnonzero(_thin(front, scenario, size, wanted[kept]))]
    return sorted(front, key=lambda scored: (scored.plan.shards, scored.objectives.tp))


def _thin(front: list[ScoredPlan], scenario: Scenario, size: int, needed: Flags) -> Flags:
    """Keep dropping the plan that another most nearly dominates, but no extreme and no likely pick."""
    objectives = [scored.objectives for scored in front]
    inside = np.array(within_limits(objectives, replace(scenario, uncertainty=None)))
    points = warped(front, scenario)
    points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    counts = np.array([scored.plan.shards for scored in front])
    wanted = [*np.flatnonzero(needed), counts.argmin(), counts.argmax(), *points.argmin(axis=0)]
    wanted += [
        pick_index(objectives, nearby, PickRule())
        for nearby in with_nearby_limits(replace(scenario, uncertainty=None))
    ]
    if inside.any():
        wanted += list(np.flatnonzero(inside)[points[inside].argmin(axis=0)])
    else:
        wanted += [relaxation.index for relaxation in relaxations(objectives, scenario)]

    # loss[i, j]: how much worse plan j is than plan i, which is what dropping i would cost.
    loss = np.linalg.norm(np.maximum(points[None] - points[:, None], 0), axis=2)
    loss[inside] *= ZOOM
    loss[np.ix_(inside, ~inside)] = np.inf
    np.fill_diagonal(loss, np.inf)
    loss[wanted] = np.inf
    kept = np.ones(len(front), bool)
    for _ in range(len(front) - max(size, len(set(wanted)))):
        dropped = loss.min(axis=1).argmin()
        kept[dropped] = False
        loss[dropped] = loss[:, dropped] = np.inf
    return kept
