"""What the check does to a pick and its verdict."""

from dataclasses import replace

import numpy as np
import pytest

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import tp_text
from iiot_shard.model.plan import Plan
from iiot_shard.results.picker import PickRule
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import verdict
from iiot_shard.scenario.settings import Limits, Protocol
from iiot_shard.workflows import finishing
from tests.synthetic import make_scenario

BLOCKS = (400, 390, 200, 100)


@pytest.fixture(autouse=True)
def no_searches(monkeypatch):
    monkeypatch.setattr(finishing, "_advice", lambda *_: None)
    monkeypatch.setattr(finishing, "find_baselines", lambda *_: ())


def finished(claims=(), rule="max-throughput", limits=None, **fields):
    """A front of one shard with four block sizes, whose first plans claim these figures."""
    scenario = make_scenario(8, limits=Limits(max_sip=0.5, **limits or {}), **fields)
    plans = [Plan(np.zeros(8, int), np.array([0]), np.array([block])) for block in BLOCKS]
    front = [Evaluator(scenario).with_waits(plan) for plan in plans]
    for index, claim in enumerate(claims):
        found = front[index].objectives
        front[index] = replace(front[index], objectives=found.of(found.figures() | claim))
    run = Run(scenario, tuple(front), 0, rule and PickRule(rule), SearchSettings(1, 1, 1), "0")
    return finishing.finish(run, None, True, 1)


def test_a_pick_that_fails_its_check_gives_way_to_one_with_enough_in_reserve():
    limit_ms = 0.8 * finished().objectives.td_ms
    claims = [{"td_ms": limit_ms}, {"td_ms": 0.98 * limit_ms}]
    run = finished(claims, limits={"max_td_ms": limit_ms})
    assert (run.pick_index, run.check.passed_over, verdict(run).deploy) == (2, (1,), True)
    assert "prefers plan 1, which did not hold up" in verdict(run).warnings[0]
    chosen = finished(claims, rule=None, limits={"max_td_ms": limit_ms})
    assert (chosen.pick_index, verdict(chosen).deploy) == (0, False)


def test_the_first_pick_stays_if_no_plan_passes():
    run = finished([{"td_ms": 1.0}] * 4, limits={"max_td_ms": 1})
    assert (run.pick_index, run.check.passed_over) == (0, ())
    assert "but not in simulation" in verdict(run).headline


def test_the_headline_gives_the_lower_throughput():
    true = finished().objectives.tp
    run = finished([{"tp": 2 * true}])
    assert run.pick_index == 0
    assert verdict(run).headline == f"Deploy plan 1: 1 shard, {tp_text(true)}"


def test_deploy_needs_the_deadline_to_hold_beyond_the_noise_of_the_check():
    run = finished(limits={"max_p99_ms": 5000})
    for high_ms, deploy in ((4999, True), (5001, False)):
        peak = run.check.peak.model_copy(update={"p99_ms": 4900, "p99_high_ms": high_ms})
        assert verdict(replace(run, check=run.check.model_copy(update={"peak": peak}))).deploy is deploy


def test_the_headline_of_the_cheapest_plan_for_orderers_alone():
    run = finished(rule="cheapest", cost=np.full(8, 5.0), has_costs=True, protocol=Protocol(engine="fabric"))
    headline = verdict(run).headline
    assert "8 members, a cost of 40, " in headline
    assert headline.endswith("for the ordering service alone")
