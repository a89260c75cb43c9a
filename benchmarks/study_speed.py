"""Time MOEA/TS against pymoo's NSGA-III on 50 cases of the study, on one core.

The two take turns on each case, with seed 1. A time includes the evaluations, but not the scoring.
It needs the `study` extra. Run: python benchmarks/study_speed.py
"""

import os

# NumPy reads these as it loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
from collections import deque
from statistics import geometric_mean

from measure import print_table

from moea_ts.study.algorithms import algorithm
from moea_ts.study.algorithms.trial import Trial
from moea_ts.study.designs import Sizes, custom_design
from moea_ts.study.runs import Case

SOLVERS = "moea-ts", "nsga3"
PROBLEMS = "all@5", "all@10", *(f"{name}@{m}" for m in (15, 20) for name in ("DTLZ2", "MaF1", "WFG3"))


def seconds(name: str, case: Case, evaluations: int) -> float:
    trial = Trial(case.problem(), case.population, evaluations, 1)
    start = time.perf_counter()
    deque(algorithm(name)(trial), maxlen=0)
    return time.perf_counter() - start


def main() -> None:
    groups: dict[str, list[list[float]]] = {}
    for case in custom_design(PROBLEMS, SOLVERS, Sizes(), 1).cases:
        # A short run loads and compiles what the case needs, in each of the solver's three states.
        seconds(SOLVERS[0], case, 30 * case.population)
        seconds(SOLVERS[1], case, 2 * case.population)
        pair = [seconds(name, case, case.evaluations) for name in SOLVERS]
        groups.setdefault(str(case.objectives), []).append(pair)
    groups["All"] = [pair for pairs in groups.values() for pair in pairs]
    rows = []
    for objectives, pairs in groups.items():
        speeds = [theirs / ours for ours, theirs in pairs]
        totals = (f"{sum(column):.1f}" for column in zip(*pairs, strict=True))
        spread = f"{min(speeds):.1f} to {max(speeds):.1f}"
        rows.append((objectives, str(len(pairs)), *totals, f"{geometric_mean(speeds):.1f}", spread))
    print_table(("Objectives", "Cases", "Seconds", "NSGA-III's", "Speed over NSGA-III", "Range"), rows)


if __name__ == "__main__":
    main()
