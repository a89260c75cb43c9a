"""The way from today's shards to a plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.limits import within_limits
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.results.picker import PickRule, pick_index
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.scenario.scenario import Scenario

Action = Literal["move", "add", "remove", "promote", "demote", "join", "leave", "lead"]
COUNTED = ("move", "add", "promote")  # A node of today's fleet copies a ledger.
NODES_PER_LOSS = 3  # that may change for each one lost: a spare, a new leader, and one more
CHANGES_HEADER = ("change", "node", "shard", "before", "after")
_NOUNS = ["new voter", "client move", "demotion", "new client", "new leader", "new block size"]
_NOUNS += ["new batch wait", "struck-off member"]


@dataclass(frozen=True)
class Move:
    """One node stops voting in `source`, or starts to vote in `target`, or both."""

    step: int
    """Moves with the same step number are made together."""
    node: str
    source: str | None
    target: str | None
    sip_after: float
    action: Action = "move"
    """An overlapping move is an `add` and later a `remove`. A client is promoted, and a member demoted.
    A node that is to `lead` has its shard as both source and target."""

    def __post_init__(self) -> None:
        if self.action == "move" and None in (self.source, self.target):
            object.__setattr__(self, "action", "join" if self.source is None else "leave")


@dataclass(frozen=True)
class CurvePoint:
    """The best plan found with this many moves."""

    moves: int
    objectives: Objectives
    meets_limits: bool


@dataclass(frozen=True, eq=False)
class Migration:
    """What re-planning adds to a run. A move is a node of today's fleet that has to copy a ledger."""

    current: Assignment
    max_moves: int | None
    fewest_moves: int | None
    """The fewest moves found that restore the limits and rules, even if more than `max_moves`."""
    curve: tuple[CurvePoint, ...]
    moves: tuple[Move, ...]
    """In order, from `current` to the run's pick."""
    overlap: bool = False
    """Whether a node joins its new shard before it leaves the old one."""
    max_client_moves: int | None = None
    fewest_client_moves: int | None = None
    """The fewest found that restore the limits and rules within `max_moves`."""
    quiet: bool = False
    """Whether the pick is the plan that changes least, as no budget was given to buy a better one."""

    @property
    def moved(self) -> int:
        """How many nodes go from one shard to another, or from client to member."""
        return sum(move.action in COUNTED for move in self.moves)

    @property
    def worst_sip(self) -> float | None:
        """The highest SIP after any step; None without steps."""
        return max((move.sip_after for move in self.moves), default=None)


def votes_today(current: Assignment) -> Flags:
    """The nodes that are members of a shard today."""
    present = current.shard_of >= 0
    return present if current.is_client is None else present & ~current.is_client


def todays_index(current: Assignment, plan: Plan) -> Ints:
    """For each shard of the plan, its index today; -1 for one that opens."""
    place = {name: shard for shard, name in enumerate(current.shard_names)}
    return np.array([place.get(name, -1) for name in plan.shard_names], np.int64)


def waits_of(side: Assignment | Plan) -> Floats:
    """Each shard's batch wait, or NaN."""
    return np.full(len(side.leaders), np.nan) if side.batch_wait_ms is None else side.batch_wait_ms


class Changes(NamedTuple):
    """How a plan differs from today's. The first four flag nodes, and the others the plan's shards.

    A leader or a block size that today's file leaves open counts as new. Those of a shard that opens do not.
    """

    voters: Flags
    """Start to vote in a shard, new nodes included."""
    clients: Flags
    """Send to another shard than they are in today."""
    demotions: Flags
    new_clients: Flags
    leaders: Flags
    blocks: Flags
    waits: Flags

    def counts(self) -> dict[str, int]:
        """How many there are of each kind."""
        return {kind: int(flags.sum()) for kind, flags in self._asdict().items()}

    def order(self, current: Assignment) -> tuple[int, ...]:
        """Lower is quieter.

        Two ways to save a new voter come last: to disband a shard, and to change many nodes for one lost.
        """
        voters, clients, demotions, _, leaders, blocks, waits = self.counts().values()
        nodes = int((self.voters | self.clients | self.demotions).sum()) + leaders
        stirs = int((self.demotions & self.clients).any()) + (
            0 < NODES_PER_LOSS * len(current.departed) < nodes
        )
        return stirs, voters, clients, demotions, leaders, blocks + waits


