"""Which node is in which shard, as a user's file says it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.scenario.findings import Findings, counted, listing, printable, quote
from iiot_shard.scenario.formats.csv_out import protect, unprotect
from iiot_shard.scenario.formats.frames import TableLike, as_source
from iiot_shard.scenario.formats.headers import header_key
from iiot_shard.scenario.formats.kinds import kind_of
from iiot_shard.scenario.formats.number_columns import read_quantities
from iiot_shard.scenario.formats.quantities import BLOCK_SIZE, LATENCY, Quantity
from iiot_shard.scenario.formats.tables import Table, read_table
from iiot_shard.scenario.inventory.configtx import Hosts, read_channels
from iiot_shard.scenario.names import Names, fold, natural_order
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE, AssignmentColumns

ASSIGNMENT_HEADER = ("node", "shard", "role", "block_txs")
WAIT_HEADER = "batch_wait_ms"
"""A further column, for plans that say how long a leader holds a block that is not full."""
_ROLES = ("leader", "replica", "client")


@dataclass(frozen=True, eq=False)
class Assignment:
    """An assignment file matched to a scenario. Unlike a plan, it may be incomplete."""

    shard_names: tuple[str, ...]
    shard_of: Ints
    """For each node of the scenario an index into `shard_names`, or -1 for a node that the file lacks."""
    leaders: Ints
    """For each shard a node index, or -1 where the file names none."""
    block_txs: Ints
    """For each shard its block size, or 0 where the file gives none."""
    departed: tuple[tuple[str, str], ...] = ()
    """Node id and shard name of each row whose node is not in the scenario."""
    notes: tuple[str, ...] = ()
    """What was assumed while reading, for the user to see."""
    is_client: Flags | None = None
    """Which nodes are clients of their shard; None if none is."""
    batch_wait_ms: Floats | None = None
    """For each shard, NaN where the file gives none; None if it gives none at all."""


@runtime_checkable
class PlanLike(Protocol):
    """A plan, which knows nodes by their positions."""

    @property
    def shard_of(self) -> Ints: ...


@runtime_checkable
class RunLike(Protocol):
    """A run, whose pick knows nodes by their ids."""

    def assignment_table(self) -> list[dict[str, Any]]: ...


AssignmentLike = str | Path | TableLike | PlanLike | RunLike


def read_assignment(path: AssignmentLike, scenario: Scenario, *, partial: bool = False) -> Assignment:
    """Read a table of `node, shard`, with optional `role`, `block_txs` and `batch_wait_ms`.

    It may be a file or a table in memory. A plan, a run and a configtx.yaml are read too.

    `partial` allows missing nodes, departed nodes, small shards and roles that the rules do not allow.
    """
    findings = Findings()
    headers = scenario.assignment_columns
    if isinstance(path, RunLike):
        path = path.assignment_table()
    elif isinstance(path, PlanLike) and not hasattr(path, "columns"):
        path = _plan_table(path, scenario)
    source = as_source(path, "the assignment table")
    table = (
        _deployment(source, scenario, findings)
        if isinstance(source, Path) and kind_of(source, scenario.files.encoding, "configtx") == "configtx"
        else read_table(
            source,
            [*ASSIGNMENT_HEADER, *headers.model_dump().values()],
            findings,
            scenario.files,
            sheet=scenario.files.sheets.assignment,
            known=scenario.node_ids,
        )
    )
    node, shard, role, block, wait = _columns(table, headers)
    if node is None or shard is None:
        raise findings.error()

    members, departed = _match_rows(table, node, shard, role, scenario, partial)
    shards = [unprotect(cell) for cell in table.texts(shard)]
    names = tuple(sorted({shards[row] for row in members if shards[row]}, key=natural_order))
    position = {name: index for index, name in enumerate(names)}
    placed = {row: position[shards[row]] for row in members if shards[row]}
    shard_of = np.full(scenario.size, -1, dtype=np.int64)
    shard_of[[members[row] for row in placed]] = list(placed.values())

    leaders = np.full(len(names), -1, dtype=np.int64)
    is_client = scenario.never_votes & (shard_of >= 0)
    if role is not None and not _is_inventory_role(table, role, scenario):
        roles = _roles(table, role, {row: members[row] for row in placed}, scenario, partial)
        for row, name in roles.items():
            is_client[members[row]] = name == "client"
        leading = {row: placed[row] for row, name in roles.items() if name == "leader"}
        for index, row in _leader_rows(table, role, leading, names).items():
            leaders[index] = members[row]
    block_txs = np.nan_to_num(_shard_values(table, block, BLOCK_SIZE, placed, names)).astype(np.int64)
    waits = _shard_values(table, wait, LATENCY, placed, names)
    if not partial:
        _check_complete(table, scenario, set(members.values()), shard_of[~is_client], names)
    elif not names and not findings.count:
        findings.fault(
            f"{table.name} puts none of the scenario's nodes in a shard. Check that it is the right file."
        )
    if len({fold(name) for name in names}) < len(names):
        findings.note(
            f"{table.name}: some shard names differ only in letter case or spaces. They are kept apart."
        )
    findings.raise_faults()
    return Assignment(
        names,
        shard_of,
        leaders,
        block_txs,
        tuple(departed),
        tuple(findings.notes),
        is_client if is_client.any() else None,
        None if np.isnan(waits).all() else waits,
    )


def _plan_table(plan: Any, scenario: Scenario) -> list[tuple[object, ...]]:
    """A plan as the table that says the same, so that it is checked as a file is."""
    shard_of, shards = np.asarray(plan.shard_of), len(plan.leaders)
    if not len(shard_of) == len(plan.voting) == scenario.size:
        raise InputError(
            f"The plan has {counted(len(shard_of), 'node')}, and the scenario {scenario.size:,}. "
            "A plan knows nodes by their positions, so for a changed fleet give the run or its assignment."
        )
    waits = [None] * shards if plan.batch_wait_ms is None else plan.batch_wait_ms
    placed = shard_of.dtype.kind in "iu" and 0 <= shard_of.min() <= shard_of.max() < shards
    if not placed or not shards == len(plan.block_txs) == len(waits) == len(plan.shard_names):
        raise InputError(
            "The plan needs a shard for each node, and a leader and a block size for each shard."
        )
    roles = np.where(plan.voting, "replica", "client").tolist()
    for shard, leader in enumerate(plan.leaders):
        if leader not in range(scenario.size) or shard_of[leader] != shard:
            raise InputError(f"The leader of the plan's shard {shard} is not in that shard. Choose a member.")
        roles[leader] = "leader"
    rows = [
        (protect(node), protect(plan.shard_names[shard]), role, plan.block_txs[shard], waits[shard])
        for node, shard, role in zip(scenario.node_ids, shard_of.tolist(), roles, strict=True)
    ]
    return [(*ASSIGNMENT_HEADER, WAIT_HEADER), *rows]


def _is_inventory_role(table: Table, column: int, scenario: Scenario) -> bool:
    """Whether a column called Role says what kind of device a node is, as the inventory's does."""
    cells, key = set(map(fold, table.texts(column))) - {""}, header_key(table.header[column])
    own = {
        fold(cell)
        for name, every in scenario.columns.items()
        if header_key(name) == key
        for cell in set(every)
    }
    return bool(cells - set(_ROLES)) and "leader" not in cells and 2 * len(cells & own) > len(cells)


