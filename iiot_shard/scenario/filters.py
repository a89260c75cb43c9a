"""Which rows of a table count: by the scenario's `keep` and `drop`, and by a status."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.columns import is_one_of, mentions
from iiot_shard.scenario.findings import did_you_mean, listing, printable
from iiot_shard.scenario.formats.headers import header_key, words
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.schema import RowFilter

_MOST_STATES = 200


def apply_filter(table: Table, rules: RowFilter, key: str, locate: Callable[[str], int | None]) -> None:
    """Drop the rows that the section `key` rules out. `locate` finds a column by its name."""
    keep = np.ones(len(table.rows), dtype=bool)
    for verb, columns in (("keep", rules.keep), ("drop", rules.drop)):
        for name, values in columns.items():
            place = f"{key}.{verb}.{printable(name)}"
            index = locate(name)
            if index is None:
                raise table.lacks(name, place)
            table.use(index, "filter")
            cells = table.texts(index)
            folded = {cell: fold(cell) for cell in dict.fromkeys(cells)}
            present, wanted = set(folded.values()), {fold(value) for value in values}
            if absent := [value for value in values if value and fold(value) not in present]:
                hint = did_you_mean(absent[0], list(folded)[:100_000])
                table.findings.note(f"{place}: no row of {table.name} has {listing(absent)}.{hint}")
            keep &= np.array([folded[cell] in wanted for cell in cells], dtype=bool) == (verb == "keep")
    table.rows = list(compress(table.rows, keep))


def sort_states(header: str, cells: Sequence[str]) -> tuple[list[str], list[str]]:
    """The values of a status column that say "not in service", and those that say neither that nor "in"."""
    states = [state for state, _ in Counter(filter(None, cells)).most_common(_MOST_STATES)]
    # As a status code, 0 and 1 can each mean either.
    working, out = vocabulary.IN_SERVICE, vocabulary.OUT_OF_SERVICE
    if mentions(header, vocabulary.NOT_WORKING):
        working, out = vocabulary.NO, f"{vocabulary.YES} {header_key(header)}"
    elif mentions(header, vocabulary.WORKING):
        working, out = f"{working} {vocabulary.YES}", f"{out} {vocabulary.NO}"

    def is_out(state: str) -> bool:
        first, *rest = words(state) or ("",)
        return is_one_of(state, out) or (
            is_one_of(first, vocabulary.NOT) and is_one_of(" ".join(rest), working)
        )

    gone = [state for state in states if is_out(state) and not state.startswith("-")]
    return gone, [
        own for own in states if own not in gone and (own.startswith("-") or not is_one_of(own, working))
    ]
