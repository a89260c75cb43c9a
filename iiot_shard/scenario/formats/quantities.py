"""Numbers as people type them: decimal commas, grouped digits and units."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from iiot_shard.scenario.findings import printable, quote
from iiot_shard.scenario.formats import units
from iiot_shard.scenario.formats.cells import Exact, Labelled, Percentage
from iiot_shard.scenario.formats.units import Units


@dataclass(frozen=True, eq=False)
class Quantity:
    """A kind of number. The bounds keep the model's products and quotients far from overflow."""

    noun: str
    example: str
    low: float
    high: float
    units: Units
    unit: str = ""
    """The unit of a bare number."""
    topic: str = ""
    """A pattern that a title must hold, for its unit to be that of this kind and not of a similar one."""
    whole: bool = False

    def factor(self, unit: str) -> Decimal | None:
        """The factor of a unit as typed. `MB/s` counts bytes and `Mb/s` bits."""
        unit = "".join(unicodedata.normalize("NFKC", unit).split()).removesuffix(".")
        return self.units(unit) if 0 < len(unit) <= _LONGEST_UNIT else None

    def check(self, value: float, typed: str) -> float:
        """The value, if it is in range."""
        if self.low <= value <= self.high and (not self.whole or value == int(value)):
            return value
        if self.factor("%"):
            remedy = f"{value / 100:g} or {value:g}%" if 1 < value <= 100 else self.example
            raise ValueError(f"{printable(typed)} is not {self.noun}. Write {remedy}.")
        raise ValueError(
            f"{printable(typed)} is not {self.noun}. "
            f"Write a {'whole ' * self.whole}number from {self.low:g} to {self.high:g}."
        )


PROBABILITY = Quantity("a probability", "0.03 or 3%", 0, 1, units.probability, topic="ris[kq]|probab")
SHARE = Quantity("a share", "0.5 or 50%", 0, 1, units.share)
SIGMA = Quantity("a relative error", "0.2 or 20%", 0, 3, units.share)
SIZE = Quantity("a size in bytes", "250 or 3.5 kB", 0, 1e9, units.size_bytes, "bytes")
SPEED = Quantity("a speed in checks a second", "5000", 1e-3, 1e12, units.rate_per_s, "/s", "verif|check|sign")
BANDWIDTH = Quantity("a bandwidth in Mbit/s", "100 or 1 Gbps", 1e-6, 1e12, units.bandwidth_mbps, "Mbit/s")
TRAFFIC = Quantity(
    "a rate in transactions a second", "2.5", 0, 1e12, units.rate_per_s, "tx/s", "tra[fn]|tx|rate"
)
LATENCY = Quantity("a latency in ms", "0.5 or 500 us", 0, 1e9, units.duration_ms, "ms")
COST = Quantity("a cost", "1200 or €1200", 0, 1e15, units.money, topic="cost|price|kosten|preis")
DISK = Quantity("a disk size in GB", "500 or 2 TB", 0, 1e12, units.size_gb, "GB", "disk|storage")
GROWTH = Quantity("a yearly growth from 0 to 1000%", "0.25 or 25%, or 0 for none", 0, 10, units.share)
YEARS = Quantity("a number of years", "5 or 18 months", 0, 100, units.duration_years, "years")
BLOCK_SIZE = Quantity("a block size", "500", 1, 1e9, units.no_unit, whole=True)
LATITUDE = Quantity("a latitude", "50.94", -90, 90, units.degrees, "°")
LONGITUDE = Quantity("a longitude", "6.96", -180, 180, units.degrees, "°")

_LONGEST, _LONGEST_UNIT = 400, 40
_NUMBER = re.compile(
    r"([+-]?)([0-9.,](?:[0-9.,' ]*[0-9.,])?)([eE][+-]?[0-9]{1,4})? ?((?:[^0-9.,' ].{0,40})?)"
)
_CURRENCY_FIRST = re.compile(rf"(?i)^({units.CURRENCY}) ?([+-]?[0-9](?:[0-9.,' ]*[0-9])?)")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?")
_FORMS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}})"  # lakhs: 1,20,000
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, group in ((".", ","), (",", r"\."))
}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2019": "'"})


