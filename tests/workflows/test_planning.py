import json
from dataclasses import asdict, astuple, replace
from threading import Event

import numpy as np
import pytest

import iiot_shard
from iiot_shard import (
    Control,
    InputError,
    Limits,
    evaluate,
    load_scenario,
    open_run,
    pick,
    plan,
    resume,
    save_run,
)
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import meets_limits, minimised
from iiot_shard.results.advice import Advice
from iiot_shard.results.stored import run_to_json
from iiot_shard.scenario.settings import Adversary, Protocol, Uncertainty
from iiot_shard.search.front import undominated, warped
from tests import reference
from tests.exhaustive import Exhaustive
from tests.synthetic import make_plan, make_scenario, write_scenario

QUICK = {"effort": 0.1, "generations": 4, "check": False}
SCENARIO = make_scenario(
    48, 1, sites=5, groups=2, group_risk=np.full(2, 1e-5), limits=Limits(max_sip=1e-3, max_td_ms=200)
)


@pytest.fixture(scope="module")
def run():
    return plan(SCENARIO, **QUICK)


def test_the_front_is_true_undominated_and_spans_all_shard_counts(run):
    for scored in run.front[::7]:
        expected = reference.objectives(SCENARIO, scored.plan, with_sip=False)
        full_blocks = Evaluator(SCENARIO).score(scored.plan, p99=False).objectives
        assert astuple(full_blocks)[1:] == pytest.approx(astuple(expected)[1:], rel=1e-10)
        assert scored.objectives.figures() == pytest.approx(
            evaluate(SCENARIO, scored.plan).objectives.figures()
        )
        assert 0.95 * expected.tp < scored.objectives.tp <= expected.tp * (1 + 1e-10)
    assert undominated(np.array([minimised(scored.objectives) for scored in run.front])).all()
    assert (run.front[0].plan.shards, run.front[-1].plan.shards) == (1, 12)
    assert run.objectives.tp == max(
        s.objectives.tp for s in run.front if meets_limits(s.objectives, SCENARIO)
    )


def test_the_pick_beats_every_baseline_within_the_limits(run):
    assert {baseline.kind for baseline in run.baselines} == {"unsharded", "random", "by_site", "metis"}
    for baseline in run.baselines:
        assert baseline.objectives == evaluate(SCENARIO, baseline.plan).objectives
        assert baseline.objectives.tp < run.objectives.tp or not meets_limits(baseline.objectives, SCENARIO)
    random = next(baseline.plan for baseline in run.baselines if baseline.kind == "random")
    assert np.ptp(np.bincount(random.shard_of)) <= 1


def test_workers_change_nothing_and_the_seed_does(run):
    for workers in (1, 5):
        assert run_to_json(plan(SCENARIO, **QUICK, control=Control(workers=workers))) == run_to_json(run)
    assert plan(SCENARIO, **QUICK, seed=2).objectives != run.objectives


def test_a_twice_resumed_run_equals_an_unbroken_one(run, tmp_path):
    def stopping_at(share):
        stop = Event()
        return Control(stop=stop, progress=lambda done, best_tp: done > share and stop.set())

    first = plan(SCENARIO, tmp_path, **QUICK, control=stopping_at(0.35))
    second = resume(tmp_path, check=False, control=stopping_at(0.8))
    assert [(r.status, len(r.history)) for r in (first, second)] == [("interrupted", 1), ("interrupted", 3)]
    resume(tmp_path, check=False)
    assert (tmp_path / "result.json").read_bytes() == run_to_json(run)


def test_extending_equals_a_longer_run_and_needs_the_same_scenario(run, tmp_path):
    plan(SCENARIO, tmp_path, **QUICK | {"generations": 2})
    with pytest.raises(InputError, match=r"differs .* in limits"):
        resume(tmp_path, scenario=replace(SCENARIO, limits=Limits()))
    with pytest.raises(InputError, match="has seed 1"):
        resume(tmp_path, seed=2)
    assert run_to_json(resume(tmp_path, scenario=SCENARIO, generations=4, check=False)) == run_to_json(run)


