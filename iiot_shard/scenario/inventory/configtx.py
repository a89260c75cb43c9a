"""The channels of a Fabric configtx.yaml, as the deployment that runs today."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, listing, over_limit, printable, quote
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.text import decode, read_bytes
from iiot_shard.scenario.formats.trees import parse_yaml
from iiot_shard.scenario.names import Names, fold
from iiot_shard.scenario.scenario import Scenario

_HOST_HEADERS = ("host", "hostname", "fqdn", "ipaddress", "ip")
# What configtxgen gives a profile that leaves them out.
DEFAULT_BLOCK_TXS, DEFAULT_BLOCK_BYTES, DEFAULT_BATCH_WAIT = "500", 10 << 20, "50ms"
_CHOOSE = 'Choose with `new --profile NAME`, or in scenario.toml with profiles = ["NAME"] under [files].'


@dataclass(frozen=True)
class Orderer:
    """A consenter, as its channel lists it."""

    host: str
    port: str
    msp_id: str
    identity: str
    client_tls_cert: str
    server_tls_cert: str


@dataclass(frozen=True)
class Channel:
    """A profile that has consenters. With SmartBFT the first of them leads."""

    name: str
    orderers: tuple[Orderer, ...]
    is_bft: bool
    block_txs: str
    batch_wait: str
    block_bytes: int

    def block_size(self, tx_bytes: float, findings: Findings) -> str:
        """The transactions of a full block, which its bytes may close before its count does."""
        fitting = int(self.block_bytes // tx_bytes)
        if not fitting:
            raise InputError(
                f"The profile {quote(self.name)} has an AbsoluteMaxBytes of {self.block_bytes:,}, so it "
                f"takes no transaction of {tx_bytes:,.0f} bytes. Raise it, or correct protocol.tx_bytes."
            )
        if not re.fullmatch("[0-9]{1,18}", self.block_txs) or int(self.block_txs) <= fitting:
            return self.block_txs
        findings.note(
            f"The profile {quote(self.name)} closes a block at {fitting:,} transactions, not at its "
            f"{int(self.block_txs):,}: more do not fit its AbsoluteMaxBytes of {self.block_bytes:,}."
        )
        return str(fitting)


def read_channels(path: Path, findings: Findings, profiles: Sequence[str] = ()) -> list[Channel]:
    """The named `profiles`. Else those with BFT consenters, or with Raft's if there are none.

    Of profiles with the same consenters, the first counts.
    """
    name = printable(path.name)
    content = parse_yaml(decode(read_bytes(path, bounds.MAX_YAML_BYTES), name, findings), name)
    every = (
        _channel(str(title), _part(profile, "Orderer"), name)
        for title, profile in _part(content, "Profiles").items()
    )
    listed = [channel for channel in every if channel.orderers]
    if sum(len(channel.orderers) for channel in listed) > bounds.MAX_NODES:
        raise over_limit(name, bounds.MAX_NODES, "consenters")
    if not listed:
        raise InputError(
            f"{name} has no profile with consenters. A configtx.yaml lists them under Profiles, Orderer and "
            "ConsenterMapping."
        )
    channels = _distinct(_chosen(listed, profiles, name, findings), name, findings)
    if raft := [channel.name for channel in channels if not channel.is_bft]:
        findings.note(
            f"{name}: {listing(raft)} runs Raft, which stops no malicious member. It is scored as BFT."
        )
    return channels


def _chosen(listed: list[Channel], profiles: Sequence[str], name: str, findings: Findings) -> list[Channel]:
    titles = [channel.name for channel in listed]
    if unknown := [title for title in profiles if title not in titles]:
        raise InputError(
            f"{name} has no profile {quote(unknown[0])} with consenters, only {listing(titles)}. {_CHOOSE}"
        )
    if profiles:
        return [channel for channel in listed if channel.name in profiles]
    bft = [channel for channel in listed if channel.is_bft]
    if bft and (raft := [channel.name for channel in listed if not channel.is_bft]):
        findings.note(f"{name}: passed over {listing(raft)}, which runs Raft and not BFT. {_CHOOSE}")
    return bft or listed


def _distinct(channels: list[Channel], name: str, findings: Findings) -> list[Channel]:
    kept: list[Channel] = []
    holders: dict[tuple[str, str], Channel] = {}
    for channel in channels:
        addresses = _addresses(channel)
        first = next((holders[address] for address in sorted(addresses) if address in holders), None)
        if first is None:
            kept.append(channel)
            holders |= dict.fromkeys(addresses, channel)
        elif _addresses(first) == addresses:
            findings.note(
                f"{name}: passed over the profile {quote(channel.name)}, "
                f"which has the consenters of {quote(first.name)}. {_CHOOSE}"
            )
        else:
            raise InputError(
                f"{name}: the profiles {quote(first.name)} and {quote(channel.name)} share some consenters, "
                f"and a node is in one shard. {_CHOOSE}"
            )
    return kept


def _addresses(channel: Channel) -> set[tuple[str, str]]:
    return {(each.host, each.port) for each in channel.orderers}


def _get(table: object, key: str) -> object:
    """A key's value, in any letter case, as Fabric reads it."""
    items = reversed(table.items()) if isinstance(table, dict) else ()
    return next((value for name, value in items if name.lower() == key.lower()), None)


