"""How long a shard makes no block when its leader stops."""

from math import inf

import numpy as np

from iiot_shard.model.outages import DOWN
from iiot_shard.simulation.full_blocks import Task, play
from iiot_shard.simulation.partition import Partition
from iiot_shard.simulation.shard_setup import ShardSetup
from iiot_shard.simulation.testbed import Faults, Testbed

STOPS_AFTER = 1.5  # block intervals: a change of leader may have to carry the last block and a pending one
BLOCKS = 3
_NEVER_MS = 1e15


def failover_ms(testbed: Testbed, setup: ShardSetup, rng: np.random.Generator) -> float:
    """The longest gap between two full blocks of one shard, run alone; infinite if it does not go on."""
    leads = np.arange(testbed.scenario.size) == setup.seats[0]
    stop = Partition("", STOPS_AFTER * setup.interval_ms, _NEVER_MS, DOWN * leads, None, testbed.plan.leaders)
    uncounted = Faults(
        leads, "slow", slowdown=1.0
    )  # It works as usual, but no block waits for it to be final.
    ((shard, _),) = play(
        testbed, [Task(setup, 0, BLOCKS)], uncounted, lambda: testbed.network(rng, partition=stop)
    )
    moments = [0.0, *(entry.first_ms for entry in shard.ledger.final())]
    return float(np.diff(moments).max()) if len(moments) > BLOCKS else inf
