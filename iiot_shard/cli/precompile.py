"""Compiles all kernels but the annealer's, by using each once. A first search runs this beside itself."""

import logging

import numpy as np

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.uncertainty import with_spread
from iiot_shard.scenario.load import load_scenario
from iiot_shard.search.fitting import Fitter
from iiot_shard.search.goal import users_goal
from iiot_shard.workflows.checking import check_pick
from moea_ts import Engine

NUMBERS = {"verify_per_s": 5000, "uplink_mbps": 100, "risk": 0.01, "tx_per_s": 1}
SMALLEST = {
    "nodes": [{"id": f"n{number}", "site": "ab"[number % 2], **NUMBERS} for number in range(4)],
    "links": [{"source": "a", "target": "b", "latency_ms": 1, "bandwidth_mbps": 100}],
    "shared_risks": {"site": {"*": 1e-4}},
    "uncertainty": {"latency": 0.1},
}


def precompile() -> None:
    """In the order in which a search needs them."""
    evaluator, rng = Evaluator(load_scenario(SMALLEST)), np.random.default_rng(0)
    plan = Plan(np.zeros(4, np.int64), np.zeros(1, np.int64), np.full(1, 10))
    scored = evaluator.with_waits(Fitter(evaluator).fit(plan, users_goal(evaluator.scenario)).plan)
    engine = Engine(rng.random((48, 4)), np.zeros(48), rng=rng)
    for _ in range(10):
        engine.ask()
        engine.tell(rng.random((48, 4)), np.zeros(48))
    with_spread(evaluator, scored, 2)
    check_pick(evaluator.scenario, scored.plan, 0, workers=1)


if __name__ == "__main__":
    logging.disable()
    precompile()
