import csv
import json
import re
import signal
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pytest

from iiot_shard import open_run
from iiot_shard.cli import options
from tests.synthetic import write_scenario

QUICK = ("--effort", "0.05", "--generations", "2")


def test_plan_evaluate_simulate_pick_and_export(cli, tmp_path):
    names = ["</script><b>", "=1+1", "$x^$", "a|b", "Köln", "东莞", "007", "NA", "[red]"]
    scenario = write_scenario(
        tmp_path, edit=lambda rows: [row.update(id=name) for row, name in zip(rows, names, strict=False)]
    )
    out = tmp_path / "run"
    status, printed, _ = cli("plan", scenario, "--out", out, "--json", "--max-td-ms", 120, *QUICK)
    planned = json.loads(printed)
    assert (status, planned["meets_limits"]) == (0, True) and planned["td_ms"] <= 120
    assert {file.name for file in out.iterdir()} == {
        "assignment.csv",
        "front.csv",
        "report.html",
        "result.json",
    }
    with (out / "front.csv").open(newline="") as file:
        row = list(csv.DictReader(file))[planned["plan"] - 1]
    assert (float(row["tp"]), row["meets_limits"]) == (planned["tp"], "true")

    evaluated = json.loads(cli("evaluate", scenario, out / "assignment.csv", "--json")[1])
    assert all(evaluated[key] == planned[key] for key in ("sip", "td_ms", "tp", "lmn", "p99_ms"))
    for printed in (planned, evaluated):
        assert (printed["survival"], printed["link_tp"], "holds" in printed) == (1, None, False)
    simulated = json.loads(cli("simulate", scenario, out / "assignment.csv", "--json")[1])
    assert (simulated["td_ms"], simulated["tp"]) == pytest.approx((planned["td_ms"], planned["tp"]), rel=0.02)

    status, printed, _ = cli("pick", out, "--rule", "safest", "--details")
    assert status == 0 and "Picked by safest" in printed and "Equal random split" in printed
    assert open_run(out).pick_index == planned["plan"] - 1
    assert cli("pick", out, "--plan", 1, "--out", tmp_path / "other")[0] in (0, 3)
    assert open_run(tmp_path / "other").pick_index == 0
    assert cli("export", out, "--to", "fabric")[0] == 0
    exported = out / "fabric" / "configtx.yaml"
    exported.write_text(edited := exported.read_text() + "    Policies: mine\n")
    assert cli("export", out, "--to", "fabric")[0] == 0
    assert exported.with_suffix(".1.yaml").read_text() == edited != exported.read_text()


@pytest.mark.parametrize(
    "limit", [("--max-td-ms", 1), ("--min-tp", 1e6), ("--max-sip", 1e-30), ("--max-lmn", 1e-4)]
)
def test_limits_out_of_reach_exit_3_with_advice_that_works(cli, tmp_path, limit):
    scenario = write_scenario(tmp_path, toml="")
    status, printed, _ = cli("plan", scenario, "--out", tmp_path / "run", *limit, *QUICK)
    assert status == 3 and "MISSED" in printed
    key, value = re.search(r"Relax (\w+) to (\S+)", printed).groups()
    assert cli("pick", tmp_path / "run", "--" + key.replace("_", "-"), value)[0] == 0


def test_pick_refuses_limits_that_make_no_sense(cli):
    run = Path(__file__).parents[1] / "results" / "format-1" / "plan"
    status, _, errors = cli("pick", run, "--max-sip", 3, "--max-p99-ms", -1)
    assert status == 2 and "--max-sip: 3.0 is not a probability" in errors
    assert "--max-p99-ms: -1 is out of range" in errors
    assert "no [[outages]]" in cli("pick", run, "--min-survival", 0.9)[2]


def test_no_sip_limit_draws_a_warning(cli, tmp_path):
    _, printed, warned = cli(
        "plan", write_scenario(tmp_path, toml=""), "--out", tmp_path / "run", "--json", *QUICK
    )
    assert f"its sip is {json.loads(printed)['sip']:.3g}" in warned


@pytest.mark.parametrize(
    "arguments",
    [
        ("--effort", "nan"),
        ("--seed", -1),
        ("--max-sip", 2),
        ("--rule", "best"),
        ("--weights", "1,x"),
        ("--workers", 0),
        ("--time-limit", 0),
        ("--generations", 0),
        ("--set", "nodez=1"),
        ("--current", "none.csv"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(cli, tmp_path, arguments):
    status, printed, warned = cli("plan", write_scenario(tmp_path), "--out", tmp_path / "run", *arguments)
    assert (status, printed) == (2, "") and warned.startswith("Error: ")
    assert not (tmp_path / "run").exists()


def test_version(cli):
    assert cli("--version")[:2] == (0, f"iiot-shard {version('iiot-shard')}\n")


@pytest.mark.parametrize(("windows", "quoted"), [(False, r"'C:\my plant'"), (True, r'"C:\my plant"')])
def test_a_recorded_command_is_quoted_for_the_users_shell(monkeypatch, windows, quoted):
    monkeypatch.setattr(sys, "argv", ["iiot-shard", "plan", r"C:\my plant"])
    if windows:
        monkeypatch.setattr(options.oslex, "join", options.oslex.join_ms)
    assert options.command_line() == f"iiot-shard plan {quoted}"


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "iiot_shard", "plan", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-sip" in done.stdout and "typer" in done.stderr
    assert not re.search(r"\b(numba|matplotlib)\b", done.stderr)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)])
def test_a_run_that_is_cut_off_can_be_resumed(cli, tmp_path, how, status):
    out = tmp_path / "run"
    arguments = [
        "plan",
        write_scenario(tmp_path),
        "--out",
        out,
        "--effort",
        "0.05",
        "--generations",
        "100000",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "iiot_shard", *arguments],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not (out / "checkpoint.json").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(how)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert (out / "report.html").exists() == (how == signal.SIGINT)
    done = len(open_run(out).history)
    assert cli("plan", "--out", out, "--resume", "--generations", done + 1)[0] == 0
    assert (open_run(out).status, len(open_run(out).history)) == ("finished", done + 1)
    assert not (out / "checkpoint.json").exists()


def test_running_out_of_memory_is_a_plain_error(cli, tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("iiot_shard.workflows.planning.finish", exhausted)
    status, _, errors = cli("plan", write_scenario(tmp_path), "--out", tmp_path / "run", *QUICK)
    assert status == 2 and "The memory ran out" in errors and "--resume" in errors
