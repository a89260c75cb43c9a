"""The order in which to make a plan's moves, so that no shard falls below four members and SIP stays low."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from iiot_shard.model.evaluator import Evaluator, any_failure
from iiot_shard.model.plan import Plan
from iiot_shard.results.migration import Move, needed_moves, votes_today
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.tuning import BLUR, NEAR_PEAK, NEXT_MOVES, SHUFFLED_MOVES, SHUFFLES

Members = dict[str, frozenset[str]]
Step = list[Move]


def order_moves(
    evaluator: Evaluator, current: Assignment, plan: Plan, overlap: bool = False
) -> tuple[Move, ...]:
    """The steps from today's shards to the plan's. With `overlap`, a node joins before it leaves.

    Fabric always overlaps. Orders are then tried until one peaks at about the SIP before and after.
    """
    fabric = evaluator.scenario.protocol.engine == "fabric"
    way = _Way(evaluator, current, plan, overlap or fabric)
    orders = []
    for attempt in range(2 + min(SHUFFLES, SHUFFLED_MOVES // (len(way.moves) or 1)) if way.overlap else 1):
        steps = way.greedy(attempt, fabric)
        sips = list(way.sips([[], *steps]))
        orders.append((max(sips[1:], default=0.0), steps))
        if max(sips) <= NEAR_PEAK * max(sips[0], sips[-1]):
            break
    steps = min(orders, key=lambda order: order[0])[1]
    for move in way.others:
        # To Fabric a lost consenter counts until it is struck, so it goes before any live one does.
        losing = (at for at, step in enumerate(steps) if step[0].source == move.source)
        steps.insert(next(losing, len(steps)) if fabric and not move.target else len(steps), [move])
    numbered = enumerate(zip(steps, way.sips(steps), strict=True), start=1)
    return tuple(replace(move, step=at, sip_after=sip) for at, (step, sip) in numbered for move in step)


class _Way:
    """Shards and nodes go by their names. Nodes that have left count as gone all along."""

    def __init__(self, evaluator: Evaluator, current: Assignment, plan: Plan, overlap: bool) -> None:
        ids, voted = evaluator.scenario.node_ids, votes_today(current)
        index = {ids[node]: node for node in np.flatnonzero(voted | plan.voting).tolist()}
        moves = list(needed_moves(current, plan, ids, overlap))
        self.moves = [move for move in moves if move.action not in ("leave", "lead")]
        self.others, self.overlap = moves[len(self.moves) :], overlap
        self.today: Members = dict.fromkeys(plan.shard_names, frozenset()) | {
            name: frozenset(ids[node] for node in np.flatnonzero(voted & (current.shard_of == shard)))
            for shard, name in enumerate(current.shard_names)
        }
        self.final = {name: {ids[n] for n in plan.members(at)} for at, name in enumerate(plan.shard_names)}
        self.failure = cache(
            lambda nodes: evaluator.failure_probability(np.sort([index[n] for n in nodes])) if nodes else 0.0
        )

    def sips(self, steps: list[Step]) -> Iterator[float]:
        members = dict(self.today)
        for step in steps:
            members |= _after(members, step)
            yield any_failure(np.array([self.failure(nodes) for nodes in members.values()]))

    def greedy(self, attempt: int, singly: bool) -> list[Step]:
        """Shards that are short first, then new members, then whichever step leaves the lowest SIP.

        Even attempts credit an add with a removal that it allows. Later ones blur each node's effect.
        """
        members, pending, steps = dict(self.today), list(self.moves), list[Step]()
        blur = np.random.default_rng(attempt).lognormal(0, BLUR * (attempt > 1), len(pending))
        factor = dict(zip((move.node for move in pending), blur.tolist(), strict=True))

        def urgency(move: Move) -> tuple[bool, bool]:
            short = any(0 < len(members[name]) < MIN_SHARD_SIZE for name in _ends(move))
            return not short, not self.overlap and move.source is not None

        def relief(name: str | None, held: Members, going: set[str]) -> float:
            if name not in self.final or len(nodes := held[name]) <= MIN_SHARD_SIZE:
                return 0.0
            going &= nodes - self.final[name]
            return float(self.failure(nodes) - min(self.failure(nodes - {node}) for node in {"", *going}))

        def cost(option: tuple[Step, int]) -> tuple[tuple[bool, bool], int, float]:
            move, after = option[0][0], _after(members, option[0])
            rise = sum(self.failure(nodes) - self.failure(members[name]) for name, nodes in after.items())
            if self.overlap and move.target and not attempt % 2:
                rise -= relief(move.target, after, set(after[move.target]))
                rise -= relief(home.get(move.node), members, {move.node})
            return urgency(move), option[1], rise * factor[move.node]

        home = {move.node: move.source for move in pending if move.action == "remove"}
        while pending:
            # A shard above its final size can best spare a member.
            spare = {name: len(nodes) - len(self.final.get(name, ())) for name, nodes in members.items()}
            pending.sort(key=lambda move: (urgency(move), -spare.get(move.source or "", 0)))
            early = {move.node for move in pending if move.action == "add"}
            options = (
                self._step_with(m, pending, members) for m in pending if m.target or m.node not in early
            )
            ready = (o for o in options if all(m.target or m.node not in early for m in o[0]))
            step, forced = min(islice(ready, NEXT_MOVES), key=cost)
            steps += [[move] for move in step] if singly and forced else [step]
            members |= _after(members, step)
            pending = [move for move in pending if move not in step]
        return steps

    def _step_with(self, first: Move, pending: Step, members: Members) -> tuple[Step, int]:
        """The moves that must go with this one, and how many of them only keep a shard at four members.

        A shard opens or closes whole, because it would be easy to take over while it is small.
        """
        step, seen, forced = [first], set[str](), 0
        for move in step:
            for name in (end for end in _ends(move) if end not in seen):
                seen.add(name)
                if not members[name] or name not in self.final:
                    step += [other for other in pending if name in _ends(other) and other not in step]
            after = _after(members, step) if move is step[-1] else {}
            if short := next(
                (name for name, nodes in after.items() if 0 < len(nodes) < MIN_SHARD_SIZE), None
            ):
                helping = (other for other in pending if other.target == short and other not in step)
                step.append(
                    max(helping, key=lambda other: len((members | after).get(other.source or "", ())))
                )
                forced += 1
        return step, forced


def _ends(move: Move) -> list[str]:
    return [name for name in (move.source, move.target) if name is not None]


def _after(members: Members, step: Step) -> Members:
    """The shards that the step touches, once it is made."""
    after: Members = {}
    for move in step:
        for name in _ends(move):
            nodes = after.get(name, members.get(name, frozenset()))
            after[name] = nodes | {move.node} if name == move.target else nodes - {move.node}
    return after
