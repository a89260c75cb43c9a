"""The network of a scenario, as one of its readers gives it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx

from iiot_shard.arrays import Floats
from iiot_shard.errors import InputError
from iiot_shard.scenario.bounds import MAX_COLUMNS
from iiot_shard.scenario.findings import Findings, quote
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.network.geography import Place


@dataclass(frozen=True)
class KnownSites:
    """What the other files say about the sites, before the network is read."""

    names: Sequence[str] = ()
    """The sites of the inventory, whose spelling wins."""
    of_node: Mapping[str, str] = field(default_factory=dict)
    places: Mapping[str, Place] = field(default_factory=dict)
    other_names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each column of the sites table that tells its rows apart, the site of each folded cell."""

    def joined(self, ends: Collection[str], file: str, findings: Findings) -> dict[str, str]:
        """The site of each end, if a file names its sites by another column of the sites table."""
        own = {fold(site) for column in self.other_names.values() for site in column.values()}
        found = {
            header: {end: column[fold(end)] for end in ends if fold(end) in column}
            for header, column in self.other_names.items()
        }
        header = max(found, key=lambda header: len(found[header]), default="")
        direct = sum(fold(end) in own for end in ends)
        if not found or 2 * len(found[header]) <= len(ends) or len(found[header]) <= direct:
            return {}
        end, site = next(iter(found[header].items()))
        findings.note(
            f"{file} names its sites by the column {quote(header)} of the sites table, "
            f"so {quote(end)} is {quote(site)}."
        )
        return found[header]


@dataclass
class SiteMap:
    """All sites, with their links or with a latency for each pair."""

    name: str
    topology: nx.Graph[str]
    measured: Floats | None = None
    """[from, to] in the order of `topology`, NaN where nothing was measured."""
    has_links: bool = True
    unitless: str | None = None
    """The header of latencies that were taken for milliseconds, since nothing gave their unit."""


def pairwise_map(name: str, sites: Sequence[str], latency_ms: Floats) -> SiteMap:
    """A network without links."""
    topology: nx.Graph[str] = nx.Graph()
    topology.add_nodes_from(sites)
    return SiteMap(name, topology, latency_ms, has_links=False)


def check_pairs(name: str, sites: int) -> None:
    """A latency for each pair is stored whole, so it has the limit of a matrix."""
    if sites > MAX_COLUMNS:
        raise InputError(
            f"{name} gives latencies between {sites:,} sites, more than the limit of {MAX_COLUMNS:,}. "
            "Merge sites that are close, or list links."
        )
