"""The map of the network, drawn. Its axes count in points, so that discs and names can avoid each other."""

from collections import defaultdict
from collections.abc import Sequence
from math import sqrt, tau

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from iiot_shard.arrays import Flags, Floats
from iiot_shard.report.charts.data import FAINT, FILLS, INK, MUTED, NetworkMap, colour_of
from iiot_shard.report.charts.style import Spelling, fitted, text_width

_BOWS = (0, 10, -10, 20, -20, 32, -32, 46, -46)  # points by which a link may leave the straight line
_LINKS_LABELLED = 20  # the fullest
_ARC_POINTS = 21
Box = tuple[float, float, float, float]
"""Left, top, width and height."""


def draw_network(
    chart: NetworkMap, axes: Axes, width: float, height: float, spelled: Spelling
) -> list[Line2D]:
    """Links, sites and their names, on axes of this size. Returns the lines for a legend."""
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    cell_width, label_room = width / chart.grid[0], 19 if chart.labels else 0
    largest = min(19.0, 0.46 * min(cell_width, height / chart.grid[1] - label_room))
    centres = chart.places * (width, -height) + (0, height - label_room / 2)
    totals = [sum(count for _, count in here) for here in chart.members]
    radii = [
        largest * max(sqrt(total / max(totals)), 0.35) if total else min(4 if sends else 2, largest / 2)
        for total, sends in zip(totals, chart.has_clients, strict=True)
    ]
    discs = [(x - r, y - r, 2 * r, 2 * r) for (x, y), r in zip(centres.tolist(), radii, strict=True)]
    size, backs = 8 if cell_width > 80 else 6.5, []
    for (x, y), radius, label in zip(centres.tolist(), radii, chart.labels, strict=False):
        for line, (text, colour) in enumerate(zip(label, (INK, MUTED), strict=True), start=1):
            if text := fitted(spelled(text), size, cell_width - 3):
                base, half = y + radius + 2 + line * (size + 1), text_width(text, size) / 2
                backs.append((x - half, base - size + 0.5, 2 * half, size + 1))
                axes.text(x, base, text, size=size, color=colour, ha="center")
    arcs, frame = centres[chart.links], (4, 0, width - 8, height)
    if chart.labels:
        arcs = np.array([_around(ends, discs, backs, frame) for ends in arcs]).reshape(-1, _ARC_POINTS, 2)
    lines = _draw_links(chart, axes, arcs)
    _draw_sites(chart, axes, centres, radii, sliced=largest > 4)
    if chart.labels:
        backs += _label_links(chart, axes, arcs, backs + discs)
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    _fill(axes, [(x, y) + corners * (w, h) for x, y, w, h in backs], "#ffffffe6")
    return lines


def _fill(axes: Axes, outlines: Sequence[Floats], colour: str, edge: float = 0) -> None:
    """Many shapes as one path, which thousands of sites need to stay quick and small."""
    if outlines:
        path = Path.make_compound_path(*(Path(np.vstack([o, o[:1]]), closed=True) for o in outlines))
        axes.add_artist(PathPatch(path, fc=colour, ec="white", lw=edge, zorder=2, clip_on=False))


def _inside(points: Floats, boxes: list[Box]) -> Flags:
    """For each point and each box, whether the point is in the box or next to it."""
    corners = np.array(boxes).reshape(-1, 2, 2)
    offsets = points[..., None, :] - corners[:, 0]
    return np.asarray(((offsets > -2) & (offsets < corners[:, 1] + 2)).all(axis=-1))


def _around(ends: Floats, discs: list[Box], names: list[Box], frame: Box) -> Floats:
    """The arc that best avoids other sites. A link that ran under one would seem to end there."""
    along, span = np.linspace(0, 1, _ARC_POINTS)[:, None], ends[1] - ends[0]
    aside = 4 * along * (1 - along) * span[::-1] * (1, -1) / np.hypot(*span)
    arcs = ends[0] + along * span + np.reshape(_BOWS, (-1, 1, 1)) * aside
    crossed = _inside(arcs, discs)[..., ~_inside(ends, discs).any(axis=0)].sum(axis=(1, 2))
    outside = (~_inside(arcs, [frame])).sum(axis=(1, 2))
    costs = 5 * (crossed + outside) + 0.2 * _inside(arcs, names).sum(axis=(1, 2)) + np.abs(_BOWS) / 15
    return np.asarray(arcs[costs.argmin()])


