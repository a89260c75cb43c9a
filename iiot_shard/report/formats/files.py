"""A document as files, in any format. Each format's library is loaded only when it is asked for."""

from typing import Literal, get_args

from iiot_shard.errors import InputError
from iiot_shard.report.charts.drawing import png, svg
from iiot_shard.report.document import Document
from iiot_shard.report.formats.explorer import explorer_data
from iiot_shard.report.formats.glyphs import families, legible
from iiot_shard.report.formats.markdown import render_markdown
from iiot_shard.report.formats.page import render_html
from iiot_shard.results.run import Run

Format = Literal["html", "pdf", "xlsx", "md", "svg", "png"]
FIGURES = "figures"


def check_format(name: str) -> None:
    """Refuse a format that there is not."""
    if name not in get_args(Format):
        raise InputError(f"There is no format {name!r}. Choose from {', '.join(get_args(Format))}.")


def main_name(stem: str, kind: Format) -> str:
    """The file, or for pictures the folder, that a reader opens."""
    return FIGURES if kind in ("svg", "png") else f"{stem}.{kind}"


def document_files(document: Document, stem: str, kind: Format, run: Run | None = None) -> dict[str, bytes]:
    """Each file by its path within a folder. With its `run`, a page and a workbook hold the whole front."""
    name = main_name(stem, kind)
    if kind == "html":
        return {name: render_html(document, explorer_data(run) if run else None).encode()}
    if kind == "pdf":
        from iiot_shard.report.formats.pdf import render_pdf

        return {name: render_pdf(document)}
    if kind == "xlsx":
        from iiot_shard.report.formats.spreadsheet import render_workbook, run_sheets

        return {name: render_workbook(document, run_sheets(run) if run else ())}
    if kind == "md":
        return document_files(document, stem, "svg") | {name: render_markdown(document, FIGURES).encode()}
    if kind == "svg":
        return {f"{FIGURES}/{chart.name}.svg": svg(chart).encode() for chart in document.charts()}
    return {f"{FIGURES}/{chart.name}.png": png(chart, legible, families) for chart in document.charts()}
