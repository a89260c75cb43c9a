"""Plans beside today's: how they rank, and how to undo each change that is not needed."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import distance, shortfalls
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.model.uncertainty import with_spread
from iiot_shard.results.migration import find_changes, todays_index, votes_today, waits_of
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.finishing import timed
from iiot_shard.search.goal import Goal
from iiot_shard.search.jobs import Member, as_member, generator, standing
from iiot_shard.search.starts import with_leaders
from iiot_shard.search.tuning import FEW_DRAWS, UNDOS

OF_MEMBERS = ("sip", "lmn", "survival", "cost", "members")  # No leader or block size changes these.
OF_NODES = ("voters", "clients", "demotions")


@dataclass(frozen=True, eq=False)
class Option:
    """A plan, its changes by kind and its "moves", and `Changes.order`."""

    member: Member
    counts: dict[str, int]
    order: tuple[int, ...]
    drift: tuple[int, int]
    """Its new voters that are not in their shard today, and how far its block sizes lie from today's."""

    @property
    def reseats(self) -> bool:
        """Whether any node changes its shard or its role."""
        return any(self.counts[kind] for kind in OF_NODES)


Rank = Callable[[Option], tuple[float, ...]]


class Judge:
    """Scores plans as `evaluate` does. Uncertain inputs get a few draws, until a plan is confirmed."""

    def __init__(self, evaluator: Evaluator, current: Assignment, goal: Goal, stopped: Callable[[], bool]):
        self.local, self.current, self.goal = LocalSearch(evaluator, stopped=stopped), current, goal
        self.evaluator, self.scenario = evaluator, evaluator.scenario
        self._stated, self._confirmed = (
            replace(self.scenario, uncertainty=None),
            dict[Objectives, Objectives](),
        )
        self._confidence = self.scenario.uncertainty.confidence if self.scenario.uncertainty else 0.0
        self._bar = self._confidence - 2 / FEW_DRAWS  # what the few draws must show; generous at first

    def option(self, plan: Plan) -> Option:
        """The plan just as it is."""
        member, changes = as_member(self.local, self.evaluator.score(plan)), find_changes(self.current, plan)
        if self._confidence and not member.excess and not shortfalls(member.objectives, self._stated):
            known = self._confirmed.get(member.objectives)
            member = replace(
                member, objectives=known or with_spread(self.evaluator, member, FEW_DRAWS).objectives
            )
        home, was = self.current.shard_of, todays_index(self.current, plan)
        counts = changes.counts() | {"moves": int((changes.voters & (home >= 0)).sum())}
        strangers = (changes.voters & (was[plan.shard_of] != home)).sum()
        resized = abs(plan.block_txs - self.current.block_txs[was]) @ changes.blocks
        return Option(member, counts, changes.order(self.current), (int(strangers), int(resized)))

    def confirm(self, option: Option) -> Option:
        """The plan on all draws. If it fails, plans that did no better on the few draws fail too."""
        found = option.member.objectives
        if (holds := found.figure("holds")) is None or found in self._confirmed:
            return option
        member = with_spread(self.evaluator, option.member)
        self._confirmed[found] = member.objectives
        if shortfalls(member.objectives, self.scenario):
            self._bar = min(max(self._bar, holds + 1 / FEW_DRAWS), 1)
        return replace(option, member=member)

    def missed(self, option: Option) -> tuple[float, float]:
        """By how much the plan breaks the rules, and misses the limits."""
        member, found = option.member, self._confirmed.get(option.member.objectives)
        holds = (found or member.objectives).figure("holds") or 0
        gap = max((self._confidence if found else self._bar) - holds - 1e-9, 0) if self._confidence else 0
        gap += distance(member.objectives, self._stated)
        return member.excess, gap and gap + (member.bad_day or (0, 0))[0]

    def fits(self, option: Option) -> bool:
        """Whether the plan keeps the rules and the limits."""
        return not any(self.missed(option))

    def quietly(self, option: Option) -> tuple[float, ...]:
        """A rank: the rules and limits, the changes, the rule's figure to three digits, the drift."""
        figure, tp = standing(option.member, self.scenario, self.goal.best)[2:]
        return *self.missed(option), *option.order, float(f"{figure:.3g}"), *option.drift, tp

    def by_rule(self, option: Option) -> tuple[float, ...]:
        """A rank: the rules and limits, the rule's figure to four digits, the changes."""
        figure, tp = standing(option.member, self.scenario, self.goal.best)[2:]
        return *self.missed(option), float(f"{figure:.4g}"), option.counts["moves"], *option.order, tp

    def may_fit(self, plan: Plan) -> bool:
        """Whether some leaders and block sizes might make this membership fit."""
        member = as_member(self.local, self.evaluator.score(plan, p99=False))
        return not member.excess and all(
            margin.figure.key not in OF_MEMBERS for margin in shortfalls(member.objectives, self._stated)
        )

    def seated(self, like: Plan, shard_of: Ints, votes: Flags) -> Plan | None:
        """`like` with these members, and its leaders where they remain. None if a shard is too small."""
        if np.bincount(shard_of[votes], minlength=like.shards).min() < MIN_SHARD_SIZE:
            return None
        plan = replace(like, shard_of=shard_of, is_client=None if votes.all() else ~votes)
        stay = self._may_lead(plan, like.leaders)
        others = like.leaders if stay.all() else with_leaders(self.local, shard_of, None, ~votes).leaders
        return replace(plan, leaders=np.where(stay, like.leaders, others))

    def as_today(self, plan: Plan) -> Plan:
        """These members with today's leaders, block sizes and waits, and the best of those left open."""
        every = np.arange(plan.shards)
        plan = self._undone(plan, "leaders", every) or plan
        held = self._may_lead(plan, self.current.leaders[was := todays_index(self.current, plan)]) & (
            was >= 0
        )
        if not (held.all() and self.current.block_txs[was].all()):
            plan = self.refitted(plan, held=held)
        return self._undone(plan, "blocks waits", every) or plan

    def with_clients_at_most(self, plan: Plan, most: int | None) -> Plan:
        """The plan with the clients that move beyond this many sent home, if they have one."""
        over = np.flatnonzero(find_changes(self.current, plan).clients)[
            len(plan.shard_of) if most is None else most :
        ]
        return self.refitted(self._undone(plan, "clients", over) or plan) if len(over) else plan

    def refitted(self, plan: Plan, goal: Goal | None = None, held: Flags | None = None) -> Plan:
        """With the block sizes and waits that suit the goal, and the leaders too but for those `held`."""
        held = np.ones(plan.shards, bool) if held is None else held
        scored: ScoredPlan = self.local.tune_leaders(plan, goal or self.goal, generator(0), held)
        return replace(timed(self.evaluator, scored).plan, names=plan.names)

    def quieted(self, option: Option, rank: Rank) -> Iterator[Option]:
        """Each better plan met while undoing one kind of change after another."""
        for kinds in ("voters demotions", "clients", "demotions", "leaders"):
            yield from (better := list(self._undoing(option, kinds, rank)))
            option = (option, *better)[-1]
        goals = [self.goal, replace(self.goal, best="td_ms"), replace(self.goal, best="tp", drawn=True)]
        others = (self.refitted(option.member.plan, goal) for goal in goals[: 2 + self.goal.cautious])
        for sized in (option, *map(self.option, others)) if option.order[-1] or not self.fits(option) else ():
            yield sized
            for kinds in ("blocks waits", "blocks", "waits", "nearer"):
                yield from (better := list(self._undoing(sized, kinds, rank)))
                sized = (sized, *better)[-1]

    def _undoing(self, option: Option, kinds: str, rank: Rank) -> Iterator[Option]:
        """Undo all changes of these kinds, or else each half of them, and so on."""
        plan, changes = option.member.plan, find_changes(self.current, option.member.plan)._asdict()
        changed = np.flatnonzero(
            np.any([changes[kind.replace("nearer", "blocks")] for kind in kinds.split()], axis=0)
        )
        of_nodes = kinds.split()[0] in OF_NODES
        if of_nodes:  # Those of one shard and site lie together, as they tend to be needed together.
            changed = changed[np.lexsort((self.scenario.site_of[changed], plan.shard_of[changed]))]
        groups = deque([changed] * bool(len(changed)))
        for _ in range(UNDOS // (1 + 2 * self.goal.cautious)):
            if not groups or self.local.stopped():
                return
            tried = self._undone(option.member.plan, kinds, group := groups.popleft())
            found = tried and self.option(tried)
            if tried and found and (of_nodes or kinds == "leaders") and rank(found) >= rank(option):
                found = self.option(self.refitted(tried)) if self.may_fit(tried) else None
            if found and rank(found) < rank(option):
                yield (option := found)
                groups += [group] * (kinds == "nearer")
            elif len(group) > 1:
                groups += np.array_split(group, 2)

    def _undone(self, plan: Plan, kinds: str, which: Ints) -> Plan | None:
        """The plan with these nodes, or this much of these shards, as today; as far as the rules allow."""
        current, scenario, was = self.current, self.scenario, todays_index(self.current, plan)
        if kinds.split()[0] in OF_NODES:
            shard_of, votes = plan.shard_of.copy(), plan.voting.copy()
            now = np.full(len(current.shard_names) + 1, -1)
            now[was[was >= 0]] = np.flatnonzero(was >= 0)
            home = now[current.shard_of[which]]
            shard_of[which] = np.where(home >= 0, home, shard_of[which])
            if kinds != "clients":
                voted = votes_today(current)[which] & (home >= 0)
                votes[which] = np.where(scenario.may_be_client[which], voted, votes[which])
            return self.seated(plan, shard_of, votes)
        chosen = np.isin(np.arange(plan.shards), which) & (was >= 0)
        leaders, blocks, waits = current.leaders[was], current.block_txs[was], waits_of(current)[was]
        if kinds == "leaders":
            return replace(
                plan, leaders=np.where(chosen & self._may_lead(plan, leaders), leaders, plan.leaders)
            )
        known, protocol = chosen & (blocks > 0) & (kinds != "waits"), scenario.protocol
        if kinds == "nearer":  # in small steps, as a size that has to change should change little
            blocks = plan.block_txs + np.sign(gap := blocks - plan.block_txs) * np.minimum(
                abs(gap), plan.block_txs // 8 + 1
            )
        if {"min_block_txs", "max_block_txs"} & protocol.model_fields_set:
            blocks = np.clip(blocks, protocol.min_block_txs, protocol.max_block_txs)
        waits = np.where(chosen & ("waits" in kinds), waits, waits_of(plan))
        blocks = np.where(known, blocks, plan.block_txs)
        return replace(plan, block_txs=blocks, batch_wait_ms=None if np.isnan(waits).all() else waits)

    def _may_lead(self, plan: Plan, nodes: Ints) -> Flags:
        """For each shard, whether this node is one of its members and no rule bars it."""
        inside = (nodes >= 0) & (plan.shard_of[nodes] == np.arange(plan.shards)) & plan.voting[nodes]
        return np.asarray(inside & (self.local.placement.ties["barred"][nodes] == 0))
