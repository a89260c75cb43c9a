"""Files that are no plain tables: each is known for what it is, and read whole or refused by name."""

import json
import zipfile
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import Findings
from iiot_shard.scenario.formats.rows import read_rows
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.starter.new import new_scenario
from tests.scenario.samples import LINKS, NODES, as_csv, latency, load, notes, save

EXPORTS = Path(__file__).parents[1] / "exports"


def around(folder, *names):
    return load_scenario(new_scenario(folder / "new", source=[EXPORTS / name for name in names]))


def rows(folder, name, text):
    found, _ = read_rows(save(folder / name, text), (), Findings(), None, None, ())
    return [cells for _, cells in found]


def records(folder, name, text):
    header, *body = rows(folder, name, text)
    return [{key: cell for key, cell in zip(header, cells, strict=True) if cell} for cells in body]


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("ansible-lines-become-nodes/hosts.ini", "srv-1 srv-2 gw-01 gw-02 gw-03"),
        ("yaml-taken-for-configtx/inventory.yaml", "ord-1 ord-2 ord-3 ord-4"),
        ("kubectl-list-refused/nodes.txt", "line-1 line-2 line-3 line-4"),
        ("status-advice-drops-working/nodes.txt", "edge-1 edge-2 edge-3 edge-5"),
        ("unknown-states-kept/parc.csv", "four-1 four-2 quai-1 quai-2"),
    ],
)
def test_the_nodes_of_an_inventory(tmp_path, name, ids):
    scenario = around(tmp_path, name)
    assert scenario.node_ids == tuple(ids.split()) and "drop" not in notes(scenario)


MILL = {("Mill", "Quarry"): 6, ("Harbour", "Depot"): 8}
REGIONS = {("mill", "quarry"): 10, ("mill", "harbour"): 30, ("quarry", "harbour"): 25}
JOINED = {("Mill", "Quarry"): 7, ("Mill", "Harbour"): 5, ("Quarry", "Harbour"): 9}


@pytest.mark.parametrize(
    ("folder", "names", "sites", "expected"),
    [
        ("markdown-matrix-misread", "latency.md", 4, MILL),
        ("markdown-matrix-misread", "plain.md", 4, MILL),
        (
            "matrix-row-taken-for-typo",
            "rtt.csv",
            5,
            {("Estonia Central", "Arden Central"): 35, ("Estonia Central", "Datar Central"): 45},
        ),
        ("ping-hosts-taken-for-sites", "pings.csv", 3, REGIONS),
        ("ping-hosts-taken-for-sites", "devices.csv pings.csv", 3, REGIONS),
        ("ping-site-ids-not-joined", "devices.csv places.csv pings.csv", 3, JOINED),
        ("ping-site-ids-not-joined", "places.csv pings.csv", 3, JOINED),
        (
            "sndlib-text-taken-for-inventory",
            "net.txt",
            3,
            {("Mill", "Quarry"): 0.556, ("Quarry", "Harbour"): 1.112},
        ),
    ],
)
def test_the_latencies_of_a_network(tmp_path, folder, names, sites, expected):
    scenario = around(tmp_path, *(f"{folder}/{name}" for name in names.split()))
    assert len(scenario.topology) == sites
    assert {pair: latency(scenario, *pair) for pair in expected} == pytest.approx(expected, abs=5e-4)


def test_a_list_of_site_names_without_coordinates_joins_a_matrix(tmp_path):
    files = [
        EXPORTS / "ping-site-ids-not-joined/devices.csv",
        save(tmp_path / "names.csv", "id,name\ns7,Mill\ns8,Quarry\ns9,Harbour\n"),
        save(tmp_path / "m.csv", "one-way (ms),s7,s8,s9\ns7,0,7,5\ns8,7,0,9\ns9,5,9,0\n"),
    ]
    scenario = load_scenario(new_scenario(tmp_path / "new", source=files))
    assert {pair: latency(scenario, *pair) for pair in JOINED} == JOINED


def test_the_separator_is_the_one_that_all_rows_agree_with(tmp_path):
    scenario = around(tmp_path, "semicolons-and-decimal-commas/devices.csv")
    assert scenario.risk.tolist() == [n / 1000 for n in range(1, 9)]


@pytest.mark.parametrize("delimiter", ";\t|")
@pytest.mark.parametrize(
    "header", [["Gerät", "Risiko"], ["Gerät", "Risiko, jährlich"], ["Ort, Halle", "Wert"]]
)
def test_commas_in_every_row_do_not_make_the_separator(tmp_path, delimiter, header):
    table = [header, *([f"sps-{n}", f"0,0{n}"] for n in range(5))]
    assert rows(tmp_path, "a.csv", as_csv(table, delimiter)) == table