def _part(table: object, key: str) -> dict[Any, Any]:
    return found if isinstance(found := _get(table, key), dict) else {}


def _text(table: object, key: str) -> str:
    return found.strip() if isinstance(found := _get(table, key), str) else ""


def _channel(title: str, orderer: object, name: str) -> Channel:
    kind = _text(orderer, "OrdererType").lower()
    raft = kind == "etcdraft"
    entries = _get(_part(orderer, "EtcdRaft"), "Consenters") if raft else _get(orderer, "ConsenterMapping")
    entries = entries if isinstance(entries, list) and kind not in ("solo", "kafka") else []
    if not all(_text(entry, "Host") for entry in entries):
        raise InputError(f"{name}, profile {quote(title)}: a consenter has no Host. Give each one.")
    entries = sorted(entries, key=lambda entry: _text(entry, "ID").zfill(20))
    keys, size = (
        ("Host", "Port", "MSPID", "Identity", "ClientTLSCert", "ServerTLSCert"),
        _part(orderer, "BatchSize"),
    )
    return Channel(
        title,
        tuple(Orderer(*(_text(each, key) for key in keys)) for each in entries),
        not raft,
        # Fabric's BFT orderer takes both bounds of a block from BatchSize, whatever its own options say.
        count if (count := _text(size, "MaxMessageCount")).strip("0") else DEFAULT_BLOCK_TXS,
        "" if raft else _text(_part(orderer, "SmartBFT"), "RequestBatchMaxInterval") or DEFAULT_BATCH_WAIT,
        _bytes(_text(size, "AbsoluteMaxBytes"), f"{name}, profile {quote(title)}") if entries else 0,
    )


def _bytes(text: str, place: str) -> int:
    """As Fabric reads a size: 1 KB is 1,024 bytes."""
    if (found := re.fullmatch(r"([0-9]{1,18})\s*(?:([kmg])b?)?", text.lower() or "0")) is None:
        raise InputError(f"{place}, AbsoluteMaxBytes: {quote(text)} is no size. Write one such as 10 MB.")
    return int(found[1]) << 10 * " kmg".index(found[2] or " ") or DEFAULT_BLOCK_BYTES


class Hosts:
    """Finds an orderer among the nodes: by a host column, with the port if need be, or else by the id."""

    def __init__(self, scenario: Scenario) -> None:
        self._ids = Names((*scenario.node_ids, *scenario.left_out, *scenario.filtered_out))
        columns = {header_key(header): cells for header, cells in scenario.columns.items()}
        ports = columns.get("port", ("",) * scenario.size)
        keys = {
            (key, node)
            for header in _HOST_HEADERS
            for node, cell, port in zip(scenario.node_ids, columns.get(header, ()), ports, strict=False)
            for key in (f"{fold(cell).partition('/')[0]}:{port}",)
        }
        uses = Counter(key for key, _ in keys)
        self._by_address = {key: node for key, node in keys if uses[key] == 1}

    def node(self, orderer: Orderer) -> str:
        """The node's id, or the host where no node is known by it."""
        host = fold(orderer.host)
        if found := self._by_address.get(f"{host}:{orderer.port}") or self._by_address.get(f"{host}:"):
            return found
        for name in (f"{host}:{orderer.port}", host, host.partition(".")[0]):
            if (index := self._ids.find(name)) is not None:
                return self._ids.names[index]
        return orderer.host
