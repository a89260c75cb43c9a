import csv
import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard import InputError, Limits, Plan, evaluate, load_scenario, open_run, pick, plan, replan
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.results.csv_files import assignment_csv
from iiot_shard.results.migration import find_changes
from iiot_shard.scenario.inventory.assignment import Assignment, read_assignment
from iiot_shard.scenario.scenario import Outage, Rules
from iiot_shard.search.replan.ordering import order_moves
from tests.exhaustive import Exhaustive
from tests.synthetic import make_plan, make_scenario, write_scenario

LIMITS = "[limits]\nmax_sip = 0.002\nmax_td_ms = 150\n"


def shards_in(path):
    with path.open(newline="") as file:
        return {row["node"]: row["shard"] for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """A plan with named shards, and its scenario after two nodes left, one came and two turned bad."""
    folder = tmp_path_factory.mktemp("fleet")
    deployed = plan(write_scenario(folder / "old", 48, toml=LIMITS), effort=0.2, generations=4, check=False)
    named = replace(
        deployed.plan, names=tuple(f"line-{letter}" for letter in "abcdefghijkl")[: deployed.plan.shards]
    )
    (folder / "today.csv").write_bytes(assignment_csv(deployed.scenario, named))

    def change(rows):
        rows[5]["risk"] = rows[6]["risk"] = 0.4
        rows[0]["id"] = "fresh"
        del rows[1]

    return write_scenario(folder / "new", 48, toml=LIMITS, edit=change), folder / "today.csv"


@pytest.mark.parametrize("overlap", [False, True])
def test_replanning_restores_the_limits_and_its_moves_lead_there(fleet, tmp_path, overlap):
    run = replan(*fleet, tmp_path, max_moves=12, overlap=overlap, effort=0.2, check=False)
    before, after, migration = shards_in(fleet[1]), shards_in(tmp_path / "assignment.csv"), run.migration
    assert run.meets_limits and not migration.curve[0].meets_limits
    assert evaluate(fleet[0], tmp_path / "assignment.csv").objectives == run.objectives
    assert migration.fewest_moves <= migration.moved <= 12
    assert migration.moved == sum(before.get(node, shard) != shard for node, shard in after.items())
    with (tmp_path / "moves.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    seats = set(before.items())
    for row in rows:
        if row["from_shard"]:
            seats.remove((row["node"], row["from_shard"]))
        if row["to_shard"]:
            seats.add((row["node"], row["to_shard"]))
    assert seats == set(after.items())
    moved = dict.fromkeys(("add", "remove") if overlap else ("move",), migration.moved)
    leaders = find_changes(migration.current, run.plan).counts()["leaders"]
    assert Counter(row["action"] for row in rows) == Counter(moved, join=1, leave=2, lead=leaders)
    assert float(rows[-1]["sip_after"]) == pytest.approx(run.objectives.sip, rel=1e-9)
    assert open_run(tmp_path).migration.moves == migration.moves

    other = pick(tmp_path, number=1, check=False)
    assert other.migration.overlap == overlap
    assert other.migration.moved == migration.curve[0].moves < migration.moved


def test_without_a_budget_the_fewest_moves_are_taken_and_too_small_a_budget_says_so(fleet):
    run = replan(*fleet, effort=0.2, check=False)
    assert run.meets_limits and run.migration.moved == run.migration.fewest_moves > 0
    short = replan(*fleet, max_moves=0, effort=0.2, check=False)
    assert not short.meets_limits and short.migration.moved == 0 < short.migration.fewest_moves


def test_a_plan_that_still_holds_needs_no_move(fleet):
    run = replan(fleet[0].parent.parent / "old", fleet[1], effort=0.1, check=False)
    assert (run.migration.fewest_moves, run.migration.moves) == (0, ())
    assert run.objectives.tp >= run.baselines[-1].objectives.tp


def test_a_new_rule_forces_moves(fleet):
    old = load_scenario(fleet[0].parent.parent / "old", {"rules.max_shards": 3})
    with pytest.raises(InputError, match="Raise --max-moves to"):
        replan(old, fleet[1], max_moves=1, effort=0.1, check=False)
    run = replan(old, fleet[1], effort=0.1, check=False)
    sizes = sorted(Counter(shards_in(fleet[1]).values()).values())
    assert (run.plan.shards, run.migration.moved) == (3, sum(sizes[:-3]))


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.integers(1, 6), st.integers(1, 6))
def test_no_step_leaves_a_shard_under_four_members(seed, shards_before, shards_after):
    scenario = make_scenario(24 + seed % 5, seed)
    today, target = make_plan(scenario, shards_before, seed), make_plan(scenario, shards_after, seed + 1)
    shard_of = np.where(np.arange(scenario.size) < seed % 3, -1, today.shard_of)
    moves = order_moves(
        Evaluator(scenario), Assignment(today.shard_names, shard_of, today.leaders, today.block_txs), target
    )
    sizes = Counter(str(shard + 1) for shard in shard_of)
    for _, step in itertools.groupby(moves, lambda move: move.step):
        touched = set()
        for move in step:
            sizes[move.source] -= 1
            sizes[move.target] += 1
            touched |= {move.source, move.target} - {None}
        assert all(sizes[shard] == 0 or sizes[shard] >= 4 for shard in touched)
    assert [sizes[name] for name in target.shard_names] == np.bincount(target.shard_of).tolist()


def changed_tiny_cases(scenario):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        risk = rng.permutation(scenario.risk) if seed % 2 else scenario.risk.copy()
        risk[rng.integers(12)] = 0.2
        yield replace(
            scenario,
            risk=risk,
            limits=Limits(max_sip=(0.02, 0.004, 0.03, 0.012)[seed // 2], max_td_ms=rng.choice([60, 150])),
        )


def test_fewest_moves_on_tiny_12_equal_an_exhaustive_search(shared):
    folder = shared / "cases" / "tiny-12"
    today, expected, found = folder / "plans" / "best-known.csv", [], []
    for scenario in changed_tiny_cases(load_scenario(folder)):
        expected.append(Exhaustive(scenario).fewest_moves(read_assignment(today, scenario).shard_of))
        found.append(replan(scenario, today, check=False).migration.fewest_moves)
    assert found == expected
    assert len(set(expected)) > 2


def test_a_shard_opens_and_closes_in_one_step():
    scenario = make_scenario(30)
    today = Assignment(("a", "b"), np.repeat([0, 1, -1], 10), np.array([0, 10]), np.array([50, 50]))
    target = Plan(np.repeat([0, 1], [20, 10]), np.array([0, 20]), np.array([50, 50]), ("a", "c"))
    moves = order_moves(Evaluator(scenario), today, target)
    assert {(move.step, move.source, move.target) for move in moves} == {(1, None, "c"), (2, "b", "a")}


def test_other_limits_change_the_fewest_moves_of_a_stored_run(fleet):
    run = replan(*fleet, effort=0.1, check=False)
    loose = pick(run, limits=Limits(max_sip=0.9), check=False).migration
    assert (loose.fewest_moves, loose.curve[0].meets_limits) == (0, True)
    tight = pick(run, limits=Limits(max_sip=1e-30), check=False).migration
    assert tight.fewest_moves is None and not any(point.meets_limits for point in tight.curve)


def plant(**changes):
    """16 servers that must vote, 8 PCs that may, and 300 sensors."""
    rules = Rules(clients=tuple(range(24, 324)), may_be_client=tuple(range(16, 24)))
    fields = {"verify_per_s": np.repeat([20000.0, 5000, 1], [16, 8, 300]), "risk": np.full(324, 0.01)}
    return make_scenario(324, rules=rules, limits=Limits(max_sip=1e-3, max_td_ms=200), **fields | changes)


def test_client_moves_buy_throughput_and_each_new_voter_is_a_move(tmp_path):
    scenario, nodes = plant(), np.arange(324)
    shard_of = np.where(nodes < 16, nodes % 2, 0)
    today = Plan(shard_of, np.array([0, 1]), np.array([100, 100]), is_client=nodes >= 16)
    (tmp_path / "today.csv").write_bytes(assignment_csv(scenario, today))
    run = replan(scenario, today, max_client_moves=170, effort=0.1, check=False)
    assert (run.migration.fewest_moves, run.migration.moved) == (0, 0)
    assert 100 < len(run.plan.clients(1)) <= 170 and run.objectives.tp > 1.3 * run.baselines[-1].objectives.tp

    # Two shards of 10 would do, and shards of 8 or 9 tolerate too few.
    safer = replace(scenario, limits=Limits(max_sip=1e-5), rules=replace(scenario.rules, min_shards=2))
    run = replan(safer, tmp_path / "today.csv", tmp_path / "run", check=False)
    assert run.meets_limits and run.migration.fewest_moves == run.migration.moved == 4
    assert [move.action for move in run.migration.moves] == ["promote"] * 4
    assert evaluate(safer, tmp_path / "run" / "assignment.csv").objectives.tp == pytest.approx(
        run.objectives.tp
    )


def test_replanning_restores_survival(tmp_path):
    scenario = make_scenario(16, sites=2, site_of=np.arange(16) // 8, risk=np.full(16, 0.001))
    outages = (Outage("cut off", "isolate", np.arange(8)),)
    scenario = replace(scenario, outages=outages, limits=Limits(max_sip=1e-6, min_survival=0.99))
    shard_of = np.array([0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1, 1, 1])
    today = Plan(shard_of, np.array([0, 15]), np.array([100, 100]))
    (tmp_path / "today.csv").write_bytes(assignment_csv(scenario, today))
    run = replan(scenario, tmp_path / "today.csv", effort=0.1, check=False)
    assert run.meets_limits and run.objectives.figure("survival") == 1
    assert run.migration.moved == 6
