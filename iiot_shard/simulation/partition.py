"""A cut in the network: which nodes it parts, and from when until when."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.outages import DOWN, parts
from iiot_shard.scenario.findings import listing, quote
from iiot_shard.scenario.names import Names
from iiot_shard.scenario.scenario import Outage, Scenario
from iiot_shard.simulation.options import Cut
from iiot_shard.simulation.paths import Paths, shortest_ms
from iiot_shard.simulation.shard_setup import ShardSetup

START_CYCLES = 10
CUT_TIMEOUTS = 5  # by default: long enough to pass over two leaders, as the timeout doubles


@dataclass(frozen=True, eq=False)
class Partition:
    """For a time, nodes reach only the others of their part."""

    name: str
    start_ms: float
    end_ms: float
    part_of: Ints
    detour: Paths | None
    """The paths meanwhile, if a failed link has a way around it."""
    doors: Ints
    """For each shard, the member that takes its transactions meanwhile: the first of its largest part."""

    def covers(self, moments_ms: Floats) -> Flags:
        """Which of these moments lie in the cut."""
        return (self.start_ms <= moments_ms) & (moments_ms < self.end_ms)

    def separates(self, node: int, other: int) -> bool:
        """Whether these two cannot reach each other while the cut lasts."""
        return bool(self.part_of[node] != self.part_of[other] or self.part_of[node] == DOWN)


def make_partition(scenario: Scenario, setups: Sequence[ShardSetup], cut: Cut, cycle_ms: float) -> Partition:
    """Resolve a cut's name and fill in its default times. `cycle_ms` is the longest between two blocks."""
    outage = _named(scenario, cut.what) if isinstance(cut.what, str) else _link(scenario, cut.what)
    part_of = parts(scenario, outage)
    start_ms = START_CYCLES * cycle_ms if cut.start_s is None else 1000 * cut.start_s
    timeout_ms = max(setup.timeout_ms + setup.idle_ms for setup in setups)
    end_ms = start_ms + (1000 * (cut.duration_s or 0) or CUT_TIMEOUTS * timeout_ms)
    doors = np.array([_door(setup.seats, part_of[setup.seats]) for setup in setups])
    detour = _detour(scenario, outage)
    return Partition(outage.name, start_ms, end_ms, part_of, detour, doors)


def _door(seats: Ints, part_of: Ints) -> int:
    """Only a shard's largest part can hold a quorum. Whether it does is for the messages to show."""
    running = part_of[part_of != DOWN]
    return int(seats[np.argmax(part_of == np.bincount(running).argmax())] if len(running) else seats[0])


def _named(scenario: Scenario, name: str) -> Outage:
    outages = [outage.name for outage in scenario.outages]
    names = Names([*outages, *scenario.sites])
    if (found := names.find(name)) is None:
        known = f" Use one of {listing(names.names, 8)}."
        raise InputError(
            f"cut: {quote(name)} is neither an outage of the scenario nor a site with nodes."
            f"{names.hint(name) or known}"
        )
    if found < len(outages):
        return scenario.outages[found]
    site = found - len(outages)
    return Outage(f"site {scenario.sites[site]} cut off", "isolate", np.flatnonzero(scenario.site_of == site))


def _link(scenario: Scenario, ends: tuple[str, str]) -> Outage:
    if not scenario.has_links:
        raise InputError("cut: the scenario has no links to cut. Name a site or an outage.")
    names = Names(scenario.topology)
    a, b = (end if (found := names.find(end)) is None else names.names[found] for end in ends)
    if not scenario.topology.has_edge(a, b):
        links = [
            f"{one} to {other}" for one, other in scenario.topology.edges(a if a in names.names else None)
        ]
        raise InputError(f"cut: no link joins {quote(a)} and {quote(b)}. Its links include {listing(links)}.")
    return Outage(f"link {a} to {b} cut", "cut", np.empty(0, np.int64), (a, b))


def _detour(scenario: Scenario, outage: Outage) -> Paths | None:
    graph = scenario.topology
    failed = [outage.link] if outage.link else list(graph.edges(outage.sites))
    if not failed:
        return None
    if outage.link and not nx.has_path(nx.restricted_view(graph, (), failed), *outage.link):
        return None
    # Removing them would give the other links new numbers. What has no way round is held until the repair.
    graph, failed_ms = graph.copy(), graph.size(weight="latency_ms") + 1
    for link in failed:
        graph.edges[link]["latency_ms"] = failed_ms
    return Paths(replace(scenario, topology=graph, site_latency_ms=shortest_ms(graph, scenario.sites)))
