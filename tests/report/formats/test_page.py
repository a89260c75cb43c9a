"""report.html in a real browser."""

import csv
import json
import re
from dataclasses import astuple, replace
from itertools import product

import numpy as np
import pytest

import iiot_shard
from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.report.formats.page import render_html, render_page
from iiot_shard.report.sections.comparison import Entry, comparison_document
from iiot_shard.results import messages
from iiot_shard.results.csv_files import assignment_csv
from iiot_shard.results.picker import PickRule, pick_index
from iiot_shard.scenario.settings import Limits, Uncertainty
from tests.report.samples import NAMES, TITLE, plant_run, random_run, run_of
from tests.synthetic import make_plan, make_scenario

expect = pytest.importorskip("playwright.sync_api").expect
RULES = [
    *map(PickRule, ("max-throughput", "cheapest", "lowest-delay", "safest", "knee")),
    *(PickRule("weights", weights) for weights in ((1, 1, 3, 0), (0, 0, 0, 1), (0.1, 0.2, 0.3, 0.4))),
]
PICKS = """(cases) => cases.map(([limits, name, weights]) => pickIndex(
    data.plans,
    data.limits.map((one) =>
        (one.key === "offered_tx_per_s" ? one : { ...one, value: limits[one.key] ?? null })),
    { name, weights },
    data))"""
STICKING_OUT = """() => [...document.querySelectorAll("body *")].filter((element) => {
    const box = element.getBoundingClientRect();
    const frame = (element.ownerSVGElement ?? document.documentElement).getBoundingClientRect();
    if (element.closest('.w510')) return false;
    return box.width && (box.left < frame.left - 1 || box.right > frame.right + 1);
}).map((element) => element.outerHTML.slice(0, 100))"""
CUT_OFF = """(selector) => [...document.querySelectorAll(selector)]
    .filter((element) => element.scrollWidth > element.clientWidth + 1)
    .map((element) => element.outerHTML.slice(0, 100))"""


@pytest.fixture(scope="module")
def html(named_run):
    return render_page(named_run)


def shown_pick(page):
    return int(re.search(r"plan (\d+)", page.inner_text("#outcome"))[1])


def choose_last(page):
    page.click("#plans-title")
    page.click("#plans tbody tr:last-child")


def download(page, button="#download"):
    with page.expect_download() as started:
        page.click(button)
    number = re.search(r"plan (\d+)", page.inner_text(button))[1]
    assert started.value.suggested_filename == f"assignment-plan-{number}.csv"
    return started.value.path().read_bytes()


def test_typed_limits_and_rules_give_the_plan_that_pick_gives(visit, html, named_folder, named_run, cli):
    page, picks = visit(html), set()
    assert shown_pick(page) == named_run.pick_index + 1
    for sip, td_ms, rule in (
        ("1e-5", "150", "max-throughput"),
        ("0.5", "60", "knee"),
        ("1e-30", "1", "safest"),
    ):
        page.fill("#max_sip", sip)
        page.fill("#max_td_ms", td_ms)
        page.select_option("#rule", rule)
        limits = ("--max-sip", sip, "--max-td-ms", td_ms)
        status, out, _ = cli("pick", named_folder, *limits, "--rule", rule, "--no-check", "--json")
        assert shown_pick(page) == json.loads(out)["plan"]
        assert ("No plan meets" in page.inner_text("#outcome")) == (status == 3)
        picks.add(shown_pick(page))
    assert len(picks) > 1
    page.click("#reset")
    assert shown_pick(page) == named_run.pick_index + 1


def test_the_page_passes_over_a_plan_that_failed_its_check(visit, named_run):
    first, rest = named_run.pick_index, list(named_run.front)
    rest[first] = replace(rest[first], objectives=replace(named_run.objectives, sip=1.0))
    second = pick_index([scored.objectives for scored in rest], named_run.scenario)
    check = named_run.check.model_copy(update={"passed_over": (first + 1,)})
    page = visit(render_page(replace(named_run, pick_index=second, check=check)))
    for rule in ("safest", "max-throughput"):
        page.select_option("#rule", rule)
    assert shown_pick(page) == second + 1
    assert "failed its check" in page.text_content(f"#plans [data-key='{first}']")


