"""The addresses, certificates and keys of orderers and peers, from the inventory's further columns."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import PurePosixPath

from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import listing, quote
from iiot_shard.scenario.formats.headers import header_key

COLUMNS = ("host", "port", "msp_id", "identity", "client_tls_cert", "server_tls_cert")
FAULTS_SHOWN = 30
_PORT_OFFSETS = {"port": 0, "peer_port": 1, "admin_port": 3}
"""From the orderer's port, where a column gives none: Fabric's usual 7050, 7051 and 7053."""
_HOST = re.compile(r"[A-Za-z0-9_]([A-Za-z0-9_.-]*[A-Za-z0-9])?|\[[0-9A-Fa-f:.]+\]")


@dataclass(frozen=True)
class Server:
    """A peer, or what an orderer has in common with one. Paths are as the user typed them."""

    name: str
    """The node's id, as a file name."""
    host: str
    port: int
    msp_id: str
    local_msp_dir: str
    server_tls_cert: str
    server_tls_key: str
    tls_ca_cert: str

    @property
    def endpoint(self) -> str:
        """Where others reach it."""
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Consenter(Server):
    """An orderer."""

    identity: str
    client_tls_cert: str
    client_tls_key: str
    admin_port: int


@dataclass(frozen=True)
class Fleet:
    """Orderers and peers by node, and each organisation's folders by its MSP ID."""

    consenters: Mapping[int, Consenter]
    peers: Mapping[int, Server]
    msp_dirs: Mapping[str, str]
    admin_dirs: Mapping[str, str]
    """Each holds an administrator's `msp`, and `client.crt` and `client.key` in `tls`."""


