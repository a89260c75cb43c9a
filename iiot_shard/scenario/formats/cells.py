"""A table's cells: text, which may remember that its file stored a number, and how it showed it."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""


def width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


class Exact(str):
    """A number that its file stores as a number, so that its point is a decimal point."""


class Percentage(Exact):
    """A workbook's number that shows as 3% and is stored as 0.03."""


class Labelled(Exact):
    """A workbook's number whose format adds text, as in 1.0 Gbit/s."""

    label: str
    divisor: int
    """What the format divides the stored number by."""


def labelled(number: str, label: str, divisor: int = 1) -> Exact:
    """A stored number with the text that its format shows after it."""
    if not (label := label.strip()):
        return Exact(number)
    cell = Labelled(number)
    cell.label, cell.divisor = label, divisor
    return cell


def cell_text(value: object, number_format: str) -> str:
    """A spreadsheet's value as a cell."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        digits, percent, label, divisor = _read_format(number_format)
        text = f"{int(value):0{digits}d}" if abs(value) < 1e15 and value == int(value) else repr(value)
        return Percentage(text) if percent else labelled(text, label, divisor)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


@lru_cache(maxsize=256)
def _read_format(number_format: str) -> tuple[int, bool, str, int]:
    """The least digits, whether it is a percentage, the text after the number, and the divisor."""
    # An id that shows as 007 is stored as 7, with the format 000.
    if re.fullmatch("0{1,20}", number_format):
        return len(number_format), False, "", 1
    parts = re.findall(r'"[^"]*"|\\.|[_*].|\[[^]]*\]|General|.', number_format[:255])
    parts = parts[: parts.index(";")] if ";" in parts else parts
    last = max(
        (place for place, part in enumerate(parts) if part in ("0", "#", "?", "General")), default=None
    )
    after = [] if last is None else parts[last + 1 :]
    label = "".join(part.strip('"').removeprefix("\\") for part in after if part[0] not in "_*[,.")
    return 1, "%" in parts, label, 1000 ** after.count(",")
