"""The work and the accuracy of shared risks, and `failover_ms` beside the simulator, on synthetic fleets.

PYTHONPATH=. python benchmarks/risk_and_failover.py [SCENARIO]

With a scenario that has several shared risks, it also times `plan` with the first alone and with all.
"""

import sys
import time
from dataclasses import replace
from itertools import product

import numpy as np
from measure import print_table

from iiot_shard import load_scenario, plan
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.shared_risk import failure_bounds
from iiot_shard.scenario.settings import Protocol
from iiot_shard.simulation.failover import failover_ms
from iiot_shard.simulation.testbed import Testbed
from tests.synthetic import make_plan, make_scenario, with_bandwidths

SEEDS = range(5000, 5060)
COLUMNS = ((6, 30, 10, 6), (12, 30, 12, 12), (20, 20, 20, 20))


def solved(size, counts, chance):
    """The processor time for one shard, and how far apart its bounds are."""
    rng = np.random.default_rng(size)
    columns = [
        {tuple(np.flatnonzero(of == value).tolist()): chance * rng.uniform(0.5, 2) for value in np.unique(of)}
        for of in (rng.integers(count, size=size) for count in counts)
    ]
    began = time.process_time()
    low, high = failure_bounds(rng.uniform(0.0015, 0.006, size), columns)
    return f"{1e3 * (time.process_time() - began):.1f} ms, {high / low - 1:.2%}"


def failover_ratio(engine, links, seed):
    """The model over the simulator, for a random plan of two shards."""
    rng = np.random.default_rng(seed)
    scenario = make_scenario(rng.integers(8, 30), seed, rng.integers(1, 6), protocol=Protocol(engine=engine))
    scenario = with_bandwidths(scenario, seed) if links else scenario
    chosen = make_plan(scenario, 2, seed)
    chosen = replace(chosen, block_txs=np.ceil(chosen.block_txs * rng.choice([0.05, 0.3, 1, 3])).astype(int))
    evaluator, testbed = Evaluator(scenario), Testbed(scenario, chosen)
    found = evaluator.score(chosen).objectives
    setups = testbed.shards(evaluator.measured(chosen).shards["interval_ms"], found.tp)
    return found.figure("failover_ms") / max(failover_ms(testbed, setup, rng) for setup in setups)


def main():
    solved(4, (2, 2), 0.1)
    shapes, sizes = product(COLUMNS, (1e-4, 1e-2)), (20, 100, 400, 2000)
    rows = [(counts, chance, *(solved(size, counts, chance) for size in sizes)) for counts, chance in shapes]
    print_table(("Values", "Chance", *(f"{size} members" for size in sizes)), rows)
    rows = []
    for engine, links in product(("pbft", "fabric"), (False, True)):
        ratios = np.array([failover_ratio(engine, links, seed) for seed in SEEDS])
        within = f"{(abs(ratios - 1) <= 0.25).sum()} of {len(SEEDS)}"
        rows.append((engine, links, within, *np.quantile(ratios, (0, 0.5, 1)).round(2)))
    print_table(("Engine", "Capacities", "Within 25 %", "Least", "Median", "Most"), rows)
    for path in sys.argv[1:]:
        whole, rows = load_scenario(path), []
        plan(whole, effort=0.02, generations=1, check=False)
        for count in (1, len(whole.shared_risks)):
            began = time.perf_counter()
            plan(replace(whole, shared_risks=whole.shared_risks[:count]), check=False)
            rows.append((count, f"{time.perf_counter() - began:.1f}"))
        print_table(("Columns", "Seconds"), rows)


if __name__ == "__main__":
    main()
