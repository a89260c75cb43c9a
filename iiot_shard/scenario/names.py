"""Finding the node or site that another file refers to."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from itertools import compress

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.scenario.findings import did_you_mean
from iiot_shard.scenario.formats.csv_out import unprotect

_COMPARISONS = 100_000


def fold(text: str) -> str:
    """Text without its differences of letter case, spacing and Unicode form."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).casefold().split())


def distinct(cells: Iterable[str], kept: Flags | None = None) -> tuple[tuple[str, ...], Ints]:
    """The values of the `kept` cells, whatever their letter case, and each cell's index or -1 if empty."""
    cells = list(cells if kept is None else compress(cells, kept))
    first: dict[str, tuple[int, str]] = {}
    index = {
        cell: first.setdefault(key, (len(first), str(cell)))[0] if (key := fold(cell)) else -1
        for cell in dict.fromkeys(cells)
    }
    return tuple(value for _, value in first.values()), np.array([index[cell] for cell in cells], np.int64)


def natural_order(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts `s2` before `s10`."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], text


class Names:
    """Names by position. Letter case and spacing count only where they tell two names apart."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self._hints: dict[str, str] = {}

    @cached_property
    def _exact(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        folded: dict[str, int | None] = {}
        for name, index in self._exact.items():
            key = fold(name)
            folded[key] = None if key in folded else index
        return folded

    def exact(self, text: str) -> int | None:
        """The position of just this name, which may bear the apostrophe of `protect`."""
        return self._exact.get(unprotect(text), self._exact.get(text))

    def find(self, text: str) -> int | None:
        """The position of the one name that the text can mean."""
        index = self.exact(text)
        return self._folded.get(fold(unprotect(text))) if index is None else index

    def hint(self, text: str) -> str:
        """`did_you_mean`, until so many were asked for that it would keep the user waiting."""
        if text not in self._hints and len(self._hints) * len(self.names) < _COMPARISONS:
            self._hints[text] = did_you_mean(text, self.names)
        return self._hints.get(text, "")
