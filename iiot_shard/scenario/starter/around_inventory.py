"""The keys for a user's inventory: which of its columns are ours, and which of its rows are nodes."""

import re
from collections import Counter
from collections.abc import Collection

from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import OURS, SURE, best, candidates, header_score, is_one_of, sample
from iiot_shard.scenario.filters import sort_states
from iiot_shard.scenario.formats.quantities import is_number
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.inventory.nodes import NUMBERS, ROLES
from iiot_shard.scenario.inventory.odd_rows import odd_rows
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.scenario.starter.classes import add_values, is_risk_scale
from iiot_shard.scenario.starter.questions import Ask, ask_column, choose_column
from iiot_shard.scenario.starter.sizing import add_shared_risks, choose_sizes
from iiot_shard.scenario.starter.templates import GUESSED, MADE_UP, Draft


def add_inventory(draft: Draft, table: Table, ask: Ask, sites: Collection[str] = ()) -> set[str]:
    """Add `[columns]`, `[filter]`, the values that the table lacks, and its slow devices as clients.

    `sites` are the names in the user's network, if there is one. Returns the inventory's sites.
    """
    has_network = bool(sites)
    drop = _drop_rows(table)
    found = _choose_columns(table, ask, sites)
    if has_network and "site" in found and not all(table.texts(found["site"])):
        drop.setdefault(table.header[found["site"]], []).append("")
        table.rows = [row for row in table.rows if row[1][found["site"]]]
    one_row_per_id = _choose_id(table, found, ask)
    found |= choose_sizes(draft, table, ask)
    headers = {name: table.header[found[name]] for name in ("id", "id_within", *found) if name in found}
    # A column that bears our name and was not chosen would be read all the same.
    headers |= {name: "" for name in ROLES if name not in found and table.find(name) is not None}
    if not has_network:
        headers |= _coordinates(table)
    draft.map_headers("columns", headers)
    if drop:
        draft.set("filter", "drop", drop, f"{GUESSED}: these rows are no working devices")
    if one_row_per_id:
        draft.set(
            "filter", "one_row_per_id", True, f"{GUESSED}: hosts repeat, and the first row of each counts"
        )
    if "shard" in found and not all(table.texts(found["shard"])):
        today = drop | {table.header[found["shard"]]: ""}
        draft.suggest("filter", "drop", today, "keeps only the nodes that are in a shard today")
    if "site" in found and not all(table.texts(found["site"])):
        draft.set("defaults", "site", "unknown", MADE_UP)
    add_values(draft, table, {name: found[name] for name in NUMBERS if name in found})
    add_shared_risks(draft, table, found)
    return set(table.texts(found["site"])) if "site" in found else set()


def _drop_rows(table: Table) -> dict[str, list[str]]:
    """Take out headings, totals and devices that are out of service, and return the filter that does so."""
    drop: dict[str, list[str]] = {}
    odd = set(odd_rows(table))
    devices = [cells for row, (_, cells) in enumerate(table.rows) if row not in odd]
    taken = (
        {column: {fold(cells[column]) for cells in devices} for column in range(len(table.header))}
        if odd
        else {}
    )
    for row in sorted(odd):
        cells = table.rows[row][1]
        # A cell that no device has, and best one that says something.
        for column in sorted(taken, key=lambda column: not cells[column]):
            if table.header[column] and fold(cells[column]) not in taken[column]:
                if cells[column] not in drop.setdefault(table.header[column], []):
                    drop[table.header[column]].append(cells[column])
                break
    table.rows = [own for row, own in enumerate(table.rows) if row not in odd]
    # Where the table is a deployment, a member that is down is still a member. `check` names such nodes.
    for _, status in candidates(table, vocabulary.STATUS) if _shard_column(table) is None else ():
        out = sort_states(table.header[status], table.texts(status))[0]
        working = [row for row in table.rows if row[1][status] not in out]
        # A fleet that is all planned is what the user wants to plan.
        if out and len(working) >= MIN_SHARD_SIZE:
            drop.setdefault(table.header[status], []).extend(out)
            table.rows = working
    return drop


