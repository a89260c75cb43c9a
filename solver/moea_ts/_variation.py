"""Operators on real vectors: feature extraction, drift, binary crossover and mutation."""

import numpy as np

from moea_ts._jit import kernel
from moea_ts._types import Floats, Ints

_INDEX = 20.0
"""The paper's feature factor mu, which is also the usual index of SBX and of polynomial mutation."""
_DRIFT_OCTAVES = -1, 4


def features(elites: Floats, std: float, rng: np.random.Generator) -> Floats:
    """Draw one feature solution (equation 14) from each (W, n) set in `elites`, in O(Wn) each.

    The deviations from the mean, over sqrt(W - 1), are a square root of the covariance. They serve in place
    of its Cholesky factor, which does not exist when W <= n.
    """
    count, size, _ = elites.shape
    sample = rng.normal(0.0, std / np.sqrt(size - 1), (count, size))
    weights = sample - sample.mean(axis=1, keepdims=True) + 1 / size
    return np.asarray(np.einsum("kw,kwn->kn", weights, elites))


def drifts(variables: Floats, objectives: Floats, homes: Ints, size: int, rng: np.random.Generator) -> Floats:
    """Draw a step along the front for each of `homes`, which number the stacked populations of `size` rows.

    A step is the trend of the variables along a random direction among the objectives. A trend over a whole
    population is free of its members' own errors, so it still leads somewhere when it is made long.
    """
    directions = rng.normal(size=(len(homes), objectives.shape[1]))
    return _trends(
        variables, objectives, homes, size, directions, 2 ** rng.uniform(*_DRIFT_OCTAVES, len(homes))
    )


@kernel
def _trends(
    variables: Floats, objectives: Floats, homes: Ints, size: int, directions: Floats, lengths: Floats
) -> Floats:
    count, width = objectives.shape[1], variables.shape[1]
    steps = np.zeros((len(homes), width))
    scores, along, slopes = np.empty((count, size)), np.empty(size), np.empty((count, width))
    for home in range(len(variables) // size):
        first = home * size
        for k in range(count):
            _standardise(objectives[first : first + size, k], scores[k])
            for n in range(width):
                slopes[k, n] = 0.0
            for j in range(size):
                for n in range(width):
                    slopes[k, n] += scores[k, j] * (variables[first + j, n] - variables[first, n])
        for i in range(len(homes)):
            if homes[i] != home:
                continue
            for j in range(size):
                along[j] = 0.0
            for k in range(count):
                for j in range(size):
                    along[j] += directions[i, k] * scores[k, j]
            total = 1e-300
            for j in range(size):
                total += abs(along[j])
            for k in range(count):
                for n in range(width):
                    steps[i, n] += lengths[i] * directions[i, k] * slopes[k, n] / total
    return steps


@kernel
def _standardise(values: Floats, scores: Floats) -> None:
    """Write the values with a mean of 0 and a sum of squares of 1, or as zeros if they are all the same."""
    largest, mean, squares = 1e-300, 0.0, 0.0
    for value in values:
        largest = max(largest, abs(value))
    for j in range(len(values)):
        scores[j] = values[j] / largest - values[0] / largest
        mean += scores[j] / len(values)
    for j in range(len(values)):
        scores[j] -= mean
        squares += scores[j] * scores[j]
    factor = squares**-0.5 if squares > 0 else 0.0
    for j in range(len(values)):
        scores[j] *= factor


def spread_factors(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw beta of equations 16-18: 1 for half of the variables, and near 1 or -1 for the rest."""
    kind = rng.random(shape).ravel()
    crossed = np.flatnonzero(kind < 0.5)
    draw = rng.random(len(crossed))
    spread = np.ones(kind.size)
    size = np.where(draw <= 0.5, 2 * draw, 1 / (2 - 2 * draw)) ** (1 / (1 + _INDEX))
    spread[crossed] = np.copysign(size, kind[crossed] - 0.25)
    return spread.reshape(shape)


def mutation_draws(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw a number for each variable. One in n falls below 1, and is then uniform: that variable mutates."""
    return rng.random(shape) * shape[-1]


@kernel
def cross_and_mutate(
    parents: Floats, mates: Floats, spread: Floats, draws: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Apply equations 15 and 19, then polynomial mutation wherever `draws` is below 1."""
    children = np.empty(parents.shape)
    for i in range(parents.shape[0]):
        for k in range(parents.shape[1]):
            # In this form a spread of 1 copies the parent exactly.
            x = parents[i, k] + (1 - spread[i, k]) * (mates[i, k] - parents[i, k]) / 2
            children[i, k] = lower[k] if x < lower[k] else upper[k] if x > upper[k] else x
        # Left to itself, the compiler would take the powers below for every variable.
        k = 0
        while True:
            while k < parents.shape[1] and not (draws[i, k] < 1 and upper[k] > lower[k]):
                k += 1
            if k == parents.shape[1]:
                break
            children[i, k] = _mutated(children[i, k], lower[k], upper[k], draws[i, k])
            k += 1
    return children


@kernel
def _mutated(x: float, low: float, high: float, draw: float) -> float:
    down = draw <= 0.5
    room, share = (x - low, 2 * draw) if down else (high - x, 2 - 2 * draw)
    step = 1 - (share + (1 - share) * (1 - room / (high - low)) ** (_INDEX + 1)) ** (1 / (_INDEX + 1))
    x += (low - high if down else high - low) * step
    return low if x < low else high if x > high else x
