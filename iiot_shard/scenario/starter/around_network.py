"""The keys for a user's topology, links, pings, matrix, sites or flows, and made-up nodes to go with them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import (
    SURE,
    best,
    candidates,
    end_pairs,
    find_ends,
    header_score,
    mentions,
    names_in,
    sample,
    speaks_of_round_trips,
)
from iiot_shard.scenario.findings import Findings, counted, quote
from iiot_shard.scenario.formats.csv_out import csv_bytes
from iiot_shard.scenario.formats.frames import Folder
from iiot_shard.scenario.formats.graph_files import read_graph_file
from iiot_shard.scenario.formats.headers import Unit, header_unit
from iiot_shard.scenario.formats.number_columns import column_unit, unit_column
from iiot_shard.scenario.formats.quantities import BANDWIDTH, LATENCY, has_unit, is_number
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.made_up import MADE_UP_NODE, take_marks
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.network.attributes import attribute, delay_attributes, likely_attributes
from iiot_shard.scenario.network.matrix import matrix_unit
from iiot_shard.scenario.network.site_map import KnownSites, SiteMap
from iiot_shard.scenario.network.sites import read_network
from iiot_shard.scenario.schema import ScenarioFile
from iiot_shard.scenario.starter.questions import Ask, Question, choose_column
from iiot_shard.scenario.starter.templates import GUESSED, Draft, doubted

_NODES_PER_SITE, _FEWEST_NODES, _MOST_NODES = 2, 48, 200
# Kind, verify_per_s, uplink_mbps, risk, tx_per_s.
_DEVICES = (
    ("server", 20000, 1000, 0.003, 2),
    ("pc", 6000, 100, 0.01, 2),
    ("gateway", 1500, 50, 0.03, 3),
    ("pc", 5000, 100, 0.015, 2),
    ("gateway", 1800, 50, 0.025, 3),
)
_UNKNOWN_LATENCY = "for links that have no latency and no coordinates"


def add_graph(draft: Draft, source: Path, ask: Ask) -> None:
    """The `[network]` keys for a graph file."""
    raw = read_graph_file(source, None, Findings())
    name = next(iter(delay_attributes(raw.links)), None)
    if name:
        draft.set(
            "network", "latency_attribute", name, f"{GUESSED}: the link attribute that holds the latency"
        )
        cells = [link.get(name, "") for link in raw.links]
        _add_latency_keys(draft, f"{quote(name)} in {raw.name}", name, header_unit(name, LATENCY), cells, ask)
    if (own := next(iter(delay_attributes(raw.sites)), None)) and header_unit(own, LATENCY):
        draft.set(
            "network",
            "site_delay_attribute",
            own,
            f"{GUESSED}: a delay at each site; half goes to each of its links",
        )
    for width in likely_attributes(raw.links, vocabulary.CAPACITY)[:1]:
        cells = [link.get(width, "") for link in raw.links]
        # Without a unit it may be half of a pair, such as LinkSpeed and LinkSpeedUnits. `check` names it.
        if header_unit(width, BANDWIDTH) or all(map(has_unit, cells)):
            draft.set(
                "network",
                "bandwidth_attribute",
                width,
                f"{GUESSED}: the link attribute that holds the bandwidth",
            )
    unstated = any(not (name and attribute(link, name)) for link in raw.links)
    if (
        unstated
        and "sites" not in draft.values[""]
        and not any(attribute(site, "latitude", "lat") for site in raw.sites)
    ):
        draft.make_up("network", "default_latency_ms", 1, _UNKNOWN_LATENCY)


def add_matrix(draft: Draft, table: Table, ask: Ask) -> None:
    """The `[network]` keys for a latency matrix."""
    cells = [cell for _, row in table.rows[:50] for cell in row[1:]]
    said = f"{table.title} {table.header[0]}"
    _add_latency_keys(draft, table.name, said, matrix_unit(table), cells, ask, measured=True)


def add_links(draft: Draft, table: Table, ask: Ask, held: set[str]) -> None:
    """The keys for a table of links or pings. `held` are the inventory's sites."""
    headers = _end_headers(table, _ends_of_links(table, ask, held))
    if ragged := [
        header
        for header in headers.values()
        if (c := table.find(header)) is not None and not all(table.texts(c))
    ]:
        draft.set("filter.links", "drop", dict.fromkeys(ragged, ""), f"{GUESSED}: links that lack an end")
    latency = choose_column(table, vocabulary.DELAY, "columns.links", ask)
    width = choose_column(table, vocabulary.CAPACITY, "columns.links", ask)
    if latency is not None:
        header, cells = table.header[latency], table.texts(latency)
        pings = mentions(f"{header} {table.title} {table.name}", vocabulary.ROUND_TRIP) or any(
            best(table, role) is not None for role in (vocabulary.LOSS, vocabulary.RECEIVED, vocabulary.TIME)
        )
        said = header if mentions(header, f"{vocabulary.ROUND_TRIP} {vocabulary.ONE_WAY}") else table.title
        unit = column_unit(table, latency, LATENCY)
        cells = [] if unit_column(table, latency) else cells
        _add_latency_keys(draft, f"{quote(header)} in {table.name}", said, unit, cells, ask, measured=pings)
        ends = [set(table.texts(c)) for c, (use, _, _) in table.uses.items() if use in ("source", "target")]
        # Rows that only just join the sites give the same times as links, and may as well be links.
        if pings and width is None and len(table.rows) >= len(set().union(*ends)):
            draft.set(
                "network", "measured", True, f"{GUESSED}: the rows are pings between pairs, and not links"
            )
        elif not pings and not all(cells):
            draft.make_up("network", "default_latency_ms", 1, _UNKNOWN_LATENCY)
    elif (latency := _distance(table)) is not None:
        in_km = mentions(table.header[latency], "km")
        draft.set(
            "network",
            "latency_unit",
            "km" if in_km else doubted("km"),
            f"{GUESSED}: a km of fibre takes 5 us",
        )
    elif "sites" not in draft.values[""]:
        draft.make_up("network", "default_latency_ms", 1, _UNKNOWN_LATENCY)
    headers["latency_ms"] = "" if latency is None else table.header[latency]
    if width is not None:
        headers["bandwidth_mbps"] = header = table.header[width]
        stated = column_unit(table, width, BANDWIDTH) or unit_column(table, width)
        if not stated and not all(map(has_unit, table.texts(width))):
            # NetBox exports a commit rate in kbit/s, under a header that does not say so.
            units = ["Mbit/s", "kbit/s", "Gbit/s", "bit/s"]
            usual = _usual(table.texts(width))
            units.sort(
                key=(
                    "kbit/s" if mentions(header, "commitrate") else "bit/s" if usual >= 1e6 else "Mbit/s"
                ).__ne__
            )
            _settle(
                draft,
                Question(
                    f"What is the unit of {quote(header)} in {table.name}?",
                    tuple(units),
                    "network.bandwidth_unit",
                ),
                ask,
            )
    draft.map_headers("columns.links", headers)


