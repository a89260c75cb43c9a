"""A client that does as an application does: it has a peer's Gateway endorse, submit and report."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any

import grpc
from fabric_protos.gateway.gateway_pb2_grpc import GatewayStub
from fabric_protos.peer.events_pb2_grpc import DeliverStub
from fabric_protos.peer.transaction_pb2 import VALID

from iiot_shard.errors import InputError
from iiot_shard.fabric.stage import chaincode
from iiot_shard.fabric.stage.client import RETRY_S, Client
from iiot_shard.fabric.stage.cluster import START_LIMIT_S, Cluster
from iiot_shard.fabric.stage.keys import LOOPBACK
from iiot_shard.fabric.stage.relay import Relay

SIGNATURE_BYTES = 73
ANSWER_BYTES = 100
WINDOW_BLOCKS = 5
"""The pool's three, one that is being endorsed, and one that is being committed."""
_TOO_MANY = "exceeding concurrency limit"


class GatewayClient(Client):
    """A transaction is final when the peer that took it in has committed it as valid."""

    def __init__(self, cluster: Cluster, relay: Relay) -> None:
        super().__init__(cluster, relay)
        channel = cluster.channel
        calls = sum(peer.gateway_calls for peer in channel.peers)
        self.window = max(self.window, min(WINDOW_BLOCKS * channel.timeouts.block_txs, 3 * calls // 4))
        self.chaincode = chaincode.NAME, f"{LOOPBACK}:{cluster.chaincode_port}"
        """The arguments of the scripts that approve it."""
        self._connections = {peer.place: self._connect(peer) for peer in cluster.peers}
        self._gateways = {place: GatewayStub(each) for place, each in self._connections.items()}
        self._awaited: dict[str, tuple[int, asyncio.Future[bool]]] = {}
        """For each submitted transaction its peer, and whether it was valid there."""
        self._value = b"."
        self._service = AsyncExitStack()

    async def __aexit__(self, *_: object) -> None:
        await super().__aexit__()
        await self._service.aclose()

    async def prepare(self) -> None:
        """Approve the chaincode, wait until the peers know of each other, and find the size of its value."""
        cluster = self._cluster
        await self._service.enter_async_context(
            chaincode.serving(cluster.folder / "packages", cluster.chaincode_port)
        )
        await cluster.run(f"{cluster.channel.name}/chaincode.sh", *self.chaincode)
        for place, connection in self._connections.items():
            self.start(
                self._follow(place, DeliverStub(connection).DeliverFiltered, "filtered_block", self._commit)
            )
            await self._endorse_soon(place, {peer.msp_id for peer in cluster.fleet.peers.values()})
        # The value is in a transaction twice: as the argument, and as what is written.
        self._value = bytes(max(1, round((self.tx_bytes - await self._endorse_soon(place, set())) / 2)))
        self.tx_bytes = await self._endorse_soon(place, set())

    def submit(self, sender: int, at: float, insist: bool) -> None:
        """To the sender's own peer, or else to the nearest that it can reach."""
        network, cut_off = self._relay.network, self._relay.cut_off
        assert network.gateway is not None
        reached = [p for p in self._gateways if p in self.running and cut_off[p] == cut_off[sender]]
        if not reached:
            self.refused.append(at)
            return
        own = network.gateway[sender]
        peer = min(reached, key=lambda p: (p != own, network.latency_ms[sender, p]))
        request = self._signer.endorse_request(chaincode.NAME, [self._value])
        self.pending[request.transaction_id] = at
        self.start(self._transact(request, sender, peer, insist))

    async def _transact(self, request: Any, sender: int, peer: int, insist: bool) -> None:
        tx_id, gateway = request.transaction_id, self._gateways[peer]
        call, at = partial(self._call, sender, peer), self.pending[tx_id]
        try:
            endorsed = await call(gateway.Endorse, request, insist)
            self._awaited[tx_id] = peer, (valid := self._loop.create_future())
            submission = self._signer.submit_request(tx_id, endorsed.prepared_transaction)
            try:
                await call(gateway.Submit, submission, insist)
                # The question takes a place in the Gateway, as an application's does. It may be refused,
                # so the answer is taken from the peer's blocks.
                self.start(self._ask(sender, peer, tx_id))
            except grpc.RpcError as error:
                # Orderers also turn down a copy that arrives after its block, so it may well be committed.
                timeout_s = self._cluster.channel.timeouts.complain_ms / 1e3
                if _TOO_MANY in error.details() or not (await asyncio.wait([valid], timeout=timeout_s))[0]:
                    raise
            if await valid:
                await self._travel(peer, sender, ANSWER_BYTES)
                self.finals.append((at, self._loop.time()))
        except grpc.RpcError as error:
            if _TOO_MANY in error.details():
                self.refused.append(at)
            elif insist:
                await asyncio.sleep(10 * RETRY_S)
        finally:
            self._awaited.pop(tx_id, None)
            del self.pending[tx_id]
            self.progress.set()

    async def _ask(self, sender: int, peer: int, tx_id: str) -> None:
        request = self._signer.status_request(tx_id)
        await self._travel(sender, peer, request.ByteSize())
        with suppress(grpc.RpcError):
            await self._gateways[peer].CommitStatus(request)

    async def _call(
        self, sender: int, peer: int, method: Callable[[Any], Awaitable[Any]], request: Any, insist: bool
    ) -> Any:
        await self._travel(sender, peer, request.ByteSize())
        while True:
            try:
                answer = await method(request)
            except grpc.RpcError as error:
                if not insist or _TOO_MANY not in error.details():
                    raise
                await asyncio.sleep(5 * RETRY_S)
            else:
                await self._travel(peer, sender, max(ANSWER_BYTES, answer.ByteSize()))
                return answer

    async def _travel(self, source: int, target: int, size: int) -> None:
        arrived = asyncio.Event()
        self._relay.send(source, target, size, arrived.set, (source, target))
        await arrived.wait()

    def _commit(self, place: int, block: Any) -> int:
        codes = {tx.txid: tx.tx_validation_code for tx in block.filtered_transactions}
        self.txs[block.number] = sum(code == VALID for code in codes.values())
        for tx_id, code in codes.items():
            if (awaited := self._awaited.get(tx_id)) and awaited[0] == place and not awaited[1].done():
                awaited[1].set_result(code == VALID)
        return int(block.number)

    async def _endorse_soon(self, place: int, msp_ids: set[str]) -> int:
        """The bytes of a transaction, once a peer can have it endorsed; by these organisations, if any."""
        deadline = self._loop.time() + START_LIMIT_S
        while True:
            request = self._signer.endorse_request(chaincode.NAME, [self._value])
            request.endorsing_organizations.extend(msp_ids)
            try:
                endorsed = await self._gateways[place].Endorse(request, timeout=START_LIMIT_S)
            except grpc.RpcError as error:
                self.check()
                if self._loop.time() > deadline:
                    raise InputError(
                        f"The peers endorsed nothing in {START_LIMIT_S} s: {error.details()}. Try on a less "
                        "busy machine."
                    ) from None
                await asyncio.sleep(10 * RETRY_S)
            else:
                return int(endorsed.prepared_transaction.ByteSize()) + SIGNATURE_BYTES
