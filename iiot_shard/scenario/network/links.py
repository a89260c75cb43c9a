"""What links tables and graph files share: units, directions, states and parallel links."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import networkx as nx

from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.bounds import MAX_LINKS, MAX_SITES
from iiot_shard.scenario.columns import mentions, speaks_of_round_trips
from iiot_shard.scenario.filters import sort_states
from iiot_shard.scenario.findings import Findings, counted, listing, quote
from iiot_shard.scenario.formats.headers import Unit
from iiot_shard.scenario.formats.quantities import LATENCY
from iiot_shard.scenario.network.geography import FIBRE_KM_PER_MS
from iiot_shard.scenario.schema import Network


class Link(NamedTuple):
    """A link that works both ways."""

    source: str
    target: str
    latency_ms: float
    bandwidth_mbps: float = math.inf


def check_size(name: str, sites: int, links: int) -> None:
    """Refuse a network that is over the limits."""
    for count, limit, noun in ((sites, MAX_SITES, "sites"), (links, MAX_LINKS, "links")):
        if count > limit:
            raise InputError(
                f"{name} has {count:,} {noun}, more than the limit of {limit:,}. Merge sites that are close."
            )


def latency_unit(network: Network) -> Unit | None:
    """The unit that the scenario states for latencies."""
    text = network.latency_unit or ""
    factor = 1 / Decimal(FIBRE_KM_PER_MS) if text == "km" else LATENCY.factor(text)
    return Unit(text, factor) if factor else None


def settle_unit(header: str, named: Unit | None, stated: Unit | None, key: str, name: str) -> Decimal | None:
    """The factor of a matrix or a graph's attribute, from its file or from the scenario's `key`."""
    # Our own name says nothing about the user's numbers once they state a unit.
    if named and stated and named.factor != stated.factor and header not in ("latency_ms", "bandwidth_mbps"):
        raise InputError(
            f"{name}: {quote(header)} names another unit than {key} ({stated.text}). Remove that key, "
            "or correct it."
        )
    return unit.factor if (unit := stated or named) else None


def one_way_share(header: str, title: str, network: Network, name: str, findings: Findings) -> float:
    """The part of a stated latency that one direction takes."""
    said = header if mentions(header, f"{vocabulary.ROUND_TRIP} {vocabulary.ONE_WAY}") else title
    if network.latency_kind is None and speaks_of_round_trips(said):
        findings.fault(
            f"{name}: {quote(said)} may hold round-trip times. "
            'Set network.latency_kind to "round-trip" or "one-way".'
        )
    elif network.latency_kind == "round-trip" and mentions(said, vocabulary.ONE_WAY):
        findings.note(f"{name} says {quote(said)}, but its times are halved, as network.latency_kind asks.")
    return 0.5 if network.latency_kind == "round-trip" else 1.0


def in_service(states: Sequence[str], header: str, name: str, findings: Findings) -> list[bool]:
    """Which links carry traffic, by their status."""
    out, doubtful = sort_states(header, states)
    working = [state not in out for state in states]
    if out and not any(working):
        findings.note(
            f"{name}: every link's {quote(header)} is {listing(out)}. They all count, as if in service."
        )
        return [True] * len(states)
    if out:
        findings.note(
            f"{name}: left out {counted(working.count(False), 'link')} whose {quote(header)} is "
            f'{listing(out)}. [columns.links] status = "" keeps them.'
        )
    if doubtful and len(set(states)) > 1:
        findings.note(
            f"{name}: links whose {quote(header)} is {listing(doubtful)} carry traffic. "
            "Drop those that do not with [filter.links]."
        )
    return working


def add_links(topology: nx.Graph[str], links: Iterable[Link], name: str, findings: Findings) -> None:
    """Add links that work both ways. Of parallel links the fastest counts, and loops are dropped."""
    loops = parallel = 0
    for source, target, latency_ms, bandwidth_mbps in links:
        topology.add_nodes_from((source, target))
        if source == target:
            loops += 1
            continue
        if topology.has_edge(source, target):
            link = topology[source][target]
            other = link["latency_ms"], link.pop("bandwidth_mbps", math.inf)
            parallel += other != (latency_ms, bandwidth_mbps)
            latency_ms, bandwidth_mbps = min((latency_ms, bandwidth_mbps), other)
        topology.add_edge(source, target, latency_ms=float(latency_ms))
        if math.isfinite(bandwidth_mbps):
            topology.add_edge(source, target, bandwidth_mbps=float(bandwidth_mbps))
    if loops:
        findings.note(f"{name}: passed over {counted(loops, 'link')} from a site to itself.")
    if parallel:
        findings.note(
            f"{name} has {counted(parallel, 'parallel link')} of another latency or bandwidth. "
            "The fastest counts, both ways, and of equally fast ones the thinnest. "
            "If they are repeated measurements, set network.measured = true."
        )