def _deployment(path: Path, scenario: Scenario, findings: Findings) -> Table:
    """A configtx.yaml as the table that says the same. Its rows are the consenters, in order."""
    hosts, name = Hosts(scenario), printable(path.name)
    rows = [
        [
            protect(hosts.node(orderer)),
            protect(channel.name),
            "leader" if channel.is_bft and not place else "replica",
            block_txs,
            channel.batch_wait,
        ]
        for channel in read_channels(path, findings, scenario.files.profiles)
        for block_txs in [channel.block_size(scenario.protocol.tx_bytes, findings)]
        for place, orderer in enumerate(channel.orderers)
    ]
    listed = {unprotect(cells[0]): cells[1] for cells in reversed(rows)}
    members = [node for node, own in enumerate(scenario.node_ids) if own in listed]
    may_send = np.flatnonzero(scenario.never_votes | scenario.may_be_client).tolist()
    if members and (clients := [node for node in may_send if scenario.node_ids[node] not in listed]):
        nearest = scenario.site_latency_ms[:, scenario.site_of[members]].argmin(axis=1)
        for node in clients:
            shard = listed[scenario.node_ids[members[nearest[scenario.site_of[node]]]]]
            rows.append([protect(scenario.node_ids[node]), shard, "client", "", ""])
        findings.note(
            f"{name} lists no clients, so each of the {len(clients):,} is put with its nearest member."
        )
    return Table(name, [*ASSIGNMENT_HEADER, WAIT_HEADER], list(enumerate(rows, 1)), findings, "", ".")


def _columns(table: Table, headers: AssignmentColumns) -> list[int | None]:
    ours = [table.find(header) for header in ASSIGNMENT_HEADER]
    if None not in ours:
        # A file that `plan` wrote, which may carry the inventory's own columns beside ours.
        return [*ours, table.find(WAIT_HEADER) or table.find(headers.batch_wait_ms)]

    def first(*options: str) -> int | None:
        return next((index for option in options if (index := table.find(option)) is not None), None)

    node = first(headers.node, headers.id, "node")
    if node is None:
        table.require(headers.node, 'Name yours in the scenario: [columns] node = "your header".')
    shard = first(headers.shard, "shard")
    if shard is None:
        table.require(headers.shard, 'Name yours in the scenario: [columns] shard = "your header".')
    if (
        not headers.role
        and (role := first("role")) is not None
        and {*map(fold, table.texts(role))} <= {"", *_ROLES}
    ):
        table.findings.note(
            f'{table.name} gives roles, which are not read because of [columns] role = "". Remove that line.'
        )
    return [node, shard, first(headers.role), first(headers.block_txs), first(headers.batch_wait_ms)]


