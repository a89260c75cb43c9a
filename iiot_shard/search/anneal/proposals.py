"""Compiled: what an annealing step changes."""

from math import floor, inf

from iiot_shard.arrays import Floats
from iiot_shard.compiled import inner, part
from iiot_shard.search.anneal.bench import COMING, GOING, KIND, LEAD, NODE, PARTNER, WAY, Bench

# The partner is of like speed, then in the shard of a nearby node, then nearby, and else anywhere.
LIKE_SPEED, NEARBY_SHARD, NEARBY = 0.25, 0.5, 0.65
# Re-planning works this often on a node that has moved already, and this often sends it home.
MOVED_AGAIN, HOMEWARD = 0.5, 0.2
RISKIEST, ANY = 1.0, 0.0  # and -1 is the safest
CHECK_WEIGHT = 0.2  # of a leader's time to check a transaction, beside its time to send it
KEEP_LEADER, FAR_QUICKER = 0.3, 0.7
RETIRE = -1  # in place of the members that come back: those that go become clients
# A client that may vote takes a member's seat, or joins alone, or with two more. Else it moves, or swaps.
REPLACES, JOINS, JOINS_WITH_TWO, SWAPS = 0.45, 0.48, 0.6, 0.8
LOOKS = 8  # for a node of the wanted kind among a shard's


@part
def propose(bench: Bench, draw: Floats) -> bool:
    """Change the shard or the role of a few nodes, or name a new leader. False if the draw gives no step."""
    layout, step, sides = bench.layout, bench.step[0], bench.sides
    node, partner = _choose(bench, draw)
    step.leader, step.changes, step.moves = -1, 0, bench.prices[0].moves
    sides[0].shard, sides[1].shard = layout.shard_of[node], layout.shard_of[partner]
    sides[0].reseated = sides[1].reseated = 0
    kind = int(draw[KIND] * len(bench.kinds))
    going, coming = bench.kinds[kind, 0], bench.kinds[kind, 1]
    if not layout.votes[node]:
        _use_client(bench, node, draw)
    elif coming == RETIRE:
        sides[1].shard = sides[0].shard
        _recast(bench, 0, node, going, False, draw[GOING])
    elif not going or len(layout.shards) == 1:
        step.leader, sides[0].reseated, sides[1].shard = node, 1, sides[0].shard
    elif sides[0].shard != sides[1].shard:
        _exchange(bench, node, partner, going, coming, draw)
    step.sides = 1 if sides[0].shard == sides[1].shard else 2
    return bool(step.changes or step.leader >= 0)


@part
def _exchange(bench: Bench, node: int, partner: int, going: int, coming: int, draw: Floats) -> None:
    """Members go to the partner's shard, and some come back.

    A shard that shrinks tolerates less, so it gives up risky members and takes safe ones.
    """
    lean, wanted = RISKIEST if going - coming > 1 else ANY, going
    for side in range(2 if coming else 1):
        _send(bench, side, partner if side else node, wanted, lean, draw[GOING + side])
        lean, wanted = -lean, bench.step[0].changes - going + coming


@part
def _use_client(bench: Bench, node: int, draw: Floats) -> None:
    """The client goes to the second side's shard, as a client or as a member."""
    layout, ties, chance = bench.layout, bench.placement.ties, draw[KIND]
    target = layout.shards[bench.sides[1].shard]
    if not ties[node].optional:
        chance = JOINS_WITH_TWO + chance * (1 - JOINS_WITH_TWO)
    if chance < REPLACES:
        _recast(bench, 1, -1, 1, False, draw[COMING])
    elif JOINS <= chance < JOINS_WITH_TWO:
        _recast(bench, 1, -1, 2, True, draw[COMING])
    other = -1
    if chance >= SWAPS and target.headcount > target.size:
        other = layout.members[
            target.start + target.size + int(draw[COMING] * (target.headcount - target.size))
        ]
    for side in range(2 if other >= 0 else 1):
        _move(bench, side, other if side else node, chance < JOINS_WITH_TWO)


@part
def _recast(bench: Bench, side: int, node: int, wanted: int, votes: bool, draw: float) -> None:
    """Give `wanted` nodes of one shard the other role: this node, and the slower, or quicker, of a few."""
    layout, nodes, index = bench.layout, bench.tables.nodes, bench.sides[side].shard
    shard = layout.shards[index]
    first, count = (
        (shard.start + shard.size, shard.headcount - shard.size) if votes else (shard.start, shard.size)
    )
    for _ in range(wanted if count else 0):
        found = int(node >= 0)
        for _ in range(0 if found else LOOKS):
            draw = _next(draw)
            mate = layout.members[first + int(draw * count)]
            if bench.placement.ties[mate].optional and layout.votes[mate] != votes and found < 2:
                if not found or (nodes[mate].check_ms < nodes[node].check_ms) == votes:
                    node = mate
                found += 1
        if found and bench.placement.ties[node].optional:
            _change(bench, node, index, votes)
        node = -1


