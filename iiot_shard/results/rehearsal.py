"""What a shard did on real Fabric, beside what was predicted. Run folders store it as it is."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from iiot_shard.model.plan import ScoredPlan

REHEARSALS = Path("fabric", "rehearsals.json")
HEADERS = ("Figure", "Predicted", "Measured", "Predicted is off by")
BUSY_PROCESSOR = 0.6
"""From this share of the machine's cores, orderers wait for each other often enough to slow a round."""


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Compared(_Stored):
    """One figure. None where there is no prediction, or nothing was committed to measure it on."""

    predicted: float | None
    measured: float | None

    @property
    def error(self) -> float | None:
        """The prediction's excess, as a share of the measurement."""
        return self.predicted / self.measured - 1 if self.predicted and self.measured else None


class Side(_Stored):
    """One side of a cut, after it has had time to recover."""

    name: str
    goes_on: bool
    """As `survival` has it."""
    submitted: int
    committed: int

    @property
    def agrees(self) -> bool:
        """Whether all of its transactions were committed where that was predicted, and else none."""
        return self.committed == (self.submitted if self.goes_on else 0)


class Rehearsal(_Stored):
    """One shard of a pick, run alone on one machine."""

    pick: str
    """The `fingerprint` of the pick that it was made for."""
    shard: str
    members: int
    fabric_version: str
    seconds: float
    tp: Compared
    """The shard's throughput with full blocks."""
    offered_tx_per_s: float
    """The rate at which p50 and p99 were taken."""
    p50_ms: Compared
    p99_ms: Compared
    failover_ms: Compared | None
    """The time without a block after the leader was stopped. None if it was left running."""
    leaders: tuple[str, ...]
    """The nodes that led, in order."""
    planned_leader: str
    view_changes: int
    """Those that happened while the planned leader was running."""
    processor_share: float
    """How busy the machine's cores, or the one core of a process, were at most."""
    processor_bound: bool
    notes: tuple[str, ...] = ()
    peers: int = 0
    """With any, the figures run from a node's submission to the commit at its peer."""
    refused: int = 0
    """The transactions of the offered load that a Gateway turned away."""
    block_sources: tuple[tuple[str, str], ...] = ()
    """Each peer's node, and that of the orderer which it drew to take blocks from."""
    sides: tuple[Side, ...] = ()
    """Those of a cut, if a site was cut off."""

    @property
    def title(self) -> str:
        """What was run."""
        peers = f" and {self.peers} peer{'s' * (self.peers > 1)}" if self.peers else ""
        return (
            f"Shard {self.shard} ran as {self.members} orderers{peers} of Fabric {self.fabric_version} "
            f"on one machine, for {self.seconds:g} s a measurement."
        )

    def rows(self) -> list[tuple[str, str, str, str]]:
        """The figures as text, under `HEADERS`."""
        load = f"at {self.offered_tx_per_s:,.1f} tx/s"
        figures = {
            "Throughput, tx/s": self.tp,
            f"p50 {load}, ms": self.p50_ms,
            f"p99 {load}, ms": self.p99_ms,
            "Failover, ms": self.failover_ms,
        }
        return [
            (label, _number(f.predicted), _number(f.measured), "" if f.error is None else f"{f.error:+.0%}")
            for label, f in figures.items()
            if f is not None
        ] + [
            (f"Committed {s.name}", "all" if s.goes_on else "none", f"{s.committed} of {s.submitted}", "")
            for s in self.sides
        ]

    def remarks(self) -> list[str]:
        """Who led, and how far the figures can be trusted."""
        said = [f"The planned leader, {self.planned_leader}, led with no view change."]
        if self.view_changes:
            said = [f"The planned leader, {self.planned_leader}, lost the lead while it was running."]
        if self.leaders != (self.planned_leader,):
            said.append(f"Blocks were led by {', then '.join(self.leaders)}.")
        if self.block_sources:
            drawn = ", ".join(f"from {orderer} to {peer}" for peer, orderer in self.block_sources)
            said.append(
                f"Blocks went {drawn}. In service each draws its orderer at random, and here they "
                "drew until the mean number read from the leader. Each one more adds a copy of every block "
                "to the leader's uplink."
            )
        if self.processor_bound:
            said.append(
                f"This machine's processor was the bound ({self.processor_share:.0%} busy), so the figures "
                "are only a floor: nodes on machines of their own, as fast as this one, will do better."
            )
        return [*said, *self.notes]


class _File(_Stored):
    rehearsals: tuple[Rehearsal, ...]


def fingerprint(pick: ScoredPlan) -> str:
    """Differs between two plans, and between two scenarios that time one plan differently."""
    plan, found = pick.plan, pick.objectives
    members = [plan.members(shard).tolist() for shard in range(plan.shards)]
    waits = None if plan.batch_wait_ms is None else plan.batch_wait_ms.tolist()
    parts = members, plan.shard_names, plan.leaders.tolist(), plan.block_txs.tolist(), waits
    return hashlib.sha256(f"{parts} {found.td_ms:.9g} {found.tp:.9g}".encode()).hexdigest()[:16]


def read_rehearsals(folder: Path) -> tuple[Rehearsal, ...]:
    """Those stored in a run folder. A damaged file must not keep the run from opening, so it gives none."""
    with suppress(OSError, ValidationError):
        return _File.model_validate_json((folder / REHEARSALS).read_bytes()).rehearsals
    return ()


def rehearsals_to_json(rehearsals: Sequence[Rehearsal]) -> bytes:
    """The content of `REHEARSALS`."""
    return _File(rehearsals=tuple(rehearsals)).model_dump_json(indent=2).encode()


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:,.{0 if value >= 100 else 1}f}"
