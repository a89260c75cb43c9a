"""Compiled: the round of one shard in a steady state, for any engine. See docs/model.md.

Times count from the start of a round. A member may still be busy with the round before, so rounds are
followed one after another until they repeat.
"""

from math import inf, sqrt
from typing import Any

import numpy as np
from numba import njit

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner, part
from iiot_shard.model.links import cross_links
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.rounds.peers import endorsing_bytes, take_in
from iiot_shard.model.rounds.quorum import gather, ranked_pair
from iiot_shard.model.rounds.sending import copies, sending_ms
from iiot_shard.model.tables import Layout, Tables

MOST_ROUNDS, AVERAGED = 24, 12  # rounds that do not settle take turns; 12 holds whole turns of 2, 3, 4 and 6
SETTLED = 1e-7  # of a round
SLIGHT = 0.02  # of a round: a delay whose upper bound is good enough to steer a search
YES: Any = np.True_  # Kernels pass these: for a plain True or False, Numba compiles the callee once more.
NO: Any = np.False_


@part
def time_round(tables: Tables, layout: Layout, index: int, members: Ints, shard: Record, exact: bool) -> None:
    """Fill in the shard's round, its slope and its bounds on the block interval.

    Unless `exact`, the queue is estimated from one round on idle nodes, which is enough to steer a search.
    """
    fixed, seats = tables.constants[0], layout.seats[: shard.size]
    _seat(tables.nodes, tables.latency_ms, fixed, members, shard, seats)
    shard.span_ms, reserve_ms = fixed.span_ms, 0.0
    if len(layout.links):
        reserve_ms = cross_links(
            tables.route,
            tables.latency_ms,
            layout.delay_ms,
            layout.links,
            layout.uses[index],
            layout.sites,
            shard,
            seats,
        )
    pool, bound_ms, bound_gap_ms = layout.work[0], inf, 0.0
    # The second pass is for members whose blocks and votes share the uplink with what they submit.
    for second in range(2):
        least_ms, cycle_ms = keep_up_ms(shard, shard.block), 0.0
        # Rounds back to back show how closely blocks can follow. At that pace no queue builds up, and a round
        # may well be shorter, so they are followed a second time.
        while True:
            queues = _follow_rounds(fixed, shard, seats, layout.sites, layout.delay_ms, pool, least_ms, exact)
            if not queues or cycle_ms or shard.round_ms <= least_ms:
                break
            least_ms = cycle_ms = shard.round_ms
        shard.gap_ms = max(shard.gap_ms, cycle_ms - shard.round_ms)
        if second or not fixed.submit_to_all:
            break
        leader_ms, follower_ms = _share_uplinks(fixed, shard, seats)
        bound_ms, bound_gap_ms = shard.round_ms + leader_ms + follower_ms, shard.gap_ms
        if follower_ms <= (0.0 if exact else SLIGHT * shard.round_ms):
            shard.round_ms, shard.final_ms = bound_ms, shard.final_ms + leader_ms + follower_ms
            shard.slope_ms += leader_ms / shard.block
            break
    if bound_ms + bound_gap_ms < shard.round_ms + shard.gap_ms:  # Both passes give upper bounds.
        shard.round_ms, shard.gap_ms = bound_ms, bound_gap_ms
    shard.gap_ms += reserve_ms
    shard.awaited = members[shard.awaited]


@inner
def _share_uplinks(fixed: Record, shard: Record, seats: Records) -> tuple[float, float]:
    """Leave each member only the uplink that its submissions spare at the present block interval.

    Returns what this adds to the round at the leader, and the most that it can add at a follower.
    """
    vote_bytes, least_ms = fixed.prepare_bytes + fixed.commit_bytes, keep_up_ms(shard, shard.block)
    leader, quiet_ms, follower_ms = seats[shard.head], shard.round_ms + shard.gap_ms, 0.0
    leader_ms = _late_ms(leader, shard.block, vote_bytes, quiet_ms, least_ms)
    quiet_ms += leader_ms
    for i in range(shard.size):
        seat = seats[i]
        if i != shard.head:
            follower_ms = max(follower_ms, _late_ms(seat, shard.block, vote_bytes, quiet_ms, least_ms))
        free = max(1 - seat.own_ms / max(quiet_ms, least_ms), 1e-9)
        seat.byte_ms, seat.block_tx_ms = seat.byte_ms / free, seat.block_tx_ms / free
    return leader_ms, follower_ms


@inner
def _late_ms(seat: Record, block: float, vote_bytes: float, quiet_ms: float, least_ms: float) -> float:
    """How much a member's submissions delay all else that it sends, if the round waits for that.

    If they take a of an interval T, and all else v, the delay is v * a / (T - a). T itself grows by it.
    """
    product = (block * seat.block_tx_ms + vote_bytes * seat.byte_ms) * seat.own_ms
    if not product:
        return 0.0
    half_ms = (quiet_ms - seat.own_ms) / 2
    return float(product / max(half_ms + sqrt(half_ms * half_ms + product), least_ms - seat.own_ms))


