"""A re-plan as changes of the running channels, one consenter at a time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil
from shlex import join

import numpy as np

from iiot_shard.fabric.bundle import tools
from iiot_shard.fabric.channels import Channel
from iiot_shard.fabric.commands import CONNECT_S, Commands, script
from iiot_shard.fabric.fleet import Fleet, file_names
from iiot_shard.model.plan import Plan
from iiot_shard.model.timeouts import TICK_MS
from iiot_shard.results.migration import Migration, votes_today
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE

SCRIPT = "steps.sh"
_ABOUT = f"sh {SCRIPT} [NAME PACKAGE]...: makes the re-plan's steps. Name each chaincode as for chaincode.sh."
_UPDATE = "python3 -m tools.update"


@dataclass(frozen=True)
class _Running:
    """A shard of today that the plan keeps."""

    channel: Channel
    members: list[int]
    """Today's."""
    departed: list[str]
    """Today's members whose address is not known, in the order of their removal."""
    size: int
    """Today's, with those that have left the inventory."""
    is_unchanged: bool


def members_today(migration: Migration) -> list[int]:
    """The nodes of the inventory that order in some channel."""
    return [int(node) for node in np.flatnonzero(votes_today(migration.current))]


class Steps:
    """The way from today's channels to the plan's."""

    def __init__(
        self, scenario: Scenario, plan: Plan, migration: Migration, shards: Sequence[Channel], fleet: Fleet
    ) -> None:
        self._fleet, self._commands = fleet, Commands(fleet)
        self._moves = [move for move in migration.moves if move.action != "lead"]
        self._current = migration.current
        self._channels = dict(zip(plan.shard_names, shards, strict=True))
        ids = [*scenario.node_ids, *(node for node, _ in migration.current.departed)]
        self._names = dict(zip(ids, file_names(ids), strict=True))
        self._node_of = {node: index for index, node in enumerate(scenario.node_ids)}
        self._running = {
            shard: self._running_shard(shard)
            for shard in plan.shard_names
            if shard in migration.current.shard_names
        }

    def files(self) -> dict[str, bytes]:
        """The script, and what it reads."""
        facts = {
            f"{each.channel.name}/channel.json": json.dumps(self._facts(each), indent=2).encode()
            for each in self._running.values()
        }
        lines = [*self._members(), *self._finish(), "", "echo 'All steps are made.'"]
        carried = tools("__init__.py", "update.py", "edits.py")
        return {SCRIPT: script(_ABOUT, lines, root="").encode()} | facts | carried

    def _running_shard(self, shard: str) -> _Running:
        current, channel = self._current, self._channels[shard]
        index = current.shard_names.index(shard)
        members = np.flatnonzero(votes_today(current) & (current.shard_of == index)).tolist()
        leaving = [move.node for move in self._moves if move.source == shard]
        departed = [self._names[n] for n in leaving if self._node_of.get(n) not in self._fleet.consenters]
        wait_ms = np.nan if current.batch_wait_ms is None else current.batch_wait_ms[index]
        same = (
            not leaving
            and set(members) == set(channel.members)
            and current.leaders[index] == channel.members[0]
            and current.block_txs[index] == channel.timeouts.block_txs
            and np.isclose(wait_ms, channel.timeouts.batch_wait_ms)
        )
        size = len(members) + sum(home == shard for _, home in current.departed)
        return _Running(channel, members, departed, size, bool(same))

    def _members(self) -> Iterator[str]:
        """Within a step, consenters come before others go, so that no channel falls below four."""
        opened: set[str] = set()
        known = {each.name for each in self._fleet.consenters.values()}
        departed = {shard: list(each.departed) for shard, each in self._running.items()}
        sizes = {shard: each.size for shard, each in self._running.items()}

        def change(shard: str, step: str, name: str) -> str:
            sizes[shard] += 1 if step == "add" else -1
            return f"{_UPDATE} {self._channels[shard].name} {step} {name}"

        def strike_departed() -> Iterator[str]:
            # As early as can be: while they are listed, the quorum counts on them.
            for shard, names in departed.items():
                while names and sizes[shard] > MIN_SHARD_SIZE:
                    yield change(shard, "remove", names.pop(0))

        yield from strike_departed()
        for number, group in groupby(self._moves, lambda move: move.step):
            moves = list(group)
            yield f"# Step {number} of moves.csv"
            for move in moves:
                if move.target in self._running:
                    yield change(move.target, "add", self._names[move.node])
                elif move.target is not None and move.target not in opened:
                    opened.add(move.target)
                    yield from self._open(self._channels[move.target])
            yield from strike_departed()
            for move in moves:
                if move.source in self._running and self._names[move.node] in known:
                    yield change(move.source, "remove", self._names[move.node])

    def _open(self, channel: Channel) -> Iterator[str]:
        yield self._have_running(channel.members, "orderers and peers" if channel.peers else "orderers")
        yield f"sh {channel.name}/start.sh"
        if channel.peers:
            yield f'approve_all {channel.name} "$@"'

    def _finish(self) -> Iterator[str]:
        for running in self._running.values():
            channel, name = running.channel, running.channel.name
            if running.is_unchanged:
                continue
            yield f"\n# {name}: its peers, its settings, and then its leader"
            if new := [peer.node for peer in channel.peers if peer.node not in running.members]:
                yield f"{_UPDATE} {name} admit-peers"
                yield self._have_running(new, "peers")
                yield from self._commands.peer_joins(
                    [self._fleet.peers[n] for n in new], f"{name}/genesis.block"
                )
                yield from (self._commands.await_peer(channel, node) for node in new)
                yield f'approve_all {name} "$@"'
            yield f"{_UPDATE} {name} settle"
            yield f"{_UPDATE} {name} lead"
            if stay := [peer.node for peer in channel.peers if peer.node in running.members]:
                yield f"echo 'Restart the peers of {self._listed(stay)}, for their new limits.'"
            if gone := [
                n for n in running.members if n not in channel.members and n in self._fleet.consenters
            ]:
                yield f"echo 'These still hold the ledger of {name}, and may follow it: {self._listed(gone)}'"
        for shard in self._current.shard_names:
            if shard not in self._channels:
                yield join(["printf", r"Shard %s is closed. Its nodes keep its ledger.\n", shard])

    def _have_running(self, nodes: Sequence[int], what: str) -> str:
        return f"have_running '{what}' {self._listed(nodes)}"

    def _listed(self, nodes: Sequence[int]) -> str:
        return " ".join(self._fleet.consenters[node].name for node in nodes)

    def _facts(self, running: _Running) -> dict[str, object]:
        channel, fleet, admins = running.channel, self._fleet, self._commands.admins
        nodes = dict.fromkeys((*running.members, *channel.members))
        timeouts = channel.timeouts
        return {
            "orderers": [
                {
                    "node": each.name,
                    "host": each.host,
                    "endpoint": each.endpoint.lower(),
                    "ca": each.tls_ca_cert,
                    "admin": f"admins/{admins[each.msp_id]}",
                    "admin_flags": self._commands.admin_flags(each),
                }
                for each in (fleet.consenters[node] for node in nodes if node in fleet.consenters)
            ],
            "departed": running.departed,
            "admins": {f"admins/{admins[msp_id]}": folder for msp_id, folder in fleet.admin_dirs.items()},
            "leader": fleet.consenters[channel.members[0]].endpoint.lower(),
            "connect_s": CONNECT_S,
            "failover_s": ceil((timeouts.heartbeat_ms + 2 * TICK_MS) / 1e3),
            # Until `settle`, the channel has today's timers, which may be Fabric's default of a minute.
            "commit_s": 90
            + ceil((timeouts.forward_ms + timeouts.complain_ms + timeouts.view_change_ms) / 1e3),
        }
