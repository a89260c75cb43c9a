"""Local search: annealing over members, roles and leaders, and then block sizes solved exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.kernels import links_rate, time_at, weigh_shards, weigh_ways
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.tables import lay_out, relay_space
from iiot_shard.search.anneal import prices as pricing
from iiot_shard.search.anneal.bench import DRAWS, Bench, set_up
from iiot_shard.search.anneal.epochs import CLOCK, COLD, Course, run_epochs
from iiot_shard.search.anneal.proposals import RETIRE
from iiot_shard.search.anneal.relay_field import fill_relay_field
from iiot_shard.search.anneal.rule_tables import build_placement
from iiot_shard.search.anneal.steps import take_stock
from iiot_shard.search.fitting import Fitter
from iiot_shard.search.goal import Goal
from iiot_shard.search.regions import find_regions

# Of 100 steps, how many send so many members to another shard and take so many back. (0, 0) changes a leader.
_MIX = {(0, 0): 4, (1, 1): 72, (2, 2): 6, (1, 0): 8, (3, 0): 6, (4, 1): 4}
_ROLE_MIX = _MIX | {(1, RETIRE): 5, (3, RETIRE): 10}
KINDS, ROLE_KINDS = (
    np.repeat(np.array(list(m), np.int64), list(m.values()), axis=0) for m in (_MIX, _ROLE_MIX)
)
LEADER_TRIES, LARGE_SHARD = 4, 50  # tries for each member, and the size above which they grow fewer
SPARE_SEATS = 12  # a shard may double, and grow by this many more
LEAST_EPOCH, MOST_EPOCHS = 600, 400  # prices hold for an epoch, which is at least this many steps
CALL_STEPS = 10_000  # between two looks at the signal to stop, or an epoch if that is longer
BREEDING_HEAT, BREEDING_HAZARD_PRICE = 0.033, 0.08
NEAR_DEADLINE, DEADLINE_EPOCHS = 0.85, 8  # further from the deadline than this, p99 is looked at this seldom


@dataclass(frozen=True)
class Schedule:
    """How long and how hot one annealing run is."""

    steps: int
    heat: float = 0.03
    max_moves: int | None = None
    only: Flags | None = None
    """The shards that may change; by default all."""
    leaders_alone: bool = False


class LocalSearch:
    """Improves plans for one scenario. Threads may share it."""

    def __init__(
        self, evaluator: Evaluator, home: Ints | None = None, stopped: Callable[[], bool] = lambda: False
    ) -> None:
        self.evaluator = evaluator
        self.stopped = stopped
        self.scenario = evaluator.scenario
        self.placement = build_placement(evaluator, home)
        self.fitter = Fitter(evaluator)
        self._counters = max(int(self.placement.values.max(initial=0)) + 1, len(self.placement.outages))
        self._regions: dict[int, Ints] = {}
        self._kinds = ROLE_KINDS if self.scenario.may_be_client.any() else KINDS

    def regions(self, most: int) -> Ints:
        """Each node's region, of so many at most."""
        if most not in self._regions:
            self._regions[most] = find_regions(self.evaluator, most)
        return self._regions[most]

    def fit_blocks(self, plan: Plan, goal: Goal) -> ScoredPlan:
        """The plan with the smallest blocks that give the highest TP within the goal's TD."""
        return self.fitter.fit(plan, goal)

    def tune_leaders(
        self, plan: Plan, goal: Goal, rng: np.random.Generator, held: Flags | None = None
    ) -> ScoredPlan:
        """The same shards with the best leaders found, but for those `held`, and blocks to match."""
        # Trying every member is too slow in a huge shard, where the quickest member leads well anyway.
        members = int(plan.sizes.sum())
        steps = int(LEADER_TRIES * members / max(1.0, (members / plan.shards / LARGE_SHARD) ** 2))
        free = np.ones(plan.shards, bool) if held is None else ~held
        if free.any():
            plan = self.anneal(plan, goal, Schedule(steps, COLD, only=free, leaders_alone=True), rng)
        return self.fit_blocks(plan, goal)

    def pricer(self, plan: Plan, goal: Goal) -> Callable[[Plan], Floats]:
        """A function that gives each shard of any plan its cost, at the prices that suit this one."""
        planner, goal = self.fitter.planner(goal)
        suited = self._set_up(planner, plan, goal, KINDS)
        course = _course(suited, planner, goal, Schedule(2, BREEDING_HEAT))
        run_epochs(suited, course, np.empty((0, DRAWS)), False)

        def costs(other: Plan) -> Floats:
            bench = self._set_up(planner, other, goal, KINDS)
            tables, layout, shards = bench.tables, bench.layout, bench.layout.shards
            bench.prices[:], layout.links["toll"] = suited.prices, suited.layout.links["toll"]
            fill_relay_field(tables, layout, planner.inbound_ms, bench.reach, bench.field)
            weigh_ways(tables, layout, relay_space(tables, other.shards))
            ceiling = links_rate(tables.constants, shards, layout.links, layout.uses)
            time_at(tables, layout, min(suited.prices["rate"][0], ceiling), False, True)
            take_stock(bench)
            return np.asarray(
                shards["cost"] + BREEDING_HAZARD_PRICE * shards["failure"] / bench.prices["hazard_limit"]
            )

        return costs

    def _set_up(self, planner: Evaluator, plan: Plan, goal: Goal, kinds: Ints) -> Bench:
        layout = lay_out(
            planner.tables, plan, SPARE_SEATS + self.scenario.size // plan.shards, self._counters
        )
        weigh_shards(planner.tables, layout)
        return set_up(planner.tables, layout, self.placement, pricing.first_prices(goal), kinds)

    def anneal(self, plan: Plan, goal: Goal, schedule: Schedule, rng: np.random.Generator) -> Plan:
        """The best plan that one annealing run meets; its blocks are near what `fit_blocks` gives."""
        planner, goal = self.fitter.planner(goal)
        bench = self._set_up(planner, plan, goal, KINDS[:1] if schedule.leaders_alone else self._kinds)
        layout, prices, nodes = bench.layout, bench.prices[0], self.scenario.size
        prices["max_moves"] = nodes if schedule.max_moves is None else schedule.max_moves
        prices["peak_rate"] = self.scenario.offered_tx_per_s * self.scenario.peak / 1e3
        course = _course(bench, planner, goal, schedule)
        clock, epochs = course.clock[0], 0
        while not run_epochs(bench, course, rng.random((epochs * clock["steps"], DRAWS)), self.stopped()):
            epochs = min(max(CALL_STEPS // clock["steps"], 1), clock["epochs"] - clock["epoch"])
            if goal.max_p99_ms < inf:
                if clock["late"] > NEAR_DEADLINE or not clock["epoch"] % DEADLINE_EPOCHS:
                    clock["late"] = self.fitter.lateness(layout.plan())
                    pricing.price_deadline(prices, clock["late"], clock["pace"])
                epochs = min(epochs, 1)
        is_client = None if course.votes.all() else ~course.votes
        return Plan(course.shard_of, course.leaders, course.blocks, is_client=is_client)


def _course(bench: Bench, planner: Evaluator, goal: Goal, schedule: Schedule) -> Course:
    """The course of a run that has not begun."""
    free, layout = _confine(bench, schedule), bench.layout
    table, start = np.zeros(1, CLOCK), layout.plan()
    clock = table[0]
    clock["epoch"], clock["heat"], clock["max_td_ms"] = -1, schedule.heat, goal.max_td_ms
    epochs = min(max(schedule.steps // max(2 * len(layout.votes), LEAST_EPOCH), 2), MOST_EPOCHS)
    clock["epochs"], clock["steps"] = epochs, max(schedule.steps // epochs, 1)
    clock["pace"], clock["shards"] = max(0.3, 3 / epochs), start.shards - layout.shards["held"].sum()
    clock["counts_moves"], clock["broken"] = schedule.max_moves is not None, inf
    best = start.shard_of, start.voting, start.leaders, start.block_txs
    return Course(table, free, planner.inbound_ms, relay_space(bench.tables, start.shards), *best)


def _confine(bench: Bench, schedule: Schedule) -> Ints:
    """Hold the shards that the schedule leaves out, and return the nodes to work on, unless that is all.

    The others become a problem of their own, with their present parts of the limits on SIP and TD.
    """
    layout, shards, only = bench.layout, bench.layout.shards, schedule.only
    if only is None:
        return np.empty(0, np.int64)
    if not schedule.leaders_alone:
        time_at(bench.tables, layout, 0.0, False, False)
        failures, rounds_ms = shards["failure"] + 1e-300, shards["load"] * shards["round_ms"] + 1e-300
        shards["held"] = ~only
        bench.prices["hazard_limit"] *= failures[only].sum() / failures.sum()
        bench.prices["budget_share"] = rounds_ms[only].sum() / rounds_ms.sum()
    return np.flatnonzero(only[layout.shard_of] & (layout.votes | (not schedule.leaders_alone)))