def test_a_slider_filters_the_plots_and_the_table(visit, html, named_run):
    page = visit(html)
    before = page.locator("#plans tbody tr").count()
    page.fill("#max_td_ms-slider", "0.3")
    limits = named_run.scenario.limits.model_copy(update={"max_td_ms": float(page.input_value("#max_td_ms"))})
    run = iiot_shard.pick(named_run, limits=limits, check=False)
    inside = sum(meets_limits(scored.objectives, run.scenario) for scored in run.front)
    assert 0 < inside < before
    assert shown_pick(page) == run.pick_index + 1
    assert page.locator("#plans tbody tr").count() == page.locator("polyline.within").count() == inside
    assert page.locator("circle.within").count() == 6 * inside


def test_fields_read_the_pages_own_notation_and_name_what_they_cannot(visit, html):
    page = visit(html)
    for field, text, value in (
        ("max_lmn", "9.6%", 0.096),
        ("min_tp", "5,000", 5000),
        ("min_tp", "1,200.5 tx/s", 1200.5),
        ("min_tp", "2k", 2000),
        ("max_td_ms", "100 ms", 100),
        ("max_td_ms", "1.1 s", 1100),
    ):
        page.fill(f"#{field}", text)
        assert page.evaluate("(key) => state.limits.find((limit) => limit.key === key).value", field) == value
    for field, text in (
        ("max_sip", "2"),
        ("max_sip", "0,001"),
        ("max_td_ms", "0"),
        ("max_td_ms", "5%"),
        ("min_tp", "0x10"),
    ):
        page.click("#reset")
        before = page.inner_text("#chosen")
        page.fill(f"#{field}", text)
        label = page.inner_text(f"[for={field}]")
        assert f'"{text}" will not do for "{label}"' in page.inner_text("#outcome")
        assert page.inner_text("#chosen") == before
    page.click("#reset")
    page.select_option("#rule", "weights")
    page.get_by_label("Weight of TP").fill("3")
    assert "--weights 1,1,3,1" in page.text_content("#chosen-command")


def test_the_script_picks_as_python_does_on_a_front_full_of_ties(visit):
    scenario, rng = make_scenario(), np.random.default_rng(1)
    grid = ([0.0, 1e-300, 1e-9, 1e-6, 1e-3], [20.0, 50.0, 100.0], [10.0, 500.0, 1000.0], [0.01, 0.02, 0.04])
    front = [Objectives(*(float(rng.choice(values)) for values in grid)) for _ in range(60)]
    front = [found.having(cost=float(rng.choice([4, 9]))) for found in front]
    page = visit(
        render_page(run_of(scenario, [ScoredPlan(make_plan(scenario, 2), found) for found in front]))
    )
    bounds = product(
        [None, 1e-12, 1e-6], [None, 10, 50], [None, 0, 1000, 4000], [None, 0.005, 0.02], [None, 5]
    )
    keys = ("max_sip", "max_td_ms", "min_tp", "max_lmn", "max_cost")
    cases = [(dict(zip(keys, values, strict=True)), rule) for values in bounds for rule in RULES]
    found = page.evaluate(PICKS, [[limits, rule.name, list(rule.weights or ())] for limits, rule in cases])
    assert found == [pick_index(front, replace(scenario, limits=Limits(**own)), rule) for own, rule in cases]


