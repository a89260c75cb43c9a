"""Basin hopping, for a population that has stopped getting better.

A child that lands beside a better local optimum is nearly always worse than its parent, and dies. A hop gives
such a place time: it jumps from a member, and then a small evolution strategy walks downhill from there.
"""

from collections.abc import Sequence

import numpy as np

from moea_ts._jit import kernel
from moea_ts._measures import Scale
from moea_ts._solutions import Solutions
from moea_ts._types import Floats, Ints

_WINDOW, _LEAST_SHIFT, _LEAST_LEAD = 10, 5e-3, 1e-4
"""A population is stuck if, in this many generations, its least and its mean objectives shifted by less than
the first share of their ranges, and it got ahead of its former members by less than the second."""
_SHARE, _LITTER = 0.6, 12
"""Hops take up to this share of a generation, with this many children each."""
_WEIGHTS = np.log(_LITTER // 2 + 0.5) - np.log(np.arange(1, _LITTER // 2 + 1))
"""A hop moves to the mean of the better half of its children, with these weights."""
_JUMP_EXPONENTS = -1.8, -1.2
"""A jump's deviation, as a share of each variable's range, is 10 to a power between these."""
_FIRST_SPREAD, _SHRINK, _LIFE = 0.3, 0.87, 36
"""Children first scatter by this share of the jump, then less in each generation, for this many at most."""
_GRACE, _HOPE = 3, 3.0
"""After this many generations, a hop ends if its best child trails its start by this many times as much as
the median child trails the best."""
_FIRST_CREDIT, _WIN_CREDIT, _IDLE_CREDIT = 150.0, 60.0, 0.1
"""Credit is in generations at the full share. Wins and waiting earn more, so hops that never win dwindle."""
_WINNING_LEAD = 0.01


class Hops:
    """Row i of each array belongs to hop i, which is idle once its age reaches `_LIFE`."""

    def __init__(self, members: Solutions, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        most = int(_SHARE * len(members)) // _LITTER
        self._centres, self._origins = members.variables[:most].copy(), members.objectives[:most].copy()
        self._jumps, self._ages = np.zeros(most), np.full(most, _LIFE)
        self._has_won = np.zeros(most, dtype=np.bool_)
        self._busy: Ints = np.zeros(0, dtype=np.int64)
        """The hops that bred last."""
        self._credit = _FIRST_CREDIT
        self._generation, self._former, self._stuck = 0, [members.objectives.copy()], False

    def breed(self, members: Solutions, rng: np.random.Generator, scouts: Sequence[Solutions] = ()) -> Floats:
        """Begin a generation, and return the children of the hops under way: none, most of the time.

        No hop starts while one of `scouts` still gains, as it may yet lead the members on.
        """
        self._generation += 1
        if self._generation % _WINDOW == 0:
            now = [population.objectives.copy() for population in (members, *scouts)]
            self._stuck = len(self._former) == len(now) and all(map(stuck, self._former, now))
            self._former = now
        if self._stuck:
            self._jump(members, rng)
        self._busy = busy = (self._ages < _LIFE).nonzero()[0]
        if not len(busy):
            return self._centres[:0]
        spreads = _FIRST_SPREAD * self._jumps[busy] * _SHRINK ** self._ages[busy]
        self._ages[busy] += 1
        self._credit -= len(busy) / len(self._ages)
        return self._scatter(self._centres[busy].repeat(_LITTER, axis=0), spreads.repeat(_LITTER), rng)

    def learn(self, children: Solutions, places: Ints, members: Solutions) -> None:
        """Move each hop. `places` gives each child's row among those bred; the others have failed."""
        busy, scale = self._busy, Scale(members.objectives)
        points, shape = scale(children.objectives), (len(busy), _LITTER)
        rows = np.full(len(busy) * _LITTER, -1)
        rows[places] = np.arange(len(places))
        rows = rows.reshape(shape)
        lags = points.mean(axis=1)[rows] - scale(self._origins[busy]).mean(axis=1)[:, None]
        order = np.lexsort((lags, children.violations[rows], rows < 0))
        best = rows[np.arange(len(busy))[:, None], order[:, : len(_WEIGHTS)]]
        self._centres[busy] = np.einsum("w,kwn->kn", _WEIGHTS / _WEIGHTS.sum(), children.variables[best])

        lags = np.sort(np.where(rows < 0, lags.max(), lags), axis=1)
        hopeless = (self._ages[busy] > _GRACE) & (lags[:, 0] > _HOPE * (lags[:, _LITTER // 2] - lags[:, 0]))
        self._ages[busy[hopeless | (best[:, -1] < 0)]] = _LIFE

        ahead = _leads(points[best[:, 0]], scale(members.objectives)) > _WINNING_LEAD
        won = busy[ahead & (children.violations[best[:, 0]] <= members.violations.min())]
        self._credit += _WIN_CREDIT * np.count_nonzero(~self._has_won[won])
        self._has_won[won] = True

    def _jump(self, members: Solutions, rng: np.random.Generator) -> None:
        """Start the idle hops, if there is credit."""
        self._credit += _IDLE_CREDIT
        new = (self._ages >= _LIFE).nonzero()[0]
        if len(new) and self._credit > 0:
            starts = rng.integers(len(members), size=len(new))
            self._jumps[new] = 10 ** rng.uniform(*_JUMP_EXPONENTS, len(new))
            self._centres[new] = self._scatter(members.variables[starts], self._jumps[new], rng)
            self._origins[new], self._ages[new], self._has_won[new] = members.objectives[starts], 0, False

    def _scatter(self, centres: Floats, spreads: Floats, rng: np.random.Generator) -> Floats:
        points = centres + spreads[:, None] * (self._upper - self._lower) * rng.normal(size=centres.shape)
        return np.asarray(np.minimum(np.maximum(points, self._lower), self._upper))


def stuck(former: Floats, objectives: Floats) -> bool:
    """The shift misses slow gains in few objectives, and the lead misses all gains in many. So both count."""
    scale = Scale(objectives)
    before, now = scale(former), scale(objectives)
    shift = max((before.min(axis=0) - now.min(axis=0)).max(), before.mean() - now.mean())
    return bool(shift < _LEAST_SHIFT and _leads(-before, -now).mean() < _LEAST_LEAD)


@kernel
def _leads(points: Floats, others: Floats) -> Floats:
    """For each point, the most by which it beats any one of the others in every objective, or 0."""
    leads = np.zeros(len(points))
    for i in range(len(points)):
        for j in range(len(others)):
            lead, k = np.inf, 0
            while k < points.shape[1] and lead > leads[i]:
                lead = min(lead, others[j, k] - points[i, k])
                k += 1
            leads[i] = max(leads[i], lead)
    return leads
