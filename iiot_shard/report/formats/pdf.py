"""A report as an A4 PDF, laid out by fpdf2."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from typing import Any
from xml.etree import ElementTree

from fpdf import FPDF, FontFace
from fpdf.enums import TableBordersLayout

from iiot_shard.report.charts.data import INK, MUTED, RULE, WIDE
from iiot_shard.report.charts.drawing import svg
from iiot_shard.report.charts.style import FAMILY
from iiot_shard.report.document import Document, Figures, Table, Text, visible
from iiot_shard.report.formats import glyphs

ROWS_SHOWN = 120
_CELL_CHARACTERS = 300  # A longer cell runs on in further rows, because a row cannot span pages.
_LEADING, _DOT = 1.4, 16.0
_SIZES = {"plain": 9, "lead": 10.5, "aside": 8, "warning": 9, "risk": 9.5, "note": 9, "code": 8}
_FILLS = {"warning": "#fdf2e9", "risk": "#fbf8e8", "note": "#f4f6f9", "code": "#f4f6f9"}


def render_pdf(document: Document) -> bytes:
    """The document. Long tables are cut to their first rows, and say so."""
    pdf = _Pdf(document.title)
    pdf.paragraph(document.title, 12, bold=True)
    pdf.paragraph(document.subtitle, 9, MUTED)
    for index, section in enumerate(document.with_appendix().sections):
        pdf.ln(8)
        pdf.need(150)  # No heading ends a page.
        pdf.start_section(visible(section.title))
        pdf.paragraph(section.title, 13 if index else 17, bold=True)
        for block in section.blocks:
            if isinstance(block, Text):
                colour = MUTED if block.tone == "aside" else INK
                pdf.paragraph(block.text, _SIZES[block.tone], colour, _FILLS.get(block.tone))
                if block.lines:
                    pdf.paragraph(block.lines, _SIZES["code"], fill=_FILLS["code"])
            elif isinstance(block, Figures):
                pdf.figures(block)
            else:
                pdf.grid(block)
    return bytes(pdf.output())


class _Pdf(FPDF):
    def __init__(self, title: str) -> None:
        super().__init__(unit="pt", format="A4")
        self._further: list[str] = []
        self.set_title(visible(title))
        self.set_creation_date(datetime(1980, 1, 1, tzinfo=UTC))  # so that a run always gives the same bytes
        self.set_margin((self.w - WIDE) / 2)
        self.set_draw_color(RULE)
        self.alias_nb_pages("")  # Otherwise "{nb}" in a name would become the number of pages.
        self.c_margin = 0
        for style in ("", "B"):
            self.add_font("text", style, glyphs.font_file(FAMILY, bool(style)))
        self._name = self.legible(title[:50]) or " "
        self.add_page()

    def footer(self) -> None:
        self.set_y(-32)
        self.pen(7, MUTED)
        self.cell(text=self._name)
        self.cell(0, text=f"Page {self.page_no()}", align="R")

    def pen(self, size: float, colour: str, bold: bool = False) -> None:
        self.set_font("text", "B" * bold, size)
        self.set_text_color(colour)
        self._declare_font()

    def add_page(self, *arguments: Any, **options: Any) -> None:
        super().add_page(*arguments, **options)
        self._declare_font()

    def _declare_font(self) -> None:
        """fpdf2 loses a font whose first use on a page is by a text that begins in a fallback font."""
        if self.font_family:
            self.text(0, 0, "")

    def legible(self, text: str) -> str:
        """The text as it will appear, with the fonts that it needs loaded."""
        for family in glyphs.families(text := glyphs.legible(text))[1:]:
            if family not in self._further:
                self._further.append(family)
                self.add_font(family, "", glyphs.font_file(family))
                self.set_fallback_fonts(self._further, exact_match=False)
        return text

    def need(self, height: float) -> None:
        if self.will_page_break(height):
            self.add_page()

    def paragraph(
        self,
        text: str | tuple[str, ...],
        size: float,
        colour: str = INK,
        fill: str | None = None,
        bold: bool = False,
    ) -> None:
        self.pen(size, colour, bold)
        self.set_fill_color(fill or "#ffffff")
        text, inset = "\n".join(map(self.legible, [text] if isinstance(text, str) else text)), 4 * bool(fill)
        self.multi_cell(0, size * _LEADING, text, align="L", fill=bool(fill), padding=inset, new_x="LMARGIN")
        self.ln(5)

    def figures(self, block: Figures) -> None:
        left, top, tallest = self.l_margin, self.y, 0.0
        for chart in block.charts:
            picture = ElementTree.fromstring(svg(chart, glyphs.legible))
            width, height = map(float, picture.attrib["viewBox"].split()[2:])
            if not tallest or left + width > self.l_margin + WIDE + 1:
                self.set_y(top + tallest)
                self.need(height + 30)
                left, top, tallest = self.l_margin, self.y, 0
            # fpdf2 sets an SVG file's text without fallback fonts, so we take it out and set it ourselves.
            texts = [(group, text) for group in picture.iter() for text in group.findall("{*}text")]
            for group, text in texts:
                group.remove(text)
            for sheet in picture.iterfind(".//{*}style"):
                sheet.text = ""
            self.image(io.BytesIO(b"<?xml version='1.0'?>" + ElementTree.tostring(picture)), left, top, width)
            for _, text in texts:
                self._label(text, left, top)
            left, tallest = left + width + 10, max(tallest, height)
        self.set_y(top + tallest + 2)
        self.paragraph(block.caption, 8, MUTED)

    def _label(self, element: ElementTree.Element, left: float, top: float) -> None:
        style = dict(item.split(": ") for item in element.attrib["style"].split("; "))
        size, text = float(style["font-size"].removesuffix("px")), self.legible(element.text or " ")
        self.pen(size, style.get("fill", INK), "font-weight" in style)
        shift = self.get_string_width(text) * {"start": 0, "middle": 0.5, "end": 1}[style["text-anchor"]]
        self.set_xy(left + float(element.attrib["x"]) - shift, top + float(element.attrib["y"]) - 0.8 * size)
        self.cell(text=text)

    def _fitted(self, header: Sequence[str], rows: list[list[str]], room: float) -> tuple[float, list[float]]:
        """A size of text and the columns' widths. Prose shares the room that short cells leave."""

        def widest(texts: Iterable[str], bold: bool) -> float:
            self.set_font("text", "B" * bold, 1)
            return max((self.get_string_width(text[:90]) for text in texts), default=0)

        needs = [
            max(widest(name.split(), True), widest(cells, False))
            for name, *cells in zip(header, *rows, strict=True)
        ]
        size = max(5.5, min(7.5, (room - 9 * len(needs)) / sum(min(need, 9) for need in needs)))
        needs = [9 + size * need for need in needs]
        most = next(cap for cap in range(int(room), 0, -1) if sum(min(need, cap) for need in needs) < room)
        spare = min(40, (room - 1 - sum(min(need, most) for need in needs)) / len(needs))
        return size, [min(need, most) + spare for need in needs]

    def grid(self, content: Table) -> None:
        shown = [i for i in range(len(content.rows)) if i < ROWS_SHOWN or i == content.marked]
        rows = [[self.legible(cell.text) for cell in content.rows[index]] for index in shown]
        self.need(90)
        self.paragraph(content.title, 9, bold=True)
        dots = int(any(row[0].colour for row in content.rows))  # Colours get a narrow column of their own.
        size, widths = self._fitted(content.header, rows, WIDE - _DOT * dots)
        self.pen(size, INK)
        with self.table(
            [[""] * dots + list(map(self.legible, content.header))],
            col_widths=[_DOT] * dots + widths,
            width=_DOT * dots + sum(widths),
            align="L",
            text_align=["R" if numeric else "L" for numeric in [False] * dots + content.numeric],
            borders_layout=TableBordersLayout.HORIZONTAL_LINES,
            headings_style=FontFace(emphasis="B", color=MUTED),
            line_height=size * _LEADING,
            padding=(1.5, 4),
            v_align="T",
        ) as grid:
            for index, texts in zip(shown, rows, strict=True):
                style = FontFace(fill_color="#e6f1f8" if index == content.marked else "#ffffff")
                parts = (textwrap.wrap(text, _CELL_CHARACTERS, break_on_hyphens=False) for text in texts)
                for row in zip_longest(*parts, fillvalue=""):
                    line = grid.row(style=style)
                    if dots:
                        line.cell("\N{BLACK CIRCLE}", style=FontFace(color=content.rows[index][0].colour))
                    for text in row:
                        line.cell(text)
        self.ln(10)
        if len(shown) < len(content.rows):
            self.paragraph(
                f"{len(shown)} of {len(content.rows):,} rows. The other formats have all.", 8, MUTED
            )
