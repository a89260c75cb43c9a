"""Replays under a load that are sized to stay cheap, and the throughput that they find."""

from dataclasses import dataclass, replace

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.simulation import offered_load
from iiot_shard.simulation.options import Arrivals, Load
from iiot_shard.simulation.outcome import Simulation
from iiot_shard.simulation.replay.players import TooLongError, events_per_block, replay_load
from iiot_shard.simulation.testbed import Faults, Testbed

# A run is sized to cost a small part of a search, whose time grows with the members.
EVENTS, EVENTS_PER_MEMBER = 2_000_000, 4_000
TRANSACTIONS, TRANSACTIONS_PER_MEMBER = 200_000, 1_000
STRETCH = 10  # the shortest run worth making may cost this many times as much
TRIED = 0.97  # of a throughput. At all of it, queues take for ever to settle.
STEP, STEPS = 0.95, 6  # by which an overloaded plan is offered less, and how often
CYCLES = 60  # of the slowest shard, in a run that tries a throughput


def usual_events(testbed: Testbed) -> int:
    """What one replay of this plan may cost."""
    return max(EVENTS, EVENTS_PER_MEMBER * int(testbed.plan.sizes.sum()))


@dataclass(frozen=True, eq=False)
class Trials:
    """Runs of one plan in which the malicious members are silent, at most f, and no leader."""

    testbed: Testbed
    intervals_ms: Floats
    faults: Faults

    def run(
        self,
        tx_per_s: float,
        rng: np.random.Generator,
        cycles: float,
        *,
        transactions: float = 0,
        effort: float = 1,
        arrivals: Arrivals = "poisson",
    ) -> Simulation | None:
        """For so many cycles of the slowest shard and so many transactions, as far as the effort allows.

        None if even the shortest run would cost too much.
        """
        testbed, members = self.testbed, int(self.testbed.plan.sizes.sum())
        setups = testbed.shards(self.intervals_ms, tx_per_s)
        batching = offered_load.with_batching(testbed, setups, paced=True)
        least_ms, cycle_ms = offered_load.cycles_ms(testbed, batching, tx_per_s)
        events_per_ms = float((events_per_block(testbed, setups) / least_ms).sum())
        usual_ms = min(
            usual_events(testbed) / events_per_ms,
            1000 * max(TRANSACTIONS, TRANSACTIONS_PER_MEMBER * members) / tx_per_s,
        )
        longest_ms = min(STRETCH * usual_ms, 1000 * offered_load.MAX_TRANSACTIONS / tx_per_s - 1)
        if (shortest_ms := offered_load.LEAST_INTERVALS * cycle_ms + 1) > longest_ms:
            return None
        wanted_ms = max(cycles * cycle_ms, 1000 * transactions / tx_per_s)
        duration_ms = max(shortest_ms, min(effort * min(usual_ms, wanted_ms), longest_ms))
        load = Load(tx_per_s=tx_per_s, duration_s=duration_ms / 1000, arrivals=arrivals)
        try:
            return offered_load.run_offered_load(testbed, setups, self.faults, load, rng, player=replay_load)
        except TooLongError:
            return None

    def corrected(self, found: Simulation, tp: float, rng: np.random.Generator) -> Simulation:
        """A run with full blocks, whose TP is set right by offering the plan nearly the model's `tp`.

        A leader with a batch timer does not wait for full blocks. Its smaller ones may swamp a slow member
        with votes, and they hold other shards up less on a link.
        """
        testbed = self.testbed
        if testbed.engine.paced and testbed.plan.batch_wait_ms is None:
            return found
        tx_per_s, failed = TRIED * tp, 0
        while tried := self.run(tx_per_s, rng, CYCLES, arrivals="periodic"):
            assert tried.load
            if not tried.load.overloaded or failed == STEPS:
                break
            # What an overloaded plan commits is more than it sustains, so the next load is tried too.
            tx_per_s, failed = min(STEP * tx_per_s, tried.tp or tx_per_s), failed + 1
        if not failed and (not tried or found.tp >= tx_per_s):
            return found
        note = (
            f"With full blocks at a fixed pace the plan carries {found.tp:,.0f} tx/s. Its leaders cut blocks "
            f"by their batch timers, and so it sustains {'only ' * (tx_per_s < found.tp)}{tx_per_s:,.0f}."
        )
        return replace(found, tp=tx_per_s, notes=(*found.notes, note))
