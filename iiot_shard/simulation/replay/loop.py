"""Compiled: the replay's events, in the order of their times.

Without link capacities, nothing from outside can change a round once its block is cut. Each round is then
played to its end at once, from a second agenda. That one stays small, which is several times quicker.
"""

from math import ceil, inf, isnan
from typing import Any, cast

import numpy as np

from iiot_shard.compiled import Records, borrowed, kernel, part
from iiot_shard.simulation.paths import ARRIVAL
from iiot_shard.simulation.replay.agenda import add, drop_first, first_ms
from iiot_shard.simulation.replay.state import NOTHING, State
from iiot_shard.simulation.replay.steps import AWAIT_BLOCK, CHECK, CUT, SEND_BLOCK, SPEND, UPLOAD, VOTE

# The first three belong to a round. For plain numbers, Numba would compile each callee once for each.
RESUME, A_BLOCK, A_VOTE, IDLE, TIMER, A_BATCH = cast(list[int], np.arange(6))
_wide: Any = np.int64  # Records hold narrow numbers, for which it would compile them once more.
VOTES_PER_BLOCK = 2
NEXT_BLOCK = -2  # what a member awaits, if not a vote


@kernel
def replay(given: State) -> None:
    """Run until every shard is done, or the time, the events or some table is used up."""
    state = borrowed(given)
    run = state.run[0]
    for member in range(0 if run.events else len(state.members)):
        _wake(state, 0.0, RESUME, member)
    while run.events < run.max_events and not (run.out_of_room or run.crowded):
        agenda, next_ms = state.round, first_ms(state.round)
        if next_ms == inf:
            leaves_ms = state.parcels[run.parcel].leaves_ms if run.parcel < len(state.parcels) else inf
            agenda, next_ms = state.agenda, min(leaves_ms, first_ms(state.agenda))
            if next_ms >= run.end_ms or (not run.unfinished and next_ms > run.least_ms):
                break
            if leaves_ms == next_ms:
                run.now_ms = next_ms
                _submit(state, run.parcel)
                run.parcel += 1
                continue
        run.now_ms, run.latest_ms, event = next_ms, max(run.latest_ms, next_ms), agenda[0]
        kind, hop, who = _wide(event.kind), _wide(event.hop), _wide(event.who)
        what, size_bytes = _wide(event.what), event.size_bytes
        drop_first(agenda)
        if kind == RESUME:
            _take_steps(state, who)
        elif kind == IDLE:
            _await_cut(state, who)
        elif kind == TIMER:
            _cut_if_due(state, who)
        elif state.hops[hop].link != ARRIVAL:
            link = state.hops[hop].link
            busy_ms = state.hops[hop].copies * size_bytes * state.link_byte_ms[link]
            state.link_free_ms[link] = max(state.link_free_ms[link], next_ms) + busy_ms
            _carry(state, state.link_free_ms[link], kind, hop, who, what, size_bytes)
        elif kind == A_BATCH:
            _enter(state, who, what)
        else:
            _deliver(state, kind, _wide(state.hops[hop].place), who, what)


@part
def _agenda(state: State, kind: int) -> Records:
    return state.round if kind < IDLE and not len(state.link_byte_ms) else state.agenda


@part
def _wake(state: State, ms: float, kind: int, who: int) -> None:
    add(_agenda(state, kind), state.run[0], ms, kind, who, who, who, 0.0)


@part
def _carry(state: State, ms: float, kind: int, way: int, who: int, what: int, size: float) -> None:
    quorum = state.shards[state.members[who].shard].quorum if kind == A_VOTE else 0
    for hop in range(state.hops[way].first, state.hops[way].end):
        to = state.hops[hop]
        # A vote changes nothing at a place that has its quorum already.
        if kind != A_VOTE or to.link != ARRIVAL or _heard(state, _wide(to.place), what) < quorum:
            add(_agenda(state, kind), state.run[0], ms + to.after_ms, kind, hop, who, what, size)


