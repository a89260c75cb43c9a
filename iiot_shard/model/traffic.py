"""Compiled: how the traffic falls on the nodes and on the shards. All figures are shares of all traffic."""

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner, kernel, part
from iiot_shard.model.quorums import quorum
from iiot_shard.model.tables import Layout, Tables

SENDS, TAKES = 0, 1


@kernel
def spread_traffic(
    nodes: Records, flows: Records, flow_start: Ints, constants: Records, factors: Floats, ends: Floats
) -> float:
    """Fill in the nodes' traffic, with all that each originates times its factor. Returns the total.

    `ends` is scratch space: 4 rows with a column for each flow end.
    """
    held, senders, sent, taken = ends[0], ends[1], ends[2], ends[3]
    for end in range(len(held)):
        held[end] = senders[end] = sent[end] = taken[end] = 0.0
    for i in range(len(nodes)):
        node = nodes[i]
        for end, weight in ((node.site_end, node.weight), (node.own_end, 1)):
            held[end] += weight
            senders[end] += weight * factors[i]
    for end in range(1, len(held)):
        for row in range(flow_start[end], flow_start[end + 1]):
            sent[end] += flows[row].share * held[flows[row].target]
            taken[flows[row].target] += flows[row].share * senders[end]
    total = own = 0.0
    for i in range(len(nodes)):
        node = nodes[i]
        node.origin = factors[i] * (node.stated + node.weight * sent[node.site_end] + sent[node.own_end])
        total += node.origin
    for i in range(len(nodes)):
        node = nodes[i]
        node.factor, node.origin = factors[i] / total, node.origin / total
        node.own = node.stated * node.factor
        own += node.own
        node.traffic = (
            node.own + node.origin + (node.weight * taken[node.site_end] + taken[node.own_end]) / total
        )
    constants[0].pool = constants[0].cross_share / own if own else 0.0
    return total


@inner
def weigh_load(
    nodes: Records,
    flows: Records,
    flow_start: Ints,
    fixed: Record,
    members: Ints,
    shard: Record,
    counts: Ints,
) -> None:
    """Fill in the shard's `load`, `paired` and `quorum`. Costs O(its nodes + their flows)."""
    own = traffic = 0.0
    for i in range(shard.headcount):
        node = nodes[members[i]]
        own += node.own
        traffic += node.traffic
        counts[node.site_end] += node.weight
        counts[node.own_end] += 1
    paired = own * own * fixed.pool
    for i in range(shard.headcount):
        node = nodes[members[i]]
        for end, weight in ((node.site_end, node.weight), (node.own_end, 1)):
            inside = 0.0
            for row in range(flow_start[end], flow_start[end + 1]):
                inside += flows[row].share * counts[flows[row].target]
            paired += inside * weight * node.factor
    for i in range(shard.headcount):
        node = nodes[members[i]]
        counts[node.site_end] = counts[node.own_end] = 0
    shard.paired = paired
    shard.load = max(traffic - paired - own * (1 - fixed.cross_share), 0.0)
    shard.quorum = quorum(shard.size)


@inner
def clients_way_ms(nodes: Records, latency_ms: Floats, members: Ints, shard: Record) -> float:
    """The part of TD that the shard's clients spend on the way to their leader."""
    way_ms, site = 0.0, nodes[shard.leader].site
    for i in range(shard.size, shard.headcount):
        way_ms += nodes[members[i]].origin * latency_ms[nodes[members[i]].site, site]
    return way_ms


@part
def mix(tables: Tables, layout: Layout, labels: Ints, between: Floats, held: Floats) -> None:
    """Fill in the traffic `between` groups of shards, given each shard's group in `labels`.

    Traffic without a partner is left out. `held` is scratch space of 2 x flow ends x groups.
    """
    groups = len(between)
    for a in range(groups):
        for b in range(groups):
            between[a, b] = 0.0
        for end in range(held.shape[1]):
            held[SENDS, end, a] = held[TAKES, end, a] = 0.0
    for i in range(len(tables.nodes)):
        node, group = tables.nodes[i], labels[layout.shard_of[i]]
        for end, weight in ((node.site_end, node.weight), (node.own_end, 1)):
            if end:
                held[SENDS, end, group] += weight * node.factor
                held[TAKES, end, group] += weight
        held[SENDS, 0, group] += node.own
    reached = held[TAKES, 0]
    for end in range(len(tables.flow_start) - 1):
        for b in range(groups):
            reached[b] = 0.0 if end else held[SENDS, 0, b] * tables.constants[0].pool
        for row in range(tables.flow_start[end], tables.flow_start[end + 1]):
            add_to(reached, held[TAKES, tables.flows[row].target], tables.flows[row].share)
        for a in range(groups):
            if held[SENDS, end, a]:
                add_to(between[a], reached, held[SENDS, end, a])


@inner
def add_to(total: Floats, values: Floats, weight: float) -> None:
    """Add `weight` times `values` to `total`."""
    for i in range(len(total)):
        total[i] += weight * values[i]
