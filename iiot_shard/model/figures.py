"""Every figure of a plan, defined once. The picker, the advice, JSON, CSV and the report follow this table.

To add a limit, give `Limits` its key and add a `Figure` with a `measure` here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.scenario.scenario import Scenario

SIP_FLOOR = 1e-280  # stands in for smaller values, 0 included, on a log scale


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
    """None for a figure that the evaluator's kernels compute."""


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
    ),
    Figure(
        key="lmn",
        short="LMN",
        name="Malicious load",
        meaning="The share of malicious members to expect in the most exposed shard.",
        text="{:.3g}".format,
        limit="max_lmn",
        nearby=(1.25,),
    ),
    Figure(
        key="p99_ms",
        short="p99",
        name="Submission to finality",
        meaning="The time within which 99 of 100 transactions are final, at the peak traffic.",
        text=td_text,
        unit="ms",
        limit="max_p99_ms",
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
    ),
    Figure(
        key="cost",
        short="cost",
        name="Cost",
        meaning="What it costs to run all members, in the scenario's own currency and period.",
        text=cost_text,
        unit="cost",
        limit="max_cost",
    ),
    Figure(
        key="members",
        short="members",
        name="Members",
        meaning="The nodes that vote.",
        text="{:,.0f}".format,
        unit="members",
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
    ),
    Figure(
        key="failover_ms",
        short="failover",
        name="Failover time",
        meaning="The longest that a shard commits nothing when its leader stops.",
        text=td_text,
        unit="ms",
        limit="max_failover_ms",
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
