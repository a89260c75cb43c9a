"""Clients, link bandwidths, routes, outages, the deadline, estimates and the engine."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest

from iiot_shard.scenario.inventory.assignment import read_assignment
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.network.routes import find_routes
from iiot_shard.scenario.stored import scenario_from_data, scenario_to_data
from tests.scenario.samples import ASSIGNMENT, NODES, faults, load, notes, save, with_cell, write
from tests.scenario.test_stored import assert_same, through_json

SENSORS = [*NODES, ["s-1", "Oslo", "", "", "", 3, "s"], ["s-2", "Köln", "", "", "", 1, "s"]]
WIDE = [
    ["source", "target", "latency_ms", "bandwidth_mbps"],
    ["Köln", "Oslo", 0.5, "1 Gbps"],
    ["Oslo", "São Paulo", 130, ""],
]
ROLES = "[rules]\nclients = { vendor = 's' }\nmay_be_client = [{ vendor = ['c', 's'] }]\n"
EVERYTHING = f"""
network = {{ usable_share = "40%" }}
workload = {{ peak = 3 }}
limits = {{ min_survival = "95%", max_p99_ms = "0.3 s?" }}
protocol = {{ engine = "fabric", tx_bytes = "3.5 kB" }}
uncertainty = {{ latency = "20%" }}
outages = [{{ isolate = {{ each = "site" }} }}, {{ down = ["NA", "007"] }}, {{ cut = "each" }}]
{ROLES}leave_out = "gw-3"
"""


def test_every_key_is_read_and_stored(tmp_path):
    scenario = load(tmp_path, EVERYTHING, nodes=SENSORS, links=WIDE)
    assert_same(scenario, through_json(scenario))
    assert (scenario.rules.clients, scenario.rules.may_be_client) == ((5, 6), (4,))
    assert (scenario.verify_per_s[5], scenario.uplink_mbps[5], scenario.risk[5]) == (1, 1, 0)
    assert (scenario.peak, scenario.limits.min_survival, scenario.limits.max_p99_ms) == (3, 0.95, 300)
    assert (scenario.protocol.tx_bytes, scenario.protocol.submit_to) == (3500, "all")
    assert (scenario.uncertainty.latency, scenario.uncertainty.risk) == (0.2, 0)
    assert (scenario.made_up, scenario.notes) == (("limits.max_p99_ms",), ())
    assert sorted(scenario.routes.usable_mbps) == [400, 400, np.inf, np.inf]
    assert [(outage.name, outage.nodes.tolist()) for outage in scenario.outages] == [
        ("Köln cut off", [0, 1, 6]),
        ("São Paulo cut off", [2]),
        ("Oslo cut off", [3, 4, 5]),
        ("NA, 007 down", [0, 1]),
        ("link Köln to Oslo cut", []),
        ("link Oslo to São Paulo cut", []),
    ]


def test_a_scenario_without_the_keys_has_none_of_it(tmp_path):
    scenario = load(tmp_path)
    assert not (scenario.has_capacities or scenario.never_votes.any() or scenario.outages)
    assert (scenario.peak, scenario.uncertainty, scenario.protocol.submit_to) == (1, None, "leader")
    assert scenario.has_links and not load(tmp_path, head='nodes = "nodes.csv"').has_links


@pytest.mark.parametrize("seed", range(5))
def test_routes_are_the_shortest_paths_of_networkx(seed):
    rng = np.random.default_rng(seed)
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(14, 4, 0.4, seed=seed), str)
    for start, end in graph.edges:
        graph.add_edge(start, end, latency_ms=float(rng.integers(0, 9)))
    sites = list(rng.permutation(list(graph))[:6])
    routes = find_routes(graph, tuple(sites), 1)
    for a, b in itertools.product(range(6), repeat=2):
        path = routes.path(a, b)
        way = [sites[a], *(routes.vertices[routes.head[link]] for link in path)]
        assert [routes.vertices[routes.tail[link]] for link in path] == way[:-1] and way[-1] == sites[b]
        assert routes.latency_ms[path].sum() == nx.dijkstra_path_length(
            graph, sites[a], sites[b], "latency_ms"
        )


def test_a_graph_gives_bandwidths_from_a_named_attribute(tmp_path):
    edges = [{"source": a, "target": b, "latency_ms": ms, "cap": 2e6} for a, b, ms, _ in WIDE[1:]]
    graph = {"nodes": [{"id": site} for site in ("Köln", "Oslo", "São Paulo")], "edges": edges}
    save(tmp_path / "net.json", json.dumps(graph))
    head = 'nodes = "nodes.csv"\nlinks = "net.json"\n[network]\nbandwidth_attribute = "cap"\n'
    assert '"cap" has no unit. Set network.bandwidth_unit' in faults(load, tmp_path, head=head)
    assert set(load(tmp_path, 'bandwidth_unit = "bit/s"', head=head).routes.usable_mbps) == {2}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"links": with_cell(WIDE, 2, "bandwidth_mbps", 0)}, "row 2, bandwidth_mbps: 0 is not a bandwidth"),
        ({"toml": "[network]\nusable_share = 0"}, "usable_share: 0 is too small"),
        ({"toml": "[network]\nusable_share = 40"}, "Write 0.4 or 40%"),
        ({"toml": "[workload]\npeak = 0.5"}, "workload.peak: 0.5 is too small"),
        ({"toml": "[uncertainty]\nrisk = 20"}, "Write 0.2 or 20%"),
        ({"toml": "[uncertainty]\nconfidence = 1"}, "Write a number below 1"),
        ({"toml": "[protocol]\nengine = 'raft'"}, "Write 'pbft' or 'fabric'"),
        ({"toml": "[rules]\nclients = { site = ['Oslo', 'Köln'] }"}, "leaves 2 nodes that may vote"),
        ({"toml": "[rules]\nmay_be_client = { vendor = 's' }", "nodes": SENSORS}, "risk: the cell is empty"),
        ({"toml": "[[outages]]\ndown = { site = 'Olso' }"}, 'outages.1.down: "Olso" selects no node'),
        ({"toml": "[[outages]]\nisolate = { each = 'plant' }"}, 'no column "plant"'),
        ({"toml": "[[outages]]\ncut = ['Köln', 'São Paulo']"}, 'no link between "Köln" and "São Paulo"'),
        ({"toml": "[[outages]]\ncut = ['Köln', 'Olso']"}, 'Did you mean "Oslo"?'),
        ({"toml": "[[outages]]\ncut = 'Oslo'"}, "outages.1.cut: this does not select a link"),
        ({"toml": "[[outages]]\ncut = 'each'\ndown = 'NA'"}, "give one of isolate, down, lose and cut"),
        ({"toml": "[[outages]]\nisolated = 'NA'"}, 'Did you mean "isolate"?'),
        ({"toml": "[[outages]]\ncut = 'each'", "head": "nodes = 'nodes.csv'\n"}, "no link to cut"),
        (
            {
                "toml": "[network]\nusable_share = 0.5",
                "head": "nodes = 'nodes.csv'\nlatency_matrix = 'm.csv'\n",
            },
            "A latency matrix has no links",
        ),
    ],
)
def test_a_bad_value_names_its_cause(tmp_path, files, expected):
    assert expected in faults(load, tmp_path, **files)


def test_an_envelope_too_small_for_fabric_is_doubted(tmp_path):
    assert "envelope" in notes(load(tmp_path, "[protocol]\nengine = 'fabric'\ntx_bytes = 250"))
    assert not load_scenario(write(tmp_path), {"protocol.engine": "fabric"}).notes


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [("rules", "clients", [99]), ("rules", "clients", [0, 1, 2, 3]), ("topology", "bandwidths", [[7, 1.0]])],
)
def test_damage_to_the_stored_keys_is_refused(tmp_path, part, key, value):
    data = scenario_to_data(load(tmp_path))
    data[part][key] = value
    assert "damaged" in faults(scenario_from_data, data)


PLAN = [
    [*ASSIGNMENT[0], "batch_wait_ms"],
    *([*row, 12.5] for row in ASSIGNMENT[1:]),
    ["s-1", "Süd", "client", "", ""],
    ["s-2", "Süd", "", "", ""],
]


def test_an_assignment_has_clients_and_batch_waits(tmp_path):
    scenario = load(tmp_path, ROLES, nodes=SENSORS)
    found = read_assignment(save(tmp_path / "plan.csv", with_cell(PLAN, 7, "role", "Client")), scenario)
    assert (np.flatnonzero(found.is_client).tolist(), found.batch_wait_ms.tolist()) == ([5, 6, 7], [12.5])
    plain = read_assignment(save(tmp_path / "plan.csv", ASSIGNMENT), load(tmp_path))
    assert plain.is_client is None and plain.batch_wait_ms is None


@pytest.mark.parametrize(
    ("row", "column", "value", "expected"),
    [
        (8, "role", "leader", '"s-1" is under rules.clients, so it cannot be a leader'),
        (2, "role", "client", '"007" must vote'),
        (4, "batch_wait_ms", 20, "20 differs from the 12.5 in row 2"),
        (8, "shard", "Nord", 'shard "Nord" has 0 members'),
    ],
)
def test_a_role_or_wait_that_cannot_be_is_refused(tmp_path, row, column, value, expected):
    scenario = load(tmp_path, ROLES, nodes=SENSORS)
    path = save(tmp_path / "plan.csv", with_cell(PLAN, row, column, value))
    assert expected in faults(read_assignment, path, scenario)
