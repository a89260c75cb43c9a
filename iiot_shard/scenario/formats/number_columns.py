"""A column of numbers: its unit, its decimal mark and its cells."""

import math
import re
from decimal import Decimal
from functools import lru_cache
from statistics import median

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.scenario.findings import counted, quote
from iiot_shard.scenario.formats.cells import Exact, Labelled, labelled
from iiot_shard.scenario.formats.headers import Unit, header_unit, strange_unit, title_unit, words
from iiot_shard.scenario.formats.quantities import (
    COST,
    PROBABILITY,
    SHARE,
    Quantity,
    decimal_marks,
    has_unit,
    parse_number,
)
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.formats.units import is_unit

_THREE_DIGITS = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9.,])")
_UNIT_WORDS = frozenset({"unit", "units", "uom", "einheit", "unite", "unidad", "unita"})
BOUND = re.compile(r"(?:[<>]=?|[≤≥~≈]|ca\.|approx\.?) ?(?=[0-9.,])")


def column_unit(table: Table, column: int, kind: Quantity) -> Unit | None:
    """The unit that the file gives a column: in the row below its header, in the header, or in a title."""
    below = header_unit(f"({table.units[column]})", kind) if table.units else None
    return below or header_unit(table.header[column], kind) or title_unit(table.title, kind)


def unit_column(table: Table, column: int) -> int | None:
    """The next column, if it gives each row's unit, as `Speed unit` does after `Speed`."""
    own = set(words(table.header[column + 1])) if column + 1 < len(table.header) else set()
    if not own & _UNIT_WORDS or own - _UNIT_WORDS - set(words(table.header[column])):
        return None
    # A bare "Unit" may as well be a part of the plant.
    cells = set(table.texts(column + 1)) - {""}
    return (
        column + 1
        if own - _UNIT_WORDS
        or any(is_unit(cell.replace(" ", "")) and len(cell) > 1 for cell in list(cells)[:20])
        else None
    )


def read_quantities(
    table: Table, column: int, kind: Quantity, empty: float | str, name: str, stated: Unit | None, key: str
) -> Floats:
    """Read a column as our quantity `name`. The scenario's `key` may have `stated` its unit."""
    header = table.header[column]
    if (beside := unit_column(table, column)) is not None:
        table.use(beside, "unit")
        for _, cells in table.rows:
            if (cell := cells[column]) and not has_unit(cell) and (own := cells[beside]):
                cells[column] = labelled(cell, own) if isinstance(cell, Exact) else f"{cell} {own}"
    unit = column_unit(table, column, kind)
    # Our own header says nothing about the user's numbers once they state a unit.
    if unit and stated and unit.factor != stated.factor and header != name:
        table.findings.fault(
            f"{table.name}: {quote(header)} names another unit than {key} ({stated.text}). "
            "Remove that key, or correct it."
        )
    elif unit and not stated and kind is PROBABILITY and not SHARE.factor(unit.text):
        table.findings.note(
            f"{table.name}: {quote(header)} is read in {quote(unit.text)}, so that period is the epoch of "
            "every risk and of limits.max_sip."
        )
    elif unit and not stated and unit.factor != 1 and unit == title_unit(table.title, kind):
        table.findings.note(
            f"{table.name}: {quote(header)} is read in {quote(unit.text)}, as the title says."
        )
    elif key and not unit and not stated and not all(map(has_unit, filter(None, table.texts(column)))):
        _doubt_unit(table, column, kind, key)
    unit = stated or unit
    values = numbers(table, column, kind, empty, unit.factor if unit else None)
    row = next((row for row, (_, cells) in enumerate(table.rows) if cells[column]), None)
    example = "" if row is None else f"{values[row]:g} {kind.unit}".strip()
    in_cells = row is not None and has_unit(table.rows[row][1][column])
    table.use(column, name, "in each cell" if in_cells else unit.text if unit else kind.unit, example)
    return values


def _doubt_unit(table: Table, column: int, kind: Quantity, key: str) -> None:
    header = table.header[column]
    below = table.units[column].strip("-") if table.units else ""
    if strange := (below, True) if below else strange_unit(header):
        message = (
            f"{table.name}: {quote(strange[0])}, in the header {quote(header)}, is no unit of {kind.noun}."
        )
        if strange[1]:
            table.findings.fault(f"{message} Name another column, or say what its numbers are with {key}.")
        else:
            table.findings.note(f"{message} The numbers are read as they stand; {key} can give their unit.")


