"""Fabric with peers: the model and the simulator against sums done by hand, and against each other."""

from dataclasses import replace

import numpy as np
import pytest

from iiot_shard import Cut, Load, evaluate, simulate
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.gateways import gateways
from iiot_shard.model.latency import percentiles
from iiot_shard.model.plan import Plan
from iiot_shard.model.tables import limited_links
from iiot_shard.scenario.scenario import Outage, Peers
from iiot_shard.scenario.settings import Protocol
from iiot_shard.simulation.testbed import Testbed
from tests.synthetic import make_plan, make_scenario, with_bandwidths, with_random_clients

PLAN = Plan(np.zeros(5, int), np.array([0]), np.array([50]), None, np.arange(5) == 4, np.array([1.0]))


def with_peers(scenario, on, endorsements):
    names = tuple(scenario.node_ids)
    return replace(scenario, peers=Peers(on, endorsements, "msp_id", names, np.arange(scenario.size)))


def four_members(endorsements=1, peer_per_s=500.0):
    """20 ms apart. A transaction takes 1 ms to check and to send. Node 4 submits to the peer on 1 or 2."""
    scenario = make_scenario(
        5,
        sites=1,
        flows=0,
        local_latency_ms=20.0,
        verify_per_s=np.full(5, 1000.0),
        peer_per_s=np.full(5, peer_per_s),
        uplink_mbps=np.array([8.0, 80, 8, 8, 8]),
        tx_per_s=np.eye(5)[4],
        protocol=Protocol(engine="fabric", tx_bytes=1000, vote_bytes=0, round_overhead_ms=7),
    )
    return with_peers(scenario, np.isin(range(5), (1, 2)), endorsements)


def test_a_node_submits_to_its_own_peer_or_the_nearest_with_the_widest_uplink():
    assert gateways(four_members(), PLAN).tolist() == [1, 1, 2, 1, 1]


def test_the_leader_also_sends_its_share_of_the_peers_blocks():
    round_ms = 7 + 25 + (3 + 2 / 4) * 50 + 20 + 25 + 20 + 20 + 2
    for found in (evaluate(four_members(), PLAN).objectives, simulate(four_members(), PLAN)):
        assert found.tp == pytest.approx(50e3 / round_ms, rel=0.005)


def test_a_slow_peer_bounds_throughput():
    scenario = four_members(peer_per_s=40.0)
    assert evaluate(scenario, PLAN).objectives.tp == pytest.approx(40, rel=0.02)
    bound = Evaluator(scenario).bottleneck(PLAN)
    assert (bound.kind, bound.name) == ("processor", "n1")
    flooded = simulate(scenario, PLAN, load=Load(tx_per_s=55, duration_s=30))
    assert flooded.load.overloaded
    assert flooded.tp == pytest.approx(40, rel=0.05)


@pytest.mark.parametrize("endorsements", [1, 2])
def test_a_lone_transaction_by_hand(endorsements):
    endorsed_ms = 3 * 20 + 1.6 + (endorsements - 1) * (0.13 + 20 + 1.6 + 1.4 + 20)
    ordered_ms = 0.4 + 20 + 0.5 + 7 + 0.5 + 3.5 + 20 + 0.5 + 20 + 20 + 2
    delivered_ms = 20 + 1 + 0.4  # from three orderers of four
    scenario, lone_ms = four_members(endorsements), endorsed_ms + ordered_ms + delivered_ms
    found = simulate(scenario, PLAN, load=Load(tx_per_s=0.05, duration_s=1500)).load
    assert found.p50_ms == pytest.approx(lone_ms, rel=0.01)
    assert percentiles(Evaluator(scenario), PLAN, 0.05)[0] == pytest.approx(lone_ms, rel=0.04)


def test_traffic_stops_in_a_part_with_too_few_endorsers():
    outages = (Outage("peer", "down", np.array([1])),)
    for endorsements, share in ((1, 1), (2, 0)):
        scenario = replace(four_members(endorsements), outages=outages)
        (part,) = simulate(scenario, PLAN, load=Load(tx_per_s=10), cut=Cut("peer", 2, 5)).cut.parts
        assert part.went_on == share == evaluate(scenario, PLAN).objectives.figure("survival")


def drawn(seed):
    scenario = make_scenario(18, seed, protocol=Protocol(engine="fabric"))
    scenario = with_peers(scenario, np.random.default_rng(seed).random(18) < 0.7, 1 + seed % 2)
    plan = with_random_clients(make_plan(scenario, 2, seed), seed)
    return scenario, replace(plan, block_txs=plan.block_txs // 5 + 10)


@pytest.mark.parametrize("seed", range(6))
def test_the_model_and_the_simulator_count_the_same_bytes_on_links(seed):
    scenario, plan = drawn(seed)
    scenario = with_bandwidths(scenario, seed, (20, 100))
    steady = Evaluator(scenario).measured(plan).links["steady"]
    assert 8e-6 * steady == pytest.approx(Testbed(scenario, plan)._stream_mbps[limited_links(scenario)])


@pytest.mark.parametrize("seed", range(6))
def test_the_model_is_near_the_simulator(seed):
    scenario, plan = drawn(seed)
    scored = Evaluator(scenario).with_waits(plan)
    tp = scored.objectives.tp
    assert simulate(scenario, scored.plan).tp == pytest.approx(tp, rel=0.02)
    found = simulate(scenario, scored.plan, load=Load(share_of_tp=0.5, duration_s=3000 / tp)).load
    assert percentiles(Evaluator(scenario), scored.plan, tp / 2) == pytest.approx(
        (found.p50_ms, found.p99_ms), rel=0.2
    )
