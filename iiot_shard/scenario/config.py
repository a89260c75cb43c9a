"""scenario.toml and its overrides, checked against the schema."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from iiot_shard.errors import InputError
from iiot_shard.scenario.bounds import MAX_NESTING, MAX_SCENARIO_BYTES
from iiot_shard.scenario.findings import Findings, did_you_mean, printable, quote
from iiot_shard.scenario.formats.frames import Folder, Frame, as_frame
from iiot_shard.scenario.formats.nesting import nests_too_deep, too_deep
from iiot_shard.scenario.formats.text import decode, read_bytes
from iiot_shard.scenario.made_up import take_marks
from iiot_shard.scenario.schema import Defaults, Each, NodeValues, ScenarioFile
from iiot_shard.scenario.settings import Section

Key = tuple[str | int, ...]

_TABLES = ("nodes", "links", "latency_matrix", "sites", "flows")
_OF_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".yaml", ".yml", ".ini", ".graphml", ".gml", ".json")
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}")
_REMEDIES = {
    "greater_than": "is too small. Write a number above {gt:g}.",
    "greater_than_equal": "is too small. Write at least {ge:g}.",
    "less_than": "is too large. Write a number below {lt:g}.",
    "less_than_equal": "is too large. Write at most {le:g}.",
    "literal_error": "is not allowed. Write {expected}.",
    "too_long": "has too many entries. The limit is {max_length}.",
    "string_too_long": "is too long. The limit is {max_length:,} characters.",
    "string_type": "is not text. Write text in quotes.",
    "finite_number": "is not a finite number. Write one, or remove the key.",
    "float": "is not a number. Write one such as 0.5 or 1e-6.",
    "int": "is not a whole number. Write one such as 12.",
    "bool": "is not true or false. Write one of them.",
    "tuple": "is not a list. Write it in square brackets.",
    "model": "is not a section. Write [{key}] on a line, and its keys below it.",
    "dict": "is not a table. Write {{ name = value }}.",
}
_SELECTIONS = {
    "together": '[["gw-1", "gw-2"], { site = "hall-a" }, { each = "line" }]',
    "apart": '[["gw-1", "gw-2"], { site = "hall-a" }, { each = "rack" }]',
    "keep_within": '[{ region = "EU" }] or [{ each = "region" }]',
    "on": '["srv-1", { kind = "server" }]',
    "no_lead": '["gw-1", { kind = "gateway" }]',
    "leave_out": '["gw-1", { status = "down" }]',
    "clients": '["gw-1", { kind = "sensor" }]',
    "may_be_client": '["gw-1", { kind = "gateway" }]',
    "isolate": '{ site = "hall-a" } or { each = "plant" }',
    "down": '{ site = "hall-a" } or { each = "plant" }',
    "cut": '["plant1", "plant2"] or "each"',
}


def parse_overrides(items: Iterable[str]) -> dict[str, object]:
    """Read `key=value` items. A value is TOML, or else plain text; `none` removes the key."""
    overrides: dict[str, object] = {}
    findings = Findings()
    for item in items:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not key or not equals:
            findings.fault(f"--set {printable(item)}: write KEY=VALUE, as in limits.max_sip=1e-6.")
            continue
        try:
            overrides[key] = None if text.lower() == "none" else _parse_toml(f"v = {text}", "--set")["v"]
        except InputError:
            overrides[key] = text
    findings.raise_faults()
    return overrides


class Config(NamedTuple):
    """A scenario's settings, and where its tables are."""

    file: ScenarioFile
    folder: Folder
    dropped: set[Key]
    """The faulty keys. They are left out, so that the tables are checked too."""
    marked: list[tuple[str, ...]]
    """The made-up keys."""


