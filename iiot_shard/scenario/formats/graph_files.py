"""GraphML, GML, node-link JSON, SNDlib and containerlab, as lists of sites and links with text attributes.

networkx's readers refuse repeated labels and undeclared parallel links, merge repeated ids in silence,
and bound neither nesting nor entities. Real topologies have all of these.
"""

import html
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from iiot_shard.errors import InputError
from iiot_shard.scenario import bounds
from iiot_shard.scenario.findings import Findings, over_limit, printable, quote
from iiot_shard.scenario.formats.cells import Exact
from iiot_shard.scenario.formats.kinds import parse_tree, syntax_of
from iiot_shard.scenario.formats.markup import scan_xml
from iiot_shard.scenario.formats.nesting import too_deep
from iiot_shard.scenario.formats.records import json_cell
from iiot_shard.scenario.formats.text import decode, read_bytes

Attributes = dict[str, str]

_DECLARATION = re.compile(r"""<\?xml[^>]{0,200}?(?:encoding=["']([\w-]+)["'][^>]{0,200}?)?\?>""")
_DEMANDS = "its demands are not read. Traffic comes from the nodes and flows tables."
_GML_TOKEN = re.compile(r'#[^\n\r]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_GML_KEY = re.compile(r"[^\W\d][\w.:-]*")


@dataclass
class RawGraph:
    """A graph file's content. Each site has an `id`, and each link a `source` and a `target`."""

    name: str
    sites: list[Attributes] = field(default_factory=list)
    links: list[Attributes] = field(default_factory=list)


def read_graph_file(path: Path, encoding: str | None, findings: Findings) -> RawGraph:
    """Read any of the formats."""
    graph = RawGraph(printable(path.name))
    data = read_bytes(path, bounds.MAX_GRAPH_BYTES)
    declared = _DECLARATION.search(data[:500].decode("ascii", "ignore"))
    if declared and declared[1] and not declared[1].lower().startswith("utf"):
        encoding = declared[1]
    text = decode(data, graph.name, findings, encoding).strip()
    syntax = syntax_of(text, graph.name)
    if text.startswith("<"):
        # The text is decoded already, whatever its declaration says.
        _read_xml(_DECLARATION.sub("", text, 1), graph, findings)
    elif syntax in ("json", "yaml"):
        _read_tree(parse_tree(text, graph.name, syntax, bounds.MAX_GRAPH_ITEMS), graph)
    elif syntax == "sndlib":
        _read_sndlib_text(text, graph, findings)
    else:
        _read_gml(text, graph)
    if not graph.sites and not graph.links:
        raise InputError(
            f"{graph.name} holds no sites. It must be GraphML, GML, SNDlib or node-link JSON, "
            "with nodes and edges."
        )
    return graph


def _read_xml(text: str, graph: RawGraph, findings: Findings) -> None:
    from defusedxml.ElementTree import fromstring

    if text.count("<") - text.count("</") > bounds.MAX_GRAPH_ITEMS:
        raise over_limit(graph.name, bounds.MAX_GRAPH_ITEMS, "XML elements")
    scan_xml(text, graph.name, lambda tags, attributes: None)
    try:
        root: Element = fromstring(text)
    except (ParseError, ValueError) as error:
        raise InputError(f"{graph.name}: broken XML ({printable(str(error))}). Export it again.") from None
    tag = root.tag.rpartition("}")[2]
    if root.find("{*}networkStructure") is not None:
        _read_sndlib(root, graph, findings)
    elif tag == "graphml" or root.find(".//{*}edge") is not None:
        _read_graphml(root, graph)
    else:
        raise InputError(
            f"{graph.name} is XML that starts with {quote(tag)}, and is not GraphML or SNDlib. "
            "Export the network in one of these, or as a table of links."
        )


def _read_sndlib(root: Element, graph: RawGraph, findings: Findings) -> None:
    def text(element: Element, path: str) -> str:
        return (element.findtext("/".join("{*}" + tag for tag in path.split("/"))) or "").strip()

    for nodes in root.iterfind("{*}networkStructure/{*}nodes"):
        axes = ("longitude", "latitude") if nodes.get("coordinatesType") == "geographical" else ("x", "y")
        for node in nodes.iterfind("{*}node"):
            place = zip(axes, (text(node, "coordinates/x"), text(node, "coordinates/y")), strict=True)
            graph.sites.append({"id": node.get("id", "").strip()} | {k: Exact(v) for k, v in place if v})
    for link in root.iterfind("{*}networkStructure/{*}links/{*}link"):
        graph.links.append({end: text(link, end) for end in ("source", "target")})
        if (capacity := text(link, "preInstalledModule/capacity")).strip("0."):
            graph.links[-1]["capacity"] = Exact(capacity)
    if root.find("{*}demands/{*}demand") is not None:
        findings.note(f"{graph.name}: {_DEMANDS}")


def _read_sndlib_text(text: str, graph: RawGraph, findings: Findings) -> None:
    if text.count("\n") > bounds.MAX_GRAPH_ITEMS:
        raise over_limit(graph.name, bounds.MAX_GRAPH_ITEMS, "lines")
    section = None
    for number, whole in enumerate(text.splitlines(), 1):
        line = whole.partition("#")[0].strip()
        words = re.findall(r"[()]|[^\s()]+", line[: bounds.MAX_CELL_CHARS])
        if not words or line.startswith("?"):
            continue
        match section, words:
            case None, [title, "(", *rest] if rest in ([], [")"]):
                section = None if rest else title.upper()
            case "ADMISSIBLE_PATHS", _:
                # The last section, and the only one that nests.
                section = None
                break
            case _, [")"]:
                section = None
            case "NODES", [site] | [site, "(", ")"]:
                graph.sites.append({"id": site})
            case "NODES", [site, "(", x, y, ")"]:
                graph.sites.append({"id": site, "longitude": Exact(x), "latitude": Exact(y)})
            case "LINKS", [_, "(", source, target, ")", *figures]:
                capacity = {"capacity": Exact(figures[0])} if "".join(figures[:1]).strip("0.(") else {}
                graph.links.append({"source": source, "target": target, **capacity})
            case "DEMANDS", _:
                findings.note(f"{graph.name}: {_DEMANDS}")
            case None | "NODES" | "LINKS", _:
                raise InputError(
                    f"{graph.name}, line {number}: {quote(line)} is not valid SNDlib text here. "
                    "Write a site like North ( 6.96 50.94 ), and a link like L1 ( North South ) 0 0 0 0 ( )."
                )
    if section:
        raise InputError(f"{graph.name} ends inside {quote(section)}. Copy or export the whole file again.")


def _read_graphml(root: Element, graph: RawGraph) -> None:
    if root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{graph.name} has hyperedges. Make each a site with a link to each of its ends.")
    keys = {key.get("id"): key for key in root.iterfind("{*}key")}
    for kind, items in (("node", graph.sites), ("edge", graph.links)):
        defaults = dict(
            _graphml_value(key, default)
            for key in keys.values()
            if key.get("for", "all") in (kind, "all") and (default := key.find("{*}default")) is not None
        )
        elements = root.findall(f".//{{*}}{kind}")
        if len(elements) * len(defaults) > bounds.MAX_GRAPH_ITEMS:
            raise over_limit(graph.name, bounds.MAX_GRAPH_ITEMS, "attribute values")
        for element in elements:
            values = dict(
                _graphml_value(keys.get(data.get("key"), data), data) for data in element.iterfind("{*}data")
            )
            # yEd keeps a site's name inside its drawing.
            drawn = (
                {"label": (element.findtext("{*}data//{*}NodeLabel") or "").strip()} if kind == "node" else {}
            )
            merged = drawn | defaults | values | {key: value.strip() for key, value in element.items()}
            items.append({key: value for key, value in merged.items() if value})


def _graphml_value(key: Element, holder: Element) -> tuple[str, str]:
    text = (holder.text or "").strip()
    typed = key.get("attr.type") in ("int", "long", "float", "double") and "," not in text
    return key.get("attr.name") or key.get("id") or key.get("key", ""), Exact(text) if typed else text


def _read_gml(text: str, graph: RawGraph) -> None:
    blocks: list[tuple[str, Attributes]] = []
    key: str | None = None
    for count, token in enumerate(_GML_TOKEN.finditer(text)):
        word = token[0]
        if count > 2 * bounds.MAX_GRAPH_ITEMS:
            raise over_limit(graph.name, bounds.MAX_GRAPH_ITEMS, "attribute values")
        if word.startswith("#"):
            continue
        if key is None and word == "]" and blocks:
            kind, attributes = blocks.pop()
            if len(blocks) == 1 and kind in ("node", "edge"):
                (graph.sites if kind == "node" else graph.links).append(attributes)
        elif key is None and _GML_KEY.fullmatch(word):
            key = word
        elif key is not None and word == "[":
            blocks.append((key.lower(), {}))
            key = None
            if len(blocks) > bounds.MAX_NESTING:
                raise too_deep(graph.name)
        elif key is not None and word not in ("]", '"'):
            if blocks and (value := _gml_value(word)):
                blocks[-1][1][key] = value
            key = None
        else:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{graph.name}, line {line}: {quote(word)} is not valid GML here. "
                "Check the quotes and brackets."
            )
    if blocks:
        raise InputError(
            f"{graph.name} ends inside {quote(blocks[-1][0] + ' [')}. Copy or export the whole file again."
        )


