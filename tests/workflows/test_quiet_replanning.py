import csv
import json
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from typer.testing import CliRunner

from iiot_shard import InputError, Limits, PickRule, Plan, evaluate, open_run, pick, replan
from iiot_shard.cli import app
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.results.csv_files import assignment_csv
from iiot_shard.results.migration import find_changes
from iiot_shard.scenario.scenario import Rules
from iiot_shard.scenario.settings import Uncertainty
from tests.synthetic import make_scenario, write_scenario

NODES = np.arange(60)


def fleet(size=4, **changes):
    """Three shards among 30 servers, with the others as spares, and 30 sensors."""
    rules = Rules(clients=tuple(range(30, 60)), may_be_client=tuple(range(30)))
    fields = {
        "verify_per_s": np.full(60, 5000.0),
        "sites": 1,
        "uplink_mbps": np.full(60, 1000.0),
        "risk": np.full(60, 0.01),
        "tx_per_s": np.where(NODES < 30, 0, 10.0),
        "limits": Limits(max_sip=0.01),
        "rules": rules,
    }
    today = Plan(NODES % 3, np.arange(3), np.full(3, 100), ("a", "b", "c"), np.arange(60) >= 3 * size)
    return make_scenario(60, **fields | changes), today


def quietly(scenario, today, **options):
    return replan(scenario, today, effort=0.05, check=False, **options)


def changed(run):
    assert run.meets_limits and not evaluate(run.scenario, run.plan).breaches
    return {kind: n for kind, n in find_changes(run.migration.current, run.plan).counts().items() if n}


def limited(scenario, **limits):
    return replace(scenario, limits=Limits(max_sip=0.01, **limits))


def without(scenario, today, node):
    """The scenario less a node, and today's table, which still has it."""
    rows = list(csv.reader(assignment_csv(scenario, today).decode("utf-8-sig").splitlines()))
    rules = Rules(clients=tuple(range(29, 59)), may_be_client=tuple(range(29)))
    return replace(scenario.taking(np.delete(NODES, node)), rules=rules), rows


@pytest.mark.parametrize("uncertain", [False, True])
def test_with_nothing_changed_the_assignment_is_the_same_and_stays_the_pick(tmp_path, uncertain):
    scenario, today = fleet(uncertainty=Uncertainty(verify_per_s=0.1) if uncertain else None)
    today = replace(today, block_txs=np.array([30, 7, 400]), batch_wait_ms=np.array([12.5, np.nan, 40]))
    run = quietly(scenario, today, out=tmp_path, max_moves=0 if uncertain else None)
    assert (tmp_path / "assignment.csv").read_bytes() == assignment_csv(scenario, today)
    assert changed(run) == {} and run.migration.moves == ()
    assert max(scored.objectives.tp for scored in run.front) > 1.1 * run.objectives.tp
    assert changed(pick(tmp_path, check=False)) == {}
    assert changed(pick(run, limits=Limits(max_sip=0.01, max_p99_ms=5000), check=False)) == {}


@pytest.mark.parametrize(("size", "lost"), [(4, 0), (7, 10)])
def test_a_spare_takes_the_place_of_a_lost_member(size, lost):
    scenario, today = fleet(size)
    limits = Limits(max_sip=0.01 if size == 4 else 2e-4)
    run = quietly(*without(replace(scenario, limits=limits), today, lost))
    assert changed(run) == {"voters": 1} | ({"leaders": 1} if lost < 3 else {})
    assert int(run.migration.moves[0].node[1:]) % 3 == lost % 3  # a spare of that shard
    assert [move.action for move in run.migration.moves] == ["promote", "leave", *["lead"] * (lost < 3)]


def test_clients_move_before_a_node_starts_to_vote_and_no_more_than_needed(tmp_path):
    scenario, today = fleet()
    scenario = replace(scenario, protocol=scenario.protocol.model_copy(update={"max_block_txs": 100}))
    crowded = replace(today, shard_of=np.where(NODES < 30, today.shard_of, 0))
    evaluator = Evaluator(scenario)
    relieved = replace(crowded, shard_of=np.where(NODES < 50, crowded.shard_of, 1))
    run = quietly(limited(scenario, min_tp=evaluator.score(relieved).objectives.tp), crowded, out=tmp_path)
    assert changed(run).keys() == {"clients"} and 0 < changed(run)["clients"] <= 10
    assert run.migration.fewest_client_moves == changed(run)["clients"]
    assert (tmp_path / "changes.csv").read_text("utf-8-sig").count("\nclient,") == changed(run)["clients"]
    assert "Shard of " in (tmp_path / "report.html").read_text("utf-8")
    held = quietly(run.scenario, crowded, max_client_moves=0)
    assert not find_changes(held.migration.current, held.plan).clients.any()


