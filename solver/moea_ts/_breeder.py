"""Turning a brood into real vectors, and learning which operator suits the problem."""

import numpy as np

from moea_ts._brood import Brood, State
from moea_ts._echoes import Echoes
from moea_ts._measures import Scale
from moea_ts._roulette import Roulette
from moea_ts._settings import Settings
from moea_ts._solutions import Solutions
from moea_ts._types import Floats, Ints
from moea_ts._variation import cross_and_mutate, drifts, features, mutation_draws, spread_factors

_CROSSINGS = _FEATURE, _ELITE, _ANYONE, _ELITES_STEP, _ANY_STEP, _GUIDED_STEP, _DRIFT = range(7)
"""A parent crosses with the feature solution, an elite or anyone; or it steps by the difference of two
elites, of any two, or of any two and half way to an elite; or it drifts along the front."""
_MUTATIONS = _GAUSSIAN, _DIFFERENCE, _FRESH, _ECHO = range(4)
"""One variable takes a Gaussian step, the difference of two members, a new value, or an echo."""
_MUTATION_STEP = 0.1
_STEP_LENGTHS = np.array([0.5, 1.0])
"""A whole difference leads from one local optimum to another, however the problem is rotated."""
_MUTATED_STEPS = 0.3
_LEAST_REWARD, _RANK_REWARD = 0.3, 2.4
"""A near copy of its parent survives easily and adds little. So a survivor earns more if it moved further."""


class Breeder:
    """A brood's slots index `members`, which may hold several populations, each as large as the brood."""

    def __init__(self, lower: Floats, upper: Floats, settings: Settings) -> None:
        self._lower, self._upper, self._settings = lower, upper, settings
        self._crossings, self._mutations = Roulette(len(_CROSSINGS)), Roulette(len(_MUTATIONS))
        self._echoes = Echoes()
        self._parents: Floats | None = None
        """The objectives of the last brood's parents."""
        self._steps: Floats | None = None
        """If the last brood was mutated, each step as a share of the range, or 0 if a bound cut it short."""

    def breed(self, brood: Brood, members: Solutions, rng: np.random.Generator) -> Floats:
        variables = members.variables
        if self._settings.variation == "mixed":
            self._parents, self._steps = members.objectives[brood.parents], None
        if brood.state is State.COORDINATION:
            return self._mutate(brood, variables, rng)
        parents = variables[brood.parents]
        spread = spread_factors(parents.shape, rng)
        if self._settings.variation == "feature":
            mates, draws = features(variables[brood.elites], self._settings.std, rng), np.ones(parents.shape)
        elif self._settings.variation == "sbx":
            mates, draws = variables[rng.permutation(len(parents))], mutation_draws(parents.shape, rng)
        else:
            operators = self._crossings.draw(len(parents), rng)
            mates, draws = self._mates(operators, brood, members, rng), mutation_draws(parents.shape, rng)
            feature, step, chance = operators == _FEATURE, operators >= _ELITES_STEP, rng.random(len(parents))
            spread[step] = -1.0  # This puts the child on its mate.
            draws[feature | (step & (chance >= _MUTATED_STEPS))] = 1.0
        return cross_and_mutate(parents, mates, spread, draws, self._lower, self._upper)

    def learn(self, count: int, survivors: Ints, objectives: Floats) -> None:
        """The first `count` of the last brood were tried. These rows stayed, with these objectives."""
        if self._parents is None:
            return
        scale = Scale(self._parents)
        gains = scale(self._parents[survivors]) - scale(objectives)
        moved = np.abs(gains).sum(axis=1)
        ranks = (moved.argsort(kind="stable").argsort() + 0.5) / max(len(survivors), 1)
        rewards = np.zeros(count)
        rewards[survivors] = _LEAST_REWARD + _RANK_REWARD * ranks**2
        self._crossings.learn(rewards)
        self._mutations.learn(rewards)
        if self._steps is not None:
            better = (gains >= 0).all(axis=1)
            self._echoes.keep(self._steps[survivors[better]], moved[better])

    def _mutate(self, brood: Brood, variables: Floats, rng: np.random.Generator) -> Floats:
        """Move one variable of each parent."""
        children = variables[brood.parents]
        count, width = children.shape
        rows, chosen = np.arange(count), rng.integers(width, size=count)
        values, lower, upper = children[rows, chosen], self._lower[chosen], self._upper[chosen]
        span = upper - lower
        steps = rng.normal(0, _MUTATION_STEP, count) * span
        if self._settings.variation == "mixed":
            (one, other), share = _fellows(brood, rng), rng.random(count)
            choices = {
                _GAUSSIAN: steps,
                _DIFFERENCE: variables[one, chosen] - variables[other, chosen],
                _FRESH: lower + share * span - values,
                _ECHO: self._echoes.draw(count, rng) * span,
            }
            steps = self._mutations.draw(count, rng).choose([choices[kind] for kind in _MUTATIONS])
            whole = (lower < values + steps) & (values + steps < upper)
            self._steps = np.divide(steps, span, out=np.zeros(count), where=whole)
        children[rows, chosen] = np.minimum(np.maximum(values + steps, lower), upper)
        return children

    def _mates(self, operators: Ints, brood: Brood, members: Solutions, rng: np.random.Generator) -> Floats:
        (count, size), variables = brood.elites.shape, members.variables
        column = rng.integers(size, size=count)
        columns = np.array([column, (column + rng.integers(1, size, size=count)) % size])
        elites = brood.elites[np.arange(count), columns]
        one, other = np.where(
            (operators == _ELITE) | (operators == _ELITES_STEP), elites, _fellows(brood, rng)
        )
        mates = variables[one]
        rows = (operators == _FEATURE).nonzero()[0]
        mates[rows] = features(variables[brood.elites[rows]], self._settings.std, rng)
        rows = (operators >= _ELITES_STEP).nonzero()[0]
        lengths = _STEP_LENGTHS[rng.integers(len(_STEP_LENGTHS), size=(len(rows), 1))]
        mates[rows] = variables[brood.parents[rows]] + lengths * (mates[rows] - variables[other[rows]])
        rows = (operators == _GUIDED_STEP).nonzero()[0]
        mates[rows] += (variables[elites[0, rows]] - variables[brood.parents[rows]]) / 2
        rows = (operators == _DRIFT).nonzero()[0]
        parents = brood.parents[rows]
        mates[rows] = variables[parents] + drifts(variables, members.objectives, parents // count, count, rng)
        return np.asarray(mates)


def _fellows(brood: Brood, rng: np.random.Generator) -> Ints:
    """Draw two members of each parent's own population."""
    count = len(brood.parents)
    return brood.parents // count * count + rng.integers(count, size=(2, count))
