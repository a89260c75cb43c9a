"""Compiled: the annealer's energy, in units of log throughput.

At a fixed rate, each shard pays for the delay it needs, for nearing its capacity and for the rules it breaks,
and the plan pays for its risk. See docs/search.md.
"""

from math import log

from iiot_shard.arrays import Ints
from iiot_shard.compiled import Record, Records, inner, part
from iiot_shard.model.rules import SHARE_TOLERANCE
from iiot_shard.model.tables import Route
from iiot_shard.model.traffic import clients_way_ms
from iiot_shard.search.anneal.bench import SPARED, STRUCK, Bench
from iiot_shard.search.anneal.block_sizes import SOFT_REACH, fill_per_rate, needed_block, round_at

RULE_PRICE = 100.0
LMN_PRICE = 2.0
CROSSING_VOTES = 0.7  # of a member's votes, how many take the links between it and the leader
LOSS_STEP = 0.02
MOST_BUSY = 0.85  # of the slowest member's time, with short rounds
OVER_LIMIT = 3.0  # how much steeper risk is just over its limit than under it


@part
def weigh_relay(bench: Bench, members: Ints, shard: Record) -> None:
    """Fill in the shard's `relay_ms`, with its clients' way to the leader.

    The relay field holds all leaders where they were when the epoch began, this shard's at its anchor; the
    traffic inside the shard is taken out of it again.
    """
    nodes, latency_ms, field = bench.tables.nodes, bench.tables.latency_ms, bench.field
    site = nodes[shard.leader].site
    relay_ms = shard.paired * (latency_ms[shard.anchor, shard.anchor] - 2 * latency_ms[site, shard.anchor])
    relay_ms += clients_way_ms(nodes, latency_ms, members, shard)
    for i in range(shard.headcount):
        node = nodes[members[i]]
        relay_ms += 2 * node.own * bench.reach[0, site] + node.weight * field[node.site_end, site]
        relay_ms += field[node.own_end, site]
    shard.relay_ms = relay_ms


@part
def weigh_distance(bench: Bench, members: Ints, shard: Record) -> None:
    """Fill in the shard's `farthest_ms`: a soft maximum, so that each far member that leaves lowers it."""
    nodes, total = bench.tables.nodes, 0.0
    if bench.prices[0].deadline_price:
        for i in range(shard.size):
            total += bench.tables.latency_ms[nodes[shard.leader].site, nodes[members[i]].site] ** 8
        shard.farthest_ms = total**0.125


@part
def weigh_tolls(bench: Bench, members: Ints, shard: Record) -> None:
    """Fill in the shard's `toll`: the price of its bytes on the links. Votes are taken to pass the leader."""
    nodes, fixed, route, links = (
        bench.tables.nodes,
        bench.tables.constants[0],
        bench.tables.route,
        bench.layout.links,
    )
    home, shard.toll = nodes[shard.leader].site, 0.0
    votes = (
        CROSSING_VOTES
        * (shard.size - 1)
        * (fixed.prepare_bytes + fixed.commit_bytes)
        * shard.load
        / shard.block
    )
    outward = submitted = 0.0
    for i in range(shard.headcount if len(links) else 0):
        node = nodes[members[i]]
        inward = _toll(route, links, node.site, home)
        shard.toll += inward * node.origin * fixed.tx_bytes * (shard.size if fixed.submit_to_all else 1)
        submitted += node.origin * fixed.submit_to_all
        if i < shard.size:
            outward += _toll(route, links, home, node.site)
            shard.toll += inward * votes
    shard.toll += outward * ((shard.load + submitted) * fixed.tx_bytes + votes)


@inner
def _toll(route: Route, links: Records, a: int, b: int) -> float:
    total, link = 0.0, route[a, b]
    while link >= 0:
        total += links[link].toll
        link = route[a, len(route) + link]
    return total


