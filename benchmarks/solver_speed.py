"""Time MOEA/TS against pymoo's NSGA-III on one core, and at ten times the population.

Both minimise the same NumPy DTLZ2 with 10 objectives, after a short run that loads and compiles them.
They take turns, so that a drift in the machine's speed strikes all alike.
It needs the `study` extra. Run: python benchmarks/solver_speed.py
"""

import os

# One core each: the limits must be set before NumPy loads its BLAS.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import moea_ts
from moea_ts.study.lattice import lattice
from moea_ts.study.problems.fronts import reference_front
from moea_ts.study.scores import igd_plus

OBJECTIVES = 10
POPULATION = 220
EVALUATIONS = 100_000
TURNS = {POPULATION: 5, 10 * POPULATION: 1}
PROBLEM = get_problem("dtlz2", n_var=OBJECTIVES + 9, n_obj=OBJECTIVES)

Floats = NDArray[np.float64]


def run_moea_ts(preset: str, population: int, evaluations: int) -> Floats:
    return moea_ts.minimize(
        PROBLEM.evaluate,
        PROBLEM.xl,
        PROBLEM.xu,
        population=population,
        evaluations=evaluations,
        seed=1,
        settings=preset,
    ).objectives


def run_nsga3(population: int, evaluations: int) -> Floats:
    result = minimize(PROBLEM, NSGA3(lattice(population, OBJECTIVES)), ("n_eval", evaluations), seed=1)
    return np.asarray(result.pop.get("F"))


def measure(run: Callable[[int, int], Floats], population: int) -> tuple[float, float]:
    """Return the seconds and the IGD+ of one run."""
    start = time.perf_counter()
    objectives = run(population, EVALUATIONS)
    return time.perf_counter() - start, igd_plus(objectives, reference_front("DTLZ2", OBJECTIVES))


def main() -> None:
    solvers: dict[str, Callable[[int, int], Floats]] = {
        "pymoo NSGA-III": run_nsga3,
        "MOEA/TS, default": partial(run_moea_ts, "default"),
        "MOEA/TS, paper": partial(run_moea_ts, "paper"),
    }
    print(f"DTLZ2, {OBJECTIVES} objectives, {EVALUATIONS:,} evaluations, seed 1, one core.\n")
    print(f"| Solver | Members | Seconds | Speed over NSGA-III | Time over that at {POPULATION} | IGD+ |")
    print("|---|---|---|---|---|---|")
    seconds: dict[tuple[str, int], float] = {}
    for run in solvers.values():
        run(POPULATION, 20 * POPULATION)
    for population, turns in TURNS.items():
        names = [name for name in solvers if population == POPULATION or name != "MOEA/TS, paper"]
        runs = [{name: measure(solvers[name], population) for name in names} for _ in range(turns)]
        for name in names:
            own = seconds[name, population] = median(turn[name][0] for turn in runs)
            score = runs[0][name][1]
            print(
                f"| {name} | {population:,} | {own:.2f} | {seconds['pymoo NSGA-III', population] / own:.1f} "
                f"| {own / seconds[name, POPULATION]:.1f} | {score:.4f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
