"""The decision in the report, the summary and the JSON, for a pick and for a user's own design."""

import csv
import json
from dataclasses import replace
from math import log

import numpy as np
import pytest

import iiot_shard
from iiot_shard.cli import terminal
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import Margin
from iiot_shard.model.plan import Plan
from iiot_shard.report.content import run_document
from iiot_shard.results import messages
from iiot_shard.results.picker import PickRule
from tests.report.samples import rows_of, run_of, text_of

SITES = ("north", "south", "east", "west")
TOML = """nodes = "nodes.csv"
links = "links.csv"
[protocol]
engine = "fabric"
tx_bytes = 1000
[workload]
growth = "25%"
cross_share = 0.5
[shared_risks]
company = { "*" = 1e-5 }
[limits]
max_sip = 0.01
[rules]
may_be_client = { kind = "pc" }
keep_within = [{ region = "eu" }]
"""


@pytest.fixture
def folder(tmp_path):
    """Two shards of four, on a ring of four sites. acme has two members of "red", and n1 the least disk."""
    companies = ["acme", "acme", "bolt", "cog", "acme", "bolt", "cog", "dyn"]
    nodes = [
        (
            f"n{i}",
            SITES[i % 4],
            4000,
            100,
            0.001,
            2,
            company,
            "pc",
            "eu" if i < 4 else "us",
            100 * (i + 1),
            9000 - 7000 * (i == 1),
            f"n{i}.example.com",
            7050,
            f"{company}MSP",
            *(f"n{i}/{name}.pem" for name in ("id", "client", "server")),
        )
        for i, company in enumerate(companies)
    ]
    header = (
        "id site verify_per_s uplink_mbps risk tx_per_s company kind region cost disk_gb host port msp_id"
        " identity client_tls_cert server_tls_cert"
    )
    design = [
        (f"n{i}", ("red", "blue")[i // 4], "leader" if i % 4 == 2 else "replica", 37, 12.5) for i in range(8)
    ]
    tables = {
        "nodes.csv": [header.split(), *nodes],
        "links.csv": [("source", "target", "latency_ms"), *((SITES[i], SITES[i - 1], 3) for i in range(4))],
        "design.csv": [("node", "shard", "role", "block_txs", "batch_wait_ms"), *design],
    }
    for name, rows in tables.items():
        with (tmp_path / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    (tmp_path / "scenario.toml").write_text(TOML)
    return tmp_path


def two_plans(folder):
    """Both shards, or one whose members are all in the set and whose clients are the rest."""
    scenario = iiot_shard.load_scenario(folder)
    both = iiot_shard.evaluate(scenario, folder / "design.csv").plan
    one = Plan(np.zeros(8, np.int64), np.array([0]), np.array([20]), is_client=np.arange(8) >= 4)
    return run_of(scenario, [Evaluator(scenario).score(plan) for plan in (both, one)])


def test_a_design_gets_a_run_folder_on_which_the_commands_work_and_stays_unchanged(folder, cli):
    run, design = folder / "run", (folder / "design.csv").read_bytes()
    status, out, _ = cli("evaluate", folder, folder / "design.csv", "--run", run, "--json")
    alone = json.loads(cli("evaluate", folder, folder / "design.csv", "--json")[1])
    found = json.loads(out)
    assert status == 0 and found.items() >= alone.items()
    assert found["check"]["rows"][0]["simulated_tp"] == pytest.approx(found["tp"], rel=0.05)
    assert (found["cost"], found["members"], found["to_break"]) == (
        3600,
        8,
        {"company": 1, "site": 2, "msp_id": 1},
    )
    # A shard commits its own half of the 16 tx/s, and the quarter of the other's that has a partner here.
    years = log(1 + 2000e9 / (10 * 1000 * 365.25 * 86400) * log(1.25)) / log(1.25)
    assert found["years"] == pytest.approx(years) and found["failover_ms"] > 0
    assert found["ends_by"] == {"cause": "disk", "shard": "red", "node": "n1"}
    assert (found["leaving_tx_per_s"], found["relayed_tx_per_s"]) == pytest.approx((2, 4))

    assert (
        cli("pick", run, "--max-p99-ms", 900, "--rule", "cheapest", "--no-check", "--out", folder / "again")[
            0
        ]
        == 0
    )
    for place in (run, folder / "again"):
        assert sorted((place / "assignment.csv").read_bytes().split()) == sorted(design.split())
        assert "your own design" in (place / "report.html").read_text("utf-8")
    assert cli("compare", run, folder / "again", "--out", folder / "both")[0] == 0
    assert cli("export", run, "--to", "fabric")[0] == 0
    assert "MaxMessageCount: 37" in (run / "fabric" / "configtx.yaml").read_text()
    status, _, error = cli("plan", "--out", run, "--resume")
    assert status == 2 and "your own design" in error


def test_the_first_screen_and_the_summary_hold_the_decision(folder, capsys):
    run = two_plans(folder)
    terminal.conclude(run, None, as_json=False)
    summary, page = capsys.readouterr().out, text_of(run).partition("## Cheapest or fastest")[0]
    for part in (
        "acme holds 2 of the 4 members of shard red",
        "3,600",
        "Then the disk of n1, in shard red, is full. Traffic grows 25% a year.",
        "It costs 1,000 (-72%)",
        "2 tx/s leave a set of keep",
        "your application must, for 4 tx/s",
    ):
        assert part in summary and part in page.replace("\\", "")
    assert len(summary.splitlines()) <= 28 and "Leader" not in summary
    terminal.conclude(run, None, as_json=False, details=True)
    assert "Leader" in capsys.readouterr().out


def test_the_cheapest_stands_beside_the_fastest_whichever_is_picked(folder):
    run = two_plans(folder)
    assert [[row[0], row[-1]] for row in rows_of(run, "Within the limits")] == [
        ["2: cheapest", "4"],
        ["1: fastest, the pick", "8"],
    ]
    chart = next(chart for chart in run_document(run).charts() if chart.name == "cost")
    assert {(x, y) for series in chart.series for x, y in zip(series.x, series.y, strict=True)} == {
        (cost, scored.objectives.tp) for cost, scored in zip((3600, 1000), run.front, strict=True)
    }
    cheap = replace(run, rule=PickRule("cheapest"), pick_index=1)
    assert rows_of(cheap, "The decision")[-1][:2] == ["Fastest alternative", "Plan 1"]
    assert "It costs 3,600 (+260%)" in rows_of(cheap, "The decision")[-1][2]
    assert "your application" not in text_of(cheap)


def test_each_company_has_its_members_cost_and_shards(folder):
    run = two_plans(folder)
    assert sorted(rows_of(run, "By company")) == [
        ["acme", "3", "800", "shard red", "shard red"],
        ["bolt", "2", "900", "none", "none"],
        ["cog", "2", "1,100", "none", "none"],
        ["dyn", "1", "800", "none", "none"],
    ]
    assert ["company", "1", "acme", "red"] in rows_of(run, "The fewest that together could take a shard")
    assert [row[1] for row in rows_of(run, "By site")] == ["2"] * 4


def test_in_a_shard_of_six_two_members_can_take_it_but_not_stop_it(folder):
    scenario = iiot_shard.load_scenario(folder)
    plan = Plan(np.zeros(8, np.int64), np.array([0]), np.array([20]), is_client=np.isin(np.arange(8), (4, 7)))
    rows = rows_of(run_of(scenario, [Evaluator(scenario).score(plan)]), "By company")
    assert [row[3:] for row in rows] == [["shard 1", "none"]] * 3


def test_survival_names_its_outage_and_a_sweeps_run_its_settings(folder):
    (folder / "scenario.toml").write_text(
        TOML.replace("[limits]", '[[outages]]\nlose = ["east"]\n[limits]\nmin_survival = 0.9')
    )
    run = replace(
        two_plans(folder),
        commands=("iiot-shard plan s --out 'a b' --set 'name=x y' --set a.b=1e-06 --seed 2",),
    )
    assert rows_of(run, "Its figures")[-1][-1].endswith("the one outage planned for: east lost.")
    assert run_document(run).subtitle.endswith("Run with name=x y, a.b=1e-06, seed=2")


@pytest.mark.parametrize(
    ("margin", "text"),
    [
        (Margin("min_survival", 0.95, 0.0), "0.0%, under the limit of 95.0%"),
        (Margin("max_td_ms", 100, 112), "112.0 ms, 12.0 ms over the limit of 100.0 ms"),
        (Margin("max_sip", 1e-4, 3e-4), "0.0003, 3 times the limit of 0.0001"),
        (Margin("min_years", 5, 0), "0 years, under the limit of 5 years"),
        (Margin("min_years", 5, float("inf")), "far over the limit of 5 years"),
    ],
)
def test_a_margin_says_its_value(margin, text):
    assert messages.margin_text(margin) == text