def _split(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()
    return _NUMBER.fullmatch(_CURRENCY_FIRST.sub(r"\2 \1", text))


def unit_of(text: str) -> str:
    """The unit that a cell has, without spaces."""
    match = _split(text)
    return "".join((text.label if isinstance(text, Labelled) else match[4] if match else "").split())


def has_unit(text: str) -> bool:
    """Whether a cell says its own unit."""
    if isinstance(text, Exact):
        return isinstance(text, Percentage | Labelled)
    return not text[-1:].isdigit() or bool(_CURRENCY_FIRST.match(text))


def is_number(text: str) -> bool:
    """Whether a cell starts as a number does, whatever its unit."""
    match = _split(text)
    return bool(match and any(form.fullmatch(match[2]) for form in _FORMS.values()) and match[2].strip(".,"))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. `0,5` proves the comma; `1,500` proves nothing."""
    marks: set[str] = set()
    for cell in {cell for cell in cells if not isinstance(cell, Exact)}:
        if ("." in cell or "," in cell) and (match := _split(cell)):
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(match[2])]
            if len(fitting) == 1:
                marks.update(fitting)
    return marks


def parse_number(text: str, kind: Quantity, mark: str | None = ".", factor: Decimal | None = None) -> float:
    """Read a number in the kind's own unit, or raise a ValueError that gives the remedy.

    `mark` settles `1,234` and `1.234`; None refuses them. `factor` scales a number that has no unit.
    """
    if isinstance(text, Percentage) and kind.factor("%"):
        factor = None
    elif isinstance(text, Labelled):
        if (shown := kind.factor(text.label)) is None:
            raise ValueError(
                f"the format of {quote(text)} shows the unknown unit {quote(text.label)}. "
                f"Clear the format, and write it like {kind.example}."
            )
        factor = shown / text.divisor
    if factor in (None, 1) and mark == "." and _PLAIN.fullmatch(text):
        return kind.check(float(text), text)
    match = _split(text)
    if match is None or not re.search("[0-9]", match[2]):
        raise ValueError(f"{quote(text)} is not {kind.noun}. Write a number such as {kind.example}.")
    sign, digits, exponent, unit = match.groups("")
    # NetBox writes a port's type as 1000BASE-T (1GE).
    if unit and (factor := kind.factor(re.sub(r"(?<=\S) \(\w+GE\)$", "", unit))) is None:
        raise ValueError(f"{quote(text)} has the unknown unit {quote(unit)}. Write it like {kind.example}.")
    fitting = [each for each, form in _FORMS.items() if form.fullmatch(digits)]
    if not fitting:
        raise ValueError(f"{quote(text)} is not {kind.noun}. Write a number such as {kind.example}.")
    if isinstance(text, Exact):
        mark = "."
    elif exponent and len(fitting) > 1:
        mark = "," if "," in digits else "."
    elif not _AMBIGUOUS.fullmatch(digits):
        mark = fitting[0]
    elif mark is None:
        raise ValueError(
            f"{quote(text)} could be {re.sub('[.,]', '', digits)} or {digits.replace(',', '.')}, and "
            "nothing shows "
            'which. Write it without grouping, or for a table set files.decimal to "." or ",".'
        )
    plain = re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
    value = float(Decimal(sign + plain + exponent) * (factor or 1)) + 0.0
    return kind.check(value, text if unit or factor in (None, 1) else f"{text} (read as {value:g})")


def parse_setting(text: str, kind: Quantity, factor: Decimal | None = None) -> float:
    """Read a number in a format whose own decimal mark is the point."""
    return parse_number(text, kind, None if "," in text else ".", factor)