@part
def weigh_losses(bench: Bench, members: Ints, shard: Record, row: int) -> None:
    """Fill in a row of `lost`, and charge the shard for the votes that it lacks where traffic stops."""
    placement, lost, counts, origin = bench.placement, bench.lost[row], bench.layout.counts, 0.0
    for outage in range(len(lost)):
        lost[outage, STRUCK] = 0.0
    for i in range(shard.headcount if len(lost) else 0):
        ties, own = placement.ties[members[i]], bench.tables.nodes[members[i]].origin
        origin += own
        for strike in range(ties.struck, ties.struck_end):
            lost[placement.strikes[strike], STRUCK] += own
            counts[placement.strikes[strike]] += i < shard.size
    for outage in range(len(lost)):
        scale, struck = placement.outages[outage], lost[outage, STRUCK]
        lacking, lacking_there = shard.quorum - shard.size + counts[outage], shard.quorum - counts[outage]
        lost[outage, SPARED] = (lacking > 0) * max(origin - struck, 0.0) * scale.spared
        lost[outage, STRUCK] = (lacking_there > 0) * struck * scale.struck
        stranded = lacking * lost[outage, SPARED] + lacking_there * lost[outage, STRUCK]
        shard.toll += bench.prices[0].stranding_price * stranded / shard.size
        counts[outage] = 0


@inner
def loss_energy(prices: Record, lost: float) -> float:
    """Of one part in one outage, of whose traffic this share stops."""
    return float(LOSS_STEP + lost - prices.max_loss) if lost > prices.max_loss else 0.0


@part
def count_excess(bench: Bench, members: Ints, shard: Record) -> None:
    """Fill in by how many members the shard breaks the rules."""
    placement, counts, size = bench.placement, bench.layout.counts, shard.size
    excess = placement.ties[shard.leader].barred
    excess += max(placement.min_size - size, 0) + max(size - placement.max_size, 0)
    for row in range(len(placement.caps)):
        limit = min(placement.caps[row].members, int(placement.caps[row].share * size + SHARE_TOLERANCE))
        for i in range(size):
            value = placement.values[row, members[i]]
            counts[value] += 1
            excess += value > 0 and counts[value] > limit
        for i in range(size):
            counts[placement.values[row, members[i]]] = 0
    shard.excess = excess


@inner
def shard_cost(fixed: Record, prices: Record, shard: Record) -> float:
    """The shard's energy."""
    cost = prices.delay * (
        shard.load * round_at(shard, needed_block(fixed, shard, prices.rate)) + shard.relay_ms
    )
    fill = prices.rate * fill_per_rate(fixed, shard, fixed.max_block)
    if fill > 1:
        cost += 1 / prices.sharpness + fill - 1
    elif prices.sharpness * (1 - fill) < SOFT_REACH:
        cost += fill**prices.sharpness / prices.sharpness
    cost = cost * prices.shards_weight + shard.toll
    if prices.deadline_price:
        cost += prices.deadline_price * shard.load * _lateness(prices, shard)
    if shard.exposure > prices.max_lmn:
        cost += LMN_PRICE * (shard.exposure / prices.max_lmn - 0.99)
    return float(cost + RULE_PRICE * shard.excess)


@inner
def _lateness(prices: Record, shard: Record) -> float:
    """Grows steeply as the shard's slowest transactions, with short rounds at the peak, near the deadline."""
    own, empty_ms = prices.peak_rate * shard.load, max(round_at(shard, 0.0), 0.0)
    cycle_ms = max(
        empty_ms / max(1 - own * shard.slope_ms, 0.05),
        shard.votes_ms / max(MOST_BUSY - own * shard.slowest_ms, 0.05),
    )
    block = own * cycle_ms
    last_ms = empty_ms + max(block * shard.slope_ms, block * shard.slowest_ms + shard.votes_ms / 2)
    ratio = (cycle_ms + last_ms + shard.farthest_ms) / prices.deadline_ms
    return float(ratio**3 if ratio < 1 else 1 + 3 * log(ratio))


@inner
def shard_hazard(prices: Record, shard: Record) -> float:
    """Hazards add up over shards where failure probabilities do not. Held shards are left out."""
    failure = min(shard.failure * (1 - shard.held), 1 - 1e-15)
    return float((failure * (1 + failure / 2) if failure < 1e-5 else -log(1 - failure)) / prices.hazard_limit)


@inner
def risk_energy(hazard: float) -> float:
    return hazard if hazard <= 1 else 1 + OVER_LIMIT * log(hazard)
