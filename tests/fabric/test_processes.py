"""Finding, starting and ending Fabric's programs, on stand-ins."""

import os
import signal
import socket
import subprocess
import tempfile
import threading
import time
import tomllib
from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest
import yaml
from typer.testing import CliRunner

from iiot_shard import InputError, measure
from iiot_shard.cli import app
from iiot_shard.fabric import programs, stage
from iiot_shard.fabric.channels import ShardPeer
from iiot_shard.fabric.programs import find_programs
from iiot_shard.fabric.stage import cluster as clusters
from iiot_shard.fabric.stage.cluster import start_cluster
from iiot_shard.fabric.stage.costs import Costs
from tests.fabric.samples import CHANNEL, stand_ins

SERVING = "echo Beginning to serve requests; exec sleep 60"


@pytest.fixture(autouse=True)
def nothing_is_left(tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before
    assert list((tmp_path / "temp").iterdir()) == []


def started(folder):
    return (folder / "started").read_text().split() if (folder / "started").exists() else []


def test_programs_are_found_in_a_folder_or_on_the_path(tmp_path, monkeypatch):
    folder = stand_ins(tmp_path / "bin")
    monkeypatch.setenv("PATH", str(folder))
    assert find_programs(None) == find_programs(folder) and find_programs(None).version == "3.1.5"
    (folder / "configtxgen").unlink()
    with pytest.raises(InputError, match=r"configtxgen is not on the PATH.*releases.*--fabric-bin"):
        find_programs(None)
    with pytest.raises(InputError, match=r"orderer is not in .*elsewhere"):
        measure(fabric_bin=tmp_path / "elsewhere")


@pytest.mark.parametrize(
    ("version", "words"), [("v2.5.12", "has the version 2.5.12"), ("", "gives no version")]
)
def test_another_version_is_refused(tmp_path, version, words):
    with pytest.raises(InputError, match=f"{words}.*needs Fabric 3"):
        find_programs(stand_ins(tmp_path / "bin", version))


def test_a_program_for_another_machine_is_named(tmp_path):
    folder = stand_ins(tmp_path / "bin")
    (folder / "orderer").write_bytes(bytes(64))
    with pytest.raises(InputError, match="orderer cannot be run"):
        find_programs(folder)


def test_a_missing_extra_is_named():
    with pytest.raises(InputError, match=r'needs absent_module.*"\.\[fabric\]"'):
        programs.require_extra("psutil", "absent_module")


def test_without_fabric_measure_estimates_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    found = measure()
    assert found.fabric_version is None and "estimates" in found.warnings[0]
    assert found.signatures_per_s / 10 <= found.verify_per_s <= found.signatures_per_s / 6


def test_a_busy_device_makes_every_figure_doubtful(tmp_path, monkeypatch):
    folder = stand_ins(tmp_path / "bin")
    for others, doubtful in ((0.02, False), (0.5, True)):
        monkeypatch.setattr(stage, "measure_costs", lambda *_, share=others: Costs(2000, 20, 200, share))
        printed = CliRunner().invoke(app, ["measure", "--fabric-bin", str(folder)]).stdout
        assert tomllib.loads(printed)["defaults"] == {"verify_per_s": 2000, "peer_per_s": 200}
        assert ("all of these figures are doubtful" in printed) == doubtful


def test_every_listener_is_on_loopback(tmp_path):
    def addresses(settings):
        for key, value in settings.items():
            if isinstance(value, dict):
                yield from addresses(value)
            elif key.lower().endswith(("address", "endpoint")):
                yield value.split(":")[0]

    folder = stand_ins(tmp_path / "bin", orderer=SERVING)
    found = replace(find_programs(folder), for_peers=(folder / "peer",))
    with ExitStack() as stack:
        home = (
            clusters.Cluster(stack, found, replace(CHANNEL, peers=(ShardPeer(0, 0, 9),)), None).folder
            / "nodes/n0"
        )
        orderer, peer = (yaml.safe_load((home / name).read_text()) for name in ("orderer.yaml", "core.yaml"))
    assert list(addresses(orderer)) == ["127.0.0.1"] * 3 and list(addresses(peer)) == ["127.0.0.1"] * 5
    assert "vm" not in peer


def test_the_users_fabric_variables_do_not_reach_the_orderers(tmp_path, monkeypatch):
    monkeypatch.setenv("ORDERER_FILELEDGER_LOCATION", str(tmp_path / "production"))
    folder = stand_ins(tmp_path / "bin", orderer=f'echo "[$ORDERER_FILELEDGER_LOCATION]"; {SERVING}')
    with start_cluster(find_programs(folder), CHANNEL) as cluster:
        assert [orderer.log.read_text()[:2] for orderer in cluster.orderers] == ["[]"] * 4


def test_a_port_in_use_is_named(tmp_path):
    folder = stand_ins(tmp_path / "bin")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port} is in use"):
            measure(fabric_bin=folder, port=port)
    assert started(folder) == []


@pytest.mark.parametrize(
    ("scripts", "words"),
    [
        (
            {"orderer": SERVING, "configtxgen": "echo 'FATA no profile'; echo trace; exit 1"},
            "configtxgen failed: FATA no profile",
        ),
        (
            {"orderer": f'case "$PWD" in *3) echo "panic: no disk"; exit 2;; esac; {SERVING}'},
            "itself: panic: no disk",
        ),
        ({"orderer": "echo 'bind: address already in use'; exit 1"}, r"Port \d+ or the next is in use"),
        ({"orderer": "exec sleep 60"}, "did not start within"),
    ],
)
def test_a_program_that_fails_is_reported(tmp_path, monkeypatch, scripts, words):
    monkeypatch.setattr(clusters, "START_LIMIT_S", 0.1 if "within" in words else 60)
    with pytest.raises(InputError, match=words):
        measure(fabric_bin=stand_ins(tmp_path / "bin", **scripts))


def test_ctrl_c_while_a_process_is_being_made_does_not_lose_it(tmp_path, monkeypatch):
    found, make = find_programs(stand_ins(tmp_path / "bin")), subprocess.Popen

    def interrupted(command, **options):
        process = make(command, **options)
        if command == [found.orderer]:
            signal.raise_signal(signal.SIGTERM)
        return process

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    with pytest.raises(KeyboardInterrupt), start_cluster(found, CHANNEL):
        pass


def test_an_error_in_the_midst_ends_all_orderers(tmp_path):
    folder = stand_ins(tmp_path / "bin", orderer=SERVING)
    with pytest.raises(ZeroDivisionError), start_cluster(find_programs(folder), CHANNEL):
        raise ZeroDivisionError
    assert len(started(folder)) == 4


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_all_orderers(tmp_path, name):
    folder, number = stand_ins(tmp_path / "bin"), getattr(signal, name)
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip(f"this process was started with {name} ignored")

    def interrupt():
        for _ in range(3000):
            if len(started(folder)) == 4:
                return os.kill(os.getpid(), number)
            time.sleep(0.01)
        return None

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        measure(fabric_bin=folder)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
