"""Compiled: one shard's part of each figure, as the annealer reckons it. It only steers the search."""

from math import log

from iiot_shard.arrays import Ints
from iiot_shard.compiled import Record, Records, inner, part
from iiot_shard.model.routes import along
from iiot_shard.model.rules import SHARE_TOLERANCE
from iiot_shard.model.traffic import clients_way_ms
from iiot_shard.search.anneal import bounds
from iiot_shard.search.anneal.block_sizes import (
    SOFT_REACH,
    fill_per_rate,
    largest_block,
    needed_block,
    round_at,
)
from iiot_shard.search.anneal.workspace import STOPPED, STRANDED, Workspace
from iiot_shard.search.tuning import CROSSING_VOTES


@part
def weigh_nodes(space: Workspace, members: Ints, shard: Record, index: int, row: int) -> None:
    """Fill in all that goes by the shard's nodes and leader, but its load, risk and round."""
    _count_excess(space, members, shard)
    _weigh_relay(space, members, shard)
    _weigh_totals(space, members, shard, index, row)
    if len(space.layout.links):
        _weigh_tolls(space, members, shard)
    if len(space.placement.parts):
        _weigh_losses(space, members, shard, row)
    if space.rates[0].peak:
        _weigh_distance(space, members, shard)


@inner
def shard_figure(source: int, fixed: Record, rates: Record, shard: Record, total: float) -> float:
    """What a row with this source measures in the shard, whose nodes' weights come to `total`."""
    if source == bounds.SPEED:
        return _speed_cost(fixed, rates, shard)
    if source == bounds.HAZARD:  # Hazards add up over shards where failure probabilities do not.
        failure = min(shard.failure, 1 - 1e-15)
        return float(failure * (1 + failure / 2) if failure < 1e-5 else -log(1 - failure))
    if source == bounds.EXPOSURE:
        return float(shard.exposure)
    if source == bounds.P99:
        return _p99_ms(rates.peak * shard.load, shard)
    if source == bounds.ROUND:
        return round_at(shard, fixed.min_block)
    return _of_total(source, shard, total)


@inner
def _of_total(source: int, shard: Record, total: float) -> float:
    if source >= bounds.LEAST:
        return float(1 / (total * (shard.load if source == bounds.DISK else 1.0)))
    return float(total / shard.size if source == bounds.MEAN else total)


@part
def _speed_cost(fixed: Record, rates: Record, shard: Record) -> float:
    """In log throughput: the delay that the shard needs at the rate, its nearness to capacity, its tolls."""
    largest = largest_block(fixed, rates, shard)
    round_ms = round_at(shard, needed_block(fixed, shard, rates.rate, largest))
    cost, fill = (
        rates.delay * (shard.load * round_ms + shard.relay_ms),
        rates.rate * fill_per_rate(shard, largest),
    )
    if fill > 1:
        cost += 1 / rates.sharpness + fill - 1
    elif rates.sharpness * (1 - fill) < SOFT_REACH:
        cost += fill**rates.sharpness / rates.sharpness
    return float(cost * rates.shards_weight + shard.toll)


@part
def _p99_ms(rate: float, shard: Record) -> float:
    """With short rounds: the wait for a block, its round, and the slowest and the farthest nodes.

    A shard that cannot keep up is taken as twenty times as slow as an idle one.
    """
    empty_ms = max(round_at(shard, 0.0), 0.0)
    cycle_ms = max(
        empty_ms / max(1 - rate * shard.slope_ms, 0.05),
        shard.votes_ms / max(1 - rate * shard.slowest_ms, 0.05),
    )
    block = rate * cycle_ms
    last_ms = empty_ms + max(block * shard.slope_ms, block * shard.slowest_ms + shard.votes_ms / 2)
    return float(cycle_ms + last_ms + shard.farthest_ms)


@inner
def weight_in(source: int, weight: float, index: int, votes: bool) -> float:
    """What a node in this role adds to the total of shard `index`. For moves, its weight is its home."""
    if source == bounds.MOVES or source == bounds.CLIENT_MOVES:
        return 1.0 * (votes == (source == bounds.MOVES) and 0 <= weight != index)
    return weight if votes else 0.0


@part
def _weigh_totals(space: Workspace, members: Ints, shard: Record, index: int, row: int) -> None:
    for number in range(len(space.bounds)):
        bound, total, penalty = space.bounds[number], 0.0, 0.0
        for i in range(shard.headcount if bound.source >= bounds.SUM else 0):
            weight = weight_in(bound.source, space.weights[number, members[i]], index, i < shard.size)
            total = total + weight if bound.source < bounds.LARGEST else max(total, weight)
            if bound.each and weight:
                penalty += bounds.term_of(bound, _of_total(bound.source, shard, weight))
        space.totals[row, number], space.terms[row, number] = total, penalty


@part
def _weigh_relay(space: Workspace, members: Ints, shard: Record) -> None:
    """Fill in the shard's `relay_ms`, with its clients' way to the leader.

    The relay field holds all leaders where they were when the epoch began, this shard's at its anchor; the
    traffic inside the shard is taken out of it again.
    """
    nodes, latency_ms, field = space.tables.nodes, space.tables.latency_ms, space.field
    site = nodes[shard.leader].site
    relay_ms = shard.paired * (latency_ms[shard.anchor, shard.anchor] - 2 * latency_ms[site, shard.anchor])
    relay_ms += clients_way_ms(nodes, latency_ms, members, shard)
    for i in range(shard.headcount):
        node = nodes[members[i]]
        relay_ms += 2 * node.own * space.reach[0, site] + node.weight * field[node.site_end, site]
        relay_ms += field[node.own_end, site]
    shard.relay_ms = relay_ms


