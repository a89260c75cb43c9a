"""A Hyperledger Fabric 3 configtx.yaml with one BFT channel profile for each shard."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.fleet import Consenter, Fleet
from iiot_shard.fabric.organizations import Profile, add_peers, channel_of
from iiot_shard.fabric.smartbft import duration, smartbft_options, tuned_options
from iiot_shard.fabric.yaml_out import yaml_text

DEFAULT_BATCH_BYTES = 10 << 20
_HEADER = """\
# Hyperledger Fabric 3 BFT channel profiles, one for each shard, written by iiot-shard.
# Consenter 1 is the planned leader: with rotation off, the lowest ID leads a new channel.
# Relative paths are read from the folder of this file.
"""


def configtx(shards: Sequence[Channel], fleet: Fleet, base: Profile) -> str:
    """The file's text. The `base` profile gives the organisations, and any policies and application."""
    profiles: dict[str, Profile] = {}
    tuned = tuned_options(base["Orderer"].get("SmartBFT") or {})
    for channel in shards:
        members = [fleet.consenters[node] for node in channel.members]
        profiles[channel.name] = profile = channel_of(base, members)
        profile["Orderer"] |= _orderer(channel, members, tuned)
        if channel.peers:
            add_peers(profile, [fleet.peers[peer.node] for peer in channel.peers], channel.endorsements)
    return _HEADER + yaml_text({"Profiles": profiles})


def _orderer(channel: Channel, members: Sequence[Consenter], tuned: Mapping[str, Any]) -> Profile:
    block_txs, wait = channel.timeouts.block_txs, duration(channel.timeouts.batch_wait_ms)
    # Room to spare, so that the count of transactions, and not their bytes, closes a block.
    batch_bytes = min(max(DEFAULT_BATCH_BYTES, ceil(2 * block_txs * channel.tx_bytes)), 2**31 - 1)
    return {
        "OrdererType": "BFT",
        "BatchTimeout": wait,
        "BatchSize": {
            "MaxMessageCount": block_txs,
            "AbsoluteMaxBytes": batch_bytes,
            "PreferredMaxBytes": batch_bytes,
        },
        "SmartBFT": smartbft_options(channel.timeouts, tuned)
        | {
            "RequestBatchMaxCount": block_txs,
            "RequestBatchMaxBytes": batch_bytes,
            "RequestBatchMaxInterval": wait,
        },
        "ConsenterMapping": [
            {
                "ID": number,
                "Host": member.host,
                "Port": member.port,
                "MSPID": member.msp_id,
                "Identity": member.identity,
                "ClientTLSCert": member.client_tls_cert,
                "ServerTLSCert": member.server_tls_cert,
            }
            for number, member in enumerate(members, start=1)
        ],
    }
