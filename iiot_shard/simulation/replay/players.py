"""The replay in the place of SimPy: from shards to its records, and from those to ledgers."""

import sys
from collections.abc import Callable, Mapping, Sequence
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from iiot_shard.arrays import Floats
from iiot_shard.simulation.full_blocks import Task
from iiot_shard.simulation.ledger import Entry
from iiot_shard.simulation.mempools import EndlessMempool
from iiot_shard.simulation.messages import Block
from iiot_shard.simulation.network import Network
from iiot_shard.simulation.offered_load import Played
from iiot_shard.simulation.paths import ARRIVAL, Hop, Way
from iiot_shard.simulation.replay import state as records
from iiot_shard.simulation.replay.loop import replay
from iiot_shard.simulation.replay.state import NOTHING, State
from iiot_shard.simulation.replay.steps import record
from iiot_shard.simulation.shard import Shard
from iiot_shard.simulation.shard_setup import ShardSetup
from iiot_shard.simulation.submissions import Submissions
from iiot_shard.simulation.testbed import Faults, Testbed

MAX_EVENTS = 500_000_000
FIRST_ROOM, FIRST_HEIGHTS = 32, 32  # for pending events a hop and open tallies a place; and for blocks
_NEVER = sys.maxsize // 2


class TooLongError(Exception):
    """A replay has used up its events."""


def events_per_block(testbed: Testbed, setups: Sequence[ShardSetup]) -> Floats:
    """About what a block of each shard costs: two votes a member, which stop at each site and link."""
    stops = 3 if testbed.scenario.has_capacities else 1
    return np.array([len(s.seats) * (6.0 + 2 * stops * len(set(s.sites.tolist()))) for s in setups])


def replay_full_blocks(
    testbed: Testbed, tasks: Sequence[Task], faults: Faults, new_network: Callable[[], Network]
) -> list[tuple[Shard, bool]]:
    """A `Player` for full blocks. Malicious members must be silent, at most f, and not the leader."""
    stage = _Stage(testbed, [task.setup for task in tasks], faults, new_network())
    stage.table["last_height"] = [task.last for task in tasks]
    stage.play(shared=testbed.scenario.has_capacities)
    return [(shard, False) for shard in stage.shards]


def replay_load(
    testbed: Testbed,
    setups: Sequence[ShardSetup],
    faults: Faults,
    network: Network,
    submissions: Submissions,
    duration_ms: float,
    end_ms: float,
) -> list[Played]:
    """A `Player` for an offered load, with the same conditions on the malicious members."""
    stage = _Stage(testbed, setups, faults, network)
    stage.offer(submissions)
    state = stage.play(shared=True, least_ms=duration_ms, end_ms=end_ms)
    played = []
    for shard, row in zip(stage.shards, state.shards, strict=True):
        pool = slice(row["pool"], row["pool"] + row["filled"])
        shard.mempool = _PastMempool(state.entered_ms[pool])
        played.append(Played(shard, state.pools[pool], state.entered_ms[pool]))
    return played


def _no_blocks(shards: int, heights: int) -> NDArray[np.void]:
    blocks = np.zeros((shards, heights), records.BLOCK)
    blocks["leader_ms"] = blocks["first_ms"] = blocks["everywhere_ms"] = inf
    return blocks


class _PastMempool(EndlessMempool):
    def __init__(self, entered_ms: Floats) -> None:
        self._entered_ms = entered_ms

    def entry_ms(self, place: int) -> float:
        return float(self._entered_ms[place]) if place < len(self._entered_ms) else inf


