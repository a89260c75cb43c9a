"""Compiled: when each member of a shard has a quorum of votes."""

from math import inf

from iiot_shard.arrays import Floats
from iiot_shard.compiled import Records, inner, part


@inner
def gather(
    seats: Records, sites: Records, delay_ms: Floats, pool: Floats, needed: int, span_ms: float
) -> None:
    """Raise each seat's `ready` to when `needed` votes of the others are there. They leave at `sent`.

    `span_ms` bounds the delays. Costs O(members x their sites) at most.
    """
    size = len(seats)
    for i in range(size):
        pool[i] = seats[i].sent
    # Only votes sent within one delay of the deciding ones can decide, wherever the receiver is.
    early, late = ranked_pair(pool, size, needed)
    early, late, count, rank = early - span_ms, late + span_ms, 0, needed
    for i in range(size):
        sent = seats[i].sent
        seats[count].close_ms, seats[count].close_site = sent, seats[i].site
        count += (early <= sent) & (sent <= late)
        rank -= sent < early
    for j in range(size):
        seat = seats[j]
        if seat.ready < late:
            site = sites[seat.site]
            if not site.mark:
                for i in range(count):
                    pool[i] = seats[i].close_ms + delay_ms[seats[i].close_site, seat.site]
                site.mark, (site.lower, site.upper) = 1, ranked_pair(pool, count, rank)
            # The site's ranking holds j's own vote, as if it came from a neighbour: skip it.
            own_counted = seat.sent + delay_ms[seat.site, seat.site] <= site.lower
            seat.ready = max(seat.ready, site.upper if own_counted else site.lower)
    for j in range(size):
        sites[seats[j].site].mark = 0


@part
def ranked_pair(values: Floats, count: int, rank: int) -> tuple[float, float]:
    """The rank-th and (rank+1)-th smallest of the first `count` values, which it overwrites.

    It is a quickselect whose loops have no branch: on so few values, wrong guesses would cost most.
    """
    lower = -inf
    while True:
        pivot, less, greater = values[rank], 0, 0
        for i in range(count):
            less += values[i] < pivot
            greater += values[i] > pivot
        if less <= rank < count - greater:
            break
        sign, kept = 1.0 if rank < less else -1.0, 0
        if rank >= less:
            lower, rank = pivot, rank - (count - greater)
        for i in range(count):
            values[kept] = value = values[i]
            kept += sign * value < sign * pivot
        count = kept
    for i in range(count):
        lower = max(lower, values[i] if values[i] < pivot else lower)
    return pivot if rank > less else lower, pivot
