"""Units of search work, and running them on all cores with the same result as on one."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.errors import InputError
from iiot_shard.model.limits import distance, merit
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.rules import find_breaches
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch, Schedule
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.rule_starts import keep_rules
from iiot_shard.search.starts import with_leaders

Item = TypeVar("Item")
Result = TypeVar("Result")
Start = Callable[[np.random.Generator], tuple[Plan, Goal]]
USUAL_NODES, USUAL_STEPS = 200, 220  # the steps of one pass over this many nodes
SMALL_GROWTH, GROWTH = 0.5, 0.88  # the power of the nodes by which they grow, below and above that
QUADRATIC_SIZE, USUAL_COST = 80, 26  # a step costs size + size^2 / 80; dearer steps than usual are fewer
WAKE_S = 0.2  # on Windows, Ctrl-C cannot break a wait without a timeout
DELAY_FACTORS = (0.0, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 4.0, inf)


@dataclass(frozen=True, eq=False)
class Member(ScoredPlan):
    """A scored plan, and by how many members it breaks the rules."""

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
    heat: float = 0.03
    max_moves: int | None = None
    mends: bool = False
    """Whether a plan that still breaks rules is mended by an exact method, and annealed again."""
    parts: int = 1
    """Into how many groups the shards are split, to be annealed at the same time."""

    def run(self, local: LocalSearch, rng: np.random.Generator) -> Member:
        """Do the work."""
        plan, goal = self.start(rng)
        if self.passes:
            schedule = Schedule(steps_for(plan, self.passes), self.heat, self.max_moves)
            plan = local.anneal(plan, goal, schedule, rng)
            broken = self.mends and not local.stopped() and find_breaches(local.scenario, plan)
            if broken and (mended := keep_rules(local.scenario, plan, rng)):
                plan = local.anneal(
                    with_leaders(local, mended.shard_of, plan, mended.is_client), goal, schedule, rng
                )
        return as_member(local, local.fit_blocks(plan, goal))

    def run_part(self, local: LocalSearch, rng: np.random.Generator, part: int) -> Part:
        """Anneal one group of the shards. Each part must be given a generator in the same state."""
        plan, goal = self.start(rng)
        only = rng.permutation(plan.shards) % self.parts == part
        schedule = Schedule(steps_for(plan, self.passes / self.parts), self.heat, only=only)
        return Part(local.anneal(plan, goal, schedule, rng.spawn(self.parts)[part]), only, goal)


def given(plan: Plan, goal: Goal) -> Start:
    """The start of a job whose plan is there already."""
    return lambda _: (plan, goal)


def put_together(local: LocalSearch, pieces: Sequence[Member | Part]) -> Member:
    """A job's result, from the whole or from its parts."""
    parts = [piece for piece in pieces if isinstance(piece, Part)]
    if isinstance(first := pieces[0], Member):
        return first
    plan = first.plan
    for other, only, _ in parts[1:]:
        own = only[other.shard_of]
        is_client = np.where(own, ~other.voting, ~plan.voting)
        plan = Plan(
            np.where(own, other.shard_of, plan.shard_of),
            np.where(only, other.leaders, plan.leaders),
            np.where(only, other.block_txs, plan.block_txs),
            is_client=is_client,
        )
    return as_member(local, local.fit_blocks(plan, first.goal))


def as_member(local: LocalSearch, scored: ScoredPlan) -> Member:
    """The plan with its rules checked."""
    excess = sum(breach.excess for breach in find_breaches(local.scenario, scored.plan))
    undrawn = local.scenario.uncertainty and scored.objectives.figure("holds") is None
    return Member(
        scored.plan, scored.objectives, excess, local.fitter.on_bad_day(scored) if undrawn else None
    )


def standing(member: Member, scenario: Scenario) -> tuple[float, float, float]:
    """Lower is better: broken rules, then the distance to the limits, then throughput."""
    missed, tp = member.bad_day or (distance(member.objectives, scenario), merit(member.objectives))
    return member.excess, missed, -tp


def at_other_delays(local: LocalSearch, member: Member) -> list[Member]:
    """The same shards and leaders with blocks from the smallest to the largest, closest near the TD limit."""
    goal = replace(users_goal(local.scenario), cautious=False)
    td_ms = goal.max_td_ms if goal.max_td_ms < inf else member.objectives.td_ms
    goals = [*(replace(goal, max_td_ms=td_ms * factor) for factor in DELAY_FACTORS), Goal(max_td_ms=td_ms)]
    fitted = (local.fit_blocks(member.plan, goal) for goal in goals)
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
    nodes = len(plan.shard_of)
    size = float((plan.sizes**2).sum() / plan.sizes.sum())
    per_pass = USUAL_STEPS * (nodes / USUAL_NODES) ** (SMALL_GROWTH if nodes < USUAL_NODES else GROWTH)
    return max(2, int(passes * per_pass / max(1.0, (size + size * size / QUADRATIC_SIZE) / USUAL_COST)))


def generator(seed: int, *place: int) -> np.random.Generator:
    """The random stream of one job. It depends on the job's place alone, not on who runs it or when."""
    return np.random.default_rng([seed, len(place), *place])


def run_all(function: Callable[[Item], Result], items: Sequence[Item], workers: int | None) -> list[Result]:
    """`function` of each item, in order. Threads suffice, as the kernels release the GIL.

    By default there are two more than there are cores. One is often waiting for the GIL, and on two cores
    the four parts of a large run must start together, or the last would run alone.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool = ThreadPoolExecutor(workers or cores + 2 * (cores > 1))
    try:
        futures = [pool.submit(function, item) for item in items]
        for future in futures:
            while not wait([future], WAKE_S).done:
                pass
            future.result()
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
