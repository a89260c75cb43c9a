"""The run that measures TD and TP: every block is full.

Without link capacities the shards do not affect each other, and each runs alone at its block interval.
With them all run on one clock, each at the pace that its share of the plan's TP asks for.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from simpy.core import EmptySchedule

from iiot_shard.simulation.measuring import describe, malicious_ids, mean_delay_ms
from iiot_shard.simulation.mempools import EndlessMempool
from iiot_shard.simulation.network import Network
from iiot_shard.simulation.outcome import SimulatedShard, Simulation
from iiot_shard.simulation.shard import Shard
from iiot_shard.simulation.shard_setup import ShardSetup
from iiot_shard.simulation.testbed import Faults, Testbed, require_affordable

WARM_UP = 2  # blocks: the first meets empty queues, and the second sets the clock for throughput
SHARED_WARM_UP = 4  # the queues of links take longer to settle
DRAWS = 6  # of the shards' phases, which decide whose blocks meet on a link


class Task(NamedTuple):
    """A shard, and the heights of it to measure: those after `warm_up`, up to `last`."""

    setup: ShardSetup
    warm_up: int
    last: int

    @property
    def blocks(self) -> float:
        """What an undisturbed run proposes. The leader goes on until its farthest member has the last."""
        return self.last + 1 + self.setup.longest_ms / self.setup.pace_ms


Player = Callable[[Testbed, Sequence[Task], Faults, Callable[[], Network]], list[tuple[Shard, bool]]]
"""Runs shards until each has its last block. It returns each with whether it came to a dead stop."""


def schedule(testbed: Testbed, setups: Sequence[ShardSetup], tp: float, blocks: int) -> list[Task]:
    """What to measure. On one clock it is the time in which a shard of average pace makes `blocks`."""
    tx_per_ms = tp * testbed.traffic.load / 1000
    if not testbed.scenario.has_capacities:
        fullest = max(rate * s.interval_ms / s.block_txs for s, rate in zip(setups, tx_per_ms, strict=True))
        if 0 < fullest < 1 - 1e-6:  # Its batch waits keep the plan below what full blocks would carry.
            setups = [replace(setup, pace_ms=float(setup.pace_ms / fullest)) for setup in setups]
        return [Task(setup, WARM_UP, WARM_UP + blocks) for setup in setups]
    mean_ms = (
        sum(setup.block_txs for setup, rate in zip(setups, tx_per_ms, strict=True) if rate) / tx_per_ms.sum()
    )
    tasks = []
    for setup, rate in zip(setups, tx_per_ms.tolist(), strict=True):
        # A shard with next to no traffic still makes one block.
        pace_ms = float(min(setup.block_txs / rate if rate else inf, (SHARED_WARM_UP + blocks) * mean_ms))
        pace_ms = max(pace_ms, setup.interval_ms)
        warm_up, measured = (round(count * mean_ms / pace_ms) for count in (SHARED_WARM_UP, blocks))
        tasks.append(Task(replace(setup, pace_ms=pace_ms), warm_up, warm_up + max(measured, 1)))
    return tasks


def expected_messages(tasks: Sequence[Task]) -> float:
    """What one undisturbed run sends."""
    return sum(task.setup.messages_per_block * task.blocks for task in tasks)


def play(
    testbed: Testbed, tasks: Sequence[Task], faults: Faults, new_network: Callable[[], Network]
) -> list[tuple[Shard, bool]]:
    """The `Player` that sends every message in SimPy."""
    if not testbed.scenario.has_capacities:
        return [_together(testbed, [task], faults, new_network())[0] for task in tasks]
    played = _together(testbed, tasks, faults, new_network())
    # A shard that has yet to get past its bad leaders goes on alone: the others would only cost time.
    for index, (task, (shard, _)) in enumerate(zip(tasks, played, strict=True)):
        if not shard.ledger.reached and shard.ledger.honest < shard.size:
            played[index] = _together(testbed, [task], faults, new_network())[0]
    return played


def _together(
    testbed: Testbed, tasks: Sequence[Task], faults: Faults, network: Network
) -> list[tuple[Shard, bool]]:
    shards = [testbed.start(task.setup, network, EndlessMempool(), faults)[0] for task in tasks]
    # Room for a view change past each of f bad leaders, and for doubling the timeout as far as it goes.
    allowed = 5 * expected_messages(tasks)
    allowed += sum((shard.tolerated + 12) * shard.setup.messages_per_block for shard in shards)
    dead, step = True, network.env.step
    with suppress(EmptySchedule):  # A shard that cannot form a quorum runs out of events.
        for shard, (_, _, last) in zip(shards, tasks, strict=True):
            while shard.ledger.reached < last and network.messages < allowed:
                step()
        dead = False
    return [
        (shard, dead and shard.ledger.reached < task.last) for shard, task in zip(shards, tasks, strict=True)
    ]


def run_full_blocks(
    testbed: Testbed,
    setups: Sequence[ShardSetup],
    faults: Faults,
    tp: float,
    blocks: int,
    rng: np.random.Generator,
    *,
    draws: int = DRAWS,
    player: Player = play,
) -> Simulation:
    """Measure this many blocks of each shard, after the warm-up, while the plan runs at `tp`."""
    shared = testbed.scenario.has_capacities
    draws, tasks = draws if shared else 1, schedule(testbed, setups, tp, min(blocks, 10**15))
    if player is play:
        least = draws * expected_messages(schedule(testbed, setups, tp, 1))
        require_affordable(
            least, "Even one block a shard", "Use smaller shards, or `evaluate` for the model."
        )
        require_affordable(
            draws * expected_messages(tasks), f"{blocks:,} blocks a shard", "Give fewer blocks."
        )
    # Each shard's phases are spread evenly over its pace, in an order of its own.
    phases = (
        rng.permuted(np.tile(np.arange(draws), (len(tasks), 1)), axis=1) + rng.random((len(tasks), draws))
    ) / draws
    runs, messages = [], 0
    for drawn in (shared * phases.T).tolist():
        tasks = [
            task._replace(setup=replace(task.setup, phase_ms=phase * task.setup.pace_ms))
            for task, phase in zip(tasks, drawn, strict=True)
        ]
        played = player(testbed, tasks, faults, lambda: testbed.network(rng, tp))
        if testbed.peers:
            for shard, _ in played:
                testbed.peers.deliver(testbed.plan.shard_of[shard.leader], shard, tp, None)
        runs.append([_measure(testbed, task, *pair) for task, pair in zip(tasks, played, strict=True)])
        messages += sum(network.messages for network in {shard.network for shard, _ in played})
        if any(shard.health != "live" for shard in runs[-1]):
            break

    shards = [_mean(found, task.setup) for task, *found in zip(tasks, *runs, strict=True)]
    loads = testbed.traffic.load.tolist()
    fills = [load / (shard.tx_per_s or inf) for shard, load in zip(shards, loads, strict=True)]
    if shared:  # All carry just their share, so the fullest is the one with the least time to spare.
        fills = [
            fill and max(shard.round_ms or 0, task.setup.interval_ms) / task.setup.pace_ms
            for fill, shard, task in zip(fills, shards, tasks, strict=True)
        ]
    fullest = max(fills) or 1
    return Simulation(
        td_ms=mean_delay_ms(testbed, shards, [shard.leader for shard, _ in played]),
        tp=min(shard.tx_per_s / load for shard, load in zip(shards, loads, strict=True) if load),
        malicious=malicious_ids(testbed, faults.malicious),
        shards=tuple(replace(s, utilisation=fill / fullest) for s, fill in zip(shards, fills, strict=True)),
        messages=messages,
    )


def _measure(testbed: Testbed, task: Task, shard: Shard, dead: bool) -> SimulatedShard:
    ledger = shard.ledger
    final = ledger.final()[: task.last]
    if dead or len(final) <= task.warm_up or ledger.conflicts:
        return describe(testbed, shard, (), 0.0, stalled=dead or ledger.reached <= task.warm_up)
    # The slope through all commits is steadier than the first and the last. A member that catches up in a
    # burst must not make the shard look faster than it decides.
    moments = np.array([(entry.first_ms, entry.everywhere_ms) for entry in final[max(task.warm_up - 1, 0) :]])
    heights = np.arange(len(moments)) - (len(moments) - 1) / 2
    cycle_ms = (heights @ moments).max() / (heights @ heights) if len(moments) > 1 else final[0].round_ms
    tx_per_s = 1000 * task.setup.block_txs / max(float(cycle_ms), 1e-9)
    return describe(testbed, shard, final[task.warm_up :], tx_per_s, stalled=False)


def _mean(runs: Sequence[SimulatedShard], setup: ShardSetup) -> SimulatedShard:
    """The most troubled run, with the mean figures of all. Catching up does not count as a higher pace."""
    worst = max(runs, key=lambda run: (run.health != "live", run.view_changes, run.longest_wait_ms))
    if worst.round_ms is None:
        return worst
    block_ms = float(np.mean([1000 * setup.block_txs / run.tx_per_s for run in runs]))
    round_ms = float(np.mean([run.round_ms or 0 for run in runs]))
    return replace(worst, round_ms=round_ms, tx_per_s=1000 * setup.block_txs / max(block_ms, setup.pace_ms))
