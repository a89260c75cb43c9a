"""Every figure of a plan, defined once. The search, the picker, JSON, CSV and the report follow this table.

To add a limit, give `Limits` its key and add a `Figure` here. See docs/architecture.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.scenario.scenario import Scenario

SIP_FLOOR = 1e-280  # stands in for smaller values, 0 included, on a log scale


_COMBINED: dict[str, np.ufunc] = {"sum": np.add, "mean": np.add, "least": np.minimum, "largest": np.maximum}


@dataclass(frozen=True)
class OfMembers:
    """A shard's value as the sum, the mean, the least or the largest of a number that each member has."""

    how: Literal["sum", "mean", "least", "largest"]
    weight: Callable[[Scenario], Floats | Ints] = lambda scenario: np.ones(scenario.size, np.int64)

    def values(self, scenario: Scenario, plan: Plan) -> Floats:
        """For each shard."""
        members, sizes = np.flatnonzero(plan.voting), plan.sizes
        weights = self.weight(scenario)[members[np.argsort(plan.shard_of[members], kind="stable")]]
        values = _COMBINED[self.how].reduceat(weights, np.cumsum(sizes) - sizes)
        return np.asarray(values / sizes if self.how == "mean" else values)


@dataclass(frozen=True, kw_only=True)
class Figure:
    """A number that describes a whole plan. `key` names it in JSON and CSV, and `short` in a sentence."""

    key: str
    short: str
    name: str
    meaning: str
    text: Callable[[float], str]
    unit: str = ""
    """Empty for a probability or a share."""
    maximised: bool = False
    logarithmic: bool = False
    """Whether it spans so many orders of magnitude that factors matter, not differences."""
    limit: str | None = None
    """The key of `[limits]` that bounds it."""
    weight: float = 1.0
    """What missing the limit by some factor counts, beside missing another limit by that factor."""
    nearby: tuple[float, ...] = ()
    """Factors on the limit that a user may try next. The search keeps good plans for them."""
    absent: float | None = None
    """What JSON gives where the scenario has no use for the figure."""
    measure: Callable[[Scenario, Plan], float | None] | None = None
    """None for a figure that the evaluator computes. It follows by itself from `OfMembers`."""
    shard: OfMembers | Literal["speed", "hazard", "exposure", "disk", "p99", "round", "outages"] | None = None
    """What in a shard makes the figure. The search steers by this; without it, it can only choose."""
    combine: Literal["sum", "largest", "least"] = "largest"
    """How the shards' values make the plan's."""

    def __post_init__(self) -> None:
        if isinstance(shard := self.shard, OfMembers):
            combined = _COMBINED[self.combine].reduce
            vars(self)["measure"] = lambda scenario, plan: combined(shard.values(scenario, plan)).item()

    def keeps(self, value: Any, limit: Any) -> Any:
        """Whether a value is within a limit. Either may be an array."""
        return value >= limit if self.maximised else value <= limit


def sip_text(sip: float) -> str:
    """Three digits. Far tails underflow, so 0 is not claimed."""
    return f"{sip:.3g}" if sip >= SIP_FLOOR else f"< {SIP_FLOOR:g}"


def td_text(td_ms: float) -> str:
    """A delay with its unit."""
    if td_ms == inf:
        return "unbounded"
    return f"{td_ms:,.1f} ms" if td_ms >= 10 else f"{td_ms:.3g} ms"


def tp_text(tp: float) -> str:
    """A throughput with its unit."""
    return f"{tp:,.0f} tx/s" if tp >= 100 else f"{tp:.3g} tx/s"


def cost_text(cost: float) -> str:
    """A cost, in whatever currency the scenario uses."""
    return f"{cost:,.0f}" if cost >= 100 else f"{cost:.3g}"


def years_text(years: float) -> str:
    """A lifetime with its unit. The model looks no further than a century."""
    return "over 100 years" if years == inf else f"{years:.3g} years"


