import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from iiot_shard import evaluate, load_scenario
from iiot_shard.model import shared_risk
from iiot_shard.model.control import to_break, too_few_values
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.exposure import with_risks
from iiot_shard.model.uncertainty import draw
from iiot_shard.scenario.scenario import SharedRisk
from iiot_shard.scenario.settings import Uncertainty
from tests.synthetic import make_plan, make_scenario, with_random_clients


def with_columns(scenario, counts, chance, seed=0, empty=True):
    """With a shared risk for columns of so many values."""
    rng = np.random.default_rng(seed)
    shared = tuple(
        SharedRisk(
            f"column-{number}",
            tuple(map(str, range(count))),
            rng.integers(-empty, count, scenario.size),
            np.minimum(chance * rng.lognormal(0, 1, count), 1),
        )
        for number, count in enumerate(counts)
    )
    return replace(scenario, shared_risks=shared)


def values(scenario):
    """Each value's probability and nodes."""
    columns = [(s.probability, s.value_of) for s in scenario.shared_risks]
    columns.append((scenario.group_risk, scenario.group_of))
    return [(chance, of == value) for chances, of in columns for value, chance in enumerate(chances)]


def by_every_set_of_members(scenario):
    """The failure of one shard of all nodes, from the chance of each of the 2^n sets of malicious ones."""
    size = scenario.size
    chances, sets = np.eye(1, 2**size)[0], np.arange(2**size)
    for chance, nodes in [*values(scenario), *zip(scenario.risk, np.eye(size, dtype=bool), strict=True)]:
        chances = chances * (1 - chance) + np.bincount(
            sets | nodes @ 2 ** np.arange(size), chances * chance, 2**size
        )
    return chances[(sets[:, None] >> np.arange(size) & 1).sum(axis=1) > (size - 1) // 3].sum()


def by_every_set_of_values(scenario):
    """The same for any size, where all nodes have one own risk."""
    chances, fallen = np.ones(1), np.zeros((1, scenario.size), bool)
    for chance, nodes in values(scenario):
        chances, fallen = (
            np.append(chances * (1 - chance), chances * chance),
            np.vstack([fallen, fallen | nodes]),
        )
    count = fallen.sum(axis=1)
    return chances @ binom.sf((scenario.size - 1) // 3 - count, scenario.size - count, scenario.risk[0])


def assert_close_above(found, exact):
    assert exact <= found <= exact * 1.001


@settings(max_examples=120)
@given(
    st.integers(0, 10_000),
    st.integers(4, 13),
    st.lists(st.integers(1, 9), min_size=1, max_size=5),
    st.sampled_from([0, 1e-12, 1e-4, 0.02, 0.5]),
    st.sampled_from([0, 1e-9, 1, 10]),
)
def test_small_shards_match_brute_force(seed, size, counts, chance, scale):
    scenario = with_columns(
        with_risks(make_scenario(size, seed, groups=seed % 3), scale), counts, chance, seed
    )
    found, plan = Evaluator(scenario), make_plan(scenario, 1)
    exact = min(by_every_set_of_members(scenario), 1)
    assert_close_above(found.failure_probability(np.arange(size)), exact * (1 - 1e-14))
    figures = found.score(plan, False).objectives
    assert figures.sip == pytest.approx(found.shard_figures(plan)[0].failure_probability, rel=1e-12)
    assert figures.sip == pytest.approx(exact, rel=1e-3)
    safe = (1 - scenario.risk) * np.prod([1 - chance * nodes for chance, nodes in values(scenario)], axis=0)
    assert figures.lmn == pytest.approx(1 - safe.mean(), abs=1e-14)


@pytest.mark.parametrize("size", [31, 100, 400])
@pytest.mark.parametrize(("chance", "own"), [(1e-4, 0.003), (0.03, 0.003), (1e-9, 0.1)])
def test_large_shards_match_brute_force(size, chance, own):
    scenario = with_columns(make_scenario(size, risk=np.full(size, own)), (5, 5, 4), chance, size)
    found = Evaluator(scenario).failure_probability(np.arange(size))
    assert_close_above(found, by_every_set_of_values(scenario) * (1 - 1e-11))


def test_a_shard_that_is_too_much_work_gets_an_upper_bound(monkeypatch):
    scenario = with_columns(make_scenario(13), (7, 7, 7, 7), 0.05)
    monkeypatch.setattr(shared_risk, "WORK", 0)
    exact = by_every_set_of_members(scenario)
    assert 1.001 * exact < Evaluator(scenario).failure_probability(np.arange(13)) < 3 * exact


def test_draws_scale_shared_risks_too():
    scenario = with_columns(make_scenario(24, groups=2), (6, 8), 1e-3)
    plan, evaluator, uncertainty = make_plan(scenario, 2), Evaluator(scenario), Uncertainty(risk=0.7)
    drawn = draw(evaluator, plan, uncertainty, 30, 0).figures
    # Without shared or group risks LMN is proportional to the factor, which the same seed repeats.
    plain = Evaluator(replace(scenario, shared_risks=(), group_risk=np.zeros(2)))
    factors = draw(plain, plan, uncertainty, 30, 0).figures["lmn"] / plain.score(plan, False).objectives.lmn
    exact = [Evaluator(with_risks(scenario, factor)).score(plan, False).objectives for factor in factors]
    assert drawn["sip"] == pytest.approx([found.sip for found in exact], rel=0.005)
    assert drawn["lmn"] == pytest.approx([found.lmn for found in exact], rel=0.005)
    assert draw(evaluator, plan, Uncertainty(), 2, 0).figures["sip"] == pytest.approx(
        evaluator.score(plan, False).objectives.sip
    )


@pytest.mark.parametrize("seed", range(12))
def test_to_break_is_the_fewest_values_that_take_a_shard(seed):
    scenario = with_columns(make_scenario(30, seed), (1, 3, 9), 1e-4, seed, empty=seed % 2)
    plan = with_random_clients(make_plan(scenario, 1 + seed % 3, seed), seed)
    found = to_break(scenario, plan)

    def takes(shared, chosen, shard):
        return np.isin(shared.value_of[plan.members(shard)], chosen).sum() > (plan.sizes[shard] - 1) // 3

    for shared in scenario.shared_risks:
        sets = (c for count in range(1, 10) for c in combinations(range(len(shared.values)), count))
        fewest = next((len(c) for c in sets if any(takes(shared, c, s) for s in range(plan.shards))), None)
        takeover = found.get(shared.column)
        assert (takeover and takeover.count) == fewest
        assert not takeover or takes(shared, [*map(int, takeover.values)], int(takeover.shard) - 1)
    needs_a_fourth = [text for text in too_few_values(scenario) if "column-1" in text and "A fourth" in text]
    assert len(needs_a_fourth) == (seed % 2 == 0) and found["site"].count == 1


def test_the_consortium_case(shared):
    folder = shared / "cases" / "consortium"
    expected = json.loads((folder / "expected.json").read_text())["best-known"]
    scenario, found = load_scenario(folder), evaluate(folder, folder / "plans" / "best-known.csv")
    assert_close_above(found.objectives.sip, expected["sip"])
    for key, name in (("lmn", "lmn"), ("cost", "cost"), ("members", "members"), ("years", "disk_years")):
        assert found.objectives.figure(key) == pytest.approx(expected[name], rel=1e-12)
    assert {column: it.count for column, it in to_break(scenario, found.plan).items()} == expected["to_break"]
    assert not found.breaches
