"""Changes a running channel by one step of a re-plan. It needs Python 3.9 and Fabric's programs, and no more.

    python3 -m tools.update CHANNEL add NODE | remove NODE | admit-peers | settle | lead

It runs in the folder of configtx.yaml. CHANNEL/channel.json names the orderers and the administrators, and
the profile CHANNEL is the aim. Each step reads the configuration anew, and skips what is done already.
"""

from __future__ import annotations

import copy
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .edits import (
    Config,
    add_consenter,
    admit_orderers,
    admit_peers,
    consenters,
    leader_of,
    pool_size,
    remove_consenter,
    settle,
    touch,
)

CALL_LIMIT_S = 120
STATUS_LIMIT_S = 5
POLL_S = 1
ATTEMPTS = 3
Orderer = dict[str, Any]


class StepError(Exception):
    """The step cannot be made."""


def run(*command: object, admin: str | None = None, limit_s: float = CALL_LIMIT_S) -> str:
    """What a program prints. `admin` is the folder of the core.yaml to act by."""
    settings = {"FABRIC_CFG_PATH": str(Path(admin).absolute())} if admin else {}
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=os.environ | settings,
            timeout=limit_s,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise StepError(f"{words[0]} did not run to its end: {error}") from None
    if done.returncode:
        raise StepError(f"{' '.join(words[:3])} failed: {done.stderr.strip()[-1000:]}")
    return done.stdout


def operate(verb: str, orderer: Orderer) -> None:
    """Have an orderer stopped or started: by the command in STOP_ORDERER or START_ORDERER, or by hand."""
    if command := os.environ.get(f"{verb.upper()}_ORDERER"):
        if subprocess.run(["sh", "-c", command, "sh", orderer["node"], orderer["host"]]).returncode:
            raise StepError(f"{verb.upper()}_ORDERER failed for {orderer['node']}.")
        return
    print(f"{verb} the orderer of {orderer['node']}, then press Enter.", flush=True)
    if not sys.stdin.readline():
        raise StepError("Nobody answered. Run this in a terminal, or set STOP_ORDERER and START_ORDERER.")


