"""MOEA/TS's two operators, feature extraction and Gaussian mutation, for plans.

A plan has discrete genes, its membership, and real ones: the SIP, TD and LMN that it aims for, on log
scales. Leaders and block sizes follow from both.
"""

from collections.abc import Sequence
from math import exp, log

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.figures import SIP_FLOOR
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.reshaping import resized
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.starts import repair, thrifty_sizes

FEATURE_STD = 0.7
MUTATION_STD = np.array([1.5, 0.35, 0.08])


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
    aims = _aims(parent) + MUTATION_STD * rng.normal(size=3)
    plan = parent.plan
    if rng.random() < 0.5:
        step = rng.normal(0, 0.12) * plan.shards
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


def recount(local: LocalSearch, plan: Plan, shards: int, rng: np.random.Generator) -> Plan:
    """The plan with another shard count. Shards are cut or filled to thrifty sizes; most nodes stay."""
    if shards == plan.shards:
        return plan
    if plan.is_client is not None or local.scenario.may_be_client.any() or len(local.placement.outages):
        return resized(local, plan, shards, rng)
    nodes, placement = len(plan.shard_of), local.placement
    sizes = -np.sort(-thrifty_sizes(nodes, shards, placement.min_size, placement.max_size))
    by_size = np.argsort(np.argsort(-np.bincount(plan.shard_of) + rng.random(plan.shards)))
    labels = by_size[plan.shard_of]
    order = np.lexsort((rng.random(nodes), labels))
    seat = np.arange(nodes) - np.searchsorted(labels[order], labels[order])
    stays = seat < np.append(sizes, np.zeros(plan.shards, np.int64))[labels[order]]
    vacancies = sizes - np.bincount(labels[order[stays]], minlength=shards)
    labels[order[~stays]] = rng.permutation(np.repeat(np.arange(shards), vacancies))
    return repair(local, labels, rng, plan)


def _aims(scored: ScoredPlan) -> Floats:
    found = scored.objectives
    return np.array([log(max(found.sip, SIP_FLOOR)), log(found.td_ms), log(max(found.lmn, SIP_FLOOR))])


def _goal(local: LocalSearch, aims: Floats) -> Goal:
    """Aims just beyond a limit are drawn onto it, where the plans are that users pick."""
    users = users_goal(local.scenario)

    def drawn(aim: float, limit: float, reach: float) -> float:
        return limit if 0 < aim - log(limit) < reach else exp(min(aim, 100))

    return Goal(
        max_sip=min(drawn(aims[0], users.max_sip, 1.0), 1.0),
        max_td_ms=drawn(aims[1], users.max_td_ms, 0.1),
        max_lmn=drawn(aims[2] + 0.02, users.max_lmn, 0.1),
        min_survival=users.min_survival,
    )
