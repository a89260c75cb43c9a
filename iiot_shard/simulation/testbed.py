"""A plan made ready to simulate, and the seating of its members."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module

import numpy as np
from simpy import Environment

from iiot_shard.arrays import Flags, Floats
from iiot_shard.errors import InputError
from iiot_shard.model.plan import Plan
from iiot_shard.model.succession import succession
from iiot_shard.model.timers import WAITS_PER_TIMEOUT
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.simulation.equivocation import Twin
from iiot_shard.simulation.network import (
    RESEND_MS,
    Network,
    Processor,
    Queue,
    mean_transit_ms,
    shared_byte_ms,
)
from iiot_shard.simulation.options import Behaviour, Conditions
from iiot_shard.simulation.partition import Partition
from iiot_shard.simulation.paths import Paths, Way, add_stream
from iiot_shard.simulation.peers import Gateways
from iiot_shard.simulation.port import Port
from iiot_shard.simulation.replica import Replica
from iiot_shard.simulation.shard import Mempool, Shard
from iiot_shard.simulation.shard_setup import ShardSetup
from iiot_shard.simulation.traffic import TrafficMix

MAX_MESSAGES = 50_000_000


@dataclass(frozen=True, eq=False)
class Faults:
    """The malicious nodes of one run."""

    malicious: Flags
    behaviour: Behaviour = "silent"
    slowdown: float = 1.0


@dataclass(eq=False)
class Testbed:
    """A plan on its network. It serves any number of runs."""

    __test__ = False  # not for pytest to collect

    scenario: Scenario
    plan: Plan
    conditions: Conditions = field(default_factory=Conditions)

    def __post_init__(self) -> None:
        scenario, plan = self.scenario, self.plan
        self.engine: type[Replica] = import_module(f"{__package__}.engines.{scenario.protocol.engine}").Member
        self.paths = Paths(scenario)
        self.traffic = TrafficMix(scenario, plan)
        self.peers = Gateways(scenario, plan, self.paths, self.traffic) if scenario.peers else None
        self._seats = [succession(scenario, plan, shard) for shard in range(plan.shards)]
        self._members_at = [Counter(scenario.site_of[seats].tolist()) for seats in self._seats]
        self._timeouts_ms = self.engine.timeouts_ms(scenario, plan)
        self._tx_megabits = 8e-6 * scenario.protocol.tx_bytes

    def shards(self, intervals_ms: Floats, tx_per_s: float = 0.0) -> list[ShardSetup]:
        """Each shard, paced by its block interval, while the whole plan is offered this traffic."""
        return [self._setup(shard, ms, tx_per_s) for shard, ms in enumerate(intervals_ms.tolist())]

    def _setup(self, shard: int, interval_ms: float, tx_per_s: float) -> ShardSetup:
        scenario, conditions, seats = self.scenario, self.conditions, self._seats[shard]
        sites = list(self._members_at[shard])
        longest_ms = mean_transit_ms(float(self.paths.delay_ms[np.ix_(sites, sites)].max()), conditions)
        wait_ms = interval_ms + longest_ms + (RESEND_MS if conditions.loss else 0)
        timeout_ms = view_change_ms = conditions.timeout_ms or WAITS_PER_TIMEOUT * wait_ms
        if self._timeouts_ms and not conditions.timeout_ms:
            timeout_ms, view_change_ms = self._timeouts_ms[shard]
        copies = len(seats) - 1 if scenario.protocol.submit_to == "all" else 0
        submitted_mbps = tx_per_s * self.traffic.own[seats] * copies * self._tx_megabits
        if self.peers:
            submitted_mbps = tx_per_s * 8e-6 * self.peers.uplink_bytes[seats]
        return ShardSetup(
            name=self.plan.shard_names[shard],
            seats=seats,
            sites=scenario.site_of[seats],
            check_ms=1000 / scenario.verify_per_s[seats],
            byte_ms=shared_byte_ms(scenario.uplink_mbps[seats], submitted_mbps),
            readers=scenario.protocol.block_readers + (self.peers.readers(shard) if self.peers else 0.0),
            block_txs=int(self.plan.block_txs[shard]),
            interval_ms=interval_ms,
            pace_ms=interval_ms,
            longest_ms=longest_ms,
            patience_ms=wait_ms,
            timeout_ms=timeout_ms,
            view_change_ms=view_change_ms,
        )

    def network(
        self,
        rng: np.random.Generator,
        tx_per_s: float = 0.0,
        partition: Partition | None = None,
        *,
        parcels: bool = False,
    ) -> Network:
        """A fresh network, of whose links this traffic takes its share, but for what travels in `parcels`."""
        stream_mbps = tx_per_s * (self._peers_mbps(submissions=False) if parcels else self._stream_mbps)
        byte_ms = shared_byte_ms(self.paths.usable_mbps, stream_mbps)
        return Network(Environment(), self.conditions, rng, self.paths, byte_ms, partition)

    def submission_way(self, paths: Paths, site: int, shard: int, door_site: int) -> Way:
        """How a transaction gets from a site to a shard. It counts as there once it is at `door_site`."""
        copies = self._members_at[shard] if self.scenario.protocol.submit_to == "all" else {door_site: 1}
        return paths.way(site, copies, (door_site,))

    @cached_property
    def _stream_mbps(self) -> Floats:
        """What submissions and relays put on each link, for each transaction a second."""
        paths, traffic, total = self.paths, self.traffic, self._peers_mbps(submissions=True)
        doors = self.scenario.site_of[self.plan.leaders].tolist()
        for shard, door in enumerate(doors if len(total) else ()):
            for site, share in () if self.peers else traffic.own_by_site(shard):
                add_stream(self.submission_way(paths, site, shard, door), share * self._tx_megabits, total)
            relayed = np.bincount(doors, traffic.shares_from(shard))
            for site in np.flatnonzero(relayed).tolist():
                add_stream(paths.way(door, {site: 1}), relayed[site] * self._tx_megabits, total)
        return total

    def _peers_mbps(self, *, submissions: bool) -> Floats:
        """The same for what peers send and are sent."""
        total, site_of = np.zeros(len(self.paths.usable_mbps)), self.scenario.site_of
        if self.peers and len(total):
            between: defaultdict[tuple[int, int], float] = defaultdict(float)
            for senders, receivers, sizes in self.peers.streams(submissions=submissions):
                for a, b, size in zip(
                    site_of[senders].tolist(), site_of[receivers].tolist(), sizes, strict=True
                ):
                    between[a, b] += size
            for (a, b), size in between.items():
                add_stream(self.paths.way(a, {b: 1}), 8e-6 * size, total)
        return total

    def audience(self, setup: ShardSetup, faults: Faults) -> Counter[int]:
        """By site, the members that a broadcast is sent to, and its sender."""
        everyone = self.engine.copies_to_absent or faults.behaviour != "silent"
        return Counter(setup.sites[everyone | ~faults.malicious[setup.seats]].tolist())

    def start(
        self, setup: ShardSetup, network: Network, mempool: Mempool, faults: Faults
    ) -> tuple[Shard, list[Replica]]:
        """Set one shard running. Silent members are simply absent."""
        engine, env, audience = self.engine, network.env, self.audience(setup, faults)
        bad = set(np.flatnonzero(faults.malicious[setup.seats]).tolist())
        shard = Shard(setup, network, mempool, len(setup.seats) - len(bad), self.scenario.protocol)
        if not shard.ledger.honest:
            return shard, []

        def hardware(seat: int, slowdown: float = 1.0) -> tuple[Processor, Port]:
            processor = Processor(env, slowdown * float(setup.check_ms[seat]))
            uplink = Queue(env, slowdown * float(setup.byte_ms[seat]))
            return processor, Port(network, setup, seat, uplink, audience)

        twin = type("Twin", (Twin, engine), {"accomplices": bad})
        good = [seat for seat in range(shard.size) if seat not in bad]
        side_of = {engine(shard, seat, *hardware(seat), honest=True): i % 2 for i, seat in enumerate(good)}
        for seat in sorted(bad):
            if faults.behaviour == "slow":
                side_of[engine(shard, seat, *hardware(seat, faults.slowdown), honest=False)] = 0
            elif faults.behaviour == "equivocate":
                side_of |= {twin(shard, seat, *hardware(seat), honest=False): side for side in (0, 1)}

        for member, side in side_of.items():
            everyone = not isinstance(member, Twin)
            member.port.connect(
                other
                for other, other_side in side_of.items()
                if other.seat != member.seat and (everyone or other_side == side)
            )
            member.start()
        return shard, list(side_of)


def require_affordable(messages: float, what: str, remedy: str) -> None:
    """Refuse a run that would take hours."""
    if messages > MAX_MESSAGES:
        raise InputError(
            f"{what} would take about {messages:,.0f} messages, and the simulator stops at {MAX_MESSAGES:,}. "
            f"A block costs twice the square of its shard's size. {remedy}"
        )
