"""A report as one HTML file that needs nothing else."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from iiot_shard.report.charts.beside import svgs
from iiot_shard.report.charts.data import width_of
from iiot_shard.report.content import run_document
from iiot_shard.report.document import Document, visible
from iiot_shard.report.formats.explorer import explorer_data
from iiot_shard.results.run import Run

_ASSETS = Path(__file__).parent / "assets"


def render_page(run: Run) -> str:
    """A run's report.html, in which the reader can move the limits and open any plan."""
    document = run_document(run)
    with ThreadPoolExecutor(1) as pool:  # Another process may be drawing meanwhile.
        explorer = pool.submit(explorer_data, run)
        return _rendered(document, _drawn(document), explorer.result())


def render_html(document: Document, explorer: dict[str, object] | None = None) -> str:
    """Any document as a page. Only one with an `explorer`'s data has a script."""
    return _rendered(document, _drawn(document), explorer)


def _drawn(document: Document) -> dict[int, str]:
    charts = list(document.charts())
    return dict(zip(map(id, charts), svgs(charts), strict=True))


def _rendered(document: Document, drawn: dict[int, str], explorer: dict[str, object] | None) -> str:
    # Matplotlib has escaped the charts' text.
    return _template().render(
        document=document, explorer=explorer, svg=lambda chart: Markup(drawn[id(chart)])
    )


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
        "width_of": width_of,
        "kind": lambda block: type(block).__name__,
    }
    return environment.get_template("page.html")


def _asset(name: str) -> Markup:
    return Markup((_ASSETS / name).read_text(encoding="utf-8"))
