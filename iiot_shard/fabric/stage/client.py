"""One client for all of a shard's senders: submits transactions, and notes when each is final."""

import asyncio
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import grpc
from fabric_protos.orderer.ab_pb2_grpc import AtomicBroadcastStub

from iiot_shard.fabric.stage.cluster import Cluster, Service
from iiot_shard.fabric.stage.envelopes import Signer, view_of
from iiot_shard.fabric.stage.keys import LOOPBACK
from iiot_shard.fabric.stage.relay import Relay

RETRY_S = 0.02
_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_reconnect_backoff_ms", 1000),
)


@dataclass
class SeenBlock:
    """A block as the orderers delivered it. Times are in seconds, on the event loop's clock."""

    view: int
    first_at: float
    """When the first orderer delivered it."""
    final_at: float | None = None
    """When the last running orderer did."""
    held_by: set[int] = field(default_factory=set)


class Client(ABC):
    """Follows each orderer's blocks. It calls the programs directly, and has the relay delay it."""

    whole_blocks_from: int | None = None
    """The other orderers are asked for headers alone, to spare the processor."""

    def __init__(self, cluster: Cluster, relay: Relay) -> None:
        self.blocks: dict[int, SeenBlock] = {}
        self.txs: Counter[int] = Counter()
        """The valid transactions of each block."""
        self.pending: dict[bytes | str, float] = {}
        """The transactions under way, with the time of their submission."""
        self.finals: list[tuple[float, float]] = []
        """For each final transaction, when it was submitted and when it became so."""
        self.refused: list[float] = []
        """When each transaction was submitted that was turned away before it could reach an orderer."""
        self.tx_bytes = cluster.channel.tx_bytes
        self.window = cluster.channel.timeouts.pool_txs
        """So many pending transactions keep every block full."""
        self.running = set(range(len(cluster.orderers)))
        self.progress = asyncio.Event()
        """Set whenever a block is delivered, or a transaction given up."""
        self._cluster, self._relay = cluster, relay
        self._signer = Signer(cluster.organizations[0], cluster.channel.name, cluster.channel.tx_bytes)
        self._channels: list[Any] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._loop = asyncio.get_running_loop()
        self._orderers = [AtomicBroadcastStub(self._connect(orderer)) for orderer in cluster.orderers]

    async def __aenter__(self) -> Self:
        for place, stub in enumerate(self._orderers):
            self.start(self._follow(place, stub.Deliver, "block", self._note))
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for channel in self._channels:
            await channel.close()

    @abstractmethod
    async def prepare(self) -> None:
        """Get ready to submit, once the orderers are connected."""

    @abstractmethod
    def submit(self, sender: int, at: float, insist: bool) -> None:
        """Start a transaction at this sender. With `insist`, send it again when it is refused."""

    def start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """A task that ends with the client, and whose error `check` raises."""
        self._tasks.add(task := asyncio.create_task(work))
        return task

    def check(self) -> None:
        """Raise if a program has ended unasked, or a task has failed."""
        for service in self._cluster.services:
            service.check()
        for task in [task for task in self._tasks if task.done()]:
            self._tasks.remove(task)
            if not task.cancelled():
                task.result()

    def stop(self, place: int) -> None:
        """Cut a member's power, and wait for its blocks no longer."""
        self.running.discard(place)
        self._relay.uplinks[place].die()
        for service in self._cluster.services:
            if service.place == place:
                service.stop()

    def _connect(self, service: Service) -> Any:
        trust = grpc.ssl_channel_credentials(b"".join(o.authority.pem for o in self._cluster.organizations))
        self._channels.append(grpc.aio.secure_channel(f"ipv4:{LOOPBACK}:{service.port}", trust, _OPTIONS))
        return self._channels[-1]

    async def _follow(
        self, place: int, deliver: Callable[[], Any], kind: str, note: Callable[[int, Any], int]
    ) -> None:
        """Hand each block of this `kind` to `note`, which returns its number."""
        wanted, whole = 1, kind != "block" or place == self.whole_blocks_from
        while place in self.running:
            call = deliver()
            with suppress(grpc.RpcError, asyncio.InvalidStateError):
                await call.write(self._signer.seek(wanted, whole))
                while (answer := await call.read()) is not grpc.aio.EOF and answer.HasField(kind):
                    wanted = note(place, getattr(answer, kind)) + 1
                    self.progress.set()
            call.cancel()
            await asyncio.sleep(10 * RETRY_S)

    def _note(self, place: int, block: Any) -> int:
        number, now = int(block.header.number), self._loop.time()
        seen = self.blocks.setdefault(number, SeenBlock(view_of(block), now))
        seen.held_by.add(place)
        if seen.final_at is None and seen.held_by >= self.running:
            seen.final_at = now
        self._noted(number, block, seen)
        return number

    def _noted(self, number: int, block: Any, seen: SeenBlock) -> None:  # noqa: B027
        """An orderer has delivered a block."""
