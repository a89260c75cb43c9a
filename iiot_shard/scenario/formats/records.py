"""Rows from a list of records, as the APIs of inventories give them in JSON."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, listing, over_limit, quote
from iiot_shard.scenario.formats.cells import Exact, Row
from iiot_shard.scenario.formats.nesting import too_deep

_NAMES = ("name", "label", "model", "address", "display", "display_value", "value")
"""Keys that stand for the whole of a nested record, as `name` does in "site": {"id": 3, "name": "North"}."""
_DEEPEST_LIST = 3
_BY_NAME = ("hosts", "nodes", "devices", "servers")

Key = tuple[str, ...]


def json_cell(value: object) -> str:
    """A JSON or YAML value as a cell."""
    if isinstance(value, Exact):
        return value
    # JSON can spell half of a surrogate pair, which no file can hold.
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    return text.strip().encode(errors="replace").decode()


def tree_rows(tree: object, name: str, findings: Findings) -> list[Row]:
    """The rows of the longest list of records in a document."""
    if isinstance(tree, list) and tree and all(isinstance(row, list) for row in tree):
        return list(enumerate([*map(json_cell, row)] for row in tree))
    found = sorted(_lists(tree, "", 0), key=lambda entry: (entry[0].lower() not in _BY_NAME, -len(entry[1])))
    if not found:
        keys = f" Its keys are {listing(list(tree))}." if isinstance(tree, dict) and tree else ""
        raise InputError(
            f"{name} holds no list of devices or links, and is no Ansible inventory or node-link JSON.{keys} "
            'Export a table, or a list such as [{"name": "gw-1", "site": "north"}, ...].'
        )
    (key, records), *others = found
    if others:
        findings.note(f"{name}: read the list {quote(key)}, and not {listing([own for own, _ in others])}.")
    if isinstance(tree, dict) and isinstance(tree.get("next") or tree.get("previous"), str):
        findings.note(
            f"{name} is one page of a longer list: it has {len(records):,} of "
            f"{quote(json_cell(tree.get('count') or 'more'))} records. Export them all."
        )
    return record_rows(records, name, json_cell)


def _lists(tree: object, key: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(tree, list) and tree and all(isinstance(item, dict) for item in tree):
        # Pages of one answer may be joined in a file.
        paged = all(isinstance(item.get("results"), list) for item in tree)
        yield from (
            _lists([own for page in tree for own in page["results"]], key, depth) if paged else [(key, tree)]
        )
    elif isinstance(tree, dict) and depth < _DEEPEST_LIST:
        inner = [own for name, value in tree.items() for own in _lists(value, name, depth + 1)]
        by_name = key.lower() in _BY_NAME or (not key and not inner and len(tree) > 3)
        if by_name and tree and all(isinstance(value, dict | None) for value in tree.values()):
            inner = [(key, [{"name": name} | (value or {}) for name, value in tree.items()])]
        yield from inner


def record_rows(records: Sequence[Mapping[Any, Any]], name: str, cell: Callable[[object], str]) -> list[Row]:
    """A header, as row 0, and a row for each record. A nested key has its last name, if that is its own."""
    flat: list[dict[Key, str]] = []
    columns: dict[Key, None] = {}
    named = any(_name_of(record) is not None for record in records)
    for record in records:
        flat.append(dict(_flatten(record, (), name, cell, named=named)))
        columns |= dict.fromkeys(key for key, text in flat[-1].items() if text or len(key) == 1)
        if len(columns) > bounds.MAX_COLUMNS:
            raise over_limit(name, bounds.MAX_COLUMNS, "columns")
        if len(columns) * len(records) > bounds.MAX_CELLS:
            raise over_limit(name, bounds.MAX_CELLS, "cells")
    uses = Counter(key[-1] for key in columns)
    header = [key[-1] if uses[key[-1]] == 1 else ".".join(key) for key in columns]
    return list(enumerate([header, *([own.get(key, "") for key in columns] for own in flat)]))


def _name_of(record: Mapping[Any, Any]) -> object:
    names = (record.get(key) for key in _NAMES)
    return next((own for own in names if isinstance(own, str | int | float) and own != ""), None)


def _flatten(
    record: Mapping[Any, Any], above: Key, name: str, cell: Callable[[object], str], *, named: bool
) -> Iterator[tuple[Key, str]]:
    """A record's cells. Within a `named` one, a nested record that has a name is a reference to it."""
    if len(above) >= bounds.MAX_NESTING:
        raise too_deep(name)
    for own, value in record.items():
        key = (*above, json_cell(str(own)))
        if isinstance(value, Mapping):
            if (
                own != "metadata"
                and (label := _name_of(value)) is not None
                and (named or "id" in value or above)
            ):
                yield key, cell(label)
                value = {inner: part for inner, part in value.items() if isinstance(part, Mapping)}
            yield from _flatten(value, key, name, cell, named=named)
        elif not isinstance(value, list | tuple):
            yield key, cell(value)
        elif value and all(isinstance(item, Mapping) and {"type", "status"} <= item.keys() for item in value):
            # Kubernetes lists conditions in this way, Ready among them.
            yield from (((*key, cell(item["type"])), cell(item["status"])) for item in value)
        else:
            items = (_name_of(item) if isinstance(item, Mapping) else item for item in value)
            yield key, ", ".join(cell(item) for item in items if not isinstance(item, list | tuple | None))
