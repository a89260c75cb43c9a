"""Compiled: one plan scored on many draws of its inputs."""

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.compiled import Records, kernel
from iiot_shard.model.kernels import settle, weigh_shards, weigh_ways
from iiot_shard.model.tables import Layout, Relay, Tables
from iiot_shard.model.traffic import spread_traffic

DRAW = np.dtype(
    [
        ("latency", float),  # given: the factors that the whole fleet shares
        ("risk", float),
        ("traffic", float),  # found: all traffic over the stated, and the figures
        ("sip", float),
        ("td_ms", float),
        ("tp", float),
        ("lmn", float),
    ]
)


@kernel
def score_draws(
    stated: Tables,
    drawn: Tables,
    layout: Layout,
    relay: Relay,
    slowness: Floats,
    traffic: Floats,
    ends: Floats,
    draws: Records,
) -> None:
    """`slowness` and `traffic` have a row of the nodes' factors for each draw. `drawn` keeps the last."""
    for number in range(len(draws)):
        draw, fixed = draws[number], drawn.constants[0]
        for i in range(len(stated.nodes)):
            node, given = drawn.nodes[i], stated.nodes[i]
            node.check_ms = given.check_ms * slowness[number, i]
            node.peer_ms = given.peer_ms * slowness[number, i]
            node.risk, node.group_risk = (
                min(given.risk * draw.risk, 1.0),
                min(given.group_risk * draw.risk, 1.0),
            )
            node.exposure = node.risk + node.group_risk * (1 - node.risk)
        for a in range(len(stated.latency_ms)):
            for b in range(len(stated.latency_ms)):
                drawn.latency_ms[a, b] = stated.latency_ms[a, b] * draw.latency
        fixed.span_ms = stated.constants[0].span_ms * draw.latency
        draw.traffic = spread_traffic(
            drawn.nodes, drawn.flows, drawn.flow_start, drawn.constants, traffic[number], ends
        )
        weigh_shards(drawn, layout)
        draw.td_ms, draw.sip, draw.lmn = weigh_ways(drawn, layout, relay), 0.0, 0.0
        draw.tp = 1e3 * settle(drawn, layout)[0]
        for shard in layout.shards:
            draw.td_ms += shard.load * shard.round_ms
            draw.sip += shard.failure * (1 - draw.sip)
            draw.lmn = max(draw.lmn, shard.exposure)
