"""Scenarios as dictionaries, and tables as DataFrames or records, with the checks that a file gets."""

from pathlib import Path

import numpy as np
import pytest

import iiot_shard
from iiot_shard.scenario.inventory.assignment import read_assignment
from iiot_shard.scenario.stored import scenario_to_data
from tests.scenario.samples import ASSIGNMENT, FLOWS, LINKS, NODES, faults, latency, load, notes, with_cell

EXPORTS = Path(__file__).parent / "exports"


def frame(rows):
    return pytest.importorskip("pandas").DataFrame(rows[1:], columns=rows[0])


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


FORMS = {
    "rows": list,
    "records": records,
    "columns": lambda rows: {name: np.array(cells, dtype=object) for name, *cells in zip(*rows, strict=True)},
    "frame": frame,
    "indexed": lambda rows: frame(rows).set_index(rows[0][0]),
    "nullable": lambda rows: frame(rows).replace("", None).convert_dtypes(),
}
any_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@any_form
def test_a_dictionary_gives_what_the_files_give(tmp_path, form):
    given = {"name": "a", "nodes": form(NODES), "links": form(LINKS), "flows": form(FLOWS)}
    given["limits"] = {"max_sip": np.float64(0.01), "max_td_ms": None}
    from_files = load(tmp_path, "name = 'a'\nlimits.max_sip = 0.01")
    assert scenario_to_data(iiot_shard.load_scenario(given)) == scenario_to_data(from_files)
    assert given["limits"] == {"max_sip": 0.01, "max_td_ms": None}


@any_form
def test_a_fault_names_its_record(form):
    said = faults(iiot_shard.load_scenario, {"nodes": form(with_cell(NODES, 4, "risk", 12))})
    assert said == "the nodes table, row 3, risk: 12 is not a probability. Write 0.12 or 12%."


def test_a_matrix_a_float32_and_an_override(tmp_path):
    sites = ["Köln", "Oslo", "São Paulo"]
    matrix = frame([sites, [0, 2, 3], [2, 0, 4], [3, 4, 0]]).set_axis(sites)
    given = {
        "nodes": "absent.csv",
        "latency_matrix": matrix,
        "network": {"latency_kind": "one-way", "latency_unit": "ms"},
    }
    scenario = iiot_shard.load_scenario(given, {"nodes": frame(NODES).astype({"risk": "float32"})})
    assert latency(scenario, "Oslo", "São Paulo") == 4 and scenario.risk[0] == 0.03


def test_what_is_no_scenario_or_no_table_is_refused(tmp_path):
    assert "is no scenario" in faults(iiot_shard.load_scenario, records(NODES))
    assert "is no table" in faults(iiot_shard.load_scenario, {"nodes": object()})
    assert "is empty" in faults(iiot_shard.load_scenario, {"nodes": []})
    assert "Did you mean" in faults(iiot_shard.load_scenario, {"nodes": NODES, "limit": {}})
    assert "Make them equal" in faults(iiot_shard.load_scenario, {"nodes": {"id": [1], "site": [1, 2]}})
    assert "is no table" in faults(read_assignment, 7, load(tmp_path))
    endless = {"nodes": NODES}
    endless["values"] = endless
    assert "nests deeper" in faults(iiot_shard.load_scenario, endless)


@any_form
@pytest.mark.parametrize("first", ["007", "=1+1"])
def test_new_saves_tables(tmp_path, form, first):
    nodes = form(with_cell(NODES, 2, "id", first))
    for name, source in (("one", nodes), ("two", [nodes, form(LINKS)])):
        scenario = iiot_shard.load_scenario(iiot_shard.new_scenario(tmp_path / name, source=source))
        assert scenario.node_ids[:2] == (first, "NA") and scenario.tx_per_s[3] == 1200.5
    assert latency(scenario, "Köln", "Oslo") == 0.5


@any_form
def test_an_assignment_as_a_table(tmp_path, form):
    found = read_assignment(form(ASSIGNMENT), load(tmp_path))
    assert (found.shard_names, found.leaders.tolist(), found.block_txs.tolist()) == (("Süd",), [1], [1200])


def test_only_members_depart(tmp_path):
    gone = [["old-1", "Süd", "replica", 1200], ["old-2", "Süd", "Client", 1200]]
    assert read_assignment(ASSIGNMENT + gone, load(tmp_path), partial=True).departed == (("old-1", "Süd"),)


def test_a_plan_is_an_assignment_of_its_own_fleet_alone(tmp_path):
    def plan(size, leader):
        return iiot_shard.Plan(np.zeros(size, dtype=np.int64), np.array([leader]), np.array([50]), ("=a",))

    found = read_assignment(plan(6, 2), load(tmp_path), partial=True)
    assert (found.shard_names, found.leaders.tolist(), found.block_txs.tolist()) == (("=a",), [2], [50])
    assert "has 5 nodes, and the scenario 6" in faults(read_assignment, plan(5, 2), load(tmp_path))
    assert "not in that shard" in faults(read_assignment, plan(6, -1), load(tmp_path))


def test_the_roles_of_an_inventory_do_not_hide_those_of_an_assignment(tmp_path):
    folder, optional = EXPORTS / "roles-ignored", {"rules.may_be_client": {"Role": "Server"}}
    path = iiot_shard.new_scenario(tmp_path, source=folder / "inv.csv")
    assert read_assignment(folder / "mine.csv", iiot_shard.load_scenario(path, optional)).is_client.sum() == 4
    own = [["Hostname", "Role", "shard"], *([f"s{n}", "Server", "a"] for n in range(8))]
    assert read_assignment(own, iiot_shard.load_scenario(path)).is_client is None
    turned_off = iiot_shard.load_scenario(path, {"columns.role": ""})
    assert "not read" in notes(read_assignment(folder / "mine.csv", turned_off))


def test_a_run_gives_tables_and_a_short_summary():
    scenario = iiot_shard.load_scenario({"name": "<b>", "nodes": NODES})
    found = iiot_shard.evaluate({"nodes": NODES}, records(ASSIGNMENT))
    run = iiot_shard.Run(scenario, (found,), 0, None, None, "0")
    assert run.assignment_table() == records(ASSIGNMENT)
    assert iiot_shard.evaluate(scenario, run).objectives == found.objectives
    assert [(own["plan"], own["tp"], own["picked"]) for own in run.front_table()] == [
        (1, found.objectives.tp, True)
    ]
    assert [(own["name"], own["leader"]) for own in run.shard_table()] == [("Süd", "NA")]
    assert "1 shard for 6 nodes" in repr(run) and len(repr(run)) < 800 and len(repr(scenario)) < 80
    assert "&lt;b&gt;" in run._repr_html_() and "<b>" not in run._repr_html_()
