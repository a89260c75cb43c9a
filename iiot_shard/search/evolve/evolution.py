"""The shard search: MOEA/TS spreads a population over the trade-off, while longer runs work on the pick."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from math import inf

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.rules import shard_count_range
from iiot_shard.results.progress import Generation, SearchSettings, SearchState
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.campaign import Campaign
from iiot_shard.search.evolve.operators import extract_features, mutate
from iiot_shard.search.finishing import timed
from iiot_shard.search.front import merge_front, warped
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.jobs import (
    Job,
    Member,
    Part,
    as_member,
    at_other_delays,
    generator,
    given,
    no_plan_keeps_rules,
    put_together,
    run_all,
    standing,
)
from iiot_shard.search.rule_starts import any_membership
from iiot_shard.search.starts import STYLES, ladder, start_plan, with_leaders
from moea_ts import Engine, State

POPULATION = 48
RUNGS = 20
RIVALS, NEIGHBOURS, FINALISTS = 3, 4, 2
START_PASSES, CHILD_PASSES, CHILD_HEAT = 25, 8, 0.006
LARGE_CHILD_SHARE = 0.25  # A child differs from a large parent in few shards, so it needs fewer passes.
_ENGINE_STREAM = 2**31


class ShardSearch:
    """Runs generation by generation, so that the caller owns progress, checkpoints and stopping."""

    def __init__(
        self,
        scenario: Scenario,
        settings: SearchSettings,
        *,
        stopped: Callable[[], bool] = lambda: False,
        workers: int | None = None,
        known: Sequence[Plan] = (),
        state: SearchState | None = None,
        on_job: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._merged = merged = Merged(scenario)
        self.scenario, self.settings, self.goal = (
            merged.scenario,
            settings,
            replace(users_goal(scenario), drawn=False),
        )
        self.local = LocalSearch(Evaluator(self.scenario), stopped=stopped)
        self.counts = shard_count_range(self.scenario)
        self._state = state and _converted(state, merged.condensed)
        self._workers, self._known, self._on_job = workers, list(map(merged.condense, known)), on_job
        self._campaign = Campaign(self.local, self.counts, settings.seed)
        self._unfinished: list[Member] = []

    @property
    def state(self) -> SearchState | None:
        """All that the search needs to go on, with plans of the whole scenario."""
        return self._state and _converted(self._state, self._merged.expanded)

    @property
    def history(self) -> tuple[Generation, ...]:
        """The generations done."""
        return self._state.history if self._state else ()

    @property
    def generations_done(self) -> int:
        """How many generations `state` holds."""
        return len(self.history)

    def step(self) -> bool:
        """Run one generation. If stopped, its plans join the front, `state` stays, and this is False."""
        number, state = self.generations_done, self._state
        if state is None:
            engine, label, extra, jobs = None, "start", list(self._known_jobs()), list(self._first_jobs())
        else:
            engine = Engine.restore(state.engine)
            label = engine.state.name.lower()
            extra, jobs = (
                self._campaign.jobs(state),
                list(self._children(state, engine)),
            )
        made = self._run([*extra, *jobs], number)
        if state and not self.local.stopped():
            bred = self._run(self._campaign.offspring(state, made[: len(extra)]), number, len(made))
            made, extra = [*bred, *made], [*extra, *extra[: len(bred)]]
        if state is None and all(member.excess for member in made) and not self.local.stopped():
            made[-1] = self._keeping_rules() or made[-1]
        if self.local.stopped():
            self._unfinished += made
            return False

        # The plans made for the pick join the brood in place of its last children.
        brood = [*made[len(extra) :][: POPULATION - len(extra)], *made[: len(extra)]]
        scores, excess = warped(brood, self.scenario), [member.excess for member in brood]
        population: list[ScoredPlan]
        if state is None or engine is None:
            population = list(brood)
            engine = Engine(scores, excess, rng=generator(self.settings.seed, _ENGINE_STREAM))
            state = SearchState((), (), (), {}, ())
        else:
            population = list(state.population)
            for child, slot in zip(brood, engine.tell(scores, excess), strict=True):
                if slot >= 0:
                    population[slot] = child
        archive = self._merge(state.archive, made)
        contenders = self._contenders(
            [*(as_member(self.local, scored) for scored in state.contenders), *made]
        )
        best_tp = None if any(standing(contenders[0], self.scenario)[:2]) else contenders[0].objectives.tp
        scored_so_far = len(made) + (state.history[-1].plans_scored if state.history else 0)
        self._state = SearchState(
            tuple(population),
            tuple(archive),
            contenders,
            engine.snapshot(),
            (
                *state.history,
                Generation(number, label, scored_so_far, best_tp, len(archive)),
            ),
        )
        return True

    def front(self) -> list[ScoredPlan]:
        """The front so far, with the best plans at other block sizes too. Every plan keeps the rules."""
        kept = (self._state.archive, self._state.contenders) if self._state else ((), ())
        best = self._contenders([*(as_member(self.local, scored) for scored in kept[1]), *self._unfinished])
        if best[0].excess:
            raise no_plan_keeps_rules(self.scenario, best[0].plan)
        resized = run_all(partial(at_other_delays, self.local), best, self._workers)
        archive, made = kept[0], [*self._unfinished, *(member for row in resized for member in row)]
        if self.goal.cautious:
            # The best plan, and the best at the next best shard counts, which the draws may favour.
            finalists = {member.plan.shards: member for member in sorted(best, key=self._standing)[::-1]}
            chosen = sorted(finalists.values(), key=self._standing)[
                : 1 if self.local.stopped() else FINALISTS
            ]
            made += run_all(self._fitted_to_many, chosen, self._workers)
        front = run_all(partial(timed, self.local.evaluator), self._merge(archive, made), self._workers)
        return list(map(self._merged.expanded, front))

    def _fitted_to_many(self, member: Member) -> Member:
        scored = self.local.fitter.confirm(member.plan, self.goal)
        return Member(scored.plan, scored.objectives, member.excess)

    def _keeping_rules(self) -> Member | None:
        """A plan from the exact method, where annealing found none. InputError if it proves there is none."""
        rng = generator(self.settings.seed, _ENGINE_STREAM, 1)
        found = any_membership(self.scenario, rng)
        if found is None:
            return None
        plan = with_leaders(self.local, found.shard_of, is_client=found.is_client)
        return Job(given(plan, self.goal), START_PASSES).run(self.local, rng)

    def _standing(self, member: Member) -> tuple[float, float, float]:
        return standing(member, self.scenario)

    def _merge(self, archive: Sequence[ScoredPlan], made: Sequence[Member]) -> list[ScoredPlan]:
        plans = [*archive, *(member for member in made if not member.excess)]
        return merge_front(plans, self.scenario) if plans else []

    def _contenders(self, members: Sequence[Member]) -> tuple[Member, ...]:
        """The best plans at the best shard count, then the best at each of the nearest counts.

        The first few differ in their shards' sizes, which a cool anneal seldom changes.
        """
        ranked = sorted(members, key=self._standing)
        count = ranked[0].plan.shards
        rivals: dict[bytes, Member] = {}
        neighbours: dict[int, Member] = {}
        for member in ranked:
            if member.plan.shards == count:
                rivals.setdefault(np.sort(member.plan.sizes).tobytes(), member)
            else:
                neighbours.setdefault(member.plan.shards, member)
        nearest = sorted(neighbours, key=lambda shards: abs(shards - count - 0.25))[:NEIGHBOURS]
        return (*list(rivals.values())[:RIVALS], *(neighbours[shards] for shards in nearest))

    def _run(self, jobs: list[Job], number: int, first: int = 0) -> list[Member]:
        """Each job's plan. The parts of a large one are annealed side by side, and then put together."""
        seed, effort = self.settings.seed, self.settings.effort
        pieces = [(index, part) for index, job in enumerate(jobs) for part in range(job.parts)]
        total = sum(job.passes + 1 for job in jobs)

        def run(piece: tuple[int, int]) -> Member | Part | None:
            index, part = piece
            # Even a search that is stopped at once has a plan to show.
            if self.local.stopped() and (number or index):
                return None
            job, rng = (
                replace(jobs[index], passes=jobs[index].passes * effort),
                generator(seed, number, first + index),
            )
            made = job.run(self.local, rng) if job.parts == 1 else job.run_part(self.local, rng, part)
            self._on_job(0 if first else (jobs[index].passes + 1) / job.parts / total)
            return made

        results = groupby(
            zip(pieces, run_all(run, pieces, self._workers), strict=True), lambda done: done[0][0]
        )
        finished = ([result for _, result in done if result] for _, done in results)
        return [put_together(self.local, done) for done in finished if done]

    def _known_jobs(self) -> Iterator[Job]:
        for plan in self._known:
            if plan.shards in self.counts:
                yield Job(given(plan, self.goal), 0)
                yield Job(given(plan, self.goal), 8 * START_PASSES, CHILD_HEAT)

    def _first_jobs(self) -> Iterator[Job]:
        """Shard counts from the fewest to the most under the user's limits, then with other aims."""
        rungs = ladder(self.counts, RUNGS)
        for index in range(POPULATION):
            if index < RUNGS:
                yield Job(
                    partial(self._fresh, rungs[index % len(rungs)], self.goal), START_PASSES, mends=True
                )
            else:
                yield Job(partial(self._scattered, rungs[(RUNGS - 1 - index) % len(rungs)]), CHILD_PASSES)

    def _children(self, state: SearchState, engine: Engine) -> Iterator[Job]:
        brood, members = engine.ask(), state.population
        passes = CHILD_PASSES * (LARGE_CHILD_SHARE if self._campaign.parts > 1 else 1)
        for parent, elites in zip(brood.parents, brood.elites, strict=True):
            if brood.state is State.COORDINATION:
                yield Job(partial(mutate, self.local, members[parent], self.counts), passes, CHILD_HEAT)
            else:
                chosen = [members[elite] for elite in elites]
                yield Job(partial(extract_features, self.local, members[parent], chosen), passes, CHILD_HEAT)

    def _fresh(self, shards: int, goal: Goal, rng: np.random.Generator) -> tuple[Plan, Goal]:
        return start_plan(self.local, shards, "dealt", rng, self._regions(shards)), goal

    def _scattered(self, shards: int, rng: np.random.Generator) -> tuple[Plan, Goal]:
        """A starting plan of any style that keeps its own risk, with blocks anywhere from least to most."""
        plan = start_plan(
            self.local, shards, str(rng.choice(STYLES, p=(0.6, 0.2, 0.2))), rng, self._regions(shards)
        )
        found = self.local.evaluator.score(plan, p99=False).objectives
        td_ms = (0.0, inf, found.td_ms * rng.lognormal(0, 1))[rng.choice(3, p=(0.15, 0.15, 0.7))]
        return plan, Goal(
            found.sip,
            td_ms,
            found.lmn * 1.05 if rng.random() < 0.5 else 1.0,
            min_survival=self.goal.min_survival,
        )

    def _regions(self, shards: int) -> Ints | None:
        """Shards start within regions where links can fill up or fail. Else mixing spreads risk best."""
        return self.local.regions(shards) if self.scenario.has_capacities or self.goal.min_survival else None


def _converted(state: SearchState, convert: Callable[[ScoredPlan], ScoredPlan]) -> SearchState:
    once = cache(convert)
    groups = (tuple(map(once, plans)) for plans in (state.population, state.archive, state.contenders))
    return SearchState(next(groups), next(groups), next(groups), state.engine, state.history)
