"""The nodes table, after `[columns]`, `[filter]` and `[defaults]`."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

from iiot_shard.arrays import Floats
from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.bounds import MAX_NODES
from iiot_shard.scenario.columns import best
from iiot_shard.scenario.filters import apply_filter
from iiot_shard.scenario.findings import Findings, counted, listing, printable, quote
from iiot_shard.scenario.formats.cells import Row
from iiot_shard.scenario.formats.frames import Source
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.tables import Table, read_table
from iiot_shard.scenario.formats.toml_out import toml_value
from iiot_shard.scenario.inventory.odd_rows import odd_rows
from iiot_shard.scenario.names import distinct, fold
from iiot_shard.scenario.network.coordinates import row_places, site_places
from iiot_shard.scenario.network.geography import Place
from iiot_shard.scenario.node_numbers import NODE_NUMBERS, OPTIONAL, REQUIRED
from iiot_shard.scenario.schema import ScenarioFile
from iiot_shard.scenario.settings import MIN_SHARD_SIZE

NUMBERS = {name: NODE_NUMBERS[name].kind for name in REQUIRED}
NODE_COLUMNS = ("id", "site", *NUMBERS, "group")
ONE_SITE = "site"
ROLES = {
    role.name: role
    for role in (
        vocabulary.ID,
        vocabulary.SITE,
        vocabulary.VERIFY,
        vocabulary.UPLINK,
        vocabulary.RISK,
        vocabulary.TX,
    )
}
OPTIONAL_ROLES = {role.name: role for role in (vocabulary.PRICE, vocabulary.ROOM, vocabulary.PEER)}


@dataclass
class Inventory:
    """The rows that the filter keeps. A value with a fault is NaN or empty."""

    table: Table
    positions: dict[str, int]
    """Where the table has each of our columns."""
    ids: list[str]
    sites: list[str]
    groups: list[str]
    filtered_out: list[str]
    numbers: dict[str, Floats] = field(default_factory=dict)
    """Filled by `read_numbers`, once it is known which nodes never vote."""
    places: dict[str, Place] = field(default_factory=dict)
    """The coordinates of the sites, where the table gives them."""
    keys_used: set[tuple[str, ...]] = field(default_factory=set)
    """The keys of `[defaults]` and `[values]` that gave some node a number."""
    given: list[str] = field(default_factory=list)
    """The optional numbers that some node has."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The first fault of each optional column that could not be read."""
    _indexes: dict[str, dict[str, list[int]]] = field(default_factory=dict)

    def locate(self, name: str) -> int | None:
        """The position of a column, by our name or the user's header."""
        return _locate(self.table, self.positions, name)

    def column(self, name: str, place: str) -> list[str]:
        """Each node's text in a column, for the key of the scenario that ends `place`."""
        ours = {"id": self.ids, "site": self.sites, "group": self.groups}
        index = self.locate(name)
        if index is not None:
            self.table.use(index, place.rpartition(", ")[2].partition(".")[0])
        if "id_within" in self.positions and name != "id":
            # Such ids are not what the user's own column holds.
            del ours["id"]
        for own, values in ours.items():
            if any(values) and (header_key(name) == own or index == self.positions.get(own, -1)):
                return values
        if index is None:
            raise self.table.lacks(name, place)
        return self.table.texts(index)

    def index(self, name: str, place: str) -> dict[str, list[int]]:
        """The rows of each value of a column, whatever its letter case."""
        cells = self.column(name, place)
        if name not in self._indexes:
            rows, folded = defaultdict(list), cache(fold)
            for row, cell in enumerate(cells):
                rows[folded(cell)].append(row)
            self._indexes[name] = dict(rows)
        return self._indexes[name]

    def further_columns(self) -> dict[str, list[str]]:
        """Every column that does not bear one of our names, by its header. Mapped ones stay too."""
        ours = {
            i for name, i in self.positions.items() if header_key(self.table.header[i]) == header_key(name)
        }
        further: dict[str, list[str]] = {}
        for index, header in enumerate(self.table.header):
            if index not in ours and (any(cells := self.table.texts(index)) or header):
                name = header if header and header not in further else f"{header or 'column'} {index + 1}"
                further[str(name)] = [str(cell) for cell in cells]
        return further


