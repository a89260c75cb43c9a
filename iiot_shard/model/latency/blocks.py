"""Compiled: one shard under a load, block by block, with fixed random draws.

A distribution of times is an array of weights on a grid: entry i stands for i * `step_ms`.
"""

from math import ceil, floor, inf, isnan, sqrt
from typing import cast

import numpy as np
from scipy.special import ndtri

from iiot_shard.arrays import Floats
from iiot_shard.compiled import Record, inner

FILLS = (0.0, 1 / 16, 1 / 4, 1.0)  # the shares of a full block at which each shard is timed
BURSTS = 3  # the shards whose relays reach a shard batch by batch; the others' are a smooth stream
CYCLE = np.dtype(
    [
        ("block", float),
        ("load", float),  # the share of all traffic that it commits
        ("round_ms", float, len(FILLS)),  # from the cut until the leader commits
        ("final_ms", float, len(FILLS)),  # and until the last member does
        ("work_ms", float, len(FILLS)),  # what a block costs the member that it costs most
        ("peer_ms", float),  # what a transaction costs the slowest peer
        ("uplink_ms", float),  # what a block's votes cost the thinnest uplink
        ("stream_ms", float),  # on the fullest uplink of a follower: each transaction, and a block's votes
        ("stream_votes_ms", float),
        ("least_ms", float),  # the protocol's shortest time between two blocks
        ("relay_ms", float),  # the leader's uplink time for what it relays, per transaction committed
        ("lumpy", float),  # the share of its load that other shards relay in batches too large for a block
        ("send_ms", float),  # the same for a block,
        ("own_ms", float),  # and for the leader's own submissions to the others
        ("wait_ms", float),  # NaN where `pace_ms` sets the blocks off
        ("pace_ms", float),
        ("empty_blocks", bool),  # whether a timer that ends on an empty pool starts a round
        ("rate", float),  # The rest depends on the load. This is in transactions a millisecond.
        ("shared_ms", float),  # what those submissions add to the round, for each transaction
        ("delay_ms", float),  # what other traffic on links adds to `round_ms` and `final_ms`, on average
        ("final_delay_ms", float),
        ("scatter", float),  # the standard deviation of both, over their mean
        ("cycle_ms", float),  # the mean time between two blocks
        ("burst_txs", float, BURSTS),
        ("burst_ms", float, BURSTS),  # the time between two batches
    ]
)
# Rows of the arrivals, a rising line through points, and of a shard's distributions.
# For plain numbers, Numba would compile `_cross` once for each.
WHEN, COUNT, RELAYED = cast(list[int], np.arange(3))
SUBMITTED, COMMITTED, FINAL, FINAL_RELAYED = range(4)

