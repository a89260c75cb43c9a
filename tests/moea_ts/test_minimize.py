"""What `minimize` and `Optimizer` offer beyond a function and a box."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Real
from pymoo.problems import get_problem

from moea_ts import Optimizer, _minimize, minimize

BOX = np.zeros(4), np.ones(4)


def bowl(x):
    return np.column_stack([np.square(x).sum(axis=1), np.square(x - 1).sum(axis=1)])


def solve(evaluate=bowl, box=BOX, **changes):
    return minimize(evaluate, *box, **{"population": 12, "evaluations": 120, "seed": 1} | changes)


def started(**options):
    optimizer = Optimizer(*BOX, population=12, seed=1, **options)
    optimizer.tell(bowl(optimizer.ask()))
    return optimizer


def paired(result):
    return np.array_equal(result.objectives, bowl(result.variables))


def test_an_edited_generation_is_refused_until_its_variables_are_given():
    optimizer = started()
    x = optimizer.ask()
    x[:] = x[:, :1]
    with pytest.raises(ValueError, match="was edited"):
        optimizer.tell(bowl(x))
    optimizer.tell(bowl(x), variables=x)
    assert paired(optimizer.members()) and (np.ptp(optimizer.members().variables, axis=1) == 0).any()


def test_values_for_unnamed_rows_are_counted_and_never_paired():
    optimizer = started()
    with pytest.warns(UserWarning, match="11 of 12"):
        optimizer.tell(bowl(optimizer.ask()[1:]))
    assert optimizer.evaluations == 23 and paired(optimizer.members())


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    picks=st.lists(st.lists(st.integers(0, 11), max_size=12), min_size=1, max_size=8),
    preset=st.sampled_from(["default", "paper"]),
)
def test_any_rows_in_any_order_stay_with_their_values(picks, preset):
    optimizer = Optimizer(*BOX, population=12, seed=1, settings=preset)
    for rows in [[0], *picks]:
        x = optimizer.ask()[rows]
        optimizer.tell(bowl(x), np.maximum(x[:, 0] - 0.6, 0), variables=x)
        optimizer = pickle.loads(pickle.dumps(optimizer))
        members = optimizer.members()
        assert paired(members)
        assert np.array_equal(members.violations, np.maximum(members.variables[:, 0] - 0.6, 0))


def test_objectives_and_constraints_may_come_from_one_call():
    def limit(x):
        return 0.7 - x[:, :2]

    together = solve(lambda x: (bowl(x), limit(x)), evaluations=360)
    assert np.array_equal(together.variables, solve(constraints=limit, evaluations=360).variables)
    assert together.variables[:, :2].min() >= 0.7


def test_a_tuple_of_two_rows_is_still_a_table():
    assert paired(solve(lambda x: tuple(bowl(x)), population=2))


def test_a_pymoo_problem_brings_its_bounds_and_constraints():
    problem = get_problem("tnk")
    result = minimize(problem, population=20, evaluations=600, seed=1)
    objectives, constraints = problem.evaluate(result.variables)
    assert np.array_equal(objectives, result.objectives) and (constraints <= 0).all()


@pytest.mark.parametrize("population", [3, 12])
@pytest.mark.parametrize("layout", [np.ndarray.tolist, np.transpose, lambda rows: list(rows.T), np.asarray])
def test_the_values_of_a_pymoo_problem_stay_with_their_solution(layout, population):
    def score(x):
        return np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1], 10 + x[:, 1]])

    class Pump(Problem):
        calls = 0

        def _evaluate(self, x, out):
            self.calls += len(x)
            out["F"], out["G"] = layout(score(x)), layout(x - [0.9, 2])

    pump = Pump(n_var=2, n_obj=3, n_ieq_constr=2, xl=0, xu=1)
    result = minimize(pump, population=max(population, 4), evaluations=24 + population, seed=1)
    assert (result.objectives == score(result.variables)).all() and (result.variables[:, 0] <= 0.9).all()
    assert pump.calls == 24 + population and "_evaluate" not in vars(pump)


def test_a_pymoo_problem_brings_its_integers_and_equalities():
    class Split(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["H"] = [[0, 1, 4, 9, 16, 25][x[0]], x[1]], [x.sum() - 5]

    result = minimize(Split(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=5, vtype=int), evaluations=500)
    assert sorted(result.variables.tolist()) == [[k, 5 - k] for k in range(6)] and result.evaluations == 36
    with pytest.raises(ValueError, match="named `vars`"):
        minimize(Split(vars={"a": Real(bounds=(0, 1))}), evaluations=500)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize(("integers", "used"), [(True, 4**4), ([0, 2], 300), ([True] * 3 + [False], 300)])
def test_integers_are_whole_and_never_evaluated_twice(integers, used, preset):
    seen, box = [], (np.full(4, -1.5), np.full(4, 2.2))
    result = solve(
        lambda x: seen.append(x) or bowl(x), box, integers=integers, evaluations=300, settings=preset
    )
    tried = np.vstack(seen)
    assert len(np.unique(tried + 0.0, axis=0)) == len(tried) == result.evaluations == used
    assert set(tried[:, [0, 2]].flat) == {-1, 0, 1, 2}
    assert (tried[:, 3] % 1 == 0).all() == (integers is True)


def test_a_knapsack_reaches_the_front_that_brute_force_finds():
    weights = np.random.default_rng(0).integers(1, 99, (13, 2)) * [1, -1]
    everything = np.array(list(itertools.product((0, 1), repeat=13))) @ weights
    result = solve(
        lambda x: x @ weights, ([0] * 13, [1] * 13), integers=True, population=60, evaluations=1800
    )
    front = {tuple(row) for row in everything[moocore.is_nondominated(everything)]}
    assert len(front) == 69 and len(front & {tuple(row) for row in result.objectives}) >= 57


@pytest.mark.parametrize("count", [3, 12, 30])
def test_a_starting_population_is_evaluated_first(count):
    seen, initial = [], np.linspace(0, 1, count)[:, None] * np.ones(4)
    result = solve(lambda x: seen.append(x) or bowl(x), initial=initial, evaluations=36)
    assert np.array_equal(np.vstack(seen)[:count], initial)
    assert result.objectives.min(axis=0).tolist() == [0, 0]


def test_a_callback_sees_each_generation_and_can_stop_the_run():
    seen = []
    result = solve(evaluations=None, callback=lambda run: seen.append(run.evaluations) or len(seen) == 3)
    assert seen == [12, 24, 36] and np.array_equal(result.variables, solve(evaluations=36).variables)


def test_the_time_limit_ends_the_run(monkeypatch):
    monkeypatch.setattr(_minimize, "monotonic", itertools.count().__next__)
    assert solve(evaluations=None, time_limit_s=2.5).evaluations == 36


def test_an_executor_gets_single_solutions_and_changes_nothing():
    sizes = set()
    with ThreadPoolExecutor(3) as pool:
        result = solve(lambda x: sizes.add(len(x)) or (bowl(x), 0.4 - x[:, 0]), executor=pool)
    assert sizes == {1}
    assert np.array_equal(result.variables, solve(constraints=lambda x: 0.4 - x[:, 0]).variables)


def test_without_a_seed_the_result_names_the_one_drawn():
    first, second = solve(seed=None), solve(seed=None)
    assert first.seed != second.seed
    assert np.array_equal(solve(seed=first.seed).variables, first.variables)


def test_failed_evaluations_are_skipped_alike_however_they_fail():
    def raising(x):
        if (x[:, 0] > 0.5).any():
            raise RuntimeError("no mesh")
        return bowl(x)

    seen = []
    quiet = solve(lambda x: seen.append(x) or np.where(x[:, :1] > 0.5, np.nan, bowl(x)), on_error="skip")
    assert quiet.evaluations == 120 and quiet.failures == np.sum(np.vstack(seen)[:, 0] > 0.5) > 0
    assert paired(quiet) and quiet.variables[:, 0].max() <= 0.5
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            with pytest.warns(UserWarning, match="no mesh"):
                loud = solve(raising, on_error="skip", executor=executor)
            assert np.array_equal(loud.variables, quiet.variables) and loud.failures == quiet.failures
            with pytest.raises(RuntimeError, match="no mesh"):
                solve(raising, executor=executor)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"evaluations": None}, "never end"),
        ({"time_limit_s": 0}, "time_limit_s is 0"),
        ({"box": ()}, "bounds are missing"),
        ({"evaluate": 3}, "evaluate is 3"),
        ({"on_error": "ignore"}, "on_error is 'ignore'"),
        ({"integers": [4]}, "indices from 0 to 3"),
        ({"integers": [1, 0, 0, 1]}, "different indices"),
        ({"integers": True, "box": ([0.2], [0.8])}, "none lies from 0.2 to 0.8"),
        ({"initial": [[0, 0, 2, 0]]}, r"initial\[0, 2\] is 2.0. Give a number from 0.0 to 1.0"),
        ({"initial": [[0, 0.5, 0, 0]], "integers": [1]}, "whole number"),
        ({"initial": [0, 0, 0, 0]}, r"\(k, 4\) is needed"),
        ({"evaluate": lambda x: bowl(x) * np.nan}, 'on_error="skip"'),
        ({"evaluate": lambda x: bowl(x) * np.nan, "on_error": "skip"}, "all 120 evaluations failed"),
        ({"evaluate": lambda x: bowl(x).T, "on_error": "skip"}, "has shape"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(ValueError, match=message):
        solve(**changes)
