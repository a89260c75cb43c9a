"""The default preset's selection: a repulsion field over shifted distances.

A neighbour's distance counts only the objectives in which that neighbour is worse. So a member is pushed
hardest by those that dominate it or nearly do, and one number, its load, measures both convergence and
crowding. Each load is weighted by how unimportant its bearer is. A child joins, and whoever then has the
greatest weighted load leaves, unless it holds an end of the front.
"""

import numpy as np

from moea_ts._brood import State
from moea_ts._jit import kernel
from moea_ts._repulsion import along_repulsion
from moea_ts._selection import Selection
from moea_ts._settings import Settings
from moea_ts._types import Bools, Floats, Ints

_SOFTENING = 1e-24
"""Added to squared distances, so that a dominating neighbour's push is finite."""
_DOMINATED = _SOFTENING**-4
_POWERS = {2: 0, 3: 2, 10: 4, np.inf: 2}
"""How steep the weight is, up to each number of objectives. With few, dominance presses enough, and a steep
weight only thins the tails of the front. With very many, it would drown the distances, which differ less."""
_TRADE_OFF = 1e-3
"""The end of objective k is the feasible member with the least of k plus this share of all objectives.
Without that share a member that is best by a hair, and hopeless otherwise, would stay for ever."""
_POOL = 3
"""In the convergence state, the W elites are the best of this many times W random members."""


class ShiftedSelection(Selection):
    """Building it and inserting N children each cost O(mN^2)."""

    def __init__(self, objectives: Floats, violations: Floats, settings: Settings) -> None:
        super().__init__(objectives, violations, settings)
        size = self._size
        self._weights = self._weigh(self._scale(objectives))
        self._load = np.zeros(size + 1)
        self._work = np.empty((5, size + 1))
        _total_loads(self._points, self._load, self._work[0], self._work[1])

    def choose(self, state: State, rng: np.random.Generator) -> tuple[Ints, Ints]:
        size, count = self._size, self._settings.elites
        points, load, violations = self._points[:, :size], self._load[:size], self._violations[:size]
        dominators = np.rint(load / _DOMINATED)
        burden = load * self._weights if self._settings.repulsion else dominators
        standing = _places(violations, burden, rng.random(size))
        first, second = rng.integers(size, size=(2, size))
        parents = np.where(standing[first] <= standing[second], first, second)
        if state is State.COORDINATION:
            return parents, np.repeat(parents[:, None], count, axis=1)
        if state is State.DIVERSITY:
            return parents, along_repulsion(np.ascontiguousarray(points), parents, count)
        sums = points.sum(axis=0) if self._settings.importance else rng.random(size)
        order = np.lexsort((sums, dominators, violations))
        pools = np.sort(rng.integers(size, size=(size, _POOL * count)), axis=1)
        return parents, order[pools[:, :count]]

    def insert(self, state: State, parents: Ints, objectives: Floats, violations: Floats) -> Ints:
        return self.admit(objectives, violations)

    def admit(self, objectives: Floats, violations: Floats) -> Ints:
        """Insert the children, by the one rule of every state."""
        slots = np.empty(len(objectives), dtype=np.int64)
        children, work = self._scale(objectives), self._work
        _insert(
            self._points, self._violations, self._weights, self._load,
            children, violations, self._weigh(children), slots,
            self._settings.repulsion, work[0], work[1], work[2], work[3], work[4],
        )  # fmt: skip
        return slots

    def _weigh(self, points: Floats) -> Floats:
        """A weight that grows with the sum of the normalised objectives, as importance falls."""
        if not (self._settings.importance and self._settings.repulsion):
            return np.ones(len(points))
        power = next(power for most, power in _POWERS.items() if points.shape[1] <= most)
        return _weights(points, power)


def _places(*keys: Floats) -> Ints:
    """Each member's place when all are sorted by the keys, the first key foremost."""
    return np.lexsort(keys[::-1]).argsort()


@kernel
def _weights(points: Floats, power: int) -> Floats:
    weights = np.empty(len(points))
    for i in range(len(points)):
        total = 0.0
        for k in range(points.shape[1]):
            # Unclipped, a child outside an objective's shrunken range could never widen it again.
            total += min(max(points[i, k], 0.0), 1.0)
        weights[i] = (1 + 4 * total) ** power
    return weights


