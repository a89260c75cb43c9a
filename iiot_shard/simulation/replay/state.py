"""The records that the replay's loop works on."""

from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Records

NOTHING = -1


def _record(whole: str, real: str, width: type = np.int64) -> np.dtype[np.void]:
    fields = [(name, np.float64) for name in real.split()] + [(name, width) for name in whole.split()]
    return np.dtype(fields, align=True)


HOP = _record("link place copies first end", "after_ms", np.int32)
"""`first` to `end` are the hops that follow. A way is a hop that has only those."""
MEMBER = _record(
    "shard place way first_step step height votes_cast votes_back awaited",
    "check_ms byte_ms checked_ms spent_ms sent_ms since_ms",
)
"""Votes are numbered in the order of casting. `votes_back` of its own have reached the member's site."""
PLACE = _record("first end height", "")
"""The members of one shard at one site, who all hear the same; and the latest block that they have."""
SHARD = _record(
    "leader door present quorum copies block_txs cutting proposed last_height reached done "
    "pool filled total batch_first batch_last batch_txs",
    "pace_ms wait_ms due_ms until_ms",
)
"""`door` numbers the leader's site, `pool` is where its mempool starts, and the batch is a relay to it."""
BLOCK = _record("end holders", "proposed_ms leader_ms first_ms everywhere_ms")
PARCEL = _record("shard way first txs", "leaves_ms")
"""Transactions that are submitted together. With `NOTHING` as their way they arrive as they leave."""
EVENT = _record("serial hop who what kind", "ms size_bytes", np.int32)
"""`who` is a member or a shard, and `what` a height, a vote or a transaction."""
TALLY = _record("vote count", "", np.int32)
RUN = _record(
    "shared empty_blocks unfinished events max_events parcel crowded out_of_room",
    "tx_bytes vote_bytes overhead_ms now_ms latest_ms least_ms end_ms",
)


class State(NamedTuple):
    """All that a replay reads and writes."""

    run: Records
    agenda: Records
    round: Records
    shards: Records
    members: Records
    places: Records
    steps: Records
    hops: Records
    blocks: Records
    """[shard, height]"""
    tallies: Records
    """[place, vote modulo a power of two]: how many of its like have arrived."""
    link_byte_ms: Floats
    link_free_ms: Floats
    relay_way: Ints
    """[door, door]"""
    parcels: Records
    target: Ints
    following: Ints
    """For each transaction its second shard, and the next one in its parcel or batch."""
    pools: Ints
    entered_ms: Floats
    """All mempools, end to end. Empty if blocks are always full."""