@pytest.mark.parametrize("name", ["hidden.ods", "textbox.ods", "textbox-right.ods"])
def test_hidden_sheets_and_shapes_are_no_data(name):
    plain, scenario = (
        load_scenario({"nodes": EXPORTS / "ods-hidden-and-shapes" / own}) for own in ("nodes.csv", name)
    )
    assert scenario.node_ids == plain.node_ids and (scenario.verify_per_s == plain.verify_per_s).all()


def test_an_ods_error_is_no_number_and_a_string_value_counts(tmp_path):
    cells = (
        '<t:table-cell o:value-type="string" o:string-value="gw-1"><x:p>Gateway gw-1</x:p></t:table-cell>'
        '<t:table-cell o:value-type="float" o:value="0"><x:p>Err:502</x:p></t:table-cell>'
        '<t:table-cell o:value-type="float" o:value="0" calcext:value-type="error"><x:p>Fehler:502</x:p>'
        "</t:table-cell>"
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as package:
        package.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        sheet = f'<t:table t:name="a"><t:table-row>{cells}</t:table-row></t:table>'
        package.writestr("content.xml", f"<o:spreadsheet>{sheet}</o:spreadsheet>")
    assert rows(tmp_path, "b.ods", (tmp_path / "a.ods").read_bytes()) == [["gw-1", "Err:502", "Fehler:502"]]


INI = """
# Two plants.
loose.example.com:2222
[servers]
srv-[a:b] site="North Hall" ansible_password=hunter2  # both
[gateways]
gw-[08:12:2] risk=2%
[north]
gw-08
[plant:children]
servers
gateways
[plant:vars]
Site = South  # checked
risk = 1%
[all:vars]
site=Nowhere
"""
YAML = """
all:
  vars: {site: Nowhere}
  hosts: {"loose.example.com:2222": }
  children:
    plant:
      vars: &plant {site: South, risk: 1%}
      children:
        servers:
          hosts:
            srv-[a:b]: {<<: *plant, site: North Hall, ansible_password: hunter2}
        gateways:
          hosts:
            gw-[08:12:2]: {risk: 2%}
    north:
      hosts: {gw-08: }
"""


@pytest.mark.parametrize(("name", "text"), [("hosts", INI), ("hosts.yml", YAML), ("inventory", YAML)])
def test_ansible_ranges_groups_and_variables(tmp_path, name, text):
    found = records(tmp_path, name, text)
    assert [(own["hostname"], own["site"], own.get("risk"), own.get("inventory_group")) for own in found] == [
        ("loose.example.com", "Nowhere", None, None),
        *((f"srv-{n}", "North Hall", "1%", "servers") for n in "ab"),
        *((f"gw-{n}", "South", "2%", "gateways") for n in ("08", "10", "12")),
    ]
    assert found[3]["inventory_group_2"] == "north" and "hunter2" not in str(found)


def test_the_list_that_ansible_prints(tmp_path):
    listed = {
        "_meta": {"hostvars": {"a": {"site": "x"}}},
        "all": {"children": ["web"]},
        "web": {"hosts": ["a", "b"]},
    }
    assert records(tmp_path, "list.json", json.dumps(listed)) == [
        {"hostname": "a", "inventory_group": "web", "site": "x"},
        {"hostname": "b", "inventory_group": "web"},
    ]


def netbox_device(n):
    return {
        "id": 100 + n,
        "url": f"https://netbox.example.com/api/dcim/devices/{100 + n}/",
        "display": f"dev-{n}",
        "name": f"dev-{n}",
        "device_type": {"id": 1, "manufacturer": {"id": 2, "name": f"Maker {n % 2}"}, "model": "X1"},
        "role": {"id": 1, "name": "Server", "slug": "server"},
        "site": {"id": n % 2, "name": ("North", "South")[n % 2], "slug": "s"},
        "location": None,
        "status": {"value": "active", "label": "Active"} if n else {"value": "offline", "label": "Offline"},
        "tags": [{"id": 1, "name": "ledger"}],
        "custom_fields": {"verify_per_s": 1000.125 + n, "disk": "2 TB"},
    }


DEVICES = [netbox_device(n) for n in range(5)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", json.dumps({"count": 5, "next": None, "results": DEVICES}, indent=2)),
        ("a.txt", json.dumps(DEVICES)),
        ("a.txt", f"```json\n// From NetBox\n{json.dumps(DEVICES)[:-1]},\n]\n```\n"),
        ("a.json", json.dumps([DEVICES[0] | {"name": None, "display": None}, *DEVICES[1:]])),
        ("a.jsonl", "\n".join(map(json.dumps, DEVICES))),
        ("a.json", json.dumps({"results": DEVICES[:2]}) + json.dumps({"results": DEVICES[2:]})),
        ("a.yaml", yaml.safe_dump({"devices": DEVICES})),
    ],
)
def test_a_list_of_devices(tmp_path, name, text):
    scenario = load_scenario(new_scenario(tmp_path / "new", source=save(tmp_path / name, text)))
    assert (scenario.node_ids, scenario.sites) == (("dev-1", "dev-2", "dev-3", "dev-4"), ("South", "North"))
    assert (scenario.verify_per_s[0], scenario.disk_gb[0]) == (1001.125, 2000)
    assert [risk.column for risk in scenario.shared_risks] == ["manufacturer", "site"]


