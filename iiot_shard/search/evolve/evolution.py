"""The shard search: MOEA/TS spreads a population over the trade-off, while longer runs work on the picks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby, islice
from math import inf

import numpy as np

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.rules import shard_count_range
from iiot_shard.results.progress import Generation, SearchSettings, SearchState
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search import jobs, tuning
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.campaign import Campaign
from iiot_shard.search.evolve.operators import extract_features, mutate, side_bounds
from iiot_shard.search.finishing import timed, trimmed
from iiot_shard.search.front import merge_front, warped
from iiot_shard.search.goal import Goal
from iiot_shard.search.jobs import Job, Member, Part, Start, as_member, generator, given
from iiot_shard.search.rule_starts import any_membership
from iiot_shard.search.starts import STYLES, affordable, ladder, start_plan, with_leaders
from iiot_shard.threads import run_all
from moea_ts import Engine, State

_ENGINE_STREAM = 2**31


class ShardSearch:
    """Runs generation by generation, so that the caller owns progress, checkpoints and stopping."""

    def __init__(
        self,
        scenario: Scenario,
        settings: SearchSettings,
        *,
        best: str = "tp",
        stopped: Callable[[], bool] = lambda: False,
        workers: int | None = None,
        known: Sequence[Plan] = (),
        state: SearchState | None = None,
        on_job: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._merged = merged = Merged(scenario)
        self.scenario, self.settings, self._best = merged.scenario, settings, best
        self.local = local = LocalSearch(Evaluator(self.scenario), stopped=stopped)
        self.counts = shard_count_range(self.scenario)
        self._state = state and _converted(state, merged.condensed)
        self._pool = [as_member(local, one) for one in (self._state.contenders if self._state else ())]
        self._workers, self._known, self._on_job = workers, list(map(merged.condense, known)), on_job
        # Where every node must vote, all plans cost the same, and the cheapest is the fastest.
        aims = [aim for aim in (best, "tp", "cost") if aim != "cost" or scenario.may_be_client.any()]
        shares = {aim: 1 if aim == aims[0] else tuning.SIDE_SHARES[aim] for aim in aims}
        self._campaigns = [Campaign(local, self.counts, settings.seed, *aim) for aim in shares.items()]
        self.goal, self._unfinished = self._campaigns[0].goal, list[Member]()

    @property
    def state(self) -> SearchState | None:
        """All that the search needs to go on, with plans of the whole scenario."""
        return self._state and _converted(self._state, self._merged.expanded)

    @property
    def history(self) -> tuple[Generation, ...]:
        """The generations done."""
        return self._state.history if self._state else ()

    def step(self) -> bool:
        """Run one generation. If stopped, its plans join the front, `state` stays, and this is False."""
        number, state, engine = len(self.history), self._state, None
        if state is None:
            label, long, short = "start", list(self._known_jobs()), self._first_jobs()
        else:
            engine = Engine.restore(state.engine)
            label, long, short = engine.state.name.lower(), self._long_jobs(), self._children(state, engine)
        made = self._run([*long, *islice(short, tuning.POPULATION - len(long) * bool(state))], number)
        longer, children = made[: len(long)], made[len(long) :]
        if state and not self.local.stopped():
            bred = list(self._campaigns[0].offspring(number, [*longer, *self._pool]))
            longer = [*self._run(bred, number, len(made)), *longer]
        if state is None and all(member.excess for member in made) and not self.local.stopped():
            children[-1] = self._keeping_rules() or children[-1]
        made = [*longer, *children]
        if self.local.stopped():
            self._unfinished += made
            return False

        # The plans made for the goals join the brood in place of its last children.
        brood = [*children[: tuning.POPULATION - len(longer)], *longer][: tuning.POPULATION]
        scores, excess = warped(brood, self.scenario, self._best), [member.excess for member in brood]
        population: list[ScoredPlan] = list(state.population if state else brood)
        if state is None or engine is None:
            engine = Engine(scores, excess, rng=generator(self.settings.seed, _ENGINE_STREAM))
            state = SearchState((), (), (), {}, ())
        else:
            for child, slot in zip(brood, engine.tell(scores, excess), strict=True):
                if slot >= 0:
                    population[slot] = child
        archive, pool = tuple(self._merge(state.archive, made)), [*self._pool, *made]
        self._pool = list(dict.fromkeys(chain(*(each.contenders(pool) for each in self._campaigns))))
        fastest = self._leading("tp")
        best_tp = None if any(self._campaigns[0].standing(fastest)[:2]) else fastest.objectives.tp
        scored_so_far = len(made) + (state.history[-1].plans_scored if state.history else 0)
        history = (*state.history, Generation(number, label, scored_so_far, best_tp, len(archive)))
        self._state = SearchState(tuple(population), archive, tuple(self._pool), engine.snapshot(), history)
        return True

    def front(self) -> list[ScoredPlan]:
        """The front so far, with the best plans at other block sizes too. Every plan keeps the rules."""
        pool, local, workers = [*self._pool, *self._unfinished], self.local, self._workers
        best, *rivals = self._campaigns[0].contenders(pool)
        if best.excess:
            raise jobs.no_plan_keeps_rules(self.scenario, best.plan)
        finalists = [(one, each.goal) for each in self._campaigns for one in each.finalists(pool)]
        finished = run_all(lambda finalist: self._finished(*finalist), finalists, workers)
        resized = chain(*run_all(partial(jobs.at_other_delays, local), [*finished, *rivals], workers))
        front = self._merge(
            self._state.archive if self._state else (), [*self._unfinished, *resized, *finished]
        )
        # Batch waits may cost a plan some of its TP, and so its place.
        front = merge_front(run_all(partial(timed, local.evaluator), front, workers), self.scenario)
        return list(map(self._merged.expanded, front))

    def _finished(self, member: Member, goal: Goal) -> Member:
        local = self.local
        member = trimmed(local, member, goal) if self.scenario.may_be_client.any() else member
        return as_member(local, local.fitter.confirm(member.plan, goal)) if goal.cautious else member

    def _leading(self, best: str) -> Member:
        """The best plan so far in a figure that has a campaign; for another, the best for the goal."""
        campaign = next((each for each in self._campaigns if each.goal.best == best), self._campaigns[0])
        return min(self._pool, key=campaign.standing)

    def _keeping_rules(self) -> Member | None:
        """A plan from the exact method, where annealing found none. InputError if it proves there is none."""
        rng = generator(self.settings.seed, _ENGINE_STREAM, 1)
        if (found := any_membership(self.scenario, rng)) is None:
            return None
        plan = with_leaders(self.local, found.shard_of, is_client=found.is_client)
        return Job(given(plan, self.goal), tuning.START_PASSES).run(self.local, rng)

    def _merge(self, archive: Sequence[ScoredPlan], made: Sequence[Member]) -> list[ScoredPlan]:
        plans = [*archive, *(member for member in made if not member.excess)]
        return merge_front(plans, self.scenario) if plans else []

    def _run(self, batch: list[Job], number: int, first: int = 0) -> list[Member]:
        """Each job's plan. The parts of a large one are annealed side by side, and then put together."""
        pieces = [(index, part) for index, job in enumerate(batch) for part in range(job.parts)]
        total = sum(job.passes + 1 for job in batch)

        def run(piece: tuple[int, int]) -> tuple[int, Member | Part] | None:
            index, part = piece
            # Even a search that is stopped at once has a plan to show.
            if self.local.stopped() and (number or index):
                return None
            job = replace(batch[index], passes=batch[index].passes * self.settings.effort)
            rng = generator(self.settings.seed, number, first + index)
            made = job.run(self.local, rng) if job.parts == 1 else job.run_part(self.local, rng, part)
            self._on_job(0 if first else (batch[index].passes + 1) / job.parts / total)
            return index, made

        results = groupby(filter(None, run_all(run, pieces, self._workers)), lambda done: done[0])
        return [jobs.put_together(self.local, [made for _, made in done]) for _, done in results]

    def _known_jobs(self) -> Iterator[Job]:
        for plan in self._known:
            if plan.shards in self.counts:
                yield Job(given(plan, self.goal), 0)
                yield Job(given(plan, self.goal), 8 * tuning.START_PASSES, tuning.COOL)

    def _first_jobs(self) -> Iterator[Job]:
        """Shard counts from the fewest to the most under the user's limits, then with other aims."""
        counts = affordable(self.scenario, self.counts) or self.counts[-1:]
        rungs = ladder(counts, tuning.RUNGS)
        aimed = [(self._campaigns[0], rungs[index % len(rungs)]) for index in range(tuning.RUNGS)]
        aimed += [(each, n) for each in self._campaigns[1:] for n in ladder(counts, tuning.RUNGS // 3)]
        for campaign, shards in aimed:
            yield Job(partial(campaign.fresh, [shards]), tuning.START_PASSES, mends=True)
        for index in range(tuning.POPULATION - len(aimed)):
            yield Job(partial(self._scattered, rungs[(-1 - index) % len(rungs)]), tuning.CHILD_PASSES)

    def _long_jobs(self) -> list[Job]:
        row = (len(self.history) - 1) % len(tuning.CAMPAIGN)
        found = [job for campaign in self._campaigns for job in campaign.jobs(row, self._pool)]
        if row == tuning.LONG_ROW + 1:
            found += self._campaigns[0].outlooks(self._leading("tp"), self._leading("cost"))
        return found

    def _children(self, state: SearchState, engine: Engine) -> Iterator[Job]:
        brood, members = engine.ask(), state.population
        passes = tuning.CHILD_PASSES * (tuning.LARGE_SHARE if self._campaigns[0].parts > 1 else 1)
        for number, (index, elites) in enumerate(zip(brood.parents, brood.elites, strict=True)):
            parent = members[index]
            start: Start = partial(extract_features, self.local, parent, [members[one] for one in elites])
            if brood.state is State.COORDINATION:
                start = partial(mutate, self.local, parent, self.counts)
            aimed = self.goal.best != "tp" and number % 2
            yield Job(partial(self._aimed, start, parent) if aimed else start, passes, tuning.COOL)

    def _aimed(self, start: Start, parent: ScoredPlan, rng: np.random.Generator) -> tuple[Plan, Goal]:
        """A child that seeks the user's goal, for some throughput up to its parent's."""
        bounds = {key: bound for key, bound in self.goal.bounds.items() if key not in tuning.DEAR}
        bounds["tp"] *= max(parent.objectives.tp / bounds["tp"], 1) ** rng.random()
        return start(rng)[0], replace(self.goal, bounds=bounds)

    def _scattered(self, shards: int, rng: np.random.Generator) -> tuple[Plan, Goal]:
        """A starting plan of any style that keeps its own risk, with blocks anywhere from least to most."""
        plan = start_plan(self.local, shards, str(rng.choice(STYLES, p=(0.6, 0.2, 0.2))), rng)
        found = self.local.evaluator.score(plan, p99=False).objectives
        td_ms = (0.0, inf, found.td_ms * rng.lognormal(0, 1))[rng.choice(3, p=(0.15, 0.15, 0.7))]
        goal = side_bounds(self.local).having(sip=found.sip, td_ms=td_ms)
        return plan, goal.having(lmn=found.lmn * 1.05) if rng.random() < 0.5 else goal


def _converted(state: SearchState, convert: Callable[[ScoredPlan], ScoredPlan]) -> SearchState:
    once = cache(convert)
    groups = (tuple(map(once, plans)) for plans in (state.population, state.archive, state.contenders))
    return SearchState(next(groups), next(groups), next(groups), state.engine, state.history)