@inner
def _seat(
    nodes: Records, latency_ms: Floats, fixed: Record, members: Ints, shard: Record, seats: Records
) -> None:
    """Copy what a round needs of each member, and fill in the bounds that let every member keep up."""
    site, slowest_ms, thinnest_ms, per_tx_ms = nodes[shard.leader].site, 0.0, 0.0, 0.0
    shard.silent = min(fixed.silent, tolerated(shard.size))
    each = copies(fixed, shard.size)
    shard.stream_ms = shard.stream_votes_ms = shard.peer_ms = 0.0
    shard.readers = fixed.readers
    if fixed.endorsements:
        take_in(nodes, latency_ms, members, shard, seats)
        # Each peer takes its blocks from a member drawn at random.
        served = shard.peers - nodes[shard.leader].runs_peer if shard.peers else shard.size - 1
        shard.readers += served / shard.size
    for i in range(shard.size):
        node, seat = nodes[members[i]], seats[i]
        seat.site, seat.check_ms, seat.byte_ms = node.site, node.check_ms, each * node.byte_ms
        seat.way_ms, seat.way_byte_ms = latency_ms[site, node.site], 0.0
        leads = members[i] == shard.leader
        own = node.origin / shard.load if shard.load else 0.0
        endorsing_ms = 0.0
        if fixed.endorsements:
            own = seat.taken
            if node.runs_peer or not shard.peers:
                shard.peer_ms = max(shard.peer_ms, node.peer_ms)
                endorsing_ms = node.byte_ms * endorsing_bytes(
                    fixed, shard.peers or shard.size, own, seat.guests
                )
        served_ms = (shard.readers - fixed.readers) * fixed.tx_bytes * node.byte_ms
        seat.block_tx_ms = sending_ms(fixed, shard.size, node.byte_ms, 1.0 * leads, 0.0) + served_ms
        sent_ms = sending_ms(fixed, shard.size, node.byte_ms, 1.0 * leads, own) + served_ms
        sent_ms += fixed.submit_to_all * endorsing_ms
        seat.own_ms = shard.block * (sent_ms - seat.block_tx_ms)
        if leads:
            shard.head, shard.send_ms = i, sent_ms
        elif sent_ms:
            votes_ms = (fixed.prepare_bytes + fixed.commit_bytes) * seat.byte_ms
            if shard.block * (sent_ms - shard.stream_ms) + votes_ms > shard.stream_votes_ms:
                shard.stream_ms, shard.stream_votes_ms = sent_ms, votes_ms
        per_tx_ms = max(per_tx_ms, sent_ms)
        slowest_ms, thinnest_ms = max(slowest_ms, node.check_ms), max(thinnest_ms, seat.byte_ms)
    votes = shard.quorum - (0 if fixed.checks_own_vote else 1)
    shard.slowest_ms, shard.votes_ms = (
        slowest_ms,
        votes * (fixed.prepare_checks + fixed.commit_checks) * slowest_ms,
    )
    shard.uplink_ms = max(per_tx_ms, shard.peer_ms)
    shard.least_ms = max(fixed.min_interval_ms, (fixed.prepare_bytes + fixed.commit_bytes) * thinnest_ms)


@inner
def keep_up_ms(shard: Record, block: float) -> float:
    """The shortest block interval at which no member's processor or uplink falls behind."""
    uplinks_ms = max(block * shard.uplink_ms, block * shard.stream_ms + shard.stream_votes_ms)
    return float(max(block * shard.slowest_ms + shard.votes_ms, uplinks_ms, shard.least_ms))


