"""The exact chance that a given number of malicious nodes, placed at random, overrun some shard."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lgamma, log, log1p

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated

POINTS = 60
NEARLY_CERTAIN = 0.999
KEEPS_DIGITS = 1e-20  # One pass serves every count that is at least this likely beside the one it aims at.


@dataclass(frozen=True, eq=False)
class AttackCurve:
    """The chance that some shard fails, for each number of malicious members."""

    malicious: Ints
    random: Floats
    """If they fall at random among the members, whatever their risks."""
    targeted: Floats
    """If an attacker who knows the plan chooses them: 0 or 1."""
    nodes_to_break: int
    """The fewest that such an attacker needs."""


def attack_curve(plan: Plan) -> AttackCurve:
    """From no malicious member to where random placement almost surely overruns a shard."""
    sizes = plan.sizes.tolist()
    limits = [tolerated(size) for size in sizes]
    fewest, certain = min(limits) + 1, sum(limits) + 1
    chances = np.zeros(fewest)
    while len(chances) <= certain and chances[-1] < NEARLY_CERTAIN:
        overrun, total = (column[len(chances) :] for column in _chances(sizes, limits, len(chances), certain))
        sound = total > total[0] * KEEPS_DIGITS
        chances = np.append(chances, overrun[sound] / total[sound])
    last = max(int((chances >= NEARLY_CERTAIN).argmax()), min(fewest + 1, certain))
    counts = np.union1d(np.linspace(0, last, POINTS).round().astype(np.int64), [fewest - 1, fewest])
    return AttackCurve(counts, chances[counts], (counts >= fewest).astype(float), fewest)


def overrun_probability(sizes: Sequence[int], limits: Sequence[int], malicious: int) -> float:
    """P[some shard gets more than it tolerates], under the multivariate hypergeometric distribution.

    Costs O(nodes x malicious).
    """
    if malicious in (0, sum(sizes)):
        return float(malicious > 0 and any(size > most for size, most in zip(sizes, limits, strict=True)))
    overrun, total = _chances(sizes, limits, malicious, malicious)
    return float(overrun[malicious] / total[malicious])


def _chances(sizes: Sequence[int], limits: Sequence[int], mean: int, last: int) -> tuple[Floats, Floats]:
    """The chance of k malicious nodes and an overrun shard, and of k at all, for each k up to `last`.

    Nodes are independent here, and `mean` of them are expected to be malicious. Given their total they are
    hypergeometric, whatever the mean. Only sums of positive terms occur, so a far tail keeps its digits.
    """
    safe, overrun = np.ones(1), np.zeros(1)
    for size, most in zip(sizes, limits, strict=True):
        chance = _binomial(size, mean / sum(sizes))[: last + 1]
        within = np.where(np.arange(len(chance)) <= most, chance, 0)
        overrun = (np.convolve(overrun, chance) + np.convolve(safe, chance - within))[: last + 1]
        safe = np.convolve(safe, within)[: last + 1]
    return overrun, overrun + safe


def _binomial(size: int, risk: float) -> Floats:
    counts = np.arange(size + 1)
    log_factorial = np.array([lgamma(count + 1) for count in range(size + 1)])
    log_ways = log_factorial[-1] - log_factorial - log_factorial[::-1]
    return np.asarray(np.exp(log_ways + counts * log(risk) + counts[::-1] * log1p(-risk)))