def find_changes(current: Assignment, plan: Plan) -> Changes:
    """All that an operator must change."""
    was, known, voted = todays_index(current, plan), current.shard_of >= 0, votes_today(current)
    stays, votes, running = known & (was[plan.shard_of] == current.shard_of), plan.voting, was >= 0
    return Changes(
        votes & ~(voted & stays),
        ~votes & known & ~stays,
        ~votes & voted,
        ~votes & ~known,
        running & (current.leaders[was] != plan.leaders),
        running & (current.block_txs[was] != plan.block_txs),
        running & ~np.isclose(waits_of(current)[was], waits_of(plan), rtol=1e-9, atol=0, equal_nan=True),
    )


def count_moves(current: Assignment, plan: Plan) -> int:
    """The plan's members that today are clients, or members of another shard."""
    return int((find_changes(current, plan).voters & (current.shard_of >= 0)).sum())


def needed_moves(current: Assignment, plan: Plan, ids: Sequence[str], overlap: bool) -> Iterator[Move]:
    """Without steps or SIP: the members that change, then those that have left, then the new leaders."""
    changes, voted, names = find_changes(current, plan), votes_today(current), plan.shard_names
    for node in np.flatnonzero(changes.voters | changes.demotions).tolist():
        home, target = current.shard_of[node], names[plan.shard_of[node]]
        if not voted[node]:
            yield Move(0, ids[node], None, target, 0, "join" if home < 0 else "promote")
        elif changes.demotions[node]:
            yield Move(0, ids[node], current.shard_names[home], None, 0, "demote")
        elif overlap:
            yield Move(0, ids[node], None, target, 0, "add")
            yield Move(0, ids[node], current.shard_names[home], None, 0, "remove")
        else:
            yield Move(0, ids[node], current.shard_names[home], target, 0)
    yield from (Move(0, node, shard, None, 0, "leave") for node, shard in current.departed)
    for shard in np.flatnonzero(changes.leaders).tolist():
        yield Move(0, ids[plan.leaders[shard]], names[shard], names[shard], 0, "lead")


def changes_text(current: Assignment, plan: Plan) -> str:
    """A sentence that counts every change."""
    counts = [*find_changes(current, plan).counts().values(), len(current.departed)]
    parts = [counted(count, noun) for count, noun in zip(counts, _NOUNS, strict=True) if count]
    if not parts:
        return "Nothing changes."
    return f"It takes {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}."


def change_rows(current: Assignment, plan: Plan, ids: Sequence[str]) -> Iterator[tuple[str | float, ...]]:
    """A row under CHANGES_HEADER for each change. A node's `before` and `after` are shards."""
    changes, was, names = find_changes(current, plan), todays_index(current, plan), plan.shard_names
    homes = (*current.shard_names, "")
    for kind, flags in zip(("voter", "client", "demotion", "new_client"), changes, strict=False):
        for node in np.flatnonzero(flags).tolist():
            shard = names[plan.shard_of[node]]
            yield kind, ids[node], shard, homes[current.shard_of[node]], shard
    for shard in np.flatnonzero(changes.leaders).tolist():
        old, new = current.leaders[was[shard]], ids[plan.leaders[shard]]
        yield "leader", new, names[shard], ids[old] if old >= 0 else "", new
    for shard in np.flatnonzero(changes.blocks).tolist():
        yield (
            "block_txs",
            "",
            names[shard],
            int(current.block_txs[was[shard]]) or "",
            int(plan.block_txs[shard]),
        )
    for shard in np.flatnonzero(changes.waits).tolist():
        waits = (waits_of(current)[was[shard]], waits_of(plan)[shard])
        yield "batch_wait_ms", "", names[shard], *("" if np.isnan(wait) else float(wait) for wait in waits)


def choose(
    front: Sequence[ScoredPlan], scenario: Scenario, rule: PickRule | None, migration: Migration | None
) -> int:
    """The rule's pick. In a quiet re-plan, it picks among the plans within the limits that change least."""
    found, pool = [scored.objectives for scored in front], list(range(len(front)))
    if migration and migration.quiet and any(within := within_limits(found, scenario)):
        today = migration.current
        orders = {at: find_changes(today, front[at].plan).order(today) for at in pool if within[at]}
        pool = [at for at, order in orders.items() if order == min(orders.values())]
    return pool[pick_index([found[at] for at in pool], scenario, rule)]
