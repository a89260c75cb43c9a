import itertools
import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from iiot_shard import evaluate
from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import FIGURES
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.inventory.assignment import read_assignment
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.settings import Adversary, Protocol
from tests import reference
from tests.synthetic import make_plan, make_scenario, with_random_clients

seeds = st.integers(0, 10_000)


def moved_by_queues(scenario, plan):
    """The most that queues between rounds change a round or an interval, by the plain formulas."""
    shards = zip(map(plan.members, range(plan.shards)), plan.leaders, plan.block_txs, strict=True)
    pairs = [
        (reference.round_and_interval(scenario, *s), reference.idle_round_and_interval(scenario, *s))
        for s in shards
    ]
    return max(np.abs(np.divide(steady, idle) - 1).max() for steady, idle in pairs)


@pytest.mark.parametrize("case", ["tiny-12", "plants-120", "germany50-200", "germany50-2000"])
def test_reference_cases(shared, case):
    folder = shared / "cases" / case
    scenario = load_scenario(folder)
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        read = read_assignment(folder / "plans" / f"{name}.csv", scenario)
        scored = Evaluator(scenario).score(Plan(read.shard_of, read.leaders, read.block_txs))
        found = asdict(scored.objectives) | {"shards": scored.plan.shards}
        # The expected rounds are on idle nodes. Queues may move TD and TP as far as a shard's times.
        moved = 1.01 * moved_by_queues(scenario, scored.plan) + 1e-9
        queued = {"td_ms": moved, "tp": moved}
        assert found == {
            key: pytest.approx(value, rel=queued.get(key, 1e-9), abs=0) for key, value in expected.items()
        }


@pytest.mark.parametrize("case", ["thin-wan", "islands"])
def test_reference_cases_with_links_clients_and_outages(shared, case):
    folder = shared / "cases" / case
    expected = json.loads((folder / "expected.json").read_text())["best-known"]
    found = evaluate(folder, folder / "plans" / "best-known.csv").objectives
    for key in ("sip", "lmn", "link_tp", "survival"):
        assert (found.figure(key) or FIGURES[key].absent) == pytest.approx(expected[key], rel=1e-9, abs=0)
    assert found.tp <= expected["tp_at_most"]
    assert found.td_ms >= expected["td_ms_at_least"]