@kernel
def _pushes(points: Floats, member: int, size: int, received: Floats, given: Floats) -> float:
    """Find the d^-8 that `member` receives from and gives to each of the first `size`; total the first."""
    for j in range(size):
        received[j] = _SOFTENING
        given[j] = _SOFTENING
    for k in range(points.shape[0]):
        own = points[k, member]
        for j in range(size):
            gap = points[k, j] - own
            worse = gap if gap > 0.0 else 0.0
            received[j] += worse * worse
            given[j] += (gap - worse) * (gap - worse)
    for j in range(size):
        inward, outward = received[j] * received[j], given[j] * given[j]
        received[j] = 1.0 / (inward * inward)
        given[j] = 1.0 / (outward * outward)
    received[member] = 0.0
    given[member] = 0.0
    # Four sums side by side take a quarter of the time of one.
    a = b = c = d = 0.0
    for j in range(size // 4):
        a, b = a + received[4 * j], b + received[4 * j + 1]
        c, d = c + received[4 * j + 2], d + received[4 * j + 3]
    for j in range(size - size % 4, size):
        a += received[j]
    return (a + b) + (c + d)


@kernel
def _total_loads(points: Floats, load: Floats, received: Floats, given: Floats) -> None:
    for member in range(len(load) - 1):
        load[member] = _pushes(points, member, member, received, given)
        for j in range(member):
            load[j] += given[j]


@kernel
def covered(points: Floats, others: Floats) -> Bools:
    """Mark the rows of `points` that some row of `others` matches or beats in every objective."""
    marks = np.zeros(len(points), dtype=np.bool_)
    for i in range(len(points)):
        for j in range(len(others)):
            k = 0
            while k < points.shape[1] and others[j, k] <= points[i, k]:
                k += 1
            if k == points.shape[1]:
                marks[i] = True
                break
    return marks


@kernel
def _claim_ends(points: Floats, member: int, ends: Ints, records: Floats) -> bool:
    """Give the member each end whose record it breaks, and say whether there was any."""
    total, claimed = 0.0, False
    for k in range(len(ends)):
        total += points[k, member]
    for k in range(len(ends)):
        if points[k, member] + _TRADE_OFF * total < records[k]:
            ends[k], records[k], claimed = member, points[k, member] + _TRADE_OFF * total, True
    return claimed


@kernel
def _holds_end(member: int, ends: Ints) -> bool:
    held = False
    for end in ends:
        held |= end == member
    return held


@kernel
def _insert(
    points: Floats,
    violations: Floats,
    weights: Floats,
    load: Floats,
    children: Floats,
    child_violations: Floats,
    child_weights: Floats,
    slots: Ints,
    repel: bool,
    received: Floats,
    given: Floats,
    spare: Floats,
    lost: Floats,
    peak: Floats,
) -> None:
    size = len(load) - 1
    # A population that is hardly larger than the number of ends has no room to keep them.
    count = len(points) if repel and size >= 2 * len(points) else 0
    ends, records = np.full(count, -1), np.full(count, np.inf)
    for j in range(size):
        peak[j] = 0.0
        if violations[j] == 0:
            _claim_ends(points, j, ends, records)
    for child in range(len(children)):
        for k in range(points.shape[0]):
            points[k, size] = children[child, k]
        total = _pushes(points, size, size, received, given)
        leaver, most, worst = -1, total * child_weights[child], child_violations[child]
        if worst == 0 and _claim_ends(points, size, ends, records):
            most = -1.0
        if not repel and most < _DOMINATED / 2:
            most = _DOMINATED / 2
        for j in range(size):
            burden = (load[j] + given[j]) * weights[j]
            # The margin keeps rounding from breaking a tie, so a copy of a member never displaces it.
            if (burden > most * (1 + 1e-9) or violations[j] > worst) and violations[j] >= worst:
                if _holds_end(j, ends):
                    continue
                leaver, most, worst = j, burden, violations[j]
        slots[child] = leaver
        if leaver < 0:
            continue
        for k in range(count):
            if ends[k] == size:
                ends[k] = leaver
        _pushes(points, leaver, size, spare, lost)
        for k in range(points.shape[0]):
            points[k, leaver] = children[child, k]
        violations[leaver], weights[leaver] = child_violations[child], child_weights[child]
        for j in range(size):
            before = load[j] + given[j]
            peak[j] = before if before > peak[j] else peak[j]
            load[j] = before - lost[j]
        load[leaver], peak[leaver] = total - received[leaver], total
        # Taking away a huge push leaves mostly rounding error, so such loads are summed afresh.
        for j in range(size):
            if load[j] < peak[j] * 1e-5:
                load[j] = peak[j] = _pushes(points, j, size, spare, lost)
