"""Compiled: what the relay would cost each node, for each site that its leader might be at."""

from iiot_shard.arrays import Floats
from iiot_shard.compiled import part
from iiot_shard.model.tables import Layout, Tables
from iiot_shard.model.traffic import add_to


@part
def fill_relay_field(
    tables: Tables, layout: Layout, inbound_ms: Floats, reach: Floats, field: Floats
) -> None:
    """Costs O((nodes + flows) x sites).

    `inbound_ms` is the latency table transposed. The other two have a row for each flow end and a column for
    each site. `reach[e, s]` becomes the summed latency from site s to the leaders of end e's nodes, and
    `field[e, s]` the relay cost of the flows of one of those nodes if its leader were at s. The way back is
    priced as the way out. Row 0 stands for the partners of the nodes' own traffic.
    """
    nodes, flows = tables.nodes, tables.flows
    for end in range(len(field)):
        for site in range(field.shape[1]):
            reach[end, site] = field[end, site] = 0.0
    for i in range(len(nodes)):
        node = nodes[i]
        latency_ms = inbound_ms[nodes[layout.shards[layout.shard_of[i]].leader].site]
        add_to(reach[0], latency_ms, node.own * tables.constants[0].pool)
        for end, weight in ((node.site_end, node.weight), (node.own_end, 1)):
            if end:
                add_to(reach[end], latency_ms, float(weight))
    for end in range(1, len(field)):
        for row in range(tables.flow_start[end], tables.flow_start[end + 1]):
            add_to(field[end], reach[flows[row].target], flows[row].share)
            add_to(field[flows[row].target], reach[end], flows[row].share)
