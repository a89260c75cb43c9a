"""Compiled: block sizes solved for a throughput, and what each shard costs at that throughput.

Near its present block size a shard's round is a straight line, so the smallest block that carries a given
rate has a closed form. Rates here are transactions a millisecond over the whole ledger.
"""

from math import ceil, inf, sqrt

import numpy as np

from iiot_shard.compiled import Record, Records, inner, kernel
from iiot_shard.model.rounds.timing import keep_up_ms

PRICES = np.dtype(
    [
        ("budget_ms", float),  # the TD limit less the relay
        ("budget_share", float),  # the part of that which the shards that are not held may use
        ("floor", float),  # the rate to carry even if that breaks the budget
        ("sharpness", np.int64),  # the power in the soft minimum over shards; 0 solves whole blocks exactly
        ("best_rate", float),  # what the plan can carry within the budget, and the rounds' part of TD then
        ("rounds_ms", float),
        ("rate", float),  # the rate at which shards are costed
        ("delay", float),  # the log throughput that one millisecond of TD is worth
        ("temperature", float),
        ("hazard_limit", float),  # -log(1 - max_sip)
        ("hazard_price", float),
        ("hazard", float),  # the plan's, as a multiple of the limit
        ("max_lmn", float),
        ("move_price", float),
        ("max_moves", np.int64),
        ("moves", np.int64),
        ("unsafe_steps", np.int64),
        ("shards_weight", float),  # the part of the soft minimum that is not with the links
        ("max_loss", float),  # of a part's traffic in an outage
        ("loss_price", float),
        ("loss", float),  # the plan's energy for passing max_loss
        ("stranding_price", float),  # of the votes that a cut-off part lacks
        ("peak_rate", float),
        ("deadline_ms", float),
        ("deadline_price", float),
    ]
)
# Where the TD limit is out of reach, 1 % of delay is worth no more than this many % of throughput.
MAX_ELASTICITY = 4.0
SOFT_REACH = (
    20  # a shard further than this from its capacity, times the sharpness, is not in the soft minimum
)


@inner
def needed_block(fixed: Record, shard: Record, rate: float) -> float:
    """The smallest block, not rounded, with which the shard keeps up; the largest if none does."""
    own = rate * shard.load
    round_share, check_share = own * shard.slope_ms, own * shard.slowest_ms
    if round_share >= 1 or check_share >= 1 or own * shard.uplink_ms > 1 + 1e-9:
        return float(fixed.max_block)
    block = own * (shard.round_ms + shard.gap_ms - shard.slope_ms * shard.block) / (1 - round_share)
    block = max(block, own * shard.votes_ms / (1 - check_share))
    return float(min(max(max(block, own * shard.least_ms), fixed.min_block), fixed.max_block))


@inner
def round_at(shard: Record, block: float) -> float:
    """The shard's round with another block size."""
    return float(shard.round_ms + shard.slope_ms * (block - shard.block))


@inner
def fill_per_rate(fixed: Record, shard: Record, block: float) -> float:
    """How full the shard is for each unit of rate, with the given block size."""
    return float(shard.load * max(round_at(shard, block) + shard.gap_ms, keep_up_ms(shard, block)) / block)


@inner
def _totals(fixed: Record, shards: Records, rate: float, sharpness: int) -> tuple[float, float]:
    """The rounds' part of TD at this rate, and the sum in the soft minimum."""
    rounds_ms = crowding = 0.0
    for index in range(len(shards)):
        shard = shards[index]
        if shard.held:
            continue
        block = needed_block(fixed, shard, rate)
        rounds_ms += shard.load * round_at(shard, block if sharpness else float(ceil(block - 1e-9)))
        if sharpness:
            fill = rate * fill_per_rate(fixed, shard, fixed.max_block)
            if sharpness * (1 - fill) < SOFT_REACH:
                crowding += fill**sharpness
    return rounds_ms, crowding


@kernel
def solve_blocks(constants: Records, shards: Records, price_table: Records, stride: float) -> int:
    """Give the shards the blocks of the highest rate within the budget, and price delay at that rate.

    A `stride` under 1 goes only that part of the way from the present blocks, on a log scale.
    Returns how many blocks changed; those shards are marked for timing again.
    """
    fixed, prices = constants[0], price_table[0]
    lowest = highest = inf
    for index in range(len(shards)):
        if shards[index].held:
            continue
        lowest = min(lowest, 1 / fill_per_rate(fixed, shards[index], fixed.min_block))
        highest = min(highest, 1 / fill_per_rate(fixed, shards[index], fixed.max_block))
    low = floor = min(max(lowest, prices.floor), highest)
    high = highest
    # First the rate that the plan can carry; then, for the search, the lower one of the soft minimum.
    for soft in range(2 if prices.sharpness else 1):
        if soft:
            low, high = 0.5 * floor, low
        for attempt in range(24 if prices.sharpness else 44):
            rate = sqrt(low * high) if attempt else high
            rounds_ms, crowding = _totals(fixed, shards, rate, prices.sharpness)
            if crowding > 1 if soft else rounds_ms > prices.budget_ms:
                high = rate
            else:
                low = rate
                if not attempt:
                    break
        rounds_ms, crowding = _totals(fixed, shards, low, prices.sharpness)
        if not soft:
            prices.best_rate, prices.rounds_ms = low, rounds_ms

    prices.rate = low
    growth_ms = (rounds_ms - _totals(fixed, shards, 0.999 * low, prices.sharpness)[0]) / 0.001
    prices.delay = max(0.0, 1 - crowding) / max(growth_ms, rounds_ms / MAX_ELASTICITY)
    if prices.rounds_ms > prices.budget_ms:
        prices.delay = max(prices.delay, 1 / rounds_ms)
    changed = 0
    for index in range(len(shards)):
        shard = shards[index]
        if shard.held:
            continue
        block = float(ceil(needed_block(fixed, shard, low) ** stride * shard.block ** (1 - stride) - 1e-9))
        if block != shard.block:
            shard.block, shard.round_ms = block, 0.0
            changed += 1
    return changed
