import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard import load_scenario
from iiot_shard.model.outages import Outages, parts
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.inventory.assignment import read_assignment
from iiot_shard.scenario.scenario import Outage, Peers
from tests.synthetic import make_plan, make_scenario


def random_case(seed):
    """A tree of sites with a few more links and two bare routers, some clients, and outages of every kind."""
    rng = np.random.default_rng(seed)
    scenario = make_scenario(26, seed, sites=6, flows=6)
    names = rng.permutation([*scenario.sites, "router-1", "router-2"]).tolist()
    topology = nx.Graph((names[i], names[rng.integers(i)], {"latency_ms": 1.0}) for i in range(1, 8))
    topology.add_edges_from(
        (rng.choice(names, 2, replace=False).tolist() for _ in range(seed % 3)), latency_ms=1
    )
    outages = [Outage("", "cut", np.empty(0, int), link) for link in topology.edges]
    for kind in ("isolate", "down") * 2:
        outages.append(Outage("", kind, np.flatnonzero(rng.random(26) < rng.random() ** 2), None))
    for lost in [*([name] for name in names), names[1:3]]:
        nodes = np.flatnonzero(np.isin(np.array(scenario.sites)[scenario.site_of], lost))
        outages.append(Outage("", "down", nodes, sites=tuple(lost)))
    plan = make_plan(scenario, 1 + seed % 3, seed)
    is_client = rng.random(26) < 0.3
    for shard, leader in enumerate(plan.leaders):
        is_client[[leader, *plan.members(shard)[:4]]] = False
    own = scenario.tx_per_s * (rng.random(26) < 0.7)
    scenario = replace(scenario, topology=topology, outages=tuple(outages), tx_per_s=own)
    return scenario, replace(plan, is_client=is_client)


def brute_parts(scenario, outage):
    nodes = set(range(scenario.size))
    if outage.kind != "cut" and not outage.sites:
        chosen = set(outage.nodes.tolist())
        return [nodes - chosen, chosen] if outage.kind == "isolate" else [nodes - chosen]
    graph = scenario.topology.copy()
    graph.remove_edges_from([outage.link] if outage.link else [])
    graph.remove_nodes_from(outage.sites)
    sites = [scenario.sites[site] for site in scenario.site_of]
    return [{node for node in nodes if sites[node] in piece} for piece in nx.connected_components(graph)]


def brute_traffic(scenario, plan, part):
    """What goes on in a part, and all that starts there."""
    own = scenario.tx_per_s.copy()
    for source, rate in zip(scenario.flows.source, scenario.flows.tx_per_s, strict=True):
        ends = (
            [source] if source < scenario.size else np.flatnonzero(scenario.site_of == source - scenario.size)
        )
        own[ends] += rate / len(ends)
    going = 0.0
    for node in part:
        members = set(plan.members(plan.shard_of[node]).tolist())
        commits = len(members & part) >= (len(members) + (len(members) - 1) // 3) // 2 + 1
        if peers := scenario.peers:
            commits &= (
                len({peers.organisation_of[m] for m in members & part if peers.on[m]}) >= peers.endorsements
            )
        going += own[node] * commits
    return going, sum(own[node] for node in part)


def brute_survival(scenario, plan, outages):
    pairs = [brute_traffic(scenario, plan, part) for o in outages for part in brute_parts(scenario, o)]
    return min((going / whole for going, whole in pairs if whole), default=1)


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_survival_equals_brute_force(seed):
    scenario, plan = random_case(seed)
    if seed % 2:
        rng = np.random.default_rng(seed)
        peers = Peers(rng.random(26) < 0.8, 2, "msp_id", ("a", "b", "c"), rng.integers(3, size=26))
        scenario = replace(scenario, peers=peers, outages=scenario.outages[-13:])
    each = [brute_survival(scenario, plan, [outage]) for outage in scenario.outages]
    found = [Outages(scenario, [outage]).survival(plan) for outage in scenario.outages]
    if scenario.peers and brute_survival(scenario, plan, [Outage("", "down", np.empty(0, int))]) < 1:
        return  # The plan breaks the rule on peers, and so commits nothing even without an outage.
    assert found == pytest.approx(each, abs=1e-12)
    assert [value == 1 for value in found] == [value == 1 for value in each]
    together = Outages(scenario)
    shares = together.shares(plan)
    assert [1 if row is None else shares[row] for row in together.row_of] == pytest.approx(each, abs=1e-12)
    assert together.survival(plan) == pytest.approx(min(each), abs=1e-12)


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_parts_equal_brute_force(seed):
    scenario, _ = random_case(seed)
    outages = Outages(scenario)
    for outage, row in zip(scenario.outages, outages.row_of, strict=True):
        part_of = parts(scenario, outage)
        found = {frozenset(np.flatnonzero(part_of == part).tolist()) for part in range(7)}
        assert found - {frozenset()} == set(map(frozenset, brute_parts(scenario, outage))) - {frozenset()}
        if outage.sites and part_of.max() > 0:  # Each piece is what still runs in some row.
            assert found - {frozenset()} <= {
                frozenset(np.flatnonzero(r == 0).tolist()) for r in outages.part_of
            }
        else:
            assert row is None or (outages.part_of[row] == part_of).all()


def test_a_node_that_stands_for_several_takes_their_part_of_a_sites_flow():
    scenario = make_scenario(12, sites=1)
    flows = replace(scenario.flows, source=np.array([12]), target=np.array([0]), tx_per_s=np.array([20.0]))
    weight = np.array([9] + [1] * 11)
    origin = Outages(replace(scenario, flows=flows, weight=weight)).origin
    assert origin - scenario.tx_per_s == pytest.approx(weight)


def test_the_islands_case(shared):
    folder = shared / "cases" / "islands"
    scenario = load_scenario(folder)
    best = read_assignment(folder / "plans" / "best-known.csv", scenario)
    plan = Plan(best.shard_of, best.leaders, best.block_txs, is_client=best.is_client)
    expected = json.loads((folder / "expected.json").read_text())["best-known"]["survival"]
    assert Outages(scenario).survival(plan) == pytest.approx(expected, rel=1e-9)
