"""A report's content, in blocks that every format can draw. All text in it is plain, and unescaped."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import isfinite
from typing import Literal, NamedTuple

from iiot_shard.model.figures import FIGURES, Figure
from iiot_shard.report.charts.data import Chart

Tone = Literal["plain", "lead", "aside", "warning", "risk", "note", "code"]
# Control characters, those that reorder the text around them, and those that XML cannot hold.
UNSEEN = r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
_UNSEEN = re.compile(UNSEEN)


def visible(text: str) -> str:
    """The text with each character that could not be seen written as its code, such as \\u0007."""
    return _UNSEEN.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


class Cell(NamedTuple):
    """A table's cell. A spreadsheet gets the `value`, where there is one, and the other formats the text."""

    text: str
    value: float | None = None
    unit: str = ""
    colour: str | None = None
    link: str | None = None


@dataclass(frozen=True)
class Table:
    """`marked` is the row to stress. A page keeps a `folded` table closed, and shows `tiles` side by side.

    A tile's row has its label, its value and a remark.
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    marked: int | None = None
    folded: bool = False
    tiles: bool = False

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers."""
        return [any(row[index].value is not None for row in self.rows) for index in range(len(self.header))]


@dataclass(frozen=True)
class Text:
    """A paragraph, or a line of "code". Of the boxes, only a "warning" stands against deploying."""

    text: str
    tone: Tone = "plain"
    lines: tuple[str, ...] = ()
    """Lines for the reader to copy into a scenario."""


@dataclass(frozen=True)
class Figures:
    """Charts under one caption."""

    charts: tuple[Chart, ...]
    caption: str


Block = Text | Table | Figures


@dataclass(frozen=True)
class Section:
    """`key` is its anchor in a page, and `label` its name in the list of contents, if it is listed."""

    key: str
    label: str
    title: str
    blocks: Sequence[Block]
    fold: tuple[int, str] | None = None
    """How many blocks a page shows, and what it calls the rest, which it keeps closed."""


@dataclass(frozen=True)
class Document:
    """A whole report."""

    title: str
    subtitle: str
    sections: Sequence[Section]

    def with_appendix(self) -> "Document":
        """The folded tables moved to the end, for the formats that cannot fold them."""

        def is_folded(block: Block) -> bool:
            return isinstance(block, Table) and block.folded

        kept = [replace(s, blocks=[b for b in s.blocks if not is_folded(b)]) for s in self.sections]
        moved = [block for section in self.sections for block in section.blocks if is_folded(block)]
        appendix = [Section("appendix", "Appendix", "Appendix", moved)] if moved else []
        return replace(self, sections=[*kept, *appendix])

    def charts(self) -> Iterator[Chart]:
        """Every chart, in order."""
        blocks = (block for section in self.sections for block in section.blocks)
        return (chart for block in blocks if isinstance(block, Figures) for chart in block.charts)


def table(
    title: str,
    header: Iterable[str],
    rows: Iterable[Iterable[Cell | str]],
    marked: int | None = None,
    **look: bool,
) -> Table:
    """A table from rows in which plain text stands for its cell."""
    cells = tuple(tuple([Cell(cell) if isinstance(cell, str) else cell for cell in row]) for row in rows)
    return Table(title, tuple(header), cells, marked, **look)


NO_FIGURE = Cell("\N{EN DASH}")


@lru_cache(maxsize=4096)
def count_cell(count: int | None) -> Cell:
    """A whole number."""
    return NO_FIGURE if count is None else Cell(f"{count:,}", int(count))


def figure_cell(key: str, value: float | None) -> Cell:
    """A value written as the figure with this key is."""
    if value is None:
        return NO_FIGURE
    return Cell(FIGURES[key].text(value), value if isfinite(value) else None, FIGURES[key].unit)


def heading(figure: Figure) -> str:
    """A figure's short name, as a column or an axis has it."""
    return figure.short if figure.short[1:2].isdigit() else figure.short[0].upper() + figure.short[1:]


def figure_label(figure: Figure) -> str:
    """A figure's name, with its short one where that says something else."""
    return figure.name if figure.short.lower() in figure.name.lower() else f"{figure.name} ({figure.short})"


def share_cell(share: float, digits: int = 0) -> Cell:
    """A share in percent. One that is not nothing never looks like nothing."""
    least = 10.0 ** -(digits + 2)
    return Cell(f"< {least:.{digits}%}" if 0 < share < least / 2 else f"{share:.{digits}%}", share, "%")


def with_lines(text: str, tone: Tone) -> Text:
    """A paragraph, followed by the text's further lines as lines to copy."""
    first, *lines = text.split("\n")
    return Text(first, tone, tuple(line.strip() for line in lines))


def change_text(value: float, reference: float) -> str:
    """How a value differs from a reference, such as "+3.1%"."""
    if (change := value / reference - 1) >= 9:
        return f"{change + 1:,.0f} times"
    return "0.0%" if abs(change) < 5e-4 else f"{change:+,.1%}"
