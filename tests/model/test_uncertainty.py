from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.uncertainty import USUAL, draw, sample, sensitivity
from iiot_shard.scenario.scenario import Flows, Outage, Rules
from iiot_shard.scenario.settings import Limits, Uncertainty
from tests.synthetic import make_plan, make_scenario

BASE = make_scenario(16, 2, groups=2, flows=0)
PLAN = make_plan(BASE, 2, 2)
STATED = Evaluator(BASE).score(PLAN).objectives
SCENARIO = replace(BASE, limits=Limits(max_sip=STATED.sip * 1.6, max_td_ms=STATED.td_ms * 1.12))


def test_the_spread_matches_scenarios_drawn_one_by_one():
    rng, kept, tps = np.random.default_rng(5), [], []
    for _ in range(600):
        speed, traffic = rng.lognormal(0, 0.2, (2, BASE.size))
        latency, risk = rng.lognormal(0, 0.2, 2)
        drawn = replace(
            SCENARIO,
            verify_per_s=BASE.verify_per_s * speed,
            tx_per_s=BASE.tx_per_s * traffic,
            site_latency_ms=BASE.site_latency_ms * latency,
            local_latency_ms=BASE.local_latency_ms * latency,
            risk=BASE.risk * risk,
            group_risk=BASE.group_risk * risk,
        )
        found = Evaluator(drawn).score(PLAN, False).objectives
        kept.append(meets_limits(found, drawn))
        tps.append(found.tp)
    spread = sample(Evaluator(SCENARIO), PLAN, USUAL, draws=1000)
    assert 0.3 < spread.holds < 0.9
    assert spread.holds == pytest.approx(np.mean(kept), abs=0.06)
    assert spread.tp_low == pytest.approx(np.quantile(tps, 0.1), rel=0.05)


def test_compiled_draws_equal_those_of_a_report():
    few, many = (
        draw(Evaluator(replace(SCENARIO, uncertainty=it)), PLAN, USUAL, 20, 0) for it in (None, USUAL)
    )
    for key, values in few.figures.items():
        assert many.figures[key] == pytest.approx(values, rel=1e-12)


def test_with_risk_alone_the_share_that_holds_is_a_normal_tail():
    def excess(factor):
        drawn = replace(BASE, risk=BASE.risk * factor, group_risk=BASE.group_risk * factor)
        return Evaluator(drawn).score(PLAN, False).objectives.sip - SCENARIO.limits.max_sip

    exact = stats.norm.cdf(np.log(optimize.brentq(excess, 1, 3)) / 0.3)
    assert sample(Evaluator(SCENARIO), PLAN, Uncertainty(risk=0.3), draws=200).holds == pytest.approx(
        exact, abs=0.006
    )


def test_a_factor_on_a_node_scales_its_part_of_the_flows_too():
    factors = np.random.default_rng(0).lognormal(0, 1, BASE.size)
    at_site = np.flatnonzero(BASE.site_of == 0)
    by_site = replace(BASE, flows=Flows(np.array([BASE.size]), np.array([BASE.size + 1]), np.array([50.0])))
    by_node = Flows(at_site, np.full(len(at_site), BASE.size + 1), 50 / len(at_site) * factors[at_site])
    expected = Evaluator(replace(BASE, flows=by_node, tx_per_s=BASE.tx_per_s * factors))
    evaluator = Evaluator(by_site)
    evaluator.scale_traffic(factors)
    assert evaluator.offered_tx_per_s == pytest.approx(expected.offered_tx_per_s)
    assert evaluator.score(PLAN).objectives.figures() == pytest.approx(
        expected.score(PLAN).objectives.figures()
    )


def test_each_input_moves_only_the_figures_that_depend_on_it():
    found = sensitivity(Evaluator(SCENARIO), PLAN, USUAL, draws=30)
    assert found["risk"].tp_low == pytest.approx(STATED.tp)
    assert found["risk"].sip_high > STATED.sip == pytest.approx(found["latency"].sip_high)
    assert found["verify_per_s"].tp_low < STATED.tp


def test_many_clients_even_each_other_out():
    scenario = make_scenario(3000, flows=0, rules=Rules(clients=tuple(range(8, 3000))))
    plan = replace(
        PLAN, shard_of=np.arange(3000) % 2, leaders=np.array([0, 1]), is_client=scenario.never_votes
    )
    evaluator = Evaluator(scenario)
    spread = sample(evaluator, plan, Uncertainty(tx_per_s=0.5), draws=100)
    assert 0.97 < spread.tp_low / evaluator.score(plan, False).objectives.tp < 0.999


def test_survival_is_drawn_with_the_traffic():
    outages = tuple(Outage(kind, kind, np.arange(3) + 5 * n) for n, kind in enumerate(("down", "isolate")))
    scenario = replace(BASE, outages=outages[:1], limits=Limits(min_survival=0.01))
    for chosen in (outages[:1], outages, (Outage("most", "isolate", PLAN.members(0)[1:]),)):
        evaluator = Evaluator(replace(scenario, outages=chosen))
        stated = evaluator.score(PLAN).objectives.figure("survival")
        assert draw(evaluator, PLAN, Uncertainty(), 2, 0).figures["survival"] == pytest.approx(stated)
    drawn = draw(evaluator, PLAN, USUAL, 50, 0).figures["survival"]
    assert drawn.min() < stated < drawn.max() < 1
