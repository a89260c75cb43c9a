"""An Ansible inventory (INI, YAML, or the JSON of `ansible-inventory --list`) as a row for each host.

The columns are `hostname`, the host's variables with those of its groups, and `inventory_group`. Groups that
share a host go to further columns, so that those of roles and those of sites each tend to fill their own.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import product
from math import prod
from string import ascii_letters
from typing import Any

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import listing, over_limit, quote
from iiot_shard.scenario.formats.cells import Row
from iiot_shard.scenario.formats.nesting import too_deep
from iiot_shard.scenario.formats.records import json_cell, record_rows

_HEADING = re.compile(r"\[ *([^\s:\[\]{}\",]+)(?::(vars|children))? *\]\s*(?:[#;].*)?")
_VARIABLE = r"""([A-Za-z_]\w*+)=((?:"[^"]*+"|'[^']*+'|[^\s"'])*+)"""
_HOST = re.compile(rf"([^\s=,;|\"]++)((?:\s++{_VARIABLE})*+)(?:\s++[#;].*)?")
_COMMENT = re.compile(r"""\A("[^"]*"\s*|'[^']*'\s*|[^"'].*?\s)[#;].*""")
_RANGE = re.compile(r"\[(?:([0-9]{0,9}):([0-9]{1,9})|([a-zA-Z]):([a-zA-Z]))(?::([1-9][0-9]{0,8}))?\]")
_SECRET = re.compile(r"(?i)pass|secret|token|vault|private|(?<![a-z])key|pwd")
"""Variables that are left out, since a run folder stores every column."""
_PARTS = {"hosts", "children", "vars"}


@dataclass
class _Group:
    hosts: dict[str, None] = field(default_factory=dict)
    children: dict[str, None] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)


class _Inventory:
    def __init__(self, name: str) -> None:
        self.name = name
        self.groups: defaultdict[str, _Group] = defaultdict(_Group)
        self.hosts: dict[str, dict[str, Any]] = {}
        self._held = 0

    def add_hosts(self, group: str, pattern: str, variables: dict[str, Any]) -> None:
        if port := re.fullmatch(r"((?:[^:\[]|\[[^\]]*\])++):([0-9]+)", pattern):
            pattern, variables = port[1], {"ansible_port": port[2]} | variables
        for host in self._expand(pattern):
            self._hold(1 + len(variables))
            self.hosts.setdefault(host, {}).update(variables)
            self.groups[group].hosts[host] = None
        if len(self.hosts) > bounds.MAX_NODES:
            raise over_limit(self.name, bounds.MAX_NODES, "hosts")

    def _hold(self, values: int) -> None:
        self._held += values
        if self._held > bounds.MAX_CELLS:
            raise over_limit(self.name, bounds.MAX_CELLS, "values, with its ranges and groups written out")

    def _expand(self, pattern: str) -> Iterator[str]:
        """`gw-[01:03]` is gw-01, gw-02 and gw-03."""
        if len(pattern) > bounds.MAX_NAME_CHARS:
            raise over_limit(self.name, bounds.MAX_NAME_CHARS, "characters in the name of a host")
        ranges = [match.groups() for match in _RANGE.finditer(pattern)]
        choices = [
            range(int(low or 0), int(high) + 1, int(step or 1))
            if high
            else ascii_letters[ascii_letters.index(first) : ascii_letters.index(last) + 1 : int(step or 1)]
            for low, high, first, last, step in ranges
        ]
        between = _RANGE.split(pattern)[:: _RANGE.groups + 1]
        if not all(choices) or re.search(r"\[[^:\]]*:[^:\]]*\]", "".join(between)):
            raise InputError(f"{self.name}: {quote(pattern)} is no range of hosts. Write it like gw-[01:20].")
        if prod(map(len, choices)) > bounds.MAX_NODES:
            raise over_limit(self.name, bounds.MAX_NODES, "hosts")
        for chosen in product(*choices):
            filled = [str(own).zfill(len(ends[0] or "")) for own, ends in zip(chosen, ranges, strict=True)]
            yield "".join(text + own for text, own in zip(between, [*filled, ""], strict=True))

    def add_group(self, name: str, content: object) -> None:
        """A group of the YAML or the JSON form, with those within it."""
        group, parts = (
            self.groups[name],
            _as_table(content) if not isinstance(content, list) else {"hosts": content},
        )
        group.variables |= _as_table(parts.get("vars"))
        for pattern, variables in _as_table(parts.get("hosts")).items():
            self.add_hosts(name, pattern, _as_table(variables))
        for child, inner in _as_table(parts.get("children")).items():
            group.children[child] = None
            self.add_group(child, inner)

    def rows(self) -> list[Row]:
        if not self.hosts:
            raise InputError(f"{self.name} is an Ansible inventory without hosts. List some in a group.")
        members, depth = self._nesting()
        records: dict[str, dict[str, Any]] = {host: {"hostname": host} for host in self.hosts}
        columns: list[dict[str, str]] = []
        # Groups that list hosts come before those that only hold other groups.
        for name in sorted(self.groups, key=lambda name: not self.groups[name].hosts):
            if members[name] and name not in ("all", "ungrouped"):
                free = next((own for own in columns if own.keys().isdisjoint(members[name])), None)
                if free is None and len(columns) < bounds.MAX_NESTING:
                    columns.append(free := {})
                if free is not None:
                    free |= dict.fromkeys(members[name], name)
        for number, column in enumerate(columns):
            for host, name in column.items():
                records[host]["inventory_group" + f"_{number + 1}" * bool(number)] = name
        # As in Ansible: a child overrides its parent, a later name an earlier one, and a host all groups.
        for name in sorted(self.groups, key=lambda name: (name != "all", depth[name], name)):
            variables = self.groups[name].variables
            self._hold(len(variables) * len(members[name]))
            for host in members[name]:
                records[host] |= variables
        hosts = [
            {key.lower(): own for key, own in (record | self.hosts[host]).items() if not _SECRET.search(key)}
            | {"hostname": host}
            for host, record in records.items()
        ]
        return record_rows(hosts, self.name, json_cell)

    def _nesting(self) -> tuple[dict[str, set[str]], dict[str, int]]:
        """Each group's hosts, with those of its children, and how deep the group lies."""
        children = {name: group.children for name, group in self.groups.items()}
        try:
            order = list(TopologicalSorter(children).static_order())
        except CycleError as error:
            raise InputError(
                f"{self.name}: the groups {listing(error.args[1][1:])} hold each other."
            ) from None
        depth = {name: int(name != "all") for name in order}
        for name in reversed(order):
            if depth[name] > bounds.MAX_NESTING:
                raise too_deep(self.name)
            depth |= {child: max(depth[child], depth[name] + 1) for child in self.groups[name].children}
        members: dict[str, set[str]] = {}
        for name in order:
            inner = [members[child] for child in self.groups[name].children]
            self._hold(sum(map(len, inner)))
            members[name] = set(self.hosts if name == "all" else self.groups[name].hosts).union(*inner)
        return members, depth