def add_flows(draft: Draft, table: Table, ask: Ask) -> None:
    """The user's headers in a flows table."""
    headers = _end_headers(table, next(iter(end_pairs(table)), None) or find_ends(table))
    if (rate := choose_column(table, vocabulary.TX, "columns.flows", ask, optional=False)) is not None:
        headers["tx_per_s"] = table.header[rate]
    draft.map_headers("columns.flows", headers)


def add_sites(draft: Draft, table: Table, held: set[str]) -> None:
    """The user's headers in a sites table."""
    names = [c for role in (vocabulary.SITE, vocabulary.ID) for _, c in candidates(table, role)]
    texts = [c for c in table.unused() if not all(map(is_number, table.texts(c)))]
    unique = (c for c in (*names, *texts, *table.unused()) if len(set(table.texts(c))) == len(table.rows))
    known = set(map(fold, held))
    columns = {
        "site": max(unique, key=lambda c: len(known & names_in(table, [c])), default=next(iter(names), 0)),
        "latitude": best(table, vocabulary.LATITUDES),
        "longitude": best(table, vocabulary.LONGITUDES),
    }
    draft.map_headers(
        "columns.sites", {name: table.header[c] for name, c in columns.items() if c is not None}
    )


def _ends_of_links(table: Table, ask: Ask, held: set[str]) -> tuple[int, int] | None:
    """Ask if the table names its ends in two ways, and no inventory settles which are the sites."""
    ends, pairs = find_ends(table, held), end_pairs(table)
    of_places = [pair for pair in pairs[1:4] if header_score(vocabulary.SITE, table.header[pair[0]])]
    options = {table.header[pair[0]]: pair for pair in (ends, *pairs[:1], *of_places) if pair}
    if held or len(options) < 2:
        return ends
    text = f"Which column of {table.name} holds the site at which a link starts?"
    return options.get(ask(Question(text, tuple(options), "columns.links.source")) or "", ends)


def _end_headers(table: Table, ends: tuple[int, int] | None) -> dict[str, str]:
    headers = {}
    for name, column in zip(("source", "target"), ends or (), strict=True):
        table.use(column, name)
        headers[name] = table.header[column]
    return headers