def test_a_resumed_run_gets_new_advice(run, tmp_path):
    save_run(replace(run, advice=Advice("Of the earlier front.", ())), tmp_path)
    assert resume(tmp_path, generations=4, check=False).advice == run.advice


def test_a_run_stopped_at_once_still_has_a_plan_and_can_go_on(run, tmp_path):
    stopped = plan(SCENARIO, tmp_path, **QUICK, control=Control(time_limit_s=1e-9))
    assert (stopped.status, stopped.history) == ("time-limit", ())
    assert open_run(tmp_path).objectives == stopped.objectives
    assert resume(tmp_path, check=False).objectives == run.objectives


def test_the_current_deployment_is_scored_and_never_lost_to(run):
    again = plan(SCENARIO, effort=0, generations=1, check=False, current=run.plan)
    assert (again.baselines[-1].kind, again.baselines[-1].objectives) == ("current", run.objectives)
    assert (
        again.objectives.tp
        >= run.objectives.tp
        > plan(SCENARIO, effort=0, generations=1, check=False).objectives.tp
    )


def test_pick_needs_no_search(run):
    tighter = pick(run, limits=Limits(max_sip=1e-3, max_td_ms=120), check=False)
    assert tighter.front == run.front
    assert tighter.objectives.td_ms <= 120 < run.objectives.td_ms
    assert pick(run, number=1, check=False).plan is run.front[0].plan
    with pytest.raises(InputError, match="no plan 0"):
        pick(run, number=0)


def test_a_search_resumed_after_a_pick_under_new_limits_has_one_scale(run, tmp_path):
    limits = Limits(max_sip=1e-3, max_td_ms=90)
    picked = pick(run, tmp_path, limits=limits, check=False)
    resumed = resume(tmp_path, generations=5, check=False)
    state = resumed.search_state
    assert np.array(state.engine["objectives"]) == pytest.approx(warped(state.population, resumed.scenario))
    best = [row.best_tp for row in resumed.history if row.best_tp]
    assert best == sorted(best) and best[-1] <= resumed.objectives.tp < run.objectives.tp
    assert resumed.scenario.limits == limits and resumed.objectives.tp >= picked.objectives.tp


ESTIMATED = make_scenario(
    16, limits=Limits(max_sip=0.05, max_td_ms=150), uncertainty=Uncertainty(verify_per_s=0.2, latency=0.2)
)


def test_with_estimated_inputs_a_pick_under_new_limits_draws_again_and_resumes(tmp_path):
    quick = {"effort": 0.02, "generations": 2, "check": False}
    first = plan(ESTIMATED, tmp_path, **quick | {"generations": 1})
    assert run_to_json(resume(tmp_path, generations=2, check=False)) == run_to_json(plan(ESTIMATED, **quick))
    on_the_edge = Limits(max_sip=0.05, max_td_ms=first.objectives.td_ms)
    same = pick(first, tmp_path, limits=on_the_edge, number=first.pick_index + 1, check=False)
    assert same.objectives.figure("holds") < 0.7 and first.objectives.figure("holds") >= 0.9
    resumed = resume(tmp_path, generations=2, check=False)
    assert resumed.meets_limits and resumed.objectives.td_ms < first.objectives.td_ms


def test_a_pick_under_a_new_deadline_chooses_the_waits_again(run):
    number, p99_ms = run.pick_index + 1, run.objectives.figure("p99_ms")
    tight = pick(run, limits=Limits(max_p99_ms=p99_ms / 2), number=number, check=False)
    assert (tight.plan.batch_wait_ms != run.plan.batch_wait_ms).any()
    assert tight.objectives.figure("p99_ms") == evaluate(SCENARIO, tight.plan).objectives.figure("p99_ms")
    assert all(scored.objectives.figure("p99_ms") for scored in tight.search_state.archive)


def test_planning_for_silence_beats_the_honest_plan_under_it(run):
    attacked = replace(SCENARIO, adversary=Adversary(silent_per_shard="f"))
    assert plan(attacked, **QUICK).meets_limits
    assert not evaluate(attacked, run.plan).meets_limits


