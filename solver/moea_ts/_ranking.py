"""Importance and dominance. Nothing here changes its input."""

import numpy as np
from numpy.typing import ArrayLike

from moea_ts._checks import objective_table
from moea_ts._types import Bools, Floats


def importance(objectives: ArrayLike) -> Floats:
    """Return the importance degree (equation 24) of each member of one front, in O(mN + N^2).

    With s the sum of a member's normalised objectives, equations 20-23 reduce to
    Imp(i, j) = 1 / (1 + exp(8 (s_i - s_j))). The engine needs only the order, and so ranks by s.
    """
    # Imported here, so that importing the package does not load numba.
    from moea_ts._measures import Scale

    table = objective_table(objectives)
    if len(table) < 2:
        return np.ones(len(table))
    sums = Scale(table)(table).sum(axis=1)
    pairs = 0.5 - 0.5 * np.tanh(4 * (sums[:, None] - sums[None, :]))
    return np.asarray((pairs.sum(axis=1) - 0.5) / (len(table) - 1))


def non_dominated(objectives: Floats) -> Bools:
    """Mark the rows that no other row dominates, in O(mN^2) time and O(mN) memory."""
    columns = np.ascontiguousarray(objectives.T)
    keep = np.ones(len(objectives), dtype=np.bool_)
    for index, row in enumerate(objectives[:, :, None]):
        if keep[index]:
            keep &= ~((row <= columns).all(axis=0) & (row < columns).any(axis=0))
    return keep