def read_config(
    given: Path | Mapping[str, object], overrides: Mapping[str, object], findings: Findings
) -> Config:
    """Check a scenario.toml, or a dictionary of the same keys."""
    name, frames = config_name(given), dict[str, Frame]()

    def plain(key: str, value: object) -> Any:
        if key in _TABLES and not isinstance(value, str | os.PathLike | int | float | None):
            frame = as_frame(value, f"the {key} table")
            frames[frame.name] = frame
            return frame.name
        return _plain(value, name)

    data = _read_toml(given, findings) if isinstance(given, Path) else {}
    if not isinstance(given, Path):
        data = {str(key): plain(key, value) for key, value in given.items() if value is not None}
    overridden = [_override(data, str(key), plain(key, value), findings) for key, value in overrides.items()]
    folder = Folder(given.parent if isinstance(given, Path) else Path(), frames)
    marked = take_marks(data)
    dropped: set[Key] = set()
    while True:
        try:
            return Config(ScenarioFile.model_validate(data), folder, dropped, marked)
        except ValidationError as error:
            faults = {_key(data, fault): fault for fault in reversed(error.errors())}
        for key, fault in reversed(faults.items()):
            if not any(key == gone[: len(key)] for gone in dropped):
                by_set = any(key[: len(own)] == own[: len(key)] for own in overridden if own)
                findings.fault(
                    f"{'--set' if by_set else name + ','} {_dotted(key)}: {_explain(key, fault)}", name
                )
        dropped.update(faults)
        removed = [_drop(data, key) for key in faults]
        if not any(removed):
            raise findings.error()


def config_name(given: Path | Mapping[str, object]) -> str:
    """What messages call a scenario."""
    return printable(given.name) if isinstance(given, Path) else "the scenario"


def _read_toml(path: Path, findings: Findings) -> dict[str, Any]:
    name, raw = config_name(path), read_bytes(path, MAX_SCENARIO_BYTES)
    if path.suffix.lower() in _OF_TABLES:
        raise InputError(
            f"{name} is not a scenario. "
            f"Make one around it: iiot-shard new DIR --from {printable(str(path), 400)}"
        )
    return _parse_toml(decode(raw, name, findings), name)


def _plain(value: Any, name: str, depth: int = 0) -> Any:
    """A copy of a Python value, in the types that TOML gives."""
    if depth > MAX_NESTING:
        raise too_deep(name)
    if isinstance(value, Section):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): _plain(own, name, depth + 1) for key, own in value.items() if own is not None}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | set | frozenset):
        items = value if isinstance(value, list | tuple) else sorted(value, key=str)
        return [_plain(own, name, depth + 1) for own in items]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise too_deep(name)
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep(name) from None
    except ValueError as error:
        raise InputError(_syntax_fault(text, name, str(error))) from None
    if nests_too_deep(data):
        raise too_deep(name)
    return data


