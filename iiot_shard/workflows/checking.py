"""The check of a pick: the model beside the simulator, as planned, under stress and at the peak."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, inf
from operator import call
from typing import Any

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.defaults import BLOCKS
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.exposure import with_risks
from iiot_shard.model.odds import overrun_probability
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated
from iiot_shard.results.check import Case, PeakCheck, PickCheck, StressRow
from iiot_shard.results.messages import counted, td_text
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import Adversary
from iiot_shard.simulation import full_blocks
from iiot_shard.simulation.failover import failover_ms
from iiot_shard.simulation.replay import loads
from iiot_shard.simulation.replay.players import (
    TooLongError,
    events_per_block,
    replay_full_blocks,
)
from iiot_shard.simulation.shard_setup import ShardSetup
from iiot_shard.simulation.testbed import Faults, Testbed
from iiot_shard.threads import run_all
from iiot_shard.workflows.simulating import block_intervals, flagged, generators

STRESS_SHARE = 0.15  # of a replay's usual events, for each row but the first
FAILOVER_MESSAGES = 100_000  # for timing a view change in SimPy
PEAK_INTERVALS = 200
DEADLINE_TRANSACTIONS = 10_000  # the fewest at the peak, so that a hundred are later than the p99
CLOSER_EFFORT = 6  # for a second run, if the first cannot tell whether the deadline holds


def check_pick(scenario: Scenario, plan: Plan, seed: int, workers: int | None = None) -> PickCheck:
    """The model beside a simulation, as planned, under stress and at the peak, and the plan's odds."""
    figures = Evaluator(scenario).shard_figures(plan)
    sizes = [shard.size for shard in figures]
    weakest = min(figures, key=lambda shard: (tolerated(shard.size), -shard.failure_probability))
    expected = ceil(round(sum(shard.size * shard.malicious_share for shard in figures), 9))
    checker = _Checker(scenario, plan, seed)
    runs: list[Callable[[], Any]] = [
        lambda: checker.peak(scenario.peak),
        lambda: checker.peak(scenario.planned_peak) if scenario.planned_peak > scenario.peak else None,
        checker.silent_rows,
        checker.failed_leader_row,
    ]
    peak, planned_peak, silent_rows, failed_leader_row = run_all(call, runs, workers)
    return PickCheck(
        rows=(*silent_rows, failed_leader_row),
        peak=peak,
        planned_peak=planned_peak,
        sip_risks_doubled=Evaluator(with_risks(scenario, 2)).score(plan, p99=False).objectives.sip,
        malicious_nodes=expected,
        sip_random_placement=overrun_probability(sizes, [tolerated(size) for size in sizes], expected),
        weakest_shard=weakest.name,
        nodes_to_break=tolerated(weakest.size) + 1,
    )