def _gml_value(word: str) -> str:
    if not word.startswith('"'):
        return word if "," in word else Exact(word)
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), word[1:-1]).strip()


def _containerlab(topology: dict[str, Any]) -> dict[str, Any]:
    """A containerlab topology in node-link form. An end is `node:port`, or a record that names its node."""
    nodes, links = topology.get("nodes"), topology.get("links")
    edges = []
    for link in links if isinstance(links, list) else ():
        ends = link.get("endpoints") if isinstance(link, dict) else None
        if isinstance(ends, list):
            names = [end.get("node") if isinstance(end, dict) else str(end).partition(":")[0] for end in ends]
            if not {"host", "mgmt-net", "macvlan"}.intersection(map(str, names)):
                edges.append(dict(zip(("source", "target"), names, strict=False)))
    return {"nodes": [{"id": name} for name in nodes] if isinstance(nodes, dict) else None, "edges": edges}


def _read_tree(data: object, graph: RawGraph) -> None:
    if isinstance(data, dict) and isinstance(data.get("topology"), dict):
        data = _containerlab(data["topology"])
    parts = {key.strip().lower(): value for key, value in data.items()} if isinstance(data, dict) else {}
    sites, links = parts.get("nodes", []), parts.get("links") or parts.get("edges", [])
    if not all(
        isinstance(part, list) and all(isinstance(item, dict) for item in part) for part in (sites, links)
    ):
        raise InputError(
            f'{graph.name} is not node-link JSON. Write {{"nodes": [{{"id": "a"}}, ...], '
            '"edges": [{"source": "a", "target": "b"}, ...]}.'
        )
    graph.links = [_json_attributes(link) for link in links]
    graph.sites = [_json_attributes(site) for site in sites]
    if not any("id" in map(str.lower, site) for site in graph.sites):
        # D3 files have no ids: their links refer to sites by position, or else by name.
        by_position = all(isinstance(link.get("source"), Exact) for link in graph.links)
        for position, site in enumerate(graph.sites):
            site["id"] = str(position) if by_position else site.get("name", "")


def _json_attributes(item: dict[str, Any]) -> Attributes:
    attributes: Attributes = {}
    nested = {
        f"{key}.{name}": own
        for key, value in item.items()
        if isinstance(value, dict)
        for name, own in value.items()
    }
    for key, value in (nested | item).items():
        if text := json_cell(
            json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
        ):
            attributes[json_cell(key)] = text
    return attributes
