from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from math import comb, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard.cli.terminal.simulation import read_attack
from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.odds import overrun_probability
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.scenario import SharedRisk
from iiot_shard.simulation.attacks import draw_by_risk, place
from iiot_shard.simulation.options import Attack, Conditions, Load
from iiot_shard.workflows.simulating import simulate
from tests.synthetic import make_plan, make_scenario

DRAWS = 8000


def sampled(scenario, plan, attack):
    """How often some shard has more than f malicious members, and the half-width of its 99.9 % interval."""
    rng, tolerated = np.random.default_rng(0), (np.bincount(plan.shard_of) - 1) // 3
    draws = (place(scenario, plan, attack, np.ones(plan.shards), rng) for _ in range(DRAWS))
    share = sum((np.bincount(plan.shard_of, bad) > tolerated).any() for bad in draws) / DRAWS
    return share, 3.29 * sqrt(share * (1 - share) / DRAWS)


@pytest.mark.parametrize("seed", range(2))
def test_placements_drawn_from_the_risks_fail_as_often_as_sip_says(seed):
    scenario = make_scenario(30, seed)
    scenario = replace(scenario, risk=4 * scenario.risk)
    plan = make_plan(scenario, 4, seed)
    share, margin = sampled(scenario, plan, Attack("risk"))
    assert share == pytest.approx(Evaluator(scenario).score(plan).objectives.sip, abs=margin)


@pytest.mark.parametrize("shards", [1, 4])
def test_with_groups_they_fail_no_more_often_and_in_one_shard_just_as_often(shards):
    scenario = make_scenario(30, groups=3, group_risk=np.array([0.1, 0.2, 0.3]))
    plan = make_plan(scenario, shards)
    share, margin = sampled(scenario, plan, Attack("risk"))
    sip = Evaluator(scenario).score(plan).objectives.sip
    assert share <= sip + margin
    assert shards > 1 or share >= sip - margin


def test_placements_at_random_fail_as_often_as_the_exact_odds_say():
    plan = Plan(np.repeat(np.arange(10), 10), np.arange(0, 100, 10), np.full(10, 10))
    share, margin = sampled(make_scenario(100), plan, Attack("random", count=20))
    assert share == pytest.approx(0.7855007221088097, abs=margin)


@pytest.mark.parametrize(
    ("sizes", "tolerated", "malicious", "published"),
    [
        ([4, 96], [2, 96], 60, 0.47343240951488375),
        ([13, 87], [8, 87], 60, 0.3409545354772218),
        ([10] * 10, [3] * 10, 20, 0.7855007221088097),
    ],
)
def test_the_hypergeometric_reference_values(sizes, tolerated, malicious, published):
    assert overrun_probability(sizes, tolerated, malicious) == pytest.approx(published, rel=1e-12)


