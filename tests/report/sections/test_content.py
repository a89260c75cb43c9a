"""What a report says."""

import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import iiot_shard
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.report.charts.drawing import svg
from iiot_shard.report.charts.network import network_map
from iiot_shard.report.charts.scales import decade_scale, linear_scale, log_scale
from iiot_shard.report.content import run_document
from iiot_shard.results import messages
from iiot_shard.results.picker import PickRule
from iiot_shard.results.progress import Generation
from iiot_shard.scenario.settings import Limits
from tests.report.samples import rows_of, run_of, text_of
from tests.synthetic import make_plan, make_scenario

FRONT = [
    Objectives(9.9e-7, 199.99, 1000, 0.02),
    Objectives(8e-6, 150, 1500, 0.02),
    Objectives(1e-2, 100, 4000, 0.03),
    Objectives(1e-9, 390, 1100, 0.02),
    Objectives(1e-8, 40, 300, 0.02),
]


def given_run(limits, front=FRONT, **fields):
    scenario = make_scenario(limits=limits)
    return run_of(scenario, [ScoredPlan(make_plan(scenario, 2), found) for found in front], **fields)


def test_a_pick_at_its_limits_is_said_to_just_meet_them():
    text = text_of(given_run(Limits(max_sip=1e-6, max_td_ms=200)))
    assert "Just met: uses 99.0% of the limit of 1e-06" in text
    assert "Just met: 0.01 ms under the limit of 200.0 ms" in text
    assert "Just met" not in text_of(given_run(Limits(max_sip=0.5, max_td_ms=200)))


def test_loosening_gives_the_best_plan_of_the_front_for_each_looser_limit():
    run = given_run(Limits(max_sip=1e-6, max_td_ms=200, max_lmn=0.05))
    assert [row[:3] for row in rows_of(run, "Looser limits")] == [
        ["max_sip: 1e-06 to 1e-05", "+50.0% TP", "2"],
        ["max_sip: 1e-06 to 0.0001", "+50.0% TP", "2"],
        ["max_sip: 1e-06 to no limit", "+300.0% TP", "3"],
        ["max_td_ms: 200.0 ms to 250.0 ms", "nothing found", ""],
        ["max_td_ms: 200.0 ms to 400.0 ms", "+10.0% TP", "4"],
        ["max_td_ms: 200.0 ms to no limit", "+10.0% TP", "4"],
        ["max_lmn: 0.05 to no limit", "nothing found", ""],
    ]
    assert "lower bound" in text_of(run)


def test_loosening_is_measured_in_what_the_rule_aims_for():
    run = replace(given_run(Limits(min_tp=500)), rule=PickRule("lowest-delay"), pick_index=2)
    assert rows_of(run, "Looser limits")[-1][1:3] == ["-60.0% TD", "5"]


def test_with_no_plan_inside_the_limits_nothing_is_recommended():
    run = given_run(Limits(max_sip=1e-12, max_td_ms=200))
    text = text_of(run)
    assert "Deploy" not in text
    assert "No plan meets the limits. The nearest is plan 5" in text
    assert messages.advice(run)[0] in text


def test_a_front_of_one_plan_with_no_risk_and_no_limits():
    run = given_run(Limits(), [Objectives(0.0, 20, 1000, 0.0)])
    text = text_of(run)
    assert all(
        part in text for part in ("no trade-off", "none to loosen", "No max_sip is set", "project's own")
    )
    assert not any("nan" in svg(chart) for chart in run_document(run).charts())


@pytest.mark.parametrize(("last", "rising"), [(1000, False), (1100, True)])
def test_a_search_that_still_gains_is_said_to(last, rising):
    history = tuple(Generation(n, "start", 1, tp, 1) for n, tp in enumerate([None, 900, 1000, last]))
    assert ("longer search" in text_of(given_run(Limits(), history=history))) == rising


