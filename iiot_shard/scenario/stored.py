"""A scenario as plain JSON data, for run folders. Data written once must open for ever: only add keys."""

from __future__ import annotations

from collections.abc import Iterator, Sized
from typing import Annotated, Any, Literal

import networkx as nx
import numpy as np
from pydantic import Field, ValidationError, create_model

from iiot_shard.arrays import Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import printable
from iiot_shard.scenario.formats.quantities import BANDWIDTH, GROWTH, LATENCY, TRAFFIC
from iiot_shard.scenario.inventory.traffic import LEAST_TRAFFIC
from iiot_shard.scenario.network.paths import shortest_latencies
from iiot_shard.scenario.node_numbers import NODE_NUMBERS, OPTIONAL, NodeNumber
from iiot_shard.scenario.scenario import Cap, Flows, Outage, Peers, Rules, Scenario, SharedRisk
from iiot_shard.scenario.settings import (
    MIN_SHARD_SIZE,
    Adversary,
    AssignmentColumns,
    Files,
    Limits,
    PickRuleName,
    Protocol,
    Section,
    Uncertainty,
)

_Index = Annotated[int, Field(strict=True, ge=0, le=2**31)]
_IndexOrNone = Annotated[int, Field(strict=True, ge=-1, le=2**31)]
_Count = Annotated[int, Field(strict=True, ge=1, le=2**31)]
_Size = Annotated[int, Field(strict=True, ge=MIN_SHARD_SIZE, le=2**31)]
_Real = Annotated[float, Field(strict=True)]
_Probability = Annotated[_Real, Field(ge=0, le=1)]
_Latency = Annotated[_Real, Field(ge=0, le=LATENCY.high * bounds.MAX_SITES)]
_Bandwidth = Annotated[_Real, Field(ge=BANDWIDTH.low, le=BANDWIDTH.high)]
_Rate = Annotated[_Real, Field(ge=0, le=TRAFFIC.high * bounds.MAX_NODES)]


class _Flows(Section):
    source: list[_Index]
    target: list[_Index]
    tx_per_s: list[_Rate]


class _Topology(Section):
    sites: list[str] = Field(max_length=bounds.MAX_SITES)
    coordinates: list[tuple[_Index, _Real, _Real]]
    """Site, latitude, longitude."""
    links: list[tuple[_Index, _Index, _Latency]] = Field(max_length=bounds.MAX_LINKS)
    bandwidths: list[tuple[_Index, _Bandwidth]] = Field(default=[])
    """Link, Mbit/s."""


class _Outage(Section):
    name: str
    kind: Literal["isolate", "down", "cut"]
    nodes: list[_Index]
    link: tuple[str, str] | None
    sites: tuple[str, ...] = ()


class _SharedRisk(Section):
    column: str
    values: tuple[str, ...]
    value_of: list[_IndexOrNone]
    probability: list[_Probability]


class _Peers(Section):
    on: list[Annotated[bool, Field(strict=True)]]
    endorsements: _Count
    organisation: str
    organisations: tuple[str, ...]
    organisation_of: list[_IndexOrNone]


class _Cap(Section):
    column: str
    values: tuple[str, ...]
    value_of: list[_IndexOrNone]
    max_members: _Count | None
    max_share: Annotated[_Probability, Field(gt=0)] | None


class _Rules(Section):
    min_shards: _Count
    max_shards: _Count | None
    min_shard_size: _Size
    max_shard_size: _Size | None
    caps: list[_Cap]
    together: tuple[tuple[_Index, ...], ...]
    apart: tuple[tuple[_Index, ...], ...]
    no_lead: tuple[_Index, ...]
    clients: tuple[_Index, ...] = ()
    may_be_client: tuple[_Index, ...] = ()
    keep_within: tuple[tuple[_Index, ...], ...] = ()
    keep_within_names: tuple[str, ...] = ()


def _numbers_field(number: NodeNumber) -> Any:
    """An optional number is None where it is the fallback: for one node, or for all."""
    # A node also carries the traffic of those that are left out.
    value: Any = (
        _Rate if number.kind is TRAFFIC else Annotated[_Real, Field(ge=number.kind.low, le=number.kind.high)]
    )
    return (list[value | None] | None, None) if number.name in OPTIONAL else (list[value], ...)


_Numbers: Any = create_model(
    "_Numbers", __base__=Section, **{name: _numbers_field(number) for name, number in NODE_NUMBERS.items()}
)


