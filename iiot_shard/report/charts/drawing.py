"""The charts, drawn by matplotlib. Sizes are in points and set by hand: a layout engine doubles the time."""

import io
import re
from collections.abc import Callable, Sequence
from math import ceil

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from iiot_shard.report.charts.data import (
    INK,
    MUTED,
    WIDE,
    Bars,
    Chart,
    Parallel,
    Plot,
    Series,
    width_of,
)
from iiot_shard.report.charts.network_drawing import draw_network
from iiot_shard.report.charts.scales import Scale
from iiot_shard.report.charts.style import SMALL, Spelling, fitted, styled, text_width
from iiot_shard.report.document import visible

_TITLE, _LEGEND_ROW, _BAR_ROW = 20, 12, 24
_LIMIT = {"color": INK, "linewidth": 0.8, "dashes": (4, 2)}
_MARKS: dict[str, dict[str, object]] = {
    "dots": {"linestyle": "", "marker": "o", "markersize": 3.2, "markeredgewidth": 0},
    "pick": {"linestyle": "", "marker": "D", "markersize": 6.5, "markeredgecolor": INK, "zorder": 3},
    "ring": {"linestyle": "", "marker": "o", "markersize": 9, "fillstyle": "none", "markeredgewidth": 1.5},
    "line": {"linewidth": 1.3},
    "steps": {"linewidth": 1.3, "drawstyle": "steps-post"},
}


def svg(chart: Chart, spelled: Spelling = visible) -> str:
    """The chart as SVG, with its text as text. It has no ids that would clash with another's in one page."""
    with styled():
        nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        _drawn(chart, spelled).savefig(out := io.StringIO(), format="svg", metadata=nothing)
    text = re.sub(r"\s*\n\s*", " ", out.getvalue()[out.getvalue().index("<svg") :])
    return re.sub(r"<[^>]*>", lambda tag: re.sub(r'(?<=<g) id="[^"]*"|(?<=\.\d\d)\d+', "", tag[0]), text)


def png(chart: Chart, spelled: Spelling, families: Callable[[str], list[str]]) -> bytes:
    """The chart as a PNG file, with each text in the fonts that `families` gives for it."""
    with styled():
        figure = _drawn(chart, spelled)
        for text in figure.findobj(Text):
            text.set_fontfamily(families(text.get_text()))
        figure.savefig(out := io.BytesIO(), format="png", dpi=200, metadata={"Software": None})
    return out.getvalue()


def _drawn(chart: Chart, spelled: Spelling) -> Figure:
    width = width_of(chart)
    figure = Figure((width / 72, 1), dpi=72)
    if isinstance(chart, Plot):
        _plot(chart, figure, spelled)
    elif isinstance(chart, Parallel):
        _parallel(chart, figure)
    elif isinstance(chart, Bars):
        _bars(chart, figure, spelled)
    else:
        columns, rows = chart.grid
        pitch = min(75, max(52, 420 / rows)) if chart.labels else min(480 / rows, WIDE / columns)
        legend = 4 if np.isnan(chart.fill).all() else _LEGEND_ROW + 8
        axes = _axes(figure, rows * pitch, (0, 0, _TITLE, legend))
        _legend(figure, draw_network(chart, axes, width, rows * pitch, spelled), 4)
    title = fitted(spelled(chart.title), 9, 0.85 * width)
    figure.text(2 / width, 1 - 12 / figure.bbox.height, title, size=9, weight="bold")
    return figure


def _axes(figure: Figure, height: float, margins: tuple[float, float, float, float]) -> Axes:
    """Axes of this height, in a figure that leaves these margins on the left, right, top and bottom."""
    (left, right, top, bottom), width = margins, figure.bbox.width
    figure.set_figheight((whole := top + height + bottom) / 72)
    return figure.add_axes((left / width, bottom / whole, 1 - (left + right) / width, height / whole))


def _legend(figure: Figure, handles: Sequence[Artist], columns: int) -> None:
    if handles:
        labels = [str(handle.get_label()).strip() for handle in handles]
        figure.legend(handles, labels, loc="lower center", ncols=columns, borderaxespad=0, borderpad=0.2)


