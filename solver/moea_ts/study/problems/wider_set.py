"""Constrained, real-world and rotated problems, beyond the paper's. Most are pymoo's.

The default preset is tuned on `TUNING`. `HELD_OUT` and `UNSEEN` are only reported: never tune on them.
The losses on `HELD_OUT` showed which kinds of problem to add to `TUNING`. `UNSEEN` has had no such say.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from moea_ts._pymoo import PymooFunction
from moea_ts._types import Floats
from moea_ts.study.lattice import lattice

_FRONT_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Definition:
    """A box, its objectives, its constraints if it has any, and its Pareto front if that is known."""

    lower: Floats
    upper: Floats
    evaluate: Callable[[Floats], Floats]
    constraints: Callable[[Floats], Floats] | None = None
    front: Floats | None = None


def of_pymoo(problem: Any) -> Definition:
    both = PymooFunction(problem)

    def part(index: int) -> Callable[[Floats], Floats]:
        # A few of pymoo's problems are NaN on a bound. Every algorithm passes over such a point.
        return np.errstate(invalid="ignore", divide="ignore")(lambda variables: both(variables)[index])

    return Definition(both.lower, both.upper, part(0), part(1) if problem.n_constr else None)


def _named(name: str, *arguments: Any, **options: Any) -> Definition:
    from pymoo.problems import get_problem

    return of_pymoo(get_problem(name, *arguments, **options))


def _dtlz(name: str, objectives: int = 3, **options: Any) -> Definition:
    """One of the DTLZ family, whose fronts pymoo computes."""
    from pymoo.problems import get_problem

    problem = get_problem(name, n_obj=objectives, **options)
    return replace(of_pymoo(problem), front=problem.pareto_front(lattice(_FRONT_POINTS, objectives)))


def _banded(base: Definition) -> Definition:
    """A DTLZ whose constraints leave only bands of its front. pymoo's front ignores them."""
    assert base.constraints is not None
    optimal = np.full((100 * 100, len(base.lower)), 0.5)
    optimal[:, :2] = np.indices((100, 100)).reshape(2, -1).T / 99
    return replace(base, front=base.evaluate(optimal[(base.constraints(optimal) <= 0).all(axis=1)]))


def _water() -> Definition:
    from pymoo.problems.multi.wrm import WRM

    return of_pymoo(WRM())


def _omni_test() -> Definition:
    from pymoo.problems.multi.omnitest import OmniTest

    return of_pymoo(OmniTest(n_var=10))


def _inverted_dtlz1() -> Definition:
    return replace(_named("dtlz1^-1", n_obj=3), front=(1 - lattice(_FRONT_POINTS, 3)) / 2)


def _rotated(base: Definition, positions: int, seed: int) -> Definition:
    """Turn the distance variables about the middle of the box, so that none can be optimised alone."""
    size = len(base.lower) - positions
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size)))[0]
    middle = (base.lower + base.upper)[positions:] / 2

    def evaluate(x: Floats) -> Floats:
        return base.evaluate(np.hstack([x[:, :positions], (x[:, positions:] - middle) @ turn + middle]))

    return replace(base, evaluate=evaluate)


def _off_centre(base: Definition, positions: int, seed: int) -> Definition:
    """Move the box, so that an operator that averages does not fall on the optimum for nothing."""
    shift = np.random.default_rng(seed).uniform(-0.3, 0.3, len(base.lower)) * (base.upper - base.lower)
    shift[:positions] = 0
    return replace(base, lower=base.lower + shift, upper=base.upper + shift)


def _relaxed(base: Definition) -> Definition:
    """Make the total violation one more objective, as the RE suite does (Tanabe and Ishibuchi, 2020)."""
    constraints = base.constraints
    assert constraints is not None

    def evaluate(x: Floats) -> Floats:
        return np.column_stack([base.evaluate(x), np.maximum(constraints(x), 0).sum(axis=1)])

    return Definition(base.lower, base.upper, evaluate)


def _zdt4() -> Definition:
    share = np.linspace(0, 1, _FRONT_POINTS)
    return replace(_named("zdt4"), front=np.column_stack([share**2, 1 - share]))


def _truss() -> Definition:
    """Deb's two-bar truss. A bar of no area would bear an infinite stress."""
    return replace(_named("truss2d"), lower=np.array([1e-6, 1e-6, 1.0]))


