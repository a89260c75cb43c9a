"""Compiled: a round on a bad day, for a search whose checking speeds are estimates.

No reported figure uses it. It makes a shard dearer the more members are nearly its slowest, and the fewer
quick members stand behind its quorum, so that the search keeps margins where they buy most.

Each member's time is taken as log-logistic, which has odds in closed form:
a member is done within `t` at odds of `t ** steepness` to its `lateness_odds`,
which is `check_ms ** steepness`.
"""

from math import sqrt

from iiot_shard.arrays import Ints
from iiot_shard.compiled import Record, Records, inner

STEPS = 5


@inner
def add_margin(nodes: Records, fixed: Record, members: Ints, shard: Record) -> None:
    """Slow a timed shard down by the margin that its members call for. Does nothing without `steepness`."""
    if not fixed.steepness:
        return
    total = 0.0
    for i in range(shard.size):
        total += nodes[members[i]].lateness_odds
    slowest_ms = (fixed.keep_up_odds * total) ** (1 / fixed.steepness) * fixed.usual_check_ms
    shard.votes_ms *= slowest_ms / shard.slowest_ms
    shard.slowest_ms = slowest_ms
    needed, odds = shard.quorum + shard.silent, nodes[shard.awaited].lateness_odds
    for _ in range(STEPS):  # Newton's method, on the log of the odds at which enough members are done
        done = spread = 0.0
        for i in range(shard.size):
            chance = odds / (odds + nodes[members[i]].lateness_odds)
            done, spread = done + chance, spread + chance * (1 - chance)
        step = (needed - 0.5 + fixed.quorum_sigmas * sqrt(spread) - done) / (spread + sqrt(spread) + 1e-9)
        step = min(max(step, -3.0), 3.0)
        odds *= 1 + step + step * step / 2 if step > 0 else 1 / (1 - step + step * step / 2)
    quorum_ms = min(odds ** (1 / fixed.steepness) * fixed.usual_check_ms, slowest_ms)
    more_ms = max(quorum_ms - nodes[shard.awaited].check_ms, 0.0)
    shard.slope_ms += fixed.follower_checks * more_ms
    shard.round_ms += (shard.block * fixed.follower_checks + shard.quorum) * more_ms
