"""Compiled: how often a shard may start a round before its votes swamp a member or a link.

`votes_ms[s, link]` is the link's time for the votes on one block of shard s. `data_ms[link]` is its time for
all else, for each transaction of the whole ledger. A `rate` is the ledger's transactions a millisecond.
"""

from math import erfc, exp, expm1, inf, isnan, pi, sqrt

from iiot_shard.arrays import Floats
from iiot_shard.compiled import Record, Records, borrowed, inner, kernel
from iiot_shard.model.latency.blocks import at_fill, period_ms

LOADS = 4  # the steps from no load up to the highest, at each of which a wait must be long enough
HEADROOM = 1.25  # Votes get this many times the time that they need, so that queues stay short.
LINK_HEADROOM = 1.5
SLACK = 1.002  # on what full blocks would take of a link, where they leave no headroom
MOST_SCATTER = 2.0
_HALVINGS = 16


@kernel
def set_cycles(given: Records, rate: float, uplinks: bool) -> float:
    """Fill in each shard's rate and mean cycle. Returns the busiest member's share of time at work."""
    cycles, busiest = borrowed(given), 0.0
    for index in range(len(cycles)):
        shard = cycles[index]
        shard.rate, shard.cycle_ms = rate * shard.load, shard.pace_ms
        shard.shared_ms = shard.send_ms * (1 / max(1 - shard.rate * shard.own_ms, 1e-3) - 1)
        sooner = 1.0
        if not isnan(shard.wait_ms):
            extra_ms = shard.wait_ms + shard.delay_ms
            timed_ms = period_ms(shard.round_ms, shard.block, shard.rate, extra_ms, shard.shared_ms)
            shard.cycle_ms = max(timed_ms, shard.least_ms)
            sooner = min(max(_mean_cycle_ms(shard, timed_ms), shard.least_ms) / shard.cycle_ms, 1.0)
        if not shard.empty_blocks:  # A timer that finds no transaction starts again.
            empty = exp(-shard.rate * shard.cycle_ms)
            wait_ms = max(shard.wait_ms, 1e-6)
            shard.cycle_ms += empty * wait_ms / -expm1(-shard.rate * wait_ms)
        cycle_ms = sooner * shard.cycle_ms
        work_ms = at_fill(shard.work_ms, shard.block, shard.rate * cycle_ms)
        busiest = max(busiest, max(work_ms, uplinks * _uplinks_ms(shard, shard.rate)) / cycle_ms)
    return busiest


@inner
def _mean_cycle_ms(shard: Record, even_ms: float) -> float:
    """The time between blocks, which would be `even_ms` if transactions arrived evenly.

    By chance some blocks fill before their timer ends, and large batches of relays fill further ones.
    """
    smooth = shard.rate * (1 - shard.lumpy)
    txs = min(smooth * even_ms, shard.block)
    round_ms = at_fill(shard.round_ms, shard.block, txs) + shard.delay_ms + txs * shard.shared_ms
    due = smooth * (round_ms + shard.wait_ms)
    room = (shard.block - due) / sqrt(due)
    beyond = sqrt(due) * (exp(-room * room / 2) / sqrt(2 * pi) - room * erfc(room / sqrt(2.0)) / 2)
    return float(max(1 / (smooth / (due - beyond) + shard.rate * shard.lumpy / shard.block), round_ms))


@kernel
def note_delays(cycles: Records, timed: Records, uses: Records) -> None:
    """Note what links add to each shard's times, given shards that were timed at their mean fill."""
    for index in range(len(cycles)):
        shard, txs = cycles[index], timed[index].block
        shard.delay_ms = max(timed[index].round_ms - at_fill(shard.round_ms, shard.block, txs), 0.0)
        shard.final_delay_ms = max(timed[index].final_ms - at_fill(shard.final_ms, shard.block, txs), 0.0)
        mean_ms = variance = 0.0
        for link in range(uses.shape[1]):
            use, busy = uses[index, link], 1e-9
            if use.pairs:
                for other in range(len(cycles)):
                    busy += uses[other, link].busy * (other != index)
                # A message waits only if the link is busy, and then for a time that is evenly spread.
                mean_ms += use.wait_ms
                variance += use.wait_ms**2 * (4 / 3 / min(busy, 1.0) - 1)
        shard.scatter = min(sqrt(variance) / mean_ms, MOST_SCATTER) if mean_ms else 0.0


