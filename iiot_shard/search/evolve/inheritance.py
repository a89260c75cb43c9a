"""Breeding by whole shards: a child takes each part of the fleet from the parent that runs it best.

Annealing changes a few nodes at a time, so it cannot swap one good way of running a plant for another with
other shard sizes, roles or a shard more. Where two parents split the same nodes into shards, though, either
split can stand in for the other.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from iiot_shard.arrays import Flags, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.goal import Goal
from iiot_shard.search.starts import repair
from iiot_shard.search.tuning import COLD, OVERLAP


def inherit(
    local: LocalSearch, parent: Plan, donors: Sequence[Plan], goal: Goal, rng: np.random.Generator
) -> Plan:
    """The parent with each part that some donor runs at a lower cost; the parent itself if there is none."""
    price = local.pricer(parent, goal)
    child, costs = parent, price(parent)
    for donor in donors:
        own, other = parts(local, child, donor)
        if not own.any():
            continue
        count = max(own.max(), other.max()) + 1
        gains = np.bincount(own, costs, count) - np.bincount(other, price(donor), count)
        better = (gains > COLD) & np.isin(np.arange(count), own) & np.isin(np.arange(count), other)
        if better.any():
            child = _grafted(local, child, donor, better[own], better[other], rng)
            costs = price(child)
    return child


def parts(local: LocalSearch, first: Plan, second: Plan) -> tuple[Ints, Ints]:
    """A number for each shard of both plans. Those with one number hold nearly the same nodes in each."""
    voters = first.voting | second.voting
    origin = local.evaluator.tables.nodes["origin"]
    weight = origin + voters / voters.sum()
    pairs, which = np.unique(
        first.shard_of.astype(np.int64) * second.shards + second.shard_of, return_inverse=True
    )
    a, b = np.divmod(pairs, second.shards)
    smaller = np.minimum(np.bincount(first.shard_of, weight)[a], np.bincount(second.shard_of, weight)[b])
    joined, size = np.bincount(which, weight) > OVERLAP * smaller, first.shards + second.shards
    graph = coo_array((np.ones(joined.sum()), (a[joined], first.shards + b[joined])), shape=(size, size))
    numbers = connected_components(graph, directed=False)[1].astype(np.int64)
    return numbers[: first.shards], numbers[first.shards :]


def _grafted(
    local: LocalSearch, plan: Plan, donor: Plan, dropped: Flags, taken: Flags, rng: np.random.Generator
) -> Plan:
    """The plan with the donor's `taken` shards in place of its own `dropped` ones.

    Nodes that this leaves without a shard fill the seats that the donor's shards have emptied elsewhere.
    """
    given, homeless = taken[donor.shard_of], dropped[plan.shard_of]
    labels = np.where(given, plan.shards + donor.shard_of, plan.shard_of)
    votes, able = np.where(given, donor.voting, plan.voting), ~local.scenario.never_votes
    seats = rng.permutation(plan.shard_of[given & ~homeless & plan.voting])
    orphans = np.flatnonzero(homeless & ~given)
    orphans = orphans[np.lexsort((~able[orphans], ~votes[orphans]))]
    seated, rest = orphans[: len(seats)], orphans[len(seats) :]
    labels[seated], votes[seated] = seats[: len(seated)], able[seated]
    labels[rest], votes[rest] = plan.shards + rng.choice(np.flatnonzero(taken), len(rest)), False
    leaders = np.concatenate([plan.leaders[~dropped], donor.leaders[taken]])
    blocks = np.where(given, donor.block_txs[donor.shard_of], plan.block_txs[plan.shard_of])
    return repair(local, labels, rng, Plan(np.arange(len(labels)), leaders, blocks), ~votes)
