"""Compiled: from each shard's times to the whole way of a transaction, over the plan's traffic mix."""

from math import inf
from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, borrowed, inner, kernel, part
from iiot_shard.model.latency.blocks import (
    BURSTS,
    COMMITTED,
    FINAL,
    FINAL_RELAYED,
    POINTS,
    SUBMITTED,
    add_even,
    draw_arrivals,
    run_blocks,
    settle,
)
from iiot_shard.model.routes import along
from iiot_shard.model.tables import Route

GRID = 128
PARTNERS = 24  # A shard that relays to more shards than this is represented by a sample of them.
ONWARD, RELAYED, WHOLE, TOTAL = range(4)  # rows of the scratch space
QUEUE = np.dtype([("wait_ms", float), ("busy", float), ("met", np.int64)])
"""A link with a capacity: the mean wait there, and the chance of having to wait."""
START = np.dtype([("door", np.int64), ("ahead_ms", float), ("spread_ms", float)])
"""A node: the one that submits for it, and what its peer adds, which is evenly spread from `ahead_ms` on."""
Space = tuple[Floats, Floats, Floats]


class Routing(NamedTuple):
    """Where a plan's traffic comes from and goes to."""

    nodes: Records
    shard_of: Ints
    leaders: Ints
    mix: Floats
    """The share of all traffic from each shard to each."""
    latency_ms: Floats
    route: Route
    links: Records
    starts: Records


def new_space(shards: int) -> Space:
    """What one call of `find_percentiles` works in."""
    return np.zeros((shards, 4, GRID + 2)), np.zeros((4, GRID)), np.empty((4, POINTS))


