"""The annealer's own costs, against the model's figures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.kernels import time_at
from iiot_shard.model.latency import percentiles
from iiot_shard.model.rules import find_breaches
from iiot_shard.scenario.scenario import Flows, Outage, Rules, SharedRisk
from iiot_shard.scenario.settings import Limits, Protocol
from iiot_shard.search.anneal.local_search import Annealing, LocalSearch, Schedule
from iiot_shard.search.anneal.workspace import PLAN, STOPPED, TRIAL
from iiot_shard.search.goal import Goal, users_goal
from tests.synthetic import make_plan, make_scenario, with_bandwidths, with_random_clients

seeds = st.integers(0, 10_000)


def priced(scenario, plan, goal=None, steps=2):
    local = LocalSearch(Evaluator(scenario))
    return local.evaluator, Annealing(local, plan, goal or users_goal(scenario), Schedule(steps))


def ratio(annealing, key):
    return annealing.space.bounds["ratio"][annealing.keys.index(key)]


@settings(max_examples=20)
@given(seeds, st.integers(2, 5))
def test_no_guess_is_left_in_the_shards_that_annealing_keeps(seed, shards):
    scenario = make_scenario(30, seed, groups=2, rules=Rules(may_be_client=tuple(range(seed % 3 * 10))))
    start, goal = make_plan(scenario, shards, seed), Goal(bounds={"sip": 0.05, "td_ms": 200})
    evaluator, annealing = priced(scenario, start, goal, 3000)
    annealing.run(np.random.default_rng(seed))
    space = annealing.space
    kept, plan = space.layout.shards, space.layout.plan()
    assert (plan.shard_of != start.shard_of).any()
    true = evaluator.laid_out(plan)
    evaluator.weigh(true)
    time_at(evaluator.tables, true, 0.0, False, True)
    weighed = "size", "quorum", "silent", "load", "failure", "exposure"
    for name in (*weighed, "round_ms", "slope_ms", "slowest_ms", "votes_ms", "uplink_ms"):
        # A shard is timed at a block that is not whole, and again only if that changes by 3 %.
        assert kept[name] == pytest.approx(true.shards[name], rel=1e-9 if name in weighed else 0.01), name
    for index, shard in enumerate(kept):
        listed = space.by_speed[shard["start"] :][: shard["size"]]
        assert listed.tolist() == sorted(plan.members(index), key=lambda node: scenario.verify_per_s[node])


@settings(max_examples=20)
@given(seeds, st.sampled_from(["leader", "all"]))
def test_tolls_price_the_bytes_that_the_model_sends(seed, submit_to):
    """Tolls take every message to pass the leader, which is so with two sites and no votes."""
    nothing = np.empty(0, np.int64)
    like = {"sites": 2, "cross_share": 0.0, "protocol": Protocol(vote_bytes=0, submit_to=submit_to)}
    scenario = replace(make_scenario(24, seed, **like), flows=Flows(nothing, nothing, np.empty(0)))
    plan = with_random_clients(make_plan(scenario, 3, seed), seed)
    layout = priced(with_bandwidths(scenario, mbps=(5,)), plan)[1].space.layout
    charged, due = layout.shards["toll"].sum(), layout.links["toll"] @ layout.links["crossing"]
    # A transaction that is sent to all from afar is charged for the way there and back.
    assert due > 0 and due * (1 - 1e-9) <= charged <= due * (1 + 1e-9 if submit_to == "leader" else 3)


@settings(max_examples=30)
@given(seeds)
def test_losses_give_the_models_survival(seed):
    rng = np.random.default_rng(seed)
    outages = tuple(
        Outage(kind, kind, np.flatnonzero(rng.random(30) < share))
        for kind, share in (("down", 0.2), ("isolate", 0.75), ("isolate", 0.15))
    )
    scenario = make_scenario(
        30, seed, outages=outages[seed % 3 :][: 1 + seed % 2], limits=Limits(min_survival=0.7)
    )
    plan = with_random_clients(make_plan(scenario, 3, seed), seed)
    evaluator, annealing = priced(scenario, plan)
    survival = evaluator.outages.survival(plan)
    assert 1 - annealing.space.lost[PLAN, :, STOPPED].max(initial=0) == pytest.approx(survival, abs=1e-9)
    assert (ratio(annealing, "survival") > 1) == (survival < 0.7)


def test_lateness_follows_the_models_p99():
    estimated, true = [], []
    for seed in range(25):
        scenario = make_scenario(10, seed, limits=Limits(max_p99_ms=100))
        evaluator, annealing = priced(scenario, make_plan(scenario, 1, seed))
        plan = replace(annealing.space.layout.plan(), batch_wait_ms=np.ones(1))
        estimated.append(100 * ratio(annealing, "p99_ms"))
        true.append(percentiles(evaluator, plan, scenario.offered_tx_per_s)[1])
    # A run scales the estimate by what the model finds, so the order matters most.
    assert np.abs(np.log(estimated) - np.log(true)).max() < np.log(2)
    assert spearmanr(estimated, true).statistic > 0.8


@settings(max_examples=30)
@given(seeds)
def test_sums_disks_and_rules_are_the_models(seed):
    rng = np.random.default_rng(seed)
    numbers = {"cost": rng.uniform(1, 9, 30), "disk_gb": rng.uniform(500, 5000, 30)}
    rules = Rules(may_be_client=tuple(range(30)), keep_within=(tuple(range(seed % 3 * 15 or 2)),))
    scenario = make_scenario(
        30, seed, **numbers, rules=rules, limits=Limits(max_cost=50, max_lmn=0.02, min_years=2)
    )
    plan = with_random_clients(make_plan(scenario, 3, seed), seed)
    evaluator, annealing = priced(scenario, plan)
    found = evaluator.score(plan).objectives
    assert ratio(annealing, "cost") == pytest.approx(found.figure("cost") / 50)
    assert ratio(annealing, "lmn") == pytest.approx(found.lmn / 0.02)
    if evaluator.lifetime(plan).cause == "disk":
        assert ratio(annealing, "years") == pytest.approx(2 / found.figure("years"))
    assert annealing.space.layout.shards["excess"].any() == bool(find_breaches(scenario, plan))


@settings(max_examples=30)
@given(seeds)
def test_the_estimate_under_shared_risks_is_near_the_model(seed):
    rng = np.random.default_rng(seed)
    shared = tuple(
        SharedRisk(f"column {n}", tuple("abcdefghijkl"[:n]), rng.integers(-1, n, 24), rng.uniform(0, 5e-4, n))
        for n in (6, 9, 12)
    )
    scenario = make_scenario(
        24, seed, shared_risks=shared, risk=rng.uniform(0, 0.01, 24), limits=Limits(max_sip=1e-3)
    )
    plan = make_plan(scenario, 3, seed)
    evaluator, annealing = priced(scenario, plan)
    true = [shard.failure_probability for shard in evaluator.shard_figures(plan)]
    estimated = annealing.space.terms[:TRIAL, annealing.keys.index("sip")]
    # It is roughest for the safest shards, which only several values together can take.
    assert estimated == pytest.approx(true, rel=0.5) and estimated.sum() == pytest.approx(sum(true), rel=0.1)
