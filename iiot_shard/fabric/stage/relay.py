"""The planned network between nodes on one machine: one-way delays, each sender's uplink, and a cut."""

import asyncio
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import psutil

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.fabric.stage.cluster import Cluster, Service
from iiot_shard.fabric.stage.keys import LOOPBACK

PACKET_BYTES = 1460
MAX_TURN_BYTES = 1 << 16
TURN_S = 0.002
"""A flow's turn on a fast uplink. Timers are no finer than about this."""


@dataclass(frozen=True)
class Network:
    """A shard's senders, by place: first its members, in the order in which they lead, then clients."""

    uplink_mbps: Floats
    """For each member. Clients have no limit."""
    latency_ms: Floats
    """One way, [from, to], between all senders."""
    share: Floats
    """Each sender's share of the transactions."""
    to_all: bool = True
    """Without peers: whether a transaction goes to every member, or to the leader alone."""
    gateway: Ints | None = None
    """With peers: the place of the one that each sender submits to."""


@dataclass
class _Message:
    unsent_bytes: float
    delay_s: float
    arrive: Callable[[], object]


class Uplink:
    """A rate that the flows with something to send share by turns. Each flow keeps its order."""

    def __init__(self, mbps: float) -> None:
        self._loop = asyncio.get_running_loop()
        self._bytes_per_s = mbps * 1e6 / 8
        self.turn_bytes = int(min(max(PACKET_BYTES, self._bytes_per_s * TURN_S), MAX_TURN_BYTES))
        self._waiting: dict[Hashable, deque[_Message]] = {}
        self._under_way: dict[Hashable, deque[_Message]] = {}
        self._free_at = 0.0
        self._idle = True
        self._dead = False

    def send(self, flow: Hashable, size: float, delay_s: float, arrive: Callable[[], object]) -> None:
        """Call `arrive` when this many bytes have left and then travelled for `delay_s`."""
        if self._dead:
            return
        self._waiting.setdefault(flow, deque()).append(_Message(size, delay_s, arrive))
        if self._idle:
            self._free_at = max(self._free_at, self._loop.time())
            self._serve()

    def die(self) -> None:
        """Send nothing more, as when the power fails. What has left still arrives."""
        self._dead = True
        self._waiting.clear()

    def _serve(self) -> None:
        # Turns follow the uplink's own clock, so a timer that fires late costs no bandwidth.
        while self._waiting and self._free_at <= self._loop.time() + TURN_S:
            flow = next(iter(self._waiting))
            queue = self._waiting.pop(flow)
            message = queue[0]
            sent = min(message.unsent_bytes, self.turn_bytes)
            message.unsent_bytes -= sent
            self._free_at += sent / self._bytes_per_s
            if message.unsent_bytes <= 0:
                under_way = self._under_way.setdefault(flow, deque())
                under_way.append(queue.popleft())
                self._loop.call_at(self._free_at + message.delay_s, self._deliver, under_way)
            if queue:
                self._waiting[flow] = queue
        self._idle = not self._waiting
        if self._waiting:
            self._loop.call_at(self._free_at, self._serve)

    @staticmethod
    def _deliver(under_way: deque[_Message]) -> None:
        # Timers due at one time fire in any order, so each takes the flow's oldest message.
        under_way.popleft().arrive()


class Relay:
    """Passes on each connection between two of the programs, as slowly as the plan's network would."""

    def __init__(self, cluster: Cluster, network: Network) -> None:
        self.network = network
        self.uplinks = [Uplink(float(mbps)) for mbps in network.uplink_mbps]
        self.cut_off: Flags = np.zeros(len(network.share), bool)
        """The senders that reach only each other. What would cross is lost without a word."""
        self.pairs: dict[tuple[Service, Service], list[asyncio.StreamWriter]] = {}
        """Each program that has connected to another, with that other; and the ends of those connections."""
        self._cluster, self._unlimited = cluster, Uplink(np.inf)
        self._delay_s = (network.latency_ms / 1e3).tolist()
        self._servers: list[asyncio.Server] = []
        self._writers: list[asyncio.StreamWriter] = []
        self._passing: set[asyncio.Task[None]] = set()
        self._holders: dict[tuple[object, ...], Service] = {}
        self._looking = asyncio.Lock()

    async def __aenter__(self) -> "Relay":
        for service in self._cluster.services:
            await self.serve(service)
        return self

    async def __aexit__(self, *_: object) -> None:
        for server in self._servers:
            server.close()
        for task in self._passing:
            task.cancel()
        await asyncio.gather(*self._passing, return_exceptions=True)
        for writer in self._writers:
            writer.transport.abort()

    async def serve(self, service: Service) -> None:
        """Take the connections to one more program."""
        self._servers.append(await asyncio.start_server(partial(self._accept, service), sock=service.front))

    def send(
        self, source: int, target: int, size: float, arrive: Callable[[], object], flow: Hashable
    ) -> None:
        """Call `arrive` when a message has gone from one place to another, which it may never do."""
        if source == target:
            arrive()
        elif self.cut_off[source] == self.cut_off[target]:
            uplink = self.uplinks[source] if source < len(self.uplinks) else self._unlimited
            uplink.send(flow, size, self._delay_s[source][target], arrive)

    def hang_up(self, source: Service, target: Service) -> None:
        """End the connections that one program has made to another."""
        for writer in self.pairs.get((source, target), ()):
            writer.transport.abort()

    def _accept(self, target: Service, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.append(writer)
        self._passing.add(task := asyncio.create_task(self._connect(target, reader, writer)))
        task.add_done_callback(self._passing.discard)

    async def _connect(
        self, target: Service, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        # An administrator's command is none of the programs, and counts as being on the node that it calls.
        source = await self._caller(writer.get_extra_info("sockname") + writer.get_extra_info("peername"))
        source = source or target
        with suppress(OSError):
            if target.is_running:
                answers, onward = await asyncio.open_connection(LOOPBACK, target.port)
                self._writers.append(onward)
                self.pairs.setdefault((source, target), []).extend((writer, onward))
                await asyncio.gather(
                    self._pass(source, target, reader, onward), self._pass(target, source, answers, writer)
                )
                return
        writer.close()

    async def _caller(self, ends: tuple[object, ...]) -> Service | None:
        """Which program made the connection with these ends. TLS hides that from the bytes themselves."""
        async with self._looking:
            if ends not in self._holders:
                self._holders = await asyncio.to_thread(self._find_holders)
            return self._holders.pop(ends, None)

    def _find_holders(self) -> dict[tuple[object, ...], Service]:
        holders: dict[tuple[object, ...], Service] = {}
        for service in self._cluster.services:
            with suppress(psutil.Error):
                for end in psutil.Process(service.pid).net_connections("tcp4") if service.is_running else ():
                    holders[*end.raddr, *end.laddr] = service
        return holders

    async def _pass(
        self, source: Service, target: Service, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        def arrive(data: bytes) -> None:
            if not writer.is_closing():
                writer.write(data)

        # Small pieces, so that a message does not arrive only with the one behind it.
        piece = MAX_TURN_BYTES if source.place == target.place else self.uplinks[source.place].turn_bytes
        with suppress(OSError):
            while data := await reader.read(piece):
                self.send(source.place, target.place, len(data), partial(arrive, data), writer)
        self.send(source.place, target.place, 0, writer.close, writer)
