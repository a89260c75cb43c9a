"""Basin hopping: when it starts, what it finds, and what it costs."""

import pickle

import numpy as np
import pytest

from moea_ts import Optimizer, minimize
from moea_ts._hops import Hops, _leads, stuck
from moea_ts._solutions import Solutions

LOWER, UPPER, SIZE = np.zeros(4), np.ones(4), 60
LINE = np.linspace(0, 1, SIZE)[:, None]


def on_line(x, height):
    return Solutions(x, np.hstack([x[:, :1], 1 - x[:, :1]]) + height[:, None], np.zeros(len(x)))


def ripples(x):
    """Local optima lie 0.1 apart. The best is at 0.5, and one step from it costs 0.1."""
    gaps = x[:, 1:] - 0.5
    return on_line(x, (10 * gaps**2 + 1 - np.cos(20 * np.pi * gaps)).sum(axis=1))


def hopped(start, generations, arrives=lambda count: np.arange(count)):
    """The children of each generation, from a population that stays as it is."""
    members = ripples(np.hstack([LINE, np.full((SIZE, 3), start)]))
    hops, rng, broods = Hops(members, LOWER, UPPER), np.random.default_rng(0), []
    for _ in range(generations):
        children = ripples(hops.breed(members, rng))
        if len(places := arrives(len(children))):
            hops.learn(children.take(places), places, members)
        broods.append(children)
    return broods


@pytest.mark.parametrize("arrives", [np.arange, lambda count: np.arange(0, count, 4 / 3).astype(int)])
def test_hops_reach_the_floor_of_a_better_basin_even_if_some_evaluations_fail(arrives):
    broods = hopped(0.6, 200, arrives)
    assert not any(map(len, broods[:9])) and len(broods[9]) == 36
    heights = np.concatenate([brood.objectives.sum(axis=1) - 1 for brood in broods]) / 2
    assert heights.min() < 0.21  # The members are at 0.3, and the next floor is just under 0.2.


@pytest.mark.parametrize(("start", "least", "most"), [(0.6, 0.55, 0.6), (0.5, 0.01, 0.12)])
def test_hops_go_on_while_they_win_and_dwindle_at_the_best_optimum(start, least, most):
    assert least <= np.mean([len(brood) for brood in hopped(start, 1500)[-800:]]) / SIZE <= most


def test_hops_that_are_never_told_their_values_do_not_stay_for_ever():
    broods = hopped(0.6, 60, lambda count: [])
    assert abs(broods[10].variables[:12].mean(axis=0) - broods[-1].variables[:12].mean(axis=0)).max() > 0.02


def test_no_hop_starts_while_a_scout_still_gains():
    members, rng = ripples(np.hstack([LINE, np.full((SIZE, 3), 0.6)])), np.random.default_rng(0)
    hops, heights = Hops(members, LOWER, UPPER), np.maximum(np.linspace(4, -2, 60), 0)
    bred = [len(hops.breed(members, rng, [on_line(LINE, np.full(SIZE, height))])) for height in heights]
    assert not any(bred[:59]) and bred[59] == 36


def test_a_population_is_stuck_only_if_it_gains_in_no_way():
    front = np.hstack([LINE, 1 - LINE])
    assert stuck(front, front) and stuck(front[::-1], front - 1e-5) and stuck(front, front + 0.1)
    assert not stuck(front, front - 1e-3)
    assert not stuck(front[10:-10], front)


@pytest.mark.parametrize("seed", range(3))
def test_leads_agree_with_brute_force(seed):
    points, others = np.random.default_rng(seed).random((2, 30, 3))
    assert (
        _leads(points, others).tolist() == (others - points[:, None]).min(axis=2).max(axis=1).clip(0).tolist()
    )


@pytest.mark.parametrize("integers", [False, [1], True])
def test_a_stuck_run_stays_in_its_box_with_fixed_variables_integers_and_failures(integers):
    lower, upper, seen = np.array([0, 0, 7.0, 0]), np.array([90, 90, 7.0, 90]), []

    def flat(x):
        seen.append(x.copy())
        return np.where(x[:, :1] % 3 < 1, np.nan, [1e308, -1e308])

    result = minimize(
        flat, lower, upper, population=40, evaluations=2000, seed=1, integers=integers, on_error="skip"
    )
    tried = np.vstack(seen)
    assert result.evaluations == len(tried) == 2000 and ((lower <= tried) & (tried <= upper)).all()


def test_an_optimiser_pickled_without_hops_goes_on():
    optimizer = Optimizer(LOWER, UPPER, population=SIZE, seed=1)
    optimizer.tell(ripples(optimizer.ask()).objectives)
    asked, first = optimizer.ask(), optimizer.members().objectives.sum(axis=1).mean()
    search = optimizer._search
    del search._hops, search._bred, search._breeder._echoes, search._breeder._parents, search._breeder._steps
    optimizer = pickle.loads(pickle.dumps(optimizer))
    assert np.array_equal(optimizer.ask(), asked)
    for _ in range(20):
        optimizer.tell(ripples(optimizer.ask()).objectives)
    assert optimizer.members().objectives.sum(axis=1).mean() < first / 2
