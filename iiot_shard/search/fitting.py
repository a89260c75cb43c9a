"""Block sizes for a given membership: the smallest that serve the goal best."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.failover import failover_ms
from iiot_shard.model.kernels import links_rate, settle, time_at
from iiot_shard.model.latency import loaded_plan
from iiot_shard.model.limits import distance, merit
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.model.tables import lay_out
from iiot_shard.model.uncertainty import FRESH, USUAL, draw, marked, reported_draws
from iiot_shard.search.anneal.block_sizes import first_rates, solve_blocks
from iiot_shard.search.anneal.bounds import MARGIN
from iiot_shard.search.caution import cautious_goal, cautious_inputs, cautious_limits, room_in_td
from iiot_shard.search.goal import Goal
from iiot_shard.search.tuning import CORRECTIONS, FEW_DRAWS, SOME_DRAWS

SEARCH_SEED = 1  # of the draws that the search learns from
AIM_UNDER = 0.004  # of TD, as whole blocks cannot hit a budget exactly


class Truth(NamedTuple):
    """A fitted plan as the model has it, under the inputs that the search assumes."""

    ratios: dict[str, float]
    """For the figures that annealing only estimates; above 1 where the goal's bound is missed."""
    tp: float
    td_ms: float
    round_ms: float
    floor: float
    """The least throughput to size the blocks for."""


class Sizing:
    """One plan whose blocks are solved for a goal: the highest TP within its TD, or else the lowest TD."""

    def __init__(self, planner: Evaluator, plan: Plan, goal: Goal, late: Callable[[Plan], float]) -> None:
        self._planner, self._names, self.floor = planner, plan.names, goal.bound("tp")
        self.layout, self._longest_ms = lay_out(planner.tables, plan), inf
        self.outside_ms, td_ms = (
            planner.weigh(self.layout),
            0 if goal.best == "td_ms" else goal.bound("td_ms"),
        )

        def carries(floor: float) -> bool:
            self.floor = floor
            self.solve(td_ms)
            return self.objectives().tp >= goal.bound("tp") and (
                "p99_ms" not in goal.bounds or late(self.plan()) <= 1
            )

        def recovers(longest_ms: float) -> bool:
            self._longest_ms = longest_ms
            self.solve(td_ms)
            return self.failover_ms() <= goal.bound("failover_ms")

        if td_ms or not self.floor:
            self.solve(td_ms)
        elif not carries(self.floor):  # The smallest blocks may fill a link with votes, or leave no reserve.
            self.solve(inf)
            _bisect(carries, max(self.objectives().tp, self.floor), self.floor)
        if "failover_ms" in goal.bounds and self.failover_ms() > goal.bound("failover_ms"):
            longest_ms = self.layout.shards["round_ms"].max()
            if recovers(0.0):
                _bisect(recovers, self.layout.shards["round_ms"].max(), longest_ms)

    def plan(self) -> Plan:
        """With the present blocks."""
        return replace(self.layout.plan(), names=self._names)

    def objectives(self) -> Objectives:
        """With the present blocks."""
        return self._planner.objectives(self.layout, self.outside_ms)

    def failover_ms(self) -> float:
        """With the present blocks."""
        return float(
            failover_ms(self._planner.scenario, self._planner.tables, self.plan(), self.layout).max()
        )

    def solve(self, td_ms: float) -> None:
        """Give the layout the blocks of the highest TP within this TD, or else those that carry the floor."""
        tables, layout, shards, table = (
            self._planner.tables,
            self.layout,
            self.layout.shards,
            first_rates(self.floor),
        )
        table["budget_ms"] = budget_ms = td_ms * MARGIN - self.outside_ms
        table["max_round_ms"], linked = self._longest_ms, bool(len(layout.links))
        time_at(tables, layout, 0.0, False, True)
        # Larger blocks make others wait longer at the links, so part steps lead to where the two agree.
        for _ in range(8 * linked):
            solve_blocks(tables.constants, shards, table, 0.6)
            ceiling = links_rate(tables.constants, shards, layout.links, layout.uses)
            time_at(tables, layout, min(table["best_rate"][0], ceiling), False, True)
        # A round is only piecewise linear in the block size, so the solution may hop between pieces. If it
        # does not settle, a tighter budget ends the hopping on the safe side.
        for attempt in range(40):
            changed = solve_blocks(tables.constants, shards, table, 1.0)
            if linked:
                settle(tables, layout)
            else:
                time_at(tables, layout, 0.0, True, not attempt)
            hops = linked or attempt >= 5
            within = budget_ms <= 0 or shards["load"] @ shards["round_ms"] <= budget_ms
            if (attempt and not changed) or (hops and within and (attempt > 1 or budget_ms > 0)):
                break
            table["budget_ms"] *= 1 - 1e-4 * attempt * hops * (1 + 4 * linked)


def _bisect(holds: Callable[[float], bool], good: float, bad: float) -> None:
    """Close in, on a log scale, on where `holds` stops. Its last call is on the good side."""
    for _ in range(7):
        good, bad = (middle, bad) if holds(middle := sqrt(good * bad)) else (good, middle)
    holds(good)


