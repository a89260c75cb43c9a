"""A plan and what it scores."""

from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """Each node's shard, and each shard's leader and block size. Nodes and shards are indices from 0."""

    shard_of: Ints
    leaders: Ints
    block_txs: Ints
    names: tuple[str, ...] | None = None
    """The shards' names, where a user gave them."""
    is_client: Flags | None = None
    """The nodes that send transactions to their shard and do not vote. None if all vote."""
    batch_wait_ms: Floats | None = None
    """How long each leader holds a block that is not full. None or NaN: a block every block interval."""

    @property
    def shards(self) -> int:
        """The number of shards."""
        return len(self.leaders)

    @cached_property
    def shard_names(self) -> tuple[str, ...]:
        """The user's names for the shards, or else "1", "2" and so on."""
        return self.names or tuple(str(shard + 1) for shard in range(self.shards))

    @property
    def voting(self) -> Flags:
        """Which nodes are members."""
        return np.ones(len(self.shard_of), bool) if self.is_client is None else ~self.is_client

    @property
    def sizes(self) -> Ints:
        """The number of members of each shard."""
        return np.bincount(self.shard_of[self.voting], minlength=self.shards)

    def members(self, shard: int) -> Ints:
        """The nodes that vote in one shard, in the inventory's order."""
        return np.flatnonzero((self.shard_of == shard) & self.voting)

    def clients(self, shard: int) -> Ints:
        """The nodes that only send to one shard, in the inventory's order."""
        return np.flatnonzero((self.shard_of == shard) & ~self.voting)


@dataclass(frozen=True)
class Objectives:
    """Shard invalidation probability, transmission delay, throughput and load of malicious nodes."""

    sip: float
    td_ms: float
    tp: float
    lmn: float
    further: InitVar[Mapping[str, float | None] | None] = None
    """The plan's other figures. It is no field, so that `astuple` and `asdict` give the four alone."""

    def __post_init__(self, further: Mapping[str, float | None] | None) -> None:
        vars(self)["further"] = dict(further or {})

    @staticmethod
    def of(figures: Mapping[str, float | None]) -> "Objectives":
        """From all figures by key."""
        further: dict[str, Any] = dict(figures)
        return Objectives(*(further.pop(key) for key in ("sip", "td_ms", "tp", "lmn"))).having(**further)

    def having(self, **further: float | None) -> "Objectives":
        """The same, with these further figures set."""
        return Objectives(self.sip, self.td_ms, self.tp, self.lmn, vars(self)["further"] | further)

    def figure(self, key: str) -> float | None:
        """Any figure by its key; None where the plan has no such figure."""
        own = self.__dict__
        value: float | None = own[key] if key in own else own["further"].get(key)
        return value

    def figures(self) -> dict[str, float | None]:
        """All figures by key, the four objectives first."""
        own = dict(vars(self))
        further: dict[str, float | None] = own.pop("further")
        return own | further


@dataclass(frozen=True, eq=False)
class ScoredPlan:
    """A plan with its objectives."""

    plan: Plan
    objectives: Objectives


def alike(plans: Iterable[Plan]) -> Ints:
    """A number for each node, shared by the nodes that have one shard and one role in each of the plans.

    The numbers count from 0 in the order of their first nodes. Costs O(plans x nodes).
    """
    weights, digest = np.random.default_rng(0), np.zeros(1, np.uint64)
    for plan in plans:
        # Two different nodes get the same sum of random 64-bit words once in 2^64 pairs.
        words = weights.integers(2**64, size=2 * plan.shards, dtype=np.uint64)
        digest = digest + words[plan.shard_of + plan.voting * plan.shards]
    _, first, number = np.unique(digest, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number]