def test_one_page_of_several_is_named(tmp_path):
    page = json.dumps({"count": 120, "next": "https://netbox.example.com/?offset=5", "results": DEVICES})
    assert "one page" in notes(
        load_scenario(new_scenario(tmp_path / "new", source=save(tmp_path / "a.json", page)))
    )


def test_kubernetes_nodes_as_json_and_as_wide_text(tmp_path):
    ready = ["True"] * 4 + ["False"]
    items = [
        {
            "kind": "Node",
            "metadata": {"name": f"n{n}"},
            "status": {"conditions": [{"type": "Ready", "status": own}]},
        }
        for n, own in enumerate(ready)
    ]
    wide = "NAME   STATUS                     OS-IMAGE           VERSION\n" + "".join(
        f"n{n}     {state:27}Ubuntu 22.04 LTS   v1.30.2\n"
        for n, state in enumerate(["Ready"] * 3 + ["Ready,SchedulingDisabled", "NotReady"])
    )
    copied = wide.replace("  ", "\xa0 ").replace("NotReady", "\x1b[31mNotReady\x1b[0m")
    for name, text in (("a.json", json.dumps({"items": items})), ("a.txt", wide), ("b.txt", copied)):
        path = new_scenario(tmp_path / f"new-{name}", source=save(tmp_path / name, text))
        assert load_scenario(path).node_ids == ("n0", "n1", "n2", "n3")