def test_the_script_picks_as_python_does_with_estimates_outages_and_a_deadline(visit):
    limits = Limits(max_td_ms=50, min_survival=0.9, max_p99_ms=100)
    scenario, rng = (
        make_scenario(uncertainty=Uncertainty(latency=0.2), limits=limits),
        np.random.default_rng(2),
    )
    grid = {"sip": [1e-9, 1e-3], "td_ms": [20, 100], "tp": [500, 800, 1000], "lmn": [0.01, 0.02]}
    grid |= {
        "survival": [0, 0.95],
        "p99_ms": [80, 300, np.inf],
        "holds": [None, 0, 0.8, 0.95],
        "cost": [4, 9],
    }
    front = []
    for _ in range(80):
        figures = {key: values[rng.integers(len(values))] for key, values in grid.items()}
        tp_low = None if figures["holds"] is None else figures["tp"] * rng.choice([0.5, 0.9])
        front.append(Objectives.of(figures | {"tp_low": tp_low}))
    page = visit(render_page(run_of(scenario, [ScoredPlan(make_plan(scenario, 2), f) for f in front])))
    keys = ("max_td_ms", "min_survival", "max_p99_ms", "confidence")
    bounds = product([None, 10, 50], [None, 0.9, 1], [None, 50, 100], [0.7, 0.9, 0.99])
    cases = [(dict(zip(keys, values, strict=True)), rule) for values in bounds for rule in RULES]
    found = page.evaluate(PICKS, [[own, rule.name, list(rule.weights or ())] for own, rule in cases])
    for index, (own, rule) in zip(found, cases, strict=True):
        given = Limits(**{key: own[key] for key in keys[:3]})
        estimates = Uncertainty(latency=0.2, confidence=own["confidence"])
        assert index == pick_index(front, replace(scenario, limits=given, uncertainty=estimates), rule)
    # Under a looser limit nothing is known of the draws, so the page goes by the stated inputs.
    page.fill("#max_td_ms", "100")
    stated = [replace(found, further=found.figures() | {"tp_low": None}) for found in front]
    looser = replace(scenario, uncertainty=None, limits=limits.model_copy(update={"max_td_ms": 100}))
    assert shown_pick(page) == 1 + pick_index(stated, looser)
    assert "holds" not in page.text_content("#plans")


def test_with_estimates_the_page_says_unconfirmed_unless_it_has_the_runs_own_pick(
    visit, named_run, tmp_path, cli
):
    scenario = replace(named_run.scenario, uncertainty=Uncertainty(risk=0.4, verify_per_s=0.2))
    run = iiot_shard.pick(
        replace(named_run, scenario=scenario, front=named_run.front[::4], pick_index=0), tmp_path, check=False
    )
    page = visit((tmp_path / "report.html").read_text("utf-8"))
    inside = (tmp_path / "front.csv").read_text("utf-8").count(",true")
    assert page.inner_text("#outcome").startswith(f"{inside} of {len(run.front)} within the limits")
    assert shown_pick(page) == run.pick_index + 1
    assert "unconfirmed" not in page.inner_text("#outcome") + page.inner_text("#chosen")
    # Just over the pick's SIP, half of all draws miss the limit, though the stored figure says that it holds.
    page.fill("#max_sip", repr(1.01 * run.objectives.sip))
    assert shown_pick(page) == run.pick_index + 1
    assert all("unconfirmed" in page.inner_text(part) for part in ("#outcome", "#chosen-title"))
    assert "Holds\N{NO-BREAK SPACE}unknown" in page.inner_text("#chosen-figures")
    words = page.inner_text("#chosen-command").split()
    assert (words[:3], words[-2:]) == (["iiot-shard", "pick", "RUN"], ["--out", "DIR"])
    found = json.loads(cli("pick", tmp_path, *words[3:-2], "--no-check", "--json")[1])
    assert found["plan"] != run.pick_index + 1 or not found["meets_limits"]


