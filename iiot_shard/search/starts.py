"""Starting plans, and the repair that turns any labelling of the nodes into a plan."""

import numpy as np
from scipy.special import bdtrc

from iiot_shard.arrays import Flags, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.rounds.sending import sending_ms
from iiot_shard.model.rules import find_breaches
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.anneal.rule_tables import site_tour
from iiot_shard.search.tuning import CHECK_WEIGHT, FAR_QUICKER, MOST_SITES, NOISE

STYLES = ("dealt", "nearby", "by_speed")


def thrifty_sizes(nodes: int, shards: int, smallest: int, largest: int) -> Ints:
    """Near-equal sizes of the form 3f+1, which waste no member, as far as the bounds allow."""
    faults, waste = divmod(nodes - shards, 3)
    sizes = 3 * equal_sizes(faults, shards) + 1
    sizes[-1] += waste
    return sizes if smallest <= sizes.min() and sizes.max() <= largest else equal_sizes(nodes, shards)


def equal_sizes(nodes: int, shards: int) -> Ints:
    """Sizes that differ by one at most, largest first."""
    return nodes // shards + (np.arange(shards) < nodes % shards)


def cut(order: Ints, sizes: Ints) -> Ints:
    """Each node's shard when `order` is cut into runs of these sizes."""
    shard_of = np.empty(len(order), np.int64)
    shard_of[order] = np.repeat(np.arange(len(sizes)), sizes)
    return shard_of


def cut_equally(order: Ints, votes: Flags, shards: int) -> Ints:
    """Each node's shard when the members, and likewise the clients, are cut into equal runs in this order."""
    shard_of = np.empty(len(order), np.int64)
    for nodes in (order[votes[order]], order[~votes[order]]):
        shard_of[nodes] = np.repeat(np.arange(shards), equal_sizes(len(nodes), shards))
    return shard_of


def start_plan(local: LocalSearch, shards: int, style: str, rng: np.random.Generator) -> Plan:
    """A plan with risk dealt out evenly, with neighbours together, or with nodes of like speed together.

    Where links can fill up, or regions must stand alone, no shard spans two. Else mixing spreads risk best.
    """
    scenario = local.scenario
    labels, votes = np.zeros(scenario.size, np.int64), np.zeros(scenario.size, bool)
    regions, first = local.regions(shards) if local.regional or scenario.has_capacities else labels.copy(), 0
    for region, count in enumerate(_allot(local, regions, shards, rng).tolist()):
        nodes = np.flatnonzero(regions == region)
        labels[nodes], votes[nodes] = deal(local, nodes, count, shards, style, rng)
        labels[nodes] += first
        first += count
    return repair(local, labels, rng, is_client=~votes)


def _allot(local: LocalSearch, regions: Ints, shards: int, rng: np.random.Generator) -> Ints:
    """How many shards each region gets: one, and the rest by its nodes that may vote and its traffic."""
    able = np.bincount(regions, ~local.scenario.never_votes)
    if len(able) == 1:
        return np.array([shards])
    worth = able / able.sum() + np.bincount(regions, local.evaluator.tables.nodes["origin"])
    counts, worth = np.ones(len(able), np.int64), worth * rng.lognormal(0, NOISE, len(able))
    for _ in range(shards - len(able)):
        counts[np.argmax(worth / (counts + 0.5) * (able >= (counts + 1) * MIN_SHARD_SIZE))] += 1
    return counts


def deal(
    local: LocalSearch, nodes: Ints, shards: int, among: int, style: str, rng: np.random.Generator
) -> tuple[Ints, Flags]:
    """Split these nodes into shards, of `among` in the plan. Returns their shards and who votes."""
    scenario, placement = local.scenario, local.placement
    votes = choose_voters(local, nodes, shards, among, rng)
    voters, labels = nodes[votes], np.empty(len(nodes), np.int64)
    sizes = thrifty_sizes(len(voters), shards, placement.min_size, placement.max_size)
    noise = rng.normal(size=len(voters))
    if style == "dealt":
        turn = np.concatenate([(np.arange(size) + rng.random()) / size for size in sizes])
        riskiest = np.argsort(-local.evaluator.tables.nodes["exposure"][voters] * np.exp(NOISE * noise))
        labels[np.flatnonzero(votes)[riskiest]] = np.repeat(np.arange(shards), sizes)[np.argsort(turn)]
    elif style == "nearby":
        tour = np.argsort(site_tour(scenario.site_latency_ms, int(rng.integers(len(scenario.sites)))))
        labels[votes] = cut(np.lexsort((noise, tour[scenario.site_of[voters]])), sizes)
    else:
        labels[votes] = cut(np.argsort(np.log(scenario.verify_per_s[voters]) + 2 * NOISE * noise), sizes)
    busiest = np.argsort(-local.evaluator.tables.nodes["origin"][nodes[~votes]], kind="stable")
    labels[np.flatnonzero(~votes)[busiest]] = np.arange(len(busiest)) % shards
    return labels, votes