def numbers(
    table: Table, column: int, kind: Quantity, empty: float | str, factor: Decimal | None = None
) -> Floats:
    """A column's numbers, NaN where there is a fault. `empty` is an empty cell's value, or its remedy."""
    cells = table.texts(column)
    mark = _decimal_mark(table, column, cells, kind)
    bounds: list[int] = []

    def parse(cell: str) -> tuple[float, bool]:
        bound = BOUND.match(cell)
        return parse_number(cell[bound.end() :] if bound else cell, kind, mark, factor), bool(bound)

    # Large tables repeat few values. Typed, since a workbook's number is not read as its text would be.
    recall = lru_cache(maxsize=4096, typed=True)(parse)
    values = [math.nan if isinstance(empty, str) else empty] * len(cells)
    for row, cell in enumerate(cells):
        if cell:
            try:
                values[row], is_bound = parse(cell) if type(cell) is Labelled else recall(cell)
                if is_bound:
                    bounds.append(row)
            except ValueError as error:
                values[row] = math.nan
                table.fault(row, column, str(error))
        elif isinstance(empty, str):
            table.fault(row, column, f"the cell is empty. {empty}")
    if bounds:
        more = f" So are {counted(len(bounds) - 1, 'more cell')}." if len(bounds) > 1 else ""
        table.findings.note(
            f"{table.place(bounds[0], column)}: {quote(cells[bounds[0]])} is a bound or an estimate, and is "
            f"read as {f'{values[bounds[0]]:g} {kind.unit}'.strip()}.{more}"
        )
    return np.array(values, dtype=np.float64)


def _decimal_mark(table: Table, column: int, cells: list[str], kind: Quantity) -> str | None:
    """How to read 1,234 and 1.234 in a column; None if nothing shows it."""
    doubtful = "".join(_THREE_DIGITS.findall("\n".join(cells)))
    if not doubtful:
        return "."
    if table.decimal:
        return table.decimal
    if kind.whole or kind.high < 1000:
        # A block size has no decimals, and a probability or a latitude no thousands.
        return "," if ("," in doubtful) != kind.whole else "."
    if marks := decimal_marks(cells):
        return next(iter(marks)) if len(marks) == 1 else None
    if marks := table.decimal_marks:
        mark = next(iter(marks)) if len(marks) == 1 else None
    elif kind is COST and ("," in doubtful) != (table.delimiter == ";"):
        # A price such as "$1,200", or 1.200 € between semicolons, has no three decimals.
        return "." if "," in doubtful else ","
    else:
        # Semicolons come from spreadsheets that write 1.234 for a thousand and more.
        mark = None if table.delimiter == ";" or "," in doubtful else "."
    if mark and mark in doubtful and len(table.number_columns) <= 10:
        _doubt_thousands(table, column, cells, mark)
    return mark


def _doubt_thousands(table: Table, column: int, cells: list[str], mark: str) -> None:
    """12.000 is read as 12. Say so if 12000 would be more like the other numbers, or if all end in 00."""
    doubtful = [c for c in cells if mark in c and not isinstance(c, Exact) and _THREE_DIGITS.fullmatch(c)]
    others = [int(cell) for cell in cells if re.fullmatch("[1-9][0-9]{0,11}", cell)]
    if not doubtful:
        return
    as_thousands = median(int(cell.replace(mark, "")) for cell in doubtful)
    if (
        as_thousands / median(others) < math.sqrt(1000)
        if others
        else not table.decimal_marks and all(cell.endswith("00") for cell in doubtful)
    ):
        cell, other = doubtful[0], "," if mark == "." else "."
        table.findings.note(
            f"{table.place(cells.index(cell), column)}: {quote(cell)} is read as "
            f"{float(cell.replace(mark, '.')):g}, but may be {cell.replace(mark, '')}. Set files.decimal to "
            f'"{other}" for {cell.replace(mark, "")}, or to "{mark}" to confirm.'
        )
