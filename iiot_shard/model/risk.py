"""Compiled: the chance that a shard is taken over."""

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner
from iiot_shard.model.quorums import tolerated

NEGLIGIBLE = 1e-290  # Smaller probabilities are dropped: subnormal numbers are a hundred times slower.


@inner
def weigh_risk(nodes: Records, members: Ints, shard: Record, work: Floats) -> None:
    """Fill in the shard's `failure` and `exposure`, and sort its members by group. Costs O(members x f).

    `chance[k]` is the probability of exactly k malicious members so far. What passes f is summed as it
    leaves, so the tail keeps its digits however small it is.
    """
    size = shard.size
    for i in range(1, size):
        node, place = members[i], i
        while place and nodes[members[place - 1]].group > nodes[node].group:
            members[place] = members[place - 1]
            place -= 1
        members[place] = node

    limit = tolerated(size)
    chance, before = work[0], work[1]
    for k in range(limit + 1):
        chance[k] = 0.0
    chance[0] = 1.0
    failure = failure_before = exposure = 0.0
    top = top_before = in_group = 0  # chance[k] is 0 above top
    for i in range(size):
        member = nodes[members[i]]
        exposure += member.exposure
        if member.group >= 0 and not in_group:
            failure_before, top_before = failure, top
            for k in range(top + 1):
                before[k] = chance[k]
        failure += chance[limit] * member.risk
        if top < limit and chance[top] > NEGLIGIBLE:
            top += 1
        below = 0.0
        for k in range(top + 1):
            here = chance[k]
            chance[k] = here * (1 - member.risk) + below * member.risk if here + below > NEGLIGIBLE else 0.0
            below = here
        if member.group < 0:
            continue
        in_group += 1
        if i + 1 == size or nodes[members[i + 1]].group != member.group:
            # Mix in the case that the whole group falls.
            failure = failure * (1 - member.group_risk) + failure_before * member.group_risk
            for k in range(top + 1):
                chance[k] *= 1 - member.group_risk
            for k in range(top_before + 1):
                if k + in_group > limit:
                    failure += before[k] * member.group_risk
                else:
                    chance[k + in_group] += before[k] * member.group_risk
            top, in_group = max(top, min(limit, top_before + in_group)), 0
    shard.failure = min(failure, 1.0)
    shard.exposure = exposure / size