@settings(max_examples=40)
@given(st.lists(st.integers(4, 7), min_size=1, max_size=2), st.integers(0, 14))
def test_the_odds_equal_a_count_of_all_placements(sizes, malicious):
    shard_of, tolerated = np.repeat(np.arange(len(sizes)), sizes), [(size - 1) // 3 for size in sizes]
    malicious = min(malicious, sum(sizes))
    failures = [
        any(chosen.count(shard) > most for shard, most in enumerate(tolerated))
        for chosen in combinations(shard_of.tolist(), malicious)
    ]
    assert overrun_probability(sizes, tolerated, malicious) == pytest.approx(np.mean(failures), rel=1e-12)


def test_a_far_tail_keeps_its_digits():
    # With just f + 1 malicious nodes, all must fall in one shard.
    exact = Fraction(200 * comb(100, 34), comb(20_000, 34))
    assert overrun_probability([100] * 200, [33] * 200, 34) == pytest.approx(float(exact), rel=1e-9, abs=0)


SCENARIO = make_scenario(24, sites=4, groups=2)
PLAN = Plan(np.repeat([0, 1, 2], [10, 7, 7]), np.array([3, 12, 20]), np.full(3, 50))


def taken(attack, seed=0):
    return place(SCENARIO, PLAN, attack, np.array([1, 0.5, 0.8]), np.random.default_rng(seed))


def test_named_nodes_groups_and_sites():
    assert np.flatnonzero(taken(Attack("nodes", names=("n3", "N7")))).tolist() == [3, 7]
    assert (taken(Attack("group", names="vendor-1")) == (SCENARIO.group_of == 1)).all()
    assert (taken(Attack("sites", names=("site-0", "site-2"))) == (SCENARIO.site_of % 2 == 0)).all()


def test_a_cluster_fills_one_site_and_then_the_nearest():
    centres = set()
    for seed in range(20):
        counts = np.bincount(SCENARIO.site_of[taken(Attack("sites", count=8), seed)], minlength=4)
        centres.add(centre := counts.argmax())
        assert counts[SCENARIO.site_latency_ms[centre].argsort()].tolist() == [6, 2, 0, 0]
    assert len(centres) > 1


@pytest.mark.parametrize(
    ("budget", "spent"), [(0, [0, 0, 0]), (2, [2, 0, 0]), (3, [0, 0, 3]), (7, [1, 3, 3]), (24, [10, 7, 7])]
)
def test_a_targeting_attacker_breaks_the_cheapest_shards_and_starts_with_leaders(budget, spent):
    malicious = taken(Attack("targeted", count=budget))
    assert np.bincount(PLAN.shard_of, malicious).tolist() == spent
    assert malicious[PLAN.leaders].tolist() == [count > 0 for count in spent]


@pytest.mark.parametrize(("behaviour", "health"), [("silent", "stalled"), ("equivocate", "forked")])
def test_a_budget_of_f_plus_one_breaks_a_shard_and_one_less_does_not(behaviour, health):
    def states(budget):
        found = simulate(SCENARIO, PLAN, blocks=2, attack=Attack("targeted", behaviour, budget))
        return {shard.health for shard in found.shards}

    assert (states(2), states(3)) == ({"live"}, {"live", health})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Attack("everyone"), "'everyone' is not known. Give one of risk"),
        (lambda: Attack("risk", "rude"), "'rude' is not known"),
        (lambda: Attack("random"), "needs a count"),
        (lambda: Attack("risk", count=3), "no use for a count"),
        (lambda: Attack("random", count=1.5), "1.5 is not allowed. Give a whole number"),
        (lambda: taken(Attack("random", count=25)), "25 is more than the 24 nodes"),
        (lambda: taken(Attack("group", names=("vendr-1",))), 'Did you mean "vendor-1"'),
        (lambda: Conditions(loss=1), "loss: 1 is not allowed. Give a number from 0 to 0.9"),
        (lambda: Conditions(jitter_ms=float("nan")), "jitter_ms: nan"),
        (lambda: Load(tx_per_s=0), "load: 0"),
        (lambda: simulate(SCENARIO, PLAN, seed=-1), "seed: -1"),
        (lambda: simulate(SCENARIO, PLAN, blocks=5, load=Load()), "Leave the blocks out"),
    ],
)
def test_bad_options_are_refused_with_the_value_and_the_remedy(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_attack_takes_a_value_of_any_column():
    scenario = make_scenario(8, columns={"Company": ("a", "b", "", "b", "a", "c", "c", "c")})
    plan = make_plan(scenario, 1)
    attack = read_attack("company", {"names": ["b"]})
    assert simulate(scenario, plan, attack=attack, blocks=1).malicious == ("n1", "n3")
    with pytest.raises(InputError, match="is not a company of the scenario"):
        simulate(scenario, plan, attack=replace(attack, names=("z",)))
    with pytest.raises(InputError, match=r"no column .compny.*Company"):
        simulate(scenario, plan, attack=replace(attack, column="compny"))


def test_a_draw_follows_the_shared_risks():
    shared = SharedRisk("company", ("a", "b"), np.array([0, 0, 1, 1, -1]), np.array([0.3, 0.1]))
    scenario, rng = make_scenario(5, risk=np.zeros(5), shared_risks=(shared,)), np.random.default_rng(0)
    draws = np.array([draw_by_risk(scenario, rng) for _ in range(2000)])
    assert draws.mean(axis=0) == pytest.approx([0.3, 0.3, 0.1, 0.1, 0], abs=0.03)
    assert (draws[:, 0] == draws[:, 1]).all()
