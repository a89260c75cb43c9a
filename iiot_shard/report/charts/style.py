"""The look of every chart, as matplotlib's settings, and users' text cut to fit."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from threading import Lock
from typing import Any

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from iiot_shard.report.charts.data import INK, MUTED, RULE

FAMILY = "DejaVu Sans"  # Matplotlib ships it, so a layout does not depend on the installed fonts.
SMALL = 7.5
Spelling = Callable[[str], str]
"""How a format writes a user's text."""

_SETTINGS: dict[Any, Any] = {
    "font.sans-serif": [FAMILY, "Verdana"],
    "font.size": SMALL,
    "text.color": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",  # Text stays text.
    "svg.hashsalt": "iiot-shard",  # Without one, ids are random.
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelsize": 8,
    "axes.labelcolor": INK,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.2,
    **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
    **{"xtick.bottom": False, "xtick.color": MUTED, "xtick.major.size": 0},
    **{"ytick.left": False, "ytick.color": MUTED, "ytick.major.size": 0},
}
_LOCK = Lock()  # Matplotlib's settings and fonts are shared by all threads.


@contextmanager
def styled() -> Iterator[None]:
    """Our settings, whatever the user's matplotlibrc says."""
    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The viewer of an SVG file finds it.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield


@lru_cache(maxsize=1024)
def text_width(text: str, size: float) -> float:
    """In points."""
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]


def fitted(text: str, size: float, room: float) -> str:
    """The text, with its middle left out if it is wider than the room."""
    whole, keep = text, len(text)
    while keep > 1 and (width := text_width(text, size)) > room:
        keep = max(1, min(keep - 1, int(keep * room / width)))
        text = f"{whole[: (keep + 1) // 2]}…{whole[len(whole) - keep // 2 :]}"
    return text
