"""Compiled: an annealing run, epoch by epoch. Prices hold for an epoch, and the best plan met is kept.

Many epochs pass in one call, because threads that come back to Python often wait for each other there.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.compiled import Record, Records, borrowed, inner, kernel, part
from iiot_shard.model.kernels import links_rate, time_at, weigh_ways
from iiot_shard.model.rounds.timing import NO
from iiot_shard.model.tables import Relay
from iiot_shard.search.anneal.block_sizes import solve_blocks
from iiot_shard.search.anneal.bounds import rank, ratio_now, update_price
from iiot_shard.search.anneal.relay_field import fill_relay_field
from iiot_shard.search.anneal.steps import take_step, take_stock
from iiot_shard.search.anneal.workspace import Workspace
from iiot_shard.search.tuning import (
    COLD,
    COOLING,
    LEAST_SHARDS_WEIGHT,
    LINK_SHARPNESS,
    SHARPENING,
    SHARPNESS,
    TOLL_MEMORY,
    WAITS_PER_ROUND,
)

CLOCK = np.dtype(
    [
        ("epoch", np.int64),
        ("epochs", np.int64),
        ("steps", np.int64),  # in each
        ("heat", float),  # at the start
        ("shards", np.int64),  # that are not held
        ("max_td_ms", float),  # 0 where the goal is the lowest TD
        ("watches", np.int64),  # 1 where the goal is a sum, which each step gives as well as an epoch does
        ("keeps_rates", np.int64),  # 1 to cost a plan at the rates and tolls that it is given
        ("broken", float),  # the best plan's rules broken, its `rank`, and less the rate that it carries
        ("missed", float),
        ("score", float),
        ("slowness", float),
    ]
)
_rank = inner(rank)


class Progress(NamedTuple):
    """How far a run has come, the space in which it sets prices, and the best plan that it has met."""

    clock: Records
    inbound_ms: Floats
    relay: Relay
    ratios: Floats
    shard_of: Ints
    votes: Flags
    leaders: Ints
    blocks: Ints


@kernel
def run_epochs(given: Workspace, kept: Progress, all_draws: Floats) -> None:
    """Run as many epochs as there are rows of draws for. Without any, only set the prices."""
    space, progress, draws = borrowed((given, kept, all_draws))
    clock, rates = progress.clock[0], space.rates[0]
    for first in range(0, max(len(draws), 1), clock.steps):
        if len(draws):
            for row in range(first, first + clock.steps):
                if take_step(space, draws[row]) and clock.watches:
                    _keep_if_best(space, progress, 0.0, 0.0)
            clock.epoch += 1
        done = min(clock.epoch / (clock.epochs - 1), 1.0)
        for row in range(len(space.bounds) if len(draws) else 0):
            update_price(space.bounds[row], clock.steps, max(0.3, 3 / clock.epochs), done)
        heat = clock.heat * max(COLD / clock.heat, COOLING) ** done
        rates.temperature = heat / clock.shards
        rates.sharpness = int(min(max(SHARPENING / heat, SHARPNESS[0]), SHARPNESS[1]))
        fill_relay_field(space.tables, space.layout, progress.inbound_ms, space.reach, space.field)
        rate, slowness = _set_rates(given, kept)
        take_stock(space)
        _keep_if_best(space, progress, rate, slowness)


@part
def _keep_if_best(space: Workspace, progress: Progress, rate: float, slowness: float) -> None:
    """Within an epoch the `rate` is not known, and given as 0."""
    layout, clock, broken = space.layout, progress.clock[0], 0.0
    for index in range(len(layout.shards)):
        broken += layout.shards[index].excess
    for row in range(len(space.bounds)):
        progress.ratios[row] = space.bounds[row].ratio if rate else ratio_now(space.bounds[row])
    missed, score = _rank(space.bounds, progress.ratios, slowness)
    if (broken, missed, score, -rate) < (clock.broken, clock.missed, clock.score, clock.slowness):
        clock.broken, clock.missed, clock.score, clock.slowness = broken, missed, score, -rate
        for row in range(len(space.bounds)):
            space.bounds[row].best_ratio = progress.ratios[row]
        for node in range(len(layout.shard_of)):
            progress.shard_of[node], progress.votes[node] = layout.shard_of[node], layout.votes[node]
        for index in range(len(layout.shards)):
            shard = layout.shards[index]
            progress.leaders[index], progress.blocks[index] = shard.leader, shard.block


@part
def _set_rates(space: Workspace, progress: Progress) -> tuple[float, float]:
    """Size and time the blocks, and price the links. Returns the rate carried, and log TD or -log TP."""
    tables, layout, rates, clock = space.tables, space.layout, space.rates[0], progress.clock[0]
    outside_ms, linked = weigh_ways(tables, layout, progress.relay), len(layout.links) > 0
    rates.budget_ms = (clock.max_td_ms - outside_ms) * rates.budget_share
    # Blocks and the waits at links depend on each other. Between epochs they only have to follow.
    solves, rate = (0 if clock.keeps_rates else 4 if linked and not clock.epoch else 1), 0.0
    for solve in range(solves + 1):
        rate = min(rates.best_rate, links_rate(tables.constants, layout.shards, layout.links, layout.uses))
        time_at(tables, layout, rate, NO, NO)
        if solve < solves:
            solve_blocks(tables.constants, layout.shards, space.rates, 0.5 if linked else 1.0)
    if linked and solves:
        _price_links(rates, layout.shards, layout.links, layout.uses, TOLL_MEMORY * (clock.epoch > 0))
    rates.shortfall = max(rates.floor / rate, 1e-9)
    if not clock.max_td_ms:
        return rate, log(rates.rounds_ms + outside_ms)
    if rates.rounds_ms > rates.budget_ms:
        rates.shortfall = max(rates.shortfall, 1.0) * exp(min(1 - rates.budget_ms / rates.rounds_ms, 99.0))
    return rate, -log(rate)


@inner
def _price_links(rates: Record, shards: Records, links: Records, uses: Records, memory: float) -> None:
    """Give each link a toll for a byte: for nearing its capacity, and for the waits that it causes.

    Links join the soft minimum that stands for TP. The fuller they are, the less the shards' costs weigh.
    """
    total = 1.0
    for number in range(len(links)):
        total += _fullness(rates, links[number])
    weight = max(1 / total, LEAST_SHARDS_WEIGHT)
    for number in range(len(links)):
        link, waits_ms = links[number], 0.0
        for index in range(len(shards)):
            waits_ms += shards[index].load * uses[index, number].wait_ms * (uses[index, number].copies > 0)
        worth = _fullness(rates, link) / total + weight * rates.delay * WAITS_PER_ROUND * waits_ms
        link.toll = memory * link.toll + (1 - memory) * worth / max(link.crossing, 1e-300)
    rates.shards_weight = memory * rates.shards_weight + (1 - memory) * weight


@inner
def _fullness(rates: Record, link: Record) -> float:
    return float(min(rates.rate * link.crossing * link.whole_byte_ms, 1e3) ** LINK_SHARPNESS)
