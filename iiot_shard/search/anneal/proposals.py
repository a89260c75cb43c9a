"""Compiled: what an annealing step changes."""

from math import floor, inf
from typing import Any

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.compiled import inner, part
from iiot_shard.model.rounds.sending import sending_ms
from iiot_shard.model.rounds.timing import NO, YES
from iiot_shard.search.anneal.workspace import COMING, GOING, KIND, LEAD, NODE, PARTNER, WAY, Workspace
from iiot_shard.search.tuning import (
    CHECK_WEIGHT,
    FAR_QUICKER,
    HOMEWARD,
    JOINS,
    JOINS_WITH_TWO,
    LIKE_SPEED,
    MOVED_AGAIN,
    MOVES_ON,
    NEARBY,
    REPLACES,
)

RISKIEST, ANY = 1.0, 0.0  # which members a shard prefers to give up; -1 is the safest
NOBODY: Any = np.int64(-1)  # For a plain -1, Numba would compile the callee once more.
RETIRE = -1  # in place of the members that come back: those that go become clients


@part
def propose(space: Workspace, draw: Floats) -> bool:
    """Change the shard or the role of a few nodes, or name a new leader. False if the draw gives no step."""
    layout, step, sides = space.layout, space.step[0], space.sides
    node, partner = _choose(space, draw)
    step.leader, step.changes = -1, 0
    sides[0].shard, sides[1].shard = layout.shard_of[node], layout.shard_of[partner]
    sides[0].reseated = sides[1].reseated = 0
    kind = int(draw[KIND] * len(space.kinds))
    going, coming = space.kinds[kind, 0], space.kinds[kind, 1]
    if not layout.votes[node]:
        _use_client(space, node, draw)
    elif coming == RETIRE:
        sides[1].shard = sides[0].shard
        _recast(space, node, going, NO, draw[GOING])
    elif not going or len(layout.shards) == 1:
        step.leader, sides[0].reseated, sides[1].shard = node, 1, sides[0].shard
    elif sides[0].shard != sides[1].shard:
        _exchange(space, node, partner, going, coming, draw)
    step.sides = 1 if sides[0].shard == sides[1].shard else 2
    return bool(step.changes or step.leader >= 0)


@part
def _exchange(space: Workspace, node: int, partner: int, going: int, coming: int, draw: Floats) -> None:
    """Members go to the partner's shard, and some come back.

    A shard that shrinks tolerates less, so it gives up risky members and takes safe ones.
    """
    risk_bias, wanted = RISKIEST if going - coming > 1 else ANY, going
    for side in range(2 if coming else 1):
        _send(space, side, partner if side else node, wanted, risk_bias, draw[GOING + side])
        risk_bias, wanted = -risk_bias, space.step[0].changes - going + coming


@part
def _use_client(space: Workspace, node: int, draw: Floats) -> None:
    """The client goes to the second side's shard, as a client or as a member."""
    layout, ties, chance = space.layout, space.placement.ties, draw[KIND]
    target = layout.shards[space.sides[1].shard]
    if not ties[node].optional:
        chance = JOINS_WITH_TWO + chance * (1 - JOINS_WITH_TWO)
    other = NOBODY
    if chance < REPLACES or JOINS <= chance < JOINS_WITH_TWO:
        _recast(space, other, 1 + (chance >= JOINS), chance >= JOINS, draw[COMING])
    if chance >= MOVES_ON and target.headcount > target.size:
        other = layout.members[
            target.start + target.size + int(draw[COMING] * (target.headcount - target.size))
        ]
    for side in range(2 if other >= 0 else 1):
        _move(space, side, other if side else node, chance < JOINS_WITH_TWO)


@part
def _recast(space: Workspace, node: int, wanted: int, votes: bool, draw: float) -> None:
    """Give `wanted` nodes of the second side the other role: this node, if any, and the weaker of two.

    Of clients, it is the stronger of two. Strength is speed in half of the steps, and else safety.
    """
    layout, ties, index = space.layout, space.placement.ties, space.sides[1].shard
    shard = layout.shards[index]
    first = shard.start + votes * shard.size
    count = shard.headcount - shard.size if votes else shard.size
    nodes, seen, by_speed = space.tables.nodes, 2 * (node >= 0), draw < 0.5
    for _ in range(8 * wanted if count else 0):
        if seen == 2:
            if ties[node].optional and layout.votes[node] != votes:
                _change(space, node, index, votes)
                wanted -= 1
            if not wanted:
                break
            seen = 0
        draw = _next(draw)
        mate = layout.members[first + int(draw * count)]
        if ties[mate].optional and layout.votes[mate] != votes:
            new, old = nodes[mate], nodes[max(node, 0)]
            if not seen or votes == (
                new.check_ms < old.check_ms if by_speed else new.exposure < old.exposure
            ):
                node = mate
            seen += 1


@inner
def _next(draw: float) -> float:
    """As good as a fresh number."""
    return fraction(draw * 97.3 + 0.37)


