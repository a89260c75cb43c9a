"""The rows of a sheet in an xlsx workbook, as text."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat
from posixpath import basename
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, over_limit
from iiot_shard.scenario.formats.cells import Row, cell_text
from iiot_shard.scenario.formats.markup import scan_xml
from iiot_shard.scenario.formats.sheets import SheetChoice, fill_merged

_MAX_PARTS = 1_000
_MAX_HELD_ELEMENTS = 200_000
"""openpyxl streams rows and strings one at a time, and holds all other elements at once."""
_MAX_TAG_BYTES = 4 * bounds.MEGABYTE
_ESCAPE = re.compile(r"_x(00[01][0-9A-F])_")
"""How a workbook holds a control character, such as a carriage return."""
_UNREAD_PARTS = re.compile(r"calcChain|pivotCacheRecords|externalLinks/|comments|customXml/")


@dataclass
class _Survey:
    """What a pass over the workbook's XML finds."""

    name: str
    held: int = 0
    in_item: int = 0
    formulas: bool = False
    merged: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    relations: dict[str, str] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)  # title -> relation -> the part with its cells

    def visit(self, part: str, tags: list[str], attributes: dict[str, str]) -> None:
        item_depth = 2 if tags[:2] == ["sst", "si"] else 3 if tags[1:3] == ["sheetData", "row"] else 0
        if item_depth and not part.endswith(("styles.xml", "workbook.xml", ".rels", "].xml")):
            self.in_item = self.in_item + 1 if len(tags) > item_depth else 0
            self.formulas |= tags[-1] == "f"
        else:
            self.held += 1
            if tags[-1] == "mergeCell":
                self.merged[basename(part)].append(attributes["ref"])
            elif tags[-2:] == ["sheets", "sheet"]:
                self.relations.update((attributes["name"], v) for k, v in attributes.items() if ":id" in k)
            elif tags[-1] == "Relationship" and "worksheet" in attributes.get("Type", ""):
                self.parts[attributes["Id"]] = basename(attributes["Target"])
        if max(self.held, self.in_item) > _MAX_HELD_ELEMENTS:
            raise over_limit(self.name, _MAX_HELD_ELEMENTS, "styles and other XML elements in one place")


def read_xlsx(data: bytes, choice: SheetChoice) -> Iterator[Row]:
    """The rows of the chosen sheet."""
    name, findings = choice.file, choice.findings
    try:
        with warnings.catch_warnings(action="ignore"):
            survey = _Survey(name)
            package = _unpack(data, survey)
            values = _open(package, data_only=True)
            hidden = {title: sheet.sheet_state != "visible" for title, sheet in values.items()}
            title = choice.among(hidden, lambda title: _rows(values[title], None, name, findings))
            formulas = _open(package, data_only=False)[title] if survey.formulas else None
            rows = _rows(values[title], formulas, name, findings)
            ranges = map(range_boundaries, survey.merged[survey.parts[survey.relations[title]]])
            yield from fill_merged(rows, ((left or 0, top or 0, end or 0) for left, top, _, end in ranges))
    except InputError:
        raise
    except Exception:
        # zipfile and openpyxl report damage through a dozen unrelated exception types.
        raise InputError(
            f"{name} is not an xlsx workbook, or is damaged. Save it again, as .xlsx or CSV."
        ) from None


def _unpack(data: bytes, survey: _Survey) -> io.BytesIO:
    """A copy of the XML parts, checked and uncompressed, so that openpyxl meets no false size."""
    package = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(package, "w") as copy:
        if len(source.infolist()) > _MAX_PARTS:
            raise over_limit(survey.name, _MAX_PARTS, "parts")
        parts = [
            part
            for part in source.infolist()
            if part.filename.endswith((".xml", ".rels")) and not _UNREAD_PARTS.search(part.filename)
        ]
        if sum(part.file_size for part in parts) > bounds.MAX_UNPACKED_BYTES:
            raise over_limit(survey.name, bounds.MAX_UNPACKED_BYTES // bounds.MEGABYTE, "MB when unpacked")
        elements = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile(part.filename)
            with source.open(part) as file:
                content = file.read(part.file_size)
            elements += content.count(b"<") - content.count(b"</")
            if elements > bounds.MAX_XML_ELEMENTS:
                raise over_limit(survey.name, bounds.MAX_XML_ELEMENTS, "XML elements (about two a cell)")
            starts = range(0, len(content) - _MAX_TAG_BYTES, _MAX_TAG_BYTES)
            if any(content.find(b"<", start, start + _MAX_TAG_BYTES) < 0 for start in starts):
                raise over_limit(survey.name, _MAX_TAG_BYTES // bounds.MEGABYTE, "MB in one XML element")
            scan_xml(content, survey.name, partial(survey.visit, part.filename))
            copy.writestr(part.filename, content)
    return package


def _open(package: io.BytesIO, *, data_only: bool) -> dict[str, Any]:
    book = openpyxl.load_workbook(package, read_only=True, data_only=data_only, keep_links=False)
    sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        # Some programs write a wrong range, and openpyxl would stop there.
        sheet.reset_dimensions()
    return sheets


def _rows(values: Any, formulas: Any, name: str, findings: Findings) -> Iterator[Row]:
    sources = repeat(()) if formulas is None else formulas.iter_rows()
    seen = 0
    for number, (cells, source) in enumerate(zip(values.iter_rows(), sources, strict=False), 1):
        # One cell far to the right makes openpyxl fill the row up to it.
        if (seen := seen + len(cells)) > 2 * bounds.MAX_CELLS:
            raise over_limit(name, bounds.MAX_CELLS, "cells")
        texts = ["" if cell.value is None else cell_text(cell.value, cell.number_format) for cell in cells]
        texts = [
            _ESCAPE.sub(lambda code: chr(int(code[1], 16)), own) if "_x00" in own else own for own in texts
        ]
        for column, cell in enumerate(source):
            if cell.data_type == "f" and cells[column].value is None and cells[column].data_type == "n":
                texts[column] = str(getattr(cell.value, "text", cell.value))
                findings.note(
                    f"{name} holds formulas that were never computed, and they were read as text. "
                    "Open it in a spreadsheet and save it."
                )
        yield number, texts
