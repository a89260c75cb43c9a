"""`[rules]`, resolved to node indices. Whether they can all hold is the search's question."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.errors import InputError
from iiot_shard.scenario.bounds import MAX_RULES
from iiot_shard.scenario.findings import Findings, printable, quote
from iiot_shard.scenario.inventory.nodes import Inventory
from iiot_shard.scenario.names import Names, distinct, fold
from iiot_shard.scenario.scenario import Cap, Rules
from iiot_shard.scenario.schema import CapRule, Each, Match, PlacementRules

_NAMED_VALUES = 3


class Selector:
    """Finds the inventory's rows that a rule names."""

    def __init__(self, inventory: Inventory, file: str, findings: Findings) -> None:
        self._inventory = inventory
        self.file = file
        self.some_filtered_out = bool(inventory.filtered_out)
        self._findings = findings
        self._indexes: dict[str, dict[str, list[int]]] = {}
        self._values: dict[str, Names] = {}
        self._flags: dict[str, Flags] = {}
        self._selected = 0

    @cached_property
    def _nodes(self) -> Names:
        return Names((*self._inventory.ids, *self._inventory.filtered_out))

    def rows(self, selection: Iterable[Match | str], key: str) -> list[int]:
        """The rows of these ids and matches."""
        rows: set[int] = set()
        for item in selection:
            if isinstance(item, dict):
                with self._findings.gather():
                    rows |= self._matching(item, key)
            elif (row := self._nodes.find(item)) is None:
                self._findings.fault(
                    f"{self.file}, {key}: {quote(item)} is not a node of {self._inventory.table.name}."
                    + (self._nodes.hint(item) or " Correct the id, or remove it."),
                    key,
                )
            elif row < len(self._inventory.ids):
                rows.add(row)
            self._count(1, key)
        return sorted(rows)

    def flags(self, selection: Iterable[Match | str], key: str) -> Flags:
        """For each row, whether the selection under this key names it."""
        if key not in self._flags:
            self._flags[key] = np.zeros(len(self._inventory.ids), dtype=bool)
            self._flags[key][self.rows(selection, key)] = True
        return self._flags[key]

    def named(self, entry: Each | Sequence[Match | str], key: str) -> dict[str, list[int]]:
        """The rows of a selection, or of each value of a column, by a name for messages."""
        if not isinstance(entry, Each):
            return {describe(entry): self.rows(entry, key)}
        cells = self.column(entry.each, key)
        self._selected += len(cells)
        return {str(cells[rows[0]]): rows for value, rows in self.index(entry.each, key).items() if value}

    def sets(self, entries: Iterable[Each | Sequence[Match | str]], key: str) -> list[tuple[str, list[int]]]:
        """The name and the rows of each set of `together`, `apart` or `keep_within`."""
        sets: list[tuple[str, list[int]]] = []
        for entry in entries:
            self._count(0, key)
            if not isinstance(entry, Each) and len(entry) == 1 and isinstance(entry[0], str):
                self._findings.fault(
                    f"{self.file}, {key}: {quote(entry[0])} stands alone. "
                    'Put each set in brackets of its own: [["a", "b"], ["c", "d"]].',
                    key,
                )
            else:
                with self._findings.gather():
                    sets.extend(self.named(entry, key).items())
        return sets

    def column(self, name: str, key: str) -> list[str]:
        """Each row's text in a column."""
        return self._inventory.column(name, f"{self.file}, {key}")

    def index(self, column: str, key: str) -> dict[str, list[int]]:
        """The rows of each value of a column, whatever its letter case."""
        return self._inventory.index(column, f"{self.file}, {key}")

    def _matching(self, match: Match, key: str) -> set[int]:
        found = []
        for column, values in match.items():
            if column not in self._indexes:
                self._indexes[column] = self.index(column, key)
            index = self._indexes[column]
            if absent := [value for value in values if fold(value) not in index]:
                if column not in self._values:
                    self._values[column] = Names(dict.fromkeys(self.column(column, key)))
                hint = self._values[column].hint(absent[0])
                self._findings.note(f"{key}: no node has {quote(absent[0])} under {quote(column)}.{hint}")
            found.append({row for value in set(map(fold, values)) for row in index.get(value, ())})
            self._selected += len(found[-1])
        return set.intersection(*found) if found else set()

    def _count(self, nodes: int, key: str) -> None:
        self._selected += nodes
        if self._selected > MAX_RULES:
            raise InputError(
                f"{self.file}, {key}: the rules select nodes more than the limit of {MAX_RULES:,} times. "
                "Remove those that repeat others."
            )


def resolve_rules(rules: PlacementRules, selector: Selector, kept: Flags, findings: Findings) -> Rules:
    """The rules over the nodes that are `kept`."""
    index_of = np.cumsum(kept) - 1

    clients = selector.flags(rules.clients, "rules.clients")
    optional = selector.flags(rules.may_be_client, "rules.may_be_client") & ~clients

    def nodes(rows: list[int] | Flags) -> tuple[int, ...]:
        return tuple(index_of[rows][kept[rows]].tolist())

    def sets(entries: Iterable[Each | Sequence[Match | str]], key: str) -> tuple[tuple[int, ...], ...]:
        return tuple(
            dict.fromkeys(each for _, rows in selector.sets(entries, key) if len(each := nodes(rows)) > 1)
        )

    within: dict[tuple[int, ...], str] = {}
    for name, rows in selector.sets(rules.keep_within, "rules.keep_within"):
        if not rows and not selector.some_filtered_out:
            findings.fault(
                f"{selector.file}, rules.keep_within: {quote(name)} selects no node. Correct or remove it."
            )
        elif each := nodes(rows):
            within.setdefault(each, name)
    caps = []
    for number, rule in enumerate(rules.cap, 1):
        with findings.gather():
            caps.append(_cap(rule, selector, f"rules.cap.{number}.column", kept))
    return Rules(
        min_shards=rules.min_shards,
        max_shards=rules.max_shards,
        min_shard_size=rules.min_shard_size,
        max_shard_size=rules.max_shard_size,
        caps=tuple(caps),
        together=sets(rules.together, "rules.together"),
        apart=sets(rules.apart, "rules.apart"),
        keep_within=tuple(within),
        keep_within_names=tuple(within.values()),
        no_lead=nodes(selector.rows(rules.no_lead, "rules.no_lead")),
        clients=nodes(clients),
        may_be_client=nodes(optional),
    )


def _cap(rule: CapRule, selector: Selector, key: str, kept: Flags) -> Cap:
    return Cap(
        rule.column, *distinct(selector.column(rule.column, key), kept), rule.max_members, rule.max_share
    )


def describe(selection: Sequence[Match | str]) -> str:
    """`dc-1`, or `hall-a server` for a match of two columns."""
    items = [item if isinstance(item, str) else " ".join(map("/".join, item.values())) for item in selection]
    more = f" and {len(items) - _NAMED_VALUES:,} more" if len(items) > _NAMED_VALUES else ""
    return printable(", ".join(items[:_NAMED_VALUES])) + more
