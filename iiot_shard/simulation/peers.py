"""Fabric's peers, before and behind the orderers: endorsement, submission, and the commit at a peer.

Nothing that they do depends on the orderers' messages, so their queues are worked off apart from those.
What they send takes a steady share of the uplinks and links that the orderers use.
"""

from collections.abc import Iterator

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.gateways import (
    PROPOSAL_BYTES,
    RESPONSE_BYTES,
    STATUS_BYTES,
    VALIDATING,
    gateways,
    shard_peers,
)
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.simulation.network import shared_byte_ms
from iiot_shard.simulation.partition import Partition
from iiot_shard.simulation.paths import Paths
from iiot_shard.simulation.shard import Shard
from iiot_shard.simulation.traffic import TrafficMix, Transactions

Stream = tuple[Ints, Ints, Floats]
"""Senders, receivers, and the bytes between them for each transaction of the whole ledger."""


class Gateways:
    """The peers of one plan."""

    def __init__(self, scenario: Scenario, plan: Plan, paths: Paths, traffic: TrafficMix) -> None:
        assert scenario.peers
        self._scenario, self._settings, self._plan = scenario, scenario.peers, plan
        self._paths, self._traffic = paths, traffic
        self.door_of = gateways(scenario, plan)
        self._members = [plan.members(shard) for shard in range(plan.shards)]
        self._peers = [shard_peers(scenario, members) for members in self._members]
        own = np.bincount(plan.shard_of, traffic.own)
        self._carried = traffic.own * (traffic.load / np.where(own, own, 1))[plan.shard_of]
        """Each node's traffic, with a like part of what other shards relay to its own."""
        self.uplink_bytes = np.zeros(scenario.size)
        """What each member's peer sends, for each transaction of the whole ledger."""
        for shard in range(plan.shards):
            for senders, _, sizes in self._sent(shard, self._carried):
                np.add.at(self.uplink_bytes, senders, sizes)

    def readers(self, shard: int) -> float:
        """The copies of a block that an orderer sends to peers, on average over their choice of one."""
        peers = self._peers[shard]
        return float((peers != self._plan.leaders[shard]).sum() / len(self._members[shard]))

    def _sent(self, shard: int, submitted: Floats) -> Iterator[Stream]:
        """What leaves a shard's peers. Of the transactions to the orderers, only the shares `submitted`."""
        tx_bytes, asked = self._scenario.protocol.tx_bytes, self._settings.endorsements - 1
        nodes, peers = np.flatnonzero(self._plan.shard_of == shard), self._peers[shard]
        guests = nodes[self.door_of[nodes] != nodes]
        yield self.door_of[guests], guests, self._carried[guests] * tx_bytes
        doors, members = _pairs(peers, self._members[shard])
        yield doors, members, self._taken(submitted)[doors] * tx_bytes
        doors, others = _pairs(peers, peers)
        calls = self._taken(self._carried)[doors] * asked / max(len(peers) - 1, 1)
        yield doors, others, calls * PROPOSAL_BYTES
        yield others, doors, calls * RESPONSE_BYTES

    def _taken(self, shares: Floats) -> Floats:
        """Of the nodes' shares, what each node's peer takes in."""
        return np.bincount(self.door_of, shares, len(shares)).astype(np.float64)

    def streams(self, *, submissions: bool) -> Iterator[Stream]:
        """All that passes between nodes and peers, or all but the `submissions` of single transactions."""
        tx_bytes = self._scenario.protocol.tx_bytes
        guests = np.flatnonzero(self.door_of != np.arange(len(self.door_of)))
        yield guests, self.door_of[guests], self._carried[guests] * (PROPOSAL_BYTES + tx_bytes + STATUS_BYTES)
        for shard, (members, peers) in enumerate(zip(self._members, self._peers, strict=True)):
            yield from self._sent(shard, self._carried - (not submissions) * self._traffic.own)
            orderers, readers = _pairs(members, peers)
            yield (
                orderers,
                readers,
                np.full(len(readers), self._traffic.load[shard] * tx_bytes / len(members)),
            )

    def endorse(
        self,
        transactions: Transactions,
        tx_per_s: float,
        partition: Partition | None,
        rng: np.random.Generator,
    ) -> Transactions:
        """The same transactions as they leave their peers for the orderers."""
        node, sent_ms = transactions.source, transactions.submitted_ms.copy()
        door = self.door_of[node]
        if partition:
            self._during(partition, node, door, sent_ms)
        guest, tx_bytes = door != node, self._scenario.protocol.tx_bytes
        # A node sends its proposal, gets the endorsed transaction back, and sends it again, signed.
        sent_ms += 2 * self._delay_ms(node, door) + self._delay_ms(door, node) + self._endorse_ms(door)
        by_door = np.argsort(door, kind="stable")
        for ids in np.split(by_door, np.flatnonzero(np.diff(door[by_door])) + 1) if len(door) else ():
            peer = int(door[ids[0]])
            shard = int(self._plan.shard_of[peer])
            sent_ms[ids] += self._others_ms(peer, len(ids), rng)
            if peer != self._plan.leaders[shard]:  # The leader's orderer has it before any copy leaves.
                readers = self.readers(shard) + self._scenario.protocol.block_readers
                byte_ms = self._byte_ms(peer, tx_per_s * self._traffic.load[shard] * readers * tx_bytes)
                ids = ids[np.argsort(sent_ms[ids], kind="stable")]
                jobs_ms = (len(self._members[shard]) - 1 + guest[ids]) * tx_bytes * byte_ms
                sent_ms[ids] = _started_ms(sent_ms[ids], jobs_ms) + jobs_ms
        return Transactions(sent_ms, door, transactions.target)

    def _during(self, cut: Partition, node: Ints, door: Ints, sent_ms: Floats) -> None:
        """In a cut, a node turns to a peer of its own part. If too few can endorse there, it has to wait."""
        for shard, peers in enumerate(self._peers):
            inside = cut.covers(sent_ms) & (self._plan.shard_of[node] == shard)
            for part in np.unique(cut.part_of[node[inside]]).tolist():
                ids, near = inside & (cut.part_of[node] == part), peers[cut.part_of[peers] == part]
                if len(set(self._settings.organisation_of[near].tolist())) < self._settings.endorsements:
                    sent_ms[ids] = cut.end_ms
                else:
                    door[ids & (cut.part_of[door] != part)] = near[0]

    def _others_ms(self, peer: int, count: int, rng: np.random.Generator) -> Floats:
        """For so many transactions, the last answer of the further endorsers, who are drawn at random."""
        peers, owners = self._peers[self._plan.shard_of[peer]], self._settings.organisation_of
        others, asked = peers[owners[peers] != owners[peer]], self._settings.endorsements - 1
        if not asked or not len(others):
            return np.zeros(count)
        door = np.full(len(others), peer)
        answer_ms = self._delay_ms(door, others) + self._endorse_ms(others) + self._delay_ms(others, door)
        answer_ms += asked * PROPOSAL_BYTES * self._byte_ms(door, 0) + RESPONSE_BYTES * self._byte_ms(
            others, 0
        )
        return np.asarray(rng.permuted(np.tile(answer_ms, (count, 1)), axis=1)[:, :asked].max(axis=1))

    def deliver(self, index: int, shard: Shard, tx_per_s: float, rng: np.random.Generator | None) -> Floats:
        """When each peer commits each final block. A block is then everywhere only once they all have.

        Each block comes from an orderer drawn at random, or without `rng` after the mean time of all.
        """
        members, peers, final = self._members[index], self._peers[index], shard.ledger.final()
        txs, ordered_ms = np.array([(entry.txs, entry.everywhere_ms) for entry in final]).reshape(-1, 2).T
        tx_ms = self._scenario.protocol.tx_bytes * self._byte_ms(
            members, tx_per_s * self.uplink_bytes[members]
        )
        committed_ms = np.empty((len(final), len(peers)))
        for column, peer in enumerate(peers.tolist()):
            way_ms, sent_ms = self._delay_ms(members, np.full(len(members), peer)), tx_ms * (members != peer)
            source = rng.integers(len(members), size=len(final)) if rng else None
            way_ms, sent_ms = (ms.mean() if source is None else ms[source] for ms in (way_ms, sent_ms))
            work_ms = txs * 1000 / self._scenario.peer_per_s[peer]
            begun_ms = _started_ms(ordered_ms + way_ms + txs * sent_ms, work_ms)
            committed_ms[:, column] = begun_ms + VALIDATING * work_ms
        for entry, moments in zip(final, committed_ms, strict=True):
            entry.everywhere_ms = float(moments.max())
        return committed_ms

    def column(self, index: int, nodes: Ints) -> Ints:
        """For nodes of one shard, their peers' columns in what `deliver` returns."""
        return np.searchsorted(self._peers[index], self.door_of[nodes])

    def _delay_ms(self, senders: Ints, receivers: Ints) -> Floats:
        site_of = self._scenario.site_of
        return np.asarray(self._paths.delay_ms[site_of[senders], site_of[receivers]] * (senders != receivers))

    def _endorse_ms(self, peers: Ints) -> Floats:
        return (1 - VALIDATING) * 1000 / self._scenario.peer_per_s[peers]

    def _byte_ms(self, nodes: Ints | int, bytes_per_s: Floats | float) -> Floats:
        return shared_byte_ms(self._scenario.uplink_mbps[nodes], 8e-6 * bytes_per_s)


def _pairs(senders: Ints, receivers: Ints) -> tuple[Ints, Ints]:
    """Each sender with each receiver but itself."""
    rows, columns = np.nonzero(senders[:, None] != receivers)
    return senders[rows], receivers[columns]


def _started_ms(arrived_ms: Floats, jobs_ms: Floats) -> Floats:
    """When a queue that serves these jobs in their order begins each."""
    before_ms = np.cumsum(jobs_ms) - jobs_ms
    return np.asarray(before_ms + np.maximum.accumulate(arrived_ms - before_ms))
