"""The direction of the repulsion field, and the members that lie along it.

Points are stored one objective a row, (m, N), so that the inner loops run over members and vectorise.
"""

import numpy as np

from moea_ts._jit import kernel
from moea_ts._types import Floats, Ints

RADIUS = 1.0


def along_repulsion(points: Floats, parents: Ints, count: int) -> Ints:
    """For each parent, return the `count` members at the least angle to its total repulsion."""
    size = points.shape[1]
    distinct, places = np.unique(parents, return_inverse=True)
    found = np.zeros((len(distinct), min(count, size - 1)), dtype=np.int64)
    _along(points, distinct, found, np.empty(size), np.empty(size), np.empty(size))
    return found[places][:, np.arange(count) % found.shape[1]]


@kernel
def _along(points: Floats, parents: Ints, found: Ints, inverse: Floats, force: Floats, score: Floats) -> None:
    objectives, size = points.shape
    last, rows = found.shape[1] - 1, points.T.copy()
    for row in range(len(parents)):
        parent = parents[row]
        for j in range(size):
            inverse[j] = 1e-24
            score[j] = 0.0
        for k in range(objectives):
            own = points[k, parent]
            for j in range(size):
                inverse[j] += (own - points[k, j]) * (own - points[k, j])
        for j in range(size):
            near = 1.0 / np.sqrt(inverse[j])
            inverse[j] = near
            # Equation 27, divided once more by the distance to make the offset a unit vector.
            force[j] = (near - 1.0 / RADIUS) * near * near * near if near * RADIUS > 1.0 else 0.0
        # All objectives are summed side by side, so that no sum waits for its own last term.
        pushes = np.zeros(objectives)
        for j in range(size):
            for k in range(objectives):
                pushes[k] += force[j] * (rows[parent, k] - rows[j, k])
        for k in range(objectives):
            own, push = points[k, parent], pushes[k]
            for j in range(size):
                score[j] += push * (points[k, j] - own) * inverse[j]
        held = 0
        for j in range(size):
            if j == parent or (held > last and score[j] <= score[found[row, last]]):
                continue
            place = held if held <= last else last
            while place > 0 and score[found[row, place - 1]] < score[j]:
                found[row, place] = found[row, place - 1]
                place -= 1
            found[row, place] = j
            held += 1
