"""A network from a table whose rows are links, or measurements between pairs."""

from __future__ import annotations

from collections import Counter

import networkx as nx
import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import (
    best,
    candidates,
    end_pairs,
    names_in,
    speaks_of_round_trips,
    warn_of_unused,
)
from iiot_shard.scenario.filters import apply_filter
from iiot_shard.scenario.findings import Findings, counted, listing, quote
from iiot_shard.scenario.formats.csv_out import unprotect
from iiot_shard.scenario.formats.frames import Source
from iiot_shard.scenario.formats.headers import stated_unit
from iiot_shard.scenario.formats.number_columns import column_unit, read_quantities
from iiot_shard.scenario.formats.quantities import BANDWIDTH, LATENCY, has_unit
from iiot_shard.scenario.formats.tables import Table, read_table
from iiot_shard.scenario.names import Names, fold
from iiot_shard.scenario.network.geography import FIBRE_KM_PER_MS, fibre_latency_ms
from iiot_shard.scenario.network.links import (
    Link,
    add_links,
    check_size,
    in_service,
    latency_unit,
    one_way_share,
)
from iiot_shard.scenario.network.measurements import as_measured, drop_lost_probes, medians
from iiot_shard.scenario.network.site_map import KnownSites, SiteMap, check_pairs, pairwise_map
from iiot_shard.scenario.schema import ScenarioFile

_MOST_PARALLEL = 2
"""More rows than this from one site to another are taken for samples."""


def read_links(path: Source, config: ScenarioFile, known: KnownSites, findings: Findings) -> SiteMap:
    """Read the table that `links` names."""
    network, own = config.network, config.columns.links
    headers = {"source": own.source, "target": own.target} | (
        {"latency_ms": own.latency_ms} if own.latency_ms else {}
    )
    table = read_table(
        path, headers.values(), findings, config.files, sheet=config.files.sheets.links, known=known.names
    )
    if all(table.find(header) is None for header in headers.values()) and set(table.header) & set(
        known.names
    ):
        raise InputError(f"{table.name} has sites for headers. Name it as latency_matrix, not as links.")
    source, target, *rest = columns = table.require_all(headers, "columns.links")
    for column, name in zip(columns, headers, strict=True):
        table.use(column, name)
    latency = rest[0] if rest else None
    bandwidth = _bandwidth_column(table, config)
    _drop_rows(table, config)
    probes = latency is not None and _are_probes(table, (source, target), latency, config)
    if latency is not None and probes:
        drop_lost_probes(table, (source, target), latency, config)
    else:
        check_size(table.name, 0, len(table.rows))
    ends = _ends(table, source, target, known, probes)
    _doubt_ends(table, ends, known)
    latencies = _latencies(table, latency, ends, config, known)
    bandwidths = np.full(len(table.rows), np.inf)
    if bandwidth is not None:
        unit = stated_unit(network.bandwidth_unit, BANDWIDTH)
        bandwidths = read_quantities(
            table, bandwidth, BANDWIDTH, np.inf, "bandwidth_mbps", unit, "network.bandwidth_unit"
        )
    # A link with a faulty latency still joins its sites, so that no false gap is reported.
    links = [
        Link(*pair, time if time > 0 else 0, width)
        for pair, time, width in zip(ends, latencies.tolist(), bandwidths.tolist(), strict=True)
        if all(pair)
    ]
    found = _from_probes(links, table, config) if probes else SiteMap(table.name, nx.Graph())
    if not probes:
        add_links(found.topology, links, table.name, findings)
    if found.measured is None and network.measured is None:
        _doubt_detours(found, probes, findings)
    _doubt_dead_ends(found.topology, Names(known.names), table.name, findings)
    if latency is not None and not (network.latency_unit or column_unit(table, latency, LATENCY)):
        found.unitless = None if all(map(has_unit, table.texts(latency))) else table.header[latency]
    advice = {vocabulary.LOSS: "Plans assume that no packet is lost."}
    if bandwidth is None and own.bandwidth_mbps and found.has_links:
        advice[vocabulary.CAPACITY] = (
            "Links have no limit until you write [columns.links] bandwidth_mbps = {}."
        )
    warn_of_unused(table, advice)
    findings.readings += table.readings()
    return found


