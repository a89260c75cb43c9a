"""Choosing one plan from a front, and saying what is missing when none meets the limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Literal, cast, get_args

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.model.limits import CONFIDENCE, Margin, distance, merit, minimised, shortfalls, within_limits
from iiot_shard.model.plan import Objectives
from iiot_shard.scenario.scenario import Scenario

RuleName = Literal["max-throughput", "cheapest", "lowest-delay", "safest", "knee", "weights"]
KNEE = (1, 1, 3, 1)  # TP counts as much as the three costs together
AIMS = {"max-throughput": "tp", "cheapest": "cost", "lowest-delay": "td_ms", "safest": "sip"}
"""The rules that go by one figure alone."""


@dataclass(frozen=True)
class PickRule:
    """How to choose among the plans within the limits. `weights` are for SIP, TD, TP and LMN."""

    name: RuleName = "max-throughput"
    weights: tuple[float, float, float, float] | None = None

    def __post_init__(self) -> None:
        if self.name not in get_args(RuleName):
            raise InputError(f"There is no rule {self.name!r}. Choose from {', '.join(get_args(RuleName))}.")
        if (self.name == "weights") != (self.weights is not None):
            raise InputError("The rule 'weights' needs weights, and no other rule takes any.")
        if self.weights is not None and not (
            len(self.weights) == 4 and all(isfinite(w) and w >= 0 for w in self.weights) and any(self.weights)
        ):
            raise InputError(f"Weights {self.weights} must be four numbers of at least 0, not all 0.")

    @property
    def best(self) -> str:
        """The figure that a search for this rule aims at."""
        return AIMS.get(self.name, "tp")


def rule_of(scenario: Scenario, rule: PickRule | None = None) -> PickRule:
    """The rule that is given, or else the scenario's own."""
    return rule or PickRule(cast(RuleName, scenario.pick_rule or "max-throughput"))


@dataclass(frozen=True)
class Relaxation:
    """Moving one limit to `value` lets in the plan at `index` of the front."""

    key: str
    value: float
    index: int


def pick_index(front: Sequence[Objectives], scenario: Scenario, rule: PickRule | None = None) -> int:
    """The rule's choice within the limits, else the nearest plan.

    Ties go to higher TP, then to lower cost, then to the first.
    """
    rule = rule_of(scenario, rule)
    pool = np.flatnonzero(within_limits(front, scenario)).tolist()
    if pool:
        costs = _costs([front[index] for index in pool], rule)
    else:
        pool, costs = list(range(len(front))), [distance(found, scenario) for found in front]
    ties = ((-front[index].tp, front[index].figure("cost") or 0.0) for index in pool)
    return min(zip(costs, ties, pool, strict=True))[2]


def other_rule(scenario: Scenario, rule: PickRule | None = None) -> PickRule | None:
    """Where nodes may be clients: `max-throughput` beside `cheapest`, and `cheapest` beside any other."""
    if not scenario.may_be_client.any():
        return None
    return PickRule("max-throughput" if rule_of(scenario, rule).name == "cheapest" else "cheapest")


def alternative_index(
    front: Sequence[Objectives], scenario: Scenario, rule: PickRule | None = None
) -> int | None:
    """The choice of `other_rule`, if there is one and a plan within the limits. It may be the pick."""
    other = other_rule(scenario, rule)
    if other is None or front[0].figure("cost") is None or not any(within_limits(front, scenario)):
        return None
    return pick_index(front, scenario, other)


def _costs(pool: list[Objectives], rule: PickRule) -> list[float]:
    if rule.name in AIMS:
        return [-merit(found, rule.best) for found in pool]
    # The knee takes SIP as a probability. On a log scale, needless safety would outweigh throughput.
    values = np.array([minimised(f) if rule.weights else (f.sip, *minimised(f)[1:]) for f in pool])
    # Each objective is scaled from 0, the best within the limits, to 1, the worst.
    span = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(span, span, 1)
    return [sum(row) for row in (scaled * rule.weights if rule.weights else scaled**2 * KNEE).tolist()]


def root_shortfalls(found: Objectives, scenario: Scenario) -> list[Margin]:
    """The limits missed. A plan that misses one at the stated inputs also misses the confidence."""
    missed = shortfalls(found, scenario)
    return [margin for margin in missed if margin.key != CONFIDENCE] or missed


def relaxations(front: Sequence[Objectives], scenario: Scenario) -> tuple[Relaxation, ...]:
    """For each limit that alone keeps some plan out, the least change that lets one in. Smallest first."""
    least: dict[str, tuple[float, float, int, float]] = {}
    for index, found in enumerate(front):
        missed = root_shortfalls(found, scenario)
        if len(missed) == 1 and missed[0].value and isfinite(missed[0].value):
            entry = (distance(found, scenario), -found.tp, index, missed[0].value)
            least[missed[0].key] = min(least.get(missed[0].key, entry), entry)
    ordered = sorted(least.items(), key=lambda item: item[1])
    return tuple(Relaxation(key, value, index) for key, (_, _, index, value) in ordered)
