"""The chance that a shard fails, with every risk that its members share. See docs/model.md."""

from collections import defaultdict
from functools import lru_cache
from math import inf

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.exposure import exposures, risk_columns
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.risk_bounds import LEVEL, MEMBER, bound_failure
from iiot_shard.scenario.scenario import Scenario

TOLERANCE = 9.5e-4  # by which the result may be too high
ROUNDING = 1 + 1e-12  # keeps it from being too low in the last digits
WORK = 2e9  # arithmetic steps for one shard, after which the best upper bound so far stands
LONG_TAIL = 150  # A larger shard has no more counts of malicious members that are likely enough to sum.
DEPTH = 64  # values that are followed at once
REMEMBERED = 2**14  # shards

Values = dict[tuple[int, ...], float]
"""For each set of seats, the chance that it falls as a whole."""


class SharedRisks:
    """Weighs shards under a scenario's risks, and remembers the last ones. Threads may share it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._columns = scenario, risk_columns(scenario)
        self._remembered = lru_cache(REMEMBERED)(self._solve)

    def failure(self, members: Ints, factor: float = 1.0) -> float:
        """The chance that more than f of these nodes are malicious, with all risks times `factor`."""
        return self._remembered(np.sort(members).astype(np.int32).tobytes(), factor)

    def exposure(self, members: Ints, factor: float) -> float:
        """These nodes' mean chance of being malicious, with all risks times `factor`."""
        return float(exposures(self._scenario, members, factor).mean())

    def _solve(self, key: bytes, factor: float) -> float:
        members, columns = np.frombuffer(key, np.int32), []
        own = np.minimum(self._scenario.risk[members] * factor, 1).tolist()
        for shared in self._columns:
            seats_of = defaultdict(list)
            for seat, value in enumerate(shared.value_of[members].tolist()):
                seats_of[value].append(seat)
            seats_of.pop(-1, None)
            column: Values = {}
            for seats, stated in zip(
                seats_of.values(), shared.probability[list(seats_of)].tolist(), strict=True
            ):
                chance = min(stated * factor, 1.0)
                if len(seats) == 1:
                    own[seats[0]] = _either(own[seats[0]], chance)
                elif chance:
                    column[tuple(seats)] = chance
            columns.append(column)
        return failure_bounds(np.array(own), columns)[1]


def failure_bounds(own: Floats, columns: list[Values]) -> tuple[float, float]:
    """A lower and an upper bound on a shard's failure. They are within `TOLERANCE` unless `WORK` runs out."""
    base, *others = sorted(columns, key=len, reverse=True) or [{}]
    base, crossing = dict(base), Values()
    for column in others:
        for seats, chance in column.items():
            held = base if seats in base else crossing
            held[seats] = _either(held.get(seats, 0.0), chance)
    order = [seat for seats in base for seat in seats]
    order += sorted(set(range(len(own))).difference(order))
    members, sizes = np.zeros(len(own), MEMBER), [*map(len, base)]
    members["risk"] = own[order]
    members["base"][: sum(sizes)] = np.repeat(np.arange(1, len(base) + 1), sizes)
    members["base_risk"] = np.array([0.0, *base.values()])[members["base"]]
    # Large values come first, so that those which are left to the bound overlap little.
    values = sorted(crossing, key=len, reverse=True)
    holders = np.argsort(order)[np.array([seat for seats in values for seat in seats], np.int64)]
    starts, chances = (
        np.cumsum([0, *map(len, values)]),
        np.array([crossing[seats] for seats in values], float),
    )
    needed = tolerated(len(own)) + 1
    space = np.zeros(DEPTH, LEVEL), np.empty((DEPTH, len(values))), np.empty((2, needed + 1))
    steps = (
        int(WORK / ((len(own) + len(base) + len(values)) * min(needed, LONG_TAIL) + len(holders)))
        + len(values)
        + 2
    )
    # The first pass follows no branch and cuts no tail, so it is exact where no values cross.
    low, rest, largest, _ = bound_failure(members, holders, starts, chances, 0.0, 0, *space)
    high, least = low + rest, inf
    while high > low * (1 + TOLERANCE) and steps > 0 and least:
        least = min(least, largest) * min(max(TOLERANCE * low / rest / 4, 0.05), 0.25)
        certain, rest, largest, steps = bound_failure(members, holders, starts, chances, least, steps, *space)
        low, high = max(low, certain), min(high, certain + rest)
    return low, min(high * ROUNDING, 1.0)


def _either(one: float, other: float) -> float:
    return one + other * (1 - one)