@kernel
def raise_waits(
    given: Records, rate: float, slower: float, votes: Floats, data: Floats, found: Floats
) -> None:
    """Make each wait in `found` long enough for every load up to `rate`, were members so much `slower`."""
    cycles, votes_ms, data_ms, waits_ms = borrowed((given, votes, data, found))
    for step in range(LOADS + 1):
        now = rate * max(step / LOADS, 1e-6)
        for index in range(len(cycles)):
            shard = cycles[index]
            shard.rate, shard.cycle_ms = now * shard.load, _members_need_ms(shard, now * shard.load, slower)
        for link in range(len(data_ms)):
            _relieve(cycles, votes_ms, link, 1 - now * data_ms[link])
        for index in range(len(cycles)):
            shard = cycles[index]
            txs = min(shard.rate * shard.cycle_ms, shard.block)
            waits_ms[index] = max(waits_ms[index], shard.cycle_ms - at_fill(shard.round_ms, shard.block, txs))


@inner
def _uplinks_ms(shard: Record, rate: float) -> float:
    """The longest that a block's votes take on an uplink, beside all else that it carries at this rate."""
    return float(max(shard.uplink_ms, shard.stream_votes_ms / max(1 - rate * shard.stream_ms, 1e-9)))


@inner
def _members_need_ms(shard: Record, rate: float, slower: float) -> float:
    """The shortest cycle that the shard's own members bear."""
    spare_ms = (HEADROOM - 1) * shard.work_ms[0]
    checks_ms = slower * period_ms(shard.work_ms, shard.block, rate * slower, spare_ms, 0.0)
    round_ms = period_ms(shard.round_ms, shard.block, rate, 0.0, 0.0)
    need_ms = max(checks_ms, HEADROOM * _uplinks_ms(shard, rate))
    if need_ms * rate < shard.block * (1 - 1e-9):
        return float(max(need_ms / (1 - shard.lumpy), round_ms))
    # Only full blocks will do. The timer lets one fill that is slow by a standard deviation, without relays.
    return float((shard.block + sqrt(shard.block)) / (rate * (1 - shard.lumpy)))


@inner
def _relieve(cycles: Records, votes_ms: Floats, link: int, free: float) -> None:
    """Lengthen the shortest cycles on a link to one that leaves its votes room in the `free` share."""
    allowed = free / LINK_HEADROOM
    if _taken(cycles, votes_ms, link, 0.0) <= allowed:
        return
    allowed = max(allowed, SLACK * _taken(cycles, votes_ms, link, inf), 1e-9)
    low_ms, high_ms = 0.0, 1.0
    while _taken(cycles, votes_ms, link, high_ms) > allowed:
        low_ms, high_ms = high_ms, 4 * high_ms
    for _ in range(_HALVINGS):
        middle_ms = (low_ms + high_ms) / 2
        if _taken(cycles, votes_ms, link, middle_ms) > allowed:
            low_ms = middle_ms
        else:
            high_ms = middle_ms
    for index in range(len(cycles)):
        if votes_ms[index, link]:
            cycles[index].cycle_ms = _at_least(cycles[index], high_ms)


@inner
def _taken(cycles: Records, votes_ms: Floats, link: int, least_ms: float) -> float:
    """The share of a link that votes take, if only blocks that fill sooner follow within `least_ms`."""
    total = 0.0
    for index in range(len(cycles)):
        if votes_ms[index, link]:
            total += votes_ms[index, link] / _at_least(cycles[index], least_ms)
    return total


@inner
def _at_least(shard: Record, least_ms: float) -> float:
    return float(max(shard.cycle_ms, min(least_ms, shard.block / shard.rate)))
