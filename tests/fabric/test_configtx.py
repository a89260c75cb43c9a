import csv
from dataclasses import replace
from math import ceil

import numpy as np
import pytest
import yaml

from iiot_shard import InputError, evaluate, export_fabric, fabric_config, load_scenario, save_run
from iiot_shard.fabric.channels import channel_names
from iiot_shard.model.quorums import quorum
from tests.fabric.samples import BASES, run_of
from tests.synthetic import make_plan, write_scenario

# The keys of the Orderer and Consenter structs in Fabric's configtxgen, which refuses any other.
ORDERER_KEYS = {
    "OrdererType",
    "BatchTimeout",
    "BatchSize",
    "ConsenterMapping",
    "SmartBFT",
    "Organizations",
    "Policies",
    "Capabilities",
}
CONSENTER_KEYS = ["ID", "Host", "Port", "MSPID", "Identity", "ClientTLSCert", "ServerTLSCert"]
BASE = """
Organizations:
  - &zero {Name: Zero, ID: Org0, MSPDir: zero/msp, OrdererEndpoints: ["old.example.com:1"]}
  - &one {Name: One, ID: Org1, MSPDir: one/msp}
Channel: &channel
  Policies: {Readers: {Type: ImplicitMeta, Rule: ANY Readers}}
Profiles:
  Mine:
    <<: *channel
    Application: {Organizations: [*zero]}
    Orderer:
      OrdererType: etcdraft
      Addresses: ["old.example.com:1"]
      SmartBFT: {ViewChangeTimeout: 45s, LeaderRotation: 2, RequestBatchMaxCount: 7}
      Organizations: [*zero, *one]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scenario = load_scenario(write_scenario(tmp_path_factory.mktemp("fabric")))
    return run_of(scenario, make_plan(scenario, 3))


def on_fabric(run, **protocol):
    protocol = run.scenario.protocol.model_copy(update={"engine": "fabric", "tx_bytes": 1100} | protocol)
    return run_of(replace(run.scenario, protocol=protocol), run.plan)


def options_with(run, tmp_path, tuned):
    base = yaml.safe_load(BASE)
    base["Profiles"]["Mine"]["Orderer"]["SmartBFT"] = tuned
    (tmp_path / "base.yaml").write_text(yaml.safe_dump(base))
    return yaml.safe_load(fabric_config(run, base=tmp_path / "base.yaml"))["Profiles"]["shard-1"]["Orderer"][
        "SmartBFT"
    ]


def edited(run, tmp_path, edit):
    return fabric_config(run, inventory=load_scenario(write_scenario(tmp_path, edit=edit)))


def test_each_shard_gets_a_profile_led_by_its_leader(run):
    profiles = yaml.safe_load(fabric_config(run))["Profiles"]
    assert list(profiles) == [f"shard-{number + 1}" for number in range(run.plan.shards)]
    for index, (profile, shard) in enumerate(
        zip(profiles.values(), evaluate(run.scenario, run.plan).shards, strict=True)
    ):
        orderer, mapping = profile["Orderer"], profile["Orderer"]["ConsenterMapping"]
        assert profile["Capabilities"] == {"V3_0": True}
        assert orderer.keys() <= ORDERER_KEYS and orderer["OrdererType"] == "BFT"
        assert all(list(consenter) == CONSENTER_KEYS for consenter in mapping)
        assert [consenter["ID"] for consenter in mapping] == list(range(1, shard.size + 1))
        assert mapping[0]["Host"] == f"{shard.leader}.example.com"
        assert {c["Identity"] for c in mapping} == {
            f"n{node}/identity.pem" for node in run.plan.members(index)
        }
        options = orderer["SmartBFT"]
        assert orderer["BatchSize"]["MaxMessageCount"] == options["RequestBatchMaxCount"] == shard.block_txs
        assert options["RequestPoolSize"] >= 2 * shard.block_txs


def test_our_quorum_is_smartbfts():
    assert all(quorum(size) == ceil((size + (size - 1) // 3 + 1) / 2) for size in range(4, 200))


def test_a_base_profile_gives_organisations_and_cannot_turn_rotation_on(run, tmp_path):
    (tmp_path / "configtx.yaml").write_text(BASE)
    for profile in yaml.safe_load(fabric_config(run, base=tmp_path / "configtx.yaml"))["Profiles"].values():
        orderer = profile["Orderer"]
        assert orderer.keys() <= ORDERER_KEYS and {"Policies", "Application"} <= profile.keys()
        endpoints = [
            (org["ID"], point) for org in orderer["Organizations"] for point in org["OrdererEndpoints"]
        ]
        assert sorted(endpoints) == sorted(
            (c["MSPID"], f"{c['Host']}:7050") for c in orderer["ConsenterMapping"]
        )
        assert (
            orderer["SmartBFT"]["ViewChangeTimeout"] == "45s" and "LeaderRotation" not in orderer["SmartBFT"]
        )
        assert orderer["SmartBFT"]["RequestBatchMaxCount"] == orderer["BatchSize"]["MaxMessageCount"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BASE.replace("Org1", "Org9"), '"Org1"'),
        (BASE + "  Other: {}", "--profile"),
        ("a: [", "not valid YAML"),
        ("a: 1", "no profile"),
        ("a: \0", "Save it as UTF-8"),
    ],
)
def test_a_bad_base_is_refused(run, tmp_path, text, words):
    (tmp_path / "configtx.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        fabric_config(run, base=tmp_path / "configtx.yaml")


def test_a_missing_column_is_an_error(run, tmp_path):
    with pytest.raises(InputError, match='lacks the columns "identity"'):
        edited(run, tmp_path, lambda rows: [row.pop("identity") for row in rows])


def test_bad_cells_are_listed_together(run, tmp_path):
    def spoil(rows):
        rows[0]["port"], rows[1]["msp_id"], rows[2]["host"], rows[4]["host"] = (
            70500,
            "",
            "a b",
            rows[3]["host"],
        )

    with pytest.raises(InputError) as caught:
        edited(run, tmp_path, spoil)
    words = ['"70500" is no port', "no value for msp_id", '"a b" is no host', 'host and port of node "n3"']
    assert all(word in fault for word, fault in zip(words, caught.value.faults, strict=True))


def test_users_text_stays_text(run, tmp_path):
    texts = ["1e3", "0o17", "no", "a: b #c", "*x", "东莞", '"q"\nPort: 1']
    text = edited(
        run, tmp_path, lambda rows: [row.update(msp_id=name) for row, name in zip(rows, texts, strict=False)]
    )
    found = {
        c["MSPID"]
        for p in yaml.safe_load(text)["Profiles"].values()
        for c in p["Orderer"]["ConsenterMapping"]
    }
    assert found >= set(texts)
    assert 'MSPID: "1e3"' in text


def test_channel_names_are_valid_and_distinct():
    assert channel_names(["Line A", "line-a", "东莞", "3", "shard-7"]) == [
        "shard-line-a",
        "shard-line-a-2",
        "shard-3",
        "shard-3-4",
        "shard-7",
    ]


def test_a_run_folder_serves_as_well_as_a_run(run, tmp_path):
    save_run(run, tmp_path)
    assert fabric_config(tmp_path) == fabric_config(str(tmp_path / "result.json")) == fabric_config(run)


@pytest.mark.parametrize("name", BASES)
def test_every_base_gives_what_orderers_demand_of_a_channel(run, tmp_path, name):
    text = yaml.safe_dump({"Profiles": {"Mine": BASES[name]}}).replace("Org1", "Org0").replace("Org2", "Org1")
    (tmp_path / "base.yaml").write_text(text)
    exported = fabric_config(run, base=None if name == "none" else tmp_path / "base.yaml")
    for profile in yaml.safe_load(exported)["Profiles"].values():
        orderer, application = profile["Orderer"], profile["Application"]
        assert "Consortiums" not in profile and "Addresses" not in orderer
        assert orderer["Capabilities"]["V2_0"] and "BlockValidation" in orderer["Policies"]
        assert application["Organizations"] and all(
            org["OrdererEndpoints"] for org in orderer["Organizations"]
        )
        for group in (profile, orderer, application, *orderer["Organizations"]):
            assert {"Readers", "Writers", "Admins"} <= group["Policies"].keys()


def test_the_plans_batch_wait_is_exported(run):
    waiting = run_of(run.scenario, replace(run.plan, batch_wait_ms=np.array([12.5, 0, 2000])))
    profiles = yaml.safe_load(fabric_config(waiting))["Profiles"].values()
    assert [p["Orderer"]["SmartBFT"]["RequestBatchMaxInterval"] for p in profiles] == [
        "12.5ms",
        "1ms",
        "2000ms",
    ]


def test_stock_options_of_a_base_give_way_to_sized_ones(run, tmp_path):
    stock = {"RequestPoolSize": 100000, "LeaderHeartbeatTimeout": "1m0s", "RequestForwardTimeout": "5s"}
    assert options_with(run, tmp_path, stock) == options_with(run, tmp_path, {})


def test_sized_options_are_made_to_fit_tuned_ones(run, tmp_path):
    options = options_with(run, tmp_path, {"RequestForwardTimeout": "1h", "ViewChangeTimeout": "0.5s"})
    assert options["RequestComplainTimeout"] == options["RequestAutoRemoveTimeout"] == "3600000ms"
    assert options["ViewChangeResendInterval"] == "500ms"
    short, long = (
        float(options_with(run, tmp_path, tuned)["RequestForwardTimeout"].removesuffix("ms"))
        for tuned in ({}, {"RequestPoolSize": 30 * int(run.plan.block_txs[0])})
    )
    assert long > 5 * short


@pytest.mark.parametrize(
    ("tuned", "words"),
    [
        (
            {"RequestForwardTimeout": "9s", "RequestAutoRemoveTimeout": "8s"},
            "RequestAutoRemoveTimeout is shorter",
        ),
        ({"ViewChangeTimeout": 20}, '"20" is not allowed'),
        ({"CollectTimeout": "0s"}, '"0s" is not allowed'),
        ({"RequestPoolSize": "many"}, '"many" is not allowed'),
    ],
)
def test_options_that_orderers_would_refuse_are_refused(run, tmp_path, tuned, words):
    with pytest.raises(InputError, match=words):
        options_with(run, tmp_path, tuned)


def test_clients_are_no_consenters_and_need_no_certificates(run, tmp_path):
    largest = int(run.plan.sizes.argmax())
    client = next(node for node in run.plan.members(largest) if node not in run.plan.leaders)
    with_client = run_of(run.scenario, replace(run.plan, is_client=np.arange(run.scenario.size) == client))
    text = edited(
        with_client, tmp_path, lambda rows: rows[client].update(host="", identity="", msp_id="Sensors")
    )
    profile = yaml.safe_load(text)["Profiles"][f"shard-{largest + 1}"]
    assert len(profile["Orderer"]["ConsenterMapping"]) == run.plan.sizes[largest] - 1
    assert "Sensors" in [organization["ID"] for organization in profile["Application"]["Organizations"]]


def test_an_organisation_has_one_msp_folder(run, tmp_path):
    text = edited(
        run, tmp_path, lambda rows: [row.update(msp_dir="a/b" * (row["id"] == "n2")) for row in rows]
    )
    assert 'MSPDir: "a/b"' in text and 'MSPDir: "msp/Org1"' in text
    with pytest.raises(InputError, match='node "n2", msp_dir'):
        edited(run, tmp_path, lambda rows: [row.update(msp_dir=row["id"]) for row in rows])


@pytest.mark.parametrize("submit_to", ["all", "leader"])
def test_each_node_is_told_its_orderers(run, tmp_path, submit_to):
    save_run(on_fabric(run, submit_to=submit_to), tmp_path)
    written = export_fabric(tmp_path)
    assert not any("pbft" in warning for warning in written.warnings)
    profiles = yaml.safe_load(written.configtx.read_text())["Profiles"]
    rows = list(csv.DictReader(written.clients.read_text().splitlines()))
    assert [(row["node"], row["channel"]) for row in rows] == [
        (node, f"shard-{shard + 1}")
        for node, shard in zip(run.scenario.node_ids, run.plan.shard_of, strict=True)
    ]
    for row in rows:
        orderers = [f"{c['Host']}:7050" for c in profiles[row["channel"]]["Orderer"]["ConsenterMapping"]]
        assert row["send_to"].split() == (orderers if submit_to == "all" else orderers[:1])
        assert row["send_to"].split() + row["fall_back_to"].split() == orderers


def test_a_pbft_plan_is_exported_with_a_warning_and_no_file_is_lost(run, tmp_path):
    save_run(run, tmp_path)
    written = export_fabric(tmp_path)
    assert any("not Fabric's" in warning for warning in written.warnings)
    written.clients.write_text("mine")
    export_fabric(tmp_path)
    assert [path.name for path in written.clients.parent.rglob("*.1.*")] == ["clients.1.csv"]
    assert (tmp_path / "fabric" / "clients.1.csv").read_text() == "mine"
