"""A configtx.yaml as the deployment of today."""

import pytest

from iiot_shard.scenario.inventory.assignment import read_assignment
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.starter.new import new_scenario
from tests.scenario.samples import NODES, faults, load, save

CONFIGTX = """
Orderer: &Defaults
  OrdererType: BFT
  BatchSize: {MaxMessageCount: 400}
  SmartBFT: {RequestBatchMaxInterval: 50ms, RequestBatchMaxCount: 100}
Profiles:
  Solo: {Orderer: {OrdererType: solo}}
  Plant: &Plant
    Orderer:
      <<: *Defaults
      ConsenterMapping:
        - {ID: 10, Host: GW-4.example.com, Port: 7050, MSPID: A}
        - {ID: 2, Host: gw-3.example.com, Port: 7050, MSPID: A}
        - {ID: 3, Host: 007, Port: 7050, MSPID: B}
        - {ID: 4, Host: shared.example.com, Port: 7051, MSPID: B}
  Again: *Plant
"""
HOSTS = [
    ["host", "port"],
    ["", ""],
    ["shared.example.com", 7051],
    *[["", ""]] * 3,
    ["shared.example.com", 7050],
]
INVENTORY = [row + more for row, more in zip(NODES, HOSTS, strict=True)]


def test_consenters_are_found_by_host_port_or_id_and_the_rest_are_clients(tmp_path):
    scenario = load(tmp_path, "rules.may_be_client = { site = 'Oslo' }", nodes=INVENTORY)
    found = read_assignment(save(tmp_path / "configtx.yaml", CONFIGTX), scenario)
    assert (found.shard_names, found.is_client.tolist()) == (("Plant",), [False] * 4 + [True] * 2)
    assert (scenario.node_ids[found.leaders[0]], found.block_txs[0], found.batch_wait_ms[0]) == (
        "gw-3",
        400,
        50,
    )
    assert 'passed over the profile "Again"' in found.notes[0]


def test_new_starts_from_the_consenters(tmp_path):
    path = save(tmp_path / "configtx.yaml", CONFIGTX)
    scenario = load_scenario(new_scenario(tmp_path / "new", source=path))
    assert (scenario.size, scenario.protocol.engine) == (4, "fabric")
    assert read_assignment(path, scenario).shard_of.tolist() == [0] * 4


@pytest.mark.parametrize(
    ("size", "block_txs"),
    [
        ("{MaxMessageCount: 4000, AbsoluteMaxBytes: 1 MB}", 327),
        ("{MaxMessageCount: 4000, AbsoluteMaxBytes: 32000}", 10),
        ("{MaxMessageCount: 4000}", 3276),
        ("{MaxMessageCount: 0, AbsoluteMaxBytes: 99m}", 500),
        ("", 500),
    ],
)
def test_blocks_close_as_in_fabric(tmp_path, size, block_txs):
    text = CONFIGTX.replace("{MaxMessageCount: 400}", size).replace("RequestBatchMaxInterval: 50ms, ", "")
    path = save(tmp_path / "configtx.yaml", text)
    found = read_assignment(path, load_scenario(new_scenario(tmp_path / "new", source=path)))
    assert (found.block_txs[0], found.batch_wait_ms[0]) == (block_txs, 50)
    assert any("AbsoluteMaxBytes" in note for note in found.notes) == (block_txs != 500)


def test_a_raft_profile_counts_only_if_chosen(tmp_path):
    hosts = ", ".join(f"{{Host: raft{n}, Port: 1, ClientTLSCert: c{n}.crt}}" for n in range(5))
    raft = f"  Trial: {{Orderer: {{OrdererType: etcdraft, EtcdRaft: {{Consenters: [{hosts}]}}}}}}"
    path = save(tmp_path / "configtx.yaml", CONFIGTX + raft)
    found = read_assignment(path, load_scenario(new_scenario(tmp_path / "bft", source=path)))
    assert found.shard_names == ("Plant",) and 'passed over "Trial"' in found.notes[0]
    chosen = load_scenario(new_scenario(tmp_path / "raft", source=path, profiles=["Trial"]))
    assert read_assignment(path, chosen).shard_names == ("Trial",)
    assert chosen.columns["client_tls_cert"] == tuple(f"c{n}.crt" for n in range(5))
    assert '"Plant"' in faults(lambda: new_scenario(tmp_path / "none", source=path, profiles=["Mill"]))


def test_what_is_no_deployment_is_refused(tmp_path):
    scenario = load(tmp_path, nodes=INVENTORY)
    bomb = "a0: &a0 {k: v}\n" + "".join(f"a{n}: &a{n} {{<<: [*a{n - 1}, *a{n - 1}]}}\n" for n in range(1, 60))
    for text, expected in (
        ("a: [", "not valid YAML"),
        ("- a list", "no profile with consenters"),
        (bomb + "Profiles: {P: {Orderer: *a59}}", "nests deeper"),
        (CONFIGTX.replace("400}", "400, AbsoluteMaxBytes: 1.5 MB}"), '"1.5 MB" is no size'),
        (CONFIGTX.replace("400}", "400, AbsoluteMaxBytes: 9}"), "takes no transaction"),
        (CONFIGTX + "  Part: {Orderer: {ConsenterMapping: [{Host: 007, Port: 7050}]}}", "share some"),
        (CONFIGTX.replace("gw-3.example", "gw-9.example"), '"gw-9.example.com" is not a node'),
    ):
        assert expected in faults(read_assignment, save(tmp_path / "c.yaml", text), scenario)
