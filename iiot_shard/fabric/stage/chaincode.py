"""The rehearsal's chaincode, run as a service that every peer connects to. It stores one value a call."""

import asyncio
import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import grpc
from fabric_protos.peer import chaincode_pb2, chaincode_shim_pb2_grpc, proposal_response_pb2
from fabric_protos.peer.chaincode_shim_pb2 import ChaincodeMessage, PutState

from iiot_shard.fabric.stage.keys import LOOPBACK

NAME = "store"
_OK = proposal_response_pb2.Response(status=200).SerializeToString()


class Store:
    """Writes a call's argument under the transaction's id, so that no two transactions conflict."""

    def __init__(self, packages: Path) -> None:
        self._packages = packages

    async def Connect(self, messages: AsyncIterator[Any], _: object) -> AsyncIterator[Any]:  # noqa: N802
        """One peer's stream, on which its calls are interleaved. Reading does not wait for writing."""
        (package,) = self._packages.glob("*.tar.gz")
        own = chaincode_pb2.ChaincodeID(name=f"{NAME}:{hashlib.sha256(package.read_bytes()).hexdigest()}")
        yield ChaincodeMessage(type=ChaincodeMessage.REGISTER, payload=own.SerializeToString())
        answers: asyncio.Queue[Any] = asyncio.Queue()

        async def read() -> None:
            try:
                async for message in messages:
                    if answer := answer_to(message):
                        answers.put_nowait(answer)
            finally:
                answers.put_nowait(None)

        reading = asyncio.create_task(read())
        try:
            while answer := await answers.get():
                yield answer
        finally:
            reading.cancel()


def answer_to(message: Any) -> Any:
    """A call is answered by a write, and the peer's reply to that by the call's end. The rest needs none."""
    if message.type == ChaincodeMessage.TRANSACTION:
        (value,) = chaincode_pb2.ChaincodeInput.FromString(message.payload).args
        kind, payload = (
            ChaincodeMessage.PUT_STATE,
            PutState(key=message.txid, value=value).SerializeToString(),
        )
    elif message.type == ChaincodeMessage.RESPONSE:
        kind, payload = ChaincodeMessage.COMPLETED, _OK
    elif message.type == ChaincodeMessage.ERROR:
        kind, payload = ChaincodeMessage.ERROR, message.payload
    else:
        return None
    return ChaincodeMessage(type=kind, payload=payload, txid=message.txid, channel_id=message.channel_id)


@asynccontextmanager
async def serving(packages: Path, port: int) -> AsyncIterator[None]:
    """The service on a loopback port. Its package is the one in the folder `packages`."""
    server = grpc.aio.server(options=[("grpc.so_reuseport", 0)])
    chaincode_shim_pb2_grpc.add_ChaincodeServicer_to_server(Store(packages), server)
    server.add_insecure_port(f"{LOOPBACK}:{port}")
    await server.start()
    try:
        yield
    finally:
        await server.stop(None)