def _disc_brake() -> Definition:
    """Mass against stopping time (Ray and Liew, 2002), in the form that the RE suite gives it."""

    def parts(x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        inner, outer, force, surfaces = x.T
        return outer**2 - inner**2, outer**3 - inner**3, force, surfaces

    def evaluate(x: Floats) -> Floats:
        area, moment, force, surfaces = parts(x)
        return np.column_stack([4.9e-5 * area * (surfaces - 1), 9.82e6 * area / (force * surfaces * moment)])

    def constraints(x: Floats) -> Floats:
        area, moment, force, surfaces = parts(x)
        width, pressure = x[:, 1] - x[:, 0], force / (3.14 * area)
        heat, torque = 2.22e-3 * force * moment / area**2, 2.66e-2 * force * surfaces * moment / area
        return np.column_stack([20 - width, pressure - 0.4, heat - 1, 900 - torque])

    # The suite lets the outer radius fall to 75, below the inner one, where the formulas mean nothing.
    return Definition(np.array([55, 81, 1000, 11.0]), np.array([80, 110, 3000, 20.0]), evaluate, constraints)


_Table = dict[str, Callable[[], Definition]]
TUNING: _Table = {
    "C1-DTLZ3": lambda: _dtlz("c1dtlz3"),
    "C2-DTLZ2": lambda: _dtlz("c2dtlz2"),
    "DC2-DTLZ1": lambda: _dtlz("dc2dtlz1", n_var=7),
    "DC3-DTLZ1": lambda: _banded(_named("dc3dtlz1", n_var=7)),
    "MW1": lambda: _named("mw1"),
    "MW3": lambda: _named("mw3"),
    "MW5": lambda: _named("mw5"),
    "MW8": lambda: _named("mw8"),
    "MW9": lambda: _named("mw9"),
    "MW11": lambda: _named("mw11"),
    "MW13": lambda: _named("mw13"),
    "DAS-CMOP1": lambda: _named("dascmop1", 5),
    "DAS-CMOP2": lambda: _named("dascmop2", 8),
    "DAS-CMOP5": lambda: _named("dascmop5", 8),
    "DAS-CMOP7": lambda: _named("dascmop7", 12),
    "CTP4": lambda: _named("ctp4"),
    "OSY": lambda: _named("osy"),
    "welded-beam": lambda: _named("welded_beam"),
    "water": _water,
    "ZDT3": lambda: _named("zdt3"),
    "ZDT6": lambda: _named("zdt6"),
    "ZCAT1": lambda: _named("zcat1", n_obj=3),
    "convex-DTLZ2": lambda: _dtlz("convex_dtlz2"),
    "rotated-DTLZ1": lambda: _off_centre(_rotated(_dtlz("dtlz1"), 2, seed=1), 2, seed=1),
    "rotated-wide-DTLZ1": lambda: _off_centre(_rotated(_dtlz("dtlz1", n_var=14), 2, seed=4), 2, seed=4),
    "rotated-ZDT4": lambda: _off_centre(_rotated(_zdt4(), 1, seed=2), 1, seed=2),
    "relaxed-welded-beam": lambda: _relaxed(_named("welded_beam")),
    "relaxed-truss": lambda: _relaxed(_truss()),
}
HELD_OUT: _Table = {
    "C3-DTLZ4": lambda: _dtlz("c3dtlz4"),
    "DC1-DTLZ3": lambda: _banded(_named("dc1dtlz3")),
    "DC2-DTLZ3": lambda: _dtlz("dc2dtlz3"),
    "MW7": lambda: _named("mw7"),
    "MW10": lambda: _named("mw10"),
    "DAS-CMOP3": lambda: _named("dascmop3", 6),
    "car-side": lambda: _named("carside"),
    "disc-brake": _disc_brake,
    "Kursawe": lambda: _named("kursawe"),
    "ZCAT5": lambda: _named("zcat5", n_obj=2),
    "ZCAT12": lambda: _named("zcat12", n_obj=3),
    "convex-DTLZ4": lambda: _dtlz("convex_dtlz4"),
    "inverted-DTLZ1": _inverted_dtlz1,
    "rotated-DTLZ3": lambda: _off_centre(_rotated(_dtlz("dtlz3"), 2, seed=3), 2, seed=3),
    "relaxed-car-side": lambda: _relaxed(_named("carside")),
    "relaxed-disc-brake": lambda: _relaxed(_disc_brake()),
}
UNSEEN: _Table = {
    "C1-DTLZ1": lambda: _dtlz("c1dtlz1", n_var=7),
    "MW6": lambda: _named("mw6"),
    "MW12": lambda: _named("mw12"),
    "DAS-CMOP8": lambda: _named("dascmop8", 7),
    "CTP7": lambda: _named("ctp7"),
    "TNK": lambda: _named("tnk"),
    "ZDT1": lambda: _named("zdt1"),
    "ZCAT8": lambda: _named("zcat8", n_obj=2),
    "ZCAT17": lambda: _named("zcat17", n_obj=3),
    "omni-test": _omni_test,
    "rotated-inverted-DTLZ1": lambda: _off_centre(_rotated(_inverted_dtlz1(), 2, seed=5), 2, seed=5),
    "relaxed-OSY": lambda: _relaxed(_named("osy")),
}
WIDER_SUITES = {"tuning": TUNING, "held-out": HELD_OUT, "unseen": UNSEEN}
WIDER = TUNING | HELD_OUT | UNSEEN


@cache
def definition(name: str) -> Definition:
    return WIDER[name]()