class _Stage:
    """The records of one run, as they are before it starts."""

    def __init__(
        self, testbed: Testbed, setups: Sequence[ShardSetup], faults: Faults, network: Network
    ) -> None:
        self._testbed, self._network = testbed, network
        self._hops: list[tuple[float, int, int, int, int, int]] = []
        self._places: list[tuple[int, int, int]] = []
        self._members: list[NDArray[np.void]] = []
        self._steps: list[NDArray[np.void]] = []
        self.shards: list[Shard] = []
        self.table = np.zeros(len(setups), records.SHARD)
        self.table["last_height"] = self.table["total"] = self.table["filled"] = _NEVER
        self._seated = self._recorded = 0
        for setup in setups:
            self._seat(setup, faults)
        self._parcels = np.empty(0, records.PARCEL)
        self._target = self._following = np.empty(0, np.int64)
        self._relay_way, self._pooled = np.empty((0, 0), np.int64), 0

    def _seat(self, setup: ShardSetup, faults: Faults) -> None:
        testbed, index = self._testbed, len(self.shards)
        seats = np.flatnonzero(~faults.malicious[setup.seats])
        seats = seats[np.argsort(setup.sites[seats], kind="stable")]
        shard = Shard(setup, self._network, EndlessMempool(), len(seats), testbed.scenario.protocol)
        sites, first, place = np.unique(setup.sites[seats], return_index=True, return_inverse=True)
        place_of = {site: len(self._places) + number for number, site in enumerate(sites.tolist())}
        audience, (leader,) = testbed.audience(setup, faults), np.flatnonzero(seats == 0)
        ways = [self._add(testbed.paths.way(site, audience, place_of), place_of) for site in place_of]
        leading, following = (record(testbed.engine, shard, leads=leads) for leads in (True, False))

        members = np.zeros(len(seats), records.MEMBER)
        members["shard"], members["place"], members["way"] = (
            index,
            len(self._places) + place,
            np.take(ways, place),
        )
        members["first_step"] = members["step"] = self._recorded + len(leading) * (seats != 0)
        members["check_ms"], members["byte_ms"] = setup.check_ms[seats], setup.byte_ms[seats]
        members["awaited"] = NOTHING
        row = self.table[index]
        row["leader"], row["present"], row["quorum"] = self._seated + leader, len(seats), shard.quorum
        row["copies"], row["block_txs"] = audience.total() - 1, setup.block_txs
        row["pace_ms"], row["due_ms"] = setup.pace_ms, setup.phase_ms
        row["wait_ms"] = nan if setup.batch_wait_ms is None else setup.batch_wait_ms

        bounds = (self._seated + np.append(first, len(seats))).tolist()
        self._places += zip(bounds[:-1], bounds[1:], [0] * len(sites), strict=True)
        self._members.append(members)
        self._steps += [leading, following]
        self._seated += len(seats)
        self._recorded += len(leading) + len(following)
        self.shards.append(shard)

    def _add(self, way: Way, place_of: Mapping[int, int]) -> int:
        """Lay a way out breadth first, so that the hops after any one lie together. Return its number."""
        start, hops = len(self._hops), [Hop(0.0, ARRIVAL, then=way)]
        for hop in hops:
            first = start + len(hops)
            hops += hop.then.values()
            place = place_of.get(hop.site, NOTHING)
            self._hops.append((hop.after_ms, hop.link, place, hop.copies, first, start + len(hops)))
        return start

    def offer(self, submissions: Submissions) -> None:
        """Feed the mempools with these transactions."""
        table, packed, direct = self.table, submissions.parcels, submissions.direct
        table["total"], table["filled"] = submissions.totals, 0
        table["pool"], self._pooled = (
            np.cumsum(submissions.totals) - submissions.totals,
            submissions.totals.sum(),
        )
        doors, table["door"] = np.unique([shard.setup.sites[0] for shard in self.shards], return_inverse=True)
        # Only the ways that are taken: with a thousand shards, all pairs would fill the memory.
        taken = np.zeros((len(doors), len(doors)), bool)
        taken[table["door"][submissions.source], table["door"][submissions.target]] = True
        paths, self._relay_way = self._testbed.paths, np.full(taken.shape, NOTHING, np.int64)
        self._relay_way[taken] = [
            self._add(paths.way(a, {b: 1}), {}) for a, b in doors[np.argwhere(taken)].tolist()
        ]

        self._target, self._following = submissions.target, np.full(len(submissions.target), NOTHING)
        self._following[packed.ids[:-1]] = packed.ids[1:]
        self._following[packed.ids[packed.end - 1]] = NOTHING
        ways = np.array([self._add(way, {}) for way in packed.ways], np.int64)
        leaves_ms = np.concatenate([submissions.due_ms, packed.leaves_ms])
        order = np.argsort(leaves_ms, kind="stable")
        self._parcels = parcels = np.zeros(len(order), records.PARCEL)
        parcels["leaves_ms"] = leaves_ms[order]
        parcels["first"] = np.concatenate([direct, packed.ids[packed.first]])[order]
        parcels["shard"] = submissions.source[parcels["first"]]
        parcels["way"] = np.concatenate([np.full(len(direct), NOTHING), ways[packed.way]])[order]
        parcels["txs"] = np.concatenate([np.ones(len(direct), np.int64), packed.end - packed.first])[order]

    def play(self, *, shared: bool, least_ms: float = 0.0, end_ms: float = inf) -> State:
        """Run, with larger tables whenever one is too small, and fill in the ledgers."""
        room = FIRST_ROOM
        state = self._state(room, shared, least_ms, end_ms)
        while True:
            replay(state)
            run = state.run[0]
            if run["events"] >= MAX_EVENTS:
                raise TooLongError
            if run["crowded"]:
                state = self._state(room := 8 * room, shared, least_ms, end_ms)
            elif run["out_of_room"]:
                run["out_of_room"] = False
                state = state._replace(blocks=np.hstack([state.blocks, _no_blocks(*state.blocks.shape)]))
            else:
                break
        now_ms = float(min(run["latest_ms"], end_ms, inf if run["unfinished"] else run["least_ms"]))
        self._network.env.run(now_ms or None)
        for moment in ("leader_ms", "first_ms", "everywhere_ms"):  # The last rounds have run past the end.
            state.blocks[moment][state.blocks[moment] > now_ms] = inf
        for shard, row, blocks in zip(self.shards, state.shards, state.blocks, strict=True):
            rows, shard.ledger.reached = (
                blocks[: row["proposed"] + 1].tolist(),
                int((blocks["everywhere_ms"] < inf).sum()),
            )
            for height, (proposed_ms, leader_ms, first_ms, everywhere_ms, end, holders) in enumerate(
                rows[1:]
            ):
                block = Block(height + 1, rows[height][4], end)
                shard.ledger.entries.append(
                    Entry(proposed_ms, block, False, holders, first_ms, leader_ms, everywhere_ms)
                )
        return state

    def _state(self, room: int, shared: bool, least_ms: float, end_ms: float) -> State:
        protocol, run, shards = self._testbed.scenario.protocol, np.zeros(1, records.RUN), self.table.copy()
        shards["done"] = shards["total"] == 0
        run["shared"], run["empty_blocks"] = shared, self._testbed.engine.empty_blocks
        run["unfinished"], run["max_events"] = len(shards) - shards["done"].sum(), MAX_EVENTS
        run["tx_bytes"], run["vote_bytes"] = protocol.tx_bytes, protocol.vote_bytes
        run["overhead_ms"], run["least_ms"], run["end_ms"] = protocol.round_overhead_ms, least_ms, end_ms
        return State(
            run=run,
            agenda=np.zeros(room * len(self._hops), records.EVENT),
            round=np.zeros(room * len(self._hops), records.EVENT),
            shards=shards,
            members=np.concatenate(self._members),
            places=np.array(self._places, records.PLACE),
            steps=np.concatenate(self._steps),
            hops=np.array(self._hops, records.HOP),
            blocks=_no_blocks(len(shards), FIRST_HEIGHTS),
            tallies=np.zeros((len(self._places), room), records.TALLY),
            link_byte_ms=self._network.link_byte_ms,
            link_free_ms=np.zeros(len(self._network.link_byte_ms)),
            relay_way=self._relay_way,
            parcels=self._parcels,
            target=self._target,
            following=self._following.copy(),
            pools=np.empty(self._pooled, np.int64),
            entered_ms=np.empty(self._pooled),
        )
