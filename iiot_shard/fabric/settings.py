"""The orderer.yaml and core.yaml of one node, complete. Each lies two folders below configtx.yaml."""

from ipaddress import ip_address
from math import ceil
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

from iiot_shard.fabric.channels import Channel, ShardPeer
from iiot_shard.fabric.fleet import Consenter, Server
from iiot_shard.fabric.smartbft import duration, rpc_timeout_ms

Settings = dict[str, Any]
MAX_MESSAGE_BYTES = 100 << 20
"""Fabric's default."""
MOST_MESSAGE_BYTES = 2**31 - 1
ENDORSE_MS = 10_000
"""After this a Gateway asks another peer. Until gossip drops a lost peer, transactions may wait for it."""
RECONNECT_MS = 5000
"""The longest pause between attempts to reach an orderer. Fabric's own grow to minutes, or an hour."""
_ANY_LOCAL_PORT = "127.0.0.1:0"


def new_view_bytes(channel: Channel) -> float:
    """The most that the blocks in a new leader's first message hold."""
    return channel.timeouts.new_view_blocks * channel.timeouts.block_txs * channel.tx_bytes


def orderer_settings(channel: Channel, orderer: Consenter) -> Settings:
    """The other orderers use the clients' listener. The admin's listener wants a client certificate."""
    tls = {
        "Enabled": True,
        "Certificate": _from_below(orderer.server_tls_cert),
        "PrivateKey": _from_below(orderer.server_tls_key),
    }
    return {
        "General": {
            "ListenAddress": _listen_on(orderer.host),
            "ListenPort": orderer.port,
            "TLS": tls,
            "Cluster": {
                "ClientCertificate": _from_below(orderer.client_tls_cert),
                "ClientPrivateKey": _from_below(orderer.client_tls_key),
                "RPCTimeout": duration(rpc_timeout_ms(channel.timeouts)),
            },
            "Backoff": {"BaseDelay": "1s", "Multiplier": 1.6, "MaxDelay": duration(RECONNECT_MS)},
            "MaxRecvMsgSize": _message_bytes(channel),
            "MaxSendMsgSize": _message_bytes(channel),
            "LocalMSPDir": _from_below(orderer.local_msp_dir),
            "LocalMSPID": orderer.msp_id,
        },
        "FileLedger": {"Location": "data/orderer"},
        "Consensus": {"WALDir": "data/wal", "SnapDir": "data/snapshots"},
        "Operations": {"ListenAddress": _ANY_LOCAL_PORT},
        "Metrics": {"Provider": "disabled"},
        "Admin": {
            "ListenAddress": f"{_listen_on(orderer.host)}:{orderer.admin_port}",
            "TLS": tls | {"ClientAuthRequired": True, "ClientRootCAs": [_from_below(orderer.tls_ca_cert)]},
        },
        "ChannelParticipation": {"Enabled": True, "MaxRequestBodySize": 1 << 24},
    }


def peer_settings(channel: Channel, planned: ShardPeer, peer: Server) -> Settings:
    """It runs chaincode as a service, and knows no Docker."""
    own = _identity(peer.msp_id, peer.local_msp_dir, peer.tls_ca_cert)
    own["tls"] |= {
        "cert": {"file": _from_below(peer.server_tls_cert)},
        "key": {"file": _from_below(peer.server_tls_key)},
    }
    return {
        "peer": own
        | {
            "id": peer.name,
            "address": peer.endpoint,
            "listenAddress": f"{_listen_on(peer.host)}:{peer.port}",
            "chaincodeListenAddress": _ANY_LOCAL_PORT,
            "fileSystemPath": "data/peer",
            "maxRecvMsgSize": _message_bytes(channel),
            "maxSendMsgSize": _message_bytes(channel),
            "authentication": {"timewindow": "15m"},
            "gateway": {"enabled": True, "endorsementTimeout": duration(ENDORSE_MS)},
            "limits": {
                "concurrency": {
                    "gatewayService": planned.gateway_calls,
                    "endorserService": max(2500, sum(each.gateway_calls for each in channel.peers)),
                    "deliverService": 2500,
                }
            },
            "discovery": {
                "enabled": True,
                "authCacheEnabled": True,
                "authCacheMaxSize": 1000,
                "authCachePurgeRetentionRatio": 0.75,
            },
            "gossip": {
                "externalEndpoint": peer.endpoint,
                "orgLeader": True,
                "useLeaderElection": False,
                # An anchor that has not joined the channel yet is tried again after this.
                "reconnectInterval": "2s",
                "maxConnectionAttempts": 1500,
                "state": {"enabled": False},
                "pvtData": {
                    "pushAckTimeout": "3s",
                    "pullRetryThreshold": "60s",
                    "reconciliationEnabled": True,
                },
            },
            "deliveryclient": {
                "policy": "cluster",
                "blockGossipEnabled": False,
                # A peer turns to another orderer when its own has been a block behind for this long.
                "blockCensorshipTimeoutKey": duration(channel.timeouts.complain_ms),
                "reConnectBackoffThreshold": duration(RECONNECT_MS),
            },
            "handlers": {
                "authFilters": [{"name": n} for n in ("DefaultAuth", "ExpirationCheck", "TimeWindowCheck")],
                "decorators": [{"name": "DefaultDecorator"}],
                "endorsers": {"escc": {"name": "DefaultEndorsement"}},
                "validators": {"vscc": {"name": "DefaultValidation"}},
            },
        },
        "chaincode": {
            "mode": "net",
            "externalBuilders": [{"name": "service", "path": _from_below("tools/builder")}],
            "installTimeout": "300s",
            "startuptimeout": "300s",
            "executetimeout": "30s",
            "system": dict.fromkeys(("_lifecycle", "cscc", "qscc"), "enable"),
        },
        "ledger": {"state": {"stateDatabase": "goleveldb"}, "history": {"enableHistoryDatabase": True}},
        "operations": {"listenAddress": _ANY_LOCAL_PORT},
        "metrics": {"provider": "disabled"},
    }


def admin_settings(msp_id: str, admin_dir: str, tls_ca_cert: str) -> Settings:
    """The core.yaml with which the program `peer` acts as an organisation's administrator."""
    return {"peer": _identity(msp_id, f"{admin_dir}/msp", tls_ca_cert) | {"client": {"connTimeout": "10s"}}}


def _identity(msp_id: str, msp_dir: str, tls_ca_cert: str) -> Settings:
    return {
        "localMspId": msp_id,
        "mspConfigPath": _from_below(msp_dir),
        "BCCSP": {"Default": "SW", "SW": {"Hash": "SHA2", "Security": 256}},
        "tls": {"enabled": True, "rootcert": {"file": _from_below(tls_ca_cert)}},
    }


def _message_bytes(channel: Channel) -> int:
    return min(max(MAX_MESSAGE_BYTES, ceil(2 * new_view_bytes(channel))), MOST_MESSAGE_BYTES)


def _from_below(path: str) -> str:
    return path if PurePosixPath(path).is_absolute() or PureWindowsPath(path).drive else f"../../{path}"


def _listen_on(host: str) -> str:
    """Every interface, unless others reach the host by loopback."""
    try:
        return host if ip_address(host.strip("[]")).is_loopback else "0.0.0.0"
    except ValueError:
        return "127.0.0.1" if host.lower() == "localhost" else "0.0.0.0"