def choose_voters(
    local: LocalSearch, nodes: Ints, shards: int, among: int, rng: np.random.Generator
) -> Flags:
    """All that must vote, and as few of the quickest and safest others as the SIP limit seems to need."""
    scenario, placement, table = local.scenario, local.placement, local.evaluator.tables.nodes[nodes]
    able, optional = ~scenario.never_votes[nodes], scenario.may_be_client[nodes]
    if not optional.any():
        return able
    burden = table["check_ms"] * (table["exposure"] + 1e-9) ** 0.5 * rng.lognormal(0, NOISE, len(nodes))
    order = np.lexsort((burden, optional, ~able))
    sizes = np.arange(MIN_SHARD_SIZE, max(able.sum() // shards, MIN_SHARD_SIZE) + 1, 3)
    counts = np.clip(np.maximum(sizes, placement.min_size) * shards, (able & ~optional).sum(), able.sum())
    exposure = np.cumsum(table["exposure"][order])[counts - 1] / counts
    sip = among * bdtrc(tolerated(counts // shards), counts // shards, exposure)
    enough = np.flatnonzero(sip <= (scenario.limits.max_sip or 1))
    return np.asarray(np.argsort(order) < counts[enough[0] if len(enough) else sip.argmin()])


def repair(
    local: LocalSearch,
    labels: Ints,
    rng: np.random.Generator,
    parent: Plan | None = None,
    is_client: Flags | None = None,
) -> Plan:
    """A plan near these labels: bundles whole, no shard too small, the parent's leaders where they remain.

    The clients are `is_client`, or else the parent's, or else the nodes that never vote.
    """
    scenario, first = local.scenario, local.placement.ties["first"]
    votes = _voting(local, parent, is_client)
    votes = (votes | ~scenario.may_be_client) & ~scenario.never_votes
    shard_of = np.unique(labels[first], return_inverse=True)[1]
    while True:
        sizes = np.bincount(shard_of, votes)
        short = np.flatnonzero((np.bincount(shard_of) > 0) & (sizes < MIN_SHARD_SIZE))
        if not short.size:
            return with_leaders(local, np.unique(shard_of, return_inverse=True)[1], parent, ~votes)
        shard, weight = short[0], np.bincount(first, votes, len(first))
        idle = scenario.may_be_client & ~votes
        spare = np.flatnonzero((weight > 0) & (sizes[shard_of] - weight >= MIN_SHARD_SIZE))
        if (own := np.flatnonzero(idle & (shard_of == shard))).size:
            votes[own[scenario.verify_per_s[own].argmax()]] = True
        elif spare.size:
            shard_of[first == rng.choice(spare)] = shard
        elif idle.any():
            votes[rng.choice(np.flatnonzero(idle))] = True
        else:
            shard_of[shard_of == shard] = rng.choice(np.setdiff1d(shard_of, shard))


def _voting(local: LocalSearch, parent: Plan | None, is_client: Flags | None) -> Flags:
    if is_client is not None:
        return ~is_client
    return ~local.scenario.never_votes if parent is None else parent.voting


def with_leaders(
    local: LocalSearch, shard_of: Ints, parent: Plan | None = None, is_client: Flags | None = None
) -> Plan:
    """A plan for this membership, led by the parent's leaders or else by each shard's quickest member."""
    tables, protocol = local.evaluator.tables, local.scenario.protocol
    votes = _voting(local, parent, is_client)
    sizes, headcounts = np.bincount(shard_of, votes).astype(np.int64), np.bincount(shard_of)
    lead_ms = sending_ms(tables.constants[0], sizes[shard_of], tables.nodes["byte_ms"], 1.0, 0.0)
    lead_ms += CHECK_WEIGHT * tables.nodes["check_ms"]
    blocks = np.full(len(shard_of), np.clip(100, protocol.min_block_txs, protocol.max_block_txs))
    if parent is not None:
        lead_ms[parent.leaders] *= FAR_QUICKER
        blocks = np.clip(parent.block_txs[parent.shard_of], protocol.min_block_txs, protocol.max_block_txs)
    order = np.lexsort((lead_ms, local.placement.ties["barred"], ~votes, shard_of))
    leaders = order[np.cumsum(headcounts) - headcounts]
    return Plan(shard_of, leaders, blocks[leaders], is_client=None if votes.all() else ~votes)


def dissolved(local: LocalSearch, plan: Plan, shard: int) -> Plan | None:
    """The plan with this shard's nodes as clients of the nearest shard that the rules allow, if any."""
    scenario, inside, others = local.scenario, plan.shard_of == shard, np.arange(plan.shards) != shard
    sites = scenario.site_of[plan.leaders]
    for target in np.argsort(scenario.site_latency_ms[sites[shard], sites[others]], kind="stable")[:3]:
        shard_of = np.where(inside, target, plan.shard_of - (plan.shard_of > shard))
        fewer = Plan(shard_of, plan.leaders[others], plan.block_txs[others], is_client=inside | ~plan.voting)
        if not find_breaches(scenario, fewer):
            return fewer
    return None


def without_idle_shards(local: LocalSearch, plan: Plan) -> Plan:
    """The plan less the shards that have no traffic and no node that must vote."""
    needed = local.evaluator.tables.nodes["traffic"] + (plan.voting & ~local.scenario.may_be_client)
    for shard in np.flatnonzero(np.bincount(plan.shard_of, needed) == 0)[::-1].tolist():
        plan = dissolved(local, plan, shard) or plan
    return plan


def affordable(scenario: Scenario, counts: range) -> range:
    """The shard counts worth a first try. Where links have a capacity, a round costs its sites squared."""
    fewest = len(np.unique(scenario.site_of[~scenario.never_votes])) // MOST_SITES * scenario.has_capacities
    return range(max(counts[0], fewest), counts[-1] + 1)


def ladder(counts: range, rungs: int) -> list[int]:
    """Up to `rungs` shard counts from the first to the last, spaced about geometrically."""
    chosen = [counts[0]]
    while len(chosen) < rungs and chosen[-1] < counts[-1]:
        growth = (counts[-1] / chosen[-1]) ** (1 / (rungs - len(chosen)))
        chosen.append(max(chosen[-1] + 1, round(chosen[-1] * growth)))
    return chosen
