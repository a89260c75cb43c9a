"""The search plans for each limit; it does not just filter by it."""

from dataclasses import replace

import numpy as np
import pytest

from iiot_shard import evaluate, plan
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.rules import find_breaches
from iiot_shard.model.uncertainty import USUAL, sample
from iiot_shard.scenario.scenario import Outage, Rules
from iiot_shard.scenario.settings import Limits
from iiot_shard.search.anneal.local_search import LocalSearch, Schedule
from iiot_shard.search.goal import users_goal
from iiot_shard.search.regions import find_regions
from iiot_shard.search.starts import with_leaders
from tests.synthetic import make_scenario, with_bandwidths

SITES = np.arange(24) % 3
LIKE = {"site_of": SITES, "verify_per_s": np.full(24, 5000.0), "uplink_mbps": np.full(24, 1000.0), "flows": 0}
MIXED = np.arange(24) // 8  # each shard has members at every site


def annealed(scenario, shard_of, is_client=None, steps=20_000, seed=0):
    local, goal = LocalSearch(Evaluator(scenario)), users_goal(scenario)
    start = with_leaders(local, shard_of, is_client=is_client)
    return local.fitter.fit(local.anneal(start, goal, Schedule(steps), np.random.default_rng(seed)), goal)


def by_site(found):
    return all(len(set(SITES[found.plan.members(shard)])) == 1 for shard in range(found.plan.shards))


def test_thin_links_draw_each_shard_into_one_site():
    near = make_scenario(24, **LIKE, site_latency_ms=np.zeros((3, 3)), limits=Limits(max_td_ms=200))
    assert not by_site(annealed(near, MIXED))
    assert by_site(annealed(with_bandwidths(near, mbps=(2,)), MIXED))


@pytest.mark.parametrize("kind", ["isolate", "down"])
def test_shards_gather_against_isolation_and_spread_against_a_dead_site(kind):
    zones = SITES if kind == "isolate" else np.arange(24) % 6
    outages = tuple(Outage(str(zone), kind, np.flatnonzero(zone == zones)) for zone in set(zones))
    scenario = make_scenario(24, **LIKE, outages=outages, limits=Limits(min_survival=1, max_td_ms=200))
    if kind == "isolate":
        scenario = replace(scenario, site_latency_ms=np.zeros((3, 3)))
    start = MIXED if kind == "isolate" else zones // 2
    assert annealed(scenario, start, steps=2).objectives.figure("survival") < 1
    assert annealed(scenario, start).objectives.figure("survival") == 1


def test_slow_nodes_stop_voting_and_quick_ones_start():
    slow = np.arange(24) >= 12
    rules = Rules(may_be_client=tuple(range(22)), clients=(22, 23))
    scenario = make_scenario(24, **LIKE | {"verify_per_s": np.where(slow, 100.0, 5000.0)}, rules=rules)
    found = annealed(scenario, np.zeros(24, int), is_client=~slow | scenario.never_votes)
    assert not (found.plan.voting & slow).any()
    assert not find_breaches(scenario, found.plan)


def test_clients_go_where_there_is_room():
    speeds, rules = (
        np.where(np.arange(24) < 4, 9000.0, 1000.0),
        Rules(clients=tuple(range(8, 24)), together=((0, 1, 2, 3), (4, 5, 6, 7)), max_shard_size=4),
    )
    scenario = make_scenario(
        24, sites=1, flows=0, verify_per_s=speeds, uplink_mbps=np.full(24, 1e4), rules=rules
    )
    found = annealed(scenario, np.append(np.arange(8) // 4, np.arange(16) % 2))
    assert len(found.plan.clients(found.plan.shard_of[0])) >= 14


@pytest.mark.parametrize("seed", range(8))
def test_a_tight_deadline_keeps_a_far_member_out(seed):
    latency_ms = np.array([[0, 1, 60], [1, 0, 60], [60, 60, 0.0]])
    rules = Rules(may_be_client=tuple(range(24)))
    quiet = np.where(SITES == 2, 0, 5.0)
    scenario = make_scenario(24, **LIKE, site_latency_ms=latency_ms, tx_per_s=quiet, rules=rules)
    scenario = replace(
        scenario, risk=np.where(SITES == 2, 0, 0.05), limits=Limits(max_sip=0.02, max_p99_ms=45)
    )
    found = annealed(scenario, np.zeros(24, int), is_client=(np.arange(24) > 9), seed=seed)
    assert found.objectives.figure("p99_ms") <= 45


def test_regions_are_the_groups_of_close_sites():
    plant = np.arange(6) // 2
    latency_ms = np.where(plant[:, None] == plant, 1.0, 20.0) * (1 - np.eye(6))
    scenario = make_scenario(30, sites=6, site_latency_ms=latency_ms)
    regions = find_regions(Evaluator(scenario), 5)
    assert len(set(zip(regions, plant[scenario.site_of], strict=True))) == len(set(regions)) == 3
    assert len(set(find_regions(Evaluator(scenario), 2))) <= 2


def test_with_estimated_inputs_the_pick_holds_and_a_plain_one_does_not():
    stated = make_scenario(24, 1, limits=Limits(max_sip=0.01, max_td_ms=120))
    scenario = replace(stated, uncertainty=USUAL)
    run, plain = (plan(one, effort=0.1, generations=2, check=False) for one in (scenario, stated))
    assert run.meets_limits
    assert sample(Evaluator(scenario), run.plan, USUAL, draws=500, seed=77).holds >= 0.87
    assert sample(Evaluator(scenario), plain.plan, USUAL, draws=200).holds < 0.6
    assert evaluate(scenario, run.plan).objectives.figures() == pytest.approx(run.objectives.figures())


def test_a_plan_of_the_search_may_be_built_again_by_hand():
    found = annealed(with_bandwidths(make_scenario(24, limits=Limits(max_td_ms=150))), MIXED, steps=2000)
    again = Plan(found.plan.shard_of, found.plan.leaders, found.plan.block_txs)
    scenario = with_bandwidths(make_scenario(24))
    assert Evaluator(scenario).score(again).objectives == found.objectives
    assert found.objectives.td_ms <= 150


def test_a_bad_day_is_worse_for_a_shard_with_many_nearly_slowest_members():
    def slowdown(slow):
        speeds = np.where(np.arange(13) < slow, 1000.0, 50_000.0)
        scenario = make_scenario(
            13, sites=1, verify_per_s=speeds, uplink_mbps=np.full(13, 1e4), uncertainty=USUAL
        )
        local = LocalSearch(Evaluator(scenario))
        scored = local.evaluator.score(with_leaders(local, np.zeros(13, int)))
        return scored.objectives.tp / local.fitter.on_bad_day(scored)[1]

    assert 1.1 < slowdown(1) < slowdown(4) / 1.05


def test_annealing_mends_broken_rules():
    scenario = make_scenario(24, **LIKE, rules=Rules(apart=((0, 1, 2),), no_lead=tuple(range(20))))
    assert find_breaches(scenario, annealed(scenario, MIXED, steps=2).plan)
    assert not find_breaches(scenario, annealed(scenario, MIXED).plan)
