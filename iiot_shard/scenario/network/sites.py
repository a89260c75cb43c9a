"""The network of a scenario: where its nodes are, and the latency between those sites."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import networkx as nx
import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.errors import InputError
from iiot_shard.scenario.bounds import MAX_SITES_WITH_NODES
from iiot_shard.scenario.findings import Findings, counted, listing, printable, quote
from iiot_shard.scenario.formats.frames import Folder
from iiot_shard.scenario.formats.graph_files import read_graph_file
from iiot_shard.scenario.formats.kinds import kind_of
from iiot_shard.scenario.inventory.nodes import Inventory
from iiot_shard.scenario.names import Names
from iiot_shard.scenario.network.coordinates import map_of_places, read_sites
from iiot_shard.scenario.network.link_table import read_links
from iiot_shard.scenario.network.matrix import read_matrix
from iiot_shard.scenario.network.paths import shortest_latencies
from iiot_shard.scenario.network.site_map import KnownSites, SiteMap, pairwise_map
from iiot_shard.scenario.network.topology import build_topology
from iiot_shard.scenario.schema import ScenarioFile

_SITES_COMPARED = 200


def read_network(folder: Folder, config: ScenarioFile, known: KnownSites, findings: Findings) -> SiteMap:
    """Read the scenario's links, matrix or coordinates."""
    if config.links is not None and config.latency_matrix is not None:
        raise InputError("The scenario has both links and latency_matrix. Keep one.")
    if config.sites is not None:
        known = read_sites(folder / config.sites, config, known, findings)
    if config.links is None:
        _refuse_bandwidth(
            "The scenario" if config.latency_matrix is None else "A latency matrix", config, findings
        )
    network = _read_network(folder, config, known, findings)
    if config.links is not None and not network.has_links:
        _refuse_bandwidth(f"{network.name} gives the latency of pairs, and", config, findings)
    for site, (latitude, longitude) in known.places.items():
        if site in network.topology:
            network.topology.add_node(site, latitude=latitude, longitude=longitude)
    return network


def _read_network(folder: Folder, config: ScenarioFile, known: KnownSites, findings: Findings) -> SiteMap:
    sites = known.names
    if config.links is not None:
        path = folder / config.links
        if not isinstance(path, Path) or kind_of(path, config.files.encoding, "graph") != "graph":
            return read_links(path, config, known, findings)
        raw = read_graph_file(path, config.files.encoding, findings)
        unlinked = not raw.links
        topology = build_topology(raw, config, known, findings)
        places = {site: (own["latitude"], own["longitude"]) for site, own in topology.nodes(data=True) if own}
        if unlinked and len(places) == len(topology) > 1:
            found = map_of_places(raw.name, places, findings)
            found.topology = topology
            return found
        return SiteMap(raw.name, topology)
    if config.latency_matrix is not None:
        path = folder / config.latency_matrix
        name, (ends, latency_ms) = (
            printable(path.name),
            read_matrix(path, config.network, config.files, sites, findings),
        )
        joined = known.joined(ends, name, findings)
        names = [joined.get(end, end) for end in ends]
        return pairwise_map(name, names if len(set(names)) == len(ends) else ends, latency_ms)
    if config.sites is not None or (len(known.places) > 1 and known.places.keys() >= set(sites)):
        held = {site: known.places[site] for site in sites if site in known.places}
        return map_of_places(
            Path(config.sites or config.nodes).name,
            held if len(held) == len(sites) > 0 else known.places,
            findings,
        )
    if len(sites) > 1:
        unplaced = [site for site in sites if site not in known.places] if known.places else []
        findings.note(
            f"The scenario has no links{f' and no coordinates for {listing(unplaced)}' * bool(unplaced)}, "
            "so its "
            f"{len(sites):,} sites count as one place: any two nodes are network.local_latency_ms apart."
        )
    star: nx.Graph[str] = nx.Graph()
    star.add_nodes_from(sites)
    nx.add_star(star, sites, latency_ms=0.0)
    return SiteMap("the network", star, has_links=False)


