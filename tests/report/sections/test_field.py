"""What a report says of clients, links, losses, attacks, estimates, advice and rehearsals."""

import csv
import re
from dataclasses import replace
from math import comb
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import iiot_shard
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import tp_text
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.report.charts.data import colour_of
from iiot_shard.report.charts.drawing import svg
from iiot_shard.report.content import run_document
from iiot_shard.report.formats.markdown import render_markdown
from iiot_shard.report.sections.comparison import Entry, comparison_csv, comparison_document
from iiot_shard.results.advice import Advice, Change
from iiot_shard.results.check import PeakCheck
from iiot_shard.results.migration import Move
from iiot_shard.results.rehearsal import Compared, Rehearsal, fingerprint
from iiot_shard.results.run import Impossible
from iiot_shard.results.verdict import verdict
from iiot_shard.scenario.scenario import Rules
from iiot_shard.scenario.settings import Limits
from tests.report.samples import plant_run, rows_of, run_of, text_of
from tests.synthetic import make_scenario


def chart_of(run, name):
    return next(chart for chart in run_document(run).charts() if chart.name == name)


def first_screen(run):
    return text_of(run).partition("## The shards of plan")[0]


def test_clients_are_counted_apart_from_members():
    run = plant_run()
    assert "8 members at 2 sites, and 6 clients" in text_of(run)
    assert [row[1:3] for row in rows_of(run, "Shards")] == [["4", "0"], ["4", "6"]]
    assert rows_of(run, "Each site's shards")[2] == ["line", "0", "", "6", "6 in shard 2"]
    assert chart_of(run, "network").labels[2] == ("line", "6 clients")


def test_the_map_names_the_link_that_bounds_tp_and_shows_it_full():
    run = plant_run(mbps=0.2)
    # Six clients of 10 tx/s each send over the line's link, and nothing else crosses it.
    offered = 60 * run.scenario.protocol.tx_bytes * 8e-6
    assert rows_of(run, "Links, the fullest first")[0] == ["line", "plant", "0.2", f"{offered:.3g}", "100%"]
    assert "TP is bounded by the link from line to plant." in text_of(run)
    picture = ElementTree.fromstring(svg(chart_of(run, "network")))
    assert "100%" in {text.text for text in picture.iterfind(".//{*}text")}


def test_a_slow_member_is_named_and_its_site_marked():
    run = plant_run(verify_per_s=np.where(np.arange(14) == 5, 50.0, 20000))
    assert "TP is bounded by the processor of n5, in shard 2." in text_of(run)
    assert run.scenario.sites[chart_of(run, "network").bound] == "plant"


def test_each_loss_has_what_it_stops():
    # Each of the 14 nodes sends a fourteenth of the traffic, and the line's six use the plant's shard.
    assert {row[0]: row[1:] for row in rows_of(plant_run(), "What each loss stops")} == {
        "site plant": ["42.9%", "28.6%", "shard 2"],
        "site office": ["0.0%", "28.6%", "shard 1"],
        "site line": ["0.0%", "42.9%", "none"],
        "link line to plant": ["0.0%", "42.9%", "none"],
        "link office to plant": ["0.0%", "0.0%", "none"],
    }


def test_the_attack_curve_counts_members_alone():
    random, targeted = chart_of(plant_run(), "attack").series
    assert list(random.y[:4]) == pytest.approx([0, 0, 100 * 2 * comb(4, 2) / comb(8, 2), 100])
    assert list(targeted.y[:3]) == [0, 0, 100]


def test_the_input_that_breaks_the_limit_is_ranked_first():
    # With SIP just inside its limit, half of all draws of the risks break it, and nothing else can.
    run = plant_run(limits=Limits(max_sip=1.0001 * plant_run().objectives.sip))
    bars = chart_of(run, "inputs-limits").bars
    assert (bars[0].label, bars[0].value) == ("Risks", pytest.approx(0.5, abs=0.03))
    assert [bar.value for bar in bars[1:]] == [0, 0, 0]
    assert "Measure the risks first" in text_of(run)
    assert "20% off, the plan keeps every limit in 50% of" in first_screen(run)
    assert "20% off" not in first_screen(plant_run())


def test_the_first_screen_has_the_verdict_and_only_the_figures_that_decide(named_run):
    shown = first_screen(named_run)
    assert f"## {verdict(named_run).headline}" in shown
    labels = [row[0] for row in rows_of(named_run, "Its figures")]
    assert [label.split("(")[1] for label in labels] == ["TP)", "TD)", "p99)", "SIP)"]
    assert "Malicious load" in first_screen(plant_run(limits=Limits(max_lmn=0.5)))


def test_that_one_shard_is_enough_comes_before_the_verdict():
    scenario = plant_run(limits=Limits(max_sip=0.1)).scenario
    plan = plant_run().plan
    single = replace(plan, shard_of=0 * plan.shard_of, leaders=plan.leaders[:1], block_txs=plan.block_txs[:1])
    titles = [s.title for s in run_document(run_of(scenario, [Evaluator(scenario).score(single)])).sections]
    assert titles[0] == "Sharding is not needed"
    assert titles[1].startswith("Plan 1")


def test_made_up_values_make_a_draft_and_are_marked(named_run):
    run = replace(
        named_run, scenario=replace(named_run.scenario, made_up=("defaults.risk", "limits.max_sip"))
    )
    assert "## Draft:" in first_screen(run)
    assert "Deploy" not in text_of(run)
    settings = dict(rows_of(run, "Inputs and settings"))
    assert (settings["limits.max_sip"], settings["defaults.risk"]) == ("0.003 (made up)", "made up")