def _bandwidth_column(table: Table, config: ScenarioFile) -> int | None:
    header = config.columns.links.bandwidth_mbps
    if header == "bandwidth_mbps":
        header = config.network.bandwidth_attribute or header
    if header in ("", "bandwidth_mbps"):
        column = table.find(header)
    else:
        column = table.require(header, "Correct columns.links.bandwidth_mbps.")
    if column is not None and config.network.measured:
        table.findings.fault(
            f"{table.name}: measurements are not links, so {quote(header)} cannot limit anything. Set "
            'network.measured = false if each row is a link, or else [columns.links] bandwidth_mbps = "".'
        )
    if column is not None:
        table.use(column, "bandwidth_mbps")
    return column


def _drop_rows(table: Table, config: ScenarioFile) -> None:
    apply_filter(table, config.filter.links, "filter.links", table.find)
    header = config.columns.links.status
    if header is None:
        columns: list[int | None] = [column for _, column in candidates(table, vocabulary.STATUS)]
    else:
        columns = [table.require(header, "Correct columns.links.status.")] if header else []
    for column in (column for column in columns if column is not None):
        table.use(column, "status")
        working = in_service(table.texts(column), table.header[column], table.name, table.findings)
        table.rows = [row for row, works in zip(table.rows, working, strict=True) if works]


def _are_probes(table: Table, ends: tuple[int, int], latency: int, config: ScenarioFile) -> bool:
    """Whether the rows are measurements: by the scenario, or else by the headers and by repeats."""
    if config.network.measured is not None:
        return config.network.measured
    repeats = max(Counter((cells[ends[0]], cells[ends[1]]) for _, cells in table.rows).values(), default=0)
    return (
        config.network.latency_kind == "round-trip"
        or speaks_of_round_trips(f"{table.header[latency]} {table.title}")
        or bool(config.columns.links.loss)
        or any(best(table, role) is not None for role in (vocabulary.LOSS, vocabulary.RECEIVED))
        or (repeats > 1 and best(table, vocabulary.TIME) is not None)
        or (repeats > _MOST_PARALLEL and len(table.header) == 3)
    )


def _ends(table: Table, source: int, target: int, known: KnownSites, probes: bool) -> list[tuple[str, str]]:
    """Each row's two sites, in one spelling each. A probe may name a node, which stands for its site."""
    sites, nodes = Names(known.names), Names(known.of_node if probes else ())
    first: dict[str, str] = {}
    spelled, changed = {"": ""}, []
    cells_of_ends = [cell for cell in dict.fromkeys((*table.texts(source), *table.texts(target))) if cell]
    spelled |= known.joined(cells_of_ends, table.name, table.findings)
    for cell in (cell for cell in cells_of_ends if cell not in spelled):
        if (index := sites.find(cell)) is None and (node := nodes.find(cell)) is not None:
            spelled[cell] = known.of_node[nodes.names[node]]
            continue
        spelled[cell] = first.setdefault(fold(cell), unprotect(cell)) if index is None else sites.names[index]
        if spelled[cell] not in (cell, unprotect(cell)):
            changed.append(cell)
    if changed:
        table.findings.note(
            f"{table.name}: {listing(changed)} matched a site in other letter case or spacing."
        )
    check_size(table.name, len(set(spelled.values())) - 1, 0)
    for row, (_, cells) in enumerate(table.rows):
        for end in (source, target):
            if not cells[end]:
                table.fault(row, end, "the cell is empty. Name a site, or drop the row with [filter.links].")
    return [(str(spelled[cells[source]]), str(spelled[cells[target]])) for _, cells in table.rows]


def _doubt_ends(table: Table, ends: list[tuple[str, str]], known: KnownSites) -> None:
    """Name two other columns of ends, if they have sites of the inventory that those in use lack."""
    lacking = set(map(fold, set(known.names).difference(*ends)))
    for pair in end_pairs(table) if lacking else ():
        if not lacking.isdisjoint(names_in(table, pair)):
            source, target = (quote(table.header[column]) for column in pair)
            table.findings.note(
                f"{table.name} has the inventory's sites under {source} and {target}. "
                f"Write [columns.links] source = {source} and target = {target}."
            )
            return


