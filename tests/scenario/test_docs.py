"""docs/scenario.md follows the schema, and docs/input-files.md the limits."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from iiot_shard.scenario import bounds
from iiot_shard.scenario.config import sections
from iiot_shard.scenario.schema import ScenarioFile

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def key_table(key):
    section = sections()[key]
    lines = [section.__doc__, "", "| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in section.model_fields.items():
        if (*key, name) not in sections():
            absent = field.default in (None, (), {})
            default = (
                "required" if field.is_required() else "" if absent else f"`{json.dumps(field.default)}`"
            )
            lines.append(f"| `{name}` | {default} | {field.description} |")
    return "\n".join(lines) + "\n\n"


LISTED = [key for key in sections() if key[:1] in (("columns",), ("units",))]
LISTED += [("filter", "links"), ("files", "sheets")]
"""Sections whose keys are names of columns or tables, and need no table of their own."""


@pytest.mark.parametrize("key", LISTED, ids=".".join)
def test_each_key_of_a_listed_section_is_named(key):
    entries = re.split(r"\n\n|\n\| ", page("scenario.md"))
    text = " ".join(entry for entry in entries if entry.startswith(f"`[{'.'.join(key)}]`"))
    own = [name for name in sections()[key].model_fields if (*key, name) not in sections()]
    assert [name for name in own if f"`{name}`" not in text] == []


@pytest.mark.parametrize("key", [key for key in sections() if key not in LISTED], ids=".".join)
def test_each_section_is_described_as_in_the_schema(key):
    table = key_table(key)
    assert table in page("scenario.md") + "\n", f"docs/scenario.md should hold:\n\n{table}"


@pytest.mark.parametrize("name", ["scenario.md", "input-files.md", "planning.md"])
def test_each_toml_example_fits_the_schema(name):
    blocks = re.findall(r"```toml\n(.*?)```", page(name), re.DOTALL)
    assert blocks
    for block in blocks:
        ScenarioFile.model_validate({"nodes": "nodes.csv"} | tomllib.loads(block))


def test_each_limit_is_stated():
    stated = page("input-files.md").split("## Limits")[1]
    for name, value in vars(bounds).items():
        if name.startswith("MAX_"):
            figure = f"{value // bounds.MEGABYTE} MB" if name.endswith("_BYTES") else f"{value:,}"
            assert f"| {figure} |" in stated, name
