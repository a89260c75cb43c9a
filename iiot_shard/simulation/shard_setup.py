"""One shard as the simulation is given it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iiot_shard.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class ShardSetup:
    """A shard's members and pace."""

    name: str
    seats: Ints
    """The members in the order in which they lead: view v is led by seat v modulo the size."""
    sites: Ints
    check_ms: Floats
    byte_ms: Floats
    """For each seat its site, the time for one check, and the time that a byte holds its uplink."""
    readers: float = 0.0
    """Further copies of each block that a member of the Fabric engine sends."""
    block_txs: int
    interval_ms: float
    pace_ms: float
    phase_ms: float = 0.0
    """Block k is due at the phase plus k paces, however late the blocks before it were."""
    batch_wait_ms: float | None = None
    """If set, a block is due when full or this long after the last commit, but not before one pace."""
    longest_ms: float
    """The longest that a message between two members is under way, on average."""
    patience_ms: float
    """How long a member that hears of later blocks waits for its next one before it fetches."""
    timeout_ms: float
    view_change_ms: float
    """How long a member waits for a block that is due, and for a new view to open."""

    def passed_on(self) -> ShardSetup:
        """The same shard, led by the next member."""
        seats, sites = np.roll([self.seats, self.sites], -1, axis=1)
        check_ms, byte_ms = np.roll([self.check_ms, self.byte_ms], -1, axis=1)
        return replace(self, seats=seats, sites=sites, check_ms=check_ms, byte_ms=byte_ms)

    @property
    def idle_ms(self) -> float:
        """The longest that a good leader holds a block back beyond the block interval."""
        return max(self.batch_wait_ms or 0, self.pace_ms - self.interval_ms)

    @property
    def messages_per_block(self) -> int:
        """One pre-prepare to each replica, and two votes from each member to every other."""
        size = len(self.seats)
        return (size - 1) * (2 * size + 1)
