"""A goal as one table, with a row and a price for each figure. The compiled part prices any row alike.

A row's `value` adds up a term for each shard. Where the figure is a sum, the term is the shard's share of it.
Where each shard must keep the bound, the term is a penalty for missing it. See docs/search.md.
"""

from collections.abc import Mapping
from math import exp, log, log1p

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner
from iiot_shard.model.figures import FIGURES, SIP_FLOOR, OfMembers
from iiot_shard.model.lifetime import disk_gb_needed
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.goal import Goal
from iiot_shard.search.tuning import (
    COLD_PRICE,
    FIRST_PRICE,
    HOT_PRICE,
    LEAST_PRICE,
    MISS_STEP,
    MISSED_SHARE,
    OVER_LIMIT,
    RULE_PRICE,
)

MARGIN = 1 - 1e-9  # keeps a plan within a limit whatever the order of a sum
SOFT_POWER = 8  # of the soft maximum over shards, where the goal is the worst shard's figure
# What a row measures in a shard. From SUM on, it is a weight of the nodes; from LARGEST on, the largest.
SOURCES = ["speed", "hazard", "exposure", "p99", "round", "outages"]
SOURCES += ["sum", "mean", "moves", "client_moves", "largest", "least", "disk"]
SPEED, HAZARD, EXPOSURE, P99, ROUND, OUTAGES, SUM, MEAN, MOVES, CLIENT_MOVES, LARGEST, LEAST, DISK = range(13)
BOUND = np.dtype(
    [
        ("source", np.int64),
        ("summed", bool),
        ("maximised", bool),
        ("is_goal", bool),
        ("each", bool),  # every member must keep it, and each that does not is a penalty of its own
        ("hard", bool),  # a count that is never to be passed
        ("limit", float),
        ("weight", float),
        ("scale", float),  # the true figure over the annealer's estimate of it
        ("price", float),
        ("least_price", float),
        ("hot_price", float),  # the highest price at the start of a run, and at its end
        ("cold_price", float),
        ("value", float),
        ("energy", float),
        ("trial_value", float),  # those two after the step on trial
        ("trial_energy", float),
        ("ratio", float),  # at the start of the epoch; above 1 where the bound is missed
        ("best_ratio", float),  # of the best plan met
        ("missed_steps", np.int64),
    ]
)


def bounds_table(
    scenario: Scenario, goal: Goal, counts: Mapping[str, tuple[int, Ints]]
) -> tuple[list[str], Records, Floats]:
    """Each row's key, the rows, and the nodes' weights in each. `counts` limit the nodes away from a home.

    The first row is for TP and TD together, as block sizes trade one for the other.
    """
    keys = [key for key in {**goal.bounds, goal.best: 0} if FIGURES[key].shard not in (None, "speed")]
    keys = ["tp", *(key for key in keys if key == goal.best or key != "sip" or goal.bounds[key] < 1), *counts]
    table, weights = np.zeros(len(keys), BOUND), np.zeros((len(keys), scenario.size))
    for row, key, weight in zip(table, keys, weights, strict=True):
        if key in counts:
            most, weight[:] = counts[key]
            row["source"], row["summed"], row["hard"], row["limit"] = (
                SOURCES.index(key),
                True,
                True,
                most + 0.5,
            )
            row["weight"] = LEAST_PRICE * row["limit"]
            continue
        figure = FIGURES[key]
        row["is_goal"] = key == goal.best or (key == "tp" and goal.best == "td_ms")
        source = figure.shard.how if isinstance(figure.shard, OfMembers) else figure.shard
        row["source"], row["weight"] = SOURCES.index(str(source)), figure.weight
        row["summed"], row["maximised"] = figure.combine == "sum" or key == "tp", figure.maximised
        limit = max(goal.bounds.get(key, 1.0), SIP_FLOOR)
        if isinstance(figure.shard, OfMembers):
            weight[:], limit = (
                figure.shard.weight(scenario),
                limit * MARGIN ** (1 if figure.maximised else -1),
            )
        elif source == "disk":
            weight[:], limit = scenario.disk_gb, disk_gb_needed(scenario, limit) / MARGIN
        elif source == "outages":
            limit, row["maximised"] = max(1 - limit / MARGIN, 1e-12), False
        else:
            limit = (-log1p(-limit) if source == "hazard" and limit < 1 else limit) * MARGIN
        if row["source"] >= LEAST:
            weight[:] = 1 / np.maximum(weight, 1e-300)
        row["limit"] = limit
    table["scale"], table["each"] = 1, (table["source"] >= LARGEST) & ~table["summed"] & ~table["is_goal"]
    table["price"] = table["weight"] * np.where(table["summed"], FIRST_PRICE, HOT_PRICE)
    table["least_price"] = table["weight"] * np.where(table["summed"], LEAST_PRICE, FIRST_PRICE)
    table["hot_price"], table["cold_price"] = table["weight"] * HOT_PRICE, table["weight"] * COLD_PRICE
    return keys, table, weights


