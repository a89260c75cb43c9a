"""A scenario with its files read, checked and resolved to arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.names import distinct
from iiot_shard.scenario.network.routes import Routes, find_routes
from iiot_shard.scenario.node_numbers import NODE_NUMBERS, OPTIONAL, needed_numbers
from iiot_shard.scenario.settings import (
    MIN_SHARD_SIZE,
    Adversary,
    AssignmentColumns,
    Files,
    Limits,
    Protocol,
    Uncertainty,
)

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Flows:
    """The flows table. An end below the node count is a node; `node count + s` is site `s`."""

    source: Ints
    target: Ints
    tx_per_s: Floats


@dataclass(frozen=True, eq=False)
class Cap:
    """A bound on the members of one shard that share a value of a node column."""

    column: str
    values: tuple[str, ...]
    value_of: Ints
    """For each node an index into `values`, or -1 where its cell is empty."""
    max_members: int | None = None
    max_share: float | None = None


@dataclass(frozen=True, eq=False)
class SharedRisk:
    """A column of the nodes, each of whose values is compromised as a whole, independently."""

    column: str
    values: tuple[str, ...]
    value_of: Ints
    """For each node an index into `values`, or -1 where its cell is empty."""
    probability: Floats
    """For each value."""


@dataclass(frozen=True, eq=False)
class Peers:
    """Fabric's peers, and how many organisations must endorse a transaction."""

    on: Flags
    """Which nodes run a peer while they are members."""
    endorsements: int
    organisation: str
    """The column that names the organisations."""
    organisations: tuple[str, ...]
    organisation_of: Ints
    """For each node an index into `organisations`. It is -1 only where `on` is false."""


@dataclass(frozen=True, eq=False)
class Rules:
    """Placement rules, with nodes as indices."""

    min_shards: int = 1
    max_shards: int | None = None
    min_shard_size: int = MIN_SHARD_SIZE
    max_shard_size: int | None = None
    caps: tuple[Cap, ...] = ()
    together: tuple[tuple[int, ...], ...] = ()
    apart: tuple[tuple[int, ...], ...] = ()
    no_lead: tuple[int, ...] = ()
    clients: tuple[int, ...] = ()
    """Nodes that never vote."""
    may_be_client: tuple[int, ...] = ()
    """Nodes whose role the search decides. None of them is in `clients`."""
    keep_within: tuple[tuple[int, ...], ...] = ()
    """Sets whose nodes belong only to shards all of whose members are in the set."""
    keep_within_names: tuple[str, ...] = ()
    """What to call each of them, such as "EU". Empty if they have no names."""


@dataclass(frozen=True, eq=False)
class Outage:
    """One failure: `nodes` reach only each other or are down, or else `link` is cut."""

    name: str
    kind: Literal["isolate", "down", "cut"]
    nodes: Ints
    link: tuple[str, str] | None = None
    sites: tuple[str, ...] = ()
    """Sites whose routers are down too, so that no traffic passes through them."""


