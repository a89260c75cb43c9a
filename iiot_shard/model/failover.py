"""How long a shard commits nothing when its leader stops, with full blocks. See docs/model.md."""

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.kernels import settle, time_at, weigh_ways
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.succession import successions
from iiot_shard.model.tables import Layout, Tables, relay_space
from iiot_shard.model.timers import WAITS_PER_TIMEOUT, heartbeat_ms
from iiot_shard.scenario.scenario import Scenario

_NEVER_MS = 1e6  # for one byte


def failover_ms(scenario: Scenario, tables: Tables, plan: Plan, layout: Layout) -> Floats:
    """For each shard of a timed layout: the timeout, the change of view, and the heir's first round."""
    size, interval_ms = layout.shards["size"], layout.shards["interval_ms"]
    line, starts = successions(scenario, plan), np.cumsum(size) - size
    heirs, without = _led_by(tables, layout, line[starts + 1]), _without(tables, plan.leaders)
    if scenario.protocol.engine == "fabric":
        timeout_ms = heartbeat_ms(slowest_interval_ms(tables, layout, line))
        # The heir first passes on the last block of each member of a quorum, which nobody checks again.
        opening, fixed = _led_by(tables, heirs, heirs.shards["leader"]), without.constants.copy()
        opening.shards["block"] *= opening.shards["quorum"]
        for name in ("checks_before_send", "follower_checks", "overhead_ms", "readers", "submit_to_all"):
            fixed[name] = 0
        gap_ms = timeout_ms + _round_ms(without._replace(constants=fixed), opening)
    else:
        longest_ms = _longest_ms(tables, tables.nodes["site"][line], size, starts)
        gap_ms = WAITS_PER_TIMEOUT * (interval_ms + longest_ms)
    held_ms = 0 if plan.batch_wait_ms is None else np.fmax(plan.batch_wait_ms - interval_ms, 0)
    return np.asarray(gap_ms + held_ms + _round_ms(without, heirs))


def slowest_interval_ms(tables: Tables, layout: Layout, line: Ints) -> Floats:
    """Each shard's longest block interval, under its leader or those in `line` that may replace it."""
    size, slowest_ms = layout.shards["size"], layout.shards["interval_ms"]
    # Of the f members that may be called on, the first leads most often and the last has the least uplink.
    for place in (1, tolerated(size))[: 1 + (tolerated(size.max()) > 1)]:
        other = _led_by(tables, layout, line[np.cumsum(size) - size + place])
        settle(tables, other)
        slowest_ms = np.maximum(slowest_ms, other.shards["interval_ms"])
    return slowest_ms


def _led_by(tables: Tables, layout: Layout, leaders: Ints) -> Layout:
    """A copy of a weighed layout with other leaders, yet to be timed."""
    other = layout._replace(shards=layout.shards.copy(), links=layout.links.copy(), uses=layout.uses.copy())
    other.shards["leader"], other.shards["round_ms"] = leaders, 0
    if len(other.links):
        weigh_ways(tables, other, relay_space(tables, len(leaders)))
    return other


def _without(tables: Tables, stopped: Ints) -> Tables:
    """The tables with these nodes as the only silent ones: their votes never arrive."""
    nodes, constants = tables.nodes.copy(), tables.constants.copy()
    nodes["byte_ms"][stopped], constants["silent"] = _NEVER_MS, 0
    return tables._replace(nodes=nodes, constants=constants)


def _round_ms(tables: Tables, layout: Layout) -> Floats:
    """One round of each shard on idle nodes and links."""
    time_at(tables, layout, 0.0, False, True)
    return np.array(layout.shards["round_ms"])


def _longest_ms(tables: Tables, sites: Ints, size: Ints, starts: Ints) -> Floats:
    """About the longest latency in each shard: that from the member which is farthest from the leader."""
    away_ms = tables.latency_ms[sites[starts].repeat(size), sites]
    farthest = np.flatnonzero(away_ms == np.maximum.reduceat(away_ms, starts).repeat(size))
    outposts = sites[farthest[np.searchsorted(farthest, starts)]]
    return np.maximum.reduceat(np.maximum(away_ms, tables.latency_ms[outposts.repeat(size), sites]), starts)