def test_a_slow_leader_is_replaced_and_nothing_else():
    scenario, today = fleet()
    tp = evaluate(scenario, today).objectives.tp
    slow = replace(scenario, uplink_mbps=np.where(NODES == 1, 1.0, scenario.uplink_mbps))
    run = quietly(limited(slow, min_tp=0.5 * tp), today)
    assert changed(run) == {"leaders": 1}
    assert [(move.action, move.target) for move in run.migration.moves] == [("lead", "b")]


def test_one_block_size_changes_before_any_leader_and_only_as_far_as_needed(tmp_path):
    scenario, today = fleet()
    td_ms = evaluate(scenario, replace(today, block_txs=np.array([100, 500, 100]))).objectives.td_ms
    today = replace(today, block_txs=np.array([100, 3000, 100]))
    run = quietly(limited(scenario, max_td_ms=td_ms), today, out=tmp_path)
    assert changed(run) == {"blocks": 1} and 430 < run.plan.block_txs[1] <= 500
    rows = (tmp_path / "changes.csv").read_text("utf-8-sig").splitlines()
    assert rows == ["change,node,shard,before,after", f"block_txs,,b,3000,{run.plan.block_txs[1]}"]


def test_the_rule_chooses_among_spares():
    scenario, today = fleet(cost=np.where(NODES == 22, 1.0, 5.0), has_costs=True)
    scenario, table = without(scenario, today, 7)
    for run in (
        quietly(scenario, table, rule=PickRule("cheapest")),
        quietly(replace(scenario, pick_rule="cheapest"), table),
    ):
        assert (run.rule.name, run.migration.moves[0].node) == ("cheapest", "n22")


def test_moves_buy_a_better_plan_and_the_clients_stay():
    scenario, today = fleet(verify_per_s=np.where(NODES < 12, 2000.0, 20000.0))
    run = quietly(scenario, today, max_moves=12)
    assert "clients" not in changed(run) and 0 < run.migration.moved <= 12
    assert run.objectives.tp > 2 * evaluate(scenario, today).objectives.tp
    with pytest.raises(InputError, match="max client moves: -1 is negative"):
        quietly(scenario, today, max_client_moves=-1)


def test_fabric_changes_one_consenter_a_step_and_strikes_a_lost_one_before_a_live_one():
    scenario, today = fleet(risk=np.where(NODES == 3, 0.6, 0.01))
    scenario = replace(scenario, protocol=scenario.protocol.model_copy(update={"engine": "fabric"}))
    moves = quietly(*without(scenario, today, 0)).migration.moves
    assert all(len(list(step)) == 1 for _, step in groupby(moves, lambda move: move.step))
    assert [move.action for move in moves] == ["promote", "promote", "leave", "demote", "lead"]


def test_the_command_counts_every_change_and_a_file_without_leaders_needs_hand_overs(tmp_path):
    folder = write_scenario(tmp_path / "fleet", 8, toml="[limits]\nmax_sip = 0.9\n")
    with (folder.parent / "nodes.csv").open() as file:
        rows = [f"{row['id']},{index % 2}" for index, row in enumerate(csv.DictReader(file))]
    (tmp_path / "today.csv").write_text("\n".join(["node,shard", *rows]))
    command = ["replan", folder, "--current", tmp_path / "today.csv", "--out", tmp_path / "run", "--no-check"]
    result = CliRunner().invoke(app, [*map(str, command), "--rule", "safest", "--json"])
    counts = {kind: n for kind, n in json.loads(result.stdout)["changes"].items() if n}
    assert counts == {"leaders": 2, "blocks": 2}
    assert [move.action for move in open_run(tmp_path / "run").migration.moves] == ["lead", "lead"]
