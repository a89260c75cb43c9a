"""`new` and `check`."""

import json
import subprocess
import sys

import networkx as nx
import pytest

from iiot_shard.scenario.inventory.assignment import read_assignment
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.starter.new import examples, new_scenario
from tests.scenario.inventory.test_assignment import HOSTILE
from tests.scenario.network.test_networks import FORMATS, MATRIX, chain
from tests.scenario.samples import ASSIGNMENT, LINKS, NODES, as_xlsx, faults, latency, save, with_cell, write


def around(folder, name, content):
    path = new_scenario(folder / "new", source=save(folder / name, content))
    assert (folder / "new" / name).read_bytes() == (folder / name).read_bytes()
    return load_scenario(path), path.read_text(encoding="utf-8")


def run(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "iiot_shard", *map(str, arguments)], capture_output=True, text=True
    )


@pytest.mark.parametrize("name", examples())
def test_each_example_is_copied_and_raises_no_doubt(tmp_path, name):
    path = new_scenario(tmp_path, example=name)
    scenario = load_scenario(path)
    assert (scenario.name, scenario.notes) == (name, ())
    assert "synthetic" in path.read_text(encoding="utf-8")


def test_nothing_is_ever_overwritten(tmp_path):
    save(tmp_path / "nodes.csv", "mine")
    assert 'already has "nodes.csv"' in faults(new_scenario, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "cannot be written" in faults(new_scenario, tmp_path / "nodes.csv")
    assert 'Did you mean "plants"?' in faults(new_scenario, tmp_path / "new", example="plant")
    assert not (tmp_path / "new").exists() and "plants" in examples()


def test_a_file_that_is_already_in_the_folder_stays(tmp_path):
    source = save(tmp_path / "nodes.csv", NODES)
    assert load_scenario(new_scenario(tmp_path, source=source)).size == 6


@pytest.mark.parametrize("suffix", FORMATS)
def test_around_a_graph_nodes_go_to_its_largest_part(tmp_path, suffix):
    graph = chain(delay_us=500)
    graph.add_edge("far", "away", delay_us=1)
    scenario, text = around(tmp_path, f"net.{suffix}", FORMATS[suffix](graph))
    assert (scenario.sites, latency(scenario, "Köln", "São Paulo")) == (("Köln", "Oslo", "São Paulo"), 1)
    assert 'nodes = "nodes.csv"  # MADE UP' in text and "No nodes were put at 2 sites" in text


def test_around_a_bare_graph_with_hostile_names_the_latency_is_made_up(tmp_path):
    scenario, text = around(tmp_path, "a 'b' # c.json", FORMATS["json"](nx.path_graph(HOSTILE)))
    assert list(scenario.sites) == HOSTILE
    assert "network.default_latency_ms" in scenario.made_up and "MADE UP" in text
    assert b",=" not in (tmp_path / "new" / "nodes.csv").read_bytes()


def test_around_a_matrix_its_unit_and_kind_are_marked_as_guesses(tmp_path):
    scenario, text = around(tmp_path, "nodes.csv", MATRIX)
    assert (latency(scenario, "Köln", "Oslo"), latency(scenario, "Oslo", "Köln")) == (4, 6)
    assert 'latency_unit = "ms?"' in text and "network.latency_kind" in scenario.made_up


def test_around_a_links_table_with_other_headers(tmp_path):
    scenario, _ = around(tmp_path, "wan.xlsx", as_xlsx([["From", "To", "RTT (ms)"], *LINKS[1:]]))
    assert latency(scenario, "Oslo", "São Paulo") == 65


def test_around_an_inventory_only_what_it_lacks_is_made_up(tmp_path):
    header = ["Site ID", 'Device "name"\n\\', "Bandwidth (Gbps)", "Risk class", "Role", "Shard"]
    rows = [[row[1], row[0], 2, "high", "gateway", "one"] for row in NODES[1:]]
    scenario, text = around(tmp_path, "assets.csv", [["Assets, March"], header, *rows])
    assert scenario.node_ids == tuple(row[0] for row in ASSIGNMENT[1:])
    assert (scenario.sites[0], scenario.uplink_mbps[0], scenario.risk[0]) == ("Köln", 2000, 0.03)
    assert "values.risk" in scenario.made_up and 'uplink_mbps = "100' not in text
    # No shard of these six nodes can meet the limit, and it stays all the same.
    assert scenario.limits.max_sip == 1e-4
    assert read_assignment(tmp_path / "assets.csv", scenario).shard_names == ("one",)


def test_new_then_check_on_the_command_line(tmp_path):
    made = run("new", tmp_path / "new", "--from", save(tmp_path / "wan.csv", LINKS))
    assert made.returncode == 0 and "MADE UP" in made.stdout
    checked = run(
        "check", tmp_path / "new", "--json", "--set", "limits.max_td_ms=90", "--set", "rules.min_shard_size=8"
    )
    data = json.loads(checked.stdout)
    assert (data["fewest_shards"], data["most_shards"]) == (1, 6)
    assert (data["nodes"], data["limits"]["max_td_ms"], data["ranges"]["site_latency_ms"]["highest"]) == (
        48,
        90,
        130.5,
    )


def test_check_gives_notes_and_faults_together(tmp_path):
    write(tmp_path, nodes=with_cell(NODES, 2, "risk", 12), links=[*LINKS, ["Oslo", "Oslo", 1]])
    done = run("check", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines() == [
        "Warning: links.csv: passed over 1 link from a site to itself.",
        "Error: nodes.csv, row 2, risk: 12 is not a probability. Write 0.12 or 12%.",
    ]
