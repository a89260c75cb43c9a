"""What Fabric's peers add to a transaction's time: its endorsement, and its block's way to its peer."""

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Records
from iiot_shard.model.gateways import PROPOSAL_BYTES, RESPONSE_BYTES, VALIDATING, gateways, shard_peers
from iiot_shard.model.rounds.peers import endorsing_bytes
from iiot_shard.model.rounds.sending import sending_ms
from iiot_shard.model.tables import Layout, Tables
from iiot_shard.scenario.scenario import Scenario

LEAST_FREE = 0.05  # of an uplink, however full it is


class PeerTimes:
    """The peers of a timed layout. Each table has a row for each peer that takes transactions in."""

    def __init__(self, scenario: Scenario, tables: Tables, layout: Layout) -> None:
        assert scenario.peers
        self._peers, self._tables, self._layout = scenario.peers, tables, layout
        self.door_of = door_of = gateways(scenario, layout.plan())
        nodes, fixed, shards = tables.nodes, tables.constants[0], layout.shards
        origin, home = nodes["origin"], layout.shard_of
        share = origin / np.maximum(np.bincount(home, origin), 1e-300)[home]
        taken = np.bincount(door_of, share, len(nodes))
        guests = taken - share * (door_of == np.arange(len(nodes)))
        self._seats = [layout.members[shard["start"] :][: shard["size"]] for shard in shards]
        self._doors = [shard_peers(scenario, seats) for seats in self._seats]
        # Uplink time for each transaction of the shard: for what a peer submits, and for all that it sends.
        self._own_ms, self._sent_ms = np.zeros((2, len(nodes)))
        for shard, seats in zip(shards, self._seats, strict=True):
            byte_ms, leads = nodes["byte_ms"][seats], seats == shard["leader"]
            endorsing = endorsing_bytes(fixed, shard["peers"], taken[seats], guests[seats])
            self._own_ms[seats] = byte_ms * (
                taken[seats] * (len(seats) - 1) * fixed["tx_bytes"] + endorsing * nodes["runs_peer"][seats]
            )
            blocks_ms = sending_ms(fixed, len(seats), byte_ms, leads, 0.0)
            served_ms = (shard["readers"] - fixed["readers"]) * fixed["tx_bytes"] * byte_ms
            self._sent_ms[seats] = self._own_ms[seats] + blocks_ms + served_ms
        self.validating_ms = VALIDATING * np.array([nodes["peer_ms"][doors].min() for doors in self._doors])
        """For each shard, what a transaction in a block costs its quickest peer."""

    def fill_in(self, cycles: Records, starts: Records) -> None:
        """Give each node the mean and the variance of all that does not wait for the shard's blocks."""
        mean_ms, variance = np.zeros((2, len(starts)))
        for index, (cycle, doors) in enumerate(zip(cycles, self._doors, strict=True)):
            parts = (*self._ordering(index, cycle["rate"], doors), self._delivery(index, cycle, doors))
            mean_ms[doors], variance[doors] = np.sum(parts, axis=0)
        guest = self.door_of != np.arange(len(starts))
        rate = cycles["rate"][self._layout.shard_of]
        reply_ms = self._tables.constants[0]["tx_bytes"] * self._shared_byte_ms(self.door_of, rate)
        mean_ms = mean_ms[self.door_of] + guest * reply_ms
        starts["spread_ms"] = np.minimum(np.sqrt(12 * variance[self.door_of]), 2 * mean_ms)
        starts["ahead_ms"] = mean_ms - starts["spread_ms"] / 2

    def _shared_byte_ms(self, senders: Ints, rate: Floats | float) -> Floats:
        """The time for a byte on uplinks that their other connections share."""
        free = np.maximum(1 - rate * self._sent_ms[senders], LEAST_FREE)
        return np.asarray(self._tables.nodes["byte_ms"][senders] / free)

    def _ordering(self, index: int, rate: float, doors: Ints) -> list[tuple[Floats, Floats]]:
        """From a peer's having the proposal until the transaction has left it for the orderers."""
        nodes, fixed, shard = self._tables.nodes, self._tables.constants[0], self._layout.shards[index]
        byte_ms, endorse_ms = self._shared_byte_ms(doors, rate), (1 - VALIDATING) * nodes["peer_ms"][doors]
        sent_bytes = (shard["size"] - 1) * fixed["tx_bytes"] * (doors != shard["leader"])
        alone_ms = sent_bytes * nodes["byte_ms"][doors]
        wait_ms = sent_bytes * byte_ms - alone_ms
        # The variance is that of a queue with random arrivals and jobs of one size.
        parts = [(endorse_ms + alone_ms + wait_ms, wait_ms * (wait_ms + 2 * alone_ms / 3))]
        if asked := self._peers.endorsements - 1:
            sites, owners = nodes["site"][doors], self._peers.organisation_of[doors]
            way_ms, others = self._tables.latency_ms[sites[:, None], sites], owners[:, None] != owners
            answer_ms = way_ms + way_ms.T + endorse_ms + RESPONSE_BYTES * byte_ms
            answer_ms += asked * PROPOSAL_BYTES * byte_ms[:, None]
            # The endorsers are drawn at random, and the last one counts.
            answer_ms = np.sort(np.where(others, answer_ms, 0.0), axis=1)[:, ::-1]
            left = others.sum(axis=1, keepdims=True) - np.arange(len(doors) + 1)
            all_within = np.prod([np.maximum(left - drawn, 0) for drawn in range(asked)], axis=0, dtype=float)
            chance = -np.diff(all_within, axis=1) / np.maximum(all_within[:, :1], 1)
            mean_ms = (chance * answer_ms).sum(axis=1)
            parts.append((mean_ms, (chance * (answer_ms - mean_ms[:, None]) ** 2).sum(axis=1)))
        return parts

    def _delivery(self, index: int, cycle: Records, doors: Ints) -> tuple[Floats, Floats]:
        """A block of the mean size, from a member drawn at random, and what a slower peer adds to it."""
        nodes, seats = self._tables.nodes, self._seats[index]
        txs = min(1 + cycle["rate"] * cycle["cycle_ms"], cycle["block"])
        free = np.maximum(1 - cycle["rate"] * self._own_ms[seats], LEAST_FREE)
        sent_ms = txs * self._tables.constants[0]["tx_bytes"] * nodes["byte_ms"][seats] / free
        way_ms = self._tables.latency_ms[nodes["site"][seats, None], nodes["site"][doors]] + sent_ms[:, None]
        way_ms *= seats[:, None] != doors
        slower_ms = txs * (VALIDATING * nodes["peer_ms"][doors] - self.validating_ms[index])
        return way_ms.mean(axis=0) + slower_ms, way_ms.var(axis=0)
