"""Tables that come from Python: a DataFrame, a list of records or rows, or a dictionary of columns."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import over_limit
from iiot_shard.scenario.formats.cells import Exact, Row, cell_text
from iiot_shard.scenario.formats.records import record_rows


class DataFrame(Protocol):
    """What marks a DataFrame of pandas or Polars. Neither is imported."""

    @property
    def columns(self) -> Any: ...


TableLike = DataFrame | Sequence[Mapping[str, Any]] | Sequence[Sequence[Any]] | Mapping[str, Any]


@dataclass(frozen=True)
class Frame:
    """A table in memory. Its header is row 0, so that a message counts the records from 1."""

    name: str
    rows: list[Row]


Source = Path | Frame


@dataclass(frozen=True)
class Folder:
    """Where a scenario's tables are: `folder / name` is a table given in memory, or else a file."""

    path: Path
    frames: Mapping[str, Frame] = field(default_factory=dict)

    def __truediv__(self, name: str) -> Source:
        return self.frames.get(name) or self.path / name


def as_source(given: object, name: str) -> Source:
    """A path, or else a table, which messages call `name`."""
    return Path(given) if isinstance(given, str | os.PathLike) else as_frame(given, name)


def as_frame(table: Any, name: str) -> Frame:
    """The cells of a table as a file would give them."""
    if hasattr(table, "itertuples"):
        # An index counts as a column unless it only numbers the rows.
        labelled = any(table.index.names) or table.index.dtype.kind not in "iu" or _is_square(table)
        header = [*(level or "" for level in table.index.names if labelled), *table.columns]
        levels = [table.index.get_level_values(level) for level in range(table.index.nlevels * labelled)]
        # Through NumPy, a float32 keeps the digits that it shows.
        columns = [*levels, *(own.to_numpy() if own.dtype == "float32" else own for _, own in table.items())]
        return _frame(name, header, zip(*columns, strict=True), len(table))
    if hasattr(table, "iter_rows") and hasattr(table, "columns"):
        return _frame(name, table.columns, table.iter_rows(), len(table))
    if isinstance(table, np.ndarray):
        table = [table.dtype.names, *table.tolist()] if table.dtype.names else table.tolist()
    if isinstance(table, Mapping) and table and all(map(_is_list, table.values())):
        if len(lengths := set(map(len, table.values()))) > 1:
            raise InputError(
                f"{name}: its columns have {min(lengths)} to {max(lengths)} values. Make them equal."
            )
        return _frame(name, table, zip(*table.values(), strict=True), max(lengths))
    if _is_list(table):
        table = [_as_record(row) for row in table]
        if all(isinstance(row, Mapping) for row in table):
            return Frame(name, record_rows(table, name, python_cell))
        if all(map(_is_list, table)):
            return _frame(name, table[0], table[1:], len(table))
    raise InputError(
        f"{name}: this {type(table).__name__} is no table. Give a file's path, a DataFrame, "
        'or a list of records such as [{"id": "gw-1", "site": "north"}, ...].'
    )


def _is_square(table: Any) -> bool:
    return list(map(str, table.index)) == list(map(str, table.columns))


def _is_list(value: object) -> bool:
    return (
        hasattr(value, "__len__")
        and isinstance(value, Iterable)
        and not isinstance(value, str | bytes | Mapping)
    )


def _as_record(row: Any) -> Any:
    return (
        row._asdict()
        if hasattr(row, "_asdict")
        else vars(row)
        if hasattr(row, "__dataclass_fields__")
        else row
    )


def _frame(name: str, header: Iterable[object], rows: Iterable[Iterable[object]], count: int) -> Frame:
    titles = [str(title) for title in header]
    if count * len(titles) > bounds.MAX_CELLS:
        raise over_limit(name, bounds.MAX_CELLS, "cells")
    return Frame(name, [(0, titles), *enumerate(([*map(python_cell, row)] for row in rows), 1)])


def python_cell(value: object) -> str:
    """A value as a cell. None and NaN are empty."""
    if isinstance(value, str):
        return str(value).encode(errors="replace").decode()
    if isinstance(value, np.floating | Decimal):
        value = float(str(value))
    elif isinstance(value, np.integer | np.bool_):
        value = value.item()
    if (isinstance(value, float) and math.isnan(value)) or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    return Exact(value) if type(value) is int else cell_text(value, "")
