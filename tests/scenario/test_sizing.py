"""Costs, disks, growth, shared risks, regions and peers, as they are read and stored."""

import numpy as np
import pytest

from iiot_shard.scenario.config import parse_overrides
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.starter.new import new_scenario
from iiot_shard.scenario.stored import scenario_from_data, scenario_to_data
from tests.scenario.samples import NODES, faults, load, notes, save, write
from tests.scenario.test_stored import assert_same, through_json

INF = np.inf
FABRIC = "protocol.engine = 'fabric'\n"
WHOLE = f"""{FABRIC}
pick.rule = "cheapest"
workload = {{ growth = "25%", keep_years = "18 months", peak = 2 }}
limits = {{ min_years = 2, max_cost = "12 k€", max_failover_ms = "5 s" }}
values.vendor.a = {{ cost = 7, disk_gb = "1 TB" }}
shared_risks = {{ vendor = {{ "*" = 1e-4, B = "1%" }}, site = 1e-5 }}
peers = {{ on = {{ vendor = ["a", "b"] }}, endorsements = 2, organisation = "vendor" }}
rules = {{ keep_within = [{{ each = "site" }}], leave_out = "gw-3" }}
outages = [{{ lose = "each" }}]
"""


def having(**columns):
    return [
        [*row, *cells]
        for row, *cells in zip(NODES, *([name, *own] for name, own in columns.items()), strict=True)
    ]


def test_every_key_is_read_and_comes_back_from_a_run_folder(tmp_path):
    scenario = load(tmp_path, WHOLE)
    assert_same(scenario, through_json(scenario))
    assert (scenario.cost.tolist(), scenario.disk_gb.tolist()) == (
        [7, 1, 1, 7, 1],
        [1000, INF, INF, 1000, INF],
    )
    assert np.allclose(scenario.peer_per_s * 10, scenario.verify_per_s) and scenario.has_costs
    assert (scenario.planned_peak, scenario.keep_years, scenario.pick_rule) == (3.125, 1.5, "cheapest")
    assert (scenario.limits.max_cost, scenario.limits.max_failover_ms) == (12_000, 5000)
    vendor, site = scenario.shared_risks
    assert (vendor.value_of.tolist(), vendor.probability.tolist()) == ([0, 1, -1, 0, 2], [1e-4, 0.01, 1e-4])
    assert site.probability.tolist() == [1e-5] * 3
    assert (
        scenario.peers.on.tolist() == [True, True, False, True, False] and scenario.protocol.tx_bytes == 3976
    )
    assert scenario.rules.keep_within == ((0, 1), (2,), (3, 4))
    assert [(own.sites, own.nodes.tolist()) for own in scenario.outages][2] == (("Oslo",), [3, 4])


def test_taking_nodes_takes_all_that_is_theirs(tmp_path):
    part = load(tmp_path, WHOLE).taking(np.array([3, 1]))
    assert (part.node_ids, part.cost.tolist(), part.columns["vendor"]) == (
        ("gw-ü5", "NA"),
        [7, 1],
        ("A", "b"),
    )
    assert part.shared_risks[0].value_of.tolist() == part.peers.organisation_of.tolist() == [0, 1]


@pytest.mark.parametrize(
    "path", [("shared_risks", 0, "value_of"), ("shared_risks", 0, "probability"), ("peers", "on"), ("cost",)]
)
def test_a_shortened_array_is_refused(tmp_path, path):
    part = data = scenario_to_data(load(tmp_path, WHOLE))
    for key in path:
        part = part[key]
    part.pop()
    assert "is damaged" in faults(scenario_from_data, data)


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("cost", "$1,200.50", "cost", 1200.5),
        ("cost", "1.200,50 €", "cost", 1200.5),
        ("cost", "$1,200", "cost", 1200),
        ("cost", "EUR 1.2k", "cost", 1200),
        ("Cost (€)", "90 €/month", "cost", 90),
        ("disk_gb", "1.5 TB", "disk_gb", 1500),
        ("Disk (GB)", "1 GiB", "disk_gb", 1.073741824),
        ("disk_gb", "2T", "disk_gb", 2000),
        ("disk_gb", "unlimited", "disk_gb", INF),
        ("peer_per_s", "1.2k", "peer_per_s", 1200),
    ],
)
def test_units_and_currencies(tmp_path, header, cell, name, value):
    scenario = load(tmp_path, nodes=having(**{header: [cell] * 6}))
    assert getattr(scenario, name).tolist() == [value] * 6 and scenario.columns[header] == (cell,) * 6


