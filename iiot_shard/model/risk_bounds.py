"""Compiled: bounds on the chance that a shard fails, where its members share values of several columns.

Own risks and one column, the base, are summed exactly. The sets of other values that may fall together form
a tree, in which a child adds one later value to its parent. A branch that matters is followed. Any other is
bounded from above, by counting a member once for each fallen value that it has.
"""

from math import inf
from typing import Any

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Records, inner, kernel
from iiot_shard.model.risk import NEGLIGIBLE

DROPPED = 0.01  # of the least that is followed: how much of a tail one branch may cut off
ONE: Any = np.int64(1)  # For a plain 1, Numba would compile `_mix` once more.

MEMBER = np.dtype(
    [
        ("risk", float),
        ("base", np.int64),  # its value in the base column; members are sorted by it
        ("base_risk", float),
        ("fallen", np.int64),  # how many of its other values have fallen
    ]
)
LEVEL = np.dtype([("next", np.int64), ("weight", float)])  # the child to try, and the chance of getting to it


@inner
def _mix(tail: Floats, other: Floats, top: int, count: int, chance: float, tiny: float) -> int:
    """With this chance `count` members fall beside those of `other`, and else those of `tail` do.

    `tail[k]` is the chance that k or more fall. It is 0 above `top`, whose new value is returned.
    """
    top = min(top + count, len(tail) - 1)
    for k in range(top, count, -1):  # Unsigned indices spare the check for negative ones.
        tail[np.uint64(k)] = tail[np.uint64(k)] * (1 - chance) + other[np.uint64(k - count)] * chance
    for k in range(1, min(count, top) + 1):
        tail[k] = tail[k] * (1 - chance) + chance
    while top and tail[top] < tiny:
        tail[top] = 0.0
        top -= 1
    return top


@inner
def _base_tail(members: Records, tail: Floats, before: Floats, tiny: float) -> int:
    """Fill in the tail for own and base risks of the members that still stand, and return its top."""
    for k in range(len(tail)):
        tail[k] = before[k] = k == 0
    top = count = kept = 0
    for i in range(len(members)):
        member = members[i]
        if not member.fallen:
            if member.base_risk and not count:
                kept = max(kept, top)
                for k in range(kept + 1):
                    before[k] = tail[k]
            count += 1
            top = _mix(tail, tail, top, ONE, member.risk, tiny)
        if i + 1 == len(members) or members[i + 1].base != member.base:
            if count and member.base_risk:
                top = _mix(tail, before, max(top, kept), count, member.base_risk, tiny)
            count = 0
    return top


@kernel
def bound_failure(
    members: Records,
    holders: Ints,
    starts: Ints,
    chances: Floats,
    least: float,
    steps: int,
    levels: Records,
    bounds: Floats,
    tails: Floats,
) -> tuple[float, float, float, int]:
    """Follow the branches that may add more than `least`, but at most `steps` of them.

    Value v has the members `holders[starts[v]:starts[v + 1]]`. The last three arguments are scratch space: a
    level and a row of `bounds` for each depth, and two tails as long as f + 2.
    Returns what is certain, the most that the rest adds, the largest branch left out, and the steps left.
    """
    values, stages = len(chances), 2 * len(members) + len(chances)
    certain = rest = largest = 0.0
    needed, depth, first, weight = tails.shape[1] - 1, -1, 0, 1.0
    while True:
        if weight:  # Enter a branch: sum the case that no later value falls, and bound each child.
            depth, steps = depth + 1, steps - 1
            levels[depth].next, levels[depth].weight = first, weight
            tail, tiny = (
                tails[0, : needed + 1],
                max(min(DROPPED * least / weight, DROPPED) / stages, NEGLIGIBLE),
            )
            top, cut = (
                _base_tail(members, tail, tails[1, : needed + 1], tiny),
                stages * tiny * (tiny > NEGLIGIBLE),
            )
            alone = weight * tail[needed]
            for value in range(values - 1, first - 1, -1):
                count = 0
                for i in range(starts[value], starts[value + 1]):
                    count += not members[holders[i]].fallen
                bounds[depth, value] = inf if count >= needed else tail[needed - count] + cut
                top = _mix(tail, tail, top, count, chances[value], tiny)
                alone *= 1 - chances[value]
            certain, rest, weight = certain + alone, rest + weight * cut, 0.0
        level = levels[depth]
        value = level.next
        if value == values:  # Leave it.
            if not depth:
                return certain, rest, largest, steps
            depth -= 1
            value = levels[depth].next - 1
            for i in range(starts[value], starts[value + 1]):
                members[holders[i]].fallen -= 1
                needed += not members[holders[i]].fallen
            continue
        child, bound = level.weight * chances[value], bounds[depth, value]
        level.next, level.weight = value + 1, level.weight * (1 - chances[value])
        if bound == inf:
            certain += child
        elif child * bound <= least or steps <= 0 or depth + 1 == len(levels):
            rest, largest = rest + child * bound, max(largest, child * bound)
        else:
            first, weight = value + 1, child
            for i in range(starts[value], starts[value + 1]):
                needed -= not members[holders[i]].fallen
                members[holders[i]].fallen += 1
