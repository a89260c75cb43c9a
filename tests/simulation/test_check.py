from dataclasses import replace
from math import ceil

import numpy as np
import pytest

from iiot_shard.model.plan import Plan
from iiot_shard.results.check import PickCheck
from iiot_shard.scenario.settings import Adversary, Limits, Protocol
from iiot_shard.simulation.options import Load
from iiot_shard.workflows import planning
from iiot_shard.workflows.checking import check_pick
from iiot_shard.workflows.control import Control
from iiot_shard.workflows.simulating import simulate
from tests import reference
from tests.simulation.cases import chain, idle_figures, plan_of
from tests.synthetic import make_plan, make_scenario

PLAN = Plan(np.repeat([0, 1, 2], [7, 4, 4]), np.array([0, 7, 11]), np.full(3, 200), ("a", "b", "c"))


def test_the_stress_table_sets_the_model_beside_the_simulation():
    scenario = make_scenario(15, protocol=Protocol(min_block_interval_ms=2000, vote_bytes=20))
    planned, one, most, failed = check_pick(scenario, PLAN, 1).rows
    assert [row.case for row in (planned, one, most)] == ["as_planned", "one_silent", "f_silent"]
    assert planned.model_td_ms < one.model_td_ms < most.model_td_ms
    for row in (planned, one, most):
        assert (row.simulated_td_ms, row.simulated_tp) == pytest.approx((row.model_td_ms, row.model_tp))
    speed = list(zip(scenario.uplink_mbps, scenario.verify_per_s, strict=True))
    heirs = np.array([max(PLAN.members(shard)[1:], key=speed.__getitem__) for shard in range(3)])
    after = idle_figures(scenario, replace(PLAN, leaders=heirs), PLAN.leaders)
    assert (failed.simulated_td_ms, failed.simulated_tp) == pytest.approx(after)
    assert "without a block" in failed.note


def test_a_failed_leader_stops_its_shard_for_a_timeout_and_a_view_change():
    scenario = chain([0] * 4, [], protocol=Protocol(vote_bytes=0, min_block_interval_ms=100))
    # The timeout is 10 x 101 ms. The calls take 1 ms, and the new leader's round 3.
    assert "up to 1,014.0 ms without a block" in check_pick(scenario, plan_of([0] * 4, 10), 1).rows[3].note


def test_as_planned_means_under_the_scenarios_own_adversary():
    planned, _, most, _ = check_pick(
        make_scenario(15, adversary=Adversary(silent_per_shard="f")), PLAN, 1
    ).rows
    assert planned.model_dump(exclude={"case"}) == most.model_dump(exclude={"case"})


def test_the_odds_of_the_pick():
    risk = np.repeat([0.05, 0.1, 0.2], [7, 4, 4])
    scenario = make_scenario(15, groups=1, risk=risk)
    check = check_pick(scenario, PLAN, 1)
    doubled = replace(scenario, risk=2 * risk, group_risk=2 * scenario.group_risk)
    assert check.sip_risks_doubled == pytest.approx(reference.objectives(doubled, PLAN).sip)
    assert check.malicious_nodes == ceil(risk.sum()) == 2
    assert check.sip_random_placement == pytest.approx(2 * 6 / 105)  # both in one of the two shards of four
    assert (check.weakest_shard, check.nodes_to_break) == ("c", 2)
    assert PickCheck.model_validate_json(check.model_dump_json()) == check


@pytest.mark.parametrize("risk", [0.0, 1.0])
def test_certain_risks(risk):
    check = check_pick(make_scenario(15, risk=np.full(15, risk)), PLAN, 1)
    assert (check.malicious_nodes, check.sip_random_placement, check.sip_risks_doubled) == (
        15 * risk,
        risk,
        risk,
    )


def test_a_shard_of_two_thousand_is_checked():
    scenario = make_scenario(2000)
    check = check_pick(scenario, replace(make_plan(scenario, 1), block_txs=np.array([5000])), 1)
    for row in check.rows[:3]:
        assert (row.simulated_td_ms, row.simulated_tp) == pytest.approx(
            (row.model_td_ms, row.model_tp), rel=0.05
        )
    assert "a timeout of up to" in check.rows[3].note


def test_a_check_that_would_dwarf_the_search_keeps_the_models_figures_and_says_why(monkeypatch):
    monkeypatch.setattr("iiot_shard.simulation.replay.loads.STRETCH", 1e-6)
    check = check_pick(make_scenario(15), PLAN, 1)
    assert all(
        row.simulated_td_ms is row.simulated_tp is None and "7 members" in row.note for row in check.rows
    )
    assert all(row.model_tp > 0 for row in check.rows[:3])
    assert (check.peak.p99_ms, check.peak.duration_s, check.peak.note) == (None, None, check.rows[0].note)


def test_the_peak_is_what_simulate_measures_at_that_load():
    scenario = make_scenario(15, peak=3.0)
    plan = replace(PLAN, batch_wait_ms=np.array([40.0, np.nan, 100]))
    peak = check_pick(scenario, plan, 5).peak
    load = Load(tx_per_s=3 * scenario.offered_tx_per_s, duration_s=peak.duration_s)
    found = simulate(scenario, plan, seed=5, load=load).load
    assert (peak.p50_ms, peak.p99_ms, peak.overloaded) == pytest.approx((found.p50_ms, found.p99_ms, False))
    flooded = check_pick(replace(scenario, peak=100.0), plan, 5).peak
    assert flooded.overloaded
    assert "fell ever further behind" in flooded.note


def test_a_plan_made_for_silent_members_holds_up_where_an_honest_one_does_not():
    honest = make_scenario(28, limits=Limits(max_td_ms=200, max_sip=0.01))
    wary = replace(honest, adversary=Adversary(silent_per_shard="f"))
    control = Control(workers=1)
    plain, guarded = (planning.plan(s, effort=0.1, check=False, control=control).plan for s in (honest, wary))
    assert simulate(wary, plain).td_ms > 200 * 1.1
    assert simulate(wary, guarded).td_ms <= 200


@pytest.mark.parametrize("engine", ["pbft", "fabric"])
def test_the_runs_of_a_check_give_the_same_side_by_side_as_in_turn(engine):
    scenario = make_scenario(15, peak=3.0, protocol=Protocol(engine=engine))
    in_turn = check_pick(scenario, PLAN, 5, workers=1)
    assert in_turn.peak.p99_ms > 0
    assert check_pick(scenario, PLAN, 5, workers=3) == in_turn
