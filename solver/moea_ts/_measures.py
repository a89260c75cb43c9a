"""Normalising objectives. A generation does it several times, so it is compiled."""

import numpy as np

from moea_ts._jit import kernel
from moea_ts._types import Floats

_FARTHEST = 1e30
"""A child far outside a tiny range must still have a finite squared distance."""


class Scale:
    """The map that takes each objective of a population onto [0, 1]."""

    def __init__(self, objectives: Floats) -> None:
        self._low, self._span = np.empty((2, objectives.shape[1]))
        _find_ranges(np.ascontiguousarray(objectives, np.float64), self._low, self._span)

    def __call__(self, objectives: Floats) -> Floats:
        points = np.empty(objectives.shape)
        _place(np.ascontiguousarray(objectives, np.float64), self._low, self._span, points)
        return points


@kernel
def _find_ranges(objectives: Floats, low: Floats, span: Floats) -> None:
    """Halves, because the range of two finite numbers can overflow."""
    for k in range(objectives.shape[1]):
        least, most = np.inf, -np.inf
        for i in range(len(objectives)):
            least, most = min(least, objectives[i, k]), max(most, objectives[i, k])
        low[k] = least / 2
        span[k] = most / 2 - low[k] if most / 2 > low[k] else 0.5


@kernel
def _place(objectives: Floats, low: Floats, span: Floats, points: Floats) -> None:
    for i in range(len(objectives)):
        for k in range(len(low)):
            points[i, k] = min(max((objectives[i, k] / 2 - low[k]) / span[k], -_FARTHEST), _FARTHEST)
