"""A report as Markdown, with the tables of GitHub's dialect."""

import re
from collections.abc import Iterable, Sequence

from iiot_shard.report.document import Block, Cell, Document, Figures, Table, Text, visible

# Markup, mathematics, what starts a list, and what a viewer would turn into a link, a mention or an emoji.
_SPECIAL = re.compile(r"[\\`*\[\]<>|$&~#@]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=www)\.|:(?=[^\s\d])")


def render_markdown(document: Document, figures: str) -> str:
    """The document. Its charts are links to SVG files in the folder `figures`."""
    parts = [f"# {_escaped(document.title)}", _escaped(document.subtitle)]
    for section in document.with_appendix().sections:
        parts.append(f"## {_escaped(section.title)}")
        parts += [_block(block, figures) for block in section.blocks]
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    escaped = _SPECIAL.sub(r"\\\g<0>", visible(text).strip())
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)


def _block(block: Block, figures: str) -> str:
    if isinstance(block, Text):
        if block.tone == "code":
            return _fenced([block.text])
        start = {"warning": "> **Warning.** ", "risk": "> ", "note": "> "}.get(block.tone, "")
        return start + _escaped(block.text) + (f"\n\n{_fenced(block.lines)}" if block.lines else "")
    if isinstance(block, Figures):
        images = (f"![{_escaped(chart.title)}]({figures}/{chart.name}.svg)" for chart in block.charts)
        return "\n".join(images) + f"\n\n{_escaped(block.caption)}"
    return f"### {_escaped(block.title)}\n\n{_table(block)}"


def _fenced(lines: Sequence[str]) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", " ".join(lines)))])
    return "\n".join([fence, *map(visible, lines), fence])


def _table(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def texts(row: Sequence[Cell], marked: bool) -> list[str]:
        first, *rest = (f"[{_escaped(c.text)}]({c.link})" if c.link else _escaped(c.text) for c in row)
        return [f"**{first}**" if marked and first else first, *rest]

    head = [
        line(map(_escaped, table.header)),
        line("---:" if numeric else "---" for numeric in table.numeric),
    ]
    return "\n".join(head + [line(texts(row, index == table.marked)) for index, row in enumerate(table.rows)])
