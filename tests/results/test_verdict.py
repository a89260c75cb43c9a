from dataclasses import replace

import pytest

from iiot_shard import Limits
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.results.check import PeakCheck, PickCheck, StressRow
from iiot_shard.results.picker import PickRule
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import verdict
from iiot_shard.scenario.scenario import Rules
from tests.synthetic import make_plan, make_scenario

SCENARIO = make_scenario(12, sites=1, limits=Limits(max_sip=1e-3, max_td_ms=100, min_tp=2000))
FRONT = (
    ScoredPlan(make_plan(SCENARIO, 1), Objectives(1e-6, 90, 1500, 0.02, {"p99_ms": 250})),
    ScoredPlan(make_plan(SCENARIO, 3), Objectives(5e-4, 99, 3000, 0.02, {"p99_ms": 280})),
)


def checked(td_ms=99, tp=3000, **fields):
    row = StressRow(case="as_planned", model_td_ms=99, model_tp=3000, simulated_td_ms=td_ms, simulated_tp=tp)
    odds = {"sip_risks_doubled": 0, "malicious_nodes": 1, "sip_random_placement": 0, "nodes_to_break": 2}
    return PickCheck(rows=(row,), weakest_shard="1", **odds, **fields)


def judged(check=None, **changes):
    return verdict(
        Run(replace(SCENARIO, **changes), FRONT, 1, PickRule(), SearchSettings(), "0", check=check)
    )


def test_a_plan_that_holds_in_the_model_and_the_check_is_to_be_deployed():
    found = judged(checked(td_ms=100))
    assert (found.deploy, found.headline) == (True, "Deploy plan 2: 3 shards, 3,000 tx/s")
    assert (found.missing, found.warnings, found.one_shard) == ((), (), None)


@pytest.mark.parametrize(
    ("check", "changes", "words"),
    [
        (None, {}, "not simulated"),
        (checked(None, None), {}, "gave no figures"),
        (checked(td_ms=100.05), {}, "In simulation its TD is 100.0 ms, 0.05 ms over"),
        (checked(tp=1900), {}, "In simulation its TP is 1,900 tx/s, 100 tx/s under"),
        (checked(), {"limits": Limits(max_sip=1e-4)}, "SIP is 0.0005, 5 times the limit"),
        (checked(), {"limits": Limits()}, "No max_sip"),
        (checked(), {"limits": Limits(max_sip=1)}, "max_sip is 1"),
        (checked(), {"rules": Rules(max_shards=2)}, "max_shards is 2"),
        (checked(), {"made_up": ("defaults.risk",)}, "made up: defaults.risk"),
    ],
)
def test_anything_less_says_what_is_missing(check, changes, words):
    found = judged(check, **changes)
    assert not found.deploy and "deploy" not in found.headline.lower()
    assert len(found.missing) == 1 and words in found.missing[0]
    assert found.draft == found.headline.startswith("Draft") == ("made_up" in changes)


@pytest.mark.parametrize(
    ("peak", "words"),
    [
        ({"duration_s": 5, "p99_ms": 290}, None),
        ({"duration_s": 5, "p99_ms": 310}, "In simulation its p99 may be up to 310.0 ms, 10.0 ms over"),
        ({"duration_s": 5, "p99_ms": 290, "overloaded": True}, "falls behind at the peak"),
        ({"duration_s": 5}, "falls behind at the peak"),
        ({"note": "Too many."}, "The deadline was not simulated. Too many."),
    ],
)
def test_a_deadline_must_hold_at_the_peak_in_simulation(peak, words):
    check = checked(peak=PeakCheck(offered_tx_per_s=50, **peak))
    found = judged(check, limits=Limits(max_sip=1e-3, max_p99_ms=300))
    assert found.deploy if words is None else words in found.missing[0]


def test_a_pick_that_fails_its_check_points_to_a_plan_with_reserve():
    found = judged(checked(td_ms=103), limits=Limits(max_sip=1e-3, max_td_ms=100))
    assert "Plan 1, with 1,500 tx/s, has that much in reserve" in found.missing[0]
    assert (
        "tighter limit" in judged(checked(td_ms=120), limits=Limits(max_sip=1e-3, max_td_ms=100)).missing[0]
    )


def test_sharding_is_not_needed_only_if_one_shard_keeps_every_limit_and_rule():
    limits = Limits(max_sip=1e-3)
    assert "Sharding is not needed: one shard (plan 1)" in judged(limits=limits).one_shard
    assert judged(limits=limits, rules=Rules(max_shard_size=8)).one_shard is None
    assert judged(limits=limits, peak=1501 / SCENARIO.offered_tx_per_s).one_shard is None
