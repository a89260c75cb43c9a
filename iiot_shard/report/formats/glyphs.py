"""Which installed font has each letter of a user's text, for the formats that must hold the glyphs."""

from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from iiot_shard.report.charts.style import FAMILY
from iiot_shard.report.document import visible


def legible(text: str) -> str:
    """The text with each character that no installed font has written as its code, such as [U+4E1C]."""
    if (text := visible(text)).isascii():
        return text
    return "".join(char if _family_with(char) else f"[U+{ord(char):04X}]" for char in text)


def families(text: str) -> list[str]:
    """The fonts that together have the text's glyphs."""
    needed = () if text.isascii() else filter(None, map(_family_with, text))
    return list(dict.fromkeys((FAMILY, *needed)))


def font_file(family: str, bold: bool = False) -> str:
    """The file of a font."""
    return str(findfont(FontProperties(family=[family], style="normal", weight=700 if bold else 400)))


@cache
def _family_with(char: str) -> str | None:
    """Sans serif first. Matplotlib's own further fonts put symbols at letters' codes, or show only boxes."""
    names = {
        entry.name
        for entry in fontManager.ttflist
        if entry.style == "normal" and entry.weight in (400, "normal") and "mpl-data" not in entry.fname
    }
    usable = (name for name in names if "last" not in name.lower())
    ranked = (FAMILY, *sorted(usable, key=lambda name: ("Sans" not in name, "Mono" in name, name)))
    return next((name for name in ranked if get_font(font_file(name)).get_char_index(ord(char))), None)
