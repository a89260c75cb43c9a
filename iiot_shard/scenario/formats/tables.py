"""Tables as people save them: find the header, then read columns by name."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import Findings, Reading, did_you_mean, listing, printable, quote
from iiot_shard.scenario.formats.cells import Row, width
from iiot_shard.scenario.formats.frames import Source
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.quantities import decimal_marks, is_number
from iiot_shard.scenario.formats.rows import find_header, read_rows
from iiot_shard.scenario.formats.units import is_unit
from iiot_shard.scenario.settings import Files


@dataclass
class Table:
    """The rows below a header, each as wide as it."""

    name: str
    header: list[str]
    rows: list[Row]
    findings: Findings
    delimiter: str
    decimal: str | None
    number_columns: Sequence[int] = ()
    """Columns that may show the decimal mark, for a column that does not."""
    title: str = ""
    """The rows above the header."""
    units: Sequence[str] = ()
    """The row below the header, if it holds units."""
    uses: dict[int, tuple[str, str, str]] = field(default_factory=dict)

    def find(self, header: str) -> int | None:
        """The position of a column, or None."""
        key = header_key(header)
        found = [i for i, own in enumerate(self.header) if own and own == header.strip()] or [
            i for i, own in enumerate(self.header) if own and header_key(own) == key
        ]
        if other := next((i for i in found[1:] if self.texts(i) != self.texts(found[0])), None):
            self.findings.fault(
                f"{self.name}: columns {found[0] + 1} and {other + 1} are both called {quote(header)}. "
                "Rename or remove one."
            )
        return found[0] if found else None

    def require(self, header: str, remedy: str) -> int | None:
        """Like `find`, but a missing column is a fault."""
        index = self.find(header)
        if index is None:
            present = [own for own in self.header if own]
            hint = did_you_mean(header, present) or f" Its columns are {listing(present, 12)}."
            self.findings.fault(f"{self.name}: there is no column {quote(header)}.{hint} {remedy}")
        return index

    def require_all(self, headers: Mapping[str, str], section: str) -> list[int]:
        """The positions of columns that the scenario's `section` can rename. Stops if one is missing."""
        found = [
            self.require(header, f'Name yours with [{section}] {ours} = "your header".')
            for ours, header in headers.items()
        ]
        if None in found:
            raise InputError(())
        return [index for index in found if index is not None]

    def lacks(self, header: str, place: str) -> InputError:
        """The error of a key of the scenario that names a column which is not there."""
        hint = did_you_mean(header, self.header) or f" Its columns are {listing(self.header, 12)}."
        return InputError(f"{place}: {self.name} has no column {quote(header)}.{hint}")

    def place(self, row: int, column: int) -> str:
        """How a message names the cell at these positions."""
        return f"{self.name}, row {self.rows[row][0]}, {self._title_of(column)}"

    def fault(self, row: int, column: int, message: str) -> None:
        """Record a fault in the cell at these positions."""
        # A matrix has thousands of columns, which share one allowance of listed faults.
        topic = self.name if len(self.number_columns) > 10 else f"{self.name}, {self._title_of(column)}"
        self.findings.fault(f"{self.place(row, column)}: {message}", topic)

    def _title_of(self, column: int) -> str:
        return printable(self.header[column]) or f"column {column + 1}"

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return [cells[column] for _, cells in self.rows]

    def use(self, column: int, meaning: str, unit: str = "", value: str = "") -> None:
        """Record what a column is read as. `value` is what its first cell becomes."""
        if (earlier := self.uses.get(column)) and meaning not in earlier[0].split(", "):
            self.uses[column] = (f"{earlier[0]}, {meaning}", earlier[1] or unit, earlier[2] or value)
        elif not earlier or unit:
            self.uses[column] = (earlier[0] if earlier else meaning, unit, value)

    def unused(self) -> list[int]:
        """The columns that nothing has read."""
        return [column for column, header in enumerate(self.header) if header and column not in self.uses]

    def readings(self) -> list[Reading]:
        """What each column was read as."""
        found = []
        for column, header in enumerate(self.header):
            example = next((cells[column] for _, cells in self.rows if cells[column]), "")
            if header:
                meaning, unit, value = self.uses.get(column, ("", "", ""))
                found.append(Reading(self.name, str(header), meaning, unit, str(example), value))
        return found

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that the number columns prove."""
        return decimal_marks(cells[column] for _, cells in self.rows for column in self.number_columns)


def read_table(
    path: Source,
    wanted: Collection[str],
    findings: Findings,
    files: Files,
    *,
    sheet: str | None = None,
    known: Collection[str] = (),
) -> Table:
    """Read any kind of table. The header is the first row that has most of the `wanted` names."""
    rows, delimiter = read_rows(path, wanted, findings, files.encoding, sheet, known)
    return as_table(printable(path.name), rows, delimiter, wanted, findings, files.decimal)


def as_table(
    name: str,
    rows: list[Row],
    delimiter: str,
    wanted: Collection[str],
    findings: Findings,
    decimal: str | None,
) -> Table:
    """The table in these rows, which it takes over."""
    start = find_header(rows, wanted)[1]
    number, header = rows[start]
    if any(sum(map(bool, cells)) >= width(header) > 2 for _, cells in rows[:start]):
        findings.note(f"{name}: row {number} is the header, so the rows above it were not read.")
    body = _body(rows[start + 1 :], rows[start][1], name, delimiter, findings)
    named = width(header)
    columns = max([named, *(width(cells) for _, cells in body if len(cells) > named)])
    if columns > named and not findings.count:
        findings.note(f"{name}: column {columns} holds values and has no header.")
    for _, cells in (rows[start], *body):
        if len(cells) != columns:
            cells[columns:] = [""] * (columns - len(cells))
    units = body.pop(0)[1] if body and _holds_units(body[0][1]) else ()
    return Table(name, header, body, findings, delimiter, decimal, title=title_of(rows[:start]), units=units)


def title_of(rows: list[Row]) -> str:
    """The text of the rows above a header."""
    return "\n".join(" ".join(filter(None, cells))[:400] for _, cells in rows)


def _holds_units(cells: list[str]) -> bool:
    """Whether a row has nothing but units, as exports of measuring tools put below the header."""
    filled = [
        cell.strip("[]()").replace(" ", "") for cell in cells if cell.strip("-") and cell not in ("[-]", "[]")
    ]
    return (
        all(
            len(cell) < 20 and is_unit(cell) and (cell.startswith("1/") or not is_number(cell))
            for cell in filled
        )
        and any(len(cell) > 1 or cell in "%s" for cell in filled)
        and len(filled) < len(cells)
    )


def _body(rows: list[Row], header: list[str], name: str, delimiter: str, findings: Findings) -> list[Row]:
    """The rows that hold data, without repeated headers and comments."""
    body, comments = [], []
    breaks = delimiter and any("\n" in "".join(cells) for _, cells in rows)
    for number, cells in rows:
        filled = width(cells)
        if filled == 1 < width(header) and cells[0].startswith("#"):
            comments.append(cells[0])
        elif cells != header:
            body.append((number, cells))
        if delimiter and filled > len(header):
            findings.fault(
                f"{name}, row {number}: {quote(cells[filled - 1])} is in column {filled}, but the header "
                "ends at "
                f"column {len(header)}. "
                f"Name that column, or put quotes around a cell that holds {quote(delimiter)}.",
                f"{name}, row lengths",
            )
        elif breaks and any("\n" in cell and cell.count(delimiter) >= len(header) - 1 > 0 for cell in cells):
            findings.note(
                f"{name}, row {number}: a quoted cell seems to hold whole rows. Check its quotation marks."
            )
    if comments:
        findings.note(f"{name}: took {listing(comments, 3)} for comments.")
    return body
