"""Rows of trimmed cells from any kind of table, within the limits."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, over_limit, printable
from iiot_shard.scenario.formats.ansible import ini_rows, tree_inventory_rows
from iiot_shard.scenario.formats.cells import Row, width
from iiot_shard.scenario.formats.drawn_tables import aligned_rows, has_rule, markdown_rows
from iiot_shard.scenario.formats.frames import Frame, Source
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.kinds import parse_tree, refuse_binary, refuse_trace, syntax_of
from iiot_shard.scenario.formats.quantities import is_number
from iiot_shard.scenario.formats.records import tree_rows
from iiot_shard.scenario.formats.sheets import SheetChoice
from iiot_shard.scenario.formats.text import decode, read_bytes

HEADER_SEARCH_ROWS = 50
_ROWS_TRIED = 2000
_INVISIBLE = " \u200b\u200e\u200f\u2060"


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> tuple[tuple[int, int], int]:
    """The score and position of the likeliest header: the first row with most wanted names and full width."""
    keys = {header_key(header) for header in wanted if header}
    top = [cells[: bounds.MAX_COLUMNS] for _, cells in rows[:HEADER_SEARCH_ROWS]]
    widths = [width(cells) for cells in top]
    usual = max(widths, key=lambda each: (widths.count(each), each), default=0)
    scores = [
        (len(keys.intersection(map(header_key, cells))), min(own, usual))
        for cells, own in zip(top, widths, strict=True)
    ]
    # A comment that lists the columns gives way to the header itself.
    best = max(range(len(top)), key=lambda row: (scores[row], not top[row][0].startswith("#")), default=0)
    return (scores[best] if scores else (0, 0)), best


def read_rows(
    path: Source,
    wanted: Collection[str],
    findings: Findings,
    encoding: str | None,
    sheet: str | None,
    known: Collection[str],
) -> tuple[list[Row], str]:
    """The rows that hold something, and the separator, which is empty unless they are CSV.

    The `wanted` headers choose the separator or the sheet; `known` names choose the code page.
    """
    name = printable(path.name)

    def score(top: list[Row]) -> int:
        filled = _tidy(top, name)
        return find_header(filled, wanted)[0][0] + (len(filled) > 1)

    choice, delimiter = SheetChoice(name, sheet, score, findings), ""
    raw: Iterable[Row]
    if isinstance(path, Frame):
        raw = path.rows
    elif read_workbook := _workbook_reader(data := read_bytes(path, bounds.MAX_TABLE_BYTES)):
        raw = read_workbook(data, choice)
    else:
        refuse_binary(data, name)
        raw, delimiter = _text_rows(decode(data, name, findings, encoding, known), wanted, choice)
    if not (rows := _tidy(raw, name)):
        raise InputError(f"{name} is empty. It needs a header row and rows below it.")
    refuse_trace(rows, name)
    return rows, delimiter


def _text_rows(text: str, wanted: Collection[str], choice: SheetChoice) -> tuple[Iterable[Row], str]:
    name = choice.file
    syntax = syntax_of(text, name)
    if syntax in ("json", "yaml"):
        tree = parse_tree(text, name, syntax)
        return tree_inventory_rows(tree, name) or tree_rows(tree, name, choice.findings), ""
    if syntax != "lines":
        raise InputError(
            f"{name} is {syntax.upper()}, and no table. If it is a network, name it as links. "
            "Otherwise save it as CSV, .xlsx or JSON."
        )
    if rows := markdown_rows(text, choice) if has_rule(text) else ini_rows(text, name):
        return rows, ""
    delimiter = _find_delimiter(text, name, wanted)
    if delimiter in (None, " ") and "\xa0" in text:
        # A web page lines columns up with no-break spaces.
        delimiter = _find_delimiter(spaced := text.replace("\xa0", " "), name, wanted)
        text = spaced if delimiter or aligned_rows(spaced) else text
    header = next((line for line in text[: bounds.MAX_CELL_CHARS].splitlines() if line.strip()), "")
    if (delimiter is None or (delimiter not in header and "  " in header.strip())) and (
        rows := aligned_rows(text)
    ):
        return rows, ""
    return _csv_rows(text, name, delimiter or ","), delimiter or ","


def _workbook_reader(data: bytes) -> Callable[[bytes, SheetChoice], Iterator[Row]] | None:
    """The reader that the content asks for, whatever the file is called. Each is slow to import."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        from iiot_shard.scenario.formats.xls import read_xls

        return read_xls
    if not data.startswith(b"PK\x03\x04"):
        return None
    if b"vnd.oasis.opendocument" in data[:200] or b"META-INF/manifest.xml" in data[-2000:]:
        from iiot_shard.scenario.formats.ods import read_ods

        return read_ods
    from iiot_shard.scenario.formats.xlsx import read_xlsx

    return read_xlsx


