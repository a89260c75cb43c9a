"""Sites that are given by their coordinates: in a sites table, or in columns of the nodes table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import best
from iiot_shard.scenario.findings import Findings, listing, printable, quote
from iiot_shard.scenario.formats.frames import Source
from iiot_shard.scenario.formats.number_columns import read_quantities
from iiot_shard.scenario.formats.quantities import LATITUDE, LONGITUDE
from iiot_shard.scenario.formats.tables import Table, read_table
from iiot_shard.scenario.names import Names, fold
from iiot_shard.scenario.network.geography import FIBRE_KM_PER_MS, Place, fibre_latencies_ms, fibre_latency_ms
from iiot_shard.scenario.network.site_map import KnownSites, SiteMap, check_pairs, pairwise_map
from iiot_shard.scenario.schema import ScenarioFile

_ONE_SITE_MS = 0.25
"""50 km."""
_MOST_KEYS = 30


def row_places(table: Table, latitude: int, longitude: int) -> list[Place | None]:
    """Each row's coordinates, where it has both."""
    north = read_quantities(table, latitude, LATITUDE, np.nan, "latitude", None, "")
    east = read_quantities(table, longitude, LONGITUDE, np.nan, "longitude", None, "")
    return [(y, x) if y == y and x == x else None for y, x in zip(north.tolist(), east.tolist(), strict=True)]


def site_places(
    sites: Sequence[str], places: Sequence[Place | None], name: str, findings: Findings
) -> dict[str, Place]:
    """The first coordinates of each site."""
    found: dict[str, Place] = {}
    spread = [
        site
        for site, place in dict.fromkeys(zip(sites, places, strict=True))
        if site and place and fibre_latency_ms(found.setdefault(site, place), place) > _ONE_SITE_MS
    ]
    if spread:
        findings.note(
            f"{name} puts {listing(list(dict.fromkeys(spread)))} at places far apart. The first counts."
        )
    if at_zero := [site for site, place in found.items() if place == (0, 0)]:
        findings.note(f"{name} puts {listing(at_zero)} at 0, 0, in the Atlantic. Remove unknown coordinates.")
    return found


def read_sites(path: Source, config: ScenarioFile, known: KnownSites, findings: Findings) -> KnownSites:
    """Add the places and the other names in a sites table, under the inventory's spelling."""
    headers = config.columns.sites.model_dump()
    table = read_table(
        path, headers.values(), findings, config.files, sheet=config.files.sheets.sites, known=known.names
    )
    # Beside a network, the table may only say what its names stand for.
    if (config.links or config.latency_matrix) and best(table, vocabulary.LATITUDES) is None:
        headers = {ours: own for ours, own in headers.items() if ours == "site" or own != ours}
    site, *axes = table.require_all(headers, "columns.sites")
    table.use(site, "site")
    held = Names(known.names)
    names = [str(cell) if (i := held.find(cell)) is None else held.names[i] for cell in table.texts(site)]
    places = site_places(names, row_places(table, *axes), table.name, findings) if len(axes) == 2 else {}
    keys = {table.header[column]: [*map(fold, table.texts(column))] for column in table.unused()[:_MOST_KEYS]}
    other_names = {
        header: {cell: name for cell, name in zip(cells, names, strict=True) if cell and name}
        for header, cells in keys.items()
        if len(set(cells) - {""}) == len(cells) - cells.count("")
    }
    findings.readings += table.readings()
    return replace(known, places=places or known.places, other_names=other_names)


def map_of_places(name: str, places: Mapping[str, Place], findings: Findings) -> SiteMap:
    """Every pair of sites joined by a straight fibre."""
    check_pairs(name, len(places))
    findings.note(
        f"{printable(name)} gives only the coordinates of its sites, so the straight distance at "
        f"{FIBRE_KM_PER_MS} km/ms, the speed of light in fibre, is used. Real routes are slower: "
        f"measure them, and name the list as {quote('links')}."
    )
    return pairwise_map(name, list(places), fibre_latencies_ms(list(places.values())))