class _Scenario(_Numbers):  # type: ignore[misc]
    name: str
    node_ids: tuple[str, ...] = Field(min_length=MIN_SHARD_SIZE, max_length=bounds.MAX_NODES)
    site_of: list[_Index]
    group_of: list[_IndexOrNone]
    groups: tuple[str, ...]
    group_risk: list[_Probability]
    sites: tuple[str, ...] = Field(max_length=bounds.MAX_SITES_WITH_NODES)
    site_latency_ms: list[list[_Latency]] | None
    """None where it is the shortest paths of the topology."""
    topology: _Topology
    flows: _Flows
    local_latency_ms: _Latency
    cross_share: _Probability
    protocol: Protocol
    limits: Limits
    adversary: Adversary
    rules: _Rules
    measured_latency: bool
    columns: dict[str, tuple[str, ...]]
    left_out: tuple[str, ...]
    notes: tuple[str, ...]
    filtered_out: tuple[str, ...]
    assignment_columns: AssignmentColumns
    files: Files
    usable_share: Annotated[_Probability, Field(gt=0)] = 1.0
    outages: list[_Outage] = Field(default=[], max_length=bounds.MAX_OUTAGES)
    peak: Annotated[_Real, Field(ge=1, le=1e6)] = 1.0
    uncertainty: Uncertainty | None = None
    made_up: tuple[str, ...] = ()
    has_costs: bool = False
    unreadable: dict[str, str] = Field(default={})
    shared_risks: list[_SharedRisk] = Field(default=[], max_length=bounds.MAX_CAPS)
    growth: Annotated[_Real, Field(ge=0, le=GROWTH.high)] = 0.0
    keep_years: Annotated[_Real, Field(gt=0)] | None = None
    pick_rule: PickRuleName | None = None
    peers: _Peers | None = None


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """Everything in the scenario, as lists, dictionaries, text and numbers."""
    topology, sites = scenario.topology, scenario.sites
    position = {site: index for index, site in enumerate(topology)}
    derived = (
        not scenario.measured_latency
        and all(site in position for site in sites)
        and np.array_equal(shortest_latencies(topology, sites), scenario.site_latency_ms)
    )
    parts = {name: getattr(scenario, name) for name in _Scenario.model_fields}
    parts["site_latency_ms"] = None if derived else scenario.site_latency_ms
    parts["topology"] = {
        "sites": list(position),
        "coordinates": [
            (position[site], data["latitude"], data["longitude"])
            for site, data in topology.nodes(data=True)
            if "latitude" in data and "longitude" in data
        ],
        "links": [(position[a], position[b], data["latency_ms"]) for a, b, data in topology.edges(data=True)],
        "bandwidths": [
            (link, data["bandwidth_mbps"])
            for link, (_, _, data) in enumerate(topology.edges(data=True))
            if "bandwidth_mbps" in data
        ],
    }
    parts["columns"] = dict(scenario.columns)
    for name in OPTIONAL:
        own = parts[name] != scenario.fallback(name)
        parts[name] = np.where(own, parts[name], np.array(None)) if own.any() else None
    return {name: _plain(value) for name, value in parts.items()}


def _plain(value: object) -> object:
    if type(value) in (str, int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Section | Flows | Rules | Cap | Outage | SharedRisk | Peers):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def scenario_from_data(data: object) -> Scenario:
    """Undo `scenario_to_data`. Compiled code trusts the arrays, so every length and index is checked."""
    try:
        stored = _Scenario.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise _damaged(f"{'.'.join(map(str, first['loc'])) or 'the whole'}: {first['msg']}") from None
    if fault := next(_inconsistencies(stored), None):
        raise _damaged(fault)
    topology = _topology(stored.topology)
    for outage in stored.outages:
        if (outage.kind == "cut") != (outage.link is not None and topology.has_edge(*outage.link)):
            raise _damaged("an outage does not fit the links")
    if stored.site_latency_ms is None:
        latency = shortest_latencies(topology, stored.sites)
    else:
        latency = _floats(stored.site_latency_ms)
    if not np.isfinite(latency).all():
        raise _damaged("some sites have no path between them")
    rules: dict[str, Any] = dict(stored.rules)
    rules["caps"] = tuple(
        Cap(cap.column, cap.values, _ints(cap.value_of), cap.max_members, cap.max_share)
        for cap in stored.rules.caps
    )
    parts: dict[str, Any] = dict(stored) | {
        "site_of": _ints(stored.site_of),
        "group_of": _ints(stored.group_of),
        "site_latency_ms": latency,
        "topology": topology,
        "flows": Flows(
            _ints(stored.flows.source), _ints(stored.flows.target), _floats(stored.flows.tx_per_s)
        ),
        "rules": Rules(**rules),
        "outages": tuple(
            Outage(each.name, each.kind, _ints(each.nodes), each.link, each.sites) for each in stored.outages
        ),
        "shared_risks": tuple(
            SharedRisk(each.column, each.values, _ints(each.value_of), _floats(each.probability))
            for each in stored.shared_risks
        ),
        "peers": stored.peers and _peers(stored.peers),
    }
    for name in (*NODE_NUMBERS, "group_risk"):
        parts[name] = _floats(parts[name] or [])
    scenario = Scenario(**parts)
    for name in OPTIONAL:
        values = getattr(scenario, name)
        np.copyto(values, scenario.fallback(name), where=np.isnan(values))
    return scenario


