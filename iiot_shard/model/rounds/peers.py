"""Compiled: what Fabric's peers add to the uplinks of the members that they run on."""

from typing import Any

from numba.extending import register_jitable

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner
from iiot_shard.model.gateways import PROPOSAL_BYTES, RESPONSE_BYTES


@inner
def gateway_seat(nodes: Records, latency_ms: Floats, members: Ints, shard: Record, place: int) -> int:
    """The seat of the peer that the node at this place of `members` submits to, as `gateways` has it."""
    if place < shard.size and (nodes[members[place]].runs_peer or not shard.peers):
        return place
    site, best, nearest_ms = nodes[members[place]].site, -1, 0.0
    for i in range(shard.size):
        node = nodes[members[i]]
        if node.runs_peer or not shard.peers:
            way_ms, held = latency_ms[site, node.site], nodes[members[max(best, 0)]]
            wider = node.byte_ms < held.byte_ms or (
                node.byte_ms == held.byte_ms and members[i] < members[best]
            )
            if best < 0 or way_ms < nearest_ms or (way_ms == nearest_ms and wider):
                best, nearest_ms = i, way_ms
    return best


@inner
def take_in(nodes: Records, latency_ms: Floats, members: Ints, shard: Record, seats: Records) -> float:
    """Count the shard's peers, and fill in the share of its load that each seat's peer takes in.

    What other shards relay comes in as the shard's own traffic does. Returns that traffic.
    """
    shard.peers, total = 0, 0.0
    for i in range(shard.size):
        shard.peers += nodes[members[i]].runs_peer
        seats[i].taken = seats[i].guests = 0.0
    for i in range(shard.headcount):
        total += nodes[members[i]].origin
    for i in range(shard.headcount):
        if nodes[members[i]].origin:
            door, share = gateway_seat(nodes, latency_ms, members, shard, i), nodes[members[i]].origin / total
            seats[door].taken += share
            seats[door].guests += share * (door != i)
    return total


def endorsing_bytes(fixed: Record, peers: Any, taken: Any, guests: Any) -> Any:
    """What a peer sends before ordering, for each transaction that its shard commits.

    It asks the other endorsers about the share `taken` that it takes in, answers for its part of the rest,
    and returns each endorsed transaction to the node that signs it, unless that is its own.
    """
    asked = fixed["endorsements"] - 1
    answered = (1 - taken) / max(peers - 1, 1)
    return asked * (taken * PROPOSAL_BYTES + answered * RESPONSE_BYTES) + guests * fixed["tx_bytes"]


register_jitable(endorsing_bytes)
