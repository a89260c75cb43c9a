"""How long a plan lasts while its traffic grows. Closed forms only, so it needs no compiled code."""

from collections.abc import Callable
from dataclasses import dataclass
from math import expm1, inf, log, log1p
from typing import Literal

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.scenario.scenario import Scenario

Cause = Literal["disk", "throughput", "deadline"]
HORIZON = 100.0  # years; what lasts longer counts as lasting for ever
YEAR_S = 365.25 * 86400
NEAR_YEARS, NEAR_SHARE = 0.01, 0.004  # The time at which the deadline is missed is found this closely.


@dataclass(frozen=True)
class Lifetime:
    """When a plan stops being enough, and why. Infinite and without a cause if it lasts over 100 years."""

    years: float
    cause: Cause | None = None
    shard: str | None = None
    """The name of the shard whose disk fills, or that is fullest. None where a link is fullest."""
    node: str | None = None
    """The id of the member with that disk, or the name of the plan's bottleneck."""


def disk_gb_needed(scenario: Scenario, years: float) -> float:
    """What each member holds at that time, if its shard commits all of the offered traffic."""
    kept, rate = min(years, scenario.keep_years or inf), log1p(scenario.growth)
    traffic_years = (1 + scenario.growth) ** (years - kept) * expm1(rate * kept) / rate if rate else kept
    return float(_gb_a_year(scenario) * traffic_years)


def disk_years(scenario: Scenario, disk_gb: Floats, load: Floats) -> Floats:
    """When each disk is full, if its shard commits this share of the offered traffic."""
    rate, keep = log1p(scenario.growth), scenario.keep_years or inf
    yearly = load * _gb_a_year(scenario)
    room: Floats = np.divide(disk_gb, yearly, out=np.full(len(load), inf), where=yearly > 0)
    if not rate:
        return np.where(room > keep, inf, room)
    # Once old blocks are archived, the disk holds the same share of all that it would else have held.
    years = np.log1p(room * rate) / rate
    archived = np.log(np.maximum(room * rate, 1e-300) / -expm1(-rate * keep)) / rate
    return np.where(years > keep, archived, years)


def years_until(scenario: Scenario, factor: float) -> float:
    """When the traffic passes this many times today's."""
    if factor < 1:
        return 0.0
    return log(factor) / log1p(scenario.growth) if scenario.growth else inf


def deadline_years(scenario: Scenario, late: Callable[[float], bool], end: float, *, closely: bool) -> float:
    """The last time at which the deadline is found to hold; infinite if it does until `end`.

    `late` tells whether it is missed at a multiple of today's traffic, and is dear. Unless asked `closely`,
    the answer is only on the right side of `min_years`.
    """

    def late_at(years: float) -> bool:
        return late((1 + scenario.growth) ** years)

    low, high = 0.0, min(end, HORIZON)
    if late_at(0.0):
        return 0.0
    if not scenario.growth or (closely and not late_at(high)):
        return inf
    if wanted := min(scenario.limits.min_years or 0.0, high):
        low, high = (low, wanted) if late_at(wanted) else (wanted, high)
    while closely and high - low > max(NEAR_YEARS, NEAR_SHARE * high):
        middle = (low + high) / 2
        low, high = (low, middle) if late_at(middle) else (middle, high)
    return low


def _gb_a_year(scenario: Scenario) -> float:
    protocol = scenario.protocol
    size = protocol.tx_bytes if protocol.stored_bytes is None else protocol.stored_bytes
    return scenario.offered_tx_per_s * size * YEAR_S / 1e9
