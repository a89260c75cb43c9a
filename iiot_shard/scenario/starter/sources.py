"""What kind of file a user has brought."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import (
    SURE,
    are_hosts,
    best,
    candidates,
    find_ends,
    header_score,
    is_one_of,
    mentions,
    sample,
)
from iiot_shard.scenario.filters import sort_states
from iiot_shard.scenario.findings import Findings, listing, printable
from iiot_shard.scenario.formats.cells import Row, width
from iiot_shard.scenario.formats.graph_files import read_graph_file
from iiot_shard.scenario.formats.kinds import kind_of
from iiot_shard.scenario.formats.quantities import has_unit, is_number
from iiot_shard.scenario.formats.rows import HEADER_SEARCH_ROWS, read_rows
from iiot_shard.scenario.formats.tables import Table, as_table
from iiot_shard.scenario.inventory.nodes import NODE_COLUMNS, NUMBERS, ROLES
from iiot_shard.scenario.network.attributes import attribute
from iiot_shard.scenario.network.matrix import matrix_table
from iiot_shard.scenario.settings import Files

Kind = Literal["nodes", "configtx", "graph", "links", "latency_matrix", "sites", "flows"]

_USUAL_HEADERS = (*NODE_COLUMNS, "name", "hostname", "device", "location", "source", "target", "from", "to")
_ANY_ROLE = (*ROLES.values(), vocabulary.DELAY, vocabulary.CAPACITY, vocabulary.LATITUDES, vocabulary.STATUS)


@dataclass(frozen=True)
class Source:
    """A user's file. `file` is its name in the new folder."""

    path: Path
    file: str
    kind: Kind
    table: Table | None = None

    def site_names(self, held: Collection[str] = ()) -> set[str]:
        """All that may name a site in a network's file. `held` are the likely sites of the inventory."""
        if self.table is None:
            raw = read_graph_file(self.path, None, Findings())
            return {
                name
                for site in raw.sites
                for key in ("label", "name", "id")
                if (name := attribute(site, key))
            }
        if self.kind == "latency_matrix":
            return {*self.table.header[1:], *self.table.texts(0)}
        columns = find_ends(self.table, held) if self.kind == "links" else None
        return {
            cell for column in columns or self.table.unused() for cell in self.table.texts(column) if cell
        }


def read_source(path: Path) -> Source:
    """Tell what a file is by its name, its shape and its headers."""
    name = printable(path.name)
    # A file name need not be valid Unicode, and TOML must be.
    file = path.name.encode(errors="replace").decode().replace("?", "_")
    if path.suffix.lower() == ".toml":
        raise InputError(f"{name} is TOML. Start from a topology, a latency matrix or an inventory.")
    if (kind := kind_of(path)) != "table":
        return Source(path, file, kind)
    rows, delimiter = read_rows(path, _USUAL_HEADERS, Findings(), None, None, ())
    header = _header(rows)
    square = len(rows) <= HEADER_SEARCH_ROWS + 2 * max(len(cells) for _, cells in rows[:HEADER_SEARCH_ROWS])
    # A doubtful decimal mark does not change what a table is. `check` asks about it later.
    table = as_table(name, rows, delimiter, header or _USUAL_HEADERS, Findings(), ".")
    ends = find_ends(table)
    delay = best(table, vocabulary.DELAY) if ends else None
    if delay is not None and header_score(vocabulary.DELAY, table.header[delay]):
        return Source(path, file, "links", table)
    if (
        square
        and not (ends and mentions(table.header[ends[0]], vocabulary.SOURCE))
        and (matrix := matrix_table(path, Files(), (), Findings()))
    ):
        return Source(path, file, "latency_matrix", matrix)
    if header is None and any(map(is_number, table.header)):
        raise InputError(
            f"{name} starts with values ({listing(table.header, 4)}), and is no square matrix. "
            "Add a first row that names its columns, such as source, target, latency_ms."
        )
    return Source(path, file, _kind(table, ends) if delay is None else "links", table)


def _header(rows: list[Row]) -> list[str] | None:
    """The first row that is nearly full, has no number, and has some word that we know."""
    top = [cells for _, cells in rows[:HEADER_SEARCH_ROWS]]
    usual = sorted(map(width, top))[len(top) // 2]
    known = f"{vocabulary.SOURCE} {vocabulary.ENDS}"
    for cells in top:
        filled = [cell for cell in cells if cell]
        if any(is_number(cell) and not has_unit(cell) for cell in filled) or 4 * len(filled) < 3 * usual:
            continue
        if cells[0].startswith("# ") and len(top) > 1 and cells is top[0] and not any(map(is_number, top[1])):
            continue
        if any(
            mentions(cell, known) or any(header_score(role, cell) for role in _ANY_ROLE) for cell in filled
        ):
            return filled
    return None


def _kind(table: Table, ends: tuple[int, int] | None) -> Kind:
    def has(role: vocabulary.Role) -> bool:
        return any(score >= SURE for score, _ in candidates(table, role))

    if ends and table.find("site") is None:
        if best(table, vocabulary.TX) is not None and not has(vocabulary.CAPACITY):
            return "flows"
        of_links = "circuit link cable tunnel leitung verbindung liaison enlace weight cost"
        if (
            len(table.header) == 2
            or has(vocabulary.CAPACITY)
            or has(vocabulary.DISTANCE)
            or any(mentions(header, f"{of_links} {vocabulary.ENDS}") for header in table.header)
        ):
            return "links"
        raise InputError(f"{table.name} may list links, but has no latency. Add a column latency_ms.")
    ids = [table.header[column] for _, column in candidates(table, vocabulary.ID)]
    devices = any(mentions(header, vocabulary.DEVICE_WORDS) for header in ids)
    numbers = any(has(ROLES[name]) for name in NUMBERS)
    if has(vocabulary.LATITUDES) and has(vocabulary.LONGITUDES) and not devices and not numbers:
        column = best(table, vocabulary.SITE)
        sites = [] if column is None else table.texts(column)
        if len(set(sites)) == len(sites) or not ids:
            return "sites"
    signs = [has(role) for role in (vocabulary.SITE, vocabulary.ADDRESS, vocabulary.SHARD)]
    signs.append(any(map(_names_devices, (table.texts(c) for _, c in candidates(table, vocabulary.CLASS)))))
    signs.append(_has_states(table))
    only_names = all(is_one_of(header, "id name") for header in table.header)
    other_list = any(mentions(header, vocabulary.OTHER_LISTS) for header in table.header)
    # In a language that we do not know, the cells may still be addresses or names such as srv-1.
    by_values = any(are_hosts(sample(table.texts(column))) for column in table.unused()[:20])
    if table.rows and (
        devices or numbers or only_names or (not other_list and (by_values or (ids and any(signs))))
    ):
        return "nodes"
    if not table.rows:
        raise InputError(f"{table.name} has a header and no rows. Check that it is the right file.")
    raise InputError(
        f"{table.name}: no column looks like that of an inventory or a network. Its columns are "
        f'{listing(table.header, 12)}. Call a column of device names "node", or those of links "source", '
        '"target" and "latency_ms".'
    )


def _has_states(table: Table) -> bool:
    """Whether some column says which rows are in service."""
    columns = [(table.header[c], table.texts(c)) for _, c in candidates(table, vocabulary.STATUS)]
    return any(set(cells) - {"", *sort_states(header, cells)[1]} for header, cells in columns)


def _names_devices(cells: list[str]) -> bool:
    return any(
        mentions(cell, " ".join(vocabulary.DEVICES.values())) for cell in list(dict.fromkeys(cells))[:50]
    )
