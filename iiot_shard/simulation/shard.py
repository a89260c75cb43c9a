"""What the members of a shard have in common while it runs."""

from typing import Protocol

from simpy import Event

from iiot_shard.model.quorums import quorum, tolerated
from iiot_shard.scenario import settings
from iiot_shard.simulation.ledger import Ledger
from iiot_shard.simulation.network import Network, Queue
from iiot_shard.simulation.shard_setup import ShardSetup


class Mempool(Protocol):
    """A shard's transactions in the order of their arrival. Every member sees the same ones."""

    def arrived(self) -> int:
        """How many have arrived by now, committed or not."""

    def entry_ms(self, place: int) -> float:
        """When the transaction in this place arrived; infinite if it has not."""

    def watch(self, count: int, wake: Event) -> float:
        """When there will be `count`, as far as is known. `wake` is triggered if that changes."""

    def relay(self, end: int, node: int, uplink: Queue) -> None:
        """Let a leader that has committed the first `end` pass on those bound for other shards."""


class Shard:
    """The constants and the surroundings of a running shard."""

    def __init__(
        self, setup: ShardSetup, network: Network, mempool: Mempool, honest: int, protocol: settings.Protocol
    ) -> None:
        self.setup = setup
        self.network = network
        self.mempool = mempool
        self.ledger = Ledger(honest)
        self.protocol = protocol
        self.tx_bytes, self.vote_bytes = protocol.tx_bytes, protocol.vote_bytes
        self.size = len(setup.seats)
        self.quorum = quorum(self.size)
        self.tolerated = tolerated(self.size)

    @property
    def leader(self) -> int:
        """The node that leads the latest view."""
        return int(self.setup.seats[self.ledger.view % self.size])
