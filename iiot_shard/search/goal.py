"""What one local search aims for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import CONFIDENCE, OFFERED, bounded_by, limits_of
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.tuning import LINK_RESERVE, SILENT_RESERVE


@dataclass(frozen=True)
class Goal:
    """The plan that is `best` in one figure, within `bounds` on others. Both go by the figures' keys."""

    best: str = "tp"
    bounds: Mapping[str, float] = field(default_factory=dict)
    cautious: bool = False
    """Whether the bounds must hold in most draws of uncertain inputs."""
    drawn: bool = False
    """Whether a cautious plan is also corrected on draws, and not only solved for a bad day."""

    def bound(self, key: str) -> float:
        """The bound on a figure. Without one, a value that every plan keeps."""
        return self.bounds.get(key, 0.0 if FIGURES[key].maximised else inf)

    def having(self, **bounds: float) -> "Goal":
        """The goal with these bounds set."""
        return replace(self, bounds={**self.bounds, **bounds})


def users_goal(scenario: Scenario, best: str = "tp") -> Goal:
    """The scenario's limits, with the traffic at its planned peak as the least throughput."""
    limits = limits_of(scenario).items()
    bounds = {
        bounded_by(key).key: limit for key, limit in limits if key not in (OFFERED, CONFIDENCE) and limit
    }
    bounds["tp"] = max(bounds.get("tp", 0.0), scenario.offered_tx_per_s * scenario.planned_peak)
    if "td_ms" in bounds:
        silent = bool(scenario.adversary.silent_per_shard)
        bounds["td_ms"] *= 1 - SILENT_RESERVE * silent - LINK_RESERVE * scenario.has_capacities
    return Goal(best, bounds, cautious=scenario.uncertainty is not None, drawn=True)
