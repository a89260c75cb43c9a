"""From scenario.toml to a Scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.errors import InputError
from iiot_shard.scenario.config import Key, config_name, parse_overrides, read_config
from iiot_shard.scenario.findings import Findings, counted, printable
from iiot_shard.scenario.formats.frames import Folder
from iiot_shard.scenario.garbage import collector_paused
from iiot_shard.scenario.inventory.flows import Flow, read_flows
from iiot_shard.scenario.inventory.nodes import Inventory, read_inventory
from iiot_shard.scenario.inventory.numbers import read_numbers
from iiot_shard.scenario.inventory.rules import Selector, resolve_rules
from iiot_shard.scenario.inventory.sharing import resolve_groups, resolve_peers, resolve_shared_risks
from iiot_shard.scenario.inventory.traffic import check_some_traffic, resolve_traffic
from iiot_shard.scenario.inventory.unused import warn_of_states, warn_of_unused_columns
from iiot_shard.scenario.made_up import made_up_keys
from iiot_shard.scenario.network.site_map import KnownSites, SiteMap
from iiot_shard.scenario.network.sites import (
    check_paths,
    doubt_closeness,
    place_nodes,
    read_network,
    site_latencies,
)
from iiot_shard.scenario.outages import resolve_outages
from iiot_shard.scenario.scenario import Outage, Rules, Scenario
from iiot_shard.scenario.schema import ScenarioFile
from iiot_shard.scenario.settings import MIN_SHARD_SIZE, AssignmentColumns
from iiot_shard.scenario.warnings import doubts

__all__ = ["load_scenario", "parse_overrides", "read_scenario"]


def load_scenario(
    path: str | Path | Mapping[str, Any], overrides: Mapping[str, object] | None = None
) -> Scenario:
    """Read a scenario.toml, the one in a folder, or a dictionary of the same keys.

    In a dictionary, a table may be a DataFrame or a list of records. All faults come in one InputError.
    `overrides` replace keys of the file, as in {"limits.max_sip": 1e-6}; None removes a key.
    """
    if not isinstance(path, str | os.PathLike | Mapping):
        raise InputError(
            f"This {type(path).__name__} is no scenario. Give the path of a scenario.toml, or a dictionary "
            'of its keys, as in {"nodes": table, "limits": {"max_sip": 1e-4}}.'
        )
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides must be a dictionary, such as {"limits.max_sip": 1e-6}.')
    return read_scenario(path if isinstance(path, Mapping) else Path(path), overrides or {}, Findings())


@collector_paused()
def read_scenario(
    path: Path | Mapping[str, Any], overrides: Mapping[str, object], findings: Findings
) -> Scenario:
    """`load_scenario` for a caller that wants the notes even if there are faults."""
    if isinstance(path, Path) and os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        path = path / "scenario.toml"
    config, folder, dropped, marked = read_config(path, overrides, findings)
    inventory = None
    with findings.gather():
        inventory, selector = _read_nodes(folder, config_name(path), config, findings)
    network, flows = _read_files(folder, config, inventory, dropped, findings)
    if inventory is None:
        raise findings.error()

    groups, group_of, group_risk = resolve_groups(inventory, config)
    kept, rules = _apply_rules(inventory, config, selector, findings)
    shared_risks = resolve_shared_risks(inventory, config, selector, kept) if any(inventory.ids) else ()
    peers = None
    with findings.gather():
        if config.peers and any(inventory.ids):
            _check_engine(config, dropped, selector.file)
            clients = selector.flags(config.rules.clients, "rules.clients")
            peers = resolve_peers(config.peers, inventory, selector, kept, clients)
    node_sites = list(compress(inventory.sites, kept))
    sites = {site: index for index, site in enumerate(dict.fromkeys(node_sites))}
    outages: tuple[Outage, ...] = ()
    if network is not None:
        with findings.gather():
            check_paths(network, node_sites, findings)
            if any(inventory.ids):
                outages = resolve_outages(config.outages, selector, kept, network, findings)
    if flows is not None:
        check_some_traffic(inventory, flows, findings)
    tx_per_s, resolved_flows = resolve_traffic(inventory, flows or [], kept, list(sites), findings)
    if network is None or findings.count:
        raise findings.error()
    warn_of_states(inventory, config, kept)
    warn_of_unused_columns(inventory, config)
    findings.readings[:0] = inventory.table.readings()

    numbers: dict[str, Any] = {name: values[kept] for name, values in inventory.numbers.items()}
    numbers["tx_per_s"] = tx_per_s
    scenario = Scenario(
        name=config.name or _default_name(path),
        node_ids=tuple(compress(inventory.ids, kept)),
        site_of=np.array([sites[site] for site in node_sites], dtype=np.int64),
        **numbers,
        group_of=group_of[kept],
        groups=groups.names,
        group_risk=group_risk,
        sites=tuple(sites),
        site_latency_ms=site_latencies(network, list(sites)),
        topology=network.topology,
        flows=resolved_flows,
        local_latency_ms=float(config.network.local_latency_ms),
        cross_share=float(config.workload.cross_share),
        protocol=config.protocol,
        limits=config.limits,
        adversary=config.adversary,
        rules=rules,
        measured_latency=network.measured is not None,
        columns={name: tuple(compress(cells, kept)) for name, cells in inventory.further_columns().items()},
        left_out=tuple(compress(inventory.ids, ~kept)),
        filtered_out=tuple(inventory.filtered_out),
        assignment_columns=AssignmentColumns(
            **config.columns.model_dump(include={*AssignmentColumns.model_fields})
        ),
        files=config.files,
        usable_share=float(config.network.usable_share),
        outages=outages,
        peak=float(config.workload.peak),
        uncertainty=config.uncertainty,
        made_up=made_up_keys(marked, inventory.keys_used, inventory.ids),
        has_costs="cost" in inventory.given,
        unreadable=inventory.unreadable,
        shared_risks=shared_risks,
        growth=float(config.workload.growth),
        keep_years=config.workload.keep_years,
        pick_rule=config.pick.rule,
        peers=peers,
    )
    if peers and "peer_per_s" not in inventory.given:
        findings.note(
            "No node has a peer_per_s, so it is taken as a tenth of verify_per_s. "
            "`iiot-shard measure` prints the real figure."
        )
    doubt_closeness(network, scenario.site_latency_ms, scenario.local_latency_ms, findings)
    for doubt in doubts(scenario):
        findings.note(doubt)
    return replace(scenario, notes=tuple(findings.notes))


def _default_name(path: Path | Mapping[str, Any]) -> str:
    if not isinstance(path, Path):
        return "scenario"
    return printable(path.resolve().parent.name if path.stem == "scenario" else path.stem)


def _check_engine(config: ScenarioFile, dropped: set[Key], file: str) -> None:
    if config.protocol.engine != "fabric" and not dropped & {("protocol",), ("protocol", "engine")}:
        raise InputError(
            f'{file}, peers: only Fabric has peers. Set protocol.engine = "fabric", or remove [peers].'
        )
    if config.protocol.engine == "fabric" and config.protocol.submit_to == "leader":
        raise InputError(
            f"{file}, protocol.submit_to: a peer sends each transaction to all orderers. "
            "Remove this key, or [peers]."
        )


def _read_nodes(
    folder: Folder, name: str, config: ScenarioFile, findings: Findings
) -> tuple[Inventory, Selector]:
    inventory = read_inventory(folder / config.nodes, config, findings)
    selector = Selector(inventory, name, findings)
    clients = np.zeros(len(inventory.ids), dtype=bool)
    if any(inventory.ids):
        with findings.gather():
            clients = selector.flags(config.rules.clients, "rules.clients")
    read_numbers(inventory, config, clients)
    return inventory, selector


def _read_files(
    folder: Folder, config: ScenarioFile, inventory: Inventory | None, dropped: set[Key], findings: Findings
) -> tuple[SiteMap | None, list[Flow] | None]:
    """The network and the flows, or None where a file could not be read."""
    network = None
    flows: list[Flow] | None = None if config.flows is not None or ("flows",) in dropped else []
    with findings.gather():
        known = KnownSites()
        if inventory:
            named = [site for site in dict.fromkeys(inventory.sites) if site]
            known = KnownSites(
                named, dict(zip(inventory.ids, inventory.sites, strict=True)), inventory.places
            )
        network = read_network(folder, config, known, findings)
    if inventory and network:
        place_nodes(inventory, network, findings)
    if config.flows is not None:
        # Without ids or sites, every end would be reported as unknown.
        usable = inventory if inventory and any(inventory.ids) and any(inventory.sites) else None
        with findings.gather():
            flows = read_flows(
                folder / config.flows, config, usable, list(network.topology) if network else [], findings
            )
    return network, flows


def _apply_rules(
    inventory: Inventory, config: ScenarioFile, selector: Selector, findings: Findings
) -> tuple[Flags, Rules]:
    kept = np.ones(len(inventory.ids), dtype=bool)
    rules = Rules()
    if any(inventory.ids):
        with findings.gather():
            kept = ~selector.flags(config.rules.leave_out, "rules.leave_out")
            rules = resolve_rules(config.rules, selector, kept, findings)
    staying = int(kept.sum())
    if staying - len(rules.clients) < MIN_SHARD_SIZE <= len(kept):
        key, left = "leave_out", counted(staying, "node")
        if staying >= MIN_SHARD_SIZE:
            key, left = "clients", f"{counted(staying - len(rules.clients), 'node')} that may vote"
        findings.fault(
            f"{selector.file}, rules.{key}: this leaves {left}. A shard needs at least {MIN_SHARD_SIZE}."
        )
    return kept, rules
