"""The figures of a plan that the kernels do not give, each worked out when it is asked for."""

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import Protocol

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.model.failover import failover_ms
from iiot_shard.model.figures import FIGURES
from iiot_shard.model.latency.loaded import LoadedPlan, Scorer
from iiot_shard.model.lifetime import HORIZON, Cause, deadline_years, disk_years, years_until
from iiot_shard.model.outages import Outages
from iiot_shard.model.plan import Plan
from iiot_shard.model.tables import Layout


class _Evaluator(Scorer, Protocol):
    @property
    def outages(self) -> Outages: ...


class Further:
    """`layout` is the plan's, timed at its `tp`. An instance serves one thread.

    A search goes without `p99`, which is dear. Then `years` leaves the deadline out, and `failover_ms` is
    given only if it has a limit. Unless `closely`, `years` only tells whether `min_years` is met.
    """

    def __init__(
        self, evaluator: _Evaluator, plan: Plan, layout: Layout, tp: float, p99: bool, closely: bool = True
    ) -> None:
        self.plan, self._layout, self._tp, self._p99, self._closely = plan, layout, tp, p99, closely
        self._evaluator, self._scenario = evaluator, evaluator.scenario
        self.known_p99_ms: dict[float, float] = {}
        """By the multiple of today's peak."""

    def redrawn(self, tp: float) -> None:
        """Start anew, now that the evaluator's tables hold other inputs and the layout is timed with them."""
        self._tp, self.known_p99_ms = tp, {}
        vars(self).pop("loaded", None)
        vars(self).pop("sustained", None)

    def figures(self) -> dict[str, float | None]:
        """All of them, by key."""
        measured = [key for key, figure in FIGURES.items() if figure.measure]
        return {
            key: self.figure(key) for key in ("tp", "survival", "p99_ms", "years", "failover_ms", *measured)
        }

    def figure(self, key: str) -> float | None:
        """One of them; None if the plan has no such figure."""
        scenario, tables = self._scenario, self._evaluator.tables
        if measure := FIGURES[key].measure:
            return measure(scenario, self.plan)
        match key:
            case "tp":
                return self.sustained
            case "survival" if scenario.outages:
                return self._survival(tables.nodes["origin"])
            case "p99_ms" if self._p99:
                return self.p99_ms()
            case "years":
                return self.end()[0]
            case "failover_ms" if self._p99 or scenario.limits.max_failover_ms:
                return float(failover_ms(scenario, tables, self.plan, self._layout).max())
        return None

    @cached_property
    def loaded(self) -> LoadedPlan:
        """The plan, ready to answer for any load."""
        return LoadedPlan(self._evaluator, self._layout, self._tp)

    @cached_property
    def sustained(self) -> float:
        """The TP with the plan's batch waits. Without `p99` it is that of full blocks."""
        waits_ms = self.plan.batch_wait_ms
        return self.loaded.sustained(waits_ms) if self._p99 and waits_ms is not None else self._tp

    def p99_ms(self, grown: float = 1.0) -> float:
        """At this multiple of today's peak."""
        if grown not in self.known_p99_ms:
            self.known_p99_ms[grown] = self.loaded.percentiles(self.plan.batch_wait_ms, self._peak * grown)[1]
        return self.known_p99_ms[grown]

    def end(self) -> tuple[float, Cause | None, int]:
        """The plan's lifetime in years, what ends it, and the member whose disk is full first."""
        scenario, layout = self._scenario, self._layout
        members = np.flatnonzero(layout.votes & np.isfinite(scenario.disk_gb))
        ends: dict[Cause, float] = {"throughput": years_until(scenario, self.sustained / self._peak)}
        node = -1
        if len(members):
            load = layout.shards["load"] * self._evaluator.offered_tx_per_s / scenario.offered_tx_per_s
            years = disk_years(scenario, scenario.disk_gb[members], load[layout.shard_of[members]])
            ends["disk"], node = float(years.min()), int(members[years.argmin()])
        first, limit = min(ends.values()), scenario.limits.max_p99_ms
        if self._p99 and limit and first and (self._closely or first >= (scenario.limits.min_years or 0)):
            ends["deadline"] = deadline_years(
                scenario, lambda grown: self.p99_ms(grown) > limit, first, closely=self._closely
            )
        cause = min(ends, key=ends.__getitem__)
        return (ends[cause], cause, node) if ends[cause] <= HORIZON else (inf, None, node)

    @property
    def _peak(self) -> float:
        return self._evaluator.offered_tx_per_s * self._scenario.peak

    @cached_property
    def _survival(self) -> Callable[[Floats], float]:
        return self._evaluator.outages.survival_by_origin(self.plan)
