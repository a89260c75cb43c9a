"""Compiled: block sizes solved for a throughput, and what each shard costs at that throughput.

Near its present block size a shard's round is a straight line, so the smallest block that carries a given
rate has a closed form. Rates here are transactions a millisecond over the whole ledger.
"""

from math import ceil, inf, sqrt

import numpy as np

from iiot_shard.compiled import Record, Records, inner, kernel
from iiot_shard.model.rounds.timing import keep_up_ms
from iiot_shard.search.tuning import MAX_ELASTICITY

RATES = np.dtype(
    [
        ("budget_ms", float),  # the TD limit less the relay
        ("budget_share", float),  # the part of that which the shards that are not held may use
        ("floor", float),  # the rate to carry even if that breaks the budget
        ("max_round_ms", float),  # No block is so large that its round takes longer.
        ("peak", float),  # the rate at which the deadline must hold; 0 without a deadline
        ("sharpness", np.int64),  # the power in the soft minimum over shards; 0 solves whole blocks exactly
        ("best_rate", float),  # what the plan can carry within the budget, and the rounds' part of TD then
        ("rounds_ms", float),
        ("rate", float),  # the rate at which shards are costed
        ("delay", float),  # the log throughput that one millisecond of TD is worth
        ("shards_weight", float),  # the part of the soft minimum that is not with the links
        ("shortfall", float),  # above 1 where the plan misses the floor or the budget
        ("temperature", float),
    ]
)
SOFT_REACH = 20  # A shard further from its capacity than this, over the sharpness, adds under 1e-8.


def first_rates(min_tp: float) -> Records:
    """The table of one record that `solve_blocks` works with."""
    table = np.zeros(1, RATES)
    table["floor"], table["max_round_ms"] = min_tp * (1 + 1e-9) / 1e3, inf
    table["shards_weight"] = table["budget_share"] = 1
    return table


@inner
def largest_block(fixed: Record, rates: Record, shard: Record) -> float:
    """That the protocol and the limit on a round allow."""
    if rates.max_round_ms == inf:
        return float(fixed.max_block)
    block = np.floor(shard.block + (rates.max_round_ms - shard.round_ms) / shard.slope_ms)
    return float(min(max(block, fixed.min_block), fixed.max_block))


@inner
def needed_block(fixed: Record, shard: Record, rate: float, largest: float) -> float:
    """The smallest block, not rounded, with which the shard keeps up; the largest if none does."""
    own = rate * shard.load
    round_share, check_share, stream_share = (
        own * shard.slope_ms,
        own * shard.slowest_ms,
        own * shard.stream_ms,
    )
    if max(round_share, check_share, stream_share) >= 1 or own * shard.uplink_ms > 1 + 1e-9:
        return largest
    block = own * (shard.round_ms + shard.gap_ms - shard.slope_ms * shard.block) / (1 - round_share)
    block = max(
        block, own * shard.votes_ms / (1 - check_share), own * shard.stream_votes_ms / (1 - stream_share)
    )
    return float(min(max(max(block, own * shard.least_ms), fixed.min_block), largest))


@inner
def round_at(shard: Record, block: float) -> float:
    """The shard's round with another block size."""
    return float(shard.round_ms + shard.slope_ms * (block - shard.block))


@inner
def fill_per_rate(shard: Record, block: float) -> float:
    """How full the shard is for each unit of rate, with the given block size."""
    return float(shard.load * max(round_at(shard, block) + shard.gap_ms, keep_up_ms(shard, block)) / block)


@inner
def _totals(fixed: Record, rates: Record, shards: Records, rate: float) -> tuple[float, float]:
    """The rounds' part of TD at this rate, and the sum in the soft minimum."""
    rounds_ms, fullness, sharpness = 0.0, 0.0, rates.sharpness
    for index in range(len(shards)):
        shard = shards[index]
        if shard.held:
            continue
        largest = largest_block(fixed, rates, shard)
        block = needed_block(fixed, shard, rate, largest)
        rounds_ms += shard.load * round_at(shard, block if sharpness else float(ceil(block - 1e-9)))
        if sharpness:
            fill = rate * fill_per_rate(shard, largest)
            if sharpness * (1 - fill) < SOFT_REACH:
                fullness += fill**sharpness
    return rounds_ms, fullness


@kernel
def solve_blocks(constants: Records, shards: Records, table: Records, stride: float) -> int:
    """Give the shards the blocks of the highest rate within the budget, and price delay at that rate.

    A `stride` under 1 goes only that part of the way from the present blocks, on a log scale.
    Returns how many blocks changed; those shards are marked for timing again.
    """
    fixed, rates = constants[0], table[0]
    lowest = highest = inf
    for index in range(len(shards)):
        if shards[index].held:
            continue
        lowest = min(lowest, 1 / fill_per_rate(shards[index], fixed.min_block))
        highest = min(highest, 1 / fill_per_rate(shards[index], largest_block(fixed, rates, shards[index])))
    low = floor = min(max(lowest, rates.floor), highest)
    high = highest
    # First the rate that the plan can carry; then, for the search, the lower one of the soft minimum.
    for soft in range(2 if rates.sharpness else 1):
        if soft:
            low, high = 0.5 * floor, low
        for attempt in range(24 if rates.sharpness else 44):
            rate = sqrt(low * high) if attempt else high
            rounds_ms, fullness = _totals(fixed, rates, shards, rate)
            if fullness > 1 if soft else rounds_ms > rates.budget_ms:
                high = rate
            else:
                low = rate
                if not attempt:
                    break
        rounds_ms, fullness = _totals(fixed, rates, shards, low)
        if not soft:
            rates.best_rate, rates.rounds_ms = low, rounds_ms

    rates.rate = low
    growth_ms = (rounds_ms - _totals(fixed, rates, shards, 0.999 * low)[0]) / 0.001
    rates.delay = max(0.0, 1 - fullness) / max(growth_ms, rounds_ms / MAX_ELASTICITY)
    if rates.rounds_ms > rates.budget_ms:
        rates.delay = max(rates.delay, 1 / rounds_ms)
    changed = 0
    for index in range(len(shards)):
        shard = shards[index]
        if shard.held:
            continue
        needed = needed_block(fixed, shard, low, largest_block(fixed, rates, shard))
        block = float(ceil(needed**stride * shard.block ** (1 - stride) - 1e-9))
        if block != shard.block:
            shard.block, shard.round_ms = block, 0.0
            changed += 1
    return changed
