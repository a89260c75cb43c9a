"""What the charts show, apart from how it is drawn."""

from collections.abc import Sequence
from colorsys import hls_to_rgb
from dataclasses import dataclass
from functools import cache
from typing import Literal

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.report.charts.scales import Scale

INK, MUTED, FAINT, RULE = "#1b2430", "#566170", "#b9c0c9", "#e3e7ec"
# Blue, vermilion and grey stay apart under every common colour blindness. The pick has a shape of its own.
BLUE, VERMILION = "#0072b2", "#d55e00"
# Paul Tol's muted scheme. No palette tells 100 shards apart, so a name always stands beside a colour.
PALETTE = ("#332288", "#88ccee", "#cc6677", "#ddcc77", "#117733", "#aa4499", "#44aa99", "#882255", "#999933")
# From each share of its bandwidth on, a link has this label, colour and width.
FILLS = {
    0.0: ("under 50% full", BLUE, 1.2),
    0.5: ("50 to 80%", "#e69f00", 2.0),
    0.8: ("over 80%", "#b22200", 3.0),
}


@cache
def colour_of(index: int) -> str:
    """The colour of a shard or of a run. After the palette, hues step by the golden angle and never recur."""
    further = hls_to_rgb(index * 0.381966 % 1, 0.3 + 0.45 * (index * 0.414214 % 1), 0.65)
    return PALETTE[index] if index < len(PALETTE) else f"#{bytes(round(255 * c) for c in further).hex()}"


@dataclass(frozen=True)
class Series:
    """Points of one kind. A "line" joins them, and "steps" keep each level up to the next point."""

    label: str
    x: Sequence[float] | Floats | Ints
    y: Sequence[float] | Floats
    colour: str
    style: Literal["dots", "pick", "ring", "line", "steps"] = "dots"


@dataclass(frozen=True)
class Plot:
    """Series on two axes."""

    name: str
    title: str
    x: Scale
    y: Scale
    series: tuple[Series, ...]
    legend: bool = False
    wide: bool = False


@dataclass(frozen=True)
class Parallel:
    """Plans as lines across parallel axes. A series has each plan's values, one for each axis, as its `y`."""

    name: str
    title: str
    scales: tuple[Scale, ...]
    series: tuple[Series, ...]
    wide: bool = True


@dataclass(frozen=True)
class Bar:
    """A value, with the text that follows its bar."""

    label: str
    value: float
    text: str
    colour: str


@dataclass(frozen=True)
class Bars:
    """Horizontal bars from zero, on an axis that ends at `longest`."""

    name: str
    title: str
    bars: tuple[Bar, ...]
    longest: float
    wide: bool = True


@dataclass(frozen=True, eq=False)
class NetworkMap:
    """Sites at `places` in the unit square, each with room for one cell of a `grid` of columns and rows."""

    name: str
    title: str
    places: Floats
    grid: tuple[int, int]
    links: Ints
    """Pairs of indices into `places`."""
    fill: Floats
    """For each link, how full its fuller direction is at TP; NaN without a bandwidth."""
    members: Sequence[Sequence[tuple[int, int]]]
    """For each site, (shard, members there), most first. Empty for a site where no node votes."""
    has_clients: Flags
    bound: int | None
    """The site of the node that bounds TP."""
    labels: Sequence[tuple[str, str]]
    """For each site its name and its shards, or nothing where there are too many sites to label."""
    wide: bool


Chart = Plot | Parallel | Bars | NetworkMap
WIDE, MEDIUM, NARROW = 510.0, 300.0, 250.0  # an A4 page's text, what a phone shows whole, and half a page


def width_of(chart: Chart) -> float:
    """A chart's width in points."""
    return NARROW if not chart.wide else WIDE if isinstance(chart, Parallel | NetworkMap) else MEDIUM