@part
def _upload(state: State, who: int, size_bytes: float) -> float:
    member = state.members[who]
    member.sent_ms = max(member.sent_ms, state.run[0].now_ms) + size_bytes * member.byte_ms
    return float(member.sent_ms)


@part
def _take_steps(state: State, who: int) -> None:
    """Let a member go on until it has to wait."""
    run, member = state.run[0], state.members[who]
    shard, blocks = state.shards[member.shard], state.blocks[member.shard]
    member.since_ms = run.now_ms
    while member.awaited == NOTHING:
        step = state.steps[member.step]
        member.step += 1
        amount = step.fixed + step.per_tx * (blocks[member.height + 1].end - blocks[member.height].end)
        if step.kind == CUT:
            _wake(state, run.now_ms, IDLE, member.shard)
            return
        if step.kind in (CHECK, SPEND):
            if step.kind == SPEND:
                member.checked_ms = max(member.checked_ms, member.spent_ms)
            member.spent_ms = max(member.spent_ms, run.now_ms) + amount * member.check_ms
            if step.kind == CHECK:
                member.checked_ms = max(member.checked_ms, run.now_ms) + amount * member.check_ms
                _wake(state, member.checked_ms, RESUME, who)
                return
        elif step.kind == AWAIT_BLOCK:
            member.awaited = NOTHING if state.places[member.place].height > member.height else NEXT_BLOCK
        elif step.kind == UPLOAD:
            _upload(state, who, amount)
        elif step.kind == SEND_BLOCK:
            size_bytes = amount if amount else run.vote_bytes
            leaves_ms = _upload(state, who, shard.copies * size_bytes)
            _carry(state, leaves_ms, A_BLOCK, member.way, who, member.height + 1, size_bytes)
        elif step.kind == VOTE:
            member.votes_cast += 1
            leaves_ms = _upload(state, who, shard.copies * amount)
            _carry(state, leaves_ms, A_VOTE, member.way, who, member.votes_cast, amount)
            if _heard(state, member.place, member.votes_cast) + 1 < shard.quorum:
                member.awaited = member.votes_cast
        else:
            member.step = member.first_step
            _commit(state, who)


@part
def _heard(state: State, place: int, vote: int) -> int:
    tally = state.tallies[place, vote & (state.tallies.shape[1] - 1)]
    return int(tally.count) if tally.vote == vote else 0


@part
def _deliver(state: State, kind: int, where: int, sender: int, what: int) -> None:
    """Bring a block or a vote to the members at one place, and wake those for whom it was the last."""
    place, shard = state.places[where], state.shards[state.members[sender].shard]
    quorum = shard.quorum
    if kind == A_BLOCK:
        place.height, awaited, count = what, NEXT_BLOCK, quorum
    else:
        tally = state.tallies[where, what & (state.tallies.shape[1] - 1)]
        if tally.vote < what:
            state.run[0].crowded |= tally.vote > VOTES_PER_BLOCK * shard.reached
            tally.vote = what
            tally.count = 0
        tally.count += tally.vote == what
        awaited, count = what, _heard(state, where, what)
        if state.members[sender].place == where:
            state.members[sender].votes_back = what
    if quorum - 1 <= count <= quorum:
        for who in range(place.first, place.end):
            member = state.members[who]
            # A member has its own vote at once, but the count has it only when it has come back.
            if member.awaited == awaited and count + (member.votes_back < awaited) >= quorum:
                member.awaited = NOTHING
                _wake(state, max(state.run[0].now_ms, member.since_ms), RESUME, who)


@part
def _commit(state: State, who: int) -> None:
    run, member = state.run[0], state.members[who]
    member.height += 1
    shard, block = state.shards[member.shard], state.blocks[member.shard, member.height]
    block.first_ms = min(block.first_ms, run.now_ms)
    block.holders += 1
    if block.holders == shard.present:
        block.everywhere_ms, shard.reached = run.now_ms, member.height
        if not shard.done and (shard.reached >= shard.last_height or block.end >= shard.total):
            shard.done, run.least_ms = 1, max(run.least_ms, run.now_ms)
            run.unfinished -= 1
    if who == shard.leader:
        block.leader_ms = run.now_ms
        if len(state.pools):
            _relay(state, member.shard, state.blocks[member.shard, member.height - 1].end, block.end)