class Fitter:
    """Finishes plans for one scenario. Threads may share it."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self._uncertainty = evaluator, evaluator.scenario.uncertainty
        self._cautious = cautious_inputs(evaluator, self._uncertainty) if self._uncertainty else evaluator

    def planner(self, goal: Goal) -> tuple[Evaluator, Goal]:
        """The inputs that a search for this goal should assume, and the goal under them."""
        if goal.cautious and self._uncertainty:
            return self._cautious, cautious_goal(goal, self._uncertainty)
        return self.evaluator, goal

    def fit(self, plan: Plan, goal: Goal) -> ScoredPlan:
        """The plan with its blocks solved, and scored. Batch waits are chosen if there is a deadline."""
        sizing, evaluator = self._sizing(plan, goal), self.evaluator
        if goal.cautious and self._uncertainty and goal.drawn:
            return self._surest(self._corrected(sizing, goal, [(2 * FEW_DRAWS, SEARCH_SEED)] * CORRECTIONS))
        if (goal.cautious and self._uncertainty) or evaluator.scenario.limits.max_p99_ms:
            return self.scored(sizing.plan())
        return evaluator.scored(sizing.plan(), sizing.layout, sizing.outside_ms, p99=False)

    def scored(self, plan: Plan) -> ScoredPlan:
        """The plan as it is, with batch waits and p99 only if there is a deadline."""
        evaluator = self.evaluator
        return (
            evaluator.with_waits(plan)
            if evaluator.scenario.limits.max_p99_ms
            else evaluator.score(plan, p99=False)
        )

    def truth(self, plan: Plan, goal: Goal) -> Truth:
        """What annealing corrects its estimates by."""
        sizing, aim = self._sizing(plan, goal), self.planner(goal)[1]
        found, over = sizing.objectives(), 0.0 if goal.best == "td_ms" else 1 / (aim.bound("td_ms") or inf)
        ratios = {"tp": max(aim.bound("tp") / found.tp, 1e-9), "sip": found.sip / aim.bounds.get("sip", 1.0)}
        if found.td_ms * over > 1:
            ratios["tp"] = max(ratios["tp"], 1.0) * found.td_ms * over
        if "p99_ms" in goal.bounds:
            ratios["p99_ms"] = self._lateness(sizing.plan())
        if "failover_ms" in goal.bounds:
            ratios["failover_ms"] = sizing.failover_ms() / aim.bound("failover_ms")
        return Truth(ratios, found.tp, found.td_ms, sizing.layout.shards["round_ms"].max(), sizing.floor)

    def on_bad_day(self, scored: ScoredPlan) -> tuple[float, float]:
        """The plan's distance from the user's limits, and its TP, under the cautious inputs.

        Unlike `holds` and `tp_low` these have no noise, so they tell small gains from small losses.
        """
        layout = lay_out(self._cautious.tables, scored.plan)
        found = self._cautious.objectives(layout, self._cautious.weigh(layout))
        figures = Objectives.of(scored.objectives.figures() | found.figures())
        return distance(figures, cautious_limits(self.evaluator.scenario)), found.tp

    def confirm(self, plan: Plan, goal: Goal) -> ScoredPlan:
        """The plan fitted to uncertain inputs, corrected on many draws and then tried on fresh ones."""
        samples = [(SOME_DRAWS, SEARCH_SEED), *[(reported_draws(self.evaluator), FRESH)] * CORRECTIONS]
        *_, scored = self._corrected(sizing := self._sizing(plan, goal), goal, samples)
        tried, enough = [scored], (self._uncertainty or USUAL).confidence
        # Smaller blocks leave more room under any limit on time.
        while enough / 2 < (tried[-1].objectives.figure("holds") or 0) < enough and len(tried) <= CORRECTIONS:
            sizing.solve(sizing.objectives().td_ms * 0.75)
            tried += self._corrected(sizing, Goal("td_ms"), samples[:1])
        return self._surest(tried)

    def _sizing(self, plan: Plan, goal: Goal) -> Sizing:
        planner, aim = self.planner(goal)
        return Sizing(planner, plan, aim, self._lateness)

    def _lateness(self, plan: Plan) -> float:
        return loaded_plan(self.evaluator, plan).lateness()

    def _surest(self, tried: Iterable[ScoredPlan]) -> ScoredPlan:
        enough = (self._uncertainty or USUAL).confidence
        return max(
            tried, key=lambda one: (min(one.objectives.figure("holds") or 0, enough), merit(one.objectives))
        )

    def _corrected(
        self, sizing: Sizing, goal: Goal, samples: Iterable[tuple[int, int]]
    ) -> Iterator[ScoredPlan]:
        """The plan on each sample of draws, given by its size and seed, until just enough draws keep its TD.

        The blocks are for a bad day. After each sample their budget is scaled by the room that it leaves.
        """
        uncertainty = self._uncertainty or USUAL
        for count, seed in samples:
            scored = self.scored(sizing.plan())
            draws = draw(self.evaluator, scored.plan, uncertainty, count, seed)
            yield marked(scored, spread := draws.spread())
            room = room_in_td(draws, goal.bound("td_ms")) if goal.best != "td_ms" else inf
            hopeless = draws.keeping(but="max_td_ms").mean() < uncertainty.confidence / 2
            if room == inf or hopeless or (seed == FRESH and spread.holds >= uncertainty.confidence):
                return
            sizing.solve(sizing.objectives().td_ms * room * (1 - AIM_UNDER))
            if np.array_equal(sizing.plan().block_txs, scored.plan.block_txs):
                return
