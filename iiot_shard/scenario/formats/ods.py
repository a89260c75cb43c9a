"""The rows of a sheet in an OpenDocument workbook.

Libraries for the format give a number without the unit that its cell shows, and unroll repeated rows and
columns before any limit can be applied. So its XML is read here, in one pass.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import over_limit
from iiot_shard.scenario.formats.cells import Percentage, Row, cell_text, labelled
from iiot_shard.scenario.formats.markup import scan_xml
from iiot_shard.scenario.formats.sheets import SheetChoice, fill_merged

_CELLS = ("table-cell", "covered-table-cell")
_OF_TEXT = frozenset({"p", "h", "span", "a", "s", "tab", "line-break", "date", "time", "sheet-name", "title"})


@dataclass
class _Content:
    """The sheets of content.xml, as far as it has been read."""

    name: str
    sheets: dict[str, list[Row]] = field(default_factory=dict)
    merged: dict[str, list[tuple[int, int, int]]] = field(default_factory=dict)
    hidden: dict[str, bool] = field(default_factory=dict)
    hiding_styles: set[str] = field(default_factory=set)
    style: str = ""
    title: str = ""
    number: int = 0
    repeats: int = 1
    column: int = 0
    cells: list[str] = field(default_factory=list)
    cell: dict[str, str] = field(default_factory=dict)
    shown: list[str] = field(default_factory=list)
    held: int = 0

    def start(self, tags: list[str], attributes: dict[str, str]) -> None:
        own = {key.rpartition(":")[2]: value for key, value in reversed(attributes.items())}
        if _is_drawn(tags):
            return
        if tags[-1] == "style":
            self.style = own.get("name", "")
        elif tags[-1] == "table-properties" and own.get("display") == "false":
            self.hiding_styles.add(self.style)
        elif tags[-2:] == ["spreadsheet", "table"]:
            self.title, self.number = own.get("name", ""), 0
            self.sheets[self.title], self.merged[self.title] = [], []
            self.hidden[self.title] = own.get("style-name") in self.hiding_styles
        elif tags[-1] == "table-row":
            self.cells, self.column, self.repeats = [], 0, int(own.get("number-rows-repeated", 1))
        elif tags[-1] in _CELLS:
            # LibreOffice stores an error as the number 0, and says so in a second attribute.
            failed = attributes.get("calcext:value-type") == "error"
            self.cell, self.shown = {} if failed else own, []
            self.cell |= {key: value for key, value in own.items() if key.startswith("number-")}
        elif tags[-1] in ("s", "tab") or (tags[-1] in ("p", "line-break") and self.shown):
            self.text(tags, " " * min(int(own.get("c", 1)), 10) if tags[-1] in ("s", "tab") else "\n")

    def text(self, tags: list[str], text: str) -> None:
        if "p" in tags and not _is_drawn(tags):
            self.shown.append(text)

    def end(self, tags: list[str]) -> None:
        if _is_drawn(tags):
            return
        if tags[-1] in _CELLS:
            repeats = int(self.cell.get("number-columns-repeated", 1))
            if value := _value(self.cell, "".join(self.shown)):
                if self.column + repeats > bounds.MAX_COLUMNS:
                    raise over_limit(self.name, bounds.MAX_COLUMNS, "columns")
                self.cells += [""] * (self.column - len(self.cells)) + [value] * repeats
                if (rows := int(self.cell.get("number-rows-spanned", 1))) > 1:
                    self.merged[self.title].append((self.column + 1, self.number + 1, self.number + rows))
            self.column += max(repeats, 1)
        elif tags[-1] == "table-row":
            repeats = max(self.repeats, 1)
            if self.cells:
                self.held += repeats * len(self.cells)
                if self.held > bounds.MAX_CELLS:
                    raise over_limit(self.name, bounds.MAX_CELLS, "cells")
                if self.number + repeats > bounds.MAX_ROWS:
                    raise over_limit(self.name, bounds.MAX_ROWS, "rows")
                self.sheets[self.title] += [(self.number + 1 + i, list(self.cells)) for i in range(repeats)]
            self.number += repeats


def _is_drawn(tags: list[str]) -> bool:
    """Whether an element is part of a comment, a text box or another shape, and not of a cell's text."""
    cell = next((depth for depth, tag in enumerate(tags) if tag in _CELLS), len(tags))
    return "shapes" in tags or not _OF_TEXT.issuperset(tags[cell + 1 :])


def _value(cell: dict[str, str], shown: str) -> str:
    kind = cell.get("value-type")
    if kind not in ("float", "percentage", "currency") or shown.startswith(("#", "Err:")):
        return cell.get("string-value") or shown
    number = cell_text(float(cell["value"]), "0" * len(shown) if re.fullmatch("0[0-9]+", shown) else "")
    if kind == "percentage":
        return Percentage(number)
    parts = re.fullmatch(r"\D*([\d\s.,']*\d)(?:E[+-]?\d+)?(\D*)", shown[-100:])
    if parts is None:
        return number
    # A format may show thousands, as in 12.0 k. Its digits then differ from the value by that factor.
    typed = re.sub(r"[^\d.,]", "", parts[1])
    readings = [
        re.sub(rf"[^\d{mark}]", "", typed).replace(",", ".") for mark in ".," if typed.count(mark) < 2
    ]
    ratios = [abs(float(number)) / float(each) for each in readings if each.strip(".") and float(each)]
    divisor = next((by for by in (1, 10**3, 10**6, 10**9) if any(0.4 < r / by < 2.5 for r in ratios)), 1)
    return labelled(number, parts[2], divisor)


def read_ods(data: bytes, choice: SheetChoice) -> Iterator[Row]:
    """The rows of the chosen sheet."""
    content = _Content(choice.file)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as package, package.open("content.xml") as part:
            if package.getinfo("content.xml").compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            xml = part.read(bounds.MAX_UNPACKED_BYTES + 1)
        if len(xml) > bounds.MAX_UNPACKED_BYTES:
            raise over_limit(choice.file, bounds.MAX_UNPACKED_BYTES // bounds.MEGABYTE, "MB when unpacked")
        if xml.count(b"<") - xml.count(b"</") > bounds.MAX_XML_ELEMENTS:
            raise over_limit(choice.file, bounds.MAX_XML_ELEMENTS, "XML elements (about two a cell)")
        scan_xml(xml, choice.file, content.start, content.text, content.end)
        title = choice.among(content.hidden, content.sheets.__getitem__)
    except InputError:
        raise
    except Exception:
        # zipfile reports damage through a dozen unrelated exception types.
        raise InputError(
            f"{choice.file} is not an OpenDocument spreadsheet (.ods), or is damaged. Save it again, "
            "or as CSV."
        ) from None
    return fill_merged(content.sheets[title], content.merged[title])
