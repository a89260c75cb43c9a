"""What a file is, by its content. What is known and of no use is refused by its name."""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, printable
from iiot_shard.scenario.formats.cells import Row
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.text import decode, read_bytes
from iiot_shard.scenario.formats.trees import parse_json, parse_yaml

Kind = Literal["table", "graph", "configtx"]
Syntax = Literal["json", "yaml", "xml", "gml", "sndlib", "lines"]

_TOP = 20_000
_PINGS = "Bring a table with the columns source, target and rtt_ms, and a row for each pair of sites."
_TRACE = (
    "a route trace. Its hops are routers on one path, and no nodes, and it lacks a source: it does not say "
    f"from where it was made. {_PINGS} The last hop has the time to the target."
)
_AS_TABLE = "Save the table itself as CSV or .xlsx."
_OF_NO_USE = {
    r"(?m)\A(?:.*\n){0,3}\s*(?:traceroute6? to |Tracing route to |Routenverfolgung zu )": _TRACE,
    r'(?m)^ *\d+\.[|`]-- |^ *1\?: +\[LOCALHOST\]|"mtr" *: *\{|^<MTR |\A[-|\s]*WinMTR stat': _TRACE,
    r"\A\s*1 +\S[^\n,;]{0,200}? ms +[^\n,;]{1,40}? ms[^\n]*+\n *2 ": _TRACE,
    r"(?m)\A(?:.*\n){0,3}\s*(?:PING \S+ ?\(.* bytes|Pinging \S+ .*with \d+ bytes)": (
        f"the output of ping, which lacks a source: it does not say from where it was made. {_PINGS}"
    ),
    r"\A\s*(?:# Nmap \d|Starting Nmap \d)|<nmaprun ": (
        "an Nmap scan, which lists whatever answered. Bring a table with a row for each device."
    ),
    r"(?i)\A\s*(?:<!doctype html|<html)": f"a web page. {_AS_TABLE}",
    r"(?i)\A\s*(?:strict )?(?:di)?graph\b[^\n{\[,;]*\{": "a Graphviz drawing. Export it as GraphML or GML.",
    r"\A\?SNDlib native format; type: (?!network)": "SNDlib text without a network. Bring that.",
}
_BINARY = {
    b"%PDF": f"a PDF. {_AS_TABLE}",
    b"\x1f\x8b": "compressed with gzip. Unpack it.",
    b"PAR1": f"a Parquet file. {_AS_TABLE}",
    b"SQLite format": f"a database. {_AS_TABLE}",
}
_CONFIGTX = re.compile(
    r"""(?m)(?:^|\A\{ *)["']?(?:(?i:profiles)|Organizations|Orderer|Capabilities)["']? *:"""
)
_COMMENTS = r"\A(?:\s*+#[^\n\r]*+)*+\s*+"
_SIGNATURES: dict[Syntax, str] = {
    "sndlib": rf"{_COMMENTS}(?:\?SNDlib native|(?:META|NODES) ?\(\s*$)",
    "xml": r"\A\s*<(?:\?xml|!DOCTYPE|!--|graphml\b|network\b)",
    "json": r'\A(?:\s*+//[^\n]*+)*+\s*(?:\[\s*(?:\[\s*)?\{|\[\s*\[\s*"|\{\s*")',
    "yaml": rf"{_COMMENTS}(?:%YAML|---[ \t\r]*$\s*+(?:#|- |[\w\"' -]+:\s)"
    r"|[\w-]+:[ \t\r]*$\s*+(?:hosts|children|vars):)",
    "gml": rf"{_COMMENTS}(?:Creator [^\n]*\n\s*)?graph\s*\[",
}
_SUFFIXES: dict[str, Syntax] = {
    ".json": "json",
    ".jsonl": "json",
    ".yaml": "yaml",
    ".yml": "yaml",
    ".xml": "xml",
    ".graphml": "xml",
    ".gml": "gml",
}


def refuse_binary(data: bytes, name: str) -> None:
    """Stop at a file that is known by its first bytes, and is no table."""
    if what := next((what for mark, what in _BINARY.items() if data.startswith(mark)), None):
        raise InputError(f"{name} is {what}")