@inner
def ratio_of(bound: Record, figure: float) -> float:
    """Above 1 where the figure misses the bound."""
    return float(bound.scale * (bound.limit / figure if bound.maximised else figure / bound.limit))


@inner
def term_of(bound: Record, figure: float) -> float:
    """What a shard with this figure adds to the row's value."""
    if bound.summed:
        return figure
    ratio = ratio_of(bound, figure)
    if bound.is_goal:
        return ratio**SOFT_POWER
    return MISS_STEP + OVER_LIMIT * log(ratio) if ratio > 1 else 0.0


@inner
def energy_of(bound: Record, value: float) -> float:
    """The row's part of the plan's energy. The value of the SPEED row is the log of its ratio."""
    if bound.source == SPEED:
        return float(
            value if bound.is_goal else bound.price * (exp(value) if value < 0 else 1 + OVER_LIMIT * value)
        )
    if not bound.summed:
        return float(
            bound.weight * log(value + 1e-300) / SOFT_POWER if bound.is_goal else bound.price * value
        )
    ratio = ratio_of(bound, value)
    if bound.is_goal:
        return float(bound.weight * log(ratio + 1e-300))
    if bound.hard:
        return float(bound.price * ratio + RULE_PRICE * max(value - bound.limit, 0.0))
    return float(bound.price * (ratio if ratio <= 1 else 1 + OVER_LIMIT * log(ratio)))


@inner
def is_missed(bound: Record) -> bool:
    """Whether the plan is now over the bound, or has no room left under a hard one."""
    if bound.hard:
        return bool(bound.value + 2 > bound.limit)
    return bool(bound.energy > bound.price * (1.0 if bound.summed else MISS_STEP / 2))


@inner
def ratio_now(bound: Record) -> float:
    """Within an epoch. Speed is followed only roughly there, so it must keep a margin."""
    if bound.source == SPEED:
        return exp(bound.value + abs(bound.value - log(bound.ratio)) / 4 + MISS_STEP)
    if bound.summed:
        return ratio_of(bound, bound.value)
    return float(1 + bound.value if is_missed(bound) else min(bound.ratio, 1.0))


@inner
def update_price(bound: Record, steps: int, pace: float, done: float) -> None:
    """The one rule: a price rises while its bound is often missed, and falls while it is kept."""
    price = bound.price * exp(pace * (bound.missed_steps / steps - MISSED_SHARE))
    bound.price = min(max(price, bound.least_price), bound.hot_price ** (1 - done) * bound.cold_price**done)


def rank(bounds: Records, ratios: Floats, slowness: float) -> tuple[float, float]:
    """Lower is better: the distance to the bounds, then the goal's figure. `slowness` is that of SPEED."""
    missed = 0.0
    for row in range(len(bounds)):
        bound, ratio = bounds[row], min(max(ratios[row], 1e-300), 1e300)
        if bound["is_goal"] and row:
            slowness = round(log(ratio) * 1e9) / 1e9  # so that the order of a sum breaks no tie
        elif ratio > 1:
            missed += (RULE_PRICE if bound["hard"] else bound["weight"]) * log(ratio)
    return missed, slowness