def test_a_containerlab_topology_is_a_network(tmp_path):
    text = "name: lab\ntopology:\n  nodes: {a: {kind: linux}, b: , c: }\n  links:\n"
    text += "  - endpoints: ['a:e1', 'b:e1']\n  - endpoints: [{node: b}, {node: c}]\n"
    scenario = load_scenario(new_scenario(tmp_path / "new", source=save(tmp_path / "lab.clab.yml", text)))
    assert list(scenario.topology.edges) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    "text",
    [
        "| id | site |\n|:--|--:|\n| **a_1** | [x \\| y](http://example.com) |\n| `b` | z |\n\nSome words.",
        "id | site\n--- | ---\na\\_1 | x \\| y\nb | z\n",
        "+--+--+\n| id  | site |\n+--+--+\n| a_1 | x \\| y |\n+--+--+\n| b | z |\n+-----+------+\n",
        "| id | site |\n|-|-|\n| a_1 | x \\| y |\n\nMore:\n\n| id | site |\n|-|-|\n| b | z |\n",
    ],
)
def test_drawn_tables(tmp_path, text):
    assert records(tmp_path, "a.md", text) == [{"id": "a_1", "site": "x | y"}, {"id": "b", "site": "z"}]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ((EXPORTS / "hops-become-nodes/trace.csv").read_text(), "is a route trace.* lacks a source"),
        ("traceroute to a (192.0.2.1), 30 hops max\n 1  r (192.0.2.9)  0.4 ms\n", "is a route trace"),
        ("HOST: me   Loss%   Snt\n  1.|-- 192.0.2.1   0.0%   10\n", "is a route trace"),
        ('{"report": {"mtr": {"src": "a"}, "hubs": [{"count": 1, "host": "b"}]}}', "is a route trace"),
        (" 1  r (192.0.2.9)  0.4 ms  0.3 ms\n 2  * * *\n", "is a route trace"),
        ("#,Host,Snt,Avg,Wrst\n1,192.0.2.1,9,1,1\n2,192.0.2.2,9,4,4\n", "is a route trace"),
        ("PING a (192.0.2.1) 56(84) bytes of data.\n", "output of ping"),
        ("<!DOCTYPE html>\n<html><table></table></html>", "is a web page"),
        ("%PDF-1.7\n", "is a PDF"),
        ("[database]\nhost = a\nport = 5\n", "does not belong there in an Ansible inventory"),
        ("[a:children]\nb\n[b:children]\na\n[b]\nx\n", "hold each other"),
        ("---\nservices:\n  web: {image: a}\n", "holds no list of devices"),
        ("?SNDlib native format; type: network\nNODES (\n a ( 1 2 )\n", 'ends inside "NODES"'),
        ("[a]\nh[0:999][0:999]\n", "limit of 250,000 hosts"),
        ("[a]\nh[9:1]\n", "is no range"),
        ("---\na: " + "[" * 40 + "]" * 40, "nests deeper"),
        ("[" + '{"a":' * 40 + "1" + "}" * 40 + "]", "nests deeper"),
        ("---\na: &a [*a]\n", "has no anchor"),
        (
            "---\na0: &a0 [x, x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}x]\n" for n in range(20)),
            "aliases written out",
        ),
    ],
    ids=lambda own: own[:24],
)
def test_what_cannot_be_used_is_refused_by_name(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        new_scenario(tmp_path / "new", source=save(tmp_path / "a.txt", text))
    assert not (tmp_path / "new").exists()


def test_a_wide_matrix_that_is_printed_in_parts(tmp_path):
    text = "| RTT | a | b |\n|--|--|--|\n| a | | 1 |\n| b | 1 | |\n| c | 2 | 3 |\n\n## More\n\n"
    text += "| RTT | c |\n|--|--|\n| a | 2 |\n| b | 3 |\n| c | |\n"
    assert [cells[:4] for cells in rows(tmp_path, "a.md", text)] == [
        ["RTT", "a", "b", "c"],
        ["a", "", "1", "2"],
        ["b", "1", "", "3"],
        ["c", "2", "3", ""],
    ]


def test_the_ends_that_join_all_names_are_the_sites(tmp_path):
    text = "from,from_zone,to,to_zone,rtt_ms\nx1,A,y1,B,10\ny2,B,z1,C,20\nx2,A,z2,C,22\n"
    scenario = load_scenario(new_scenario(tmp_path / "new", source=save(tmp_path / "a.csv", text)))
    assert latency(scenario, "A", "C") == 11


def test_aligned_columns_may_hold_commas(tmp_path):
    text = "NAME   ROLES\na      etcd,master\nb      etcd,master\n"
    assert records(tmp_path, "a.txt", text) == [{"NAME": own, "ROLES": "etcd,master"} for own in "ab"]


def test_links_that_count_their_hops_are_no_trace(tmp_path):
    links = [[*row, hops] for row, hops in zip(LINKS, ["hop", 1, 2], strict=True)]
    one_way = "network.latency_kind = 'one-way'"
    for title in ("PING results (ms)", "[links]", "<links>"):
        assert latency(load(tmp_path, one_way, links=[[title], *links]), "Köln", "Oslo") == 0.5


def with_states(*states):
    return [[*row, state] for row, state in zip(NODES, ["Status", *states], strict=True)]


def test_a_code_is_taken_for_neither_working_nor_not(tmp_path):
    said = notes(around(tmp_path, "status-advice-drops-working/hosts.csv"))
    assert '"0" (5 nodes), "1" (1 node)' in said and "drop =" not in said


def test_states_that_a_filter_leaves_are_still_named(tmp_path):
    nodes = with_states("In use", "In use", "Lent out", "Not ready", "", "Broken")
    said = notes(load(tmp_path, "filter.drop = { Status = 'Broken' }", nodes=nodes))
    assert '"Lent out" (1 node), "" (1 node)' in said and 'drop = { Status = ["Not ready"] }' in said
    kept = "filter.keep = { Status = ['In use', 'Lent out', 'Not ready', 'Broken'] }"
    assert "Status" not in notes(load(tmp_path, kept, nodes=nodes))


def test_no_advice_drops_every_node(tmp_path):
    said = notes(load(tmp_path, nodes=with_states(*["Planned"] * 6)))
    assert '"Planned" take part' in said and "drop" not in said


PIECES = [
    "[",
    "]",
    "{",
    "}",
    ":",
    "|",
    "-",
    "\n",
    " ",
    "  ",
    "a",
    "1",
    '"',
    ",",
    "=",
    "*a",
    "&a",
    "(",
    ")",
    "hosts",
]
STARTS = ["[a]\n", "---\na: ", '[{"a":', "|a|b|\n|--|--|\n", "NODES (\n", "A  B\n", "all:\n hosts:\n  "]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(STARTS), st.lists(st.sampled_from(PIECES), max_size=14))
def test_any_text_is_read_or_refused(tmp_path_factory, start, pieces):
    folder = tmp_path_factory.mktemp("any")
    try:
        assert new_scenario(folder / "new", source=save(folder / "a.txt", start + "".join(pieces))).is_file()
    except InputError as error:
        assert "a.txt" in str(error)