def _peers(stored: _Peers) -> Peers:
    on, owners = np.array(stored.on, dtype=bool), _ints(stored.organisation_of)
    if len(set(owners[on])) < stored.endorsements or (owners[on] < 0).any():
        raise _damaged("the peers lack organisations")
    return Peers(on, stored.endorsements, stored.organisation, stored.organisations, owners)


def _damaged(reason: str) -> InputError:
    return InputError(
        f"The stored scenario is damaged ({printable(reason, 200)}). Restore the file, or plan again."
    )


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _floats(values: object) -> Floats:
    return np.array(values, dtype=np.float64)


def _topology(stored: _Topology) -> nx.Graph[str]:
    topology: nx.Graph[str] = nx.Graph()
    topology.add_nodes_from(stored.sites)
    for site, latitude, longitude in stored.coordinates:
        topology.add_node(stored.sites[site], latitude=latitude, longitude=longitude)
    for source, target, latency_ms in stored.links:
        topology.add_edge(stored.sites[source], stored.sites[target], latency_ms=latency_ms)
    for link, bandwidth_mbps in stored.bandwidths:
        source, target, _ = stored.links[link]
        topology.add_edge(stored.sites[source], stored.sites[target], bandwidth_mbps=bandwidth_mbps)
    return topology


def _inconsistencies(stored: _Scenario) -> Iterator[str]:
    size, sites = len(stored.node_ids), len(stored.sites)
    flows, rules, topology = stored.flows, stored.rules, stored.topology
    per_node = [name for name in ("site_of", "group_of", *NODE_NUMBERS) if getattr(stored, name) is not None]
    peers = [stored.peers] if stored.peers else []
    matrix = stored.site_latency_ms
    lengths: list[tuple[str, Sized, int]] = [
        *((name, getattr(stored, name), size) for name in per_node),
        *(("columns", cells, size) for cells in stored.columns.values()),
        *(("rules.caps", cap.value_of, size) for cap in rules.caps),
        *(("shared_risks", risk.value_of, size) for risk in stored.shared_risks),
        *(("shared_risks", risk.probability, len(risk.values)) for risk in stored.shared_risks),
        *(("peers", values, size) for each in peers for values in (each.on, each.organisation_of)),
        ("rules.keep_within", rules.keep_within_names or rules.keep_within, len(rules.keep_within)),
        *(("site_latency_ms", row, sites) for row in matrix or ()),
        ("site_latency_ms", stored.sites if matrix is None else matrix, sites),
        ("group_risk", stored.group_risk, len(stored.groups)),
        ("flows.source", flows.source, len(flows.tx_per_s)),
        ("flows.target", flows.target, len(flows.tx_per_s)),
    ]
    yield from (f"{name} has the wrong length" for name, values, length in lengths if len(values) != length)
    indices = [
        ("site_of", stored.site_of, sites),
        ("group_of", stored.group_of, len(stored.groups)),
        ("flows", flows.source + flows.target, size + sites),
        ("rules", [node for nodes in (*rules.together, *rules.apart, rules.no_lead) for node in nodes], size),
        ("rules", [*rules.clients, *rules.may_be_client], size),
        *(("rules.keep_within", nodes, size) for nodes in rules.keep_within),
        *(("shared_risks", risk.value_of, len(risk.values)) for risk in stored.shared_risks),
        *(("peers", each.organisation_of, len(each.organisations)) for each in peers),
        *(("outages", outage.nodes, size) for outage in stored.outages),
        ("topology.bandwidths", [entry[0] for entry in topology.bandwidths], len(topology.links)),
        *(("rules.caps", cap.value_of, len(cap.values)) for cap in rules.caps),
        ("topology.links", [end for link in topology.links for end in link[:2]], len(topology.sites)),
        ("topology.coordinates", [entry[0] for entry in topology.coordinates], len(topology.sites)),
    ]
    yield from (
        f"{name} points past the end" for name, values, end in indices if max(values, default=-1) >= end
    )
    for names in (stored.node_ids, stored.sites, stored.groups, topology.sites):
        if len(set(names)) < len(names):
            yield "a name is repeated"
    if size - len(set(rules.clients)) < MIN_SHARD_SIZE:
        yield "too few nodes may vote"
    if len(set(stored.site_of)) < sites:
        yield "a site holds no node"
    if matrix is None and not set(stored.sites) <= set(topology.sites):
        yield "a site is not in the topology"
    if not {site for outage in stored.outages for site in outage.sites} <= {*stored.sites, *topology.sites}:
        yield "an outage names an unknown site"
    if len({*flows.source, *flows.target}) * sites > bounds.MAX_FLOW_TABLE:
        yield "the flows are over the limit"
    if sum(stored.tx_per_s) + sum(flows.tx_per_s) < LEAST_TRAFFIC:
        yield "there is no traffic"