# Each layer of compiled functions optimises all below it again, so this one is pasted into its caller.
@njit(inline="always")  # type: ignore[untyped-decorator]
def _follow_rounds(
    fixed: Record,
    shard: Record,
    seats: Records,
    sites: Records,
    delay_ms: Floats,
    pool: Floats,
    least_ms: float,
    exact: bool,
) -> bool:
    """Time rounds that start at least `least_ms` apart, from idle nodes. Returns whether queues formed.

    A member's own vote is there as soon as it is ready, so it waits for the (q-1)-th vote of the others.

    With k silent replicas it waits for k votes more: no choice of them can cost it more than that.
    """
    needed, leader = shard.quorum - 1 + shard.silent, seats[shard.head]
    votes = shard.quorum - (0 if fixed.checks_own_vote else 1)
    shard.gap_ms = rounds_ms = finals_ms = 0.0
    for i in range(shard.size):
        seats[i].busy = seats[i].sending = 0.0
    for number in range(MOST_ROUNDS):
        _propose(fixed, shard, seats)
        gather(seats, sites, delay_ms, pool, needed, shard.span_ms)
        for i in range(shard.size):
            seat = seats[i]
            seat.ready += votes * fixed.prepare_checks * seat.check_ms
            seat.sent = max(seat.ready, seat.sent) + fixed.commit_bytes * seat.byte_ms
            pool[i] = seat.commit = (
                seat.ready if i == shard.head else seat.sent + delay_ms[seat.site, leader.site]
            )
        decided = max(leader.commit, ranked_pair(pool, shard.size, needed)[1])
        shard.round_ms = decided + votes * fixed.commit_checks * leader.check_ms
        _trace_back(fixed, shard, seats, delay_ms, decided, votes)
        if exact:
            gather(seats, sites, delay_ms, pool, needed, shard.span_ms)
        else:  # No member has its quorum much later than the leader could tell it.
            for i in range(shard.size):
                seats[i].ready = max(seats[i].ready, decided + (seats[i].way_ms if i != shard.head else 0))
        change_ms = _carry_over(fixed, shard, seats, votes, max(shard.round_ms, least_ms))
        if not exact:
            shard.gap_ms = max(seats[shard.awaited].busy - seats[shard.awaited].arrival, 0.0)
        if not exact or change_ms <= SETTLED * shard.round_ms:
            return number > 0
        if number >= MOST_ROUNDS - AVERAGED:
            rounds_ms, finals_ms = rounds_ms + shard.round_ms, finals_ms + shard.final_ms
    shard.round_ms, shard.final_ms = rounds_ms / AVERAGED, finals_ms / AVERAGED
    return True


@part
def _propose(fixed: Record, shard: Record, seats: Records) -> None:
    """When each member has checked the block, and when its prepare vote leaves."""
    leader = seats[shard.head]
    begun = fixed.overhead_ms + shard.block * fixed.checks_before_send * leader.check_ms
    left = max(begun, leader.sending) + shard.block * leader.block_tx_ms
    for i in range(shard.size):
        seat = seats[i]
        if i == shard.head:
            seat.arrival = 0.0
            seat.ready = max(left, begun + shard.block * fixed.checks_during_send * seat.check_ms)
        else:
            seat.arrival = left + seat.way_ms + shard.block * fixed.tx_bytes * seat.way_byte_ms
            seat.ready = max(seat.arrival, seat.busy) + shard.block * fixed.follower_checks * seat.check_ms
        seat.checked = seat.ready
        seat.prepare = seat.sent = max(seat.ready, seat.sending) + fixed.prepare_bytes * seat.byte_ms


@part
def _carry_over(fixed: Record, shard: Record, seats: Records, votes: int, interval_ms: float) -> float:
    """Note how far into the next round each member is busy. Returns the most that this moves a time."""
    shard.final_ms = change_ms = 0.0
    for i in range(shard.size):
        seat = seats[i]
        done = seat.ready + votes * fixed.commit_checks * seat.check_ms
        shard.final_ms = max(shard.final_ms, done)
        busy, sending = done - interval_ms, seat.sent - interval_ms
        if seat.block_tx_ms and i != shard.head:
            sending = max(sending, busy) + shard.block * seat.block_tx_ms
        free = 0.0 if i == shard.head else seat.checked
        change_ms = max(
            change_ms,
            abs(max(busy, seat.arrival) - max(seat.busy, seat.arrival)),
            abs(max(sending, free) - max(seat.sending, free)),
        )
        seat.busy, seat.sending = busy, sending
    return change_ms


@part
def _trace_back(
    fixed: Record, shard: Record, seats: Records, delay_ms: Floats, decided: float, votes: int
) -> None:
    """Find the member whose check of the block the round waits for, and so the round's slope.

    The way back leads to the deciding commit vote, and then to the prepare vote that released it.
    """
    last = shard.head
    for j in range(shard.size):
        if seats[j].commit == decided:
            last = j
    voter = seats[last]
    prepared = voter.ready - votes * fixed.prepare_checks * voter.check_ms
    awaited, gap = last, inf
    for i in range(shard.size):
        came = voter.checked if i == last else seats[i].prepare + delay_ms[seats[i].site, voter.site]
        if abs(prepared - came) < gap:
            awaited, gap = i, abs(prepared - came)
    seat, shard.awaited = seats[awaited], awaited
    leader = seats[shard.head]
    shard.slope_ms = fixed.checks_before_send * leader.check_ms
    if awaited == shard.head:
        shard.slope_ms += max(leader.block_tx_ms, fixed.checks_during_send * seat.check_ms)
    else:
        shard.slope_ms += (
            leader.block_tx_ms + fixed.tx_bytes * seat.way_byte_ms + fixed.follower_checks * seat.check_ms
        )
