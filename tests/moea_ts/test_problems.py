import json
from pathlib import Path

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from moea_ts.study.lattice import lattice
from moea_ts.study.problems import BENCHMARKS, SUITES, benchmark, wider
from moea_ts.study.problems.fronts import reference_front
from moea_ts.study.problems.wider_set import HELD_OUT, TUNING, UNSEEN, WIDER
from moea_ts.study.scores import hypervolume, igd_plus

VECTORS = Path(__file__).parents[3] / "shared" / "data" / "vectors"
needs_vectors = pytest.mark.skipif(not VECTORS.is_dir(), reason="../shared/data/vectors is absent")


def published(file, part):
    return json.loads((VECTORS / f"{file}_vectors.json").read_text())[part]


@needs_vectors
@pytest.mark.parametrize("name", BENCHMARKS)
def test_values_agree_with_platemo(name):
    cases = [
        case for case in published("maf" if "MaF" in name else "dtlz_wfg", "cases") if case["problem"] == name
    ]
    assert cases
    for case in cases:
        values, expected = benchmark(name, case["n_obj"]).evaluate(np.array(case["x"])), np.array(case["f"])
        if name == "WFG1":
            # PlatEMO rounds one step to four decimals. That matters most at the optimum, which is row 5.
            assert np.delete(values, 5, axis=0) == pytest.approx(np.delete(expected, 5, axis=0), rel=1e-4)
        else:
            assert values == pytest.approx(expected, rel=1e-9, abs=1e-12)


@needs_vectors
def test_maf_fronts_agree_with_platemo():
    for summary in published("maf", "fronts"):
        front = reference_front(summary["problem"], summary["n_obj"])
        assert len(front) == summary["n_points"]
        for part in ("min", "max", "mean"):
            assert getattr(front, part)(axis=0) == pytest.approx(summary[part], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("name", SUITES["DTLZ"] + SUITES["WFG"])
def test_values_agree_with_pymoo(name):
    ours = benchmark(name, 6)
    theirs = get_problem(name.lower(), n_var=len(ours.lower), n_obj=6, **({"k": 5} if "WFG" in name else {}))
    variables = np.random.default_rng(0).uniform(ours.lower, ours.upper, (50, len(ours.lower)))
    assert np.array_equal(ours.upper, theirs.xu)
    assert ours.evaluate(variables) == pytest.approx(theirs.evaluate(variables), rel=1e-9)


@pytest.mark.parametrize("name", sorted(set(BENCHMARKS) - {"MaF2", "WFG8", "WFG9"}))
def test_a_front_lies_where_the_optimal_solutions_do(name):
    problem, front = benchmark(name, 3), reference_front(name, 3)
    positions = np.random.default_rng(0).random((6000, 2)) ** {"DTLZ4": 0.01, "MaF5": 0.01, "WFG1": 50}.get(
        name, 1
    )
    variables = np.full(
        (6000, len(problem.lower)), 0.35 if "WFG" in name else 0.0 if name in ("DTLZ6", "DTLZ7") else 0.5
    )
    variables[:, :2] = positions
    values = problem.evaluate(variables * problem.upper)
    if name == "WFG1":
        # 0.35 is not exact after scaling, and WFG1 turns that into one offset on every objective.
        values -= problem.evaluate(np.r_[0, 0, variables[0, 2:]][None] * problem.upper)[0, 0]
    span, sample = front.max(axis=0), front[::7]
    assert moocore.igd(values / span, ref=sample / span) < (0.06 if name in ("WFG5", "WFG7") else 0.02)
    assert not (values[::10, None] < sample - 1e-3 * span).all(axis=2).any()


@pytest.mark.parametrize(
    ("objectives", "size", "plane", "sphere"),
    [(5, 210, 0.03756, 0.06200), (8, 120, 0.09027, 0.12550), (20, 210, 0.15074, 0.22871)],
)
def test_a_converged_lattice_has_its_known_igd_plus(objectives, size, plane, sphere):
    weights = lattice(size, objectives)
    assert len(weights) == size
    assert igd_plus(weights / 2, reference_front("DTLZ1", objectives)) == pytest.approx(plane, abs=1e-5)
    units = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    assert igd_plus(units, reference_front("DTLZ2", objectives)) == pytest.approx(sphere, abs=1e-5)


@pytest.mark.parametrize("objectives", [3, 8])
def test_hypervolume_of_two_boxes(objectives):
    points = np.full((3, objectives), 0.22)
    points[0, 0] = points[1, 1] = 1.1
    points[2, 2] = 2.3
    expected = (2 * 0.5 * 0.9 - 0.25) * 0.9 ** (objectives - 2)
    assert hypervolume(points, 2 * np.eye(objectives)) == pytest.approx(expected, rel=0.02)
    assert hypervolume(points + 9, 2 * np.eye(objectives)) == 0


def test_no_held_out_problem_is_tuned_on():
    assert len(WIDER) == len(TUNING) + len(HELD_OUT) + len(UNSEEN)
    for suite in (HELD_OUT, UNSEEN):
        assert 2 * sum(wider(name).constraints is not None for name in suite) == len(suite) >= 12


@pytest.mark.parametrize("name", [name for name in WIDER if "DTLZ" in name or "ZDT4" in name])
def test_no_feasible_point_beats_a_known_front_and_some_come_near(name):
    problem, rng = wider(name), np.random.default_rng(0)
    positions = len(problem.objective_names) - 1
    x = np.full((400, len(problem.lower)), 0.0 if "ZDT4" in name else 0.5)
    x[:, :positions] = rng.random((400, positions)) ** (0.01 if name.endswith("DTLZ4") else 1)
    if name == "C3-DTLZ4":  # Its front lies on the constraints, away from the sphere.
        x[:, positions:] = rng.random((400, 5)).round() * rng.random((400, 1)) / 2 + 0.5
    found = problem.evaluate(
        x if problem.constraints is None else x[(problem.constraints(x) <= 0).all(axis=1)]
    )
    assert not (found[:, None] < problem.front - 1e-6).all(axis=2).any()
    assert np.linalg.norm(found[:, None] - problem.front, axis=2).min() < 0.05