class Inventory:
    """The nodes' further columns. Optional ones default to the layout that Fabric's cryptogen makes."""

    def __init__(self, node_ids: Sequence[str], columns: Mapping[str, Sequence[str]]) -> None:
        self._ids, self._names = node_ids, file_names(node_ids)
        self._columns = {header_key(header): cells for header, cells in columns.items()}
        if missing := [name for name in COLUMNS if header_key(name) not in self._columns]:
            raise InputError(
                f"The run's inventory lacks the columns {listing(missing)}, which Fabric needs. Add them to "
                "the nodes table, then give --scenario to read them from there."
            )
        self._ports = self._all_ports()

    def cell(self, node: int, column: str) -> str:
        """Empty where the column is missing."""
        cells = self._columns.get(header_key(column))
        return cells[node] if cells else ""

    def fleet(self, members: Iterable[int], peers: Mapping[int, str], leaving: Iterable[int] = ()) -> Fleet:
        """`peers` has each peer's MSP ID. Of the nodes `leaving`, those with sound cells are included."""
        members, faults = list(members), []
        first: dict[tuple[str, object], int] = {}
        for node in members:
            if found := self._faults(node, peers.get(node)):
                faults += found
                continue
            host = self.cell(node, "host").lower()
            ports = (column for column in _PORT_OFFSETS if column != "peer_port" or node in peers)
            keys = [("host and port", (host, self._ports[node, column])) for column in ports]
            for key in (*keys, ("identity", self.cell(node, "identity"))):
                if key in first:
                    other = quote(self._ids[first[key]])
                    faults.append(f"{self._place(node)} has the {key[0]} of node {other}. Give each its own.")
                first.setdefault(key, node)
        if faults:
            more = [f"And {len(faults) - FAULTS_SHOWN} more faults."] if len(faults) > FAULTS_SHOWN else []
            raise InputError(faults[:FAULTS_SHOWN] + more)
        members += [node for node in leaving if not self._faults(node, None)]
        return Fleet(
            {node: self._consenter(node) for node in members},
            {node: self._peer(node, msp_id) for node, msp_id in peers.items()},
            self._folders("msp_dir", "msp", peers.values()),
            self._folders("admin_dir", "admin", peers.values()),
        )

    def _place(self, node: int) -> str:
        return f"nodes table, node {quote(self._ids[node])}"

    def _faults(self, node: int, peer_msp_id: str | None) -> list[str]:
        place, faults = self._place(node), []
        if empty := [name for name in COLUMNS if not self.cell(node, name)]:
            return [f"{place}: no value for {', '.join(empty)}. Fill it in."]
        if not _HOST.fullmatch(host := self.cell(node, "host")):
            faults.append(
                f"{place}, host: {quote(host)} is no host. Write a name, or an IPv6 address in [ ]."
            )
        for column in _PORT_OFFSETS:
            if (port := self.cell(node, column)) and not _port(port):
                faults.append(f"{place}, {column}: {quote(port)} is no port. Write a number from 1 to 65535.")
        if peer_msp_id not in (None, self.cell(node, "msp_id")) and not self.cell(node, "peer_dir"):
            faults.append(
                f"{place}: its peer belongs to {quote(str(peer_msp_id))}, and its orderer to another "
                "organisation. Give the folder with the peer's own msp and tls in a column peer_dir."
            )
        return faults

    def _all_ports(self) -> dict[tuple[int, str], int]:
        """Those given, and for the rest the next ones that are free on the node's host."""
        nodes = [node for node in range(len(self._ids)) if _port(self.cell(node, "port"))]
        ports = {(node, column): _port(self.cell(node, column)) for node in nodes for column in _PORT_OFFSETS}
        taken: dict[str, set[int]] = defaultdict(set)
        for (node, column), port in sorted(ports.items(), key=lambda item: not item[1]):
            used = taken[self.cell(node, "host").lower()]
            later = ((n - 1) % 65535 + 1 for n in count(ports[node, "port"] + _PORT_OFFSETS[column]))
            ports[node, column] = port or next(n for n in later if n not in used)
            used.add(ports[node, column])
        return ports

    def _consenter(self, node: int) -> Consenter:
        host, _, msp_id, identity, client, server = (self.cell(node, name) for name in COLUMNS)
        beside = PurePosixPath(identity).parent
        return Consenter(
            name=self._names[node],
            host=host,
            port=self._ports[node, "port"],
            msp_id=msp_id,
            local_msp_dir=self.cell(node, "local_msp_dir")
            or str(beside.parent if beside.name == "signcerts" else beside / "msp"),
            server_tls_cert=server,
            server_tls_key=self.cell(node, "server_tls_key") or _key_of(server),
            tls_ca_cert=self.cell(node, "tls_ca_cert") or str(PurePosixPath(server).parent / "ca.crt"),
            identity=identity,
            client_tls_cert=client,
            client_tls_key=self.cell(node, "client_tls_key") or _key_of(client),
            admin_port=self._ports[node, "admin_port"],
        )

    def _peer(self, node: int, msp_id: str) -> Server:
        own = self._consenter(node)
        paths = [own.local_msp_dir, own.server_tls_cert, own.server_tls_key, own.tls_ca_cert]
        if folder := self.cell(node, "peer_dir"):
            paths = [f"{folder}/{name}" for name in ("msp", "tls/server.crt", "tls/server.key", "tls/ca.crt")]
        return Server(own.name, own.host, self._ports[node, "peer_port"], msp_id, *paths)

    def _folders(self, column: str, default: str, further: Iterable[str]) -> dict[str, str]:
        """Every organisation's folder, by its ID: that of an optional column, or else `default`/ID."""
        given: dict[str, str] = {}
        msp_ids = [self.cell(node, "msp_id") for node in range(len(self._ids))]
        for node, msp_id in enumerate(msp_ids):
            if msp_id and (folder := self.cell(node, column)) and given.setdefault(msp_id, folder) != folder:
                raise InputError(
                    f"{self._place(node)}, {column}: {quote(folder)} differs from {quote(given[msp_id])}, "
                    f"which another node of {quote(msp_id)} has. Give both the same."
                )
        return {each: given.get(each, f"{default}/{each}") for each in (*msp_ids, *further) if each}


def file_names(texts: Iterable[str]) -> list[str]:
    """Names that are safe in a path and a shell, and distinct where letter case does not count."""
    names: dict[str, str] = {}
    for number, text in enumerate(texts, start=1):
        name = re.sub(r"[^A-Za-z0-9_.-]+", "-", text)[:100].strip(".-") or str(number)
        while name.lower() in names:
            name += f"-{number}"
        names[name.lower()] = name
    return list(names.values())


def _port(cell: str) -> int:
    """0 for what is no port."""
    return int(cell) if re.fullmatch(r"[0-9]{1,5}", cell) and int(cell) < 2**16 else 0


def _key_of(certificate: str) -> str:
    return certificate.removesuffix(PurePosixPath(certificate).suffix) + ".key"
