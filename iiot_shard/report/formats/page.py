"""A report as one HTML file that needs nothing else."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from iiot_shard.report.charts.data import Chart
from iiot_shard.report.charts.drawing import svg, width_of
from iiot_shard.report.content import run_document
from iiot_shard.report.document import Document, visible
from iiot_shard.report.formats.explorer import explorer_data
from iiot_shard.results.run import Run

_ASSETS = Path(__file__).parent / "assets"


def render_page(run: Run) -> str:
    """A run's report.html, in which the reader can move the limits and open any plan."""
    # Both halves spend much of their time in kernels.
    with ThreadPoolExecutor(1) as pool:
        explorer = pool.submit(explorer_data, run)
        return render_html(run_document(run), explorer.result())


def render_html(document: Document, explorer: dict[str, object] | None = None) -> str:
    """Any document as a page. Only one with an `explorer`'s data has a script."""
    return _template().render(document=document, explorer=explorer)


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {
        "asset": _asset,
        "svg": _svg,
        "width_of": width_of,
        "kind": lambda block: type(block).__name__,
    }
    return environment.get_template("page.html")


def _asset(name: str) -> Markup:
    return Markup((_ASSETS / name).read_text(encoding="utf-8"))


def _svg(chart: Chart) -> Markup:
    return Markup(svg(chart))  # Matplotlib has escaped its text.