def test_a_page_of_many_clients_is_small_and_downloads_roles_and_waits(visit):
    run = plant_run(clients=50_000)
    moved = run.plan.shard_of * (np.arange(run.scenario.size) % 3 > 0) | run.plan.shard_of * run.plan.voting
    plans = [replace(run.plan, batch_wait_ms=np.array([np.nan, 1e-5])), replace(run.plan, shard_of=moved)]
    html = render_page(replace(run, front=tuple(ScoredPlan(plan, run.objectives) for plan in plans * 20)))
    assert len(html) < 6e5
    page = visit(html)
    assert download(page, "#download-pick") == assignment_csv(run.scenario, plans[0])
    choose_last(page)
    assert download(page) == assignment_csv(run.scenario, plans[1])
    clients = page.locator("#chosen-shards [data-label=Clients]").all_inner_texts()
    assert clients == [f"{len(plans[1].clients(shard)):,}" for shard in (0, 1)]
    page.click("#chosen-shards tbody tr:first-child")
    assert page.inner_text("#chosen-members").endswith(f" and {(moved[8:] == 0).sum() - 200:,} more.")


def test_a_clicked_plan_downloads_and_evaluates_to_the_figures_shown(
    visit, html, named_run, named_folder, named_scenario, tmp_path
):
    page = visit(html)
    assert download(page, "#download-pick") == (named_folder / "assignment.csv").read_bytes()
    page.locator("#pairs circle.outside").last.click(force=True)
    index = int(re.match(r"Plan (\d+)", page.inner_text("#chosen-title"))[1]) - 1
    assert index != named_run.pick_index
    (tmp_path / "chosen.csv").write_bytes(content := download(page))
    assert content == assignment_csv(named_run.scenario, named_run.front[index].plan)

    result = iiot_shard.evaluate(named_scenario, tmp_path / "chosen.csv")
    texts = (messages.sip_text, messages.td_text, messages.tp_text, FIGURES["lmn"].text)
    for text, value in zip(texts, astuple(result.objectives), strict=True):
        assert text(value) in page.inner_text("#chosen-figures")
    for shard, row in zip(result.shards, page.locator("#chosen-shards tbody tr").all(), strict=True):
        expected = [shard.name, str(shard.size), shard.leader, f"{shard.block_txs:,}"]
        cells = row.locator("td").all_inner_texts()
        assert cells[:4] == expected
        assert cells[-5:-3] == [messages.td_text(shard.interval_ms), messages.td_text(shard.round_ms)]


@pytest.mark.parametrize("odd", [False, True])
def test_the_download_has_the_same_bytes_with_any_names_and_over_256_shards(visit, odd):
    names = (
        ("+a", "\tb", "\rc", "d\ne", "'=f", " g ", "h\x00", "i\u2028", "😀", "<!--<script>") if odd else ()
    )
    scenario = make_scenario(1100, node_ids=(*names, *(f"n{i}" for i in range(1100 - len(names)))))
    run = random_run(scenario, [270])
    plan = replace(run.plan, names=(*names, *(f"s,{i}" for i in range(270 - len(names)))))
    page = visit(render_page(replace(run, front=(ScoredPlan(plan, run.objectives),) * 2)))
    choose_last(page)
    assert download(page) == assignment_csv(scenario, plan)
    assert ("h\\u0000" in page.inner_text("#chosen-shards")) == odd


def test_names_stay_text(visit, html, named_run):
    page, listed = visit(html), ""
    assert page.inner_text("h1") == TITLE
    assert not page.is_visible("#chosen-shards")  # The pick's shards have a section of their own.
    choose_last(page)
    page.wait_for_selector("#chosen-shards table")
    for row in page.locator("#chosen-shards [data-key]").all():
        row.click()
        listed += page.inner_text("#chosen-members")
    assert all(f"At {site}: " in listed for site in NAMES)
    assert all(
        node in listed and node in page.text_content("#shards") for node in named_run.scenario.node_ids
    )
    assert page.locator("b").count() == 0


@pytest.mark.parametrize("medium", ["no scripts", "print"])
def test_the_pick_and_the_figures_show_without_the_script(visit, html, named_run, medium):
    page = visit(html, scripts=medium == "print")
    if medium == "print":
        assert not page.locator("#front .chart").first.is_visible()
        page.emulate_media(media="print")
    assert messages.tp_text(named_run.objectives.tp) in page.inner_text("#pick h2")
    assert not page.is_visible("#explorer")
    assert page.locator("#front .chart").count() == 7
    assert all(chart.is_visible() for chart in page.locator("#front .chart, #shards .chart").all())
    assert set(page.locator("#shards .chart text").all_text_contents()) >= set(NAMES)