BLOCKS = 48  # the fewest that a shard is followed for
POINTS = 2048
_STRATUM = 128
# Each run of draws covers the normal distribution evenly, so that a short line has nearly the right mean.
_NORMAL = ndtri((np.arange(_STRATUM) + 0.5) / _STRATUM)
_ORDER = np.random.RandomState(0).rand(POINTS // _STRATUM, _STRATUM).argsort(axis=1).ravel()
DRAWS: Floats = _NORMAL[_ORDER] / _NORMAL.std()
_GOLDEN = 0.618033988749895


@inner
def at_fill(times: Floats, block: float, txs: float) -> float:
    """One of a shard's times, for a block of this many transactions."""
    share, knot = txs / block, 1
    while knot < len(FILLS) - 1 and share > FILLS[knot]:
        knot += 1
    part = (share - FILLS[knot - 1]) / (FILLS[knot] - FILLS[knot - 1])
    return float(times[knot - 1] + part * (times[knot] - times[knot - 1]))


@inner
def _slope_ms(times: Floats, block: float, txs: float) -> float:
    return at_fill(times, block, txs + 1) - at_fill(times, block, txs)


@inner
def period_ms(times: Floats, block: float, rate: float, extra_ms: float, each_ms: float) -> float:
    """The period T that is `extra_ms` longer than the time for the rate * T transactions that arrive in it.

    Each of them takes `each_ms` more. Where more than a block would arrive, T is the time in which one fills.
    """
    before = times[0] + extra_ms
    for knot in range(1, len(FILLS)):
        txs = block * FILLS[knot]
        here = times[knot] + extra_ms + txs * each_ms
        over = rate * here - txs
        if over <= 0:
            short = rate * before - block * FILLS[knot - 1]
            return float(before + (here - before) * short / (short - over))
        before = here
    return block / rate


@inner
def _gamma(scatter: float, normal: float) -> float:
    """A gamma variable of mean 1 and this standard deviation, from a normal one (Wilson and Hilferty)."""
    root = max(1 - scatter * scatter / 9 + scatter / 3 * normal, 0.05)
    return root * root * root


@inner
def draw_arrivals(shard: Record, draws: Floats, line: Floats, least: int) -> int:
    """Draw how many transactions have arrived by when, and return the number of points on that line.

    Poisson arrivals come in groups of half a block's fill, whose durations have a gamma distribution.
    The line has at least `least` points, and more where a queue strays far: where blocks are small and
    nearly full, or where a fuller block takes so much longer that it makes the next one fuller.
    """
    smooth, batches = shard.rate, 0.0
    for source in range(BURSTS):
        smooth -= shard.burst_txs[source] / shard.burst_ms[source]
        batches += shard.cycle_ms / shard.burst_ms[source] * (shard.burst_txs[source] > 0)
    smooth = max(smooth, 1e-3 * shard.rate)
    fill = shard.rate * shard.cycle_ms
    group = max(1.0, np.rint(smooth * shard.cycle_ms / 2))
    carried = 0.0 if isnan(shard.wait_ms) else _slope_ms(shard.round_ms, shard.block, fill) * shard.rate
    carried = min(max(carried, _slope_ms(shard.work_ms, shard.block, fill) * shard.rate), 0.9)
    blocks = BLOCKS * (1 + (25 * fill / shard.block**1.5 + 2 / (1 + fill)) + 3 * carried**2 / (1 - carried))
    points = min(POINTS, max(least, int((2 + batches) * blocks)))
    scatter = 1 / sqrt(group)
    sent = line[RELAYED + 1]
    for source in range(BURSTS):
        sent[source] = 0.0
    now = count = group_ms = left_ms = 0.0
    line[WHEN, 0] = line[COUNT, 0] = 0.0
    point, groups = 1, 0
    while point < points:
        if left_ms <= 0:
            group_ms = left_ms = group / smooth * _gamma(scatter, draws[groups])
            groups += 1
        due_ms, first = inf, 0
        for source in range(BURSTS):
            batch_ms = (sent[source] + (source + 1) * _GOLDEN % 1) * shard.burst_ms[source]
            if shard.burst_txs[source] > 0 and batch_ms < due_ms:
                due_ms, first = batch_ms, source
        line[RELAYED, point] = due_ms <= now
        if due_ms <= now:
            sent[first] += 1
            txs = shard.burst_txs[first]
            count += max(txs + sqrt(txs) * draws[POINTS - int(sent[first])], 0.0)
        else:
            step_ms = min(left_ms, due_ms - now)
            now = now + left_ms if step_ms == left_ms else due_ms
            count += group * step_ms / group_ms
            left_ms -= step_ms
        line[WHEN, point], line[COUNT, point] = now, count
        point += 1
    return points


@inner
def _cross(line: Floats, given: int, value: float, point: int, points: int) -> tuple[float, int]:
    """The count at a time, or the time of a count, and the point that ends that piece of the line.

    The search goes forward from `point`. Past the line's end, the answer is infinite.
    """
    while point < points and line[given, point] < value:
        point += 1
    if point == points:
        return inf, point
    wanted, rise = WHEN + COUNT - given, line[given, point] - line[given, point - 1]
    back = (line[given, point] - value) / rise if rise > 0 else 0.0
    return line[wanted, point] - back * (line[wanted, point] - line[wanted, point - 1]), point


@inner
def run_blocks(
    shard: Record, draws: Floats, line: Floats, points: int, step_ms: float, times: Floats
) -> None:
    """Add up the times from a transaction's arrival until its leader commits it, and until it is final."""
    served = before = cut_ms = commit_ms = final_ms = sent_ms = due_ms = 0.0
    oldest = newest = drawn = int(points > 0)
    while True:
        first_ms, oldest = _cross(line, COUNT, served + 1, oldest, points)
        if first_ms == inf:
            return
        if isnan(shard.wait_ms):
            due_ms += max(ceil((first_ms - due_ms) / shard.pace_ms), 1) * shard.pace_ms
            cut_ms = max(commit_ms, due_ms)
        else:
            idle_ms = max(shard.wait_ms, 1e-6)
            if shard.empty_blocks:
                idle_ms = max(idle_ms + shard.round_ms[0] + shard.delay_ms, shard.least_ms)
            skipped = max(ceil((first_ms - commit_ms - shard.wait_ms) / idle_ms), 0)
            commit_ms += skipped * idle_ms
            full_ms = _cross(line, COUNT, served + shard.block, oldest, points)[0]
            least_ms = cut_ms + skipped * idle_ms + shard.least_ms
            cut_ms = max(commit_ms, least_ms, min(full_ms, commit_ms + shard.wait_ms))
        arrived, newest = _cross(line, WHEN, cut_ms + 1e-9, newest, points)
        if arrived == inf:
            return
        txs = min(max(floor(arrived + 1e-6) - served, 1.0), shard.block)
        start_ms, drawn = max(cut_ms, sent_ms) + txs * shard.shared_ms, drawn + 1
        luck = _gamma(shard.scatter, draws[(POINTS // 2 + drawn) % POINTS]) if shard.scatter else 1.0
        commit_ms = start_ms + at_fill(shard.round_ms, shard.block, txs) + luck * shard.delay_ms
        sent_ms = commit_ms + txs * shard.relay_ms
        final_ms = max(
            start_ms + at_fill(shard.final_ms, shard.block, txs) + luck * shard.final_delay_ms,
            final_ms + max(at_fill(shard.work_ms, shard.block, txs), before * shard.peer_ms),
        )
        served, before = served + txs, txs
        while txs > 0:  # one piece of the line at a time
            first_ms, oldest = _cross(line, COUNT, served - txs + 1, oldest, points)
            if oldest == points:
                return
            begins = served - txs <= line[COUNT, oldest - 1]
            left = floor(line[COUNT, oldest]) - served + txs
            here = min(txs, left)
            txs -= here
            if not line[RELAYED, oldest]:
                last_ms = _cross(line, COUNT, served - txs, oldest, points)[0]
                width = (last_ms - first_ms) / step_ms
                add_even(times[FINAL], (final_ms - last_ms) / step_ms, width, here)
                add_even(times[COMMITTED], ((commit_ms + sent_ms) / 2 - last_ms) / step_ms, width, here)
            elif begins:
                # A batch's head stands for it all. The rest waits longer here, but has waited less before.
                add_even(times[FINAL_RELAYED], (final_ms - first_ms) / step_ms, 0.0, left)


@inner
def add_even(bends: Floats, least: float, width: float, weight: float) -> None:
    """Spread a weight evenly over a range of the grid, as two bends that `settle` sums up."""
    bends[-1] += weight
    slope = weight / max(width, 0.01)
    for place, bend in ((least, slope), (least + max(width, 0.01), -slope)):
        place = max(place, 0.0) + 0.5
        if place < len(bends) - 2:
            entry = int(place)
            bends[entry] += bend * (entry + 1 - place)
            bends[entry + 1] += bend * (place - entry)


@inner
def settle(bends: Floats) -> None:
    """Turn the bends into shares of their total weight, which the last entry keeps."""
    share, scale = 0.0, 1 / bends[-1] if bends[-1] else 0.0
    for entry in range(len(bends) - 1):
        share += bends[entry] * scale
        bends[entry] = share if share > 1e-9 else 0.0
