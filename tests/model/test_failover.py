from dataclasses import replace

import numpy as np
import pytest

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.scenario.settings import Protocol
from iiot_shard.simulation.failover import failover_ms
from iiot_shard.simulation.testbed import Testbed
from tests.synthetic import make_plan, make_scenario, with_bandwidths


@pytest.mark.parametrize("engine", ["pbft", "fabric"])
@pytest.mark.parametrize("seed", range(100, 108))
def test_failover_is_within_a_quarter_of_the_simulated(engine, seed):
    scenario = make_scenario(8 + 2 * (seed % 8), seed, sites=1 + seed % 4, protocol=Protocol(engine=engine))
    scenario = with_bandwidths(scenario, seed, (20, 100, None)) if seed % 2 else scenario
    plan = make_plan(scenario, 2, seed)
    plan = replace(plan, block_txs=plan.block_txs * (1 + seed % 3) // 2)
    evaluator, testbed = Evaluator(scenario), Testbed(scenario, plan)
    found = evaluator.score(plan).objectives
    setups = testbed.shards(
        np.array([shard.interval_ms for shard in evaluator.shard_figures(plan)]), found.tp
    )
    simulated = max(failover_ms(testbed, setup, np.random.default_rng(0)) for setup in setups)
    assert found.figure("failover_ms") == pytest.approx(simulated, rel=0.25)
