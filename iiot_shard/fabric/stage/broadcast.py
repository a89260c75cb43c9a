"""A client that hands signed transactions straight to the orderers."""

import asyncio
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import grpc
from fabric_protos.common import common_pb2 as common

from iiot_shard.errors import InputError
from iiot_shard.fabric.stage.client import RETRY_S, Client, SeenBlock
from iiot_shard.fabric.stage.cluster import Cluster
from iiot_shard.fabric.stage.envelopes import Envelope, signatures
from iiot_shard.fabric.stage.relay import Relay

UNANSWERED = 64
"""The most transactions that an orderer is sent ahead of its answers. A full pool holds back the rest."""


class OrdererClient(Client):
    """Holds a stream of transactions to each orderer. One is final when every running orderer has it."""

    whole_blocks_from = 1
    """The first heir, which is never stopped."""

    def __init__(self, cluster: Cluster, relay: Relay) -> None:
        super().__init__(cluster, relay)
        self._queues: list[asyncio.Queue[Envelope]] = [asyncio.Queue() for _ in cluster.orderers]
        self._envelopes: dict[bytes | str, Envelope] = {}
        """Those that are pending."""
        self._submitted_at: dict[int, list[float]] = {}
        """For the transactions of each block that is not final yet."""

    async def prepare(self) -> None:
        """Open the streams."""
        for place, stub in enumerate(self._orderers):
            self.start(self._broadcast(place, stub))

    def submit(self, sender: int, at: float, insist: bool) -> None:
        """Orderers hold a transaction back, and do not refuse it for good, so each is insisted on."""
        envelope = self._signer.transaction()
        self.pending[envelope.signature], self._envelopes[envelope.signature] = at, envelope
        for place in self._targets():
            arrive = partial(self._queues[place].put_nowait, envelope)
            self._relay.send(sender, place, envelope.ByteSize(), arrive, (sender, place))

    def stop(self, place: int) -> None:
        """What only a stopped leader had goes to the next one."""
        super().stop(place)
        if not self._relay.network.to_all:
            for envelope in self._envelopes.values():
                self._queues[self._targets()[0]].put_nowait(envelope)

    def _targets(self) -> Sequence[int]:
        return sorted(self.running)[: None if self._relay.network.to_all else 1]

    def _noted(self, number: int, block: Any, seen: SeenBlock) -> None:
        if keys := [key for key in signatures(block) if self._envelopes.pop(key, None) is not None]:
            self.txs[number] = len(keys)
            self._submitted_at[number] = [self.pending.pop(key) for key in keys]
        if seen.final_at is not None:
            self.finals += [(at, seen.final_at) for at in self._submitted_at.pop(number, ())]

    async def _broadcast(self, place: int, stub: Any) -> None:
        unanswered: deque[Envelope] = deque()
        while place in self.running:
            # An orderer ends the stream when it refuses a transaction, so the unanswered ones go again.
            call, room = stub.Broadcast(), asyncio.Semaphore(UNANSWERED)
            again, unanswered = unanswered, deque()
            writing = asyncio.create_task(self._write(call, again, self._queues[place], unanswered, room))
            try:
                with suppress(grpc.RpcError):
                    while (
                        answer := await call.read()
                    ) is not grpc.aio.EOF and answer.status == common.SUCCESS:
                        unanswered.popleft()
                        room.release()
                    if answer is not grpc.aio.EOF:
                        if answer.status != common.SERVICE_UNAVAILABLE:
                            raise InputError(f"An orderer refused a transaction: {answer.info}")
                        if "request already" in answer.info:
                            unanswered.popleft()
            finally:
                writing.cancel()
                call.cancel()
            unanswered.extend(again)
            await asyncio.sleep(RETRY_S)

    async def _write(
        self,
        call: Any,
        again: deque[Envelope],
        queue: asyncio.Queue[Envelope],
        unanswered: deque[Envelope],
        room: asyncio.Semaphore,
    ) -> None:
        with suppress(grpc.RpcError, asyncio.InvalidStateError):
            while await room.acquire():
                envelope = again.popleft() if again else await queue.get()
                if envelope.signature in self.pending:
                    unanswered.append(envelope)
                    await call.write(envelope)
                else:
                    room.release()
