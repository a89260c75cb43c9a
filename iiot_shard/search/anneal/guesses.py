"""Compiled: what a step would do to a shard, guessed from the nodes that come and go.

A guess is the shard's present figure, moved by as much as a rough formula moves. It only decides whether a
step is worth working out.
"""

from iiot_shard.compiled import Record, Records, inner, part
from iiot_shard.model.quorums import quorum, tolerated
from iiot_shard.model.rounds.sending import sending_ms
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.bounds import LARGEST, SUM
from iiot_shard.search.anneal.shard_costs import weight_in
from iiot_shard.search.anneal.workspace import TRIAL, Workspace


@part
def guess_shard(space: Workspace, side: int) -> bool:
    """Fill in the side's trial shard. False if it would have too few members."""
    layout, nodes, index = space.layout, space.tables.nodes, space.sides[side].shard
    space.trial[side] = old = layout.shards[index]
    new, alone = space.trial[side], 1 - space.tables.constants[0].cross_share
    # Near the saddle point of the tail, a member multiplies the failure by 1 + its risk / tilt,
    # and one more tolerated fault multiplies it by the tilt.
    breaking = tolerated(old.size) + 1
    tilt = max(old.exposure * (old.size - breaking) / breaking, 1e-12)
    brought, exposures = 0.0, old.exposure * old.size
    for i in range(space.step[0].changes):
        change = space.changes[i]
        node, was, now = nodes[change.node], change.shard == index, change.target == index
        brought += (now - was) * (node.traffic - alone * node.own)
        seats = now * layout.votes[change.node] - was * change.votes
        if seats:
            new.size, exposures = new.size + seats, exposures + seats * node.exposure
            new.failure *= 1 + node.exposure / tilt if seats > 0 else tilt / (tilt + node.exposure)
    if new.size < MIN_SHARD_SIZE:
        return False
    new.load = max(old.load + brought * (1 - old.paired / (old.load + old.paired + 1e-300)), 0.0)
    if space.sides[side].reseated:
        new.failure *= tilt ** (tolerated(new.size) + 1 - breaking)
        new.exposure, new.quorum = exposures / new.size, quorum(new.size)
        new.silent = min(space.tables.constants[0].silent, tolerated(new.size))
        new.leader = old.leader if space.step[0].leader < 0 else space.step[0].leader
        rank_by_speed(space, side, _spared(new) + 1)
        guess_round(space, side)
    return True


@part
def guess_totals(space: Workspace, side: int) -> None:
    """Of the nodes' weights. Sums are exact, the largest stays, and no member is taken to miss a bound."""
    index = space.sides[side].shard
    for row in range(len(space.bounds)):
        source, total = space.bounds[row].source, space.totals[index, row]
        for i in range(space.step[0].changes if SUM <= source < LARGEST else 0):
            change = space.changes[i]
            weight = space.weights[row, change.node]
            before = (change.shard == index) * weight_in(source, weight, index, change.votes > 0)
            after = (change.target == index) * weight_in(
                source, weight, index, space.layout.votes[change.node]
            )
            total += after - before
        space.totals[TRIAL + side, row], space.terms[TRIAL + side, row] = total, 0.0


@part
def guess_round(space: Workspace, side: int) -> None:
    """From the trial shard's leader, its slowest member, and the slowest that a quorum needs."""
    nodes, fixed = space.tables.nodes, space.tables.constants[0]
    old, new = space.layout.shards[space.sides[side].shard], space.trial[side]
    before, after = space.by_speed[old.start :], space.ranked[side]
    old_votes_ms, old_slope_ms, old_send_ms = _rough(nodes, fixed, old, before[_spared(old)])
    votes_ms, slope_ms, send_ms = _rough(nodes, fixed, new, after[_spared(new)])
    new.slope_ms = old.slope_ms * slope_ms / old_slope_ms
    new.round_ms = old.round_ms + old.block * (new.slope_ms - old.slope_ms) + votes_ms - old_votes_ms
    slower = nodes[after[0]].check_ms / nodes[before[0]].check_ms
    new.slowest_ms, new.votes_ms = old.slowest_ms * slower, old.votes_ms * slower * new.quorum / old.quorum
    new.uplink_ms = old.uplink_ms + send_ms - old_send_ms


@inner
def _spared(shard: Record) -> int:
    """How many of its slowest members a round does not wait for."""
    return int(shard.size - shard.quorum - shard.silent)


@part
def _rough(nodes: Records, fixed: Record, shard: Record, awaited: int) -> tuple[float, float, float]:
    """A round's time for votes, its time for each transaction, and the sending in that."""
    leader, check_ms = nodes[shard.leader], nodes[awaited].check_ms
    send_ms = sending_ms(fixed, shard.size, leader.byte_ms, 1.0, 0.0)
    return (
        shard.quorum * (fixed.prepare_checks * check_ms + fixed.commit_checks * leader.check_ms),
        send_ms + fixed.checks_before_send * leader.check_ms + fixed.follower_checks * check_ms,
        send_ms,
    )


@part
def rank_by_speed(space: Workspace, side: int, wanted: int) -> None:
    """List at least the `wanted` slowest members of the side's shard after the step, the slowest first."""
    layout, nodes, index = space.layout, space.tables.nodes, space.sides[side].shard
    old, ranked, count = layout.shards[index], space.ranked[side], 0
    for i in range(old.size):
        ranked[count] = node = space.by_speed[old.start + i]
        count += (layout.shard_of[node] == index) & layout.votes[node]
        if count == wanted:
            break
    for i in range(space.step[0].changes):
        node, place = space.changes[i].node, count
        if space.changes[i].target == index and layout.votes[node]:
            while place and nodes[ranked[place - 1]].check_ms < nodes[node].check_ms:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place], count = node, count + 1
