"""The simulator's figure for what a rehearsal times: the gap between two blocks when the leader stops."""

from dataclasses import replace
from typing import Any

import numpy as np

from iiot_shard.defaults import SEED
from iiot_shard.errors import InputError
from iiot_shard.fabric.alone import Alone
from iiot_shard.fabric.channels import Channel, for_fabric
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.timeouts import shard_timeouts
from iiot_shard.scenario.scenario import Outage
from iiot_shard.simulation.offered_load import Played, play, run_offered_load
from iiot_shard.simulation.options import Cut, Load
from iiot_shard.simulation.testbed import Faults, Testbed

BLOCKS_BEFORE = 10.5
OVERLOAD = 1.2
"""Blocks must be full, because a change of leader carries the last one."""


def simulated_failover_ms(alone: Alone, channel: Channel) -> float | None:
    """Under full blocks. None if the shard is too much for the simulator."""
    down = Outage("leader down", "down", alone.plan.leaders)
    scenario = replace(for_fabric(alone.scenario), outages=(down,))
    evaluator, testbed = Evaluator(scenario), Testbed(scenario, alone.plan)
    (shard,), (timeouts,) = evaluator.shard_figures(alone.plan), shard_timeouts(evaluator, alone.plan)
    setups = testbed.shards(np.array([shard.interval_ms]), shard.capacity_tx_per_s)
    nobody, gaps_ms = Faults(np.zeros(scenario.size, bool)), []

    def timed(*arguments: Any) -> list[Played]:
        played = play(*arguments)
        first_ms = [entry.first_ms for entry in played[0].shard.ledger.entries if entry.block]
        gaps_ms.append(np.diff(first_ms).max())
        return played

    start_s, lasts_s = BLOCKS_BEFORE * shard.interval_ms / 1e3, timeouts.view_change_ms / 1e3
    load = Load(tx_per_s=OVERLOAD * shard.capacity_tx_per_s, duration_s=1.01 * (start_s + lasts_s))
    cut, rng = Cut(down.name, start_s, lasts_s), np.random.default_rng(SEED)
    try:
        run_offered_load(testbed, setups, nobody, load, rng, cut=cut, player=timed)
    except InputError:
        return None
    # The export allows for the links' capacities, which the shard alone does not have.
    return float(gaps_ms[0]) + channel.timeouts.heartbeat_ms - timeouts.heartbeat_ms