def _draw_links(chart: NetworkMap, axes: Axes, arcs: Floats) -> list[Line2D]:
    thin, unlimited = 1 if chart.labels else 0.45, np.isnan(chart.fill)
    level = np.where(unlimited, len(FILLS), np.digitize(chart.fill, list(FILLS)) - 1)
    broken, lines = np.pad(arcs, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan), []
    for index, (label, colour, width) in enumerate((*FILLS.values(), ("no bandwidth given", FAINT, 0.7))):
        x, y = broken[level == index].reshape(-1, 2).T
        lines += axes.plot(x, y, color=colour, lw=width * thin, label=label, zorder=1, clip_on=False)
    return [] if unlimited.all() else lines[: len(FILLS) + int(unlimited.any())]


def _draw_sites(chart: NetworkMap, axes: Axes, centres: Floats, radii: list[float], sliced: bool) -> None:
    slices: defaultdict[str, list[Floats]] = defaultdict(list)
    hollows = []
    for centre, radius, here, sends in zip(centres, radii, chart.members, chart.has_clients, strict=True):
        total = sum(count for _, count in here)
        if not here:
            slices[MUTED].append(_slice(centre, radius, 0, 1))
            hollows += [_slice(centre, 0.6 * radius, 0, 1)] * bool(sends)
        # A disc of a few points has no room for slices, and takes its main shard's colour.
        start = 0.0
        for shard, count in here if sliced else [(shard, total) for shard, _ in here[:1]]:
            slices[colour_of(shard)].append(_slice(centre, radius, start, count / total))
            start += count / total
    for colour, outlines in (*slices.items(), ("#ffffff", hollows)):
        _fill(axes, outlines, colour, edge=0.4 if sliced else 0)
    if chart.bound is not None:
        ring = Circle(tuple(centres[chart.bound]), radii[chart.bound] + 2.5, fill=False, ec=INK, ls="--")
        axes.add_artist(ring).set(zorder=2, clip_on=False)


def _label_links(chart: NetworkMap, axes: Axes, arcs: Floats, taken: list[Box]) -> list[Box]:
    """Write on the fullest links how full they are, as near their middle as there is room."""
    boxes, corners = list(taken), np.array([(-1, -1), (1, 1), (-1, 1), (1, -1), (0, 0)])
    along = sorted(range(arcs.shape[1]), key=lambda point: abs(2 * point + 1 - arcs.shape[1]))
    for link in np.argsort(-chart.fill, kind="stable")[:_LINKS_LABELLED]:
        if not chart.fill[link] >= 0.005:
            break
        width = text_width(text := f"{chart.fill[link]:.0%}", 7) + 4
        # No other link may run through the label, or it would be unclear whose it is.
        others = np.delete(arcs, link, axis=0)
        for x, y in sorted(
            arcs[link, along].tolist(), key=lambda p: _inside(others, [(p[0] - 8, p[1] - 4, 16, 8)]).any()
        ):
            if not _inside((x, y) + corners * (width / 2, 2.5), boxes).any():
                boxes.append((x - width / 2, y - 4.5, width, 9))
                axes.text(x, y + 2.5, text, size=7, weight="bold", ha="center")
                break
    return boxes[len(taken) :]


def _slice(centre: Floats, radius: float, start: float, share: float) -> Floats:
    angles = tau * np.linspace(start, start + share, 2 + int(share * min(48, 3 * radius + 4)))
    arc = centre + radius * np.column_stack([np.sin(angles), -np.cos(angles)])
    return arc if share == 1 else np.vstack([centre, arc])