def read_inventory(path: Source, config: ScenarioFile, findings: Findings) -> Inventory:
    """Read the nodes table, recording its faults."""
    headers: dict[str, str] = {
        name: getattr(config.columns, name) for name in (*NODE_COLUMNS, "id_within", "latitude", "longitude")
    }
    # An optional column is looked for later, unless the scenario names it.
    headers |= {
        name: header for name in OPTIONAL if (header := getattr(config.columns, name)) not in (name, "")
    }
    table = read_table(
        path, headers.values(), findings, config.files, sheet=config.files.sheets.nodes, known=config.groups
    )
    positions = _find_columns(table, headers, config)
    all_ids = _ids(table, positions)
    apply_filter(table, config.filter, "filter", lambda name: _locate(table, positions, name))
    if config.filter.one_row_per_id:
        table.rows = _first_rows(table, _ids(table, positions))
    if len(table.rows) > MAX_NODES:
        raise InputError(
            f"{table.name} has {len(table.rows):,} nodes, more than the limit of {MAX_NODES:,}. "
            "Plan a part at a time with [filter]."
        )
    if len(table.rows) < MIN_SHARD_SIZE:
        after = " after [filter]" if len(all_ids) > len(table.rows) else ""
        findings.fault(
            f"{table.name} has {counted(len(table.rows), 'node')}{after}. "
            f"A shard needs at least {MIN_SHARD_SIZE}."
        )

    def texts(name: str, default: str | None) -> list[str]:
        cells = table.texts(positions[name]) if name in positions else [""] * len(table.rows)
        return [str(cell or default or "") for cell in cells]

    ids = _ids(table, positions)
    if "id" in positions:
        _check_ids(table, positions["id"], ids)
        _doubt_odd_rows(table, positions["id"])
    places = _places(table, positions, config)
    sites = texts("site", config.defaults.site)
    if "site" not in positions and any(places):
        # To a hundredth of a degree, which is a kilometre or 5 us.
        sites = [
            f"{place[0]:.2f}, {place[1]:.2f}" if place else site
            for place, site in zip(places, sites, strict=True)
        ]
    for row, site in enumerate(sites):
        if not site and "site" not in positions and any(places):
            table.fault(
                row, positions["latitude"], "the node has no coordinates. Add them, or drop it with [filter]."
            )
        elif not site and not config.has_network:
            sites[row] = ONE_SITE
        elif not site and "site" in positions:
            table.fault(row, positions["site"], "the cell is empty. Name a site, or set defaults.site.")
    if not config.has_network and not any(places):
        # Without a network to say how a site is spelt, its first row does.
        names, site_of = distinct(sites)
        sites = [names[index] for index in site_of.tolist()]
    table.number_columns = [positions[name] for name in NUMBERS if name in positions]
    kept = {"", *ids}
    filtered_out = [name for name in dict.fromkeys(all_ids) if name not in kept]
    inventory = Inventory(table, positions, ids, sites, texts("group", config.defaults.group), filtered_out)
    if any(places):
        inventory.places = site_places(sites, places, table.name, findings)
    return inventory


def _find_columns(table: Table, headers: dict[str, str], config: ScenarioFile) -> dict[str, int]:
    given = [config.defaults, *(entry for entries in config.values.values() for entry in entries.values())]
    optional = {name for values in given for name, value in values if value is not None}
    optional |= {"group", "id_within", "latitude", "longitude"}
    if not config.has_network:
        optional.add("site")
    positions: dict[str, int] = {}
    for name, header in headers.items():
        if header and header != name:
            index = table.require(header, f"Correct columns.{name}.")
        elif name in optional:
            index = table.find(header)
        elif (index := table.find(header)) is None:
            _lacks(table, name, header)
        if index is not None:
            positions[name] = index
            if name not in ("latitude", "longitude"):
                table.use(index, name)
    # So that filters and rules can say "shard". The header may as well be that of another file.
    if config.columns.shard != "shard" and (index := table.find(config.columns.shard)) is not None:
        positions["shard"] = index
        table.use(index, "shard")
    return positions


def _lacks(table: Table, name: str, header: str) -> None:
    likely = best(table, ROLES[name])
    yours = quote("your header" if likely is None else table.header[likely])
    fill = "." if name == "id" else f", or give all nodes one value with [defaults] {name} = ..."
    table.require(header, f"Name yours with [columns] {name} = {yours}{fill}")


def _locate(table: Table, positions: dict[str, int], name: str) -> int | None:
    return positions[name] if name in positions else table.find(name)


def _ids(table: Table, positions: dict[str, int]) -> list[str]:
    ids = (
        [str(cell) for cell in table.texts(positions["id"])] if "id" in positions else [""] * len(table.rows)
    )
    if "id_within" in positions:
        scopes = table.texts(positions["id_within"])
        return [
            f"{scope}/{name}" if name and scope else name for scope, name in zip(scopes, ids, strict=True)
        ]
    return ids


def _first_rows(table: Table, ids: list[str]) -> list[Row]:
    first: dict[str, int] = {}
    rows = [
        own for row, own in enumerate(table.rows) if not ids[row] or first.setdefault(ids[row], row) == row
    ]
    if len(rows) < len(ids):
        table.findings.note(
            f"{table.name}: ids repeat, so its {len(ids):,} rows are {counted(len(rows), 'node')}. "
            "The first row of each counts."
        )
    return rows


def _places(table: Table, positions: dict[str, int], config: ScenarioFile) -> list[Place | None]:
    """Each row's coordinates. Beside a network they are read only if the scenario names their headers."""
    asked = config.columns.model_fields_set & {"latitude", "longitude"}
    given = all(name in positions and any(table.texts(positions[name])) for name in ("latitude", "longitude"))
    if given and (asked or not config.has_network):
        return row_places(table, positions["latitude"], positions["longitude"])
    return []


def _doubt_odd_rows(table: Table, column: int) -> None:
    if rows := odd_rows(table):
        names = [next(filter(None, table.rows[row][1])) for row in rows]
        ids = list(dict.fromkeys(printable(table.rows[row][1][column]) for row in rows))[:12]
        table.findings.note(
            f"{table.name}: {listing(names, 12)} may be headings or summary rows, yet each is a node. "
            f"To leave them out, write [filter] drop = {toml_value({printable(table.header[column]): ids})}"
        )


def _check_ids(table: Table, column: int, ids: list[str]) -> None:
    seen: dict[str, int] = {}
    for row, name in enumerate(ids):
        if not name:
            table.fault(row, column, "the cell is empty. Give the node an id, or remove the row.")
        elif seen.setdefault(name, row) != row:
            first = table.rows[seen[name]][0]
            table.fault(row, column, f"{quote(name)} is also in row {first}. Give each node its own id.")
    if len(seen) < len(ids) - ids.count(""):
        table.findings.note(
            f"{table.name}: if ids are unique only within a site, set columns.id_within to its header. If a "
            "device has several rows, as one for each port, set filter.one_row_per_id = true."
        )
