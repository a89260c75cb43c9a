"""Configuration for a real ledger, from a run's pick."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.fabric.bundle import bundle, write_bundle
from iiot_shard.fabric.channels import Channel, channels, renamed, require_endorsers
from iiot_shard.fabric.configtx import configtx
from iiot_shard.fabric.fleet import Fleet, Inventory
from iiot_shard.fabric.organizations import POLICY_NAME, Profile, endorser, read_base, standard_base
from iiot_shard.fabric.settings import MOST_MESSAGE_BYTES, new_view_bytes
from iiot_shard.fabric.smartbft import sized_keys, tuned_options
from iiot_shard.fabric.steps import SCRIPT, Steps, members_today
from iiot_shard.model.gateways import gateways
from iiot_shard.model.timeouts import POOL_BLOCKS, SUBMIT_MS
from iiot_shard.results.folder import folder_of, open_run, write_files
from iiot_shard.results.messages import counted
from iiot_shard.results.run import Run
from iiot_shard.scenario.findings import listing
from iiot_shard.scenario.formats.csv_out import csv_bytes
from iiot_shard.scenario.scenario import Scenario


@dataclass(frozen=True)
class Export:
    """What `export_fabric` wrote."""

    configtx: Path
    clients: Path
    summary: str
    warnings: tuple[str, ...]


def fabric_config(
    run: Run | str | Path,
    *,
    inventory: Scenario | None = None,
    base: str | Path | None = None,
    profile: str | None = None,
) -> str:
    """The text of a configtx.yaml with one profile for each shard of the pick.

    Hosts and certificates come from `inventory` if given, else from the run's own scenario. `base` is the
    user's configtx.yaml, whose `profile` gives organisations, policies and application.
    """
    return configtx(*_parts(run if isinstance(run, Run) else open_run(run), inventory, base, profile))


def export_fabric(
    run: str | Path,
    out: str | Path | None = None,
    *,
    inventory: Scenario | None = None,
    base: str | Path | None = None,
    profile: str | None = None,
    channel_names: Mapping[str, str] | None = None,
) -> Export:
    """Write `fabric_config`, each node's settings and each shard's commands to `out`; by default RUN/fabric.

    The run of a re-plan also gets its steps, as updates of the running channels. `channel_names` gives
    a shard's channel another name than "shard-" and its own.
    """
    stored = open_run(run)
    shards, fleet, start = _parts(stored, inventory, base, profile)
    shards = renamed(shards, stored.plan.shard_names, channel_names or {})
    folder = Path(out or folder_of(run) / "fabric")
    files = bundle(shards, fleet, start) | {"clients.csv": _clients_csv(stored, shards, fleet)}
    if stored.migration:
        files |= Steps(stored.scenario, stored.plan, stored.migration, shards, fleet).files()
    warnings = [*_plan_warnings(stored, shards), *_base_warnings(start, fleet)]
    if base is not None and folder.resolve() != Path(base).resolve().parent:
        warnings.append(
            f"Fabric reads relative paths from the folder of configtx.yaml. Those of {base} are unchanged, "
            "so use the export from that file's folder."
        )
    if kept := _keep_earlier(folder, files):
        warnings.append(f"What was there and differs is kept in {folder}, as {listing(kept)}.")
    write_bundle(folder, files)
    summary = _summary(folder, shards, SCRIPT in files)
    if base is None:
        summary += (
            f"\nThe profiles have standard policies, and expect the organisations' MSP folders at "
            f"{listing(list(fleet.msp_dirs.values()))}. Give --base to use your own."
        )
    admins = listing(list(fleet.admin_dirs.values()))
    summary += f"\nThe commands expect each administrator's msp and tls folders in {admins}."
    return Export(folder / "configtx.yaml", folder / "clients.csv", summary, tuple(warnings))


def _parts(
    run: Run, inventory: Scenario | None, base: str | Path | None, profile: str | None
) -> tuple[list[Channel], Fleet, Profile]:
    if profile is not None and base is None:
        raise InputError("--profile names a profile of the --base file. Give that file too.")
    scenario, members = run.scenario, np.flatnonzero(run.plan.voting).tolist()
    columns = scenario.columns if inventory is None else _columns_of(inventory, scenario, members)
    cells, shards = Inventory(scenario.node_ids, columns), channels(scenario, run.plan)
    leaving = set(members_today(run.migration)) - set(members) if run.migration else set()
    fleet = cells.fleet(members, _peer_msp_ids(run, shards, cells), sorted(leaving))
    return shards, fleet, standard_base(fleet.msp_dirs) if base is None else read_base(Path(base), profile)


def _columns_of(
    inventory: Scenario, scenario: Scenario, members: Sequence[int]
) -> dict[str, tuple[str, ...]]:
    row = {node: index for index, node in enumerate(inventory.node_ids)}
    if missing := [scenario.node_ids[node] for node in members if scenario.node_ids[node] not in row]:
        raise InputError(f"The scenario lacks the run's nodes {listing(missing)}. Add them, or run `replan`.")
    return {
        name: tuple(cells[row[node]] if node in row else "" for node in scenario.node_ids)
        for name, cells in inventory.columns.items()
    }


def _peer_msp_ids(run: Run, shards: Sequence[Channel], cells: Inventory) -> dict[int, str]:
    """The column msp_id, where it gives the planned endorsements. Else the organisations' own names."""
    if (peers := run.scenario.peers) is None:
        return {}
    for name, channel in zip(run.plan.shard_names, shards, strict=True):
        require_endorsers(name, channel, run.scenario)
    owners = {peer.node: peers.organisations[peer.organisation] for each in shards for peer in each.peers}
    msp_ids = {node: cells.cell(node, "msp_id") for node in owners}
    pairs = set(zip(owners.values(), msp_ids.values(), strict=True))
    alike = len(pairs) == len(set(owners.values())) == len(set(msp_ids.values()))
    return msp_ids if alike or peers.endorsements == 1 else owners


