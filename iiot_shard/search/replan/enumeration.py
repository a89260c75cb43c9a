"""The memberships that are a given number of new voters away, as many as can be tried."""

from functools import cache
from itertools import combinations, islice, takewhile
from math import comb, inf, log1p

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.model.rules import must_vote
from iiot_shard.search.replan.frames import Frame
from iiot_shard.search.tuning import MEMBERSHIPS, SAFE_MEMBERSHIPS


def safe_memberships(frame: Frame, voters: int, lost: Flags) -> tuple[list[tuple[Ints, Flags]], bool]:
    """Shards and votes with so many new voters by choice, and sizes and SIP in bounds.

    The fewest demotions come first, then seats in the shards that have `lost` a member, then the safest.
    Also returns whether those with one voter more are few enough to try.
    """
    local, scenario, shards, place = frame.local, frame.local.scenario, frame.start.shards, frame.place
    placement, kept = local.placement, (place >= 0) & (place < shards)
    settled = kept & (placement.ties["home"] == place) & ~scenario.never_votes
    shard_of, votes = np.where(kept, place, frame.start.shard_of), settled | must_vote(scenario)
    seat, able = np.where(votes, shard_of, -1).tolist(), np.flatnonzero(~scenario.never_votes).tolist()
    edits = [
        (node, to) for to in np.argsort(~lost, kind="stable").tolist() for node in able if to != seat[node]
    ]
    free = [(node, to) for node, to in edits if votes[node] and not settled[node]]
    free += [(node, -1) for node in able if settled[node] and scenario.may_be_client[node]]
    edits = [(node, to) for node, to in edits if settled[node] or not votes[node]]
    members = [frozenset(np.flatnonzero(votes & (shard_of == shard)).tolist()) for shard in range(shards)]

    @cache
    def hazard(nodes: frozenset[int]) -> float:
        if not placement.min_size <= len(nodes) <= placement.max_size:
            return inf
        return -log1p(-min(local.evaluator.failure_probability(np.sort([*nodes])), 1 - 1e-12))

    most, found = -log1p(-min(scenario.limits.max_sip or 1, 1 - 1e-15)) * (1 + 1e-9), []
    ways = comb(len(edits), voters)
    counts = takewhile(lambda n: not n or ways * comb(len(free), n) <= MEMBERSHIPS, range(len(free) + 1))
    sets = ((*a, *b) for n in counts for b in combinations(free, n) for a in combinations(edits, voters))
    for chosen in (each for each in islice(sets, MEMBERSHIPS) if len(dict(each)) == len(each)):
        after = [*members, frozenset()]
        for node, to in chosen:
            after[seat[node]], after[to] = after[seat[node]] - {node}, after[to] | {node}
        if (total := sum(map(hazard, after[:-1]))) <= most:
            afar = sum(2 * (not lost[to]) + (place[node] != to) for node, to in chosen[:voters])
            found.append((len(chosen), afar, total, chosen))
    memberships = []
    for *_, chosen in sorted(found)[:SAFE_MEMBERSHIPS]:
        memberships.append((labels := shard_of.copy(), voting := votes.copy()))
        for node, to in chosen:
            labels[node], voting[node] = to if to >= 0 else labels[node], to >= 0
    return memberships, 0 < comb(len(edits), voters + 1) <= (MEMBERSHIPS if voters else inf)
