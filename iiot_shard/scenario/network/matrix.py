"""A measured table of sites by sites."""

from collections.abc import Collection
from decimal import Decimal

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import is_one_of
from iiot_shard.scenario.findings import Findings, counted, listing, printable, quote
from iiot_shard.scenario.formats.cells import Row, width
from iiot_shard.scenario.formats.csv_out import unprotect
from iiot_shard.scenario.formats.frames import Source
from iiot_shard.scenario.formats.headers import Unit, header_unit, title_unit
from iiot_shard.scenario.formats.number_columns import numbers
from iiot_shard.scenario.formats.quantities import LATENCY, has_unit, is_number
from iiot_shard.scenario.formats.rows import HEADER_SEARCH_ROWS, read_rows
from iiot_shard.scenario.formats.tables import Table, title_of
from iiot_shard.scenario.names import Names, fold
from iiot_shard.scenario.network.links import latency_unit, one_way_share, settle_unit
from iiot_shard.scenario.schema import Network
from iiot_shard.scenario.settings import Files
from iiot_shard.scenario.twins import near_twins

_LABEL_SEARCH_COLUMNS = 20


def matrix_table(path: Source, files: Files, sites: Collection[str], findings: Findings) -> Table | None:
    """The file as a table whose header and first column name the same sites; None if it has no such form."""
    rows, delimiter = read_rows(path, sites, findings, files.encoding, files.sheets.links, sites)
    name = printable(path.name)
    _add_names(rows, name, findings)
    layout = _find_layout(rows)
    if layout is None:
        return None
    start, labels = layout
    title = title_of(rows[:start])
    rows = [(number, _label_first(cells, labels)) for number, cells in rows[start:]]
    header, body = rows[0][1], [row for row in rows[1:] if width(row[1]) > 1 or not row[1][0].startswith("#")]
    header = header[: width(header)]
    if header[0] and any(cells[0] == header[0] for _, cells in body):
        # R and others write no corner cell.
        header.insert(0, "")
    for number, cells in body:
        if width(cells) > len(header):
            findings.fault(
                f"{name}, row {number} has more cells than the header. Give each column a site.", name
            )
        cells[len(header) :] = [""] * (len(header) - len(cells))
    table = Table(name, header, body, findings, delimiter, files.decimal, title=title)
    _drop_remarks(table)
    cells = [
        cell
        for _, row in table.rows[:50]
        for cell in row[1:]
        if cell and cell.lower() not in vocabulary.NOT_MEASURED
    ]
    # Links between few sites also repeat their names down and across, but they have few numbers.
    if 5 * sum(map(is_number, cells)) < 3 * len(cells) or len(table.header) < 3:
        return None
    table.number_columns = range(1, len(table.header))
    return table


def _add_names(rows: list[Row], name: str, findings: Findings) -> None:
    """Give a square of numbers with zeros down its diagonal the header and the first column that it lacks."""
    size = max(width(cells) for _, cells in rows[-2:])
    square = rows[-size:]
    if not 2 <= size <= len(rows) or any(width(cells) > size for _, cells in square):
        return
    padded = [[*cells[:size], *[""] * (size - len(cells))] for _, cells in square]
    first = padded[0]
    # Sites that are called 1, 2 and 3 make a square of numbers too, but its corner is empty.
    numbered = (
        len(set(first[1:])) == size - 1
        and first[1:] == [cells[0] for cells in padded[1:]]
        and (not first[0] or first[1:] in ([str(n + start) for n in range(size - 1)] for start in (0, 1)))
    )
    if numbered or not all(is_number(cell) for cell in first[1:] if cell) or not any(first[1:]):
        return
    if 4 * sum(bool(cells[row].strip("0.,-")) for row, cells in enumerate(padded)) >= size:
        return
    above = rows[-size - 1][1] if len(rows) > size else []
    if width(above) == size and all(above):
        names = list(above)
        above.insert(0, "")
    else:
        names = [str(number) for number in range(1, size + 1)]
        rows.insert(len(rows) - size, (0, ["", *names]))
        findings.note(
            f"{name} has no site names, so its sites are called 1 to {size}, in the order of its rows."
        )
    for site, (_, cells) in zip(names, square, strict=True):
        cells.insert(0, site)


def _find_layout(rows: list[Row]) -> tuple[int, int] | None:
    """The positions of the row and of the column that name the same sites."""
    for start, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        across = {fold(cell) for cell in cells if cell}
        below_header = start and width(rows[start - 1][1]) >= width(cells) and all(map(is_number, across))
        if below_header or len(rows) - start > 2 * len(across):
            continue
        for column in range(min(len(cells), _LABEL_SEARCH_COLUMNS)):
            down = {fold(below[column]) for _, below in rows[start + 1 :] if column < len(below)}
            if len(down & across) >= max(2, len(across) / 2):
                return start, column
    return None


def _label_first(cells: list[str], labels: int) -> list[str]:
    return [*(cells[labels : labels + 1] or [""]), *cells[:labels], *cells[labels + 1 :]]