def _distance(table: Table) -> int | None:
    for score, column in candidates(table, vocabulary.DISTANCE):
        plain = all(is_number(cell) and not has_unit(cell) for cell in table.texts(column))
        if (
            score >= SURE
            and plain
            and unit_column(table, column) is None
            and not mentions(table.header[column], "m mi mile miles ft feet meters metres")
        ):
            return column
    return None


def _usual(cells: Sequence[str]) -> float:
    """The median of the plain numbers above 0, or 1."""
    plain = [cell.replace(",", ".") for cell in sample(cells) if is_number(cell) and not has_unit(cell)]
    values = [
        float(cell)
        for cell in plain
        if cell.replace(".", "", 1).lower().replace("e-", "", 1).replace("e+", "", 1).isdecimal()
    ]
    return median([value for value in values if value > 0] or [1])


def _add_latency_keys(
    draft: Draft,
    what: str,
    said: str,
    unit: Unit | None,
    cells: Sequence[str],
    ask: Ask,
    *,
    measured: bool = False,
) -> None:
    """The unit and the kind of latencies. `said` is the file's own word on them."""
    if unit is None and any(is_number(cell) and not has_unit(cell) and cell.strip("0.,") for cell in cells):
        usual = _usual(cells)
        likeliest = "s" if usual < 0.3 else "ms" if usual < 2000 else "us" if usual < 2e6 else "ns"
        units = sorted(("ms", "s", "us", "ns"), key=likeliest.__ne__)
        _settle(draft, Question(f"What is the unit of {what}?", tuple(units), "network.latency_unit"), ask)
    if speaks_of_round_trips(said):
        draft.set("network", "latency_kind", "round-trip", f'{GUESSED}: halved; or "one-way"')
    elif mentions(said, vocabulary.ONE_WAY):
        draft.set("network", "latency_kind", "one-way")
    elif measured:
        # Taking a round trip for one way errs on the safe side.
        kinds = ("one-way", "round-trip")
        _settle(
            draft,
            Question(f"Are the times of {what} one-way, or round trips?", kinds, "network.latency_kind"),
            ask,
        )


def _settle(draft: Draft, question: Question, ask: Ask) -> None:
    """Write the user's answer, or else the likeliest option with the mark of a made-up value."""
    section, key = question.key.split(".")
    if (answer := ask(question)) is not None:
        draft.set(section, key, answer)
    else:
        others = ", ".join(map(quote, question.options[1:]))
        draft.set(section, key, doubted(question.options[0]), f"{GUESSED}: or {others}")


def made_up_nodes(draft: Draft, paths: dict[str, Path]) -> bytes:
    """A nodes table for the draft's network. `paths` has the user's file for each key that names one."""
    data: dict[str, object] = {key: str(path.absolute()) for key, path in paths.items()}
    data |= {
        "nodes": "",
        "network": dict(draft.values["network"]),
        "columns": {part: draft.values[f"columns.{part}"] for part in ("links", "sites")},
        "filter": {"links": draft.values["filter.links"]},
        # Only the names of the sites matter here. `check` asks about a doubtful decimal mark later.
        "files": {"decimal": "."},
    }
    take_marks(data)
    findings = Findings()
    with findings.gather():
        config = ScenarioFile.model_validate(data | dict.fromkeys(paths, "")).model_copy(
            update={key: data[key] for key in paths}
        )
        network = read_network(Folder(Path()), config, KnownSites(), findings)
    findings.raise_faults()
    sites = _reachable_sites(network)
    if not sites:
        raise InputError(f"{network.name} holds no sites. Check that it is the right file.")
    if apart := len(network.topology) - len(sites):
        draft.remarks.append(
            f"No nodes were put at {counted(apart, 'site')} that the largest part does not reach."
        )
    count = min(max(_NODES_PER_SITE * len(sites), _FEWEST_NODES), _MOST_NODES)
    rows = (
        (f"{MADE_UP_NODE}{kind}-{number + 1:03d}", sites[number * len(sites) // count], *figures)
        for number, (kind, *figures) in zip(range(count), cycle(_DEVICES))
    )
    return csv_bytes(("id", "site", "verify_per_s", "uplink_mbps", "risk", "tx_per_s"), rows)


def _reachable_sites(network: SiteMap) -> list[str]:
    """Sites that all have a latency to each other."""
    sites = list(network.topology)
    if network.measured is None:
        largest = max(nx.connected_components(network.topology), key=len, default=set())
        return [site for site in sites if site in largest]
    gaps = np.isnan(network.measured)
    chosen: list[int] = []
    for site in np.argsort(gaps.sum(axis=1), kind="stable").tolist():
        if not gaps[site, chosen].any():
            chosen.append(site)
    return [sites[site] for site in sorted(chosen)]