@inner
def _next(draw: float) -> float:
    """As good as a fresh number."""
    return fraction(draw * 97.3 + 0.37)


@inner
def fraction(value: float) -> float:
    """`value % 1`, in a tenth of the time."""
    return value - floor(value)


@part
def _move(bench: Bench, side: int, node: int, votes: bool) -> None:
    """Send a node to the other side in this role, and with it the nodes that must share its shard."""
    source, target = bench.sides[side].shard, bench.sides[1 - side].shard
    while bench.layout.shard_of[node] == source and (source != target or bench.layout.votes[node] != votes):
        _change(bench, node, target, votes)
        node = bench.placement.ties[node].next
        votes = bench.layout.votes[node]


@part
def _change(bench: Bench, node: int, target: int, votes: bool) -> None:
    """Only a member that is not in its shard of today counts as a move."""
    layout, step, home = bench.layout, bench.step[0], bench.placement.ties[node].home
    change = bench.changes[step.changes]
    change.node, change.shard, change.votes, change.target = (
        node,
        layout.shard_of[node],
        layout.votes[node],
        target,
    )
    step.changes += 1
    step.moves += int(votes and 0 <= home != target) - int(change.votes and 0 <= home != change.shard)
    for side in range(2):
        own = bench.sides[side]
        own.reseated |= (change.votes and own.shard == change.shard) or (votes and own.shard == target)
    layout.shard_of[node], layout.votes[node] = target, votes


@part
def _choose(bench: Bench, draw: Floats) -> tuple[int, int]:
    """A node, and a member as its partner."""
    layout, ties = bench.layout, bench.placement.ties
    count, beside = len(ties), -1
    node, partner = int(draw[NODE] * count), int(draw[PARTNER] * count)
    rank, by_speed = -1, draw[WAY] < LIKE_SPEED
    if by_speed:
        rank = max(ties[node].speed_rank + int((draw[PARTNER] - 0.5) * (8 + count / 6)), 0)
    elif draw[WAY] < NEARBY:
        rank = max(ties[node].site_rank + int((draw[PARTNER] - 0.5) * (8 + count / 16)), 0)
    place = partner if rank < 0 else min(rank, count - 1)
    for _ in range(count):  # on to the next whose shard this run may change
        partner = place if rank < 0 else ties[place].by_speed if by_speed else ties[place].by_site
        if not layout.shards[layout.shard_of[partner]].held:
            break
        place = place + 1 if place + 1 < count else 0
    if LIKE_SPEED <= draw[WAY] < NEARBY_SHARD:
        beside = layout.shard_of[partner]
    spare_draw = fraction(draw[WAY] * 64)
    if bench.prices[0].moves and spare_draw < MOVED_AGAIN:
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
def _send(bench: Bench, side: int, node: int, wanted: int, lean: float, draw: float) -> None:
    """Send the node to the other side, then mates until `wanted` have gone, each with its bundle.

    Unless the `lean` is ANY, each is the riskiest or the safest of three.
    """
    nodes, layout, own = bench.tables.nodes, bench.layout, bench.sides[side]
    shard, before = layout.shards[own.shard], bench.step[0].changes
    for attempt in range(2 * wanted):
        for _ in range(3 if lean else int(attempt > 0)):
            draw = _next(draw)
            mate = layout.members[shard.start + int(draw * shard.size)]
            better = lean * (nodes[mate].exposure - nodes[node].exposure) >= 0
            if layout.shard_of[mate] == own.shard and (better or layout.shard_of[node] != own.shard):
                node = mate
        _move(bench, side, node, True)
        if bench.step[0].changes - before >= wanted:
            break


@part
def elect(bench: Bench, side: int, draw: Floats) -> None:
    """Hand the lead to the quickest member if the leader left, and mostly if that member is far quicker."""
    shard, tx_bytes = bench.trial[side], bench.tables.constants[0].tx_bytes
    best, best_ms, present_ms = shard.leader, inf, inf
    for member in bench.seats[side, : shard.size]:
        node, barred = bench.tables.nodes[member], bench.placement.ties[member].barred
        lead_ms = shard.size * tx_bytes * node.byte_ms + CHECK_WEIGHT * node.check_ms + barred * 1e9
        if member == shard.leader:
            present_ms = lead_ms
        if lead_ms < best_ms:
            best, best_ms = member, lead_ms
    if present_ms == inf or (draw[LEAD] > KEEP_LEADER and best_ms < FAR_QUICKER * present_ms):
        shard.leader = best