def _find_delimiter(text: str, name: str, wanted: Collection[str]) -> str | None:
    """The separator that gives most wanted headers, and then the one with which most rows agree."""
    top = text[: bounds.MEGABYTE // 4]

    def split(delimiter: str) -> list[Row]:
        rows: list[Row] = []
        with Findings().gather():
            rows.extend(islice((row for row in _csv_rows(top, name, delimiter) if any(row[1])), _ROWS_TRIED))
        return rows

    def score(delimiter: str) -> tuple[int, int, int, int]:
        rows = split(delimiter)
        (names, columns), start = find_header(rows, wanted)
        # Decimal commas split the rows of a file with semicolons, but not its header.
        fitting = [
            cells for _, cells in rows[start:] if len(cells) > 1 and width(cells) <= len(rows[start][1])
        ]
        whole = sum(not re.search("[;\t|]", "".join(cells)) for cells in fitting)
        return names, len(fitting), whole, columns

    scores = {delimiter: score(delimiter) for delimiter in ",;\t|"}
    best = max(scores, key=scores.__getitem__)
    rows = split(" ")[: -1 if len(text) > len(top) else None]
    if scores[best][-1] > 1 or not rows:
        return best
    # Measuring tools line their numbers up with spaces. Names with spaces in them do not look like that.
    start = find_header(rows, wanted)[1]
    even = start < 5 and len({len(cells) for _, cells in rows[start:]}) == 1
    return " " if even and any(map(is_number, rows[-1][1][2:])) else None


def _csv_rows(text: str, name: str, delimiter: str) -> Iterator[Row]:
    if text.count(delimiter) > bounds.MAX_CELLS:
        raise over_limit(name, bounds.MAX_CELLS, "cells")
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        # Python's csv module on Windows is often made to end lines with two carriage returns.
        own = io.StringIO(text.replace("\r\r\n", "\n"), newline="")
        yield from (line.strip() + "\n" for line in own) if delimiter == " " else own
        ended = True

    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1):
            if ended:
                raise InputError(
                    f'{name}, row {number}: a quotation mark is never closed. Add the closing ".'
                )
            yield number, cells
    except csv.Error:
        raise InputError(
            f"{name}, row {number + 1}: a cell is longer than the limit of {bounds.MAX_CELL_CHARS:,} "
            "characters. Look for a quotation mark that is never closed."
        ) from None


def _tidy(rows: Iterable[Row], name: str) -> list[Row]:
    kept: list[Row] = []
    widest = characters = 0
    for number, raw in rows:
        if number > bounds.MAX_ROWS:
            raise over_limit(name, bounds.MAX_ROWS, "rows")
        # A workbook stores a repeated text once, so its size does not bound this.
        if (characters := characters + (length := sum(map(len, raw)))) > bounds.MAX_TABLE_BYTES:
            raise over_limit(name, bounds.MAX_TABLE_BYTES // bounds.MEGABYTE, "MB of text")
        # A cell that needs no trimming keeps its type.
        cells = [cell if (trimmed := cell.strip().strip(_INVISIBLE)) == cell else trimmed for cell in raw]
        if not any(cells):
            continue
        if len(cells) > widest:
            widest = max(widest, width(cells))
        if widest > bounds.MAX_COLUMNS:
            raise over_limit(name, bounds.MAX_COLUMNS, "columns")
        del cells[bounds.MAX_COLUMNS :]
        kept.append((number, cells))
        if widest * len(kept) > bounds.MAX_CELLS:
            raise over_limit(name, bounds.MAX_CELLS, "cells")
        if length > bounds.MAX_CELL_CHARS and max(map(len, cells)) > bounds.MAX_CELL_CHARS:
            raise over_limit(f"{name}, row {number},", bounds.MAX_CELL_CHARS, "characters in a cell")
    return kept
