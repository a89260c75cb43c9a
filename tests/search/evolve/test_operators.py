"""Each operator must do something: these fail if one is made to return its parent."""

from dataclasses import replace

import numpy as np
import pytest

from iiot_shard import plan as run_plan
from iiot_shard.model.evaluator import Evaluator, check_plan
from iiot_shard.results.progress import SearchSettings
from iiot_shard.scenario.scenario import Outage
from iiot_shard.scenario.settings import Limits
from iiot_shard.search import tuning
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.evolution import ShardSearch
from iiot_shard.search.evolve.inheritance import inherit
from iiot_shard.search.evolve.operators import extract_features, mutate
from iiot_shard.search.evolve.reshaping import reshaped, resized
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.jobs import Job, given, put_together
from iiot_shard.search.starts import with_leaders
from iiot_shard.workflows.control import Control
from tests import reference
from tests.synthetic import make_plan, make_scenario

SCENARIO = make_scenario(60, limits=Limits(max_sip=0.01, max_td_ms=200))
LOCAL = LocalSearch(Evaluator(SCENARIO))


def test_mutation_spreads_the_aims_around_the_parent_and_changes_half_of_the_counts():
    parent, rng = LOCAL.evaluator.score(make_plan(SCENARIO, 6)), np.random.default_rng(0)
    local = LocalSearch(Evaluator(replace(SCENARIO, limits=Limits())))
    children = [mutate(local, parent, range(1, 16), rng) for _ in range(300)]
    steps = np.log([goal.bound("td_ms") / parent.objectives.td_ms for _, goal in children])
    assert (steps.mean(), steps.std()) == pytest.approx((0, 0.35), abs=0.06)
    counts = np.array([child.shards for child, _ in children])
    assert np.mean(counts != 6) == pytest.approx(0.5, abs=0.1)
    assert counts.min() < 6 < counts.max()


def test_feature_extraction_moves_a_parent_towards_the_elites():
    elite = with_leaders(LOCAL, np.arange(60) % 5)
    labels = elite.shard_of.copy()
    labels[:20] = np.roll(labels[:20], 1)
    parent, rng = LOCAL.evaluator.score(with_leaders(LOCAL, labels)), np.random.default_rng(0)
    elites = [LOCAL.evaluator.score(replace(elite, block_txs=elite.block_txs * 20))] * 9
    children = [extract_features(LOCAL, parent, elites, rng) for _ in range(30)]
    assert max(np.count_nonzero(child.shard_of != elite.shard_of) for child, _ in children) < 20
    delays = {round(goal.bound("td_ms") / elites[0].objectives.td_ms, 6) for _, goal in children}
    assert 1 in delays and len(delays) == 2


def two_plants(**fields):
    """Sixteen nodes in each, of which eight are slow."""
    site_of, slow = np.arange(32) // 16, np.arange(32) % 16 >= 8
    like = {"uplink_mbps": np.full(32, 1000.0), "cross_share": 0.0, "tx_per_s": np.where(slow, 1.0, 10.0)}
    speeds = np.where(slow, 1000.0, 10_000.0)
    return make_scenario(32, sites=2, flows=0, site_of=site_of, verify_per_s=speeds, **like | fields)


def test_a_child_inherits_each_plant_from_the_parent_that_runs_it_better():
    local, goal = LocalSearch(Evaluator(two_plants())), Goal(bounds={"td_ms": 100})
    sorted_out, mixed = np.arange(16) // 8, np.arange(16) % 3
    first, second = (
        with_leaders(local, np.append(a, b + a.max() + 1))
        for a, b in ((sorted_out, mixed), (mixed, sorted_out))
    )
    child = inherit(local, first, [second], goal, np.random.default_rng(0))
    assert child.shards == 4
    tp, *parents = (local.fitter.fit(one, goal).objectives.tp for one in (child, first, second))
    assert tp > 2 * max(parents)
    assert inherit(local, child, [first, second], goal, np.random.default_rng(0)) is child


def test_the_tight_region_gets_the_new_shard():
    outages = (Outage("first", "isolate", np.arange(16)),)
    local = LocalSearch(Evaluator(two_plants(outages=outages, limits=Limits(min_survival=1))))
    start, rng = (
        with_leaders(local, np.append(np.zeros(16, int), 1 + np.arange(16) % 3)),
        np.random.default_rng(0),
    )
    for child in (resized(local, start, 5, rng), reshaped(local, start, range(1, 9), rng)):
        assert len(set(child.shard_of[:16])) == 2
        assert local.evaluator.outages.survival(child) == 1
    assert len(set(resized(local, start, 3, rng).shard_of[16:])) == 2


def test_parts_of_a_plan_are_annealed_apart_and_put_together():
    start, goal = with_leaders(LOCAL, np.arange(60) % 4), users_goal(SCENARIO)
    job = Job(given(start, goal), 40, 0.01, parts=2)
    parts = [job.run_part(LOCAL, np.random.default_rng(3), part) for part in (0, 1)]
    assert (parts[0].only != parts[1].only).all()
    for part in parts:
        held = ~part.only[start.shard_of]
        assert np.array_equal(part.plan.shard_of[held], start.shard_of[held])
        assert (part.plan.shard_of != start.shard_of).any()
    whole = put_together(LOCAL, parts)
    check_plan(whole.plan, 60)
    alone = (LOCAL.fitter.fit(one, goal).objectives.tp for one in (start, parts[0].plan, parts[1].plan))
    assert whole.objectives.tp > max(alone)


def test_a_search_in_parts_gives_one_result_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(tuning, "LARGE_FLEET", 10)
    scenario = replace(SCENARIO, limits=Limits(max_sip=0.2, max_td_ms=200))
    assert ShardSearch(scenario, SearchSettings())._campaigns[0].parts == 2
    one, three = (
        run_plan(scenario, effort=0.03, generations=6, check=False, control=Control(workers=n))
        for n in (1, 3)
    )
    assert one.meets_limits and one.plan.shards >= 8
    assert [scored.objectives for scored in one.front] == [scored.objectives for scored in three.front]


def test_leaders_are_chosen_with_the_relay_in_mind():
    quick = np.full(40, 1e9)
    like = make_scenario(40, sites=6, flows=20, verify_per_s=quick, uplink_mbps=quick, cross_share=1.0)
    local, goal, far = LocalSearch(Evaluator(like)), Goal("td_ms"), make_plan(like, 3)
    tuned = local.tune_leaders(far, goal, np.random.default_rng(0))
    before, after = (
        reference.loads_and_relay(like, far.shard_of, one.leaders)[1] for one in (far, tuned.plan)
    )
    assert after < 0.8 * before