@part
def _weigh_distance(space: Workspace, members: Ints, shard: Record) -> None:
    """Fill in the shard's `farthest_ms` from soft maxima, so that each far node that leaves lowers it."""
    nodes, voters, senders = space.tables.nodes, 0.0, 0.0
    for i in range(shard.headcount):
        node = nodes[members[i]]
        far = space.tables.latency_ms[nodes[shard.leader].site, node.site] ** 8
        voters, senders = voters + far * (i < shard.size), senders + far * node.origin
    shard.farthest_ms = voters**0.125 + (senders / (shard.load + 1e-300)) ** 0.125


@part
def _weigh_tolls(space: Workspace, members: Ints, shard: Record) -> None:
    """Fill in the shard's `toll`: the price of its bytes on the links. Votes are taken to pass the leader."""
    nodes, fixed = space.tables.nodes, space.tables.constants[0]
    route, links, sites = space.tables.route, space.layout.links, space.layout.sites
    vote_bytes = CROSSING_VOTES * (fixed.prepare_bytes + fixed.commit_bytes)
    votes, home = (shard.size - 1) * vote_bytes * shard.load / shard.block, nodes[shard.leader].site
    shard.toll = outward = submitted = 0.0
    for i in range(shard.headcount):
        node = nodes[members[i]]
        site = sites[node.site]
        if not site.mark:  # Note the tolls of a byte from this site to the leader's, and back.
            site.mark, site.lower, site.upper = 1, 0.0, 0.0
            for link in along(route, links, node.site, home):
                site.lower += links[link].toll
            for link in along(route, links, home, node.site):
                site.upper += links[link].toll
        sent = node.origin * fixed.tx_bytes * (shard.size if fixed.submit_to_all else 1)
        shard.toll += site.lower * (sent + votes * (i < shard.size))
        outward += site.upper * (i < shard.size)
        submitted += node.origin * fixed.submit_to_all
    for i in range(shard.headcount):
        sites[nodes[members[i]].site].mark = 0
    shard.toll += outward * ((shard.load + submitted) * fixed.tx_bytes + votes)


@part
def _weigh_losses(space: Workspace, members: Ints, shard: Record, row: int) -> None:
    """Fill in a row of `lost`. Traffic stops in a part that lacks votes, or peers of enough organisations."""
    placement, lost, counts, origin = space.placement, space.lost, space.layout.counts, 0.0
    for number in range(len(placement.parts)):
        lost[row, number, STOPPED] = 0.0
    for i in range(shard.headcount):
        ties, own = placement.ties[members[i]], space.tables.nodes[members[i]].origin
        origin += own
        for place in range(ties.parts, ties.sets):
            lost[row, placement.listed[place], STOPPED] += own
            counts[placement.listed[place]] += i < shard.size
    for number in range(len(placement.parts)):
        seats, sent, present = counts[number], lost[row, number, STOPPED], 0
        if placement.parts[number].inverse:
            seats, sent = shard.size - seats, max(origin - sent, 0.0)
        for i in range(shard.size if placement.endorsements else 0):
            present |= placement.ties[members[i]].organisation * placement.in_part[number, members[i]]
        lacking = max(shard.quorum - seats, _lacking(present, placement.endorsements))
        lost[row, number, STOPPED] = stopped = (lacking > 0) * sent * placement.parts[number].scale
        lost[row, number, STRANDED], counts[number] = stopped * lacking / shard.size, 0


@inner
def _lacking(organisations: int, wanted: int) -> int:
    """How many more bits than these are wanted."""
    while organisations and wanted:
        organisations, wanted = organisations & (organisations - 1), wanted - 1
    return wanted


@part
def _count_excess(space: Workspace, members: Ints, shard: Record) -> None:
    """Fill in by how many nodes the shard breaks the rules."""
    placement, counts, size = space.placement, space.layout.counts, shard.size
    excess, present = placement.ties[shard.leader].barred, 0
    excess += max(placement.min_size - size, 0) + max(size - placement.max_size, 0)
    for i in range(size if placement.endorsements else 0):
        present |= placement.ties[members[i]].organisation
    for row in range(len(placement.caps)):
        limit = min(placement.caps[row].members, int(placement.caps[row].share * size + SHARE_TOLERANCE))
        for i in range(size):
            value = placement.values[row, members[i]]
            counts[value] += 1
            excess += value > 0 and counts[value] > limit
        for i in range(size):
            counts[placement.values[row, members[i]]] = 0
    shard.excess = excess + _lacking(present, placement.endorsements)
    if len(placement.listed):
        shard.excess += _strays(placement.ties, placement.listed, members, shard, counts)


@part
def _strays(ties: Records, listed: Ints, members: Ints, shard: Record, counts: Ints) -> int:
    """For each set of `keep_within`, its nodes in the shard or the other members, whichever are fewer."""
    strays = 0
    for i in range(shard.headcount):
        for place in range(ties[members[i]].sets, ties[members[i]].end):
            counts[2 * listed[place]] += 1
            counts[2 * listed[place] + 1] += i < shard.size
    for i in range(shard.headcount):
        for place in range(ties[members[i]].sets, ties[members[i]].end):
            strays += min(counts[2 * listed[place]], shard.size - counts[2 * listed[place] + 1])
            counts[2 * listed[place]] = counts[2 * listed[place] + 1] = 0
    return int(strays)
