"""Values that end in a question mark, such as "5000?". They are used, and every result says so."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from iiot_shard.scenario.findings import printable

MADE_UP_NODE = "made-up-"
"""How the id of an invented node begins."""

_SECTIONS = (
    "defaults",
    "units",
    "values",
    "groups",
    "shared_risks",
    "network",
    "protocol",
    "workload",
    "limits",
    "uncertainty",
)
_NAMES = (
    "site",
    "group",
    "latency_attribute",
    "bandwidth_attribute",
    "site_attribute",
    "site_delay_attribute",
)
"""Keys whose value is a name of the user's, in which a question mark is just a character."""


def take_marks(data: dict[str, Any]) -> list[tuple[str, ...]]:
    """Remove the question marks from the content of a scenario.toml, and return the keys that had one."""
    return [key for section in _SECTIONS for key in _take(data.get(section), (section,))]


def _take(table: object, above: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(table, dict):
        for name, value in table.items():
            if (
                isinstance(value, str)
                and (name not in _NAMES or above[0] in ("values", "groups", "shared_risks"))
                and (mark := re.search(r"(?<=\S) ?\?$", value))
            ):
                table[name] = value[: mark.start()]
                yield (*above, name)
            yield from _take(value, (*above, name))


def made_up_keys(
    marked: Sequence[tuple[str, ...]], used: Collection[tuple[str, ...]], node_ids: Sequence[str]
) -> tuple[str, ...]:
    """The marked keys that some figure rests on. All classes of one column count as one key."""
    keys = ["nodes"] * any(node.startswith(MADE_UP_NODE) for node in node_ids)
    for key in marked:
        if key[0] not in ("defaults", "values") or key in used:
            keys.append(".".join(key[:2] + key[3:] if key[0] == "values" else key[:2]))
    return tuple(dict.fromkeys(keys))


def made_up_text(keys: Sequence[str]) -> str:
    """What to tell the user while these keys are marked."""
    marked = [printable(key) for key in keys if key != "nodes"]
    sentences = ["The nodes are made up. Replace the nodes table with your inventory."] * ("nodes" in keys)
    if marked:
        sentences.append(
            f"These values are made up: {', '.join(marked)}. "
            "In scenario.toml, replace each value that ends in ?, or remove the ? to confirm it."
        )
    return " ".join(sentences)
