"""TP is a load that a plan sustains, and the check says so where it is not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.mixed_scenarios import write_scenario
from iiot_shard import evaluate, load_scenario, simulate
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.settings import Limits, Protocol
from iiot_shard.simulation.replay.loads import Trials
from iiot_shard.simulation.testbed import Faults, Testbed
from iiot_shard.workflows import planning
from iiot_shard.workflows.checking import check_pick
from iiot_shard.workflows.control import Control
from iiot_shard.workflows.simulating import block_intervals, flagged
from tests.synthetic import make_plan, make_scenario

ONE = Plan(np.zeros(4, int), np.array([0]), np.array([50]))


def trials(scenario, plan):
    evaluator = Evaluator(scenario)
    faults = Faults(flagged(scenario, evaluator.silent_members(plan)))
    return Trials(Testbed(scenario, plan), block_intervals(evaluator.shard_figures(plan)), faults)


def overloaded(scenario, plan, tx_per_s):
    return trials(scenario, plan).run(tx_per_s, np.random.default_rng(7), 150).load.overloaded


def four(submitter, uplink_mbps, **fields):
    """20 ms apart, with quick processors. On 8 Mbit/s a transaction takes 1 ms to send to one peer."""
    values = {
        "local_latency_ms": 20.0,
        "verify_per_s": np.full(4, 1e9),
        "uplink_mbps": np.array(uplink_mbps, float),
        "tx_per_s": np.eye(4)[submitter],
        "protocol": Protocol(engine="fabric", tx_bytes=1000, vote_bytes=0, round_overhead_ms=0),
    }
    return make_scenario(4, sites=1, flows=0, **values | fields)


def test_a_leader_sends_its_block_on_what_its_submissions_leave():
    # Block and submissions each take 150 ms, and three trips 60: T = 60 + 150 / (1 - 150 / T).
    interval_ms = 180 + np.sqrt(180**2 - 60 * 150)
    scenario = four(0, [8, 8, 8, 8])
    for found in (evaluate(scenario, ONE).objectives, simulate(scenario, ONE)):
        assert (found.td_ms, found.tp) == pytest.approx((interval_ms, 50e3 / interval_ms), rel=1e-4)


def test_a_follower_needs_its_uplink_for_its_submissions_and_its_votes():
    protocol = Protocol(engine="fabric", tx_bytes=1000, vote_bytes=5000, round_overhead_ms=0)
    scenario = four(3, [1e6, 1e6, 1e6, 8], protocol=protocol)
    assert evaluate(scenario, ONE).objectives.tp == pytest.approx(50e3 / (150 + 30))


def slow_member():
    """Node 3 takes 5 ms a check. In a cycle of 60 + 1 ms, two votes leave it time for 167 tx/s."""
    scenario = four(0, [1e6] * 4, verify_per_s=np.array([1e9, 1e9, 1e9, 200]))
    return scenario, replace(ONE, block_txs=np.array([500]), batch_wait_ms=np.array([1.0]))


def test_waits_that_swamp_a_member_lower_tp():
    scenario, plan = slow_member()
    assert Evaluator(scenario).score(plan, p99=False).objectives.tp == pytest.approx(200 * 500 / 502)
    tp = evaluate(scenario, plan).objectives.tp
    assert tp == pytest.approx(200 * 51 / 61, rel=0.015)
    assert simulate(scenario, plan).tp == pytest.approx(tp)
    assert [overloaded(scenario, plan, share * tp) for share in (0.95, 1.1)] == [False, True]


def test_the_run_under_load_corrects_a_claim_that_only_full_blocks_keep():
    scenario, plan = slow_member()
    claimed = replace(simulate(scenario, plan), tp=199.0)
    found = trials(scenario, plan).corrected(claimed, 199.0, np.random.default_rng(1))
    assert 150 < found.tp < 172
    assert "sustains only" in found.notes[0]


def test_the_bound_on_the_p99_covers_that_of_a_long_run():
    scenario, plan = four(0, [8] * 4), replace(ONE, batch_wait_ms=np.array([1.0]))
    runs = trials(scenario, plan)
    true_ms = runs.run(90, np.random.default_rng(99), 1, transactions=200_000).load.p99_ms
    short = [runs.run(90, np.random.default_rng(seed), 1, transactions=5000).load for seed in range(12)]
    assert sum(load.p99_ms < true_ms for load in short) >= 3
    assert sum(load.p99_high_ms < true_ms for load in short) <= 1


def test_waits_and_the_check_provide_for_the_planned_peak():
    scenario, plan = slow_member()
    today = replace(scenario, tx_per_s=45 * scenario.tx_per_s, limits=Limits(max_p99_ms=100))
    grown = replace(today, growth=1.0, limits=Limits(max_p99_ms=100, min_years=2))
    short, long = (Evaluator(each).with_waits(plan).plan for each in (today, grown))
    assert check_pick(today, short, 1).planned_peak is None
    assert [check_pick(grown, each, 1).planned_peak.overloaded for each in (short, long)] == [True, False]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 1]))
def test_random_fabric_plans_carry_their_tp(seed, readers):
    scenario = make_scenario(16, seed, protocol=Protocol(engine="fabric", block_readers=readers))
    scenario = replace(scenario, uplink_mbps=scenario.uplink_mbps / 5)
    plan = make_plan(scenario, 2, seed)
    scored = Evaluator(scenario).with_waits(replace(plan, block_txs=plan.block_txs // 10 + 10))
    assert simulate(scenario, scored.plan, blocks=8).tp == pytest.approx(scored.objectives.tp, rel=0.035)
    assert not overloaded(scenario, scored.plan, 0.95 * scored.objectives.tp)


@pytest.mark.parametrize("seed", [102, 103, 106, 120])
def test_picks_of_drawn_scenarios_hold(seed, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path, seed, most_nodes=40))
    run = planning.plan(scenario, effort=0.05, generations=2, control=Control(workers=1))
    assert run.check.rows[0].simulated_tp == pytest.approx(run.objectives.tp, rel=0.05)
    assert not overloaded(scenario, run.plan, 0.95 * run.objectives.tp)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("check-contradicts-load", "assignment"),
        ("overloaded-below-tp", "assignment"),
        ("three-companies", "picked"),
    ],
)
def test_the_known_faults_have_one_throughput(shared, case, name):
    folder = shared / "faults" / case
    scenario = replace(load_scenario(folder), uncertainty=None)
    model = evaluate(scenario, folder / f"{name}.csv")
    assert check_pick(scenario, model.plan, 1).rows[0].simulated_tp == pytest.approx(
        model.objectives.tp, rel=0.05
    )
    assert not overloaded(scenario, model.plan, 0.95 * model.objectives.tp)
