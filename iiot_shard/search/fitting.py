"""Block sizes for a given membership: the smallest that give the highest TP within a limit on TD."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, repeat
from math import inf

import numpy as np

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.kernels import links_rate, settle, time_at
from iiot_shard.model.latency import loaded_plan
from iiot_shard.model.latency.loaded import aimed_deadline_ms
from iiot_shard.model.limits import distance, merit
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.tables import Layout, lay_out
from iiot_shard.model.uncertainty import FRESH, USUAL, draw, marked, reported_draws
from iiot_shard.search.anneal.block_sizes import solve_blocks
from iiot_shard.search.anneal.prices import MARGIN, first_prices
from iiot_shard.search.caution import cautious_goal, cautious_inputs, room_in_td
from iiot_shard.search.goal import Goal, users_goal

ATTEMPTS, FREE_ATTEMPTS, TIGHTENING = 40, 5, 1e-4
LINK_ATTEMPTS = 8
SEARCH_DRAWS, SEARCH_SEED, CORRECTIONS = 96, 1, 3
AIM_UNDER = 0.004
OBJECTIVES = ("sip", "td_ms", "tp", "lmn")


class Fitter:
    """Finishes plans for one scenario. Threads may share it."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        uncertainty = evaluator.scenario.uncertainty
        self._cautious = evaluator if uncertainty is None else cautious_inputs(evaluator, uncertainty)

    def planner(self, goal: Goal) -> tuple[Evaluator, Goal]:
        """The inputs that a search for this goal should assume, and the goal under them."""
        uncertainty = self.evaluator.scenario.uncertainty
        if not goal.cautious or uncertainty is None:
            return self.evaluator, goal
        return self._cautious, cautious_goal(goal, uncertainty)

    def lateness(self, plan: Plan) -> float:
        """The plan's p99 with the shortest batch waits, over the deadline less its margins."""
        return loaded_plan(self.evaluator, plan).lateness()

    def fit(self, plan: Plan, goal: Goal) -> ScoredPlan:
        """The plan with its blocks solved, and scored. Batch waits are chosen if there is a deadline."""
        planner, aim = self.planner(goal)
        layout = lay_out(planner.tables, plan)
        outside_ms = planner.weigh(layout)
        size_blocks(planner, layout, outside_ms, aim)
        if planner is self.evaluator and not planner.scenario.limits.max_p99_ms:
            return planner.scored(replace(layout.plan(), names=plan.names), layout, outside_ms, p99=False)
        uncertainty = self.evaluator.scenario.uncertainty
        if planner is self.evaluator or not goal.drawn or not uncertainty:
            return self._scored(plan, layout)
        tried = list(
            islice(
                self._corrected(plan, layout, outside_ms, goal, repeat((SEARCH_DRAWS, SEARCH_SEED))),
                CORRECTIONS,
            )
        )
        return max(
            tried,
            key=lambda one: (
                min(one.objectives.figure("holds") or 0, uncertainty.confidence),
                merit(one.objectives),
            ),
        )

    def on_bad_day(self, scored: ScoredPlan) -> tuple[float, float]:
        """The plan's distance from the user's limits, and its TP, under the cautious inputs.

        Unlike `holds` and `tp_low` these have no noise, so they tell small gains from small losses.
        """
        scenario = self.evaluator.scenario
        planner, aim = self.planner(users_goal(scenario))
        layout = lay_out(planner.tables, scored.plan)
        found = planner.objectives(layout, planner.weigh(layout))
        stated = {key: value for key, value in scored.objectives.figures().items() if key not in OBJECTIVES}
        tighter = {
            "min_survival": aim.min_survival,
            "max_p99_ms": scenario.limits.max_p99_ms and aimed_deadline_ms(scenario),
        }
        limits = scenario.limits.model_copy(update=tighter)
        return distance(found.having(**stated), replace(scenario, limits=limits, uncertainty=None)), found.tp

    def confirm(self, plan: Plan, goal: Goal) -> ScoredPlan:
        """The plan fitted to uncertain inputs, corrected on many draws and then tried on fresh ones."""
        plan = self.fit(plan, replace(goal, drawn=True)).plan
        planner, count = self._cautious, reported_draws(self.evaluator)
        layout = lay_out(planner.tables, plan)
        outside_ms = planner.weigh(layout)
        settle(planner.tables, layout)
        *_, scored = islice(
            self._corrected(
                plan, layout, outside_ms, goal, chain([(count // 2, SEARCH_SEED)], repeat((count, FRESH)))
            ),
            1 + CORRECTIONS,
        )
        return scored

    def _corrected(
        self, plan: Plan, layout: Layout, outside_ms: float, goal: Goal, samples: Iterable[tuple[int, int]]
    ) -> Iterator[ScoredPlan]:
        """The plan on each sample of draws, given by its size and seed, until just enough draws keep its TD.

        The layout's blocks are for a bad day. After each sample their budget is scaled by the room it leaves.
        """
        planner, aim = self.planner(goal)
        uncertainty = self.evaluator.scenario.uncertainty or USUAL
        for count, seed in samples:
            scored = self._scored(plan, layout)
            draws = draw(self.evaluator, scored.plan, uncertainty, count, seed)
            yield marked(scored, spread := draws.spread())
            room = room_in_td(draws, goal)
            if (
                goal.max_td_ms == inf
                or 1 <= room < 1 + 2 * AIM_UNDER
                or (seed == FRESH and spread.holds >= uncertainty.confidence)
            ):
                return
            spent_ms = layout.shards["load"] @ layout.shards["round_ms"] + outside_ms
            size_blocks(
                planner, layout, outside_ms, replace(aim, max_td_ms=spent_ms * room * (1 - AIM_UNDER))
            )
            if np.array_equal(layout.shards["block"], scored.plan.block_txs):
                return

    def _scored(self, plan: Plan, layout: Layout) -> ScoredPlan:
        sized, evaluator = replace(layout.plan(), names=plan.names), self.evaluator
        return (
            evaluator.with_waits(sized)
            if evaluator.scenario.limits.max_p99_ms
            else evaluator.score(sized, p99=False)
        )


def size_blocks(evaluator: Evaluator, layout: Layout, outside_ms: float, goal: Goal) -> None:
    """Solve the blocks of a weighed layout, of whose TD `outside_ms` is spent outside the rounds."""
    tables, shards, linked = evaluator.tables, layout.shards, bool(len(layout.links))
    table = first_prices(goal)
    table["budget_ms"] = budget_ms = goal.max_td_ms * MARGIN - outside_ms
    time_at(tables, layout, 0.0, False, True)
    # Larger blocks make others wait longer at the links, so half steps lead to where the two agree.
    for _ in range(LINK_ATTEMPTS * linked):
        solve_blocks(tables.constants, shards, table, 0.6)
        ceiling = links_rate(tables.constants, shards, layout.links, layout.uses)
        time_at(tables, layout, min(table["best_rate"][0], ceiling), False, True)
    # A round is only piecewise linear in the block size, so the solution may hop between pieces. If it
    # does not settle, a tighter budget ends the hopping on the safe side.
    for attempt in range(ATTEMPTS):
        changed = solve_blocks(tables.constants, shards, table, 1.0)
        if linked:
            settle(tables, layout)
        else:
            time_at(tables, layout, 0.0, True, not attempt)
        over_ms = shards["load"] @ shards["round_ms"] - budget_ms
        free = 0 if linked else FREE_ATTEMPTS
        if (attempt and not changed) or (attempt >= free and over_ms <= 0):
            break
        if attempt >= free and budget_ms < inf:
            table["budget_ms"] *= 1 - TIGHTENING * attempt * (1 + 4 * linked)
