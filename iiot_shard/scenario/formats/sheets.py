"""What all workbook formats share: choosing the sheet, and merged cells."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, did_you_mean, listing, quote
from iiot_shard.scenario.formats.cells import Row
from iiot_shard.scenario.names import Names

_TOP_ROWS = 200


@dataclass(frozen=True)
class SheetChoice:
    """The sheet that the user named, or else the first whose top rows score best."""

    file: str
    wanted: str | None
    score: Callable[[list[Row]], int]
    findings: Findings

    def among(self, hidden: Mapping[str, bool], rows: Callable[[str], Iterable[Row]]) -> str:
        """The title to read. `hidden` has every sheet's title."""
        titles = sorted(hidden, key=hidden.__getitem__)
        if self.wanted is not None:
            if (index := Names(titles).find(self.wanted)) is None:
                hint = did_you_mean(self.wanted, titles) or f" Its sheets are {listing(titles)}."
                raise InputError(f"{self.file} has no sheet {quote(self.wanted)}.{hint}")
            return titles[index]
        if len(titles) == 1:
            return titles[0]
        scores = {title: self.score(list(islice(rows(title), _TOP_ROWS))) for title in titles}
        # A hidden sheet is often an old copy, so it counts only if no other has any of the columns.
        shown = {title: own for title, own in scores.items() if not hidden[title]}
        if shown and max(shown.values()) >= min(2, max(scores.values())):
            scores = shown
        best = [title for title, own in scores.items() if own == max(scores.values())]
        if hidden[best[0]]:
            self.findings.note(f"{self.file}: read the hidden sheet {quote(best[0])}, since no other fits.")
        if len(best) > 1:
            self.findings.note(
                f"{self.file}: read the sheet {quote(best[0])}, "
                f"though {listing(best[1:])} would fit as well. "
                "Choose one under [files.sheets]."
            )
        return best[0]


def fill_merged(rows: Iterable[Row], ranges: Iterable[tuple[int, int, int]]) -> Iterator[Row]:
    """A cell merged down a column, as for the site of several nodes, counts in each of its rows.

    Each range is its column, top row and bottom row, all counted from 1.
    """
    starts: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for left, top, bottom in ranges:
        if bottom > top > 0 and 0 < left <= bounds.MAX_COLUMNS:
            starts[top].append((left - 1, bottom))
    open_ranges: dict[int, tuple[int, str]] = {}
    for number, cells in rows:
        if any(cells):
            open_ranges = {column: entry for column, entry in open_ranges.items() if entry[0] >= number}
            for column, (_, text) in open_ranges.items():
                cells.extend([""] * (column + 1 - len(cells)))
                cells[column] = cells[column] or text
        open_ranges.update((c, (end, cells[c])) for c, end in starts.get(number, ()) if c < len(cells))
        yield number, cells
