"""The search aims at the rule. Small fleets are checked against every membership."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from iiot_shard import Limits, PickRule, evaluate, plan
from iiot_shard.model.limits import meets_limits
from iiot_shard.results.decision import alternative
from iiot_shard.results.picker import alternative_index
from iiot_shard.scenario.scenario import Rules, SharedRisk
from iiot_shard.scenario.settings import Protocol
from tests import reference
from tests.synthetic import make_scenario

QUICK = {"effort": 0.15, "generations": 5, "check": False}
NODES = 12


def fleet(seed, shards=1, nodes=NODES, **fields):
    rng, rules = np.random.default_rng(seed), Rules(min_shards=shards, may_be_client=tuple(range(nodes)))
    numbers = {"cost": rng.integers(100, 1000, nodes).astype(float), "risk": rng.uniform(0.002, 0.03, nodes)}
    return make_scenario(nodes, seed, has_costs=True, **{"rules": rules} | numbers | fields)


def memberships(scenario):
    """The cost, the SIP and the shards of every way to choose members."""

    @cache
    def failure(members):
        chances = np.ones(1)
        for risk in scenario.risk[list(members)]:
            chances = np.convolve(chances, [1 - risk, risk])
        return chances[(len(members) - 1) // 3 + 1 :].sum()

    def splits(nodes):
        yield ()
        for size in range(4, len(nodes) + 1):
            for members in combinations(nodes, size):
                for rest in splits([node for node in nodes if node > members[0] and node not in members]):
                    yield (members, *rest)

    for shards in splits(list(range(NODES))):
        if len(shards) >= scenario.rules.min_shards:
            cost = scenario.cost[[node for members in shards for node in members]].sum()
            yield cost, 1 - np.prod([1 - failure(members) for members in shards]), shards


@pytest.mark.parametrize(
    ("seed", "shards", "max_sip"), [(0, 1, 1e-4), (1, 1, 1e-5), (2, 2, 8e-4), (3, 2, 2e-3)]
)
def test_cheapest_finds_the_optimum(seed, shards, max_sip):
    scenario = fleet(seed, shards, limits=Limits(max_sip=max_sip))
    run = plan(scenario, rule=PickRule("cheapest"), effort=0.5, check=False)
    least = min(cost for cost, sip, _ in memberships(scenario) if sip <= max_sip)
    assert run.meets_limits and run.objectives.figure("cost") == least
    assert least > np.sort(scenario.cost)[: 4 * shards].sum()


@pytest.mark.parametrize(("seed", "shards", "max_cost"), [(4, 1, 3000), (5, 1, 5000), (6, 2, 5500)])
def test_safest_finds_the_optimum(seed, shards, max_cost):
    scenario = fleet(seed, shards, limits=Limits(max_cost=max_cost))
    run = plan(scenario, rule=PickRule("safest"), effort=0.5, check=False)
    least = min(sip for cost, sip, _ in memberships(scenario) if cost <= max_cost)
    assert run.meets_limits and run.objectives.sip == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_cheapest_pays_for_just_the_speed_that_is_asked(seed):
    rules = Rules(max_shards=1, may_be_client=tuple(range(NODES)))
    scenario = fleet(seed, rules=rules, protocol=Protocol(max_block_txs=1000), limits=Limits(min_tp=3500))

    def carries(members):
        times = (
            reference.round_and_interval(scenario, np.array(members), at, np.array([1000])) for at in members
        )
        return any(1e6 / interval[0] >= 3500 for _, interval in times)

    single = sorted((cost, shards[0]) for cost, _, shards in memberships(scenario) if len(shards) == 1)
    least = next(
        cost
        for cost, members in single
        if scenario.verify_per_s[list(members)].min() > 3500 and carries(members)
    )
    run = plan(scenario, rule=PickRule("cheapest"), **QUICK)
    assert run.meets_limits and run.objectives.figure("cost") == least > single[0][0]


@pytest.fixture(scope="module")
def fastest():
    return plan(fleet(7, nodes=36, limits=Limits(max_sip=2e-3, max_td_ms=150)), **QUICK | {"generations": 7})


def test_a_default_run_holds_the_cheapest_plan_and_plans_between(fastest):
    front = [scored.objectives for scored in fastest.front]
    cheapest = front[alternative_index(front, fastest.scenario)]
    aimed = plan(fastest.scenario, rule=PickRule("cheapest"), **QUICK).objectives
    assert cheapest.figure("cost") <= 1.1 * aimed.figure("cost") < fastest.objectives.figure("cost") / 2
    assert any(
        meets_limits(found, fastest.scenario)
        and cheapest.figure("cost") < found.figure("cost") < fastest.objectives.figure("cost")
        and cheapest.tp < found.tp
        for found in front
    )


def test_no_member_of_the_pick_serves_nothing(fastest):
    picked = fastest.plan
    for node in np.setdiff1d(
        np.flatnonzero(picked.voting & (picked.sizes[picked.shard_of] > 4)), picked.leaders
    ):
        without = evaluate(
            fastest.scenario, replace(picked, is_client=~picked.voting | (np.arange(36) == node))
        )
        assert not without.meets_limits or without.objectives.tp < fastest.objectives.tp


def test_no_plan_keeps_a_shard_without_traffic():
    rules = Rules(clients=(0,), may_be_client=tuple(range(1, 20)))
    scenario = fleet(
        8, nodes=20, flows=0, tx_per_s=100.0 * (np.arange(20) == 0), rules=rules, limits=Limits(max_sip=0.01)
    )
    assert {scored.plan.shards for scored in plan(scenario, **QUICK).front} == {1}


def test_lowest_delay_is_lower_than_any_on_the_default_front(fastest):
    aimed = plan(fastest.scenario, rule=PickRule("lowest-delay"), **QUICK)
    others = [s.objectives.td_ms for s in fastest.front if meets_limits(s.objectives, fastest.scenario)]
    assert aimed.meets_limits and aimed.objectives.td_ms < min(others)


@pytest.mark.parametrize(
    ("key", "limits"),
    [("years", {"min_years": 3}), ("failover_ms", {"max_failover_ms": 600}), ("cost", {"max_cost": 3000})],
)
def test_the_search_steers_by_each_limit(key, limits):
    rng = np.random.default_rng(9)
    vendors = SharedRisk("vendor", tuple("abcdef"), rng.integers(0, 6, 30), np.full(6, 3e-4))
    like = {"nodes": 30, "disk_gb": rng.choice([300.0, 1200.0, 3000.0], 30), "shared_risks": (vendors,)}
    free = plan(fleet(9, limits=Limits(max_sip=2e-3), **like), **QUICK)
    scenario = fleet(9, limits=Limits(max_sip=2e-3, **limits), **like)
    steered = plan(scenario, **QUICK)
    assert steered.meets_limits and not meets_limits(free.objectives, scenario)
    chosen = [s.objectives.tp for s in free.front if meets_limits(s.objectives, scenario)]
    assert steered.objectives.tp >= 0.995 * max(chosen, default=0), key


def test_every_plan_keeps_records_within_their_sets():
    sets = tuple(range(14)), tuple(range(14, 30))
    rules = Rules(may_be_client=tuple(range(30)), keep_within=sets)
    for scored in plan(fleet(10, nodes=30, rules=rules, limits=Limits(max_sip=0.01)), **QUICK).front:
        assert not set(scored.plan.shard_of[:14]) & set(scored.plan.shard_of[14:])


def test_a_plan_of_the_picks_own_cost_is_no_cheaper_alternative(fastest):
    scenario = fastest.scenario
    kept = [one for one in fastest.front if meets_limits(one.objectives, scenario)]
    least = min(kept, key=lambda one: one.objectives.figure("cost"))
    level = replace(fastest, front=(least, least), pick_index=1)
    assert alternative(level) == (PickRule("cheapest"), 1)
    assert alternative(replace(level, front=(least, fastest.front[fastest.pick_index])))[1] == 0
