import numpy as np
import pytest
from scipy.stats import binom

from iiot_shard import Limits, load_scenario, open_run, pick, plan
from iiot_shard.advice.changes import proposals
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.results.messages import advice_lines
from tests.model.test_outages import random_case

QUICK = {"effort": 0.1, "generations": 3, "check": False}


def write(folder, rows, toml, links=""):
    (folder / "nodes.csv").write_text("id,site,verify_per_s,uplink_mbps,risk,tx_per_s\n" + "\n".join(rows))
    (folder / "links.csv").write_text(f"source,target,latency_ms,bandwidth_mbps\n{links}")
    (folder / "scenario.toml").write_text(
        'nodes = "nodes.csv"\n' + 'links = "links.csv"\n' * bool(links) + toml
    )
    return folder


def test_weak_nodes_are_named_and_the_setting_buys_what_was_promised(tmp_path):
    rows = [f"srv-{i},plant,40000,1000,0.003,20" for i in range(1, 15)]
    rows += [f"sensor-{i},plant,50,10,0.003,5" for i in range(1, 4)]
    limits = "[limits]\nmax_sip = 1e-6\n"
    run = plan(write(tmp_path, rows, limits), tmp_path / "run", **QUICK)
    best = run.advice.changes[0]
    assert not run.meets_limits and "sensor-1, sensor-2, sensor-3" in advice_lines(run)[0]
    assert (best.kind, best.meets_limits) == ("clients", True) and best.objectives.tp > 19_000
    assert (
        plan(write(tmp_path, rows, limits + best.setting), **QUICK).objectives.tp >= 0.99 * best.objectives.tp
    )
    assert open_run(tmp_path / "run").advice == run.advice
    assert pick(run, limits=Limits(max_sip=0.5), check=False).advice != run.advice


def test_risks_that_no_plan_can_bear_are_named_with_the_level_that_would_do(tmp_path):
    rows = [f"gw-{i},plant,5000,100,{0.25 + 0.05 * (i % 2):.2f},1" for i in range(16)]
    run = plan(write(tmp_path, rows, "[limits]\nmax_sip = 1e-4\n"), **QUICK)
    assert "risks are too high for the limits: 25 to 30 % for 16 of the 16 nodes" in run.advice.cause
    best = run.advice.changes[0]
    assert best.meets_limits and best.action == "Bring every risk down to 5.1 % or less"
    assert binom.sf(5, 16, 0.051) <= 1e-4 < binom.sf(5, 16, 0.052)


def test_a_thin_link_is_named_and_an_idle_one_is_not(tmp_path):
    rows = [f"{site}-{i},{site},50000,10000,0.001,5" for site in "abc" for i in range(2)]
    run = plan(write(tmp_path, rows, "[limits]\nmax_sip = 1e-3\n", "a,b,1,10000\nb,c,1,5\n"), **QUICK)
    best = next(change for change in run.advice.changes if change.kind == "link")
    assert best.gain == pytest.approx(2, rel=0.1)
    assert ("b to c" in best.action or "c to b" in best.action) and "to 10 Mbit/s" in best.action
    assert "Bandwidth" in run.advice.cause
    assert not {"uplink", "processor"} & {change.kind for change in run.advice.changes}


def test_a_tight_limit_is_advised_with_a_plan_of_the_front(tmp_path):
    rows = [f"n{i},{'ab'[i % 2]},20000,1000,0.001,1" for i in range(4)]
    run = plan(write(tmp_path, rows, "[limits]\nmax_sip = 1e-3\nmax_td_ms = 70\n", "a,b,20,\n"), **QUICK)
    best = next(change for change in run.advice.changes if change.kind == "limit")
    assert best.setting == "[limits]\nmax_td_ms = 87.5"
    assert (
        pick(
            run, limits=load_scenario(tmp_path, {"limits.max_td_ms": 87.5}).limits, check=False
        ).objectives.tp
        == best.objectives.tp
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_new_server_leaves_the_flows_between_the_same_ends(seed):
    scenario, start = random_case(seed)
    bigger = next(p for p in proposals(scenario, start) if p.kind == "server")

    def ends(side):
        return np.array([*side.node_ids, *side.sites])[[side.flows.source, side.flows.target]].tolist()

    assert ends(bigger.scenario) == ends(scenario)
    assert bigger.scenario.offered_tx_per_s == pytest.approx(scenario.offered_tx_per_s)
    assert bigger.start.sizes.sum() == start.sizes.sum() + 1
    assert Evaluator(bigger.scenario).score(bigger.start).objectives.tp > 0