def _latencies(
    table: Table, column: int | None, ends: list[tuple[str, str]], config: ScenarioFile, known: KnownSites
) -> Floats:
    """Each row's one-way time: from its cell, else from the coordinates of its ends, else the default."""
    network, places = config.network, known.places
    values, cells = np.full(len(ends), np.nan), [""] * len(ends)
    if column is not None:
        cells = table.texts(column)
        share = one_way_share(table.header[column], table.title, network, table.name, table.findings)
        values = share * read_quantities(
            table, column, LATENCY, np.nan, "latency_ms", latency_unit(network), "network.latency_unit"
        )
        if share < 1:
            table.use(column, "halved")
    placed = 0
    for row in (row for row, cell in enumerate(cells) if not cell):
        if all(end in places for end in ends[row]):
            values[row] = fibre_latency_ms(*(places[end] for end in ends[row]))
            placed += 1
        elif network.default_latency_ms is not None:
            values[row] = network.default_latency_ms
        elif column is None:
            raise InputError(
                f"{table.name} has no latencies. Name their column under [columns.links], "
                "give the coordinates "
                "of the sites, or set network.default_latency_ms."
            )
        else:
            table.fault(row, column, "the cell is empty. Write a latency, or set network.default_latency_ms.")
    if placed:
        table.findings.note(
            f"{table.name} gives no latency for {counted(placed, 'link')}, so the straight distance at "
            f"{FIBRE_KM_PER_MS} km/ms, the speed of light in fibre, is used. Real routes are slower."
        )
    return values


def _from_probes(links: list[Link], table: Table, config: ScenarioFile) -> SiteMap:
    """The measured pairs. Unless the scenario says otherwise, they stay links where that changes no time."""
    findings, network = table.findings, config.network
    times = medians(
        (link[:3] for link in links), table.name, findings, directed=network.latency_kind != "round-trip"
    )
    widths: dict[frozenset[str], float] = {}
    for link in links:
        widths[frozenset(link[:2])] = min(link.bandwidth_mbps, widths.get(frozenset(link[:2]), np.inf))
    found = SiteMap(table.name, nx.Graph())
    found.topology.add_nodes_from(site for link in links for site in link[:2])
    check_size(table.name, 0, len(times))
    pairs = [Link(*pair, time, widths[frozenset(pair)]) for pair, time in times.items()]
    add_links(found.topology, pairs, table.name, Findings())
    needs_links = any(np.isfinite(list(widths.values()))) or any(rule.cut for rule in config.outages)
    if not network.measured and (needs_links or nx.is_empty(found.topology) or nx.is_forest(found.topology)):
        return found
    check_pairs(table.name, len(found.topology))
    measured, shortest = as_measured(found.topology, times)
    if not network.measured and np.allclose(measured, shortest, rtol=1e-9, atol=0, equal_nan=True):
        return found
    if unmeasured := (np.isfinite(measured).sum() - len(measured)) // 2 - found.topology.number_of_edges():
        findings.note(
            f"{table.name} has no measurement for {counted(int(unmeasured), 'pair')} of sites. "
            "Each takes its shortest path through measured pairs."
        )
    if not network.measured:
        findings.note(
            f"{table.name} is read as measurements, so no detour replaces a slow pair. "
            "If its rows are links, set network.measured = false."
        )
    return pairwise_map(table.name, list(found.topology), measured)


def _doubt_detours(found: SiteMap, probes: bool, findings: Findings) -> None:
    """A table that has every pair of sites is more likely measured than cabled."""
    size = len(found.topology)
    if not 2 < size <= 500 or not (probes or 2 * found.topology.number_of_edges() == size * (size - 1)):
        return
    sites = list(found.topology)
    times = {(a, b): data["latency_ms"] for a, b, data in found.topology.edges(data=True)}
    direct, shortest = as_measured(found.topology, times)
    saved = np.nan_to_num(direct - shortest)
    a, b = np.unravel_index(saved.argmax(), saved.shape)
    if saved[a, b] > 0.05 * direct[a, b]:
        findings.note(
            f"{found.name}: from {quote(sites[a])} to {quote(sites[b])} a detour of "
            f"{shortest[a, b]:g} ms replaces "
            f"the {direct[a, b]:g} ms of its row. "
            "Set network.measured to true if the rows are measurements, or "
            "to false if they are links."
        )


def _doubt_dead_ends(topology: nx.Graph[str], held: Names, name: str, findings: Findings) -> None:
    """A misspelt end makes a new site, and its link is lost to the site that was meant."""
    ends = [site for site in topology if len(topology[site]) == 1 and held.exact(site) is None]
    if odd := [site for site in ends if held.hint(site)]:
        findings.note(f"{name}: no node and no further link is at {listing(odd, 3)}.{held.hint(odd[0])}")
