"""Plans as a run folder stores them.

Nodes that have the same shard and role in every plan form one class, and a plan lists classes, not nodes.
So 240 plans of 200,000 clients take little more room than one.
"""

from collections.abc import Sequence
from math import isinf, isnan
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.evaluator import check_plan
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan, alike
from iiot_shard.scenario.inventory.assignment import Assignment

Index = Annotated[int, Field(ge=-1, lt=2**53)]
Finite = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Stored(BaseModel):
    """A part of result.json."""

    model_config = ConfigDict(extra="forbid")


class StoredShards(Stored):
    """What plans and assignments share. `shard_of` and `clients` go by class; `leaders` are nodes."""

    shard_of: list[Index]
    leaders: list[Index]
    block_txs: list[Index]
    clients: list[Annotated[int, Field(ge=0, lt=2**53)]] | None = None
    batch_wait_ms: list[Finite | None] | None = None

    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """`shard_of`, `leaders` and `block_txs`."""
        shard_of, leaders, blocks = (
            np.array(values, np.int64) for values in (self.shard_of, self.leaders, self.block_txs)
        )
        return shard_of, leaders, blocks

    def is_client(self) -> Flags | None:
        """A flag for each entry of `shard_of`."""
        if self.clients is None:
            return None
        flags = np.zeros(len(self.shard_of), bool)
        flags[self.clients] = True
        return flags

    def waits(self) -> Floats | None:
        """Each shard's batch wait, NaN where it has none."""
        if self.batch_wait_ms is not None and len(self.batch_wait_ms) != len(self.leaders):
            raise ValueError("a plan's batch waits do not fit its shards")
        return None if self.batch_wait_ms is None else np.array(self.batch_wait_ms, float)


class StoredPlan(StoredShards):
    """A plan with its figures."""

    sip: Finite = Field(le=1)
    td_ms: Finite = Field(gt=0)
    tp: Finite = Field(gt=0)
    lmn: Finite = Field(le=1)
    further: dict[str, Annotated[int, Field(ge=0, strict=True)] | Annotated[float, Field(ge=0)] | None] = {}
    shard_names: tuple[str, ...] | None


def shards_data(plan: Plan | Assignment, nodes: Ints | slice = slice(None)) -> dict[str, object]:
    """The fields of `StoredShards`, with one of `nodes` standing for each class."""
    waits = plan.batch_wait_ms
    return {
        "shard_of": plan.shard_of[nodes],
        "leaders": plan.leaders,
        "block_txs": plan.block_txs,
        "clients": None if plan.is_client is None else np.flatnonzero(plan.is_client[nodes]),
        "batch_wait_ms": None if waits is None else [None if isnan(w) else w for w in waits.tolist()],
    }


def figures_data(found: Objectives) -> dict[str, object]:
    """The four objectives, and the other figures under "further". JSON has no number for infinity."""
    further: dict[str, object] = {k: "inf" if v and isinf(v) else v for k, v in found.figures().items()}
    return {key: further.pop(key) for key in ("sip", "td_ms", "tp", "lmn")} | {"further": further}


class Packer:
    """Writes plans by class. Without clients, each node is its own class and `class_of` is None."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.class_of: Ints | None = None
        self._nodes: Ints | slice = slice(None)
        if any(plan.is_client is not None for plan in plans):
            _, self._nodes, self.class_of = np.unique(alike(plans), return_index=True, return_inverse=True)

    def data(self, scored: ScoredPlan) -> dict[str, object]:
        """The fields of `StoredPlan`."""
        plan = scored.plan
        return figures_data(scored.objectives) | shards_data(plan, self._nodes) | {"shard_names": plan.names}


class Unpacker:
    """Reads plans that were written by class."""

    def __init__(self, class_of: list[int] | None, nodes: int) -> None:
        self._class_of, self._nodes = None if class_of is None else np.array(class_of, np.int64), nodes

    def read(self, item: StoredPlan) -> tuple[Plan, Objectives]:
        """A checked plan, and its figures."""
        (shard_of, leaders, blocks), is_client = item.arrays(), item.is_client()
        if self._class_of is not None:
            if shard_of.max() < np.iinfo(np.int16).max:
                shard_of = shard_of.astype(np.int16)
            shard_of = shard_of[self._class_of]
            is_client = None if is_client is None else is_client[self._class_of]
        plan = Plan(
            shard_of, leaders, blocks, item.shard_names, is_client=is_client, batch_wait_ms=item.waits()
        )
        check_plan(plan, self._nodes)
        return plan, Objectives(item.sip, item.td_ms, item.tp, item.lmn, item.further)
