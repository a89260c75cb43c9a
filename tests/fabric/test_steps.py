"""A re-plan's steps, and the edits of a configuration, against what configtxgen makes of the same members."""

import copy
import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from fabric_protos.common import common_pb2 as common
from google.protobuf.wrappers_pb2 import UInt64Value

from iiot_shard import export_fabric, save_run
from iiot_shard.fabric.configtx import configtx
from iiot_shard.fabric.organizations import standard_base
from iiot_shard.fabric.programs import run_program
from iiot_shard.fabric.stage.cluster import Cluster
from iiot_shard.fabric.tools import edits
from iiot_shard.model.quorums import quorum
from iiot_shard.results.migration import Migration, Move
from iiot_shard.scenario.inventory.assignment import Assignment
from tests.fabric.samples import CHANNEL, fabric_scenario, halves, real_programs, run_of


def steps_of(tmp_path, names, shard_of, moves, leaders=(0, 6), departed=()):
    """The folder, and the commands that change a channel or start one, from today's shards to `halves`."""
    shards = len(names)
    sizes, waits = np.full(shards, 20), np.full(shards, 10.0)
    today = Assignment(names, np.array(shard_of), np.array(leaders), sizes, departed, batch_wait_ms=waits)
    migration = Migration(today, None, None, (), tuple(Move(*move, 0.0) for move in moves))
    save_run(replace(run_of(fabric_scenario(tmp_path), halves()), migration=migration), tmp_path / "run")
    folder = export_fabric(tmp_path / "run").configtx.parent
    lines = (folder / "steps.sh").read_text().splitlines()
    return folder, [
        line.removeprefix("python3 -m tools.update ") for line in lines if line.startswith(("py", "sh"))
    ]


def test_a_swap_changes_one_consenter_at_a_time_and_adds_first(tmp_path):
    moves = [(1, "n5", "2", "1"), (1, "n9", "1", "2"), (2, "gone", "2", None)]
    shard_of = [0, 0, 0, 0, 0, 1, 1, 1, 1, 0, 1, 1]
    folder, steps = steps_of(tmp_path, ("1", "2"), shard_of, moves, departed=(("gone", "2"),))
    assert steps == [
        *(
            "shard-2 remove gone",
            "shard-1 add n5",
            "shard-2 add n9",
            "shard-2 remove n5",
            "shard-1 remove n9",
        ),
        *("shard-1 admit-peers", "shard-1 settle", "shard-1 lead", "shard-2 settle", "shard-2 lead"),
    ]
    facts = json.loads((folder / "shard-2" / "channel.json").read_text())
    assert (facts["departed"], facts["leader"], len(facts["orderers"])) == (
        ["gone"],
        "n6.example.com:7050",
        7,
    )
    # The tool stands alone: it runs without iiot_shard, and says what is wrong.
    done = subprocess.run(
        [sys.executable, "-ES", "-m", "tools.update", "shard-3", "lead"], cwd=folder, capture_output=True
    )
    assert done.returncode == 1 and b"channel.json" in done.stderr and b"Traceback" not in done.stderr


def test_a_member_that_has_left_is_struck_only_when_four_remain(tmp_path):
    moves = [(1, "n3", None, "1"), (2, "n4", None, "1"), (3, "n5", None, "1"), (4, "gone", "1", None)]
    _, steps = steps_of(tmp_path, ("1", "2"), [0] * 3 + [-1] * 3 + [1] * 6, moves, departed=(("gone", "1"),))
    assert steps[:4] == ["shard-1 add n3", "shard-1 remove gone", "shard-1 add n4", "shard-1 add n5"]


def test_a_new_leader_is_a_step_even_with_no_move(tmp_path):
    _, steps = steps_of(tmp_path, ("1", "2"), [0] * 6 + [1] * 6, [], leaders=(0, 7))
    assert steps == ["shard-2 settle", "shard-2 lead"]


def test_a_new_shard_starts_whole(tmp_path):
    _, steps = steps_of(
        tmp_path, ("1",), [0] * 12, [(1, f"n{n}", "1", "2") for n in range(6, 12)], leaders=(0,)
    )
    assert steps[:7] == ["sh shard-2/start.sh", *(f"shard-1 remove n{n}" for n in range(6, 12))]


