"""Each shard's commands, as shell scripts that can be run again after a failure."""

from collections.abc import Iterable, Sequence
from shlex import join, quote

from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.fleet import Consenter, Fleet, Server, file_names

CONNECT_S = 3
"""An orderer drops the votes that it cannot send yet, so the first transaction waits for this long."""


class Commands:
    """Writes the scripts for one fleet."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.admins = dict(zip(fleet.admin_dirs, file_names(fleet.admin_dirs), strict=True))
        """Each organisation's folder under `admins`, by its MSP ID."""

    def start(self, channel: Channel) -> str:
        """The genesis block, and the joins of orderers and peers."""
        name, block = channel.name, f"{channel.name}/genesis.block"
        orderers = [self._fleet.consenters[node] for node in channel.members]
        lines = [
            f"[ -f {block} ] ||",
            f"    configtxgen -configPath . -profile {name} -channelID {name} -outputBlock {block}",
            "",
            "# The leader first, and the others at once: they give up on a leader that is silent for long.",
            *(f"join_orderer -c {name} -b {block} {join(self.admin_flags(each))}" for each in orderers),
            *self.peer_joins(self._peers(channel), block),
            "",
            "# The orderers need a moment to connect to each other.",
            f"sleep {CONNECT_S}",
            f"echo 'The channel {name} is running.'",
        ]
        return script(f"Starts the channel {name}. Its orderers and peers must be running.", lines)

    def peer_joins(self, peers: Sequence[Server], block: str) -> list[str]:
        """A command for each of these peers."""
        return [f"unless_done 'already exists' {self._as(peer)} channel join -b {block}" for peer in peers]

    def await_peer(self, channel: Channel, node: int) -> str:
        """The command that waits until a node's peer has the blocks that its orderer has."""
        peer, flags = self._fleet.peers[node], join(self.admin_flags(self._fleet.consenters[node]))
        return f"await_peer {self.admins[peer.msp_id]} {quote(peer.endpoint)} {channel.name} {flags}"

    def chaincode(self, channel: Channel) -> str:
        """Installing, approving and committing a chaincode, under the channel's endorsement policy."""
        peers, leader = self._peers(channel), self._fleet.consenters[channel.members[0]]
        approvers = list({peer.msp_id: peer for peer in reversed(peers)}.values())[::-1]
        flags = (
            f'-C {channel.name} -n "$name" -v "$version" --sequence "$sequence" --waitForEventTimeout 5m '
            f"-o {quote(leader.endpoint)} --tls --cafile {_absolute(leader.tls_ca_cert)}"
        )
        endorsers = (
            f"    --peerAddresses {quote(peer.endpoint)} --tlsRootCertFiles {_absolute(peer.tls_ca_cert)}"
            for peer in approvers
        )
        lines = [
            f"channel={channel.name} admin={self.admins[peers[0].msp_id]}",
            'name=${1:-}\npackage "$name" "${2:-}"',
            *(
                f"unless_done 'already successfully installed' {self._as(peer)} "
                'lifecycle chaincode install "$package"'
                for peer in peers
            ),
            "",
            f'definition "$name" "$admin" {quote(peers[0].endpoint)}',
            *(
                f'unless_done "$approved" {self._as(peer)} '
                f'lifecycle chaincode approveformyorg {flags} --package-id "$package_id"'
                for peer in approvers
            ),
            f'[ -n "$committed" ] || {self._as(peers[0])} lifecycle chaincode commit {flags} \\',
            " \\\n".join(endorsers),
            'echo "The chaincode $name is approved on $channel. Its package ID is $package_id"',
        ]
        about = f"sh {channel.name}/chaincode.sh NAME HOST:PORT, or NAME PACKAGE: approves a chaincode."
        return script(about, lines)

    def admin_flags(self, orderer: Consenter) -> list[str]:
        """With which osnadmin reaches an orderer."""
        tls = f"{self._fleet.admin_dirs[orderer.msp_id]}/tls"
        return [
            f"--orderer-address={orderer.host}:{orderer.admin_port}",
            f"--ca-file={orderer.tls_ca_cert}",
            f"--client-cert={tls}/client.crt",
            f"--client-key={tls}/client.key",
        ]

    def _peers(self, channel: Channel) -> list[Server]:
        return [self._fleet.peers[peer.node] for peer in channel.peers]

    def _as(self, peer: Server) -> str:
        return f"as {self.admins[peer.msp_id]} {quote(peer.endpoint)}"


def script(about: str, lines: Iterable[str], root: str = "/..") -> str:
    """A script that goes to the folder of configtx.yaml, which is `root` from its own."""
    head = ["#!/bin/sh", f"# {about}", "set -eu", f'cd "$(dirname "$0"){root}"', ". tools/common.sh", ""]
    return "\n".join([*head, *lines, ""])


def _absolute(path: str) -> str:
    """The program peer reads some relative paths from the folder of its settings."""
    return quote(path) if path.startswith("/") else f'"$PWD"/{quote(path)}'
