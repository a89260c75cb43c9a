"""Starting a channel's orderers and peers from our export, on loopback, in a temporary folder."""

import asyncio
import http.client
import socket
import ssl
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import count, repeat
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory

from iiot_shard.errors import InputError
from iiot_shard.fabric.bundle import bundle, write_bundle
from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.fleet import Consenter, Inventory
from iiot_shard.fabric.organizations import standard_base
from iiot_shard.fabric.programs import Programs, ending_cleanly, gist, run_program, start_program
from iiot_shard.fabric.stage.keys import LOOPBACK, Organization

START_LIMIT_S = 60
SCRIPT_LIMIT_S = 600
POLL_S = 0.05
_SERVING = {"orderer": b"Beginning to serve requests", "peer": b"Started peer with ID"}


@dataclass(eq=False)
class Service:
    """One orderer or peer, which runs in the node's folder of the export."""

    place: int
    command: list[str | Path]
    log: Path
    """Named for its kind: orderer.log or peer.log."""
    front: socket.socket
    """Listens at the address that the channel gives. The relay serves it, and passes on to `port`."""
    port: int
    held: list[socket.socket]
    """Keep its ports free until it starts."""
    stack: ExitStack
    process: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        """Whether it was started, and has not ended."""
        return self.process is not None and self.process.poll() is None

    @property
    def pid(self) -> int:
        """That of its process."""
        assert self.process is not None
        return self.process.pid

    def start(self) -> None:
        """Also after a `stop`, with the ledger that it had."""
        for each in self.held:
            each.close()
        settings = {
            "FABRIC_CFG_PATH": ".",
            # The one change to the exported settings: the relay has the port that they name.
            "ORDERER_GENERAL_LISTENPORT": str(self.port),
            "CORE_PEER_LISTENADDRESS": f"{LOOPBACK}:{self.port}",
        }
        self.process = start_program(self.stack, self.command, self.log, settings)

    def stop(self) -> None:
        """Kill it."""
        if process := self.process:
            self.process = None
            process.kill()
            process.wait()

    def check(self) -> None:
        """Raise, with the reason from its log, if it has ended unasked."""
        if self.process is None or self.is_running:
            return
        log = self.log.read_text(encoding="utf-8", errors="replace")
        if "bind:" in log:
            raise InputError(
                f"Port {self.port} or the next is in use. Try again, or choose others with --port."
            )
        raise InputError(f"Fabric's {self.log.stem} ended by itself: {gist(log)}")

    def await_start(self, deadline: float) -> None:
        """The log is asked, and not the port: another program may have taken that."""
        while _SERVING[self.log.stem] not in self.log.read_bytes():
            self.check()
            if time.monotonic() > deadline:
                raise InputError(
                    f"Fabric's {self.log.stem} did not start within {START_LIMIT_S} s. "
                    "Try on a less busy machine."
                )
            time.sleep(POLL_S)


