"""pymoo's algorithms, with pymoo's own defaults and this study's lattice."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from moea_ts._types import Floats, Ints
from moea_ts.study.algorithms.trial import Population, Trial
from moea_ts.study.lattice import lattice


def nsga3(trial: Trial) -> Iterator[Population]:
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.operators.selection.tournament import TournamentSelection

    seeded = {"selection": TournamentSelection(_less_violation)} if trial.constraints else {}
    return _drive(NSGA3(lattice(trial.population, trial.objectives), **seeded), trial)


def _less_violation(population: Any, pairs: Ints, **_: Any) -> Ints:
    """NSGA-III's tournament. pymoo's own breaks ties without the seed; here the pairs' random order does."""
    violations = population.get("CV")[pairs, 0]
    return np.where(violations[:, 0] <= violations[:, 1], pairs[:, 0], pairs[:, 1])


def c_taea(trial: Trial) -> Iterator[Population]:
    from pymoo.algorithms.moo.ctaea import CTAEA

    return _drive(CTAEA(lattice(trial.population, trial.objectives)), trial)


def age_moea2(trial: Trial) -> Iterator[Population]:
    from pymoo.algorithms.moo.age2 import AGEMOEA2

    algorithm = AGEMOEA2(trial.population)
    algorithm.survival.pairwise_distances = partial(_off_the_ideal, algorithm.survival.pairwise_distances)
    return _drive(algorithm, trial)


def _off_the_ideal(distances: Callable[[Floats, float], Floats], front: Floats, norm: float) -> Floats:
    """pymoo divides by zero if a member lies on the ideal point. The front is then moved by a hair."""
    try:
        return distances(front, norm)
    except ZeroDivisionError:
        return distances(front + 1e-9, norm)


def rvea(trial: Trial) -> Iterator[Population]:
    from pymoo.algorithms.moo.rvea import RVEA

    return _drive(RVEA(lattice(trial.population, trial.objectives)), trial)


def _drive(algorithm: Any, trial: Trial) -> Iterator[Population]:
    from pymoo.core.problem import Problem
    from pymoo.problems.static import StaticProblem

    limits = trial.constraints or (lambda variables: variables[:, :0])
    problem = Problem(
        n_var=len(trial.lower),
        n_obj=trial.objectives,
        n_ieq_constr=limits((trial.lower + trial.upper)[None] / 2).shape[1],
        xl=trial.lower,
        xu=trial.upper,
    )
    generations = -(-trial.evaluations // algorithm.pop_size)
    algorithm.setup(problem, termination=("n_gen", generations), seed=trial.seed)
    while trial.left:
        children = algorithm.ask()
        if children is None:  # pymoo could breed nothing but duplicates.
            return
        children = children[: trial.left]
        variables, values = trial.evaluate(children.get("X"))
        algorithm.evaluator.eval(StaticProblem(problem, F=values, G=limits(variables)), children)
        algorithm.tell(infills=children)
        yield Population(algorithm.pop.get("X"), algorithm.pop.get("F"))
