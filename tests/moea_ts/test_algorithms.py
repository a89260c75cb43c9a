"""What every algorithm of the study must do, and the parts that can be worked out on paper."""

from dataclasses import replace
from importlib import import_module

import moocore
import numpy as np
import pytest

from moea_ts.study.algorithms import RIVALS, algorithm
from moea_ts.study.algorithms.bige import two_goals
from moea_ts.study.algorithms.maoea_igd import _claim, classify
from moea_ts.study.algorithms.maoea_it import shrunken_box
from moea_ts.study.algorithms.trial import Trial
from moea_ts.study.lattice import lattice
from moea_ts.study.problems import benchmark, wider
from moea_ts.study.problems.fronts import reference_front
from moea_ts.study.runs import Case, Run, perform
from moea_ts.study.scores import igd_plus

lsmaode = import_module("moea_ts.study.algorithms.lsmaode")
NAMES = ["moea-ts", "moea-ts-paper", *RIVALS]


def final(name, problem, population, evaluations, seed=1):
    *_, last = algorithm(name)(Trial(problem, population, evaluations, seed))
    return last


def score(name, problem, objectives, population, evaluations):
    last = final(name, benchmark(problem, objectives), population, evaluations)
    return igd_plus(last.objectives, reference_front(problem, objectives))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("evaluations", [45, 47, 613])
def test_it_spends_its_budget_in_the_box_and_repeats_itself(name, evaluations):
    problem, seen = benchmark("WFG4", 3), []
    watched = replace(problem, evaluate=lambda x: seen.append(x.copy()) or problem.evaluate(x))
    last, tried = final(name, watched, 45, evaluations), np.vstack(seen)
    assert len(tried) == evaluations
    assert ((problem.lower <= tried) & (tried <= problem.upper)).all()
    assert np.array_equal(last.objectives, problem.evaluate(last.variables))
    assert np.array_equal(last.variables, final(name, problem, 45, evaluations).variables)


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"maoea-it"}))
def test_it_does_far_better_than_random_search(name):
    trial = Trial(benchmark("DTLZ2", 3), 45, 5000, 1)
    blind = igd_plus(trial.sample(5000).objectives, reference_front("DTLZ2", 3))
    assert score(name, "DTLZ2", 3, 45, 12_000 if name == "maoea-igd" else 5000) < 0.6 * blind


@pytest.mark.parametrize("name", ["moea-ts", "moead", "nsga3"])
def test_it_comes_within_a_tenth_of_the_converged_lattice(name):
    assert score(name, "DTLZ2", 5, 210, 50_000) < 1.1 * 0.062


@pytest.mark.parametrize(("problem", "most"), [("DTLZ1", 0.04), ("DTLZ3", 0.15), ("DTLZ6", 0.15)])
def test_the_default_copes_with_local_and_degenerate_fronts(problem, most):
    assert score("moea-ts", problem, 5, 210, 50_000) < most


def test_the_default_loses_no_objective_when_there_are_many():
    last = final("moea-ts", benchmark("DTLZ2", 15), 120, 30_000)
    assert last.objectives.max(axis=0).min() > 0.3


def test_nsga3_gives_what_pymoo_gives_when_left_to_itself():
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    theirs = get_problem("dtlz2", n_var=12, n_obj=3)
    expected = minimize(theirs, NSGA3(lattice(21, 3)), ("n_eval", 420), seed=1).pop.get("F")
    ours = replace(benchmark("DTLZ2", 3), evaluate=theirs.evaluate)
    assert np.array_equal(final("nsga3", ours, 21, 420).objectives, expected)


def test_c_taea_gives_what_pymoo_gives_under_constraints():
    from pymoo.algorithms.moo.ctaea import CTAEA
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    expected = minimize(get_problem("mw3"), CTAEA(lattice(10, 2)), ("n_eval", 100), seed=1).pop.get("F")
    assert np.array_equal(final("c-taea", wider("MW3"), 10, 100).objectives, expected)


def test_nsga3_repeats_itself_when_violations_tie():
    problem = replace(benchmark("DTLZ2", 3), constraints=lambda x: np.ceil(3 * x[:, :1]))
    assert np.array_equal(*(final("nsga3", problem, 10, 100).variables for _ in range(2)))


def test_lsmaode_keeps_its_snapshot_for_twenty_generations(monkeypatch):
    used = []
    monkeypatch.setattr(
        lsmaode, "_improve_local_group", lambda trial, population, snapshot: used.append(snapshot)
    )
    final("lsmaode", benchmark("DTLZ2", 3), 40, 40 + 36 * 21)
    assert [snapshot is used[0] for snapshot in used] == [True] * 20 + [False]


def test_lsmaode_steps_within_its_donors():
    donors = np.array([[0.0, 4], [2, 0], [-2, 1]])
    assert lsmaode._differential(donors, np.arange(3), 0.0, 0.25).tolist() == [[0.5, 3]]
    assert lsmaode._differential(donors, np.arange(3), 1.0, 0.75).tolist() == [[2, 3.25]]


@pytest.mark.parametrize(
    ("parent", "child", "taken"),
    [
        ([5, 5], [4.5, 4.9], True),
        ([4.5, 4.9], [5, 5], False),
        ([1, 11], [2, 9], True),
        ([1, 9], [5, 5], True),
    ],
)
def test_lsmaode_accepts_by_dominance_then_dominators_then_spread(parent, child, taken):
    variables, objectives = np.zeros((3, 1)), np.array([parent, [0, 10], [10, 0]], dtype=float)
    lsmaode._offer(np.ones((1, 1)), np.array([child], dtype=float), 0, objectives, variables, objectives)
    assert (variables[0, 0], objectives[0].tolist()) == (taken, child if taken else parent)


def test_maoea_igd_targets_take_their_nearest_free_solution_in_turn():
    assert _claim(np.array([[5.0, 9], [6, 2], [1, 1]]), np.arange(2)).tolist() == [2, 1]


def test_bige_shares_crowding_in_favour_of_the_nearer_solution():
    goals = two_goals(np.array([[0, 10], [3, 6], [10, 0.0]]), radius=0.625)
    assert goals == pytest.approx(np.array([[1, 1.5 * 0.2], [0.9, 0.5 * 0.2], [1, 0]]))


def test_maoea_igd_classes_and_distances():
    targets = np.array([[1.0, 5], [5, 1]])
    classes, distances = classify(np.array([[1.0, 1], [3, 3], [5, 4]]), targets)
    assert classes.tolist() == [1, 2, 3]
    assert distances == pytest.approx(np.array([[-4, -4], [2, 2], [17**0.5, 3]]))


def test_maoea_it_freezes_converged_variables():
    archive = np.column_stack([[0.0, 1, 0.2, 0.9], [1, 0, 0.1, 0.8], np.full((4, 3), 0.52)])
    lower, upper = shrunken_box(archive, np.zeros(5), np.ones(5))
    assert (lower.tolist(), upper.tolist()) == ([0, 0, 0.5, 0.5, 0.5], [1, 1, 0.5, 0.5, 0.5])


def test_maoea_it_answers_with_one_winner_for_each_direction_reached():
    last = final("maoea-it", benchmark("DTLZ2", 3), 10, 5000)
    assert last.size == 10 and moocore.is_nondominated(last.objectives).sum() > 1


def test_age_moea2_survives_a_member_on_the_ideal_point():
    """With this seed, pymoo divides by zero in the first generation."""
    record = perform(Run(Case("convex-DTLZ4", "convex-DTLZ4", 3, 91, 182), "age-moea2", 4))
    assert record["objectives"].shape == (91, 3) and np.isfinite(record["objectives"]).all()
