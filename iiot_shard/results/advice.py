"""What holds a plan back, and the changes that buy most."""

from dataclasses import dataclass
from typing import Literal

from iiot_shard.model.plan import Objectives

Kind = Literal["clients", "link", "uplink", "processor", "server", "disk", "member", "risk", "limit"]


@dataclass(frozen=True)
class Change:
    """A change to the scenario, and the figures of a plan that was found for the changed scenario."""

    kind: Kind
    action: str
    objectives: Objectives
    meets_limits: bool
    setting: str = ""
    """The lines of scenario.toml that make the change, where it is made there."""
    gain: float = 1.0
    """By what factor the rule's figure is better than in the run's best plan. TP is `tp_low`, if drawn."""


@dataclass(frozen=True)
class Advice:
    """The cause in a sentence or two, and the changes, best first. Each is scored alone."""

    cause: str
    changes: tuple[Change, ...]
