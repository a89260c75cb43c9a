"""Units of search work, and how their plans are ranked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.limits import distance, merit
from iiot_shard.model.plan import Plan, ScoredPlan, alike
from iiot_shard.model.rules import find_breaches
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch, Schedule
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.rule_starts import keep_rules
from iiot_shard.search.starts import with_leaders, without_idle_shards
from iiot_shard.search.tuning import DELAY_FACTORS, GROWTH, HOT, USUAL_NODES, USUAL_SIZE, USUAL_STEPS

Start = Callable[[np.random.Generator], tuple[Plan, Goal]]


@dataclass(frozen=True, eq=False)
class Member(ScoredPlan):
    """A scored plan, and by how many nodes it breaks the rules."""

    excess: int
    bad_day: tuple[float, float] | None = None
    """Where inputs are estimates and were not drawn: see `Fitter.on_bad_day`."""


class Part(NamedTuple):
    """A plan in which `only` these shards were annealed."""

    plan: Plan
    only: Flags
    goal: Goal


@dataclass(frozen=True)
class Job:
    """Make a plan, anneal it for `passes` steps a node, and solve its block sizes."""

    start: Start
    passes: float
    heat: float = HOT
    counts: Mapping[str, tuple[int, Ints]] = field(default_factory=dict)
    """As in `Schedule`. A job with such limits keeps its shards, even an idle one."""
    mends: bool = False
    """Whether a plan that still breaks rules is mended by an exact method, and annealed again."""
    parent: Plan | None = None
    """If the start keeps some shards of this plan, the others are annealed first, and then all gently."""
    parts: int = 1
    """Into how many groups the shards are split, to be annealed at the same time."""

    def run(self, local: LocalSearch, rng: np.random.Generator) -> Member:
        """Do the work."""
        plan, goal = self.start(rng)
        if self.passes:
            schedule = Schedule(steps_for(plan, self.passes), self.heat, self.counts)
            if self.parent and 0 < len(nodes := _regrouped(self.parent, plan)) < len(plan.shard_of):
                steps = ceil(2 * schedule.steps * len(nodes) / len(plan.shard_of))
                plan = local.anneal(plan, goal, replace(schedule, steps=steps, nodes=nodes), rng)
                schedule = replace(schedule, steps=schedule.steps // 2 + 1, heat=self.heat / 6)
            plan = local.anneal(plan, goal, schedule, rng)
            broken = self.mends and not local.stopped() and find_breaches(local.scenario, plan)
            if broken and (mended := keep_rules(local.scenario, plan, rng)):
                plan = with_leaders(local, mended.shard_of, plan, mended.is_client)
                plan = local.anneal(plan, goal, schedule, rng)
        return as_member(
            local, local.fitter.fit(plan if self.counts else without_idle_shards(local, plan), goal)
        )

    def run_part(self, local: LocalSearch, rng: np.random.Generator, part: int) -> Part:
        """Anneal one group of the shards. Each part must be given a generator in the same state."""
        plan, goal = self.start(rng)
        only = rng.permutation(plan.shards) % self.parts == part
        schedule = Schedule(steps_for(plan, self.passes / self.parts), self.heat, only=only)
        return Part(local.anneal(plan, goal, schedule, rng.spawn(self.parts)[part]), only, goal)


def _regrouped(before: Plan, after: Plan) -> Ints:
    """The nodes whose shard has other nodes or roles than it had."""
    same = np.bincount(pair := alike([before, after]))[pair]
    sizes = (np.bincount(own)[own] for own in (alike([before]), alike([after])))
    changed = np.any([size != same for size in sizes], axis=0)
    return np.flatnonzero(np.isin(after.shard_of, after.shard_of[changed]))


def given(plan: Plan, goal: Goal) -> Start:
    """The start of a job whose plan is there already."""
    return lambda _: (plan, goal)


def put_together(local: LocalSearch, pieces: Sequence[Member | Part]) -> Member:
    """A job's result, from the whole or from its parts."""
    if isinstance(first := pieces[0], Member):
        return first
    plan = first.plan
    for other, only, _ in (piece for piece in pieces[1:] if isinstance(piece, Part)):
        own = only[other.shard_of]
        plan = Plan(
            np.where(own, other.shard_of, plan.shard_of),
            np.where(only, other.leaders, plan.leaders),
            np.where(only, other.block_txs, plan.block_txs),
            is_client=np.where(own, ~other.voting, ~plan.voting),
        )
    return as_member(local, local.fitter.fit(plan, first.goal))


def as_member(local: LocalSearch, scored: ScoredPlan) -> Member:
    """The plan with its rules checked."""
    excess = sum(breach.excess for breach in find_breaches(local.scenario, scored.plan))
    undrawn = local.scenario.uncertainty and scored.objectives.figure("holds") is None
    return Member(
        scored.plan, scored.objectives, excess, local.fitter.on_bad_day(scored) if undrawn else None
    )


def standing(member: Member, scenario: Scenario, best: str = "tp") -> tuple[float, float, float, float]:
    """Lower is better: broken rules, the distance to the limits, the `best` figure, and throughput."""
    missed, tp = member.bad_day or (distance(member.objectives, scenario), merit(member.objectives))
    return member.excess, missed, -(tp if best == "tp" else merit(member.objectives, best)), -tp


def at_other_delays(local: LocalSearch, member: Member) -> list[Member]:
    """The same shards and leaders with blocks from the smallest to the largest, closest near the TD limit."""
    goal = replace(users_goal(local.scenario), cautious=False)
    td_ms = goal.bounds.get("td_ms", member.objectives.td_ms)
    goals = [goal.having(td_ms=td_ms * factor) for factor in (*DELAY_FACTORS, inf)]
    fitted = (local.fitter.fit(member.plan, aim) for aim in (replace(goal, best="td_ms"), *goals))
    return [Member(s.plan, s.objectives, member.excess) for s in fitted]


def no_plan_keeps_rules(scenario: Scenario, nearest: Plan) -> InputError:
    """The error for rules whose conflict counting did not show."""
    breaches = (breach.message for breach in find_breaches(scenario, nearest)[:10])
    lead = (
        "No plan was found that keeps all the rules. Loosen one, raise --effort, or give a plan that keeps "
        "them as --current. In the nearest plan:"
    )
    return InputError([lead, *breaches])


def steps_for(plan: Plan, passes: float) -> int:
    """Steps that take a like time whatever the shard size, and grow a little slower than the nodes."""
    nodes = len(plan.shard_of) / USUAL_NODES
    size = float((plan.sizes**2).sum() / plan.sizes.sum()) / USUAL_SIZE
    # In a shard of the usual size, a fifth of a step's time grows with the square of the size.
    return max(2, int(passes * USUAL_STEPS * nodes ** GROWTH[nodes >= 1] / max(1.0, size * (4 + size) / 5)))


def generator(seed: int, *place: int) -> np.random.Generator:
    """The random stream of one job. It depends on the job's place alone, not on who runs it or when."""
    return np.random.default_rng([seed, len(place), *place])