@pytest.mark.parametrize(
    "scenario",
    [
        make_scenario(4, sites=1, flows=0),
        make_scenario(9, risk=np.zeros(9), limits=Limits(max_sip=1e-9, max_lmn=0.5)),
        make_scenario(9, risk=np.ones(9), limits=Limits(max_sip=0.5)),
        make_scenario(16, tx_per_s=np.zeros(16), flows=1),
        make_scenario(16, tx_per_s=np.eye(16)[0], flows=0, cross_share=0.0, limits=Limits(max_td_ms=80)),
        make_scenario(
            16, sites=1, local_latency_ms=0.0, protocol=Protocol(min_block_txs=50, max_block_txs=50)
        ),
        make_scenario(
            16, protocol=Protocol(min_block_interval_ms=5000), limits=Limits(max_td_ms=1e-3, min_tp=1e9)
        ),
    ],
)
def test_edge_scenarios_give_a_run_that_opens(scenario, tmp_path):
    found = plan(scenario, tmp_path, **QUICK | {"check": True})
    assert open_run(tmp_path).objectives == evaluate(scenario, found.plan).objectives
    protocol = scenario.protocol
    assert all(
        protocol.min_block_txs <= b <= protocol.max_block_txs for s in found.front for b in s.plan.block_txs
    )


def test_an_assignment_without_leaders_and_blocks_is_completed(tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))
    shard_of = make_plan(scenario, 3).shard_of
    (tmp_path / "a.csv").write_text("node,shard\n" + "".join(f"n{i},s{s}\n" for i, s in enumerate(shard_of)))
    found = evaluate(scenario, tmp_path / "a.csv")
    assert (found.plan.shard_of == shard_of).all()
    assert found.plan.shard_names == ("s0", "s1", "s2")
    assert 148 < found.objectives.td_ms <= 150
    assert "leaders of 3 shards and the block sizes of 3 shards" in found.notes[0]


@pytest.mark.parametrize("seed", [1, 2])
def test_small_synthetic_cases_reach_the_exhaustive_optimum(seed):
    scenario = make_scenario(
        10, seed, protocol=Protocol(max_block_txs=500), limits=Limits(max_sip=0.02, max_td_ms=100)
    )
    found = plan(scenario, effort=0.3, check=False).objectives.tp
    optimum = Exhaustive(scenario).optimum(at_least=0.9 * found)
    assert 0.995 * optimum <= found <= optimum * (1 + 1e-9)


def test_tiny_12_reaches_the_exhaustive_optimum(shared):
    scenario = load_scenario(shared / "cases" / "tiny-12")
    found = plan(scenario, check=False).objectives.tp
    optimum = Exhaustive(scenario).optimum(at_least=0.9 * found)
    print(f"exhaustive {optimum:.2f}, found {found:.2f}")
    assert 0.995 * optimum <= found <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("case", ["plants-120", "germany50-200"])
def test_the_default_pick_is_near_the_best_known(shared, case):
    found = plan(shared / "cases" / case, check=False)
    best_known = json.loads((shared / "cases" / case / "expected.json").read_text())["best-known"]["tp"]
    assert found.meets_limits
    assert found.objectives.tp >= 0.98 * best_known, asdict(found.objectives)


def test_every_public_name_loads():
    assert all(callable(getattr(iiot_shard, name)) for name in iiot_shard.__all__)
    with pytest.raises(AttributeError):
        iiot_shard.solver  # noqa: B018


def test_blocks_that_are_left_open_make_room_for_a_given_one(tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))

    def completed(block):
        rows = "".join(f"n{i},{i % 3},{block if i % 3 == 0 else ''}\n" for i in range(24))
        (tmp_path / "a.csv").write_text("node,shard,block_txs\n" + rows)
        return evaluate(scenario, tmp_path / "a.csv")

    free = completed("")
    larger = int(1.3 * free.plan.block_txs[0])
    found = completed(larger)
    assert found.plan.block_txs[0] == larger
    assert 148 < found.objectives.td_ms <= 150 and found.objectives.tp < free.objectives.tp
