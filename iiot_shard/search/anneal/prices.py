"""The prices of an annealing run, set anew for each epoch of steps."""

from math import exp, inf, log, log1p

import numpy as np

from iiot_shard.compiled import Record, Records, inner
from iiot_shard.model.figures import SIP_FLOOR
from iiot_shard.search.anneal.block_sizes import PRICES
from iiot_shard.search.goal import Goal

MARGIN = 1 - 1e-11  # keeps a plan within a limit whatever the order of a sum
UNSAFE_SHARE = 0.35  # of the steps over the SIP limit, at which the price of risk rests
FIRST_HAZARD_PRICE, LEAST_HAZARD_PRICE, HOT_HAZARD_PRICE, HAZARD_PRICE_GROWTH = 0.03, 1e-3, 0.15, 20
MOVE_PRICE_UP, MOVE_PRICE_DOWN, MOST_MOVE_PRICE = 1.2, 0.8, 0.05
LEAST_LOSS_PRICE, MOST_LOSS_PRICE = 0.5, 50.0
LEAST_DEADLINE_PRICE, MOST_DEADLINE_PRICE = 0.02, 20.0
LINK_SHARPNESS = 10  # softer than the shards' minimum, as tolls lag an epoch behind
LEAST_SHARDS_WEIGHT = 0.15
WAITS_PER_ROUND = 2.0  # what a longer wait at a link adds to the rounds that cross it, with the larger blocks
TOLL_MEMORY = 0.6


def first_prices(goal: Goal) -> Records:
    """The table of prices, with the goal's bounds."""
    table = np.zeros(1, PRICES)
    table["floor"] = goal.min_tp / MARGIN**100 / 1e3
    table["hazard_limit"] = -log1p(-max(goal.max_sip, SIP_FLOOR)) * MARGIN**1000 if goal.max_sip < 1 else inf
    table["hazard_price"] = FIRST_HAZARD_PRICE
    table["max_lmn"] = max(goal.max_lmn, SIP_FLOOR) * MARGIN
    table["shards_weight"] = table["budget_share"] = 1
    table["max_loss"] = max(1 - goal.min_survival - 1e-10, 1e-12) if goal.min_survival else inf
    table["loss_price"] = 4 * LEAST_LOSS_PRICE
    table["deadline_ms"] = goal.max_p99_ms
    return table


@inner
def price_risk(prices: Record, steps: int, pace: float, done: float) -> None:
    """Risk gets dearer while the plan is mostly over its limit.

    The price is capped early on, where a high one would freeze the shards' sizes.
    """
    price = prices.hazard_price * exp(pace * (prices.unsafe_steps / steps - UNSAFE_SHARE))
    prices.hazard_price = min(
        max(price, LEAST_HAZARD_PRICE), HOT_HAZARD_PRICE * HAZARD_PRICE_GROWTH ** min(done, 1.0)
    )


@inner
def price_moves(prices: Record) -> None:
    """Moves get dearer while all that are allowed are used."""
    change = MOVE_PRICE_UP if prices.moves >= prices.max_moves - 1 else MOVE_PRICE_DOWN
    prices.move_price = min(max(prices.move_price, prices.temperature / 4) * change, MOST_MOVE_PRICE)


@inner
def price_losses(prices: Record, pace: float) -> None:
    """Traffic that an outage stops gets dearer while there is too much of it."""
    price = prices.loss_price * exp(pace if prices.loss > 0 else -pace / 4)
    prices.loss_price = min(max(price, LEAST_LOSS_PRICE), MOST_LOSS_PRICE)
    prices.stranding_price = prices.loss_price * (prices.loss > 0)


def price_deadline(prices: Record, late: float, pace: float) -> None:
    """Slow rounds get dearer while p99 is over the deadline. `late` is the ratio of the two."""
    price = prices["deadline_price"] * exp(pace if late > 1 else -pace / 2)
    price = min(price, MOST_DEADLINE_PRICE)
    prices["deadline_price"] = (
        max(price, LEAST_DEADLINE_PRICE * 4) if late > 1 else price * (price > LEAST_DEADLINE_PRICE)
    )


@inner
def price_links(prices: Record, shards: Records, links: Records, uses: Records, first: bool) -> None:
    """Give each link a toll for a byte: for nearing its capacity, and for the waits that it causes.

    Links join the soft minimum that stands for TP. The fuller they are, the less the shards' costs weigh.
    """
    total, memory = 1.0, 0.0 if first else TOLL_MEMORY
    for number in range(len(links)):
        total += _crowding(prices, links[number])
    weight = max(1 / total, LEAST_SHARDS_WEIGHT)
    for number in range(len(links)):
        link, waits_ms = links[number], 0.0
        for index in range(len(shards)):
            waits_ms += shards[index].load * uses[index, number].wait_ms * (uses[index, number].copies > 0)
        worth = _crowding(prices, link) / total + weight * prices.delay * WAITS_PER_ROUND * waits_ms
        link.toll = memory * link.toll + (1 - memory) * worth / max(link.crossing, 1e-300)
    prices.shards_weight = memory * prices.shards_weight + (1 - memory) * weight


@inner
def _crowding(prices: Record, link: Record) -> float:
    return float(min(prices.rate * link.crossing * link.whole_byte_ms, 1e3) ** LINK_SHARPNESS)


@inner
def rank(shards: Records, prices: Record, rate: float, late: float) -> tuple[float, float, float]:
    """Lower is better: broken rules, then the distance to the goal's bounds, then throughput."""
    broken, lmn = max(prices.moves - prices.max_moves, 0), 0.0
    for index in range(len(shards)):
        broken, lmn = broken + shards[index].excess, max(lmn, shards[index].exposure)
    missed = max(prices.rounds_ms - prices.budget_ms, 0.0) / prices.rounds_ms + 4 * prices.loss
    for ratio in (prices.hazard**0.25, lmn / prices.max_lmn, prices.floor / rate, min(late, 1e3)):
        missed += log(ratio) if ratio > 1 else 0.0
    return float(broken), missed, -rate
