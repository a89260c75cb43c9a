"""A plan with another shard count. Where roles and regions matter, a few shards are dealt out again.

TP is that of the tightest region, and annealing cannot move a shard from one region to another.
"""

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.starts import deal, repair, thrifty_sizes
from iiot_shard.search.tuning import NOISE, REDEALT


def recount(local: LocalSearch, plan: Plan, shards: int, rng: np.random.Generator) -> Plan:
    """The plan with another shard count. Shards are cut or filled to thrifty sizes; most nodes stay."""
    if shards == plan.shards:
        return plan
    if plan.is_client is not None or local.scenario.may_be_client.any() or local.regional:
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


def resized(local: LocalSearch, plan: Plan, shards: int, rng: np.random.Generator) -> Plan:
    """The plan with this many shards: the tightest regions gain them, or the roomiest lose them."""
    regions, needs = _regions(local, plan, rng)
    wanted = np.bincount(regions, minlength=len(needs))
    for _ in range(shards - plan.shards):
        wanted[np.argmax(needs / np.maximum(wanted, 1))] += 1
    for _ in range(plan.shards - shards):
        wanted[np.argmin(np.where(wanted > 1, needs / np.maximum(wanted - 1, 1), np.inf))] -= 1
    return _redealt(local, plan, regions, wanted, rng)


def reshaped(local: LocalSearch, plan: Plan, counts: range, rng: np.random.Generator) -> Plan:
    """The plan with a shard more in each of its tightest regions, and maybe one fewer in its roomiest."""
    regions, needs = _regions(local, plan, rng)
    wanted = np.bincount(regions, minlength=len(needs))
    tightness = needs / np.maximum(wanted, 1)
    tight = tightness >= tightness.max() * (1 - 2 * NOISE * (rng.random() < 0.5))
    spare = np.where((wanted > 1) & ~tight, needs / np.maximum(wanted - 1, 1), np.inf)
    wanted += tight
    wanted[spare.argmin()] -= spare.min() < np.inf and rng.random() < 0.5
    return _redealt(local, plan, regions, wanted, rng) if wanted.sum() in counts else plan


def reshuffled(local: LocalSearch, plan: Plan, counts: range, grows: bool, rng: np.random.Generator) -> Plan:
    """The plan with one region dealt out again, mostly into a shard fewer. Any region may gain one."""
    regions = local.regions(plan.shards)[plan.leaders]
    wanted = np.bincount(regions)
    losing, gaining = rng.choice(np.flatnonzero(wanted > (wanted.max() > 1))), rng.choice(np.unique(regions))
    wanted[losing] -= wanted[losing] > 1 and rng.random() < (0.3 if grows else 0.8)
    wanted[gaining] += grows or rng.random() < 0.3
    return _redealt(local, plan, regions, wanted, rng, losing) if wanted.sum() in counts else plan


def _regions(local: LocalSearch, plan: Plan, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Each shard's region, and how many shards each region's traffic seems to need, in any unit."""
    regions, shards = local.regions(plan.shards)[plan.leaders], local.evaluator.measured(plan).shards
    most = 1 / np.maximum(shards["slope_ms"], shards["slowest_ms"])
    count, load, capacity = (np.bincount(regions, values) for values in (None, shards["load"], most))
    return regions, load * np.sqrt(count / np.maximum(capacity, 1e-300)) * rng.lognormal(0, NOISE, len(count))


def _redealt(
    local: LocalSearch, plan: Plan, regions: Ints, wanted: Ints, rng: np.random.Generator, also: int = -1
) -> Plan:
    labels, votes, first = plan.shard_of.astype(np.int64), plan.voting.copy(), plan.shards
    able, changes = np.bincount(plan.shard_of, ~local.scenario.never_votes), wanted - np.bincount(regions)
    for region in np.flatnonzero((changes != 0) | (np.arange(len(changes)) == also)):
        chosen = rng.permutation(np.flatnonzero(regions == region))[: REDEALT * (abs(changes[region]) or 1)]
        if len(chosen):
            nodes = np.flatnonzero(np.isin(plan.shard_of, chosen))
            count = max(1, min(len(chosen) + int(changes[region]), int(able[chosen].sum()) // MIN_SHARD_SIZE))
            labels[nodes], votes[nodes] = deal(local, nodes, count, int(wanted.sum()), "dealt", rng)
            labels[nodes] += first
            first += count
    return repair(local, labels, rng, plan, ~votes)