@kernel
def find_percentiles(
    given: Records, routed: Routing, drawn: Floats, step_ms: float, space: Space
) -> tuple[float, float]:
    """The median and the 99th percentile, in steps of the grid; infinite where they lie beyond it."""
    cycles, routing, draws, (times, work, line) = borrowed((given, routed, drawn, space))
    for node in range(len(routing.nodes)):
        index, origin = routing.shard_of[node], routing.nodes[node].origin
        start, submitted = routing.starts[node], times[index, SUBMITTED]
        way_ms, wait_ms, busy = _way(routing, start.door, routing.leaders[index])
        way_ms += start.ahead_ms
        if start.door != node:  # To its peer, back to be signed, and there again.
            there, back = _way(routing, node, start.door), _way(routing, start.door, node)
            way_ms += 2 * (there[0] + there[1]) + back[0] + back[1]
        add_even(submitted, way_ms / step_ms, start.spread_ms / step_ms, origin * (1 - busy))
        if busy:
            add_even(
                submitted, way_ms / step_ms, (start.spread_ms + 2 * wait_ms / busy) / step_ms, origin * busy
            )
    for index in range(len(cycles)):
        shard = cycles[index]
        if shard.rate > 0:
            _find_bursts(cycles, routing.mix, index)
            points = draw_arrivals(shard, draws, line, POINTS // 2 // len(cycles))
            run_blocks(shard, draws, line, points, step_ms, times[index])
            _finish(shard, routing.mix, index, times[index])
    for index in range(len(cycles)):
        _from_leader(routing, index, step_ms, times, work)
        _add_sum(work[TOTAL], times[index, SUBMITTED], work[WHOLE], times[index, SUBMITTED, -1])
    return _percentile(work[TOTAL], 0.5), _percentile(work[TOTAL], 0.99)


@part
def _way(routing: Routing, node: int, other: int) -> tuple[float, float, float]:
    """From one node to another: the latency, the mean wait at links, and the chance of any such wait."""
    a, b, links = routing.nodes[node].site, routing.nodes[other].site, routing.links
    wait_ms, free = 0.0, 1.0
    for link in along(routing.route, links, a, b):
        wait_ms, free = wait_ms + links[link].wait_ms, free * (1 - links[link].busy)
    return routing.latency_ms[a, b] * (node != other), wait_ms, 1 - free


@inner
def _percentile(shares: Floats, share: float) -> float:
    for entry in range(GRID):
        share -= shares[entry]
        if share <= 0:
            return float(entry + 0.5 + share / shares[entry])
    return inf


@inner
def _find_bursts(cycles: Records, mix: Floats, index: int) -> None:
    """Note the largest batches that slower shards relay to this one, the largest first."""
    shard = cycles[index]
    for place in range(BURSTS):
        shard.burst_txs[place], shard.burst_ms[place] = 0.0, 1.0
    for source in range(len(cycles)):
        every_ms = cycles[source].cycle_ms
        txs = mix[source, index] * shard.rate / shard.load * every_ms
        if source != index and every_ms > shard.cycle_ms / 2 and txs > 1 + shard.rate * shard.cycle_ms / 10:
            for place in range(BURSTS):
                if txs > shard.burst_txs[place]:
                    shard.burst_txs[place], txs = txs, shard.burst_txs[place]
                    shard.burst_ms[place], every_ms = every_ms, shard.burst_ms[place]


@inner
def _finish(shard: Record, mix: Floats, index: int, times: Floats) -> None:
    """Settle a shard's times, and let those of its batches stand for all that is relayed to it."""
    inbound = batched = 0.0
    for source in range(len(mix)):
        inbound += mix[source, index] * (source != index)
    for place in range(BURSTS):
        batched += shard.burst_txs[place] / shard.burst_ms[place]
    for row in range(len(times)):
        settle(times[row])
    share = batched * shard.load / shard.rate / inbound if times[FINAL_RELAYED, -1] else 0.0
    for entry in range(GRID):
        times[FINAL_RELAYED, entry] += (1 - share) * (times[FINAL, entry] - times[FINAL_RELAYED, entry])


@part
def _from_leader(routing: Routing, index: int, step_ms: float, times: Floats, work: Floats) -> None:
    """The distribution of the time from reaching this shard's leader until finality, in `work[WHOLE]`."""
    onward, relayed, whole, here = work[ONWARD], work[RELAYED], work[WHOLE], times[index, FINAL]
    for entry in range(GRID):
        onward[entry] = relayed[entry] = 0.0
    rates, leaving, taken = routing.mix[index], 0.0, 0.0
    for target in range(len(rates)):
        leaving += rates[target] * (target != index)
    owed, least = 0.0, leaving / PARTNERS * (len(rates) > PARTNERS)
    for target in range(len(rates)):
        owed += rates[target] * (target != index)
        if owed > least / 2:
            weight = max(owed, least)
            way_ms, wait_ms, _ = _way(routing, routing.leaders[index], routing.leaders[target])
            _add_later(onward, times[target, FINAL_RELAYED], (way_ms + wait_ms) / step_ms, weight)
            owed, taken = owed - weight, taken + weight
    if taken:
        _add_sum(relayed, times[index, COMMITTED], onward, 1 / taken)

    # A relayed transaction must be final in its first shard too.
    share = leaving / (leaving + rates[index]) if leaving > 0 else 0.0
    first = second = before = 0.0
    for entry in range(GRID):
        first += here[entry]
        second += relayed[entry]
        both = min(first, second)
        whole[entry] = (1 - share) * here[entry] + share * (both - before)
        before = both


@inner
def _add_later(total: Floats, times: Floats, delay: float, weight: float) -> None:
    """Add a distribution, moved by `delay` entries."""
    if delay < GRID - 1:
        whole = int(delay)
        _add_moved(total, times, whole, weight * (whole + 1 - delay))
        _add_moved(total, times, whole + 1, weight * (delay - whole))


@inner
def _add_sum(total: Floats, first: Floats, second: Floats, weight: float) -> None:
    """Add the distribution of the sum of two independent times."""
    for entry in range(GRID):
        if first[entry] > 0:
            _add_moved(total, second, entry, weight * first[entry])


@inner
def _add_moved(total: Floats, times: Floats, entries: int, weight: float) -> None:
    later = total[entries:GRID]
    for entry in range(len(later)):
        later[entry] += weight * times[entry]