def _not_given() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Scenario:
    """Nodes, network, traffic, risks and limits. Node arrays follow `node_ids`; none is ever changed."""

    name: str
    node_ids: tuple[str, ...]
    site_of: Ints
    verify_per_s: Floats
    uplink_mbps: Floats
    risk: Floats
    tx_per_s: Floats
    group_of: Ints
    """For each node an index into `groups`, or -1."""
    groups: tuple[str, ...]
    group_risk: Floats
    sites: tuple[str, ...]
    """The sites that hold a node."""
    site_latency_ms: Floats
    """One way, [from, to], without `local_latency_ms`. A measured matrix may be asymmetric."""
    topology: nx.Graph[str]
    """All sites by name. Edges have `latency_ms` and maybe `bandwidth_mbps`; sites maybe coordinates."""
    flows: Flows
    local_latency_ms: float
    cross_share: float
    protocol: Protocol = field(default_factory=Protocol)
    limits: Limits = field(default_factory=Limits)
    adversary: Adversary = field(default_factory=Adversary)
    rules: Rules = field(default_factory=Rules)
    measured_latency: bool = False
    """Whether `site_latency_ms` is a measured matrix, and not the shortest paths of `topology`."""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The inventory's further columns, as typed."""
    left_out: tuple[str, ...] = ()
    """Nodes that the rules leave out. Their traffic is already with the others at their site."""
    notes: tuple[str, ...] = ()
    """What was assumed, and doubtful values, for the user to see."""
    filtered_out: tuple[str, ...] = ()
    """Nodes of the inventory that `[filter]` drops."""
    assignment_columns: AssignmentColumns = field(default_factory=AssignmentColumns)
    files: Files = field(default_factory=Files)
    """How to read an assignment file that goes with this scenario."""
    usable_share: float = 1.0
    """The part of each link's bandwidth that the ledger may use."""
    outages: tuple[Outage, ...] = ()
    peak: float = 1.0
    """The busiest traffic, as a multiple of the offered."""
    uncertainty: Uncertainty | None = None
    made_up: tuple[str, ...] = ()
    """Keys of scenario.toml whose values the user has neither set nor confirmed."""
    weight: Ints | None = None
    """How many like clients each node stands for, while the search has them merged. Never stored."""
    cost: Floats = field(default_factory=_not_given)
    disk_gb: Floats = field(default_factory=_not_given)
    peer_per_s: Floats = field(default_factory=_not_given)
    """These three have a value for every node: if left out, the fallback of `NODE_NUMBERS`."""
    has_costs: bool = False
    """Whether the user gave any cost."""
    unreadable: Mapping[str, str] = field(default_factory=dict)
    """For each optional number whose column could not be read, its first fault."""
    shared_risks: tuple[SharedRisk, ...] = ()
    growth: float = 0.0
    """Of all traffic, each year."""
    keep_years: float | None = None
    pick_rule: str | None = None
    peers: Peers | None = None

    def __post_init__(self) -> None:
        for name in OPTIONAL:
            if not len(getattr(self, name)):
                object.__setattr__(self, name, self.fallback(name))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {counted(self.size, 'node')} at {counted(len(self.sites), 'site')}>"

    def fallback(self, name: str) -> Floats:
        """Each node's value of an optional number, if the scenario gave none."""
        number = NODE_NUMBERS[name]
        base = getattr(self, number.fallback_times) if number.fallback_times else np.ones(self.size)
        return np.asarray(base * (number.fallback or 0), dtype=np.float64)

    def require_numbers(self, rule: str | None = None) -> None:
        """Refuse limits, or a rule of picking, that need a column which could not be read."""
        needs = needed_numbers(self.limits, rule or self.pick_rule, self.peers is not None)
        if faults := [
            f"{self.unreadable[n]} {why} needs it." for n, why in needs.items() if n in self.unreadable
        ]:
            raise InputError(faults)

    def column(self, name: str) -> tuple[tuple[str, ...], Ints] | None:
        """The values of "site", "group" or a further column, and each node's index into them or -1."""
        if name in ("site", "group"):
            return (self.sites, self.site_of) if name == "site" else (self.groups, self.group_of)
        known: tuple[SharedRisk | Cap, ...] = (*self.shared_risks, *self.rules.caps)
        if own := next((each for each in known if each.column == name), None):
            return own.values, own.value_of
        if self.peers and name == self.peers.organisation:
            return self.peers.organisations, self.peers.organisation_of
        headers = [header for header in self.columns if header_key(header) == header_key(name)]
        return distinct(self.columns[name if name in headers else headers[0]]) if headers else None

    def taking(self, nodes: Ints) -> Scenario:
        """With these nodes' values in every array and column. A node may be taken twice.

        What refers to nodes by index is left for the caller: flows, outages, and the rules other than caps.
        """
        rows, peers = nodes.tolist(), self.peers
        arrays: dict[str, Any] = {n: getattr(self, n)[nodes] for n in ("site_of", "group_of", *NODE_NUMBERS)}
        caps = tuple(replace(cap, value_of=cap.value_of[nodes]) for cap in self.rules.caps)
        return replace(
            self,
            **arrays,
            node_ids=tuple(self.node_ids[row] for row in rows),
            columns={name: tuple(cells[row] for row in rows) for name, cells in self.columns.items()},
            weight=None if self.weight is None else self.weight[nodes],
            rules=replace(self.rules, caps=caps),
            shared_risks=tuple(replace(risk, value_of=risk.value_of[nodes]) for risk in self.shared_risks),
            peers=peers and replace(peers, on=peers.on[nodes], organisation_of=peers.organisation_of[nodes]),
        )

    @property
    def planned_peak(self) -> float:
        """The peak in the last year that the plan must last, as a multiple of today's offered traffic."""
        return float(self.peak * (1 + self.growth) ** (self.limits.min_years or 0))

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.node_ids)

    @cached_property
    def offered_tx_per_s(self) -> float:
        """All traffic: the nodes' own and the flows."""
        return float(self.tx_per_s.sum() + self.flows.tx_per_s.sum())

    @cached_property
    def never_votes(self) -> Flags:
        """Which nodes are always clients."""
        return self._flags(self.rules.clients)

    @cached_property
    def may_be_client(self) -> Flags:
        """Which nodes the search may make members or clients."""
        return self._flags(self.rules.may_be_client) & ~self.never_votes

    @cached_property
    def has_capacities(self) -> bool:
        """Whether some link has a bandwidth."""
        return any("bandwidth_mbps" in link for _, _, link in self.topology.edges(data=True))

    @cached_property
    def has_links(self) -> bool:
        """Whether the edges of `topology` are links. Sites that count as one place are joined by 0 ms."""
        return (
            self.has_capacities
            or any(outage.link for outage in self.outages)
            or any(link["latency_ms"] for _, _, link in self.topology.edges(data=True))
        )

    @cached_property
    def routes(self) -> Routes | None:
        """The links between any two sites; None where latencies are measured."""
        return None if self.measured_latency else find_routes(self.topology, self.sites, self.usable_share)

    def _flags(self, nodes: tuple[int, ...]) -> Flags:
        flags = np.zeros(self.size, dtype=bool)
        flags[np.array(nodes, dtype=np.int64)] = True
        return flags
