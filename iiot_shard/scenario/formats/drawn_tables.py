"""Tables that are drawn for the eye: in Markdown, in a box of ASCII lines, or in aligned columns."""

import html
import re
from collections.abc import Iterator
from itertools import groupby, pairwise

from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import over_limit
from iiot_shard.scenario.formats.cells import Row, width
from iiot_shard.scenario.formats.sheets import SheetChoice

_RULE = re.compile(r"(?m)^(?=[^\n]*?(?:--|:-|-:|^[ \t]*+\|[ -]++\|))(?=[^\n]*?[|+])(?=[^\n]*?-)[-=:|+ \t]++$")
_BAR = re.compile(r"(?<!\\)\|")
_MARKED = re.compile(r"(\*{1,3}|_{1,3}|`)(?=\S)(.*\S)\1")
_LINK = re.compile(r"\[([^\[\]]*)\]\([^()]*\)")
_TITLE_LINES = 4


def has_rule(text: str) -> bool:
    """Whether a line of dashes follows the first line that has bars, as below a Markdown header."""
    lines = [line for line in text[: bounds.MEGABYTE // 4].splitlines() if line.strip()]
    return any("|" in above and _RULE.fullmatch(line) for above, line in pairwise(lines[:200]))


def markdown_rows(text: str, choice: SheetChoice) -> list[Row]:
    """The table that fits best, below the lines that stand above it. Tables with one header are joined."""
    if text.count("|") > bounds.MAX_CELLS or text.count("\n") > bounds.MAX_ROWS:
        raise over_limit(choice.file, bounds.MAX_CELLS, f"cells, or {bounds.MAX_ROWS:,} lines")
    tables: dict[tuple[str, ...], list[Row]] = {}
    title: list[Row] = []
    last: list[Row] | None = None
    for drawn, group in groupby(
        _filled(text), key=lambda own: "|" in own[1] or bool(_RULE.fullmatch(own[1]))
    ):
        lines = list(group)
        starts = [row for row, (a, b) in enumerate(pairwise(lines)) if _is_header(a[1], b[1], row, lines)]
        if not drawn:
            title = [(number, [_plain(line.lstrip("#> "))]) for number, line in lines[-_TITLE_LINES:]]
            continue
        # A comment may part the rows of one table.
        if not starts and last is not None and lines[0][1].startswith("|"):
            last += _rows(lines)
        for start, end in pairwise([*starts, len(lines)]):
            header, *body = _rows(lines[start:end])
            last = tables.setdefault(tuple(header[1]), [*title, header])
            last += body
    titled = {f"table {number}": rows for number, rows in enumerate(_side_by_side(tables), 1)}
    if not titled:
        return []
    chosen = choice.among(dict.fromkeys(titled, False), titled.__getitem__)
    if len(titled) > 1:
        choice.findings.note(f"{choice.file} has {len(titled)} tables, and only {chosen} is read.")
    return titled[chosen]


def _side_by_side(tables: dict[tuple[str, ...], list[Row]]) -> Iterator[list[Row]]:
    """A wide table may be printed in parts that repeat its first column."""
    wide: dict[tuple[str, ...], tuple[set[str], list[Row]]] = {}
    for header, rows in tables.items():
        start = next(place for place, (_, cells) in enumerate(rows) if tuple(cells) == header)
        size, names = width(header), {*header[1:]} - {""}
        known, first = wide.setdefault(tuple(cells[0] for _, cells in rows[start:]), (set(), rows[start:]))
        joins = bool(known) and known.isdisjoint(names)
        for (_, cells), (_, more) in zip(first, rows[start:], strict=True) if joins else ():
            cells[len(known) + 1 :] = [""] * (len(known) + 1 - len(cells)) + more[1:size]
        if joins or not known:
            known |= names
        if not joins:
            yield rows


def _filled(text: str) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in enumerate(map(str.strip, text.splitlines()), 1) if line)


def _is_header(line: str, below: str, row: int, lines: list[tuple[int, str]]) -> bool:
    """A box repeats its rule below any row, and Markdown has it below a header alone."""
    if _RULE.fullmatch(line) or not _RULE.fullmatch(below):
        return False
    return row <= 1 if "+" in below else row == 0 or lines[row][0] > lines[row - 1][0] + 1


def _rows(lines: list[tuple[int, str]]) -> list[Row]:
    # Without a bar at the end of a line, one at its start has an empty cell before it.
    closed = lines[0][1].endswith("|") or (lines[1:2] and lines[1][1].startswith(("|", "+")))
    return [
        (number, [_plain(cell) for cell in _BAR.split(line.removeprefix("|") if closed else line)])
        for number, line in lines
        if not _RULE.fullmatch(line)
    ]


def _plain(cell: str) -> str:
    """A cell without its emphasis, links and escapes."""
    cell = cell.strip()
    if len(cell) > bounds.MAX_NAME_CHARS or cell.isalnum():
        return cell
    cell = re.sub(
        r"</?(?:b|i|em|strong|code)>|<sup>\w*</sup>", "", re.sub(r" ?<br ?/?> ?", " ", _LINK.sub(r"\1", cell))
    )
    while marked := _MARKED.fullmatch(cell):
        cell = marked[2]
    cell = re.sub(r"\\([|*_`\[\]#<>\\.-])", r"\1", re.sub(r"\*\*([^*]+)\*\*", r"\1", cell))
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), cell)


def aligned_rows(text: str) -> list[Row] | None:
    """Columns that start where their headers do, as kubectl prints them; None if some line does not fit."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" -=")]
    lines = [(number, line) for number, line in lines if not line.startswith(("#", "$ "))]
    # A title has no gaps.
    while (
        lines
        and not re.search(r"\S {2,}\S", lines[0][1])
        and len(lines) < bounds.MAX_ROWS
        and lines[0][0] < 9
    ):
        del lines[0]
    starts = [0, *(gap.end() for gap in re.finditer(r" {2,}(?=\S)", lines[0][1]))] if lines[1:] else []
    if not 1 < len(starts) <= bounds.MAX_COLUMNS or len(starts) * len(lines) > bounds.MAX_CELLS:
        return None
    if any(line[start - 1 : start].strip() for _, line in lines for start in starts[1:]):
        return None
    if 2 * sum(len(line) > starts[1] for _, line in lines) <= len(lines):
        return None
    return [(number, [line[a:b].strip() for a, b in pairwise([*starts, None])]) for number, line in lines]
