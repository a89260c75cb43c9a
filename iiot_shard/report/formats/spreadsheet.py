"""A report as an xlsx workbook: its text on the first sheet, and each table on its own, as numbers."""

import io
import re
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from math import isfinite
from typing import Any

from xlsxwriter import Workbook

from iiot_shard.report.document import Cell, Document, Table, Text, table, visible
from iiot_shard.results.assignment_rows import Rows, assignment_header, assignment_rows
from iiot_shard.results.csv_files import front_header, front_rows
from iiot_shard.results.run import Run

_FORMATS = {"": "General", "ms": '#,##0.0 "ms"', "tx/s": '#,##0 "tx/s"', "%": "0.0%", "times": '0.00 "times"'}
_CELL_CHARACTERS = 16_000  # Excel holds 32,767 UTF-16 units in a cell, and a character may take two.


def run_sheets(run: Run) -> list[Table]:
    """assignment.csv and front.csv as tables."""

    def cells(rows: Rows) -> list[list[Cell | str]]:
        return [
            [
                item if isinstance(item, str) else Cell(str(item), item if isfinite(item) else None)
                for item in row
            ]
            for row in rows
        ]

    return [
        table("Assignment", assignment_header(run.plan), cells(assignment_rows(run.scenario, run.plan))),
        table("Front", front_header(run), cells(front_rows(run)), run.pick_index),
    ]


def _sheet_name(content: Table, number: int) -> str:
    """The table's title, unless a user's name in it makes it one that Excel refuses."""
    return content.title if re.fullmatch(r"[\w ,']{0,30}\w", content.title) else f"Table {number}"


def render_workbook(document: Document, first: Sequence[Table] = ()) -> bytes:
    """The document, with a fixed date so that it repeats.

    The tables `first` come before its own. They are read back, so their names keep every character.
    """
    book = Workbook(out := io.BytesIO(), {"in_memory": True})
    book.set_properties({"author": "iiot-shard", "created": datetime(1980, 1, 1)})
    style = cache(lambda **given: book.add_format(given))

    def put(sheet: Any, row: int, column: int, text: str, exact: bool = False, **look: object) -> None:
        """Text that is never a formula, even once edited. What a cell cannot hold runs on to its right."""
        text = text if exact else visible(text)
        for offset, start in enumerate(range(0, len(text), _CELL_CHARACTERS)):
            part = text[start : start + _CELL_CHARACTERS]
            sheet.write_string(row, column + offset, part, style(quote_prefix=part[0] in "=+-@", **look))

    lines, tables = [(document.title, True), (document.subtitle, False)], list(first)
    for section in document.sections:
        lines += [("", False), (section.title, True)]
        for block in section.blocks:
            if isinstance(block, Text):
                lines += [(text, False) for text in (block.text, *block.lines)]
            elif isinstance(block, Table):
                tables.append(block)
                lines.append((f'{block.title}: see the sheet "{_sheet_name(block, len(tables))}".', False))
    sheet = book.add_worksheet("Summary")
    sheet.set_column(0, 0, 120)
    for row, (text, bold) in enumerate(lines):
        put(sheet, row, 0, text, bold=bold, text_wrap=True)
    for number, content in enumerate(tables, start=1):
        sheet = book.add_worksheet(_sheet_name(content, number))
        sheet.freeze_panes(1, 0)
        for column, (name, numeric) in enumerate(zip(content.header, content.numeric, strict=True)):
            cells = [row[column] for row in content.rows]
            sheet.set_column(column, column, min(max(len(c.text) for c in (Cell(name), *cells)) + 4, 100))
            put(sheet, 0, column, name, bold=True, align="right" if numeric else "left")
            for index, cell in enumerate(cells):
                look = {"bg_color": "#e6f1f8"} if index == content.marked else {}
                if cell.value is None:
                    put(sheet, index + 1, column, cell.text, number <= len(first), **look)
                else:
                    shape = style(num_format=_FORMATS.get(cell.unit, "General"), **look)
                    sheet.write_number(index + 1, column, cell.value, shape)
    book.close()
    return out.getvalue()
