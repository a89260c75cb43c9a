"""Runs, bases and stand-in programs for the Fabric tests."""

import os
import sys

import numpy as np
import pytest

from iiot_shard import InputError, Run, load_scenario
from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.organizations import standard_base
from iiot_shard.fabric.programs import find_programs
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.timeouts import Timeouts
from iiot_shard.results.progress import SearchSettings
from tests.synthetic import write_scenario

CHANNEL = Channel("shard-1", (0, 1, 2, 3), Timeouts(4, 10, 30, 10, 100), 1100)
_ORGANIZATIONS = standard_base({"Org1": "msp/Org1", "Org2": "msp/Org2"})["Orderer"]["Organizations"]
BASES = {
    "none": {"Orderer": {"Organizations": _ORGANIZATIONS}},
    "system channel": {
        "Orderer": {"OrdererType": "solo", "Addresses": ["127.0.0.1:1"], "Organizations": _ORGANIZATIONS},
        "Consortiums": {"Plants": {"Organizations": _ORGANIZATIONS}, "Empty": None},
    },
    "tuned": {
        "Consortium": "Plants",
        "Capabilities": {"V2_0": True},
        "Application": {"Organizations": _ORGANIZATIONS[:1]},
        "Consortiums": {"Plants": {"Organizations": _ORGANIZATIONS}},
        "Orderer": {
            "Organizations": _ORGANIZATIONS,
            "SmartBFT": {"RequestForwardTimeout": "4m", "ViewChangeTimeout": "900ms", "LeaderRotation": 2},
        },
    },
}


def run_of(scenario, plan):
    """A run whose front is this one plan."""
    return Run(scenario, (Evaluator(scenario).score(plan),), 0, None, SearchSettings(), "0")


def fabric_scenario(folder, endorsements=2, nodes=12, toml="", edit=None):
    """With a peer on every node but each third. Organisations take turns: Org0, Org1, Org2, Org3."""

    def with_peers(rows):
        for number, row in enumerate(rows):
            row.update(msp_id=f"Org{number % 4}", peer="yes" if number % 3 else "no", tx_per_s=1 + number)
        if edit:
            edit(rows)

    peers = f'[peers]\non = {{ peer = "yes" }}\nendorsements = {endorsements}\n{toml}'
    return load_scenario(
        write_scenario(folder, nodes, toml=f'[protocol]\nengine = "fabric"\n{peers}', edit=with_peers)
    )


def halves(nodes=12):
    """A plan of two shards, the lower and the upper nodes, each led by its first."""
    return Plan(np.arange(nodes) * 2 // nodes, np.array([0, nodes // 2]), np.array([20, 20]))


def real_programs(peers=False):
    """Fabric's programs from FABRIC_BIN or the PATH; without them the test is skipped."""
    try:
        return find_programs(os.environ.get("FABRIC_BIN"), peers)
    except InputError:
        pytest.skip("Fabric 3's programs are neither in FABRIC_BIN nor on the PATH")


def stand_ins(folder, version="v3.1.5", orderer="exec sleep 60", configtxgen='echo block > "$8"'):
    """Scripts that answer as Fabric's programs do. Each orderer adds its process id to the file `started`."""
    if sys.platform == "win32":
        pytest.skip("the stand-ins are shell scripts")
    folder.mkdir()
    for name, work in (
        ("orderer", f'echo $$ >> "{folder}/started"\n{orderer}'),
        ("configtxgen", configtxgen),
    ):
        (folder / name).write_text(
            f'#!/bin/sh\ncase "$1" in *version) echo " Version: {version}"; exit;; esac\n{work}\n'
        )
        (folder / name).chmod(0o755)
    return folder
