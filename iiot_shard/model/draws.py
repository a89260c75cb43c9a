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
def _redraw(stated: Tables, drawn: Tables, slowness: Floats, latency: float, risk: float) -> None:
    """Give `drawn` the stated inputs times these factors."""
    for i in range(len(stated.nodes)):
        node, given = drawn.nodes[i], stated.nodes[i]
        node.check_ms, node.peer_ms = given.check_ms * slowness[i], given.peer_ms * slowness[i]
        node.risk, node.group_risk = min(given.risk * risk, 1.0), min(given.group_risk * risk, 1.0)
        node.exposure = node.risk + node.group_risk * (1 - node.risk)
    for a in range(len(stated.latency_ms)):
        for b in range(len(stated.latency_ms)):
            drawn.latency_ms[a, b] = stated.latency_ms[a, b] * latency
    drawn.constants[0].span_ms = stated.constants[0].span_ms * latency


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
        draw = draws[number]
        _redraw(stated, drawn, slowness[number], draw["latency"], draw["risk"])
        draw["traffic"] = spread_traffic(
            drawn.nodes, drawn.flows, drawn.flow_start, drawn.constants, traffic[number], ends
        )
        weigh_shards(drawn, layout)
        td_ms, sip, lmn = weigh_ways(drawn, layout, relay), 0.0, 0.0
        draw["tp"] = 1e3 * settle(drawn, layout)[0]
        for shard in layout.shards:
            td_ms += shard["load"] * shard["round_ms"]
            sip += shard["failure"] * (1 - sip)
            lmn = max(lmn, shard["exposure"])
        draw["td_ms"], draw["sip"], draw["lmn"] = td_ms, sip, lmn


# A search needs this one. Compiling it takes seconds, which the few draws of a report would never earn back.
score_many_draws = kernel(score_draws)