def _drop_remarks(table: Table) -> None:
    """A total is not a site, nor is a column that has no row of its name and no number."""
    if totals := [cells[0] for _, cells in table.rows if is_one_of(cells[0], vocabulary.TOTALS)]:
        table.rows = [row for row in table.rows if row[1][0] not in totals]
        table.findings.note(f"{table.name}: passed over the row {listing(totals)}, which is no site.")
    labels = Names(table.texts(0))
    for column in range(len(table.header) - 1, 0, -1):
        header = table.header[column]
        if labels.find(header) is None and (
            is_one_of(header, vocabulary.TOTALS)
            or not any(cell[:1].isdigit() for cell in table.texts(column))
        ):
            for cells in (table.header, *(cells for _, cells in table.rows)):
                del cells[column]
            if header:
                table.findings.note(
                    f"{table.name}: passed over the column {quote(header)}, which holds no latency."
                )


def read_matrix(
    path: Source, network: Network, files: Files, sites: Collection[str], findings: Findings
) -> tuple[tuple[str, ...], Floats]:
    """The sites, and the one-way [from, to] latencies, NaN where neither direction was measured."""
    table = matrix_table(path, files, sites, findings)
    if table is None:
        raise InputError(
            f"{printable(path.name)} is not a latency matrix. Its first row and its first column must name "
            "the same sites. A table of source, target and latency belongs under links."
        )
    if network.latency_kind is None:
        findings.fault(
            f"{table.name} does not say whether its times are one-way or round trips. "
            'Set network.latency_kind to "one-way" or "round-trip".'
        )
    else:
        one_way_share(table.header[0], table.title, network, table.name, findings)
    for _, cells in table.rows:
        cells[1:] = ["" if cell.lower() in vocabulary.NOT_MEASURED else cell for cell in cells[1:]]
    factor = _factor(table, network)
    names = _site_names(table)
    before = findings.count
    rows = _match_rows(table, names)
    measured = np.column_stack(
        [numbers(table, column, LATENCY, np.nan, factor) for column in table.number_columns]
    )
    matrix = np.full((len(names.names), len(names.names)), np.nan)
    matrix[list(rows), : measured.shape[1]] = measured[list(rows.values())]
    if findings.count > before:
        raise InputError(())
    return names.names, _complete(matrix, table.name, findings) / (
        2 if network.latency_kind == "round-trip" else 1
    )


def matrix_unit(table: Table) -> Unit | None:
    """The unit in the corner of a matrix, or above it."""
    return header_unit(f"in {table.header[0]}", LATENCY) or title_unit(table.title, LATENCY)


def _factor(table: Table, network: Network) -> Decimal | None:
    said = f"{table.title} {table.header[0]}".strip()
    factor = settle_unit(said, matrix_unit(table), latency_unit(network), "network.latency_unit", table.name)
    bare = (
        cell
        for _, cells in table.rows
        for cell in cells[1:]
        if cell and not has_unit(cell) and cell.strip("0.,")
    )
    if factor is None and (cell := next(bare, None)):
        table.findings.fault(
            f'{table.name}: {quote(cell)} has no unit. Set network.latency_unit to "ns", "us", "ms" or "s".'
        )
    return factor


def _site_names(table: Table) -> Names:
    """The sites of the columns, and then those that only send. A row spelt almost like a column is a slip."""
    across, down = Names(map(unprotect, table.header[1:])), Names(map(unprotect, table.texts(0)))
    rowless = Names(name for name in across.names if down.find(name) is None)
    alone = [name for name in down.names if name and across.find(name) is None]
    slips = near_twins([*rowless.names, *alone], companies=False)
    if (senders := [name for name in alone if name not in slips]) and rowless.names:
        table.findings.note(
            f"{table.name} has no column for {listing(senders)}, and no row for {listing(rowless.names)}. "
            "They count as different sites. Use one spelling for any that are the same."
        )
    return Names((*across.names, *dict.fromkeys(senders)))


def _match_rows(table: Table, names: Names) -> dict[int, int]:
    """For each site that has a row, that row."""
    for column, name in enumerate(names.names[: len(table.header) - 1]):
        if not name or names.exact(table.header[column + 1]) != column:
            table.findings.fault(
                f"{table.name}, column {column + 2}: {quote(name)} is empty or repeated. "
                "Give each column its own site.",
                table.name,
            )
    rows: dict[int, int] = {}
    for row, label in enumerate(table.texts(0)):
        site = names.find(label)
        if site is None:
            table.fault(
                row, 0, f"{quote(label)} has no column.{names.hint(label) or ' Add one, or remove the row.'}"
            )
        elif rows.setdefault(site, row) != row:
            table.fault(row, 0, f"{quote(label)} is also in row {table.rows[rows[site]][0]}. Keep one.")
    return rows


def _complete(matrix: Floats, name: str, findings: Findings) -> Floats:
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
    if within := int(np.count_nonzero(matrix.diagonal())):
        findings.note(
            f"{name} gives a latency within {counted(within, 'site')}. "
            "network.local_latency_ms is added to it."
        )
    if one_sided := int((np.isnan(matrix) & ~np.isnan(matrix.T)).sum()):
        findings.note(f"{name} has one direction only for {counted(one_sided, 'pair')}. It is used for both.")
    if zeros := int((matrix == 0).sum() - (matrix.diagonal() == 0).sum()):
        findings.note(
            f"{name} has 0 between two sites in {counted(zeros, 'cell')}. "
            "Leave a cell empty if it was not measured."
        )
    return np.where(np.isnan(matrix), matrix.T, matrix)