def config_of(ids):
    """As much of a configuration as the edits of consenters touch. Consenter n belongs to Org(n % 3)."""
    mapping = [
        {"id": n, "host": f"h{n}", "port": 1, "msp_id": f"Org{n % 3}", "identity": f"i{n}"} for n in ids
    ]
    groups = {
        f"name of {owner}": {
            "values": {
                "MSP": {"value": {"config": {"name": owner}}},
                "Endpoints": {
                    "value": {"addresses": [f"h{c['id']}:1" for c in mapping if c["msp_id"] == owner]}
                },
            }
        }
        for owner in {each["msp_id"] for each in mapping}
    }
    values = {"Orderers": {"value": {"consenter_mapping": mapping}}}
    orderer = {"groups": groups, "values": values, "policies": {"BlockValidation": {}}}
    return {"channel_group": {"groups": {"Orderer": orderer}}}


def orderer_of(config):
    return config["channel_group"]["groups"]["Orderer"]


@pytest.mark.parametrize("seed", range(5))
def test_endpoints_organisations_and_quorum_follow_the_consenters(seed):
    rng, ids = np.random.default_rng(seed), [1, 4, 7, 10]
    config, aim = config_of(ids), config_of(range(1, 60))
    for new in range(11, 40):
        if len(ids) > 4 and rng.random() < 0.5:
            edits.remove_consenter(config, f"h{ids.pop(rng.integers(len(ids)))}:1")
        else:
            ids.append(new)
            for edit in (edits.admit_orderers, edits.add_consenter) * 2:
                edit(config, aim, f"h{new}:1")
        assert list(edits.consenters(config)) == [f"h{n}:1" for n in ids]
        assert orderer_of(config)["groups"] == orderer_of(config_of(ids))["groups"]
        policy = orderer_of(config)["policies"]["BlockValidation"]["policy"]["value"]
        assert policy["rule"]["n_out_of"]["n"] == quorum(len(ids))
        assert [each["principal"]["id_bytes"] for each in policy["identities"]] == [f"i{n}" for n in ids]


@pytest.mark.parametrize(("view", "leader"), [(0, "h2:1"), (3, "h9:1"), (301, "h5:1")])
def test_the_leader_is_read_from_a_blocks_view(view, leader):
    signed = common.OrdererBlockMetadata(
        consenter_metadata=UInt64Value(value=view).SerializeToString() + b"\x10\x07"
    )
    signed.last_config.index = 5
    metadata = common.Metadata(value=signed.SerializeToString(), signatures=[{"signature": bytes(70)}])
    block = common.Block(header={"number": 7}, data={"data": [bytes(999)]})
    block.metadata.metadata.extend([metadata.SerializeToString(), b"other"])
    assert edits.leader_of(config_of([9, 2, 5, 6]), block.SerializeToString()) == leader


def test_real_configtxgen_gives_what_the_edits_give():
    programs = real_programs()
    if not (translator := shutil.which("configtxlator", path=programs.search_path)):
        pytest.skip("Fabric's configtxlator is not beside its configtxgen")
    with ExitStack() as stack:
        cluster = Cluster(stack, programs, replace(CHANNEL, members=tuple(range(5))), None)
        folder, configs = cluster.folder, []
        for size in (4, 5):
            channel, base = (
                replace(CHANNEL, members=tuple(range(size))),
                standard_base(cluster.fleet.msp_dirs),
            )
            (folder / "configtx.yaml").write_text(configtx([channel], cluster.fleet, base))
            flags = "-configPath", folder, "-profile", "shard-1", "-channelID", "shard-1"
            run_program([programs.configtxgen, *flags, "-outputBlock", folder / "block"])
            text = run_program(
                [translator, "proto_decode", "--type", "common.Block", "--input", folder / "block"]
            )
            configs.append(json.loads(text)["data"]["data"][0]["payload"]["data"]["config"])
    four, five = configs
    edited, endpoint = copy.deepcopy(four), cluster.fleet.consenters[4].endpoint
    edits.add_consenter(edited, five, endpoint)
    assert edited == five
    edits.remove_consenter(edited, endpoint)
    assert edited == four
