"""MOEA/TS's two operators, feature extraction and Gaussian mutation, for plans.

A plan has discrete genes, its membership, and real ones: the SIP, TD and LMN that it aims for, on log
scales. Leaders and block sizes follow from both.
"""

from collections.abc import Sequence

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.figures import SIP_FLOOR
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.reshaping import recount
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.starts import repair
from iiot_shard.search.tuning import DEAR, FEATURE_STD, MUTATION_STD, NOISE

AIMED = ("sip", "td_ms", "lmn")


def extract_features(
    local: LocalSearch, parent: ScoredPlan, elites: Sequence[ScoredPlan], rng: np.random.Generator
) -> tuple[Plan, Goal]:
    """Cross the parent with a feature solution: the elites' mean plus a sampled spread (eq. 14-15)."""
    sample = rng.normal(0, FEATURE_STD, len(elites)) / np.sqrt(len(elites) - 1)
    weights = 1 / len(elites) + sample - sample.mean()
    feature_aims = weights @ np.array([_aims(elite) for elite in elites])
    aims = np.where(rng.random(3) < (0.2, 0.5, 0.2), feature_aims, _aims(parent))

    # The same weights, as votes for each node's shard.
    shard_of, voting = parent.plan.shard_of.copy(), parent.plan.voting.copy()
    labels = align(np.array([elite.plan.shard_of for elite in elites], np.int64), shard_of)
    votes = [weights @ (labels == row) for row in labels]
    feature = labels[np.argmax(votes, axis=0), np.arange(len(shard_of))]
    able = voting | (local.scenario.may_be_client & (weights @ [elite.plan.voting for elite in elites] > 0.5))
    for shard in rng.choice(parent.plan.shards, 1 + parent.plan.shards // 20, replace=False):
        coming = rng.permutation(np.flatnonzero((feature == shard) & (shard_of != shard) & able))
        going = rng.permutation(np.flatnonzero((feature != shard) & (shard_of == shard) & voting))
        swaps = min(len(coming), len(going), rng.geometric(0.4))
        shard_of[going[:swaps]], shard_of[coming[:swaps]] = shard_of[coming[:swaps]], shard
        voting[going[:swaps]], voting[coming[:swaps]] = voting[coming[:swaps]], True
    return repair(local, shard_of, rng, parent.plan, ~voting), _goal(local, aims)


def mutate(
    local: LocalSearch, parent: ScoredPlan, counts: range, rng: np.random.Generator
) -> tuple[Plan, Goal]:
    """Move the parent's aims by a Gaussian step, and half the time its shard count too."""
    aims = _aims(parent) + rng.normal(0, MUTATION_STD)
    plan = parent.plan
    if rng.random() < 0.5:
        step = rng.normal(0, NOISE) * plan.shards
        shards = int(np.clip(plan.shards + np.sign(step) * np.ceil(abs(step)), counts[0], counts[-1]))
        # The exponent of the tail shrinks with the size of a shard.
        aims[0] *= plan.shards / shards
        plan = recount(local, plan, shards, rng)
    return plan, _goal(local, aims)


def align(labels: Ints, target: Ints) -> Ints:
    """Rename each shard in each row of `labels` to the shard of `target` with which it shares most nodes."""
    width, counts = target.max() + 1, labels.max(axis=-1, keepdims=True) + 1
    labels = labels + np.cumsum(counts).reshape(counts.shape) - counts
    pairs, shared = np.unique(labels * width + target, return_counts=True)
    pairs = pairs[np.lexsort((-shared, pairs // width))]
    best = pairs[np.unique(pairs // width, return_index=True)[1]]
    return np.asarray((best % width)[labels])


def side_bounds(local: LocalSearch) -> Goal:
    """The user's limits that the population keeps to: all but the objectives and the dear ones."""
    free = (*AIMED, "tp", *DEAR)
    return Goal(
        bounds={key: bound for key, bound in users_goal(local.scenario).bounds.items() if key not in free}
    )


def _aims(scored: ScoredPlan) -> Floats:
    return np.log([max(scored.objectives.figure(key) or 0, SIP_FLOOR) for key in AIMED])


def _goal(local: LocalSearch, aims: Floats) -> Goal:
    """Aims just beyond a limit are drawn onto it, where the plans are that users pick."""
    limits = np.array([users_goal(local.scenario).bound(key) for key in AIMED])
    bounds = np.exp(np.minimum(aims + np.array([0, 0, 0.02]), 100))
    near = (bounds > limits) & (bounds < limits * np.exp([1.0, 0.1, 0.1]))
    return side_bounds(local).having(**dict(zip(AIMED, np.where(near, limits, bounds).tolist(), strict=True)))
