"""Compiled: a whole plan weighed and timed. Rates are transactions a millisecond over the whole ledger."""

from math import inf

from numba.extending import register_jitable

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Records, borrowed, kernel
from iiot_shard.model.links import count_crossings, set_waits
from iiot_shard.model.links import links_rate as links_rate
from iiot_shard.model.risk import weigh_risk
from iiot_shard.model.rounds.margins import add_margin
from iiot_shard.model.rounds.timing import NO, YES, keep_up_ms, time_round
from iiot_shard.model.tables import Layout, Relay, Tables
from iiot_shard.model.traffic import clients_way_ms, mix, weigh_load

RATE_STEPS, RATE_TOLERANCE = 30, 1e-6


@kernel
def weigh_shards(given: Tables, laid: Layout) -> None:
    """Fill in every shard's risk and load, and mark it for timing."""
    tables, layout = borrowed((given, laid))
    for index in range(len(layout.shards)):
        shard = layout.shards[index]
        members, shard.round_ms = layout.members[shard.start :], 0.0
        weigh_risk(tables.nodes, members, shard, layout.work)
        weigh_load(
            tables.nodes, tables.flows, tables.flow_start, tables.constants[0], members, shard, layout.counts
        )


@kernel
def weigh_one(nodes: Records, members: Ints, shards: Records, work: Floats) -> None:
    """Fill in the risk of the first shard, as one of these members."""
    own, seated, scratch = borrowed((nodes, members, work))
    weigh_risk(own, seated, shards[0], scratch)


@kernel
def weigh_ways(given: Tables, laid: Layout, space: Relay) -> float:
    """The part of TD outside the rounds, for weighed shards. Also counts what crosses each link."""
    tables, layout, relay = borrowed((given, laid, space))
    count, total_ms = 0, 0.0
    for index in range(len(layout.shards)):
        shard = layout.shards[index]
        site = tables.nodes[shard.leader].site
        if not layout.sites[site].mark:
            relay.sites[count], count = site, count + 1
            layout.sites[site].mark = count
        relay.labels[index] = layout.sites[site].mark - 1
        shard.way_ms = clients_way_ms(tables.nodes, tables.latency_ms, layout.members[shard.start :], shard)
        total_ms += shard.way_ms - shard.paired * tables.latency_ms[site, site]
    mix(tables, layout, relay.labels, relay.between, relay.held)
    for a in range(count):
        layout.sites[relay.sites[a]].mark = 0
        for b in range(count):
            total_ms += relay.between[a, b] * tables.latency_ms[relay.sites[a], relay.sites[b]]
    if len(layout.links):
        count_crossings(tables, layout, relay.between, relay.sites[:count])
    return max(total_ms, 0.0)


@kernel
def mix_shards(given: Tables, laid: Layout, labels: Ints, between: Floats, held: Floats) -> None:
    """`traffic.mix`, for Python."""
    tables, layout, own, out, scratch = borrowed((given, laid, labels, between, held))
    mix(tables, layout, own, out, scratch)


@kernel
def time_at(given: Tables, laid: Layout, rate: float, exact: bool, everything: bool) -> float:
    """Time the rounds with the links' waits at this rate, and return the rate that the shards then carry.

    Unless asked for `everything`, it passes over the shards whose round cannot have changed: a changed one
    has a `round_ms` of 0. A negative rate leaves the waits as they are.
    """
    tables, layout = borrowed((given, laid))
    fixed, shards = tables.constants[0], layout.shards
    if len(layout.links) and rate >= 0:
        set_waits(fixed, shards, layout.links, layout.uses, rate)
    for index in range(len(shards)):
        shard = shards[index]
        if everything or len(layout.links) or shard.round_ms == 0:
            members = layout.members[shard.start :]
            time_round(tables, layout, index, members, shard, exact)
            add_margin(tables.nodes, fixed, members, shard)
    fullest = 0.0
    for index in range(len(shards)):
        shard = shards[index]
        shard.interval_ms = max(shard.round_ms + shard.gap_ms, keep_up_ms(shard, shard.block))
        fullest = max(fullest, shard.load * shard.interval_ms / shard.block)
    return 1 / fullest


def settle(tables: Tables, layout: Layout) -> tuple[float, float]:
    """The rate that a weighed plan carries, and the rate that fills a link. The rounds are left timed at it.

    Waits at links grow with the rate and so lower what the shards carry. The two meet in one point.
    """
    ceiling = (
        links_rate(tables.constants, layout.shards, layout.links, layout.uses) if len(layout.links) else inf
    )
    idle = time_at(tables, layout, 0.0, YES, NO)
    if ceiling == inf:
        return idle, ceiling
    low, low_gap = 0.0, idle
    rate = high = min(idle, ceiling)
    high_gap = gap = time_at(tables, layout, rate, YES, YES) - rate
    for _ in range(RATE_STEPS):
        if high_gap >= 0 or abs(gap) <= RATE_TOLERANCE * rate:
            break
        # The secant rule, with the far end's gap halved so that both ends close in.
        rate = (low * high_gap - high * low_gap) / (high_gap - low_gap)
        before, gap = gap, time_at(tables, layout, rate, YES, YES) - rate
        damping = 0.5 if before * gap > 0 else 1.0
        if gap > 0:
            low, low_gap, high_gap = rate, gap, high_gap * damping
        else:
            high, high_gap, low_gap = rate, gap, low_gap * damping
    return rate + min(gap, 0.0), ceiling


# It only calls kernels, so Python runs it as it stands. A kernel may call it too.
register_jitable(error_model="numpy")(settle)
