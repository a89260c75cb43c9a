"""Offering a running shard traffic, and timing what it does."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import TypeVar

import numpy as np

from iiot_shard.arrays import Flags, Floats
from iiot_shard.errors import InputError
from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.programs import Programs
from iiot_shard.fabric.stage.block_sources import draw_sources
from iiot_shard.fabric.stage.broadcast import OrdererClient
from iiot_shard.fabric.stage.client import Client, SeenBlock
from iiot_shard.fabric.stage.cluster import POLL_S, START_LIMIT_S, Cluster, start_cluster
from iiot_shard.fabric.stage.effort import Effort, count_effort
from iiot_shard.fabric.stage.gateway import GatewayClient
from iiot_shard.fabric.stage.relay import Network, Relay
from iiot_shard.model.timeouts import TICK_MS

Found = TypeVar("Found")
HANDSHAKE_HOPS = 6
FAILOVER_RETRIES = 3
WARM_BLOCKS = 2
LEAST_BLOCKS = 4
MAX_BACKLOG_BYTES = 200e6
GOSSIP_EXPIRY_S = 30
"""By then gossip has dropped a peer that it no longer hears, and no Gateway asks that peer to endorse."""
PROBES_PER_S = 2


@dataclass(frozen=True)
class Throughput:
    """A stretch of full blocks."""

    tx_per_s: float
    txs: int
    intervals_ms: Floats
    effort: Effort


@dataclass(frozen=True)
class Latencies:
    """What became of an offered load."""

    times_ms: Floats
    """Infinite for a transaction that was taken in and never became final."""
    refused: int
    effort: Effort


class Performance:
    """The measurements on one running shard, in any order. After `failover_ms` or `cut`, none can follow."""

    def __init__(self, cluster: Cluster, relay: Relay, client: Client, seed: int) -> None:
        self.cluster, self.relay, self.client = cluster, relay, client
        self._timeouts = cluster.channel.timeouts
        self._cumulative = np.cumsum(relay.network.share)
        self._rng = np.random.default_rng(seed)
        self._now = asyncio.get_running_loop().time
        self._patience_s = (self._timeouts.heartbeat_ms + 2 * self._timeouts.view_change_ms) / 1e3

    @property
    def views(self) -> list[int]:
        """The views in which blocks were agreed so far."""
        return sorted({block.view for block in self.client.blocks.values()})

    async def warm_up(self) -> None:
        """Wait until all orderers are connected, and commit a few transactions."""
        pairs, size = set(permutations(self.cluster.orderers, 2)), len(self.cluster.orderers)
        if not await self.until(lambda: pairs <= self.relay.pairs.keys(), START_LIMIT_S):
            raise InputError(
                f"The orderers did not connect in {START_LIMIT_S} s. Try on a less busy machine."
            )
        # An orderer drops the votes that it cannot send yet, and the first round would never end.
        longest_ms = self.relay.network.latency_ms[:size, :size].max()
        await asyncio.sleep((1.5 * TICK_MS + HANDSHAKE_HOPS * longest_ms) / 1e3)
        await self.client.prepare()
        await draw_sources(self.cluster, self.relay)
        # A Gateway connects to the orderers when it first submits.
        for sender in ([peer.place for peer in self.cluster.peers] or [0]) * WARM_BLOCKS:
            self.client.submit(sender, self._now(), insist=True)
            if not await self.until(self._settled, START_LIMIT_S + self._timeouts.batch_wait_ms / 1e3):
                break
        if not self._settled() or not self.client.finals:
            raise InputError(f"The shard committed nothing in {START_LIMIT_S} s. Try on a less busy machine.")

    async def throughput(self, seconds: float) -> Throughput:
        """Keep the pool full for this long, and at least for a few blocks."""
        client = self.client
        filling = client.start(self._keep_full())
        # Until the first window of transactions is through, some messages of each block were sent ahead.
        await self._more_blocks(max(WARM_BLOCKS, client.window // self._timeouts.block_txs - 1))
        first, effort = len(client.blocks), count_effort(self.cluster)
        await self.until(lambda: False, seconds)
        await self._more_blocks(first + LEAST_BLOCKS - len(client.blocks))
        last, spent = len(client.blocks), effort()
        filling.cancel()
        await self.until(self._settled, self._patience_s)
        intervals_s = np.diff([client.blocks[number].first_at for number in range(first, last + 1)])
        txs = sum(client.txs[number] for number in range(first + 1, last + 1))
        return Throughput(txs / float(intervals_s.sum()), txs, 1e3 * intervals_s, spent)

    async def latencies(self, tx_per_s: float, seconds: float) -> Latencies:
        """Offer Poisson arrivals, and time each to finality."""
        client, start, effort = self.client, self._now(), count_effort(self.cluster)
        offered: list[float] = []
        offering = client.start(self.offer(tx_per_s, offered))
        await self.until(lambda: False, seconds)
        end, spent = self._now(), effort()
        # The traffic goes on meanwhile, so that the last transactions do not wait for a block to fill.
        await self.until(
            lambda: all(at > end for at in client.pending.values()), self._timeouts.forward_ms / 1e3
        )
        offering.cancel()
        await self.until(self._settled, self._patience_s + seconds / 2)
        final = [final_at - at for at, final_at in client.finals if start <= at <= end]
        refused = sum(start <= at <= end for at in client.refused)
        lost = sum(at <= end for at in offered) - refused - len(final)
        return Latencies(1e3 * np.array(final + [np.inf] * lost), refused, spent)

    async def failover_ms(self) -> float | None:
        """Kill the leader under full blocks, and return the time without one; None if none follows."""
        self.client.start(self._keep_full())
        await self._more_blocks(WARM_BLOCKS)
        before, view = len(self.client.blocks), self.views[-1]
        self.client.stop(0)
        if not await self.until(lambda: self.views[-1] > view, self._failover_limit_s(FAILOVER_RETRIES)):
            return None
        times = [block.first_at for number, block in self.client.blocks.items() if number >= before]
        return 1e3 * float(np.diff(times).max())

    async def cut(self, cut_off: Flags, seconds: float) -> list[tuple[int, int]]:
        """Part these senders from the rest. For the rest and for them: transactions submitted, and final.

        They are counted for `seconds`, once each side has had time to replace a leader and a peer.
        """
        self.relay.cut_off = cut_off
        sides = [np.flatnonzero(cut_off == side).tolist() for side in (False, True)]
        start = self._now() + max(GOSSIP_EXPIRY_S, self._failover_limit_s(retries=1))
        counted: list[set[float]] = [set(), set()]
        while self._now() < start + seconds:
            for senders, times in zip(sides, counted, strict=True):
                if senders:
                    self.client.submit(self._rng.choice(senders), at := self._now(), insist=False)
                    times.update([at] if at >= start else ())
                await self.until(lambda: False, 0.5 / PROBES_PER_S)
        await self.until(lambda: all(at < start for at in self.client.pending.values()), self._patience_s)
        return [(len(times), sum(at in times for at, _ in self.client.finals)) for times in counted]

    async def offer(self, tx_per_s: float, offered: list[float]) -> None:
        """Submit at random times until cancelled, and note those in `offered`."""
        due = self._now()
        while True:
            due += self._rng.exponential(1 / tx_per_s)
            await asyncio.sleep(max(0, due - self._now()))
            offered.append(due)
            if len(self.client.pending) * self.client.tx_bytes < MAX_BACKLOG_BYTES:
                self.client.submit(self._sender(), due, insist=False)

    async def until(self, done: Callable[[], bool], limit_s: float) -> bool:
        """Whether `done` came true in time. Raises if a program or the client fails meanwhile."""
        deadline = self._now() + limit_s
        while not done():
            self.client.check()
            if self._now() > deadline:
                return False
            await asyncio.sleep(POLL_S / 5)
        return True

    def _failover_limit_s(self, retries: int) -> float:
        """Each attempt that fails costs the time until a request's timers run out."""
        return self._patience_s + retries * (self._timeouts.forward_ms + self._timeouts.complain_ms) / 1e3

    def _sender(self) -> int:
        """One at random. A stopped member's traffic starts at the next."""
        sender = int(np.searchsorted(self._cumulative, self._rng.random() * self._cumulative[-1]))
        stopped = sender < len(self.cluster.channel.members) and sender not in self.client.running
        return min(self.client.running) if stopped else sender

    async def _keep_full(self) -> None:
        while True:
            self.client.progress.clear()
            for _ in range(self.client.window - len(self.client.pending)):
                self.client.submit(self._sender(), self._now(), insist=True)
                await asyncio.sleep(0)
            await self.client.progress.wait()

    def _settled(self) -> bool:
        blocks = self.client.blocks
        last: SeenBlock | None = blocks.get(len(blocks))
        return not self.client.pending and last is not None and last.final_at is not None

    async def _more_blocks(self, count: int) -> None:
        for number in range(len(self.client.blocks) + 1, len(self.client.blocks) + count + 1):
            if not await self.until(partial(self.client.blocks.__contains__, number), self._patience_s):
                raise InputError(
                    f"The orderers committed no block for {self._patience_s:.0f} s. This machine is "
                    "too slow or too busy for the shard. Rehearse a smaller one, or use another machine."
                )


def perform(
    programs: Programs,
    channel: Channel,
    network: Network,
    scenes: Callable[[Performance], Awaitable[Found]],
    seed: int,
    first_port: int | None,
) -> Found:
    """Start the channel's programs behind this network, measure with `scenes`, and stop them."""

    async def play(cluster: Cluster) -> Found:
        async with Relay(cluster, network) as relay:
            await cluster.join()
            async with (GatewayClient if cluster.peers else OrdererClient)(cluster, relay) as client:
                performance = Performance(cluster, relay, client, seed)
                await performance.warm_up()
                return await scenes(performance)

    with ThreadPoolExecutor(1) as thread, start_cluster(programs, channel, first_port) as cluster:
        # A notebook's own event loop has this thread. The other one ends when it finds the orderers gone.
        return (
            thread.submit(asyncio.run, play(cluster)).result()
            if _in_event_loop()
            else asyncio.run(play(cluster))
        )


def _in_event_loop() -> bool:
    with suppress(RuntimeError):
        return asyncio.get_running_loop().is_running()
    return False
