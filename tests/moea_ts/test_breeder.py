"""Each operator of the default preset, forced in turn."""

import numpy as np
import pytest
from scipy import stats

from moea_ts import Brood, Settings, State, _breeder
from moea_ts._breeder import Breeder
from moea_ts._echoes import Echoes
from moea_ts._roulette import Roulette
from moea_ts._solutions import Solutions
from moea_ts._variation import drifts

COUNT = 2000
PARENT, ELITES, OTHERS = 0.5, (0.4, 0.42), 0.8


def children(monkeypatch, state, operator, settings=Settings()):  # noqa: B008
    """Every parent is at 0.5, the two elites are near 0.4, and nearly everyone else is at 0.8."""
    monkeypatch.setattr(Roulette, "draw", lambda self, count, rng: np.full(count, operator))
    variables = np.full((COUNT, 10), OTHERS)
    variables[:3] = np.array([PARENT, *ELITES])[:, None]
    variables[3::2] += 0.1
    brood = Brood(state, np.zeros(COUNT, dtype=int), np.tile([1, 2], (COUNT, 1)))
    members = Solutions(variables, variables[:, :2], np.zeros(COUNT))
    return Breeder(np.zeros(10), np.ones(10), settings).breed(brood, members, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("operator", "low", "high", "unchanged"),
    [
        (_breeder._FEATURE, 0.37, 0.45, 0.5),
        (_breeder._ELITE, 0.37, 0.45, 0.45),
        (_breeder._ANYONE, 0.7, 1, 0.45),
    ],
)
def test_a_crossing_takes_a_quarter_of_the_variables_from_its_mate(
    monkeypatch, operator, low, high, unchanged
):
    bred = children(monkeypatch, State.CONVERGENCE, operator)
    assert np.mean((low < bred) & (bred < high)) == pytest.approx(0.25, abs=0.025)
    assert np.mean(bred == PARENT) == pytest.approx(unchanged, abs=0.015)  # mutation moves one in ten


@pytest.mark.parametrize(("operator", "gap"), [(_breeder._ELITES_STEP, 0.02), (_breeder._ANY_STEP, 0.1)])
def test_a_step_is_half_a_difference_or_a_whole_one(monkeypatch, operator, gap):
    steps = np.abs(children(monkeypatch, State.DIVERSITY, operator) - PARENT)
    half, whole = np.isclose(steps, gap / 2).mean(), np.isclose(steps, gap).mean()
    assert min(half, whole) > 0.2 and half + whole + np.mean(steps == 0) == pytest.approx(0.97, abs=0.01)


@pytest.mark.parametrize(
    ("operator", "settings", "law"),
    [
        (_breeder._GAUSSIAN, Settings(), stats.norm(PARENT, 0.1)),
        (_breeder._FRESH, Settings(), stats.uniform()),
        (None, Settings.preset("paper"), stats.norm(PARENT, 0.1)),
    ],
)
def test_coordination_moves_one_variable(monkeypatch, operator, settings, law):
    bred = children(monkeypatch, State.COORDINATION, operator, settings)
    assert ((bred != PARENT).sum(axis=1) == 1).all() and (bred != PARENT).any(axis=0).all()
    assert stats.kstest(bred[bred != PARENT], law.cdf).pvalue > 0.001


def test_coordination_can_move_one_variable_by_a_difference(monkeypatch):
    steps = (children(monkeypatch, State.COORDINATION, _breeder._DIFFERENCE) - PARENT).sum(axis=1)
    assert np.isclose(np.abs(steps), 0.1).mean() == pytest.approx(0.5, abs=0.04)


def test_a_guided_step_goes_half_way_to_an_elite(monkeypatch):
    bred = children(monkeypatch, State.DIVERSITY, _breeder._GUIDED_STEP)
    assert bred.mean() == pytest.approx((PARENT + np.mean(ELITES)) / 2, abs=0.003) and bred.std() > 0.04


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e307])
def test_a_drift_follows_the_front_of_its_own_population(unit):
    """Each population lies along a line of its own, with errors as large as the gaps between neighbours."""
    rng, ways = np.random.default_rng(0), np.array([[0.6, 0.8, 0], [0, 0, 1.0]])
    along = rng.random((2, 200, 1))
    variables = (5 + along * ways[:, None] + rng.normal(0, 0.01, (2, 200, 3))).reshape(-1, 3)
    objectives = unit * np.concatenate([along, 1 - along, np.ones_like(along)], axis=2).reshape(-1, 3)
    homes = rng.integers(2, size=300)
    steps = drifts(variables, objectives, homes, 200, rng)
    lengths = np.linalg.norm(steps, axis=1)
    cosines = (steps * ways[homes]).sum(axis=1) / lengths
    assert np.abs(cosines).min() > 0.9999 and np.sign(cosines).mean() == pytest.approx(0, abs=0.2)
    # On a uniform line the trend is a third of its length, and a drift is from half to 16 times the trend.
    assert [lengths.min(), lengths.max()] == pytest.approx([1 / 6, 16 / 3], rel=0.15)


def test_a_population_of_copies_does_not_drift():
    steps = drifts(np.full((5, 3), 0.1), np.full((5, 2), 0.3), np.zeros(4, int), 5, np.random.default_rng(0))
    assert not steps.any()


def test_an_echo_repeats_the_best_step_of_its_octave():
    echoes = Echoes()
    echoes.keep(np.array([-0.1, 0.11, 0.3, 0.001]), np.array([2.0, 1.0, 0.5, 9.0]))
    steps = echoes.draw(5000, np.random.default_rng(0))
    shares = [np.isclose(steps, step, rtol=0.04).mean() for step in (0.1, -0.1, 0.3, 0.11, 0.001)]
    assert shares == pytest.approx([0.1, 0.1, 0.1, 0, 0], abs=0.015)


def test_the_roulette_favours_what_succeeds_and_drops_nothing():
    roulette, rng = Roulette(3), np.random.default_rng(0)
    for _ in range(60):
        roulette.learn(roulette.draw(100, rng) == 2)
    assert np.bincount(roulette.draw(5000, rng)) / 5000 == pytest.approx([0.085, 0.085, 0.83], abs=0.02)