def syntax_of(text: str, name: str) -> Syntax:
    """How a text is written: as its start shows, or else as its name says."""
    top, by_name = text[:_TOP], _SUFFIXES.get(Path(name).suffix.lower(), "lines")
    if what := next((what for pattern, what in _OF_NO_USE.items() if re.search(pattern, top)), None):
        raise InputError(f"{name} is {what}")
    # JSON is YAML too, and not all that begins like it is JSON.
    found = (syntax for syntax, pattern in _SIGNATURES.items() if re.search(pattern, top, re.MULTILINE))
    if not text.strip():
        return "lines"
    return by_name if by_name == "yaml" else next(found, by_name)


def parse_tree(text: str, name: str, syntax: Syntax, most_values: int = bounds.MAX_CELLS) -> Any:
    """A JSON or YAML document."""
    return parse_yaml(text, name) if syntax == "yaml" else parse_json(text, name, most_values)


def kind_of(path: Path, encoding: str | None = None, expected: Kind = "table") -> Kind:
    """Whether a file is a graph, Fabric's configtx.yaml, or something that gives rows.

    In doubt it is the `expected` kind, whose reader then says what is wrong with it.
    """
    name, data, text = printable(path.name), read_bytes(path, bounds.MAX_TABLE_BYTES), ""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "table"
    # The reader of a damaged text says what is wrong with it.
    with suppress(InputError):
        text = decode(data, name, Findings(), encoding or "latin-1")
    syntax = syntax_of(text, name)
    if syntax not in ("json", "yaml"):
        return "table" if syntax == "lines" else "graph"
    if expected == "graph" and re.search(r'(?i)"nodes" *:', text):
        return "graph"
    if expected == "configtx" and syntax == "yaml" and "shard:" not in text.lower():
        return "configtx"
    if syntax == "yaml" and _CONFIGTX.search(text) and not re.search(r"(?m)^ +hosts:", text):
        return "configtx"
    most_values = bounds.MAX_GRAPH_ITEMS if expected == "graph" else bounds.MAX_CELLS
    return "graph" if _is_graph(parse_tree(text, name, syntax, most_values)) else "table"


def _is_graph(tree: object) -> bool:
    parts = {key.strip().lower(): value for key, value in tree.items()} if isinstance(tree, dict) else {}
    if isinstance(parts.get("topology"), dict) and "nodes" in parts["topology"]:
        return True
    if "nodes" not in parts or isinstance(parts["nodes"], dict):
        return False
    # Without links, nodes that have coordinates and no site are themselves sites.
    first = parts["nodes"][0] if isinstance(parts["nodes"], list) and parts["nodes"] else {}
    keys = set(map(header_key, first)) if isinstance(first, dict) else set()
    return bool(
        {"links", "edges"} & parts.keys() or not keys or (keys & {"lat", "latitude"} and "site" not in keys)
    )


def refuse_trace(rows: list[Row], name: str) -> None:
    """Stop at a table that has times, and whose rows count the hops of a route."""
    for place, (_, header) in enumerate(rows[:5]):
        keys = [header_key(cell) for cell in header]
        column = next((c for c, key in enumerate(keys) if key in ("hop", "ttl", "hopno", "hopnumber")), None)
        # These are mtr's own words.
        column = 0 if column is None and {"snt", "wrst"} <= set(keys) else column
        if column is not None and re.search("avg|rtt|ms|last|latency|time|delay", " ".join(keys)):
            cells = (
                "".join(own[column : column + 1]).rstrip(".") for _, own in rows[place + 1 : place + 200]
            )
            steps = list(pairwise(int(cell) for cell in cells if re.fullmatch("[0-9]{1,2}", cell)))
            counts_up = sum(b == a + 1 for a, b in steps)
            if steps and steps[0][0] <= 1 and 2 * counts_up > sum(a != b for a, b in steps):
                # A chain of links may count its hops too, but each of them starts somewhere else.
                starts = [c for c, key in enumerate(keys) if re.match("source|src|from", key)][:1]
                origins = [own[c : c + 1] for c in starts for _, own in rows[place + 1 : place + 3]]
                if origins[:1] == origins[1:]:
                    raise InputError(f"{name} is {_TRACE}")