@inner
def fraction(value: float) -> float:
    """`value % 1`, in a tenth of the time."""
    return value - floor(value)


@part
def _move(space: Workspace, side: int, node: int, votes: bool) -> None:
    """Send a node to the other side in this role, and with it the nodes that must share its shard."""
    source, target = space.sides[side].shard, space.sides[1 - side].shard
    while space.layout.shard_of[node] == source and (source != target or space.layout.votes[node] != votes):
        _change(space, node, target, votes)
        node = space.placement.ties[node].next
        votes = space.layout.votes[node]


@part
def _change(space: Workspace, node: int, target: int, votes: bool) -> None:
    layout, step = space.layout, space.step[0]
    change = space.changes[step.changes]
    change.node, change.target = node, target
    change.shard, change.votes = layout.shard_of[node], layout.votes[node]
    step.changes += 1
    for side in range(2):
        own = space.sides[side]
        own.reseated |= (change.votes and own.shard == change.shard) or (votes and own.shard == target)
    layout.shard_of[node], layout.votes[node] = target, votes


@part
def _choose(space: Workspace, draw: Floats) -> tuple[int, int]:
    """A node, and a member as its partner."""
    layout, ties = space.layout, space.placement.ties
    count, beside = len(ties), -1
    node, partner = int(draw[NODE] * count), int(draw[PARTNER] * count)
    rank, by_speed = -1, draw[WAY] < LIKE_SPEED
    if by_speed:
        rank = max(ties[node].speed_rank + int((draw[PARTNER] - 0.5) * (8 + count / 6)), 0)
    elif draw[WAY] < NEARBY:
        rank = max(ties[node].site_rank + int((draw[PARTNER] - 0.5) * (8 + count / 16)), 0)
    place, again = partner if rank < 0 else min(rank, count - 1), draw[PARTNER]
    for attempt in range(count):  # on to one of the node's zone, and whose shard this run may change
        partner = place if rank < 0 else ties[place].by_speed if by_speed else ties[place].by_site
        stranger = ties[node].zone and ties[partner].zone != ties[node].zone and attempt < 8
        if not (stranger or layout.shards[layout.shard_of[partner]].held):
            break
        again = _next(again)
        place = int(again * count) if stranger else (place + 1) % count
    if LIKE_SPEED <= draw[WAY] < NEARBY:
        beside = layout.shard_of[partner]
    spare_draw = fraction(draw[WAY] * 64)
    if space.placement.replans and spare_draw < MOVED_AGAIN:
        for _ in range(count):
            if layout.votes[node] and 0 <= ties[node].home != layout.shard_of[node]:
                break
            node = (node + 1) % count
        if spare_draw < HOMEWARD and 0 <= ties[node].home < len(layout.shards):
            beside = ties[node].home
    if beside < 0 and not layout.votes[partner]:
        beside = layout.shard_of[partner]
    if beside >= 0:
        partner = layout.members[layout.shards[beside].start + int(draw[COMING] * layout.shards[beside].size)]
    return node, partner


@part
def _send(space: Workspace, side: int, node: int, wanted: int, risk_bias: float, draw: float) -> None:
    """Send the node to the other side, then mates until `wanted` have gone, each with its bundle.

    Unless the `risk_bias` is ANY, each is the riskiest or the safest of three.
    """
    nodes, layout, own = space.tables.nodes, space.layout, space.sides[side]
    shard, before = layout.shards[own.shard], space.step[0].changes
    for attempt in range(2 * wanted):
        for _ in range(3 if risk_bias else int(attempt > 0)):
            draw = _next(draw)
            mate = layout.members[shard.start + int(draw * shard.size)]
            better = risk_bias * (nodes[mate].exposure - nodes[node].exposure) >= 0
            if layout.shard_of[mate] == own.shard and (better or layout.shard_of[node] != own.shard):
                node = mate
        _move(space, side, node, YES)
        if space.step[0].changes - before >= wanted:
            break


@part
def elect(space: Workspace, side: int, draw: Floats) -> None:
    """Hand the lead to the quickest member if the leader left, and mostly if that member is far quicker."""
    shard, fixed = space.trial[side], space.tables.constants[0]
    best, best_ms, present_ms = shard.leader, inf, inf
    per_byte_ms = sending_ms(fixed, shard.size, 1.0, 1.0, 0.0)
    for i in range(shard.size):
        member = space.seats[side, i]
        node, barred = space.tables.nodes[member], space.placement.ties[member].barred
        lead_ms = per_byte_ms * node.byte_ms + CHECK_WEIGHT * node.check_ms + barred * 1e9
        if member == shard.leader:
            present_ms = lead_ms
        if lead_ms < best_ms:
            best, best_ms = member, lead_ms
    if present_ms == inf or (draw[LEAD] < FAR_QUICKER and best_ms < FAR_QUICKER * present_ms):
        shard.leader = best
