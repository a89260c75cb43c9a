"""Reference fronts of about 10,000 points, laid out as on the paper's platform. None is random."""

from functools import lru_cache

import numpy as np

from moea_ts._ranking import non_dominated
from moea_ts._types import Floats
from moea_ts.study.lattice import lattice

_POINTS = 10_000


@lru_cache(maxsize=4)
def reference_front(name: str, objectives: int) -> Floats:
    """Return points on the Pareto front of a benchmark problem, one a row, read-only."""
    front = np.ascontiguousarray(_front(name, objectives))
    front.flags.writeable = False
    return front


def _front(name: str, objectives: int) -> Floats:
    weights = lattice(_POINTS, objectives)
    sphere: Floats = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    index = np.arange(1.0, objectives + 1)
    match name:
        case "DTLZ1":
            return weights / 2
        case "DTLZ2" | "DTLZ3" | "DTLZ4":
            return sphere
        case "DTLZ5" | "DTLZ6" | "MaF6":
            return _arc(objectives)
        case "DTLZ7":
            return _patches(objectives)
        case "MaF1":
            return 1 - weights
        case "MaF2":
            return _cap(weights)
        case "MaF3":
            total = weights[:, :-1].sum(axis=1, keepdims=True) + weights[:, -1:] ** 2
            return np.hstack([(weights[:, :-1] / total) ** 2, weights[:, -1:] ** 2 / total])
        case "MaF4":
            return 2**index * (1 - sphere)
        case "MaF5":
            return 2 ** index[::-1] * sphere
        case "WFG1":
            return 2 * index * _convex(weights, disconnected=False)
        case "WFG2":
            shape = _convex(weights, disconnected=True)
            return np.asarray(2 * index * shape[non_dominated(shape)])
        case "WFG3":
            positions = np.full((_POINTS, objectives - 1), 0.5)
            positions[:, 0] = np.linspace(0, 1, _POINTS)
            return 2 * index * _nested(positions, 1 - positions)
        case _:
            return np.asarray(2 * index * sphere)


def _nested(kept: Floats, split: Floats) -> Floats:
    """The product form of every shape: objective M - i is kept_1 ... kept_i times split_(i+1)."""
    ones = np.ones((len(kept), 1))
    return np.asarray(np.cumprod(np.hstack([ones, kept]), axis=1) * np.hstack([split, ones]))[:, ::-1]


def _arc(objectives: int) -> Floats:
    weights = lattice(_POINTS, 2)
    angles = np.full((_POINTS, objectives - 1), np.pi / 4)
    angles[:, 0] = np.arctan2(weights[:, 1], weights[:, 0])
    return _nested(np.cos(angles), np.sin(angles))


def _cap(weights: Floats) -> Floats:
    """The part of the sphere whose angles all lie between pi/8 and 3 pi/8."""
    lengths = np.sqrt(np.cumsum(weights**2, axis=1))
    cosines = (lengths[:, :-1] / lengths[:, 1:])[:, ::-1]
    low, high = np.cos(3 * np.pi / 8), np.cos(np.pi / 8)
    if weights.shape[1] <= 5:
        cosines = cosines[((cosines >= low) & (cosines <= high)).all(axis=1)]
    else:
        cosines = low + cosines * (high - low)
    return _nested(cosines, np.sqrt(1 - cosines**2))


def _patches(objectives: int) -> Floats:
    """DTLZ7: a grid over the two optimal intervals of each position variable."""
    first_end, second_start, second_end = 0.251412, 0.631627, 0.859401
    steps = int(np.ceil(_POINTS ** (1 / (objectives - 1)) - 1e-9))
    axis = np.linspace(0, first_end + second_end - second_start, steps)
    axis[axis > first_end] += second_start - first_end
    grid = axis[np.indices((steps,) * (objectives - 1), dtype=np.int16).reshape(objectives - 1, -1).T]
    return np.column_stack([grid, 2 * objectives - (grid * (1 + np.sin(3 * np.pi * grid))).sum(axis=1)])


def _convex(weights: Floats, *, disconnected: bool) -> Floats:
    """WFG1 and WFG2: where each weight's ray first meets the shape."""
    # (a, b) = p (1 - cos t, 1 - sin t) gives p = a + b + sqrt(2ab), which undoes the product level by level.
    scale = weights[:, 0]
    for column in weights.T[1:-1]:
        scale = scale + column + np.sqrt(2 * scale * column)

    def last(x: Floats) -> Floats:
        if disconnected:
            return np.asarray(1 - x * np.cos(5 * np.pi * x) ** 2)
        return np.asarray(1 - x + np.sin(10 * np.pi * x) / (10 * np.pi))

    def slope(x: Floats) -> Floats:
        return np.asarray(last(x) / (1 - np.cos(np.pi * x / 2)))

    wanted = weights[:, -1] / scale
    grid = np.linspace(0, 1, 100_001)[1:]
    crossing = np.searchsorted(-np.minimum.accumulate(slope(grid)), -wanted)
    high = grid[np.minimum(crossing, len(grid) - 1)]
    low = high - grid[0]
    for _ in range(30):
        middle = (low + high) / 2
        before = last(middle) > wanted * (1 - np.cos(np.pi * middle / 2))
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.column_stack([weights[:, :-1] * ((1 - np.cos(np.pi * high / 2)) / scale)[:, None], last(high)])
