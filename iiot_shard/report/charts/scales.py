"""The range and the ticks that suit a figure. The drawn charts and the page's script share them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, log10

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.figures import SIP_FLOOR, Figure

DECADES = 12  # shown under the values that matter; one shard can be hundreds of decades safer
_PADDING = 0.04


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`, which like the ticks' places are powers of ten if it is `log`."""

    label: str
    low: float
    high: float
    log: bool
    ticks: tuple[tuple[float, str], ...]
    limit: float | None = None
    """Where a dashed line crosses it."""

    @property
    def ends(self) -> tuple[float, float]:
        """The range with some room around it."""
        room = _PADDING * (self.high - self.low)
        return self.low - room, self.high + room

    def along(self, values: Sequence[float] | Floats | Ints) -> Floats:
        """Values as they are plotted. Those beyond the range lie at its ends."""
        found = np.log10(np.maximum(values, SIP_FLOOR)) if self.log else np.asarray(values, float)
        return np.asarray(np.clip(found, self.low, self.high))

    def share(self, values: Sequence[float] | Floats) -> Floats:
        """Where values lie between the `ends`, from 0 to 1."""
        return np.asarray(np.interp(self.along(values), self.ends, (0, 1)))


def figure_scale(figure: Figure, values: Sequence[float], chosen: float, limit: float | None = None) -> Scale:
    """The axis that suits a figure. It holds the limit and the `chosen` value, and the others if it can."""
    label = figure.short if figure.short[1:2].isdigit() else figure.short[0].upper() + figure.short[1:]
    label += f" ({figure.unit})" * (figure.unit not in ("", figure.short))
    held = [chosen or max(values), *([] if limit is None else [limit])]
    if figure.logarithmic:
        scale = decade_scale(label, values, held)
    elif figure.unit == "ms":
        scale = log_scale(label, [*values, *held])
    else:
        scale = linear_scale(label, [*values, *held, *([0] if figure.unit else [])])
    return replace(scale, limit=limit)


def linear_scale(label: str, values: Sequence[float], whole: bool = False) -> Scale:
    """An axis around the values with round ticks, at whole numbers only if `whole`."""
    low, high = min(values), max(values)
    if high - low <= 1e-4 * abs(high):
        low, high = (low - 1, high + 1) if whole else (0.9 * low, 1.1 * high) if high else (0, 1)
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)).tolist()
    return Scale(label, ticks[0], ticks[-1], False, tuple((at, _short(at, ticks[-1])) for at in ticks))


def log_scale(label: str, values: Sequence[float]) -> Scale:
    """A log axis around positive values, with ticks at 1, 2 and 5 where there is room."""
    if min(values) <= 0 or (span := log10(max(values) / min(values))) < 0.8:
        return linear_scale(label, values)
    locator = LogLocator(subs=(1, 2, 5) if span < 1.7 else (1, 3) if span < 3 else (1,), numticks=99)
    inside = [at for at in locator.tick_values(min(values), max(values)) if min(values) <= at <= max(values)]
    ticks = tuple((log10(at), _short(at, at)) for at in inside[:: ceil(len(inside) / 6)])
    return Scale(f"{label}, log scale", log10(min(values)), log10(max(values)), True, ticks)


def decade_scale(label: str, values: Sequence[float], shown: Sequence[float]) -> Scale:
    """Whole decades, which reach under the least of `shown` but not down to every value."""
    least, most = (log10(max(extreme([*values, *shown]), SIP_FLOOR)) for extreme in (min, max))
    high = ceil(most)
    reach = max(least, log10(max(min(shown), SIP_FLOOR)) - DECADES)
    step = max(1, ceil((high - reach) / 4))
    low = high - step * max(1, ceil((high - reach) / step))
    ticks = [(float(power), f"1e{power}" if power else "1") for power in range(low, high + 1, step)]
    if least < low:
        ticks[0] = (low, f"≤{ticks[0][1]}")
    return Scale(f"{label}, log scale", low, high, True, tuple(ticks))


def _short(value: float, largest: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value and largest >= 10 * size:
            return f"{value / size:.8g}{suffix}"
    return f"{value:,.8g}"