def test_the_check_the_baselines_and_the_bottleneck_are_the_runs_own(named_run):
    text, planned = text_of(named_run), named_run.check.rows[0]
    assert f"measured {messages.tp_text(planned.simulated_tp)}" in text
    assert len(rows_of(named_run, "Simulation and stress")) == len(named_run.check.rows)
    gains = [f"{named_run.objectives.tp / b.objectives.tp:.2f} times" for b in named_run.baselines]
    assert [row[-1] for row in rows_of(named_run, "Beside simpler plans")[1:]] == gains
    shards = iiot_shard.evaluate(named_run.scenario, named_run.plan).shards
    fullest = max(shards, key=lambda shard: shard.utilisation)
    assert re.search(f"TP is bounded by .* shard {fullest.name}\\.", text)


def test_a_replan_shows_before_and_after_the_curve_and_the_moves(named_scenario, named_folder):
    scenario = iiot_shard.load_scenario(named_scenario, {"limits.max_sip": 3e-4})
    run = iiot_shard.replan(scenario, named_folder / "assignment.csv", max_moves=12, effort=0.05, check=False)
    before, after = rows_of(run, "Before and after")
    assert (before[-1], after[-1], after[2]) == ("misses SIP", "met", messages.tp_text(run.objectives.tp))
    assert (
        [row[1] for row in rows_of(run, "Moves in order")]
        == [move.node for move in run.migration.moves]
        != []
    )
    curve = next(chart for chart in run_document(run).charts() if chart.name == "moves")
    assert {x for series in curve.series for x in series.x} >= {point.moves for point in run.migration.curve}
    sizes = np.array([row[1:3] for row in rows_of(run, "Each shard before and after")], int)
    assert sizes.sum(axis=0).tolist() == [scenario.size] * 2
    assert "have no figures" in text_of(replace(run, baselines=()))


@pytest.mark.parametrize("sites", [1, 2, 3, 7, 31, 72, 150])
def test_each_site_has_a_cell_of_its_own_and_all_its_members(sites):
    scenario = make_scenario(300, sites=sites)
    scenario.topology.add_edge("site-0", "router", latency_ms=1.0)
    plan = make_plan(scenario, 20)
    chart, _ = network_map(scenario, plan)
    cells = np.floor(chart.places * chart.grid)
    assert len(np.unique(cells, axis=0)) == sites + 1
    assert ((cells >= 0) & (cells < chart.grid)).all()
    assert nx.is_connected(nx.Graph(chart.links.tolist()))
    for site in range(sites):
        expected = np.bincount(plan.shard_of[scenario.site_of == site])
        assert dict(chart.members[site]) == {shard: n for shard, n in enumerate(expected) if n}


def test_sites_with_coordinates_keep_their_compass_directions():
    scenario = make_scenario(sites=4)
    for site, (north, east) in zip(scenario.sites, ((54, 8), (54, 13), (48, 8), (48, 13)), strict=True):
        scenario.topology.nodes[site].update(latitude=north, longitude=east)
    places = network_map(scenario, make_plan(scenario, 2))[0].places
    assert (places > 0.5).tolist() == [[False, True], [True, True], [False, False], [True, False]]


@given(st.lists(st.floats(1e-6, 1e12), min_size=1, max_size=4))
def test_a_scale_holds_its_values_and_has_a_few_distinct_ticks(values):
    risks = [value / 1e12 for value in values]
    for scale, own in (
        (linear_scale("", values), values),
        (log_scale("", values), values),
        (decade_scale("", risks, risks), risks),
    ):
        along = np.log10(own) if scale.log else np.array(own)
        slack = 1e-9 * (scale.high - scale.low)
        assert scale.low - slack <= along.min() <= along.max() <= scale.high + slack
        assert 2 <= len({text for _, text in scale.ticks}) == len(scale.ticks) <= 7


def test_the_sip_scale_says_when_it_gathers_far_safer_plans_at_its_end():
    scale = decade_scale("SIP", [0.0, 1e-60, 1e-7, 0.05], [1e-6])
    assert scale.ticks[0][1].startswith("≤")
    assert scale.along([0.0]) == scale.along([1e-60]) < scale.along([1e-12]) < scale.along([1e-7])
