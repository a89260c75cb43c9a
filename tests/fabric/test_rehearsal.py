"""`rehearse` around a made-up performance, and on real orderers where Fabric's programs are installed."""

import asyncio
import json
from dataclasses import replace

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from iiot_shard import InputError, evaluate, open_run, rehearse, save_run
from iiot_shard.cli import app
from iiot_shard.fabric import stage
from iiot_shard.fabric.alone import shard_alone
from iiot_shard.fabric.stage import cluster as clusters
from iiot_shard.fabric.stage.effort import Effort
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.results.rehearsal import REHEARSALS
from iiot_shard.scenario.settings import Protocol
from tests.fabric.samples import BASES, CHANNEL, fabric_scenario, halves, real_programs, run_of, stand_ins
from tests.synthetic import make_plan, make_scenario

FABRIC = Protocol(engine="fabric", tx_bytes=1100)


@pytest.fixture
def folder(tmp_path):
    scenario = make_scenario(12, protocol=FABRIC)
    run = run_of(scenario, make_plan(scenario, 2))
    other = Evaluator(scenario).score(make_plan(scenario, 2, seed=1))
    save_run(replace(run, front=(*run.front, other)), tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture
def acted(folder, tmp_path, monkeypatch):
    """`rehearse` on the folder, with these observations in place of real ones."""
    programs = stand_ins(tmp_path / "bin")

    def act(shard=None, busy=0.3, stop_leader=False, **changes):
        effort = Effort(busy, 0, 0.1, np.ones(4), 0.1)
        seen = stage.Observed(np.arange(1.0, 201), 123.0, 2000, (effort,), 0, None, [0])
        monkeypatch.setattr(stage, "play", lambda *_: replace(seen, **changes))
        return rehearse(folder, shard, fabric_bin=programs, stop_leader=stop_leader)

    return act


@pytest.mark.parametrize("seed", range(4))
def test_a_shard_alone_keeps_its_load_and_its_round(seed):
    scenario = make_scenario(30, seed)
    plan = make_plan(scenario, 2, seed)
    is_client = np.zeros(30, bool)
    is_client[np.setdiff1d(plan.members(int(plan.sizes.argmax())), plan.leaders)[:5]] = True
    plan = replace(plan, is_client=is_client)
    for index, planned in enumerate(Evaluator(scenario).shard_figures(plan)):
        alone = shard_alone(scenario, plan, index, planned.load_tx_per_s)
        (found,) = Evaluator(alone.scenario).shard_figures(alone.plan)
        for name in ("size", "round_ms", "load_tx_per_s", "capacity_tx_per_s"):
            assert getattr(found, name) == pytest.approx(getattr(planned, name))


def test_the_shard_that_limits_tp_is_rehearsed_stored_and_reported(folder, acted):
    rehearsal, run = acted(), open_run(folder)
    limiting = max(evaluate(run.scenario, run.plan).shards, key=lambda shard: shard.utilisation)
    assert (rehearsal.shard, rehearsal.leaders) == (limiting.name, (limiting.leader,))
    assert (rehearsal.tp.measured, rehearsal.p50_ms.measured, rehearsal.p99_ms.measured) == (123, 101, 199)
    assert run.rehearsals == (rehearsal,) and not any("floor" in text for text in rehearsal.remarks())
    assert rehearsal.title in (folder / "report.html").read_text(encoding="utf-8")


def test_each_shard_keeps_its_latest_rehearsal(folder, acted):
    _, first, again = acted("2"), acted("1"), acted("2", busy=0.9)
    assert open_run(folder).rehearsals == (first, again)
    assert any("only a floor" in text for text in again.remarks())


def test_a_rehearsal_does_not_stand_beside_another_pick(folder, acted):
    title, stored = acted().title, (folder / REHEARSALS).read_bytes()
    other = replace(open_run(folder), pick_index=1)
    assert other.rehearsals == ()
    save_run(other, folder)
    assert not (folder / REHEARSALS).exists() and title not in (folder / "report.html").read_text("utf-8")
    (folder / REHEARSALS).parent.mkdir()
    for content in (stored, stored[:100]):
        (folder / REHEARSALS).write_bytes(content)
        assert open_run(folder).rehearsals == ()


def test_a_failover_and_a_lost_lead_are_told_apart(acted):
    stopped = acted(stop_leader=True, failover_ms=4200.0, views=[0, 1])
    assert stopped.failover_ms.predicted > 3000 and len(stopped.leaders) == 2
    assert "no view change" in stopped.remarks()[0]
    deposed = acted(stop_leader=True, view_changes=1, views=[0, 1], latencies_ms=np.array([5, np.inf]))
    assert all(
        words in " ".join(deposed.remarks()) for words in ("lost the lead", "not stopped", "not final")
    )
    assert deposed.p99_ms.measured is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"shard": "9"}, 'no shard "9"'),
        ({"seconds": 1e9}, "seconds"),
        ({"load": float("nan")}, "load"),
        ({"cut": "site-0"}, r"Add \[peers\]"),
    ],
)
def test_bad_flags_are_refused(folder, flags, words):
    with pytest.raises(InputError, match=words):
        rehearse(folder, **flags)