def test_any_node_can_be_looked_up(visit, html, named_run, named_folder):
    page, scenario = visit(html), named_run.scenario
    with (named_folder / "assignment.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [[cell.removeprefix("'") for cell in row[:3]] for row in csv.reader(file)][1:]
    leaders = {shard: node for node, shard, role in rows if role == "leader"}
    for node, shard, role in rows[::3]:
        page.fill("#node", node.upper())
        site = scenario.sites[scenario.site_of[scenario.node_ids.index(node)]]
        expect(page.locator("#found tbody tr:first-child td")).to_have_text(
            [node, site, shard, role, leaders[shard]]
        )
    page.fill("#node", "no such node")
    expect(page.locator("#found-count")).to_contain_text("No node")


def test_on_a_phone_the_risk_is_on_the_first_screen_and_a_tapped_shard_opens_in_view(visit, html):
    page = visit(html, 390)
    assert page.locator("#pick h2 + p").inner_text().startswith("Largest risk: ")
    expect(page.locator(".risk").first).to_be_in_viewport(ratio=1)
    choose_last(page)
    expect(page.locator("#download")).to_be_focused()
    expect(page.locator("#download")).to_be_in_viewport(ratio=1)
    page.click("#chosen-shards tbody tr:first-child")
    expect(page.locator("#chosen-members")).to_be_in_viewport(ratio=0.9)


def test_no_table_overflows_a4_or_letter_and_a_sweeps_bars_fit_a_phone(visit, named_run):
    limits = Limits(
        max_sip=0.1, max_td_ms=900, max_p99_ms=900, max_cost=1e7, min_years=1, max_failover_ms=1e5
    )
    wide = replace(
        named_run.scenario,
        limits=limits,
        uncertainty=Uncertainty(risk=0.2),
        cost=np.full(named_run.scenario.size, 123456.0),
        has_costs=True,
    )
    figures = {"holds": 0.95, "tp_low": 12345.0, "cost": 2716032.0, "years": 12.3}
    front = tuple(replace(s, objectives=s.objectives.having(**figures)) for s in named_run.front)
    run = replace(named_run, scenario=wide, front=front)
    entries = [Entry(f"limits.max_sip=1e-0{n}, protocol.tx_bytes=250", run, {}) for n in (3, 4)]
    for html in (render_page(run), render_html(comparison_document(entries))):
        page = visit(html, 390)
        assert page.evaluate(CUT_OFF, "#picks .charts") == []
        page.emulate_media(media="print")
        for paper_mm in (210, 215.9):
            page.set_viewport_size({"width": int((paper_mm - 2 * 14) * 96 / 25.4), "height": 900})
            assert page.evaluate(CUT_OFF, "html, div:has(> table), td, th") == []


@pytest.mark.parametrize("width", [390, 800, 1280])
def test_nothing_sticks_out_of_the_page(visit, html, width):
    page = visit(html, width)
    page.evaluate("document.querySelectorAll('details').forEach((fold) => { fold.open = true; })")
    assert page.evaluate(STICKING_OUT) == []  # A wide chart scrolls within its own frame.
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_front_of_one_plan_outside_the_limits(visit):
    page = visit(render_page(random_run(make_scenario(4, sites=1, limits=Limits(max_sip=1e-20)), [1])))
    assert page.inner_text("#pick h2").startswith("No plan meets the limits")
    assert "Nearest: plan 1" in page.inner_text("#outcome")
    page.fill("#max_sip", "")
    assert "1 of 1 within the limits" in page.inner_text("#outcome")


def test_the_page_of_a_full_front_is_small(shared):
    scenario = iiot_shard.load_scenario(shared / "cases" / "germany50-200")
    counts = np.geomspace(2, scenario.size // 4, 240).astype(int)  # from few shards to most
    assert len(render_page(random_run(scenario, counts)).encode()) < 1e6
