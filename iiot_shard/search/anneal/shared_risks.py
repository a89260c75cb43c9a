"""Compiled: a quick estimate of a shard's failure probability under several shared risks."""

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner
from iiot_shard.model.quorums import tolerated


@inner
def estimate_failure(
    nodes: Records, values: Ints, risks: Floats, members: Ints, shard: Record, counts: Ints, chance: Floats
) -> None:
    """Fill in the shard's `failure` and `exposure`. Costs O(members x columns x f).

    A value that one member has is part of that member's own risk, which is exact. One that several have
    falls like a further, larger member. Those members cannot also fall alone, so its risk is discounted.
    """
    most, shard.failure, shard.exposure = tolerated(shard.size), 0.0, 0.0
    for k in range(most + 1):
        chance[k] = k == 0
    for i in range(shard.size):
        for column in range(len(values)):
            counts[values[column, members[i]]] += 1
    for i in range(shard.size):
        alone = nodes[members[i]].risk
        shard.exposure += nodes[members[i]].exposure / shard.size
        for column in range(len(values)):
            value = values[column, members[i]]
            held, counts[value] = counts[value], 0
            if held == 1:
                alone += risks[value] * (1 - alone)
            elif held and risks[value]:
                discount = (1 - held / shard.size) ** max(most + 1 - held, 0)
                shard.failure += _fall(chance, most, held, risks[value] * discount)
        shard.failure += _fall(chance, most, min(shard.size, 1), alone)


@inner
def _fall(chance: Floats, most: int, count: int, risk: float) -> float:
    """Let `count` members fall together at this risk. Returns the chance that this passes `most`."""
    passed = 0.0
    for k in range(most, -1, -1):
        passed += chance[k] * risk * (k + count > most)
        chance[k] = chance[k] * (1 - risk) + (chance[k - count] * risk if k >= count else 0.0)
    return passed