def _match_rows(
    table: Table, node: int, shard: int, role: int | None, scenario: Scenario, partial: bool
) -> tuple[dict[int, int], list[tuple[str, str]]]:
    """The node of each row that names one, and the rows of nodes that are not in the scenario."""
    known = Names((*scenario.node_ids, *scenario.left_out, *scenario.filtered_out))
    members: dict[int, int] = {}
    departed: list[tuple[str, str]] = []
    seen: dict[str, int] = {}
    for row, (number, cells) in enumerate(table.rows):
        index = known.find(cells[node])
        name = unprotect(cells[node]) if index is None else known.names[index]
        inside = index is not None and index < scenario.size
        if not inside and not cells[shard]:
            continue
        if not name:
            table.fault(row, node, "the cell is empty. Write the node's id, or remove the row.")
        elif seen.setdefault(name, number) != number:
            table.fault(row, node, f"{quote(name)} is also in row {seen[name]}. A node is in one shard.")
        elif index is not None and inside:
            members[row] = index
            if not cells[shard] and not partial:
                table.fault(row, shard, f"{quote(name)} has no shard. Give it one, or drop it with [filter].")
        elif index is None and not partial:
            table.fault(row, node, f"{quote(name)} is not a node of the scenario.{known.hint(name)}")
        elif not partial or role is None or fold(cells[role]) != "client":
            # A client that is gone was no member, so its shard has nothing to change.
            departed.append((name, unprotect(cells[shard])))
    if departed and not partial:
        table.findings.note(
            f"{table.name}: passed over {counted(len(departed), 'node')} that the scenario leaves out: "
            f"{listing([name for name, _ in departed])}."
        )
    return members, departed


def _roles(
    table: Table, column: int, nodes: dict[int, int], scenario: Scenario, partial: bool
) -> dict[int, str]:
    """The role of each row that gives one. `nodes` has each row's node."""
    cells = table.texts(column)
    folded = {cell: fold(cell) for cell in set(cells)}
    roles = {row: folded[cells[row]] for row in nodes if cells[row]}
    for row, role in roles.items():
        node = nodes[row]
        if role not in _ROLES:
            fault = (
                f"{quote(cells[row])} is not a role. "
                'Write leader, replica or client, or set [columns] role = "" to read none.'
            )
        elif partial or scenario.may_be_client[node] or (role == "client") == scenario.never_votes[node]:
            continue
        elif role == "client":
            fault = (
                f"{quote(scenario.node_ids[node])} must vote, so it cannot be a client. "
                "Write replica, or list it under rules.may_be_client."
            )
        else:
            fault = (
                f"{quote(scenario.node_ids[node])} is under rules.clients, so it cannot be a {role}. "
                "Write client, or move it to rules.may_be_client."
            )
        table.fault(row, column, fault)
    return roles


def _leader_rows(
    table: Table, column: int, leading: dict[int, int], names: tuple[str, ...]
) -> dict[int, int]:
    leaders: dict[int, int] = {}
    for row, shard in leading.items():
        if leaders.setdefault(shard, row) != row:
            table.fault(
                row,
                column,
                f"shard {quote(names[shard])} already has a leader, in row {table.rows[leaders[shard]][0]}. "
                "Make one of them a replica.",
            )
    return leaders


def _shard_values(
    table: Table, column: int | None, kind: Quantity, placed: dict[int, int], names: tuple[str, ...]
) -> Floats:
    """The one value that the rows of each shard give in a column, or NaN."""
    found = np.full(len(names), np.nan)
    if column is None:
        return found
    values = read_quantities(table, column, kind, np.nan, "", None, "").tolist()
    noun = "block size" if kind is BLOCK_SIZE else "batch wait"
    first: dict[int, int] = {}
    for row, shard in placed.items():
        if values[row] >= 0 and values[first.setdefault(shard, row)] != values[row]:
            table.fault(
                row,
                column,
                f"{values[row]:.10g} differs from the {values[first[shard]]:.10g} in row "
                f"{table.rows[first[shard]][0]}. Give shard {quote(names[shard])} one {noun}.",
            )
    found[list(first)] = [values[row] for row in first.values()]
    return found


def _check_complete(
    table: Table, scenario: Scenario, listed: set[int], shard_of: Ints, names: tuple[str, ...]
) -> None:
    if missing := [name for index, name in enumerate(scenario.node_ids) if index not in listed]:
        table.findings.fault(
            f"{table.name} lacks {counted(len(missing), 'node')}: {listing(missing)}. "
            "Put each in a shard, or list it under rules.leave_out."
        )
    for name, size in zip(names, np.bincount(shard_of[shard_of >= 0], minlength=len(names)), strict=True):
        if size < MIN_SHARD_SIZE:
            table.findings.fault(
                f"{table.name}: shard {quote(name)} has {counted(size, 'member')}. "
                f"Give it at least {MIN_SHARD_SIZE}, or merge it with another.",
                f"{table.name}, small shards",
            )
