"""What a simulation measured."""

from dataclasses import dataclass
from typing import Literal

from iiot_shard.model.plan import Objectives

Health = Literal["live", "stalled", "forked", "captured"]


@dataclass(frozen=True, kw_only=True)
class SimulatedShard:
    """One shard. Nodes are named by their ids."""

    name: str
    size: int
    malicious: int
    health: Health
    """Stalled: it had stopped committing at the end. Forked: a conflict. Captured: no honest member."""
    leader: str
    """At the end of the run."""
    blocks: int
    """That every honest member has."""
    round_ms: float | None
    tx_per_s: float
    """What it committed."""
    utilisation: float
    """Under a load, the part of its block space used. With full blocks, 1 for the first to fill up."""
    view_changes: int
    stalls: int
    """Waits for a block that lasted a timeout or longer."""
    longest_wait_ms: float
    conflicting_commits: int
    """Heights at which two honest members committed different blocks."""
    backlog: int | None = None
    """Under a load: what had reached it and was not yet final there when submissions ended."""
    overloaded: bool | None = None
    """Under a load: it fell ever further behind, and not by the chance of random arrivals."""


@dataclass(frozen=True, kw_only=True)
class LoadFigures:
    """How transactions fared under an offered load. Times run from submission until final."""

    offered_tx_per_s: float
    duration_s: float
    submitted: int
    unfinished: int
    """Not final even after the run had gone on without new submissions."""
    p50_ms: float | None
    p95_ms: float | None
    p99_ms: float | None
    """A percentile that falls among the unfinished transactions is None."""
    p99_high_ms: float | None = None
    """What the p99 of an endless run is below, with a confidence of about 99 %."""
    backlog: tuple[int, ...]
    """Submitted and not yet final, after each twentieth of the duration."""
    overloaded: bool
    """Whether any shard is."""


@dataclass(frozen=True, kw_only=True)
class PartFigures:
    """What became of the transactions that one part of a cut network submitted.

    Those of the cut's last fifth are left out, because the repair overtakes them.
    """

    name: str
    nodes: int
    submitted: int
    committed: int
    """In their own shard, before the repair."""
    went_on: float | None
    """The share that was; None if the part submitted nothing."""
    longest_wait_ms: float | None
    """The longest that one of those took, such as for a view change."""
    relays_held: int
    """Those of them whose second shard had to wait for the repair."""


@dataclass(frozen=True, kw_only=True)
class CutFigures:
    """What went on while the network was cut, and how the plan recovered."""

    name: str
    start_s: float
    duration_s: float
    nodes_down: int
    parts: tuple[PartFigures, ...]
    stopped_shards: tuple[str, ...]
    """Those that committed nothing that was submitted during the cut until it was over."""
    recovery_ms: float | None
    """From the repair until all that was submitted before it is final; None if the run ended first."""


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A plan as measured. `td_ms` is None if a shard with traffic has no finished block to measure."""

    td_ms: float | None
    tp: float
    malicious: tuple[str, ...]
    shards: tuple[SimulatedShard, ...]
    load: LoadFigures | None = None
    cut: CutFigures | None = None
    messages: int
    notes: tuple[str, ...] = ()
    model: Objectives | None = None
    """What the model says of the plan, with full blocks."""

    @property
    def view_changes(self) -> int:
        """Over all shards."""
        return sum(shard.view_changes for shard in self.shards)

    @property
    def stalls(self) -> int:
        """Over all shards."""
        return sum(shard.stalls for shard in self.shards)

    @property
    def conflicting_commits(self) -> int:
        """Over all shards."""
        return sum(shard.conflicting_commits for shard in self.shards)