@pytest.mark.parametrize(
    ("nodes", "block_txs", "wait_ms", "words"),
    [(41, 10, 1, "41 members"), (4, 10**5, 1, "bytes in a block"), (4, 10, 1e6, "between blocks")],
)
def test_a_shard_too_large_for_one_machine_is_refused(nodes, block_txs, wait_ms, words):
    plan = Plan(
        np.zeros(nodes, int), np.array([0]), np.array([block_txs]), batch_wait_ms=np.full(1, wait_ms, float)
    )
    with pytest.raises(InputError, match=words):
        rehearse(run_of(make_scenario(nodes, protocol=FABRIC), plan))


def test_the_command_prints_text_or_json(folder, tmp_path, acted):
    acted()
    command = ["rehearse", str(folder), "--shard", "1", "--fabric-bin", str(tmp_path / "bin")]
    assert "123" in CliRunner().invoke(app, command).stdout
    assert json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["tp"]["measured"] == 123


def test_a_shard_alone_keeps_its_peers(tmp_path):
    scenario = fabric_scenario(tmp_path, toml="[workload]\ncross_share = 0")
    plan = replace(halves(), is_client=np.arange(12) == 3)
    planned = Evaluator(scenario).shard_figures(plan)[0]
    alone = shard_alone(scenario, plan, 0, planned.load_tx_per_s)
    (found,) = Evaluator(alone.scenario).shard_figures(alone.plan)
    assert found.capacity_tx_per_s == pytest.approx(planned.capacity_tx_per_s, rel=0.01)
    assert alone.scenario.peers.on.sum() == 4 and alone.scenario.peers.on[alone.gateway].all()


def test_a_cut_is_set_beside_what_survival_says(tmp_path, monkeypatch):
    def at_sites(rows):
        for row, site in zip(rows, "000001", strict=True):
            row["site"] = f"site-{site}"

    programs = stand_ins(tmp_path / "bin")
    for name in ("peer", "osnadmin"):
        (programs / name).symlink_to("orderer")
    run = run_of(
        fabric_scenario(tmp_path, nodes=6, edit=at_sites), Plan(np.zeros(6, int), *np.array([[0], [20]]))
    )
    effort, sides = Effort(0, 0, 0, np.ones(6), 0), [(10, 10), (10, 1)]
    seen = stage.Observed(
        np.ones(200), 50.0, 2000, (effort,), 0, None, [0], 7, block_sources={1: 0}, sides=sides
    )
    monkeypatch.setattr(stage, "play", lambda *_: seen)
    rehearsal = rehearse(run, fabric_bin=programs, cut="site-1")
    assert [(side.goes_on, side.agrees) for side in rehearsal.sides] == [(True, True), (False, False)]
    assert rehearsal.rows()[-1][1:3] == ("none", "1 of 10") and "6 orderers and 4 peers" in rehearsal.title
    assert all(words in " ".join(rehearsal.remarks()) for words in ("refused 7", "from n0"))
    for flags, words in (
        ({"cut": "Oslo"}, "no node at"),
        ({"cut": "site-1", "stop_leader": True}, "one of them"),
    ):
        with pytest.raises(InputError, match=words):
            rehearse(run, **flags)


def test_real_peers_commit_from_what_the_export_writes(tmp_path):
    programs = real_programs(peers=True).orderer.parent
    scenario = fabric_scenario(
        tmp_path, nodes=4, edit=lambda rows: [row.update(uplink_mbps=4) for row in rows]
    )
    run = run_of(scenario, Plan(np.zeros(4, int), np.array([0]), np.array([10])))
    rehearsal = rehearse(run, fabric_bin=programs, seconds=2, load=0.3)
    assert (rehearsal.peers, rehearsal.view_changes, rehearsal.refused) == (
        2,
        0,
        0,
    ) and rehearsal.p99_ms.measured
    assert 0 < rehearsal.tp.measured < 4e6 / 8 / (3 * 3976) * 1.05
    assert [source for _, source in rehearsal.block_sources].count("n0") == 1


@pytest.mark.parametrize("name", BASES)
def test_real_orderers_join_the_channel_of_each_base(name, monkeypatch):
    monkeypatch.setattr(clusters, "standard_base", lambda _: BASES[name])
    with clusters.start_cluster(real_programs(), CHANNEL) as cluster:
        asyncio.run(cluster.join())
        for orderer in cluster.orderers:
            ends = psutil.Process(orderer.pid).net_connections("inet")
            assert {end.laddr.ip for end in ends} == {"127.0.0.1"}
            assert "Starting view with number 0" in orderer.log.read_text()


@pytest.mark.parametrize("submit_to", ["all", "leader"])
def test_real_orderers_follow_the_planned_leader_and_then_its_heir(submit_to):
    programs = real_programs().orderer.parent
    protocol = FABRIC.model_copy(update={"submit_to": submit_to})
    scenario = make_scenario(4, protocol=protocol, uplink_mbps=np.array([2.0, 3, 2, 2]))
    run = run_of(scenario, Plan(np.zeros(4, int), np.array([2]), np.array([20])))
    rehearsal = rehearse(run, fabric_bin=programs, seconds=1, stop_leader=True)
    assert rehearsal.leaders == ("n2", "n1") and rehearsal.view_changes == 0
    assert 0 < rehearsal.tp.measured < 2e6 / 8 / (3 * 1100) * 1.05
