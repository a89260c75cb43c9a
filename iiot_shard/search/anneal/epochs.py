"""Compiled: an annealing run, epoch by epoch. Prices hold for an epoch, and the best plan met is kept.

Many epochs pass in one call, because threads that come back to Python often wait for each other there.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.compiled import Records, borrowed, inner, kernel, part
from iiot_shard.model.kernels import links_rate, time_at, weigh_ways
from iiot_shard.model.tables import Relay
from iiot_shard.search.anneal.bench import NODE, Bench
from iiot_shard.search.anneal.block_sizes import solve_blocks
from iiot_shard.search.anneal.prices import price_links, price_losses, price_moves, price_risk, rank
from iiot_shard.search.anneal.relay_field import fill_relay_field
from iiot_shard.search.anneal.steps import take_steps, take_stock

COLD = 0.0002  # temperatures are in log throughput, times the shard count
COOLING = 1 / 15  # A run ends at this part of its first heat. Colder steps earn little until the very end.
SOFTEST, SHARPEST, SHARPENING = 10, 300, 0.5
CLOCK = np.dtype(
    [
        ("epoch", np.int64),  # -1 until the first prices are set
        ("epochs", np.int64),
        ("steps", np.int64),  # in each
        ("pace", float),  # how fast prices follow
        ("heat", float),  # at the start
        ("shards", np.int64),  # that are not held
        ("max_td_ms", float),
        ("counts_moves", np.int64),
        ("late", float),  # p99 over the deadline
        ("rate", float),  # that the plan carries
        ("broken", float),  # these three are the best plan's `rank`
        ("missed", float),
        ("slowness", float),
    ]
)


class Course(NamedTuple):
    """How a run goes, and the best plan that it has met."""

    clock: Records
    free: Ints
    """The nodes to work on; all if it is empty."""
    inbound_ms: Floats
    relay: Relay
    shard_of: Ints
    votes: Flags
    leaders: Ints
    blocks: Ints


@kernel
def run_epochs(bench: Bench, course: Course, draws: Floats, stopping: bool) -> bool:
    """Run as many epochs as `draws` has rows for, and say whether the run is over.

    The first call only sets the prices. A `stopping` run ends once it has a plan that keeps the rules.
    """
    clock, prices, nodes = course.clock[0], bench.prices[0], len(bench.layout.shard_of)
    for row in range(len(draws) if len(course.free) else 0):
        draws[row, NODE] = (course.free[int(draws[row, NODE] * len(course.free))] + 0.5) / nodes
    for first in range(0, max(len(draws), 1), clock.steps):
        if clock.epoch >= 0:
            take_stock(bench)
            _keep_if_best(*borrowed((bench, course)))
            if clock.epoch == clock.epochs or (stopping and not clock.broken):
                return True
            if len(bench.placement.outages):
                price_losses(prices, clock.pace)
                take_stock(bench)
            take_steps(bench, draws[first : first + clock.steps])
            price_risk(prices, clock.steps, clock.pace, clock.epoch / (clock.epochs - 1))
            if clock.counts_moves:
                price_moves(prices)
        clock.epoch += 1
        heat = clock.heat * max(COLD / clock.heat, COOLING) ** min(clock.epoch / (clock.epochs - 1), 1.0)
        prices.temperature = heat / clock.shards
        prices.sharpness = int(min(max(SHARPENING / heat, SOFTEST), SHARPEST))
        clock.rate = _reprice(bench, course)
    return False


@part
def _keep_if_best(bench: Bench, course: Course) -> None:
    layout, clock = bench.layout, course.clock[0]
    found = rank(layout.shards, bench.prices[0], clock.rate, clock.late)
    if found < (clock.broken, clock.missed, clock.slowness):
        clock.broken, clock.missed, clock.slowness = found
        for node in range(len(layout.shard_of)):
            course.shard_of[node], course.votes[node] = layout.shard_of[node], layout.votes[node]
        for index in range(len(layout.shards)):
            course.leaders[index], course.blocks[index] = (
                layout.shards[index].leader,
                layout.shards[index].block,
            )


@inner
def _reprice(bench: Bench, course: Course) -> float:
    """Size and time the blocks, and price the links. Returns the rate that the plan carries."""
    tables, layout, prices, clock = bench.tables, bench.layout, bench.prices[0], course.clock[0]
    first, linked, rate = not clock.epoch, len(layout.links) > 0, inf
    fill_relay_field(tables, layout, course.inbound_ms, bench.reach, bench.field)
    prices.budget_ms = (clock.max_td_ms - weigh_ways(tables, layout, course.relay)) * prices.budget_share
    if first:
        _time_roughly(bench, 0.0)
    # Blocks and the waits at links depend on each other. Between epochs they only have to follow.
    for _ in range(4 if first and linked else 1):
        if linked and prices.best_rate:
            _time_roughly(bench, min(prices.best_rate, rate, _ceiling(bench)))
        solve_blocks(tables.constants, layout.shards, bench.prices, 0.5 if linked else 1.0)
        rate = min(prices.best_rate, _ceiling(bench))
    _time_roughly(bench, rate)
    if linked:
        price_links(prices, layout.shards, layout.links, layout.uses, first)
    return rate


@part
def _time_roughly(bench: Bench, rate: float) -> None:
    never = bool(0)  # Numba would compile `time_at` once more for a literal.
    time_at(bench.tables, bench.layout, rate, never, never)


@part
def _ceiling(bench: Bench) -> float:
    layout = bench.layout
    return links_rate(bench.tables.constants, layout.shards, layout.links, layout.uses)
