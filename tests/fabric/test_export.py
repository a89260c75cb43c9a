"""The export with peers: policies, settings and limits, and its scripts on stand-in programs."""

import csv
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard import InputError, export_fabric, fabric_config, save_run
from iiot_shard.fabric.channels import gateway_calls
from iiot_shard.fabric.fleet import file_names
from iiot_shard.model.gateways import gateways
from iiot_shard.model.timeouts import SUBMIT_MS, Timeouts
from tests.fabric.samples import fabric_scenario, halves, run_of

STAND_IN = """#!/bin/sh
for word in "$(basename "$0")" "$@"; do printf '%s\\t' "$word"; done >>"$CALLS"
echo "${CORE_PEER_ADDRESS:-}" >>"$CALLS"
case "$*" in
"channel join -c"*) echo "Status: ${STATUS:-201}" ;;
*calculatepackageid*) echo store:1234 ;;
*querycommitted*) echo "${COMMITTED:-}" ;;
esac
"""


def exported(tmp_path, plan=None, **scenario):
    run = run_of(fabric_scenario(tmp_path, **scenario), plan or halves())
    save_run(run, tmp_path / "run")
    return run, export_fabric(tmp_path / "run").configtx.parent


def calls_of(folder, *command, **variables):
    """The script's exit status, and each call's words, followed by the peer that it is for."""
    if sys.platform == "win32":
        pytest.skip("the scripts need a POSIX shell")
    (programs := folder / "stand-ins").mkdir(exist_ok=True)
    for name in ("configtxgen", "osnadmin", "peer", "sleep"):
        (programs / name).write_text(STAND_IN)
        (programs / name).chmod(0o755)
    (log := programs / "calls").write_text("")
    variables |= {"PATH": f"{programs}:{os.environ['PATH']}", "CALLS": str(log)}
    done = subprocess.run(["sh", folder / command[0], *command[1:]], env=variables, capture_output=True)
    return done.returncode, [line.split("\t") for line in log.read_text().splitlines()]


def read(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def test_the_planned_policy_and_every_peer_as_an_anchor(tmp_path):
    _, folder = exported(tmp_path)
    application = read(folder / "configtx.yaml")["Profiles"]["shard-1"]["Application"]
    anchors = {
        org["ID"]: sorted(each["Host"][:2] for each in org.get("AnchorPeers", ()))
        for org in application["Organizations"]
    }
    assert anchors == {"Org0": ["n4"], "Org1": ["n1", "n5"], "Org2": ["n2"], "Org3": []}
    for name in ("Endorsement", "LifecycleEndorsement"):
        needed, *endorsers = application["Policies"][name]["Rule"].removesuffix(")").split(", ")
        assert (needed, sorted(endorsers)) == ("OutOf(2", [f"'Org{n}.member'" for n in range(3)])


def test_a_base_keeps_its_roles_and_loses_its_old_anchors(tmp_path):
    def organization(n):
        policies = {"Endorsement": {"Type": "Signature", "Rule": f"OR('Org{n}.peer')"}}
        return {"Name": f"O{n}", "ID": f"Org{n}", "Policies": policies, "AnchorPeers": [{"Host": "old"}]}

    every = [organization(n) for n in range(4)]
    profile = {"Orderer": {"Organizations": every}, "Application": {"Organizations": every[3:]}}
    (tmp_path / "base.yaml").write_text(yaml.safe_dump({"Profiles": {"Mine": profile}}))
    text = fabric_config(run_of(fabric_scenario(tmp_path), halves()), base=tmp_path / "base.yaml")
    application = yaml.safe_load(text)["Profiles"]["shard-1"]["Application"]
    assert "'Org1.peer'" in application["Policies"]["Endorsement"]["Rule"]
    assert len(application["Organizations"]) == 4 and "old" not in str(application)


def test_a_channel_may_have_the_users_own_name(tmp_path):
    _, folder = exported(tmp_path)
    export_fabric(folder.parent, channel_names={"2": "mill.east"})
    assert list(read(folder / "configtx.yaml")["Profiles"]) == ["shard-1", "mill.east"]
    assert "mill.east" in calls_of(folder, "mill.east/start.sh")[1][1]
    for names, words in (
        ({"3": "a"}, "no shard"),
        ({"2": "../a"}, "no name"),
        ({"2": "shard-1"}, "two shards"),
    ):
        with pytest.raises(InputError, match=words):
            export_fabric(folder.parent, channel_names=names)


def test_each_node_is_told_the_peer_that_the_model_assumed(tmp_path):
    run, folder = exported(tmp_path)
    rows = list(csv.DictReader((folder / "clients.csv").read_text().splitlines()))
    assert [row["send_to"] for row in rows] == [
        f"n{n}.example.com:7051" for n in gateways(run.scenario, run.plan)
    ]
    assert all(len(row["fall_back_to"].split()) == 3 for row in rows)


def test_settings_find_keys_beside_certificates_and_share_no_port(tmp_path):
    def on_one_host(rows):
        for number, row in enumerate(rows):
            row.update(
                host="plant", port=7050 + number, identity=f"k/{number}/msp/signcerts/a.pem", peer_dir=""
            )
        rows[2]["peer_dir"] = "/etc/peer"

    _, folder = exported(tmp_path, edit=on_one_host)
    orderers = [read(path) for path in folder.glob("nodes/*/orderer.yaml")]
    peers = {path.parent.name: read(path)["peer"] for path in folder.glob("nodes/*/core.yaml")}
    ports = [str(each["General"]["ListenPort"]) for each in orderers]
    ports += [each["Admin"]["ListenAddress"].split(":")[1] for each in orderers]
    ports += [each["listenAddress"].split(":")[1] for each in peers.values()]
    assert len(set(ports)) == 12 + 12 + 8 and all(o["Admin"]["TLS"]["ClientAuthRequired"] for o in orderers)
    assert (peers["n1"]["mspConfigPath"], peers["n2"]["mspConfigPath"]) == ("../../k/1/msp", "/etc/peer/msp")
    assert peers["n1"]["tls"]["key"]["file"] == "../../n1/server_tls_cert.key"


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"edit": lambda rows: [row.update(admin_port=7050) for row in rows]}, "host and port"),
        ({"edit": lambda rows: [row.update(peer_port="x") for row in rows]}, 'peer_port: "x" is no port'),
        ({"edit": lambda rows: rows[1].update(msp_id="A'), OR('B")}, "cannot name the MSP ID"),
        ({"toml": 'organisation = "vendor"', "edit": lambda rows: rows[1].update(msp_id="X")}, "peer_dir"),
        ({"endorsements": 4}, "peers of 3 organisations"),
    ],
)
def test_what_could_not_commit_is_refused(tmp_path, scenario, words):
    with pytest.raises(InputError, match=words):
        exported(tmp_path, **scenario)