def _choose_columns(table: Table, ask: Ask, sites: Collection[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for name in (*NUMBERS, "site"):
        column = table.find(name)
        if name == "site" and (by_values := _column_of_sites(table, sites)) is not None:
            table.use(column := by_values, name)
        elif column is not None and not (name == "site" and _is_sparse(table, column)):
            table.use(column, name)
        else:
            column = choose_column(table, ROLES[name], "columns", ask)
        if column is None and name == "risk":
            column = _risk_words(table)
        if column is not None and any(table.texts(column)):
            found[name] = column
    if (column := _shard_column(table)) is not None:
        found["shard"] = column
        table.use(column, "shard")
    return found


def _column_of_sites(table: Table, sites: Collection[str]) -> int | None:
    """The column whose values are the network's sites, whatever it is called."""
    known = set(map(fold, sites))
    options = []
    for column in table.unused() if known else ():
        cells, score = sample(table.texts(column)), header_score(vocabulary.SITE, table.header[column])
        share = sum(fold(cell) in known for cell in cells) / max(len(cells), 1)
        # Numbers match numbered sites by chance.
        if share > 0.5 and not _is_sparse(table, column) and (score or not all(map(is_number, cells))):
            options.append((bool(score), round(share, 1), score, -column))
    return -max(options)[-1] if options else None


def _shard_column(table: Table) -> int | None:
    for score, column in candidates(table, vocabulary.SHARD):
        # A radio's channel is a number, and a network's subnet an address.
        cells = [cell for cell in table.texts(column) if cell]
        if not any(re.match(r"\d+\.\d+\.", cell) for cell in cells) and (
            score >= SURE or not any(map(is_number, cells))
        ):
            return column
    return None


def _is_sparse(table: Table, column: int) -> bool:
    return 2 * table.texts(column).count("") > len(table.rows)


def _risk_words(table: Table) -> int | None:
    """A column that rates the risk as low, medium or high."""
    for column in table.unused():
        header = table.header[column]
        if is_risk_scale(table.texts(column)) and (
            header_score(vocabulary.RISK, header)
            or is_one_of(header, "risklevel riskclass riskrating risikostufe risikoklasse")
        ):
            table.use(column, "risk")
            return column
    return None


def _choose_id(table: Table, found: dict[str, int], ask: Ask) -> bool:
    """Add `id`, and `id_within` if names repeat across sites. Return whether a device has several rows."""

    def is_unique(*columns: int) -> bool:
        return len({tuple(cells[c] for c in columns) for _, cells in table.rows}) == len(table.rows)

    # Links may join the devices themselves, and each is then its own site.
    free = [
        *table.unused(),
        *(
            c
            for name, c in found.items()
            if name == "site" and is_unique(c) and not header_score(vocabulary.SITE, table.header[c])
        ),
    ]
    named = [(score, c) for score, c in candidates(table, vocabulary.ID, free) if all(table.texts(c))]
    ours = table.find("id")
    # An export's ID is its database's row number. People know a device by its name.
    if ours is not None and all(table.texts(ours)) and is_unique(ours):
        in_our_form = any(
            header_score(ROLES[name], table.header[c]) == OURS for name, c in found.items() if name in NUMBERS
        )
        if (in_our_form and table.find("url") is None) or not all(
            cell.removesuffix(".0").isdigit() for cell in table.texts(ours)
        ):
            named.insert(0, (OURS, ours))
    has_details = best(table, vocabulary.DETAIL) is not None
    for _, column in named:
        found["id"] = column
        if is_unique(column):
            return False
        if "site" in found and all(table.texts(found["site"])) and is_unique(column, found["site"]):
            found["id_within"] = found["site"]
            return False
        if (
            has_details
            and len(set(table.texts(column))) >= MIN_SHARD_SIZE
            and _only_details_differ(table, column, named)
        ):
            return True
    others = [
        c
        for c in table.unused()
        if all(cells := table.texts(c)) and is_unique(c) and not all(map(is_number, cells))
    ]
    if not named and others:
        found["id"] = ask_column(table, "id", others, "columns", ask, optional=False) or others[0]
    elif likely := [*(c for _, c in (named or candidates(table, vocabulary.ID))), *table.unused()]:
        # Its repeats or gaps are then reported row by row.
        found["id"] = likely[0]
    return False


def _only_details_differ(table: Table, column: int, named: list[tuple[float, int]]) -> bool:
    """Whether rows that share a name share their serial number, tag or address too, where they have one."""
    marks = [
        c
        for _, c in named
        if c != column and not is_one_of(table.header[c], "id ip ipaddress mac macaddress")
    ]
    pairs = Counter(
        name for name, *_ in {(cells[column], *(cells[c] for c in marks)) for _, cells in table.rows}
    )
    return max(pairs.values()) == 1


def _coordinates(table: Table) -> dict[str, str]:
    columns = {role.name: best(table, role) for role in (vocabulary.LATITUDES, vocabulary.LONGITUDES)}
    if None in columns.values():
        return {}
    return {name: table.header[column] for name, column in columns.items() if column is not None}