@settings(max_examples=80)
@given(seeds, st.integers(1, 5), st.integers(0, 40), st.integers(1, 9), st.sampled_from([0, 1, 3, "f"]))
def test_delay_and_throughput_match_the_plain_formulas(seed, shards, extra, sites, silent):
    scenario = make_scenario(
        4 * shards + extra,
        seed,
        sites,
        groups=2,
        flows=seed % 12,
        adversary=Adversary(silent_per_shard=silent),
        protocol=Protocol(min_block_interval_ms=seed % 3 * 100, round_overhead_ms=seed % 7 // 6 * 9),
    )
    if seed % 2:  # A measured matrix: asymmetric, with a diagonal, and no triangle inequality.
        matrix = np.random.default_rng(seed).integers(0, 30, scenario.site_latency_ms.shape)
        scenario = replace(scenario, site_latency_ms=matrix.astype(float))
    if seed % 5 == 0:  # Identical nodes make every ranking a tie.
        same = np.ones(scenario.size)
        scenario = replace(scenario, verify_per_s=2000 * same, uplink_mbps=100 * same)
    plan, evaluator = with_random_clients(make_plan(scenario, shards, seed), seed), Evaluator(scenario)
    plan = replace(plan, block_txs=plan.block_txs // (1 if seed % 4 else 10))
    expected = reference.objectives(scenario, plan, with_sip=False)
    found = evaluator.score(plan).objectives
    # The model follows fewer rounds than the reference, so a queue that builds up slowly differs a little.
    assert (found.td_ms, found.tp, found.lmn) == pytest.approx(
        (expected.td_ms, expected.tp, expected.lmn), rel=2e-3
    )


@settings(max_examples=40)
@given(seeds, st.integers(4, 8), st.integers(0, 3), st.sampled_from([1, 8, 1e-14]))
def test_sip_matches_brute_force_with_groups(seed, size, groups, scale):
    scenario = make_scenario(size, seed, groups=groups)
    scenario = replace(scenario, risk=scenario.risk * scale, group_risk=scenario.group_risk * scale**2)
    plan = make_plan(scenario, 1)
    expected = reference.objectives(scenario, plan).sip
    assert Evaluator(scenario).score(plan).objectives.sip == pytest.approx(expected, rel=1e-11, abs=0)


def tail(count, risk, at_least):
    """P[X >= at_least] as the SIP of one shard, padded with nodes that are never or always malicious."""
    tolerated = max(at_least - 1, count)
    certain = tolerated - (at_least - 1)
    risks = np.zeros(3 * tolerated + 1)
    risks[:count], risks[count : count + certain] = risk, 1
    scenario = make_scenario(len(risks), risk=risks)
    return Evaluator(scenario).score(make_plan(scenario, 1)).objectives.sip


def test_published_binomial_tails():
    assert tail(128, 1 / 3, 86) == pytest.approx(5.551560731791749e-15, rel=1e-9, abs=0)  # Edgington
    assert tail(109, 1 / 3, 73) < 2**-40 < tail(108, 1 / 3, 72)
    assert tail(100, 0.25, 34) == pytest.approx(0.0276, abs=5e-5)  # OmniLedger


@pytest.mark.parametrize(("size", "risk"), [(100, 0.02), (301, 0.01), (1000, 0.05), (3000, 0.3)])
def test_far_tails_keep_their_digits(size, risk):
    scenario = make_scenario(size, risk=np.full(size, risk))
    sip = Evaluator(scenario).score(make_plan(scenario, 1)).objectives.sip
    assert sip == pytest.approx(stats.binom.sf((size - 1) // 3, size, risk), rel=1e-9, abs=0)


@pytest.mark.parametrize("risk", [0.0, 1.0])
def test_certain_risks(risk):
    scenario = make_scenario(8, risk=np.full(8, risk))
    assert repr(Evaluator(scenario).score(make_plan(scenario, 2)).objectives.sip) == repr(risk)


def test_the_silent_rule_bounds_the_true_worst_and_its_named_set_nearly_always_reaches_it():
    modelled, named = [], []
    for seed in range(400):
        size = 4 + seed % 8
        count = (size - 1) // 3 if seed % 16 < 8 else 1
        scenario = make_scenario(
            size,
            seed,
            sites=4,
            adversary=Adversary(silent_per_shard=count),
            protocol=Protocol(min_block_interval_ms=1e6),
        )
        plan, evaluator = make_plan(scenario, 1, seed), Evaluator(scenario)
        leader, block = plan.leaders[0], plan.block_txs[0]
        rounds = {
            silent: reference.idle_round_and_interval(scenario, range(size), leader, block, silent)[0]
            for silent in itertools.combinations(sorted(set(range(size)) - {leader}), count)
        }
        modelled.append(evaluator.shard_figures(plan)[0].round_ms / max(rounds.values()))
        named.append(rounds[tuple(evaluator.silent_members(plan))] / max(rounds.values()))
    exact = np.isclose([modelled, named], 1, rtol=1e-9, atol=0).sum(axis=1)
    print(f"of 400, the model equals the worst in {exact[0]}, and the named set in {exact[1]}")
    assert min(modelled) >= 1 - 1e-9
    assert exact.min() >= 396


def test_a_slow_voter_still_busy_with_the_block_before_lengthens_the_round():
    scenario = make_scenario(4, sites=1, verify_per_s=np.array([50_000.0, 50_000, 500, 500]))
    plan = Plan(np.zeros(4, int), np.array([0]), np.array([10]))
    idle_ms = reference.idle_round_and_interval(scenario, range(4), 0, 10)[0]
    # The slow members take (10 + 2 x 3) x 2 ms a block. The leader needs one of them.
    (shard,) = Evaluator(scenario).shard_figures(plan)
    assert idle_ms < 32 == pytest.approx(shard.interval_ms)
    assert shard.round_ms == pytest.approx(reference.round_and_interval(scenario, range(4), 0, 10)[0])


def test_an_uplink_too_thin_for_its_votes_bounds_the_block_interval():
    scenario = make_scenario(4, sites=1, uplink_mbps=np.array([1000, 1000, 1000, 0.048]))
    plan = Plan(np.zeros(4, int), np.array([0]), np.array([10]))
    (shard,) = Evaluator(scenario).shard_figures(plan)
    assert (shard.paced_by, shard.waits_for) == ("uplink", "n3")
    assert shard.interval_ms == pytest.approx(2 * 3 * 200 * 8 / 48)
    assert Evaluator(scenario).bottleneck(plan).kind == "uplink"


def test_shard_figures_name_the_node_that_holds_a_shard_back():
    scenario = make_scenario(4, sites=1, verify_per_s=np.array([9000.0, 8000, 7000, 100]))
    plan = Plan(np.zeros(4, int), np.array([0]), np.array([100]))
    (shard,) = Evaluator(scenario).shard_figures(plan)
    assert (shard.paced_by, shard.waits_for, shard.interval_ms) == ("slowest_member", "n3", 1060)
    scenario = replace(scenario, verify_per_s=np.array([9000.0, 8000, 1000, 999]))
    (shard,) = Evaluator(scenario).shard_figures(plan)
    assert (shard.paced_by, shard.waits_for, shard.utilisation) == ("round", "n2", 1)


def test_each_shard_names_its_own_slowest_member_and_no_client():
    speeds = np.array([9000.0, 100, 9000, 8000, 1, 8000, 90, 7000, 7000])
    scenario = make_scenario(9, sites=1, verify_per_s=speeds)
    shard_of = np.array([1, 1, 0, 0, 0, 1, 0, 1, 0])
    plan = Plan(shard_of, np.array([2, 0]), np.array([100, 100]), is_client=speeds == 1)
    assert [shard.waits_for for shard in Evaluator(scenario).shard_figures(plan)] == ["n6", "n1"]


@pytest.mark.parametrize(
    "change",
    [
        {"shard_of": np.array([0, 0, 0, 0, 0, 1, 1, 1])},
        {"shard_of": np.array([0, 0, 0, 0, 1, 1, 1, 2])},
        {"leaders": np.array([0, 1])},
        {"leaders": np.array([0, 8])},
        {"block_txs": np.array([0, 5])},
        {"is_client": np.arange(8) == 1},
        {"is_client": np.zeros(7, bool)},
        {"batch_wait_ms": np.array([1.0, -1.0])},
    ],
)
def test_malformed_plans_are_refused(change):
    plan = Plan(np.repeat([0, 1], 4), np.array([0, 4]), np.array([10, 10]))
    with pytest.raises(InputError):
        Evaluator(make_scenario(8)).score(replace(plan, **change))
