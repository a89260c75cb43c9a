"""JSON and YAML as lists, dictionaries and text, within the limits."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import over_limit, printable, quote
from iiot_shard.scenario.formats.cells import Exact
from iiot_shard.scenario.formats.nesting import nests_too_deep, too_deep

_YAML_NUMBER = re.compile(r"[+-]?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?")
_LOOSE_HINT = re.compile(r"(?m)^[ \t]*+//|[ \t]//|,\s*+[}\]]")
_LOOSE = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|//[^\n]*+|,(?=\s*+[}\]])', re.DOTALL)
"""A string, which stays, or what people add to JSON: a comment, or a comma after the last item."""
_SPACE = re.compile(r"\s*")


def parse_json(text: str, name: str, most_values: int = bounds.MAX_CELLS) -> Any:
    """One JSON value, or the list of several that follow each other. Numbers stay as typed."""
    if text.count(",") > most_values:
        raise over_limit(name, most_values, "values")
    if text.count("[") + text.count("{") > bounds.MAX_GRAPH_ITEMS:
        raise too_deep(name)
    if _LOOSE_HINT.search(text):
        text = _LOOSE.sub(lambda found: found[1] or "", text)
    decoder = json.JSONDecoder(parse_int=Exact, parse_float=Exact, parse_constant=str, strict=False)
    values: list[Any] = []
    end = 0
    try:
        while (start := _skip_space(text, end)) < len(text) or not values:
            value, end = decoder.raw_decode(text, start)
            values.append(value)
    except RecursionError:
        raise too_deep(name) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Check the quotes, commas and brackets there."
        ) from None
    data = values[0] if len(values) == 1 else values
    if nests_too_deep(data):
        raise too_deep(name)
    return data


def _skip_space(text: str, start: int) -> int:
    space = _SPACE.match(text, start)
    return space.end() if space else start


@dataclass
class _Branch:
    """A YAML value, with the size and the depth that it has once its aliases are written out."""

    value: Any = field(default_factory=list)
    anchor: str | None = None
    size: int = 1
    depth: int = 0


def parse_yaml(text: str, name: str) -> Any:
    """A YAML document, or the list of several. Values stay as typed, so `no` and `007` are names.

    It is built from the parser's events, since PyYAML's loaders bound neither nesting nor aliases.
    """
    import yaml

    if len(text) > bounds.MAX_YAML_BYTES:
        raise over_limit(name, bounds.MAX_YAML_BYTES // bounds.MEGABYTE, "MB of YAML")
    above, anchors, size = [_Branch()], dict[str | None, _Branch](), 0
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.CollectionStartEvent):
                above.append(_Branch(anchor=event.anchor, depth=1))
                if len(above) > bounds.MAX_NESTING + 1:
                    raise too_deep(name)
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                done = above.pop()
                if isinstance(event, yaml.MappingEndEvent):
                    done.value = _mapping(done.value, name, event.start_mark)
            elif isinstance(event, yaml.ScalarEvent):
                done = _Branch(_scalar(event.value, plain=not event.style), event.anchor)
            elif not isinstance(event, yaml.AliasEvent):
                continue
            elif event.anchor in anchors:
                done = anchors[event.anchor]
            else:
                raise InputError(
                    f"{name}: the alias *{printable(str(event.anchor))} has no anchor before it."
                )
            anchors[done.anchor] = done
            size += done.size if isinstance(event, yaml.AliasEvent) else 1
            if size > bounds.MAX_GRAPH_ITEMS:
                raise over_limit(name, bounds.MAX_GRAPH_ITEMS, "values, with its aliases written out")
            if len(above) + done.depth > bounds.MAX_NESTING + 1:
                raise too_deep(name)
            parent = above[-1]
            parent.value.append(done.value)
            parent.size, parent.depth = parent.size + done.size, max(parent.depth, done.depth + 1)
    except yaml.YAMLError as error:
        raise InputError(
            f"{name} is not valid YAML: {printable(' '.join(str(error).split()), 200)}"
        ) from None
    documents = [document for document in above[0].value if document is not None]
    return documents[0] if len(documents) == 1 else documents


def _scalar(text: str, *, plain: bool) -> str | None:
    if plain and text in ("", "~", "null", "Null", "NULL"):
        return None
    return Exact(text) if plain and len(text) < 100 and _YAML_NUMBER.fullmatch(text) else text


def _mapping(items: list[Any], name: str, end: Any) -> dict[str, Any]:
    """A mapping from its keys and values in turn. `<<` names mappings to fall back on."""
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key, value in zip(map(str, items[::2]), items[1::2], strict=True):
        if key == "<<":
            for other in reversed(value if isinstance(value, list) else [value]):
                inherited |= other if isinstance(other, dict) else {}
        elif own.setdefault(key, value) != value:
            raise InputError(
                f"{name}: {quote(key)} stands twice in the part above line {end.line + 1}. Keep one."
            )
    return inherited | own