def _keep_earlier(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """Copy each file that is about to change, as NAME.1.EXT for example, and return the copies' names."""
    copies = {}
    for name, content in files.items():
        if (path := folder / name).is_file() and (before := path.read_bytes()) != content:
            free = next(
                each for n in count(1) if not (each := path.with_suffix(f".{n}{path.suffix}")).exists()
            )
            copies[free.relative_to(folder).as_posix()] = before
    write_files(folder, copies)
    return list(copies)


def _summary(folder: Path, shards: Sequence[Channel], replanned: bool) -> str:
    peers, first = sum(len(channel.peers) for channel in shards), shards[0].name
    programs = counted(sum(len(channel.members) for channel in shards), "orderer")
    programs += f" and {counted(peers, 'peer')}" if peers else ""
    lines = [
        f"Wrote {counted(len(shards), 'channel profile')} to {folder / 'configtx.yaml'}, and where each node "
        f"submits to {folder / 'clients.csv'}. The settings of {programs} are "
        f"in {folder / 'nodes'}."
    ]
    if replanned:
        return f"{lines[0]}\nTo change the running channels, run: sh {folder / SCRIPT}"
    lines.append(
        f"Start those programs. Then, for each shard as for the first: sh {folder / first / 'start.sh'}"
    )
    if peers:
        lines.append(f"To approve a chaincode: sh {folder / first / 'chaincode.sh'} NAME HOST:PORT")
    return "\n".join(lines)


def _clients_csv(run: Run, shards: Sequence[Channel], fleet: Fleet) -> bytes:
    """A row for every node, since members submit transactions too. With peers, it names those."""
    scenario, rows = run.scenario, []
    gateway, site_of = gateways(scenario, run.plan), scenario.site_of
    for node, shard in enumerate(run.plan.shard_of):
        channel, delays_ms = shards[shard], scenario.site_latency_ms[site_of[node]]
        if channel.peers:
            ranked = sorted(
                (p.node != gateway[node], delays_ms[site_of[p.node]], p.node) for p in channel.peers
            )
            endpoints, first = [fleet.peers[peer].endpoint for *_, peer in ranked], 1
        else:
            endpoints = [fleet.consenters[member].endpoint for member in channel.members]
            first = len(endpoints) if scenario.protocol.submit_to == "all" else 1
        rows.append(
            (scenario.node_ids[node], channel.name, " ".join(endpoints[:first]), " ".join(endpoints[first:]))
        )
    return csv_bytes(("node", "channel", "send_to", "fall_back_to"), rows)


def _plan_warnings(run: Run, shards: Sequence[Channel]) -> Iterator[str]:
    if not run.meets_limits:
        yield "This run's pick misses its limits."
    if run.scenario.protocol.engine != "fabric":
        yield (
            'This plan was made for the engine "pbft", so its TD and TP are not Fabric\'s: expect less '
            'throughput and more delay. Set engine = "fabric" under [protocol], take the figures of '
            "`iiot-shard measure`, and plan again."
        )
    if run.scenario.peers is None:
        yield (
            "The scenario has no [peers], so this is the ordering service alone: no peer, anchor peer or "
            "limit of a Gateway is written. If your application uses peers, add [peers] and plan again."
        )
    if slow := [c.name for c in shards if c.peers and POOL_BLOCKS * c.timeouts.round_ms > SUBMIT_MS]:
        yield (
            f"A round of {listing(slow)} is so long that an orderer may refuse what a Gateway has taken in, "
            "so a lasting overload may depose the leader. Plan with a lower max_td_ms."
        )
    if (largest := max(map(new_view_bytes, shards))) > 0.9 * MOST_MESSAGE_BYTES:
        yield (
            f"The message that changes a leader may hold {largest / 2**20:,.0f} MiB of blocks, which is more "
            "than Fabric can send. Plan with a lower max_block_txs."
        )


def _base_warnings(base: Profile, fleet: Fleet) -> Iterator[str]:
    orderer = base["Orderer"]
    if kept := sized_keys(tuned_options(orderer.get("SmartBFT") or {})):
        yield (
            f"The base's own {', '.join(kept)} stood in place of the values sized for each shard, so "
            "failover and overload may not go as simulated. Remove them from the base to have them sized."
        )
    organizations = orderer["Organizations"] + ((base.get("Application") or {}).get("Organizations") or [])
    by_role = {each["ID"] for each in organizations if endorser(each).endswith(".peer'")}
    if borrowing := [
        peer.name
        for node, peer in fleet.peers.items()
        if peer.msp_id in by_role and peer.local_msp_dir == fleet.consenters[node].local_msp_dir
    ]:
        yield (
            f"The base's policies ask for identities of peers, and the peers of {listing(borrowing)} "
            "have their orderers'. Give each the folder with its own msp and tls in a column peer_dir."
        )
    bare = [each["ID"] for each in orderer["Organizations"] if not each.get("Policies")]
    if unnamed := [msp_id for msp_id in bare if not POLICY_NAME.fullmatch(msp_id)]:
        yield (
            f"Fabric's policies cannot name the MSP IDs {listing(unnamed)}, so these have none and "
            "configtxgen will refuse them. Use only letters, digits, dots and dashes."
        )