class Channel:
    """A running channel. `work` is a folder for passing files to Fabric's programs."""

    def __init__(self, name: str, work: Path) -> None:
        self.name, self._work = name, work
        self._facts = json.loads(Path(name, "channel.json").read_text(encoding="utf-8"))
        self._orderers: dict[str, Orderer] = {each["endpoint"]: each for each in self._facts["orderers"]}
        self._silent: set[str] = set()
        self._block = work / "config.block"
        self._read()
        if len(strangers := self._strangers()) > len(self._facts["departed"]):
            raise StepError(
                f"The channel has consenters that the re-plan did not start from: {', '.join(strangers)}. "
                "Correct their host and port in the inventory, or re-plan from what runs today."
            )

    def add(self, node: str) -> None:
        """The orderer copies the ledger first, so that the larger quorum never waits for it."""
        orderer, aim = self._orderer(node), self._aim()
        self._update(lambda config: admit_orderers(config, aim, orderer["endpoint"]))
        if self._status(orderer, of_channel=False) is None:
            operate("Start", orderer)
            self._wait(lambda: self._status(orderer, of_channel=False) is not None, f"{node} to start")
        if self._votes(orderer) and orderer["endpoint"] not in consenters(self._config):
            # It was removed once, and follows the ledger again only after a restart.
            operate("Stop", orderer)
            operate("Start", orderer)
        elif self._status(orderer) is None:
            answer = run(
                "osnadmin", "channel", "join", "-c", self.name, "-b", self._block, *orderer["admin_flags"]
            )
            if not answer.startswith("Status: 201"):
                raise StepError(f"{node} did not join: {answer.strip()}")
        self._await_ledger(orderer)
        self._update(lambda config: add_consenter(config, aim, orderer["endpoint"]))
        self._wait(lambda: self._votes(orderer), f"{node} to vote")
        self._await_ledger(orderer)
        time.sleep(self._facts["connect_s"])

    def remove(self, node: str) -> None:
        """Its copy of the ledger stays. A node that has left the inventory is found as an unknown address."""
        departed = self._facts["departed"]
        if node not in departed:
            endpoint = self._orderer(node)["endpoint"]
        elif len(strangers := self._strangers()) >= len(departed) - departed.index(node):
            endpoint = strangers[0]
        else:
            return
        self._update(lambda config: remove_consenter(config, endpoint))

    def admit_peers(self) -> None:
        """Let the new peers in beside the old ones, and fetch the block by which they join."""
        aim = self._aim()
        self._update(lambda config: admit_peers(config, aim))
        self._fetch("oldest", Path(self.name, "genesis.block"))

    def settle(self) -> None:
        """Take over the profile's policy, anchors, block size and timers. A new pool size needs restarts."""
        aim, owed = self._aim(), Path(self.name, "restarts-owed")
        if pool_size(self._config) != pool_size(aim):
            owed.touch()
        self._update(lambda config: settle(config, aim))
        if owed.exists():
            for endpoint in consenters(self._config):
                self._restart(self._orderers[endpoint])
            owed.unlink()

    def lead(self) -> None:
        """No update names a leader. So whoever leads is stopped for a moment, until the planned one does."""
        planned = self._facts["leader"]
        # The view may have changed since the last block, so a new one is made.
        self._update(touch)
        for _ in range(ATTEMPTS * len(consenters(self._config))):
            if (leader := self._leader()) == planned:
                print(f"{self._orderers[planned]['node']} leads {self.name}.")
                return
            self._restart(self._orderers[leader])
        raise StepError(
            "The lead kept passing the planned leader by. Run this again when there is less traffic."
        )

    def _restart(self, orderer: Orderer) -> None:
        """Once all others are up to date. It stays down until they have committed without it."""
        for endpoint in consenters(self._config):
            self._await_ledger(self._orderers[endpoint])
        leads = self._leader() == orderer["endpoint"]
        operate("Stop", orderer)
        try:
            self._wait(lambda: self._status(orderer) is None, f"{orderer['node']} to stop")
            time.sleep(self._facts["failover_s"] if leads else 0)
            self._update(touch)
        finally:
            operate("Start", orderer)
        self._await_ledger(orderer)
        time.sleep(self._facts["connect_s"])

    def _update(self, edit: Callable[[Config], None]) -> None:
        """Have an edit signed, ordered and committed, unless it changes nothing."""
        before, wanted = self._config, copy.deepcopy(self._config)
        edit(wanted)
        if wanted == before:
            return
        envelope, problem = self._envelope(before, wanted), "No orderer answers."
        for orderer in self._reachable(self._leader())[:ATTEMPTS]:
            try:
                run("peer", "channel", "update", "-f", envelope, *self._to(orderer), admin=orderer["admin"])
                problem = f"It was not committed within {self._facts['commit_s']} s."
            except StepError as error:
                problem = str(error)
                deadline = 0.0
            else:
                deadline = time.monotonic() + self._facts["commit_s"]
            while self._read()["sequence"] == before["sequence"] and time.monotonic() < deadline:
                time.sleep(POLL_S)
            if self._config["sequence"] != before["sequence"]:
                return
        raise StepError(f"The channel did not take the update. {problem}")

    def _envelope(self, before: Config, wanted: Config) -> Path:
        """Signed by every administrator whose keys are here."""
        original, updated = (
            self._encode(*each, "common.Config") for each in (("old", before), ("new", wanted))
        )
        change = self._work / "change"
        flags = "--original", original, "--updated", updated, "--channel_id", self.name, "--output", change
        run("configtxlator", "compute_update", *flags)
        header = {"channel_header": {"channel_id": self.name, "type": 2}}
        payload = {"header": header, "data": {"config_update": self._decode(change, "common.ConfigUpdate")}}
        envelope = self._encode("envelope", {"payload": payload}, "common.Envelope")
        for admin, keys in self._facts["admins"].items():
            if Path(keys).is_dir():
                run("peer", "channel", "signconfigtx", "-f", envelope, admin=admin)
        return envelope

    def _read(self) -> Config:
        self._fetch("config", self._block)
        self._config = self._config_of(self._block)
        return self._config

    def _aim(self) -> Config:
        block = self._work / "aim.block"
        run(
            "configtxgen",
            "-configPath",
            ".",
            "-profile",
            self.name,
            "-channelID",
            self.name,
            "-outputBlock",
            block,
        )
        return self._config_of(block)

    def _leader(self) -> str:
        """The address of the orderer that leads in the view of the newest block."""
        self._fetch("newest", block := self._work / "newest.block")
        return leader_of(self._config, block.read_bytes())

    def _fetch(self, which: str, block: Path) -> None:
        """From the orderer with the longest ledger."""
        heights = self._heights()
        if not heights:
            raise StepError(
                f"No orderer of {self.name} answers osnadmin. Check that the channel has this name, and the "
                "columns admin_port and admin_dir."
            )
        problems = []
        for endpoint in sorted(heights, key=heights.__getitem__, reverse=True):
            orderer = self._orderers[endpoint]
            try:
                run("peer", "channel", "fetch", which, block, *self._to(orderer), admin=orderer["admin"])
                return
            except StepError as error:
                problems.append(error)
        raise problems[0]

    def _heights(self) -> dict[str, int]:
        """Of the orderers that answer. One that did not is left alone until a step waits for it."""
        asked = [each for endpoint, each in self._orderers.items() if endpoint not in self._silent]
        with ThreadPoolExecutor() as threads:
            found = list(zip(asked, threads.map(self._status, asked)))  # noqa: B905
        if not any(status for _, status in found):
            self._silent.clear()
        return {each["endpoint"]: status["height"] for each, status in found if status}

    def _reachable(self, first: str) -> list[Orderer]:
        """The consenters that answer, from this one on in the order in which they lead."""
        order, heights = list(consenters(self._config)), self._heights()
        place = order.index(first)
        return [self._orderers[each] for each in order[place:] + order[:place] if each in heights]

    def _status(self, orderer: Orderer, of_channel: bool = True) -> Any:
        """What an orderer says of the channel, or of itself. None if it is down, or not in the channel."""
        flags = [*orderer["admin_flags"], *(("-c", self.name) if of_channel else ())]
        try:
            status, _, body = run("osnadmin", "channel", "list", *flags, limit_s=STATUS_LIMIT_S).partition(
                "\n"
            )
        except StepError:
            self._silent.add(orderer["endpoint"])
            return None
        self._silent.discard(orderer["endpoint"])
        return json.loads(body) if status == "Status: 200" else None

    def _votes(self, orderer: Orderer) -> bool:
        return bool((self._status(orderer) or {}).get("consensusRelation") == "consenter")

    def _await_ledger(self, orderer: Orderer) -> None:
        height = max(self._heights().values(), default=1)
        self._wait(
            lambda: (self._status(orderer) or {}).get("height", 0) >= height, f"{orderer['node']} to catch up"
        )

    def _wait(self, done: Callable[[], bool], what: str) -> None:
        """Without a limit, since a ledger may take hours to copy."""
        if not done():
            print(f"Waiting for {what}.", flush=True)
            while not done():
                time.sleep(POLL_S)

    def _orderer(self, node: str) -> Orderer:
        for orderer in self._orderers.values():
            if orderer["node"] == node:
                return orderer
        raise StepError(f"{self.name}/channel.json has no node {node}.")

    def _strangers(self) -> list[str]:
        return [endpoint for endpoint in consenters(self._config) if endpoint not in self._orderers]

    def _to(self, orderer: Orderer) -> list[object]:
        return [
            "-c",
            self.name,
            "-o",
            orderer["endpoint"],
            "--tls",
            "--cafile",
            Path(orderer["ca"]).absolute(),
        ]

    def _config_of(self, block: Path) -> Config:
        return dict(self._decode(block, "common.Block")["data"]["data"][0]["payload"]["data"]["config"])

    def _decode(self, path: Path, kind: str) -> Any:
        return json.loads(run("configtxlator", "proto_decode", "--type", kind, "--input", path))

    def _encode(self, name: str, content: object, kind: str) -> Path:
        (text := self._work / f"{name}.json").write_text(json.dumps(content), encoding="utf-8")
        run("configtxlator", "proto_encode", "--type", kind, "--input", text, "--output", self._work / name)
        return self._work / name


def main(arguments: list[str]) -> None:
    """Make the step that the arguments name."""
    takes_node = {"add": True, "remove": True, "admit-peers": False, "settle": False, "lead": False}
    if len(arguments) < 2 or takes_node.get(arguments[1]) != len(arguments) - 2:
        sys.exit(__doc__)
    name, step, *node = arguments
    print(*arguments, flush=True)
    try:
        with TemporaryDirectory() as work:
            getattr(Channel(name, Path(work)), step.replace("-", "_"))(*node)
    except (StepError, OSError) as error:
        sys.exit(f"{name}: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