def _syntax_fault(text: str, name: str, reason: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", reason)
    if place is None:
        return f"{name} is not valid TOML: {printable(reason)}. Check its quotes and brackets."
    line = text.split("\n")[int(place[1]) - 1].strip()
    if "\\" in line:
        remedy = "Write paths with / and not \\."
    elif "twice" in reason or "overwrite" in reason:
        remedy = "Give each key and each section once."
    else:
        remedy = 'Write key = value, with text in straight quotes ("3%") and numbers with a point (0.5).'
    return (
        f"{name}, line {place[1]}: {quote(line)} is not valid TOML "
        f"({printable(reason[: place.start()])}). {remedy}"
    )


def _override(data: dict[str, Any], dotted: str, value: object, findings: Findings) -> Key:
    # Names of groups and columns are the user's, and may hold dots.
    depth = (
        1
        if dotted.startswith("groups.")
        else 2
        if dotted.startswith(("filter.", "shared_risks."))
        else MAX_NESTING
    )
    parts = dotted.split(".", depth + dotted.startswith("filter.links."))
    if dotted.startswith(("values.", 'shared_risks."')):
        parts = re.findall(r'"[^"]*"|[^.]+', dotted)
    key: Key = tuple(
        int(part) - 1
        if dotted.startswith(("rules.cap.", "outages.")) and re.fullmatch("[1-9][0-9]?", part)
        else part.strip('"')
        for part in parts
    )
    table: Any = data
    for part in key[:-1]:
        if isinstance(table, dict) and isinstance(part, str):
            if (
                key[:-1] == ("shared_risks", part)
                and table is not data
                and not isinstance(table.get(part, {}), dict)
            ):
                table[part] = {"*": table[part]}
            table = table.setdefault(part, {})
        else:
            table = (
                table[part]
                if isinstance(table, list) and isinstance(part, int) and part < len(table)
                else None
            )
    section = _section(key[:-1])
    if not isinstance(table, dict) or isinstance(key[-1], int):
        findings.fault(
            f"--set {printable(dotted)}: the scenario has no section {_dotted(key[:-1])} with such a key."
        )
    elif value is not None:
        table[key[-1]] = value
    elif table.pop(key[-1], None) is None and section and key[-1] not in section.model_fields:
        findings.fault(f"--set {printable(dotted)}: {_unknown(key)}")
    return key


def _key(data: Any, fault: ErrorDetails) -> Key:
    """A fault's place in the data, without the labels that pydantic adds for the arms of a union."""
    key: list[str | int] = []
    for part in fault["loc"]:
        if part in (data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()):
            data = data[part]
        elif fault["type"] != "missing" or part != fault["loc"][-1]:
            continue
        key.append(part)
        if _selects(tuple(key)):
            break
    return tuple(key)


def _selects(key: Key) -> bool:
    section = _section(key[:-1])
    return section is not None and key[-1] in _SELECTIONS and key[-1] in section.model_fields


def _drop(data: dict[str, Any], key: Key) -> bool:
    """Take a faulty key out, and say whether it was there."""
    # A list goes whole, since dropping an entry would renumber the others.
    *outer, name = (str(part) for part in takewhile(lambda part: isinstance(part, str), key))
    table: Any = data
    for part in outer:
        if part not in table:
            return False
        table = table[part]
    if outer == ["rules", "cap"]:
        table, name = data["rules"], "cap"
    elif outer == ["outages"]:
        table, name = data, "outages"
    if name not in table:
        return False
    del table[name]
    if outer == ["defaults"] and name in Defaults.model_fields:
        # Any valid value will do, so that the column is not reported as missing too.
        table[name] = 1 if name not in ("site", "group") else None
    return True


def _dotted(key: Key) -> str:
    return ".".join(str(part + 1) if isinstance(part, int) else printable(part) for part in key)


@cache
def sections(model: type[Section] = ScenarioFile, key: Key = ()) -> dict[Key, type[Section]]:
    """Each section of the schema, by its key."""
    found = {key: model}
    for name, field in model.model_fields.items():
        inner = next(iter(get_args(field.annotation)), field.annotation)
        if isinstance(inner, type) and issubclass(inner, Section) and inner is not Each:
            found |= sections(inner, (*key, name))
    return found


def _section(key: Key) -> type[Section] | None:
    if key[:1] == ("values",):
        return NodeValues if len(key) == 3 else None
    return sections().get(tuple(part for part in key if isinstance(part, str)))


def _unknown(key: Key) -> str:
    name, section = str(key[-1]), _section(key[:-1])
    own = list(section.model_fields) if section else []
    homes = [home for home, model in sections().items() if name in model.model_fields]
    if homes and section is not NodeValues:
        places = (f"under [{_dotted(home)}]" if home else "above the first section" for home in homes)
        return f"unknown key here. It belongs {' or '.join(places)}."
    return "unknown key." + (did_you_mean(name, own) or f" The keys here are {', '.join(own)}.")


def _explain(key: Key, fault: ErrorDetails) -> str:
    kind, value = fault["type"], fault["input"]
    if key and _selects(key):
        what = "a link" if key[-1] == "cut" else "nodes"
        return f"this does not select {what}. Write it like {_SELECTIONS[str(key[-1])]}."
    if kind == "extra_forbidden":
        return _unknown(key)
    if kind == "missing":
        return f'the key is missing. Add {key[-1]} = "{"nodes.csv" if key == ("nodes",) else "..."}".'
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    shown = quote(value) if isinstance(value, str) else printable(str(value))
    if key[:1] == ("values",) and kind.startswith(("model", "dict")):
        return f'{shown} does not say what it is. Write it like [values.Model] and S100 = {{ risk = "1%" }}.'
    if key == ("adversary", "silent_per_shard"):
        return f'{shown} is not allowed. Write a whole number from 0, or "f".'
    remedy = _REMEDIES.get(kind) or _REMEDIES.get(kind.split("_")[0], "is not valid here. Check its form.")
    return f"{shown} {remedy.format(key=_dotted(key), **fault.get('ctx', {}))}"