def _plot(chart: Plot, figure: Figure, spelled: Spelling) -> None:
    room = figure.bbox.width - 40
    names = [fitted(spelled(series.label), SMALL, room) * chart.legend for series in chart.series]
    named = [name for name, series in zip(names, chart.series, strict=True) if name and len(series.x)]
    columns = max(1, int(room / (max((text_width(name, SMALL) for name in named), default=0) + 24)))
    axes = _axes(figure, 125, (42, 14, _TITLE + 14, 28 + _LEGEND_ROW * ceil(len(named) / columns)))
    axes.set(xlim=chart.x.ends, ylim=chart.y.ends, xlabel=chart.x.label)
    for axis, scale, line in ((axes.xaxis, chart.x, axes.axvline), (axes.yaxis, chart.y, axes.axhline)):
        axis.set_ticks([at for at, _ in scale.ticks], [text for _, text in scale.ticks])
        if scale.limit is not None:
            line(scale.along([scale.limit])[0], **_LIMIT)  # type: ignore[arg-type]
    axes.xaxis.set_label_coords(0.5, -0.12)
    axes.yaxis.set_label_coords(0, 0.5)  # Spares matplotlib the measuring of every tick.
    figure.text(2 / figure.bbox.width, 1 - (_TITLE + 7) / figure.bbox.height, chart.y.label, size=8)
    lines = [_line(axes, chart, series, name) for series, name in zip(chart.series, names, strict=True)]
    _legend(figure, [line for line in lines if line.get_label() in named], columns)


def _line(axes: Axes, chart: Plot, series: Series, name: str) -> Line2D:
    few = {"marker": "o", "markersize": 3} if series.style == "line" and len(series.x) <= 30 else {}
    line = Line2D(chart.x.along(series.x), chart.y.along(series.y), color=series.colour, label=name)
    line.set(**_MARKS[series.style], **few, clip_on=False)
    return axes.add_line(line)


def _parallel(chart: Parallel, figure: Figure) -> None:
    axes, places = _axes(figure, 155, (40, 34, _TITLE + 24, 22)), np.arange(len(chart.scales))
    axes.set(xlim=(0, places[-1]), ylim=(0, 1))
    axes.set_axis_off()
    lines = []
    for series in chart.series:
        values = np.reshape(series.y, (-1, len(places)))
        # One broken line for all plans of a kind is far quicker than a line for each.
        ys = np.column_stack([*map(Scale.share, chart.scales, values.T), np.full(len(values), np.nan)])
        xs, picked = np.tile([*places, np.nan], len(values)), series.style == "pick"
        width, alpha = (2, 1) if picked else (0.5, 0.6)
        lines += axes.plot(xs, ys.ravel(), color=series.colour, lw=width, alpha=alpha, label=series.label)
    axes.vlines(places, 0, 1, MUTED, linewidth=0.7, clip_on=False)
    back = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
    for x, scale in enumerate(chart.scales):
        name, _, rest = scale.label.removesuffix(" scale").replace(", ", " ").partition(" ")
        axes.text(x, 1.09, name, size=8, ha="center")
        axes.text(x, 1.03, rest, size=6.5, color=MUTED, ha="center")
        for at, text in scale.ticks:
            y = (at - scale.ends[0]) / (scale.ends[1] - scale.ends[0])
            axes.text(x - 0.01 * len(places), y, text, color=MUTED, ha="right", va="center", bbox=back)
        if scale.limit is not None:
            ends = x + np.array([-0.01, 0.05]) * len(places)
            axes.plot(ends, scale.share([scale.limit] * 2), clip_on=False, **_LIMIT)  # type: ignore[arg-type]
    _legend(figure, lines, len(lines))


def _bars(chart: Bars, figure: Figure, spelled: Spelling) -> None:
    """A label stands over its bar, so that all of a narrow screen is left for the bars."""
    after = 8 + max(text_width(bar.text, SMALL) for bar in chart.bars)
    axes = _axes(figure, _BAR_ROW * len(chart.bars), (2, after, _TITLE, 4))
    axes.set(xlim=(0, chart.longest), ylim=(len(chart.bars), 0))
    axes.set_axis_off()
    for row, bar in enumerate(chart.bars):
        axes.barh(row + 0.68, bar.value, 0.42, color=bar.colour)
        axes.text(0, row + 0.37, fitted(spelled(bar.label), SMALL, figure.bbox.width - 6))
        axes.text(bar.value + 0.015 * chart.longest, row + 0.8, bar.text)
