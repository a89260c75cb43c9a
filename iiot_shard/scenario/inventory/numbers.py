"""Each node's numbers: from its cell, else `[values]`, else `[defaults]`."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from iiot_shard.arrays import Flags, Floats
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import is_one_of
from iiot_shard.scenario.findings import Findings, counted, did_you_mean, listing, printable, quote
from iiot_shard.scenario.formats.headers import header_key, stated_unit
from iiot_shard.scenario.formats.number_columns import column_unit, read_quantities
from iiot_shard.scenario.formats.quantities import COST, has_unit, unit_of
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.formats.toml_out import toml_value
from iiot_shard.scenario.formats.units import money_parts
from iiot_shard.scenario.inventory.nodes import Inventory
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.node_numbers import NODE_NUMBERS, REQUIRED, needed_numbers
from iiot_shard.scenario.schema import NodeValues, ScenarioFile

MOST_WORDS = 12
"""A column with more different words than this does not hold classes."""

Class = tuple[tuple[str, str, str], list[int], NodeValues]
"""An entry of `[values]`: its key, its rows and what it gives them."""

_NUMBER = r"[0-9]{1,15}(?:[.,][0-9]{1,15})?"


def read_numbers(inventory: Inventory, config: ScenarioFile, clients: Flags) -> None:
    """Fill `inventory.numbers` and `inventory.keys_used`. `clients` need only their traffic."""
    classes = list(_classes(inventory, config))
    needs = needed_numbers(config.limits, config.pick.rule, config.peers is not None)
    for name in NODE_NUMBERS:
        stated = (config.defaults, config.units, *(given for _, _, given in classes))
        if name in (*REQUIRED, *needs, *inventory.positions) or any(
            getattr(s, name) is not None for s in stated
        ):
            _read(inventory, name, config, classes, clients)
        else:
            _try_to_read(inventory, name, config, clients)


def _try_to_read(inventory: Inventory, name: str, config: ScenarioFile, clients: Flags) -> None:
    """Read a column that nothing asks for. It may bear our name by chance, so a fault is only a warning."""
    table = inventory.table
    if not any(header_key(header) == header_key(name) for header in table.header):
        return
    rows = [(number, cells.copy()) for number, cells in table.rows]
    trial = replace(table, rows=rows, findings=Findings(), uses=dict(table.uses))
    tried = replace(inventory, table=trial, numbers=dict(inventory.numbers), given=[])
    _read(tried, name, config, [], clients)
    if trial.findings.count:
        inventory.unreadable[name] = fault = trial.findings.error().faults[0]
        table.findings.note(f"{fault} Until then, no node has a {name}.")
        return
    inventory.numbers, table.uses = tried.numbers, trial.uses
    inventory.given += tried.given
    for note in trial.findings.notes:
        table.findings.note(note)


def _read(
    inventory: Inventory, name: str, config: ScenarioFile, classes: list[Class], clients: Flags
) -> None:
    number, table = NODE_NUMBERS[name], inventory.table
    optional = number.fallback is not None
    column = inventory.positions.get(name)
    if optional and column is None and getattr(config.columns, name):
        column = table.find(name)
    needed = ~clients if optional or number.for_client is not None else np.ones_like(clients)
    values, empty = _cells(inventory, name, column, config, classes)
    for key, rows, given in classes:
        if (value := getattr(given, name)) is not None:
            filled = np.array(rows, dtype=np.int64)[empty[rows]]
            values[filled], empty[filled] = value, False
            if needed[filled].any():
                inventory.keys_used |= {key, (*key, name)}
    if (lacking := empty & needed).any() and not (optional and getattr(config.defaults, name) is None):
        values[lacking] = _default(inventory, name, column, config, lacking)
        empty &= ~lacking
    if number.fallback is None:
        values[empty] = number.for_client
    else:
        base = inventory.numbers[number.fallback_times][empty] if number.fallback_times else 1
        values[empty] = number.fallback * base
        inventory.given += [] if empty.all() else [name]
        if name == "cost" and not empty.all() and len(free := np.flatnonzero(empty & needed)):
            table.findings.note(
                f"{table.name}: {listing([inventory.ids[row] for row in free], 3)} have no cost, "
                "so each costs 1. Give their costs, or set defaults.cost."
            )
    inventory.numbers[name] = values


def _classes(inventory: Inventory, config: ScenarioFile) -> Iterator[Class]:
    table = inventory.table
    for column, entries in config.values.items():
        place = f"values.{printable(column)}"
        with table.findings.gather():
            rows_of = inventory.index(column, place)
            absent = []
            for label, given in entries.items():
                rows = rows_of.get(fold(label)) or _rows_in_range(label, rows_of)
                absent += [] if rows else [label]
                yield ("values", column, label), rows, given
            if absent and not inventory.filtered_out:
                hint = did_you_mean(absent[0], list(dict.fromkeys(inventory.column(column, place)))[:10_000])
                table.findings.note(f"{place}: no node has {listing(absent)}.{hint}")


def _rows_in_range(label: str, rows_of: dict[str, list[int]]) -> list[int]:
    """The rows whose number lies in a range such as `4..6.9`, or equals a number such as `4.0`."""
    ends = re.fullmatch(rf"({_NUMBER})(?: ?\.\. ?({_NUMBER}))?", label.strip())
    if ends is None:
        return []
    low, high = (float(end.replace(",", ".")) for end in (ends[1], ends[2] or ends[1]))
    return [
        row
        for cell, rows in rows_of.items()
        if re.fullmatch(_NUMBER, cell) and low <= float(cell.replace(",", ".")) <= high
        for row in rows
    ]


def _cells(
    inventory: Inventory, name: str, column: int | None, config: ScenarioFile, classes: list[Class]
) -> tuple[Floats, Flags]:
    """The numbers in our column `name`, and which rows give none."""
    table, kind = inventory.table, NODE_NUMBERS[name].kind
    if column is None:
        return np.full(len(table.rows), np.nan), np.ones(len(table.rows), dtype=bool)
    cells = table.texts(column)
    # A column of risk words is its own class, and its words are not numbers.
    for (_, header, _), rows, given in classes:
        if getattr(given, name) is not None and inventory.locate(header) == column:
            for row in rows:
                cells[row] = ""
    empty = np.array([not cell for cell in cells], dtype=bool)
    # What is left without a number, and is not empty, has no limit.
    blank = np.inf if NODE_NUMBERS[name].fallback == np.inf else np.nan
    if blank == np.inf:
        cells = ["" if cell.lower() in vocabulary.NO_LIMIT else cell for cell in cells]
    if labels := words_in(cells):
        entries = toml_value(dict.fromkeys(map(printable, labels), "..."))
        table.fault(
            cells.index(labels[0]),
            column,
            f"{listing(labels, MOST_WORDS)} {'are words' if labels[1:] else 'is a word'}, and not "
            f"{kind.noun}. Give each a value such as {kind.example} in the scenario: "
            f"[values] {name} = {entries}",
        )
        return np.full(len(cells), np.nan), empty
    if kind is COST:
        check_one_currency(table, column, cells)
    unit = stated_unit(getattr(config.units, name), kind)
    if name == "risk" and not unit and not column_unit(table, column, kind) and _mostly_above_one(cells):
        table.findings.note(
            f"{table.name}: most numbers under {quote(table.header[column])} are above 1. "
            "If they are percentages, "
            'write [units] risk = "%". If they are scores, which are no probabilities, give each its own: '
            '[values] risk = { 1 = "0.1%", 2 = "0.5%" }'
        )
    if cells != table.texts(column):
        blanked = [
            (n, [*own[:column], cell, *own[column + 1 :]])
            for (n, own), cell in zip(table.rows, cells, strict=True)
        ]
        table = replace(table, rows=blanked)
    return read_quantities(table, column, kind, blank, name, unit, f"units.{name}"), empty


def check_one_currency(table: Table, column: int, cells: list[str]) -> None:
    """Record a fault if amounts differ in their currency or their period."""
    first: dict[str, tuple[object, int]] = {}
    for row, cell in enumerate(cells):
        parts = money_parts(unit_of(cell)) if cell and has_unit(cell) else None
        for what, part in zip(("currency", "period"), parts[1:] if parts else (), strict=False):
            if part and (other := first.setdefault(what, (part, row)))[0] != part:
                table.fault(
                    row,
                    column,
                    f"{quote(cell)} has another {what} than {quote(cells[other[1]])} "
                    f"in row {table.rows[other[1]][0]}. Convert all costs to one.",
                )
                return


def _mostly_above_one(cells: list[str]) -> bool:
    above = {cell for cell in set(cells) if re.fullmatch(_NUMBER, cell) and float(cell.replace(",", ".")) > 1}
    return 2 * sum(cell in above for cell in cells) > max(len(cells) - cells.count(""), 2)


def words_in(cells: list[str]) -> list[str]:
    """The few words that a column holds in place of numbers. A stray one among numbers is only a bad cell."""
    distinct = [cell for cell in dict.fromkeys(cells) if cell]
    labels = [cell for cell in distinct if cell[0].isalpha() and not any(map(str.isdigit, cell[:20]))]
    known = all(is_one_of(label, " ".join(vocabulary.RISK_WORDS)) for label in labels[: MOST_WORDS + 1])
    return labels if len(labels) <= MOST_WORDS and (known or len(labels) == len(distinct)) else []


def _default(
    inventory: Inventory, name: str, column: int | None, config: ScenarioFile, empty: Flags
) -> float:
    """The value of the rows that have no other, or NaN after a fault."""
    table, example = inventory.table, NODE_NUMBERS[name].kind.example
    default: float | None = getattr(config.defaults, name)
    rows = np.flatnonzero(empty).tolist()
    by_class = [
        header
        for header, entries in config.values.items()
        if any(getattr(e, name) is not None for e in entries.values())
    ]
    if default is not None:
        inventory.keys_used.add(("defaults", name))
        if column is not None:
            table.findings.note(f"{table.name}: defaults.{name} fills {counted(len(rows), 'empty cell')}.")
        return default
    if by_class and (index := inventory.locate(by_class[0])) is not None:
        labels = list(dict.fromkeys(table.rows[row][1][index] for row in rows))
        table.findings.fault(
            f"values.{printable(by_class[0])}: there is no {name} for {listing(labels)} "
            f"({counted(len(rows), 'node')}). Add it there, or set defaults.{name}."
        )
    elif column is not None:
        for row in rows:
            table.fault(
                row,
                column,
                f"the cell is empty. Write a value such as {example}, or set defaults.{name}.",
            )
    return np.nan