def _as_table(value: object) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    return dict.fromkeys(map(str, value if isinstance(value, list) else [value] if value else []))


def ini_rows(text: str, name: str) -> list[Row] | None:
    """The hosts of an inventory in INI form; None if the text is something else."""
    top = [line for _, line in _lines(text[:20_000])][:50]
    hosts = [_HOST.fullmatch(line) for line in top]
    marked = any(map(_HEADING.fullmatch, top)) or any(
        own and (own[2] or _RANGE.search(own[1])) for own in hosts
    )
    starts = (marked or (top and name.lower().endswith(".ini"))) and (hosts[0] or _HEADING.fullmatch(top[0]))
    # A table may have a title in brackets.
    return _read_ini(text, name) if starts and not _is_table(top) else None


def _is_table(lines: list[str]) -> bool:
    return 2 * sum(
        bool(re.match(r"[^\s=#]+(?: [^\s=#]+)*[,;|\t][^=]*$", line[:200])) for line in lines
    ) > len(lines)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.splitlines()), 1)
    return ((number, line) for number, line in lines if line and line[0] not in "#;")


def _read_ini(text: str, name: str) -> list[Row]:
    inventory, group, part = _Inventory(name), "ungrouped", None
    for number, line in _lines(text):
        if number > bounds.MAX_ROWS:
            raise over_limit(name, bounds.MAX_ROWS, "rows")
        if heading := _HEADING.fullmatch(line):
            group, part = heading.groups()
        elif part == "vars" and "=" in line:
            key, _, value = line.partition("=")
            inventory.groups[group].variables[key.strip().lower()] = _unquoted(
                _COMMENT.sub(r"\1", value.strip())
            )
        elif part == "vars" or not (host := _HOST.fullmatch(line)):
            raise InputError(
                f"{name}, line {number}: {quote(line)} does not belong there in an Ansible inventory. "
                "Write a host like gw-1 site=north, and settings under [group:vars]."
            )
        elif part == "children":
            inventory.groups[group].children[host[1]] = None
        else:
            variables = {key.lower(): _unquoted(value) for key, value in re.findall(_VARIABLE, host[2])}
            inventory.add_hosts(group, host[1], variables)
    return inventory.rows()


def _unquoted(value: str) -> str:
    value = value.strip()
    return value[1:-1] if value[1:] and value[0] == value[-1] and value[0] in "\"'" else value


def tree_inventory_rows(tree: object, name: str) -> list[Row] | None:
    """The hosts of an inventory in YAML or JSON; None if the document is something else."""
    groups = {key: own for key, own in tree.items() if key != "_meta"} if isinstance(tree, dict) else {}
    tables = [own for own in groups.values() if isinstance(own, dict)]
    if not isinstance(tree, dict) or not any(tables) or any(own.keys() - _PARTS for own in tables):
        return None
    if any(isinstance(own.get("hosts"), list) and dict in map(type, own["hosts"]) for own in tables):
        return None
    inventory = _Inventory(name)
    for group, content in groups.items():
        inventory.add_group(group, content)
    for host, variables in _as_table(_as_table(tree.get("_meta")).get("hostvars")).items():
        inventory.add_hosts("ungrouped", host, _as_table(variables))
    return inventory.rows()
