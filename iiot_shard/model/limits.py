"""A plan's figures beside the scenario's limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, log, log10

from iiot_shard.model.figures import FIGURES, SIP_FLOOR, Figure
from iiot_shard.model.plan import Objectives
from iiot_shard.scenario.scenario import Scenario

OFFERED = "offered_tx_per_s"  # the limit on TP that every scenario has
CONFIDENCE = "confidence"  # the limit on `holds`, where inputs are estimates


@dataclass(frozen=True)
class Margin:
    """A plan's value beside one limit."""

    key: str
    limit: float
    value: float

    @property
    def figure(self) -> Figure:
        """What the limit bounds."""
        return bounded_by(self.key)

    @property
    def ratio(self) -> float:
        """Above 1 where the limit is missed."""
        return (
            self.limit / max(self.value, 1e-3 * self.limit)
            if self.figure.maximised
            else self.value / self.limit
        )

    @property
    def met(self) -> bool:
        """Whether the plan keeps this limit."""
        return bool(self.figure.keeps(self.value, self.limit))


def bounded_by(key: str) -> Figure:
    """The figure that the limit with this key bounds."""
    for figure in FIGURES.values():
        if figure.limit == key:
            return figure
    return FIGURES["holds" if key == CONFIDENCE else "tp"]


def limits_of(scenario: Scenario) -> dict[str, float]:
    """Each limit that is set, and last the traffic at its peak."""
    given = {key: limit for key, limit in vars(scenario.limits).items() if limit is not None}
    if scenario.uncertainty:
        given[CONFIDENCE] = scenario.uncertainty.confidence
    return given | {OFFERED: scenario.offered_tx_per_s * scenario.peak}


def margins(found: Objectives, scenario: Scenario) -> tuple[Margin, ...]:
    """The plan beside each limit. Until its inputs have been drawn, a plan is not taken to hold."""
    rows = ((key, limit, found.figure(bounded_by(key).key)) for key, limit in limits_of(scenario).items())
    known = tuple(Margin(key, limit, value) for key, limit, value in rows if value is not None)
    if scenario.uncertainty and found.figure("holds") is None and all(margin.met for margin in known):
        return (*known, Margin(CONFIDENCE, scenario.uncertainty.confidence, 0.0))
    return known


def shortfalls(found: Objectives, scenario: Scenario) -> list[Margin]:
    """The limits that the plan misses."""
    return [margin for margin in margins(found, scenario) if not margin.met]


def meets_limits(found: Objectives, scenario: Scenario) -> bool:
    """Whether the plan keeps every limit and carries the offered traffic."""
    return within_limits([found], scenario)[0]


def within_limits(plans: Sequence[Objectives], scenario: Scenario) -> list[bool]:
    """`meets_limits` for each of many plans, a limit at a time."""
    met = [True] * len(plans)
    for key, limit in limits_of(scenario).items():
        figure = bounded_by(key)
        for index, found in enumerate(plans):
            if (value := found.figure(figure.key)) is None:
                met[index] &= key != CONFIDENCE
            else:
                met[index] &= bool(figure.keeps(value, limit))
    return met


def distance(found: Objectives, scenario: Scenario) -> float:
    """How far the plan is from the limits: the summed logs of the factors by which it misses them."""
    return sum(log(1e3 if m.ratio == inf else m.ratio) * m.figure.weight for m in shortfalls(found, scenario))


def merit(found: Objectives, best: str = "tp") -> float:
    """How good a plan is in one figure; more is better. For TP it is `tp_low` where inputs are estimates."""
    value = (best == "tp" and found.figure("tp_low")) or found.figure(best) or 0.0
    return value if FIGURES[best].maximised else 1 / max(value, SIP_FLOOR)


def minimised(found: Objectives) -> tuple[float, float, float, float]:
    """The objectives as the search sees them: log10 SIP, TD, -TP and LMN."""
    return log10(max(found.sip, SIP_FLOOR)), found.td_ms, -found.tp, found.lmn


def with_limit(scenario: Scenario, key: str, value: float | None) -> Scenario:
    """The scenario with one limit changed, or with None lifted."""
    return replace(scenario, limits=scenario.limits.model_copy(update={key: value}))


def with_nearby_limits(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario with one limit at a time loosened or tightened, as a user may try next."""
    for key, limit in limits_of(scenario).items():
        figure = bounded_by(key)
        for value in (limit * factor for factor in figure.nearby):
            if key != OFFERED and (figure.unit or value < 1):
                yield with_limit(scenario, key, value)