@pytest.mark.parametrize(
    ("name", "cells", "needs"),
    [
        ("cost", ["high", "low"] * 3, "pick.rule = 'cheapest'"),
        ("cost", ["5 €", "$5"] * 3, "limits.max_cost = 9"),
        ("cost", ["5 €/month", "5 €/year"] * 3, "limits.max_cost = 9"),
        ("disk_gb", ["2x 500", "-1"] * 3, "limits.min_years = 5"),
    ],
)
def test_a_column_that_cannot_be_read_is_an_error_only_where_it_is_needed(tmp_path, name, cells, needs):
    nodes = having(**{name: cells})
    scenario = load(tmp_path, f"rules.no_lead = {{ {name} = '{cells[0]}' }}", nodes=nodes)
    assert (
        scenario.rules.no_lead == (0, 2, 4)
        and not scenario.has_costs
        and f"no node has a {name}" in notes(scenario)
    )
    assert (getattr(scenario, name) == scenario.fallback(name)).all()
    assert f", {name}: " in faults(load, tmp_path, needs, nodes=nodes)
    if name == "cost":
        assert '"cheapest" needs it' in faults(through_json(scenario).require_numbers, "cheapest")


def test_a_group_has_one_risk(tmp_path):
    toml = "columns.group = 'vendor'\ngroups.b = 0.5\nshared_risks.group = 0.25"
    scenario = load(tmp_path, toml)
    assert scenario.shared_risks[0].probability.tolist() == [0.25, 0, 0.25] and "taken as 0" not in notes(
        scenario
    )
    assert "Keep one" in faults(load, tmp_path, toml.replace("= 0.25", "= { b = 0.25 }"))


@pytest.mark.parametrize(
    ("toml", "expected"),
    [
        ("shared_risks.site = { Olso = 0.1 }", 'no node has the value "Olso". Did you mean "Oslo"?'),
        ("shared_risks.vendr = 0.1", 'no column "vendr". Did you mean "vendor"?'),
        ("shared_risks.site = { Oslo = 12 }", "shared_risks.site.Oslo: 12 is not a probability"),
        ("shared_risks.site = 12", "shared_risks.site: 12 is not a probability"),
        ("shared_risks = { site = 0.1, Site = 0.1 }", "the same column"),
        ("workload.growth = -0.1", "workload.growth: -0.1 is not a yearly growth from 0"),
        ("workload.keep_years = 0", "Write a number above 0"),
        ("pick.rule = 'cheap'", "'max-throughput', 'cheapest', 'lowest-delay', 'safest' or 'knee'"),
        ("[peers]", "only Fabric has peers"),
        (FABRIC + "protocol.submit_to = 'leader'\n[peers]", "to all orderers"),
        (FABRIC + "peers.endorsements = 2", 'no column "msp_id"'),
        (FABRIC + "peers.organisation = 'vendor'", 'is empty for "gw-4"'),
        (FABRIC + "peers = { endorsements = 4, organisation = 'site' }", "belong to 3 organisations"),
        ("rules.keep_within = [{ site = 'EU' }]", '"EU" selects no node'),
        ("outages.lose = 'Olso'", 'Did you mean "Oslo"?'),
        ("defaults.cost = -1", "-1 is not a cost"),
    ],
)
def test_a_bad_value_names_its_cause(tmp_path, toml, expected):
    assert expected in faults(load, tmp_path, toml)


def test_set_reaches_one_value_of_a_shared_risk(tmp_path):
    path = write(tmp_path, "shared_risks.fw = 0.5", nodes=having(fw=["1.2", "1.3"] * 3))
    scenario = load_scenario(path, parse_overrides(["shared_risks.fw.1.2=1%"]))
    assert scenario.shared_risks[0].probability.tolist() == [0.01, 0.5]


def test_new_finds_what_sizes_a_fleet(tmp_path):
    header = ["Hostname", "Company", "Site", "Region", "Hersteller", "Firmware version", "Cost center"]
    rows = [[f"s{n}", n % 2, n % 3, n % 2, "a", "1.2", 4711, 512, 8, "4200"] for n in range(6)]
    source = save(tmp_path / "a.csv", [[*header, "RAM (GB)", "Disk (TB)", "Cost EUR/yr"], *rows])
    scenario = load_scenario(new_scenario(tmp_path / "new", source=source))
    assert (scenario.cost[0], scenario.disk_gb[0]) == (4200, 8000)
    columns = ["Company", "Hersteller", "Firmware version", "Region", "site"]
    assert [risk.column for risk in scenario.shared_risks] == columns
    assert {f"shared_risks.{column}" for column in columns} <= set(scenario.made_up)


def test_new_only_suggests_a_cost_that_cannot_be_read(tmp_path):
    source = save(tmp_path / "a.csv", having(Price=["5 €", "$5"] * 3))
    path = new_scenario(tmp_path / "new", source=source)
    assert not load_scenario(path).has_costs and '# cost = "Price"' in path.read_text(encoding="utf-8")
