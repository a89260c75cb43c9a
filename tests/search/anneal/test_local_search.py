import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard.model.evaluator import Evaluator, check_plan
from iiot_shard.scenario.settings import Adversary, Limits, Protocol
from iiot_shard.search.anneal.local_search import LocalSearch, Schedule
from iiot_shard.search.evolve.operators import align
from iiot_shard.search.evolve.reshaping import recount
from iiot_shard.search.goal import Goal
from iiot_shard.search.jobs import as_member, standing
from iiot_shard.search.starts import ladder, repair, thrifty_sizes
from tests import reference
from tests.synthetic import make_plan, make_scenario

seeds = st.integers(0, 10_000)


@settings(max_examples=25)
@given(seeds, st.floats(0.9, 3))
def test_block_sizes_match_brute_force(seed, slack):
    protocol = Protocol(min_block_txs=5, max_block_txs=120, min_block_interval_ms=seed % 2 * 60)
    scenario = make_scenario(11, seed, protocol=protocol)
    plan, blocks = make_plan(scenario, 2, seed), np.arange(5, 121)
    load, relay = reference.loads_and_relay(scenario, plan.shard_of, plan.leaders)
    (r0, i0), (r1, i1) = (
        reference.round_and_interval(scenario, plan.members(s), plan.leaders[s], blocks) for s in (0, 1)
    )
    td_ms = np.add.outer(load[0] * r0, load[1] * r1) + relay
    tp = 1e3 * np.minimum.outer(blocks / i0 / load[0], blocks / i1 / load[1])
    limit = td_ms.min() * slack * 1.002
    found = LocalSearch(Evaluator(scenario)).fitter.fit(plan, Goal(bounds={"td_ms": limit})).objectives
    if slack < 0.99:
        assert found.td_ms == pytest.approx(td_ms.min(), rel=2e-3)
    elif slack >= 1:
        assert found.td_ms <= limit
        assert found.tp == pytest.approx(tp[td_ms <= limit].max(), rel=0.01)


def test_an_unreachable_delay_still_carries_the_floor():
    scenario = make_scenario(12)
    fitted = LocalSearch(Evaluator(scenario)).fitter.fit(make_plan(scenario, 2), Goal("td_ms", {"tp": 900}))
    assert fitted.objectives.tp >= 900
    for shard in np.flatnonzero(fitted.plan.block_txs > scenario.protocol.min_block_txs):
        smaller = replace(fitted.plan, block_txs=fitted.plan.block_txs - np.eye(2, dtype=int)[shard])
        assert reference.objectives(scenario, smaller).tp < 900


@settings(max_examples=30)
@given(seeds, st.integers(1, 6), st.sampled_from([0, "f"]))
def test_annealing_gives_a_better_plan_with_true_figures(seed, shards, silent):
    scenario = make_scenario(30, seed, groups=3, adversary=Adversary(silent_per_shard=silent))
    local, goal = LocalSearch(Evaluator(scenario)), Goal(bounds={"sip": 0.05, "td_ms": 200})
    start = make_plan(scenario, shards, seed)
    start = replace(start, leaders=worst_leaders(scenario, start))
    scored = local.fitter.fit(local.anneal(start, goal, Schedule(3000), np.random.default_rng(seed)), goal)
    assert scored.plan.shards == shards
    assert scored.objectives == local.evaluator.score(scored.plan, p99=False).objectives
    before, after = (
        standing(as_member(local, one), replace(scenario, limits=Limits(max_sip=0.05, max_td_ms=200)))
        for one in (local.fitter.fit(start, goal), scored)
    )
    assert after < before


def worst_leaders(scenario, plan):
    members = map(plan.members, range(plan.shards))
    return np.array(
        [
            nodes[np.lexsort((scenario.verify_per_s[nodes], scenario.uplink_mbps[nodes]))[0]]
            for nodes in members
        ]
    )


def test_tuned_leaders_are_near_the_best_of_all_and_held_ones_stay():
    scenario = make_scenario(13, 3)
    local, goal, plan = (
        LocalSearch(Evaluator(scenario)),
        Goal(bounds={"td_ms": 120}),
        make_plan(scenario, 2, 3),
    )
    best = max(
        found.tp
        for leaders in itertools.product(plan.members(0), plan.members(1))
        if (found := local.fitter.fit(replace(plan, leaders=np.array(leaders)), goal).objectives).td_ms <= 120
    )
    tuned = local.tune_leaders(plan, goal, np.random.default_rng(0))
    assert tuned.objectives.tp >= 0.995 * best > local.fitter.fit(plan, goal).objectives.tp
    assert (tuned.plan.shard_of == plan.shard_of).all()
    held = local.tune_leaders(plan, goal, np.random.default_rng(0), held=np.array([True, False]))
    assert held.plan.leaders[0] == plan.leaders[0]


@given(seeds, st.integers(4, 40), st.integers(1, 15))
def test_repair_makes_a_plan_of_any_labels(seed, nodes, labels):
    rng, local = np.random.default_rng(seed), LocalSearch(Evaluator(make_scenario(nodes)))
    plan = repair(local, rng.integers(0, labels, nodes), rng)
    check_plan(plan, nodes)
    assert plan.shards <= labels


@given(seeds, st.integers(1, 10), st.integers(1, 10))
def test_recount_gives_the_count_asked_for(seed, before, after):
    scenario = make_scenario(41)
    plan = recount(
        LocalSearch(Evaluator(scenario)),
        make_plan(scenario, before, seed),
        after,
        np.random.default_rng(seed),
    )
    check_plan(plan, 41)
    assert plan.shards == after


def test_align_undoes_a_renaming():
    target = np.repeat([0, 1, 2], 5)
    labels = np.array([2, 0, 1])[target]
    labels[0] = labels[14]
    assert align(labels, target).tolist() == [2, *target[1:]]


def test_thrifty_sizes_and_ladders():
    assert thrifty_sizes(200, 11, 4, 200).tolist() == [19] * 8 + [16] * 3
    assert thrifty_sizes(200, 11, 17, 200).tolist() == [19] * 2 + [18] * 9
    assert ladder(range(3, 6), 10) == [3, 4, 5]
    assert ladder(range(1, 101), 3) == [1, 10, 100]
