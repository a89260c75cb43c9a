"""Signed Fabric messages, and what a rehearsal reads from a block."""

import hashlib
import os
from collections.abc import Sequence
from typing import Any, TypeAlias

from fabric_protos.common import common_pb2 as common
from fabric_protos.gateway import gateway_pb2
from fabric_protos.msp import identities_pb2
from fabric_protos.orderer import ab_pb2
from fabric_protos.peer import chaincode_pb2, proposal_pb2
from google.protobuf.wrappers_pb2 import UInt64Value

from iiot_shard.fabric.stage.keys import Organization

Envelope: TypeAlias = common.Envelope
Block: TypeAlias = common.Block


class Signer:
    """Makes an organisation's user's messages for one channel. Transactions are padded to `tx_bytes`."""

    def __init__(self, organization: Organization, channel: str, tx_bytes: float) -> None:
        self._user, self._channel = organization.user, channel
        self._creator = identities_pb2.SerializedIdentity(
            mspid=organization.msp_id, id_bytes=self._user.pem
        ).SerializeToString()
        self._padding = b""
        self._padding = bytes(max(0, round(tx_bytes) - self.transaction().ByteSize()))

    def transaction(self) -> Envelope:
        """A new transaction. Orderers check who signed it, and never look inside."""
        return self._envelope(common.ENDORSER_TRANSACTION, self._padding)

    def seek(self, first: int, whole: bool = True) -> Envelope:
        """A request for every block from this number on: `whole`, or without its transactions."""
        seek = ab_pb2.SeekInfo(
            content_type=ab_pb2.SeekInfo.BLOCK if whole else ab_pb2.SeekInfo.HEADER_WITH_SIG
        )
        seek.start.specified.number = first
        seek.stop.specified.number = 2**63
        return self._envelope(common.DELIVER_SEEK_INFO, seek.SerializeToString())

    def endorse_request(self, chaincode: str, arguments: Sequence[bytes]) -> Any:
        """A call of a chaincode, for a Gateway to collect the endorsements of."""
        called = chaincode_pb2.ChaincodeID(name=chaincode)
        extension = proposal_pb2.ChaincodeHeaderExtension(chaincode_id=called).SerializeToString()
        tx_id, header = self._header(common.ENDORSER_TRANSACTION, extension)
        spec = chaincode_pb2.ChaincodeSpec(chaincode_id=called, input={"args": arguments})
        call = chaincode_pb2.ChaincodeInvocationSpec(chaincode_spec=spec).SerializeToString()
        payload = proposal_pb2.ChaincodeProposalPayload(input=call).SerializeToString()
        proposal = proposal_pb2.Proposal(
            header=header.SerializeToString(), payload=payload
        ).SerializeToString()
        signed = proposal_pb2.SignedProposal(proposal_bytes=proposal, signature=self._user.sign(proposal))
        return gateway_pb2.EndorseRequest(
            transaction_id=tx_id, channel_id=self._channel, proposed_transaction=signed
        )

    def submit_request(self, tx_id: str, prepared: Envelope) -> Any:
        """The transaction that a Gateway has prepared, signed."""
        signed = Envelope(payload=prepared.payload, signature=self._user.sign(prepared.payload))
        return gateway_pb2.SubmitRequest(
            transaction_id=tx_id, channel_id=self._channel, prepared_transaction=signed
        )

    def status_request(self, tx_id: str) -> Any:
        """A question that a Gateway answers when its peer has committed the transaction."""
        request = gateway_pb2.CommitStatusRequest(
            transaction_id=tx_id, channel_id=self._channel, identity=self._creator
        ).SerializeToString()
        return gateway_pb2.SignedCommitStatusRequest(request=request, signature=self._user.sign(request))

    def _header(self, kind: int, extension: bytes = b"") -> tuple[str, Any]:
        nonce = os.urandom(24)
        tx_id = hashlib.sha256(nonce + self._creator).hexdigest()
        channel = common.ChannelHeader(type=kind, channel_id=self._channel, tx_id=tx_id, extension=extension)
        channel.timestamp.GetCurrentTime()
        return tx_id, common.Header(
            channel_header=channel.SerializeToString(),
            signature_header=common.SignatureHeader(creator=self._creator, nonce=nonce).SerializeToString(),
        )

    def _envelope(self, kind: int, data: bytes) -> Envelope:
        payload = common.Payload(header=self._header(kind)[1], data=data).SerializeToString()
        return Envelope(payload=payload, signature=self._user.sign(payload))


def signatures(block: Block) -> list[bytes]:
    """The signature of each transaction in a block, by which its sender knows it."""
    return [Envelope.FromString(data).signature for data in block.data.data]


def view_of(block: Block) -> int:
    """The view in which a block was agreed. It counts the changes of leader."""
    signed = common.Metadata.FromString(block.metadata.metadata[common.SIGNATURES])
    consensus = common.OrdererBlockMetadata.FromString(signed.value).consenter_metadata
    # SmartBFT's ViewMetadata, which Fabric's package lacks. The view is its field 1, as in UInt64Value.
    return int(UInt64Value.FromString(consensus).value)
