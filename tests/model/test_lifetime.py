from dataclasses import replace
from math import inf

import numpy as np
import pytest
from scipy.integrate import quad

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.lifetime import Lifetime, disk_gb_needed
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.uncertainty import draw
from iiot_shard.scenario.settings import Limits, Protocol, Uncertainty
from tests.synthetic import make_plan, make_scenario, with_bandwidths, with_random_clients


def grown(scenario, years):
    factor = (1 + scenario.growth) ** years
    flows = replace(scenario.flows, tx_per_s=scenario.flows.tx_per_s * factor)
    return replace(scenario, tx_per_s=scenario.tx_per_s * factor, flows=flows, growth=0.0)


@pytest.mark.parametrize("growth", [0, 0.1, 0.6])
@pytest.mark.parametrize("keep_years", [None, 2, 40])
def test_a_disk_is_full_when_the_kept_traffic_adds_up_to_it(growth, keep_years):
    disks = np.where(np.arange(16) % 4, np.random.default_rng(0).uniform(5e3, 2e4, 16), inf)
    protocol = Protocol(stored_bytes=1000)
    scenario = make_scenario(16, growth=growth, keep_years=keep_years, disk_gb=disks, protocol=protocol)
    plan, evaluator = with_random_clients(make_plan(scenario, 2)), Evaluator(scenario)
    loads = np.array([shard.load_tx_per_s for shard in evaluator.shard_figures(plan)])

    def held_gb(tx_per_s, years):
        kept = quad(lambda t: (1 + growth) ** t, max(0, years - (keep_years or inf)), years)[0]
        return tx_per_s * 1000 * 365.25 * 86400 * kept / 1e9

    found = evaluator.lifetime(plan)
    fills = held_gb(loads[plan.shard_of], min(found.years, 100)) / disks * plan.voting
    if (growth, keep_years) == (0, 2):
        assert found == Lifetime(inf) and fills.max() < 1
    else:
        node = fills.argmax()
        assert (found.cause, found.node, found.shard) == ("disk", f"n{node}", str(plan.shard_of[node] + 1))
        assert fills.max() == pytest.approx(1)
    assert evaluator.score(plan, False).objectives.figure("years") == found.years
    assert disk_gb_needed(scenario, 7) == pytest.approx(held_gb(scenario.offered_tx_per_s, 7))


@pytest.mark.parametrize("seed", range(8))
def test_the_limits_hold_at_the_grown_traffic_until_then_and_no_longer(seed):
    scenario = make_scenario(
        16, seed, growth=0.3, peak=2, protocol=Protocol(engine=("pbft", "fabric")[seed % 2])
    )
    scenario = with_bandwidths(scenario, seed, (200, None)) if seed > 5 else scenario
    today = Evaluator(scenario).with_waits(make_plan(scenario, 2, seed))
    deadline = 1.5 * today.objectives.figure("p99_ms") if seed > 1 else None
    scenario = replace(scenario, limits=Limits(max_p99_ms=deadline))
    found = Evaluator(scenario).lifetime(today.plan)
    assert found.cause == ("deadline" if deadline else "throughput") and 0 < found.years < 100
    for years, holds in ((found.years - 1e-6, True), (found.years * 1.005 + 0.01, False)):
        then = grown(scenario, years)
        assert meets_limits(Evaluator(then).score(today.plan).objectives, then) == holds


def test_a_plan_that_fails_today_lasts_no_time_and_without_growth_a_sound_one_for_ever():
    scenario = make_scenario(8)
    plan = make_plan(scenario, 1)
    assert Evaluator(scenario).lifetime(plan) == Lifetime(inf)
    for change, cause in (({"peak": 1e6}, "throughput"), ({"limits": Limits(max_p99_ms=1)}, "deadline")):
        found = Evaluator(replace(scenario, **change)).lifetime(plan)
        assert (found.years, found.cause) == (0, cause)


@pytest.mark.parametrize("fields", [{"disk_gb": np.full(16, 3e3)}, {}, {"limits": Limits(max_p99_ms=400)}])
def test_each_new_limit_is_drawn(fields):
    scenario = make_scenario(16, 2, growth=0.3, **fields)
    stated = Evaluator(scenario).with_waits(make_plan(scenario, 2, 2))

    def kept(limit, key, factor, **sigmas):
        limits = scenario.limits.model_copy(update={limit: stated.objectives.figure(key) * factor})
        evaluator = Evaluator(replace(scenario, limits=limits))
        return draw(evaluator, stated.plan, Uncertainty(**sigmas), 24, 0).kept[limit].mean()

    assert (kept("min_years", "years", 0.99), kept("min_years", "years", 1.01)) == (1, 0)
    assert 0 < kept("min_years", "years", 0.99, tx_per_s=0.3) < 1
    assert 0 < kept("max_failover_ms", "failover_ms", 1.01, latency=0.3, verify_per_s=0.2) < 1
    assert (kept("max_cost", "cost", 1, risk=0.3), kept("max_cost", "cost", 0.99)) == (1, 0)
