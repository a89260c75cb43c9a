"""A shard's request pool and timeouts on Fabric. The export writes them, and the simulator follows them."""

from dataclasses import dataclass
from math import ceil, isnan

import numpy as np

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.failover import slowest_interval_ms
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum
from iiot_shard.model.rounds.fabric import DEFAULT_WAIT_MS
from iiot_shard.model.succession import successions
from iiot_shard.model.timers import MARGIN, heartbeat_ms
from iiot_shard.model.timers import TICK_MS as TICK_MS

SUBMIT_MS = 5000
"""How long a request may wait for room in a full pool. Fabric has no setting for it."""
POOL_BLOCKS = 3
"""The block being agreed on, the next one, and one for a member that is a block behind."""


@dataclass(frozen=True)
class Timeouts:
    """One shard's timers, each as short as an honest leader under overload allows."""

    members: int
    block_txs: int
    pool_txs: int
    """Small, so that a backlog waits at the clients, where no timer runs."""
    batch_wait_ms: float
    round_ms: float
    """The longest time for a full block, under the leader or those that may have to replace it."""

    @property
    def forward_ms(self) -> int:
        """A follower passes a request on to the leader after this: time to work off a full pool."""
        rounds = ceil(self.pool_txs / self.block_txs)
        return ceil(max(TICK_MS, self.batch_wait_ms + MARGIN * rounds * self.round_ms))

    @property
    def complain_ms(self) -> int:
        """It accuses the leader this much later: time to get into the leader's pool, and through it."""
        return SUBMIT_MS + self.forward_ms

    @property
    def heartbeat_ms(self) -> int:
        """A follower accuses a leader that has been silent for this long."""
        return int(heartbeat_ms(np.array(self.round_ms)))

    @property
    def new_view_blocks(self) -> int:
        """The most blocks in a new leader's first message: the last and the pending one of a quorum."""
        return 2 * quorum(self.members)

    @property
    def view_change_ms(self) -> int:
        """A view change is given up after this: time to collect those blocks, send them on and commit one."""
        return ceil(self.heartbeat_ms + MARGIN * (self.new_view_blocks + 2) * self.round_ms)

    @property
    def resend_ms(self) -> int:
        """A call for a view change is repeated this often."""
        return TICK_MS


def shard_timeouts(evaluator: Evaluator, plan: Plan) -> tuple[Timeouts, ...]:
    """Each shard's timeouts, in shard order."""
    layout = evaluator.laid_out(plan)
    evaluator.objectives(layout, evaluator.weigh(layout, shared=False))
    rounds_ms = slowest_interval_ms(evaluator.tables, layout, successions(evaluator.scenario, plan)).tolist()
    waits = np.full(plan.shards, np.nan) if plan.batch_wait_ms is None else plan.batch_wait_ms
    return tuple(
        Timeouts(
            members=size,
            block_txs=block,
            pool_txs=POOL_BLOCKS * block,
            batch_wait_ms=DEFAULT_WAIT_MS if isnan(wait) else float(wait),
            round_ms=round_ms,
        )
        for size, block, wait, round_ms in zip(
            plan.sizes.tolist(), plan.block_txs.tolist(), waits, rounds_ms, strict=True
        )
    )