_DEFINED = (
    Figure(
        key="sip",
        short="SIP",
        name="Shard invalidation",
        meaning="The chance that some shard is taken over in one epoch.",
        text=sip_text,
        logarithmic=True,
        limit="max_sip",
        weight=0.25,
        nearby=(100, 10, 0.1),
        shard="hazard",
        combine="sum",
    ),
    Figure(
        key="td_ms",
        short="TD",
        name="Transmission delay",
        meaning="The mean time in consensus and relay, with full blocks.",
        text=td_text,
        unit="ms",
        limit="max_td_ms",
        nearby=(2, 1.25, 0.75, 0.5),
        shard="speed",
        combine="sum",
    ),
    Figure(
        key="tp",
        short="TP",
        name="Throughput",
        meaning="The traffic at which the first shard or link fills up.",
        text=tp_text,
        unit="tx/s",
        maximised=True,
        limit="min_tp",
        shard="speed",
        combine="least",
    ),
    Figure(
        key="lmn",
        short="LMN",
        name="Malicious load",
        meaning="The share of malicious members to expect in the most exposed shard.",
        text="{:.3g}".format,
        limit="max_lmn",
        nearby=(1.25,),
        shard="exposure",
    ),
    Figure(
        key="p99_ms",
        short="p99",
        name="Submission to finality",
        meaning="The time within which 99 of 100 transactions are final, at the peak traffic.",
        text=td_text,
        unit="ms",
        limit="max_p99_ms",
        shard="p99",
    ),
    Figure(
        key="link_tp",
        short="link TP",
        name="Link throughput",
        meaning="The traffic at which the first link fills up.",
        text=tp_text,
        unit="tx/s",
        maximised=True,
    ),
    Figure(
        key="survival",
        short="survival",
        name="Survival",
        meaning="The least share of a part's traffic that goes on in any of the outages.",
        text="{:.1%}".format,
        maximised=True,
        limit="min_survival",
        weight=4.0,
        absent=1.0,
        shard="outages",
        combine="least",
    ),
    Figure(
        key="cost",
        short="cost",
        name="Cost",
        meaning="What it costs to run all members, in the scenario's own currency and period.",
        text=cost_text,
        unit="cost",
        limit="max_cost",
        nearby=(1.25,),
        shard=OfMembers("sum", lambda scenario: scenario.cost),
        combine="sum",
    ),
    Figure(
        key="members",
        short="members",
        name="Members",
        meaning="The nodes that vote.",
        text="{:,.0f}".format,
        unit="members",
        shard=OfMembers("sum"),
        combine="sum",
    ),
    Figure(
        key="years",
        short="lifetime",
        name="Years that it lasts",
        meaning="The time until a disk is full, or the grown peak passes the throughput or the deadline.",
        text=years_text,
        unit="years",
        maximised=True,
        limit="min_years",
        shard="disk",
        combine="least",
    ),
    Figure(
        key="failover_ms",
        short="failover",
        name="Failover time",
        meaning="The longest that a shard commits nothing when its leader stops.",
        text=td_text,
        unit="ms",
        limit="max_failover_ms",
        shard="round",
    ),
    Figure(
        key="holds",
        short="holds",
        name="Chance that all limits hold",
        meaning="The share of draws of the estimated inputs in which the plan meets every limit.",
        text="{:.1%}".format,
        maximised=True,
    ),
    Figure(
        key="tp_low",
        short="low TP",
        name="Throughput to count on",
        meaning="The TP that is reached with the stated confidence, when the estimated inputs are off.",
        text=tp_text,
        unit="tx/s",
        maximised=True,
    ),
)
FIGURES = {figure.key: figure for figure in _DEFINED}
"""The four objectives, then the further figures."""


def shown(found: Objectives) -> list[tuple[Figure, float]]:
    """The figures that a plan has, in the order in which people read them: TP and the times first."""
    keys = dict.fromkeys(("tp", "td_ms", "p99_ms", *FIGURES))
    return [(FIGURES[key], value) for key in keys if (value := found.figure(key)) is not None]