class _Checker:
    """The runs of one check. Each has its own network and random numbers, so they may run side by side."""

    def __init__(self, scenario: Scenario, plan: Plan, seed: int) -> None:
        self._scenario, self._plan, self._seed = scenario, plan, seed
        self._testbed, evaluator = Testbed(scenario, plan), Evaluator(scenario)
        self._tp, self._silent = evaluator.score(plan).objectives.tp, evaluator.silent_members(plan)
        self._intervals_ms = block_intervals(evaluator.shard_figures(plan))
        self._events = loads.usual_events(self._testbed)
        self._trials = loads.Trials(
            self._testbed, self._intervals_ms, Faults(flagged(scenario, self._silent))
        )

    def silent_rows(self) -> list[StressRow]:
        adversaries: dict[Case, Adversary] = {
            "as_planned": self._scenario.adversary,
            "one_silent": Adversary(silent_per_shard=1),
            "f_silent": Adversary(silent_per_shard="f"),
        }
        rows: list[StressRow] = []
        known: dict[bytes, StressRow] = {}  # two cases that silence the same members are one run
        for case, adversary in adversaries.items():
            evaluator = Evaluator(replace(self._scenario, adversary=adversary))
            silent, model = evaluator.silent_members(self._plan), evaluator.score(self._plan).objectives
            if (row := known.get(silent.tobytes())) is None:
                setups = self._testbed.shards(block_intervals(evaluator.shard_figures(self._plan)), model.tp)
                row = known[silent.tobytes()] = self._row(case, setups, silent, model.tp)
            rows.append(
                row.model_copy(update={"case": case, "model_td_ms": model.td_ms, "model_tp": model.tp})
            )
        return rows

    def failed_leader_row(self) -> StressRow:
        setups = self._testbed.shards(self._intervals_ms, self._tp)
        row = self._row(
            "failed_leader", [setup.passed_on() for setup in setups], self._plan.leaders, self._tp
        )
        note = (
            f"Every shard's leader fails. The figures are those of its successor, after {self._gap(setups)}."
        )
        return row.model_copy(update={"note": row.note or note})

    def _gap(self, setups: Sequence[ShardSetup]) -> str:
        """How long a failed leader stops its shard. Those with the longest timeouts are run in SimPy."""
        ranked = sorted(setups, key=lambda setup: -setup.timeout_ms)
        messages = np.cumsum([5 * setup.messages_per_block for setup in ranked])
        timed, rng = ranked[: np.searchsorted(messages, FAILOVER_MESSAGES, side="right")], self._rng()
        gaps_ms = [failover_ms(self._testbed, setup, rng) for setup in timed]
        if max(gaps_ms, default=inf) == inf:
            return f"a timeout of up to {td_text(ranked[0].timeout_ms)} and a view change"
        return f"{'up to' if len(timed) == len(setups) else 'about'} {td_text(max(gaps_ms))} without a block"

    def _rng(self) -> np.random.Generator:
        """As `simulate` has it with the same seed."""
        return generators(self._seed)[1]

    def _row(self, case: Case, setups: Sequence[ShardSetup], silent: Ints, tp: float) -> StressRow:
        testbed, allowed = self._testbed, self._events * (1 if case == "as_planned" else STRESS_SHARE)
        costs = events_per_block(testbed, setups)

        def events(blocks: int) -> float:
            return float(costs @ [task.blocks for task in full_blocks.schedule(testbed, setups, tp, blocks)])

        row = StressRow(case=case, model_td_ms=None, model_tp=None, simulated_td_ms=None, simulated_tp=None)
        blocks = next((count for count in (BLOCKS, 10, 5) if events(count) <= allowed), 2)
        if events(blocks) > loads.STRETCH * self._events:
            return row.model_copy(update={"note": self._too_large()})
        draws = min(max(int(allowed / events(blocks)), 1), full_blocks.DRAWS)
        faults, rng = Faults(flagged(self._scenario, silent)), self._rng()
        try:
            found = full_blocks.run_full_blocks(
                testbed, setups, faults, tp, blocks, rng, draws=draws, player=replay_full_blocks
            )
        except TooLongError:
            return row.model_copy(update={"note": self._too_large()})
        if case == "as_planned":
            found = self._trials.corrected(found, tp, self._rng())
        measured = {"simulated_td_ms": found.td_ms, "simulated_tp": found.tp, "note": " ".join(found.notes)}
        return row.model_copy(update=measured)

    def peak(self, times_offered: float) -> PeakCheck:
        tx_per_s, limit_ms = times_offered * self._scenario.offered_tx_per_s, self._scenario.limits.max_p99_ms
        least = DEADLINE_TRANSACTIONS if limit_ms else 0
        for effort in (1, CLOSER_EFFORT):
            found = self._trials.run(tx_per_s, self._rng(), PEAK_INTERVALS, transactions=least, effort=effort)
            if not (found and found.load):
                return PeakCheck(offered_tx_per_s=tx_per_s, note=self._too_large())
            if not limit_ms or not (found.load.p99_ms or inf) <= limit_ms < (found.load.p99_high_ms or inf):
                break
        assert found and found.load
        behind = sum(bool(shard.overloaded) for shard in found.shards)
        return PeakCheck(
            offered_tx_per_s=tx_per_s,
            duration_s=found.load.duration_s,
            p50_ms=found.load.p50_ms,
            p99_ms=found.load.p99_ms,
            p99_high_ms=found.load.p99_high_ms,
            overloaded=found.load.overloaded,
            note=f"{counted(behind, 'shard')} fell ever further behind." if behind else "",
        )

    def _too_large(self) -> str:
        return (
            "Not simulated: it would take much longer than the search. "
            f"The largest shard has {int(self._plan.sizes.max()):,} members. Try `iiot-shard simulate`."
        )