class Cluster:
    """A channel's programs with their keys and the export. The node at place 0 is called n0."""

    def __init__(
        self, stack: ExitStack, programs: Programs, channel: Channel, first_port: int | None
    ) -> None:
        self._stack, self._programs = stack, programs
        self._ports = count(first_port) if first_port else repeat(0)
        self.folder = Path(
            stack.enter_context(TemporaryDirectory(prefix="iiot-shard-", ignore_cleanup_errors=True))
        )
        self.channel = channel = _by_places(channel)
        self.orderers: list[Service] = []
        self.peers: list[Service] = []
        self.rows: list[dict[str, str]] = []
        """The inventory from which the export is made."""
        self.organizations: list[Organization] = []
        owners = {peer.node: peer.organisation for peer in channel.peers}
        # At least two, because an orderer checks a signature once for each organisation that it tries.
        kinds = max(2, len(set(owners.values())))
        for place in channel.members:
            self.add_node(owners.get(place, place % kinds), place in owners)
        if channel.peers:
            with closing(self._listen()) as held:
                self.chaincode_port: int = held.getsockname()[1]
        columns = {name: [row[name] for row in self.rows] for name in self.rows[0]}
        msp_ids = {place: self.rows[place]["msp_id"] for place in owners}
        self.fleet = Inventory(columns["id"], columns).fleet(channel.members, msp_ids)
        write_bundle(self.folder, bundle([channel], self.fleet, standard_base(self.fleet.msp_dirs)))

    @property
    def services(self) -> list[Service]:
        """The orderers, then the peers."""
        return self.orderers + self.peers

    def add_node(self, organisation: int, with_peer: bool) -> None:
        """Give one more node its keys, its ports and its row. Its programs are not started."""
        while len(self.organizations) <= organisation:
            self.organizations.append(new := Organization(f"Org{len(self.organizations) + 1}"))
            new.write_msp(self.folder / "msp" / new.msp_id)
            new.write_member(self.folder / "admin" / new.msp_id, new.user, "client")
        place, owner = len(self.rows), self.organizations[organisation]
        name = f"n{place}"
        owner.write_member(self.folder / "keys" / name, owner.enrol(name), "server")
        self.orderers.append(orderer := self._service(place, "orderer", [self._programs.orderer]))
        orderer.held.append(admin := self._listen())
        row = {
            "id": name,
            "host": LOOPBACK,
            "port": _port(orderer.front),
            "admin_port": _port(admin),
            "peer_port": "",
        }
        if with_peer:
            self.peers.append(
                peer := self._service(place, "peer", [self._programs.for_peers[0], "node", "start"])
            )
            row["peer_port"] = _port(peer.front)
        row |= {"msp_id": owner.msp_id, "identity": f"keys/{name}/msp/signcerts/cert.pem"}
        row |= dict.fromkeys(("client_tls_cert", "server_tls_cert"), f"keys/{name}/tls/server.crt")
        self.rows.append({column: str(cell) for column, cell in row.items()})

    def start(self) -> None:
        """Start all programs, and wait until they listen."""
        for service in self.services:
            service.start()
        deadline = time.monotonic() + START_LIMIT_S
        for service in self.services:
            service.await_start(deadline)

    async def join(self) -> None:
        """With peers, by the exported script. Orderers alone need neither a shell nor osnadmin."""
        name = self.channel.name
        if self.peers:
            await self.run(f"{name}/start.sh")
            return
        block = self.folder / name / "genesis.block"
        flags = "-configPath", self.folder, "-profile", name, "-channelID", name, "-outputBlock", block
        await asyncio.to_thread(run_program, [self._programs.configtxgen, *flags])
        for orderer, consenter in zip(self.orderers, self.fleet.consenters.values(), strict=True):
            if problem := await asyncio.to_thread(self._join_orderer, consenter, block.read_bytes()):
                orderer.check()
                raise InputError(f"An orderer did not join the channel: {problem}")

    def start_script(self, *command: str, stdin: int = subprocess.DEVNULL) -> subprocess.Popen[bytes]:
        """One of the export's scripts with its arguments. It prints to `script.log`."""
        settings = {"PATH": self._programs.search_path}
        return start_program(self._stack, ["sh", *command], self.folder / "script.log", settings, stdin)

    async def run(self, *command: str) -> None:
        """Run such a script to its end."""
        process, deadline = self.start_script(*command), time.monotonic() + SCRIPT_LIMIT_S
        while process.poll() is None and time.monotonic() < deadline:
            await asyncio.sleep(POLL_S)
        if process.returncode != 0:
            for service in self.services:
                service.check()
            said = (self.folder / "script.log").read_text(encoding="utf-8", errors="replace")
            raise InputError(f"The exported {command[0]} did not succeed: {gist(said)}")

    def _service(self, place: int, kind: str, command: list[str | Path]) -> Service:
        front, own = self._listen(), self._listen()
        log = self.folder / "nodes" / f"n{place}" / f"{kind}.log"
        return Service(place, command, log, front, _port(own), [own], self._stack)

    def _join_orderer(self, orderer: Consenter, genesis: bytes) -> str:
        """What went wrong, if anything."""
        boundary = token_hex(16)
        head = (
            f'--{boundary}\r\nContent-Disposition: form-data; name="config-block"; filename="block"\r\n\r\n'
        )
        body = head.encode() + genesis + f"\r\n--{boundary}--\r\n".encode()
        headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        tls, keys = (
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            self.folder / self.fleet.admin_dirs[orderer.msp_id] / "tls",
        )
        tls.load_verify_locations(keys / "ca.crt")
        tls.load_cert_chain(keys / "client.crt", keys / "client.key")
        admin = http.client.HTTPSConnection(LOOPBACK, orderer.admin_port, timeout=START_LIMIT_S, context=tls)
        try:
            with closing(admin):
                admin.request("POST", "/participation/v1/channels", body, headers)
                answer = admin.getresponse()
                return "" if answer.status == http.client.CREATED else f"{answer.status} {answer.read(500)!r}"
        except (OSError, http.client.HTTPException) as error:
            return repr(error)

    def _listen(self) -> socket.socket:
        port = next(self._ports)
        try:
            return self._stack.enter_context(socket.create_server((LOOPBACK, port)))
        except (OSError, OverflowError):
            raise InputError(
                f"Port {port} is in use or not allowed. Each orderer takes 3 ports and each peer 2, from "
                "--port upwards. Choose others, or leave --port out to have free ones chosen."
            ) from None


@contextmanager
def start_cluster(programs: Programs, channel: Channel, first_port: int | None = None) -> Iterator[Cluster]:
    """The programs, listening. They and their files are gone when the `with` block ends, however it ends."""
    with ending_cleanly(), ExitStack() as stack:
        cluster = Cluster(stack, programs, channel, first_port)
        cluster.start()
        yield cluster


def _by_places(channel: Channel) -> Channel:
    """With nodes and organisations counted from 0."""
    owners = list(dict.fromkeys(peer.organisation for peer in channel.peers))
    peers = (
        replace(peer, node=channel.members.index(peer.node), organisation=owners.index(peer.organisation))
        for peer in channel.peers
    )
    return replace(channel, members=tuple(range(len(channel.members))), peers=tuple(peers))


def _port(listener: socket.socket) -> int:
    return int(listener.getsockname()[1])