@settings(max_examples=50, derandomize=True)
@given(st.integers(20, 2000), st.floats(20, 1000), st.lists(st.floats(0, 100), min_size=1, max_size=6))
def test_gateways_can_fill_the_pool_and_hold_no_more_than_the_leader_takes_in_time(block, round_ms, traffic):
    timeouts = Timeouts(4, block, 3 * block, 10, round_ms)
    calls = gateway_calls(timeouts, 1e3 * block / round_ms, np.array(traffic))
    assert timeouts.pool_txs <= sum(calls) < SUBMIT_MS * block / round_ms
    assert calls[np.argmax(traffic)] == max(calls)


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.text(max_size=4), max_size=8))
def test_file_names_are_distinct_and_stay_in_their_folder(texts):
    names = file_names([*texts, "..", "../a", "A", "-a"])
    assert len({name.lower() for name in names}) == len(texts) + 4
    assert all(name[0] not in ".-" and "/" not in name and name.isascii() for name in names)


def test_the_start_joins_the_leader_first_and_keeps_users_text_as_text(tmp_path):
    odd = "my $(keys) 'a'/`b`"
    plan = replace(halves(), leaders=np.array([3, 6]))
    _, folder = exported(tmp_path, plan, edit=lambda rows: [row.update(admin_dir=odd) for row in rows])
    status, calls = calls_of(folder, "shard-1/start.sh")
    assert (status, [call[0] for call in calls]) == (
        0,
        ["configtxgen", *["osnadmin"] * 6, *["peer"] * 4, "sleep"],
    )
    assert {"--orderer-address=n3.example.com:7053", f"--client-key={odd}/tls/client.key"} < set(calls[1])
    status, calls = calls_of(folder, "shard-1/start.sh", STATUS="400")
    assert status == 1 and len(calls) == 2


def test_a_chaincode_is_installed_on_all_approved_by_each_and_committed_once(tmp_path):
    _, folder = exported(tmp_path)
    status, calls = calls_of(folder, "shard-1/chaincode.sh", "store", "127.0.0.1:9999")
    verbs = [call[3] for call in calls]
    assert (status, [verbs.count(v) for v in ("install", "approveformyorg", "commit")]) == (0, [4, 3, 1])
    assert calls[-1].count("--peerAddresses") == 3 and "store:1234" in calls[-2]
    (package,) = folder.glob("packages/*")
    _, calls = calls_of(
        folder, "shard-1/chaincode.sh", "store", package, COMMITTED="Version: 2.1, Sequence: 7, E"
    )
    assert calls[-1][3] == "approveformyorg" and {"2.1", "7"} < set(calls[-1])
    assert calls_of(folder, "shard-1/chaincode.sh", "store", 'a"b') == (1, [])