def test_figures_of_an_earlier_model_are_said_to_differ():
    run = plant_run()
    old = Objectives(run.objectives.sip, run.objectives.td_ms / 1.1, run.objectives.tp, run.objectives.lmn)
    shown = first_screen(replace(run, front=(ScoredPlan(run.plan, old),)))
    assert f"model gives {run.objectives.tp:,.0f} tx/s and a TD of {run.objectives.td_ms:.1f} ms" in shown
    assert "(p99)" in shown
    assert "model gives" not in first_screen(run)


def test_scored_advice_has_its_gain_and_its_lines():
    run = plant_run()
    change = Change("clients", "Let n5 only send", run.objectives, True, "a\nb", gain=1.5)
    run, base = replace(run, advice=Advice("n5 is slow.", (change,))), tp_text(run.objectives.tp / 1.5)
    assert f"(+50% on {base} without it)" in text_of(run)
    assert rows_of(run, "Changes that buy most")[1][:3] == ["Let n5 only send", "+50.0%", base]
    assert "n5 is slow." in text_of(run)
    assert "```\na\nb\n```" in text_of(run)


def test_the_peak_and_a_rehearsal_are_shown_in_a_workbook_whatever_the_shard_is_called(named_run, tmp_path):
    figure = Compared(predicted=110, measured=100)
    rehearsal = Rehearsal(
        **dict.fromkeys(("tp", "p50_ms", "p99_ms", "failover_ms"), figure),
        **{"shard": "a/[b]", "members": 4, "fabric_version": "3.1.5", "seconds": 5},
        **{"offered_tx_per_s": 50, "leaders": ("c",), "planned_leader": "c", "view_changes": 0},
        pick=fingerprint(named_run.front[named_run.pick_index]),
        processor_share=0.9,
        processor_bound=True,
    )
    peak = PeakCheck(offered_tx_per_s=700, duration_s=9, p50_ms=41, p99_ms=87)
    run = replace(
        named_run, stored_rehearsals=(rehearsal,), check=named_run.check.model_copy(update={"peak": peak})
    )
    assert "only a floor" in text_of(run)
    assert "p99 of 87.0 ms" in first_screen(run)
    book = openpyxl.load_workbook(iiot_shard.write_report(run, tmp_path, format="xlsx"))
    rows = [tuple(row) for sheet in book for row in sheet.values]
    assert ("Throughput, tx/s", "110", "100", "+10%") in rows
    assert next(iter(list(book["From submission to finality"].values)[1:]))[:3] == (700, 41, 87)


def test_a_comparison_shows_an_impossible_combination_with_its_reason():
    entries = [Entry(f"k={k}", plant_run(), {"k": k}) for k in "12"]
    impossible = [Impossible(f"k={k}", {"k": k}, "Too few nodes.") for k in "89"]
    text = render_markdown(comparison_document(entries, impossible), "figures")
    assert "k=8 is impossible, and 1 more for the same reason. Too few nodes." in text
    assert text.count("| impossible |") == 2
    rows = list(csv.DictReader(comparison_csv(entries, impossible).decode().splitlines()))
    assert [(row["k"], row["meets_limits"], row["impossible"]) for row in rows[1:3]] == [
        ("2", "true", ""),
        ("8", "false", "Too few nodes."),
    ]


def test_overlapping_moves_are_explained_and_a_run_of_format_1_has_a_report():
    run = iiot_shard.open_run(Path(__file__).parents[2] / "results" / "format-1" / "replan")
    assert "before it leaves" not in text_of(run)
    moves = (Move(1, "n1", None, "2", 0.1, "add"), Move(2, "n1", "1", None, 0.2, "remove"))
    run = replace(run, migration=replace(run.migration, overlap=True, moves=moves))
    assert [row[2:5] for row in rows_of(run, "Moves in order")] == [["add", "", "2"], ["remove", "1", ""]]
    assert all(part in text_of(run) for part in ("moves 1 node", "before it leaves", "Add: the node joins"))


@pytest.mark.parametrize("sites", [1, 2, 5, 40, 90])
def test_any_network_with_bandwidths_gives_a_map_within_its_frame(sites):
    scenario = make_scenario(100, seed=sites, sites=sites, rules=Rules(may_be_client=tuple(range(100))))
    rng = np.random.default_rng(sites)
    for *_, link in scenario.topology.edges(data=True):
        link.update({"bandwidth_mbps": rng.uniform(0.1, 50)} if rng.random() < 0.7 else {})
    plan = Plan(np.arange(100) % 3, np.arange(3), np.full(3, 50), is_client=np.arange(100) >= 20)
    chart = chart_of(run_of(scenario, [Evaluator(scenario).score(plan)]), "network")
    picture = ElementTree.fromstring(svg(chart))
    steps = " ".join(path.attrib["d"] for path in picture.iterfind(".//{*}path[@d]"))
    points = np.array(re.findall(r"-?[\d.]+", steps), float).reshape(-1, 2)
    assert ((points >= 0) & (points <= np.array(picture.attrib["viewBox"].split()[2:], float))).all()
    fullest = max((link.utilisation for link in Evaluator(scenario).link_figures(plan)), default=0)
    assert np.nanmax([0, *chart.fill]) == fullest


def test_no_two_shards_share_a_colour():
    assert len({colour_of(shard) for shard in range(500)}) == 500