@part
def _await_cut(state: State, index: int) -> None:
    run, shard = state.run[0], state.shards[index]
    if run.shared or shard.proposed < shard.last_height:
        shard.cutting = 1
        shard.until_ms = (run.now_ms if shard.proposed else shard.due_ms) + shard.wait_ms
        _wake(state, max(run.now_ms, shard.due_ms), TIMER, index)
        if shard.until_ms > max(run.now_ms, shard.due_ms):
            _wake(state, shard.until_ms, TIMER, index)


@part
def _cut_if_due(state: State, index: int) -> None:
    """Start the next round, if the pace, a full block or the end of the batch wait calls for it."""
    run, shard = state.run[0], state.shards[index]
    if not shard.cutting or run.now_ms < shard.due_ms:
        return
    start = state.blocks[index, shard.proposed].end
    txs = min(shard.filled - start, shard.block_txs)
    if not isnan(shard.wait_ms):
        if txs < shard.block_txs and (run.now_ms < shard.until_ms or not (txs or run.empty_blocks)):
            return
        shard.due_ms = run.now_ms
    shard.due_ms += shard.pace_ms
    shard.cutting = 0
    shard.proposed += 1
    run.out_of_room |= shard.proposed + 2 >= state.blocks.shape[1]
    block = state.blocks[index, shard.proposed]
    block.end, block.proposed_ms = start + txs, run.now_ms
    _wake(state, run.now_ms + run.overhead_ms, RESUME, shard.leader)


@part
def _submit(state: State, number: int) -> None:
    run, parcel = state.run[0], state.parcels[number]
    if parcel.way == NOTHING:
        _enter(state, parcel.shard, parcel.first)
    else:
        _carry(
            state,
            run.now_ms,
            A_BATCH,
            parcel.way,
            parcel.shard,
            parcel.first,
            parcel.txs * run.tx_bytes,
        )


@part
def _enter(state: State, index: int, transaction: int) -> None:
    """Put a transaction, and those that follow it, into a shard's mempool."""
    run, shard = state.run[0], state.shards[index]
    idle = shard.cutting and shard.filled == state.blocks[index, shard.proposed].end
    if idle and shard.wait_ms > 0 and run.now_ms > max(shard.until_ms, shard.due_ms):
        # The timer has started again each time that it found nothing.
        shard.until_ms += shard.wait_ms * ceil((run.now_ms - shard.until_ms) / shard.wait_ms)
        _wake(state, shard.until_ms, TIMER, index)
    while transaction != NOTHING:
        state.pools[shard.pool + shard.filled] = transaction
        state.entered_ms[shard.pool + shard.filled] = run.now_ms
        shard.filled += 1
        transaction = state.following[transaction]
    if not isnan(shard.wait_ms):
        _cut_if_due(state, index)


@part
def _relay(state: State, index: int, start: int, end: int) -> None:
    """Send what a leader has committed to the leaders of the second shards, one batch a shard."""
    shard = state.shards[index]
    for transaction in state.pools[shard.pool + start : shard.pool + end]:
        if state.target[transaction] != index:
            other = state.shards[state.target[transaction]]
            if other.batch_txs:
                state.following[other.batch_last] = transaction
            else:
                other.batch_first = transaction
            state.following[transaction], other.batch_last = NOTHING, transaction
            other.batch_txs += 1
    for target in range(len(state.shards)):
        other = state.shards[target]
        if other.batch_txs:
            size_bytes, other.batch_txs = other.batch_txs * state.run[0].tx_bytes, 0
            leaves_ms, way = _upload(state, shard.leader, size_bytes), state.relay_way[shard.door, other.door]
            _carry(state, leaves_ms, A_BATCH, way, target, other.batch_first, size_bytes)
