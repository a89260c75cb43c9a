"""A scenario around a user's files: at most one inventory, network, sites table and flows table."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, fields, replace
from itertools import permutations
from pathlib import Path

from iiot_shard.errors import InputError
from iiot_shard.scenario import vocabulary
from iiot_shard.scenario.bounds import MAX_TABLE_BYTES
from iiot_shard.scenario.columns import candidates, names_in
from iiot_shard.scenario.findings import Findings, printable
from iiot_shard.scenario.formats.csv_out import csv_bytes
from iiot_shard.scenario.formats.tables import Table
from iiot_shard.scenario.formats.text import read_bytes
from iiot_shard.scenario.garbage import collector_paused
from iiot_shard.scenario.inventory.configtx import Channel, Orderer, read_channels
from iiot_shard.scenario.starter import around_network
from iiot_shard.scenario.starter.around_inventory import add_inventory
from iiot_shard.scenario.starter.questions import Ask
from iiot_shard.scenario.starter.sources import Source, read_source
from iiot_shard.scenario.starter.templates import MADE_UP, Draft, add_usual_keys

_PARTS = {
    "nodes": "inventory",
    "configtx": "deployment",
    "graph": "network",
    "links": "network",
    "latency_matrix": "network",
    "sites": "sites table",
    "flows": "flows table",
}


@collector_paused()
def files_around(
    paths: Sequence[Path], folder: Path, ask: Ask, profiles: Sequence[str] = ()
) -> tuple[dict[str, bytes], str]:
    """The files to write by name, copies of the user's among them, and the text of scenario.toml."""
    sources = _by_part(paths)
    files = {
        source.file: read_bytes(source.path, MAX_TABLE_BYTES)
        for source in sources.values()
        if os.path.realpath(folder / source.file) != os.path.realpath(source.path)
    }
    taken = {source.file.lower() for source in sources.values()}
    own_nodes = "made-up-nodes.csv" if "nodes.csv" in taken else "nodes.csv"
    inventory, deployment, flows = (sources.get(part) for part in ("inventory", "deployment", "flows table"))
    network = {_key(sources[part]): sources[part] for part in ("sites table", "network") if part in sources}

    if profiles and not deployment:
        raise InputError("--profile names a profile of a configtx.yaml. Give that file too, with --from.")
    findings = Findings()
    channels = read_channels(deployment.path, findings, profiles) if deployment else []
    for note in findings.notes:
        logging.getLogger("iiot_shard").warning("%s", note)

    draft = Draft()
    draft.remarks += [f"The {part} is {printable(source.file)}." for part, source in sources.items()]
    if inventory or deployment:
        draft.set("", "nodes", inventory.file if inventory else own_nodes)
    else:
        draft.set("", "nodes", own_nodes, f"{MADE_UP}: replace it with your inventory")
    for key, source in (network | ({"flows": flows} if flows else {})).items():
        draft.set("", key, source.file)
    if not network:
        draft.suggest(
            "", "links", "links.csv", "source, target, latency_ms; without it all sites are one place"
        )

    held = _likely_sites(inventory)
    if inventory and inventory.table:
        named = {site for source in network.values() for site in source.site_names(held)}
        held = add_inventory(draft, inventory.table, ask, named)
    elif deployment:
        if network:
            raise InputError(
                f"{printable(deployment.file)} does not say where its orderers are. "
                "Give an inventory with their sites too."
            )
        table = _orderers(channels, own_nodes)
        files[own_nodes] = csv_bytes(table.header, (cells for _, cells in table.rows))
        add_inventory(draft, table, ask)
    elif flows:
        raise InputError(
            f"{printable(flows.file)} lists flows of traffic. Give the inventory too, with a second --from."
        )
    for source in (*network.values(), *filter(None, [flows])):
        _add_keys(draft, source, ask, held)
    if not inventory and not deployment:
        files[own_nodes] = around_network.made_up_nodes(
            draft, {key: own.path for key, own in network.items()}
        )
    if deployment:
        draft.set("protocol", "engine", "fabric")
    if profiles:
        draft.set("files", "profiles", list(profiles))
    add_usual_keys(draft)
    return files, draft.text()


def _likely_sites(inventory: Source | None) -> set[str]:
    table = inventory.table if inventory else None
    return names_in(table, [c for _, c in candidates(table, vocabulary.SITE)]) if table else set()


def _with_lookup(sources: list[Source]) -> list[Source]:
    """Of two lists beside a network, one that has a row for each site of the other is the sites table."""
    lists = [source for source in sources if source.kind == "nodes"]
    if any(_PARTS[source.kind] == "network" for source in sources):
        for inventory, other in permutations(lists, 2):
            held, table = _likely_sites(inventory), other.table
            columns = [names_in(table, [c]) for c in table.unused()] if table and held else []
            if table and any(held <= names and len(names) == len(table.rows) for names in columns):
                return [replace(own, kind="sites") if own is other else own for own in sources]
    return sources


def _by_part(paths: Sequence[Path]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for source in _with_lookup([*map(read_source, paths)]):
        part = _PARTS[source.kind]
        if other := next((own for own in sources.values() if own.file.lower() == source.file.lower()), None):
            raise InputError(f"Two of the files are called {printable(other.file)}. Rename one.")
        if (other := sources.setdefault(part, source)) is not source:
            raise InputError(
                f"{printable(other.file)} and {printable(source.file)} both look like the {part}, "
                "and a scenario "
                "has only one. Give one of them, or join their rows."
            )
    return sources


def _key(source: Source) -> str:
    return "links" if source.kind == "graph" else source.kind


def _add_keys(draft: Draft, source: Source, ask: Ask, held: set[str]) -> None:
    if source.table is None:
        around_network.add_graph(draft, source.path, ask)
    elif source.kind == "sites":
        around_network.add_sites(draft, source.table, held)
    elif source.kind == "flows":
        around_network.add_flows(draft, source.table, ask)
    elif source.kind == "links":
        around_network.add_links(draft, source.table, ask, held)
    else:
        around_network.add_matrix(draft, source.table, ask)


def _orderers(channels: Sequence[Channel], name: str) -> Table:
    """The consenters of a configtx.yaml as an inventory. Those that share a host bear their port too."""
    orderers = {(each.host, each.port): each for channel in channels for each in channel.orderers}
    ports = Counter(host for host, _ in orderers)
    rows = [
        [host if ports[host] == 1 else f"{host}:{port}", *astuple(each)]
        for (host, port), each in orderers.items()
    ]
    return Table(
        name,
        ["id", *(field.name for field in fields(Orderer))],
        list(enumerate(rows, 2)),
        Findings(),
        ",",
        ".",
    )