def _refuse_bandwidth(what: str, config: ScenarioFile, findings: Findings) -> None:
    """A bandwidth belongs to a link, and measured latencies do not say which links there are."""
    asked = {
        "network.bandwidth_attribute": bool(config.network.bandwidth_attribute),
        "network.bandwidth_unit": config.network.bandwidth_unit is not None,
        "network.usable_share": config.network.usable_share != 1,
        "columns.links.bandwidth_mbps": config.columns.links.bandwidth_mbps not in ("", "bandwidth_mbps"),
    }
    for key in (key for key, given in asked.items() if given):
        findings.fault(
            f"{key}: {what} has no links, so there is no bandwidth to limit. "
            "Give the network as links with a bandwidth_mbps column, or remove this key."
        )


def place_nodes(inventory: Inventory, network: SiteMap, findings: Findings) -> None:
    """Spell each node's site as the network does. An unknown site is a fault."""
    known = Names(network.topology)
    found = {site: known.find(site) for site in set(inventory.sites) if site}
    for row, site in enumerate(inventory.sites):
        if (index := found.get(site)) is not None:
            inventory.sites[row] = known.names[index]
        elif site:
            hint = known.hint(site) or f" Add it there; it has {listing(known.names, 4) or 'none'}."
            message = f"{quote(site)} is not a site of {network.name}.{hint}"
            column = inventory.positions.get("site")
            if column is not None and inventory.table.rows[row][1][column]:
                inventory.table.fault(row, column, message)
            else:
                findings.fault(f"defaults.site: {message}")


def check_paths(network: SiteMap, node_sites: Sequence[str], findings: Findings) -> None:
    """Every site that holds a node must reach every other."""
    nodes_at = Counter(site for site in node_sites if site in network.topology)
    if len(nodes_at) > MAX_SITES_WITH_NODES:
        raise InputError(
            f"The nodes are at {len(nodes_at):,} sites, more than the limit of {MAX_SITES_WITH_NODES:,}. "
            "Give nodes that are close one site."
        )
    if network.measured is not None:
        sites = list(nodes_at)
        gaps = np.argwhere(np.triu(np.isnan(site_latencies(network, sites))))
        for a, b in gaps[:100_000]:
            findings.fault(
                f"{network.name} has no latency between {quote(sites[a])} and {quote(sites[b])}, "
                "which both hold nodes. Add a measurement, in either direction.",
                network.name,
            )
        return
    parts = [sorted(part) for part in nx.connected_components(network.topology)]
    held = sorted(
        (sites for part in parts if (sites := [site for site in part if site in nodes_at])),
        key=lambda sites: -sum(nodes_at[site] for site in sites),
    )
    for sites in held[1:]:
        findings.fault(
            f"{network.name} has no path from {listing(sites)} "
            f"({counted(sum(nodes_at[s] for s in sites), 'node')}) "
            f"to {quote(held[0][0])} and the other nodes. Add a link, or drop those nodes with [filter].",
            network.name,
        )
    if idle := [site for part in parts if nodes_at.keys().isdisjoint(part) for site in part]:
        findings.note(
            f"{network.name}: no path leads from any node to {counted(len(idle), 'site')}: {listing(idle)}."
        )


def site_latencies(network: SiteMap, sites: Sequence[str]) -> Floats:
    """The one-way [from, to] table of these sites."""
    if network.measured is None:
        return shortest_latencies(network.topology, sites)
    position = {site: index for index, site in enumerate(network.topology)}
    wanted = [position[site] for site in sites]
    return np.ascontiguousarray(network.measured[np.ix_(wanted, wanted)])


def doubt_closeness(network: SiteMap, latency_ms: Floats, local_ms: float, findings: Findings) -> None:
    """Sites that are closer than two nodes of one site are most often seconds read as milliseconds."""
    apart = latency_ms[:_SITES_COMPARED][latency_ms[:_SITES_COMPARED] > 0]
    if not apart.size or (usual := float(np.median(apart))) >= local_ms / (1 if network.unitless else 5):
        return
    cause, remedy = "", "Check the unit of its times"
    if network.unitless:
        cause = f"{quote(network.unitless)} has no unit, and is read as ms. "
        remedy = 'If the times are in seconds, set network.latency_unit = "s"'
    findings.note(
        f"{network.name}: {cause}Sites are about {usual:.2g} ms apart, closer than two nodes in one site "
        f"({local_ms:g} ms). {remedy}. If they are right, lower network.local_latency_ms."
    )
