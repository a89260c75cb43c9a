"""The longer runs that work on one goal, and the breeding of their results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, log

import numpy as np

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import with_nearby_limits
from iiot_shard.model.plan import Plan
from iiot_shard.search import tuning
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.inheritance import inherit
from iiot_shard.search.evolve.reshaping import recount, reshaped, reshuffled
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.jobs import Job, Member, generator, given, standing
from iiot_shard.search.starts import start_plan

_STREAM = 2**31


class Campaign:
    """Gives each generation's jobs for the plan that is `best` in one figure, with a `share` of the work."""

    def __init__(self, local: LocalSearch, counts: range, seed: int, best: str, share: float) -> None:
        self._local, self._counts, self._seed, self.share = local, counts, seed, share
        self.goal = replace(users_goal(local.scenario, best), drawn=False)
        # A sum over the shards is least with few of them, and changes in larger steps than speed.
        self._summed = FIGURES[best].combine == "sum" and FIGURES[best].shard != "speed"
        able = int((~local.scenario.never_votes).sum())
        self._small = able < tuning.USUAL_NODES / 2
        # Losses in an outage add up over all shards, so parts could not each keep their own within the limit.
        large = able >= tuning.LARGE_FLEET and "survival" not in self.goal.bounds
        self.parts = min(max(able // tuning.PART_SIZE, 2), tuning.MOST_PARTS) if large else 1

    def standing(self, member: Member) -> tuple[float, float, float, float]:
        """Lower is better."""
        return standing(member, self._local.scenario, self.goal.best)

    def contenders(self, members: Iterable[Member]) -> list[Member]:
        """The best plans at the best shard count, then the best at each of the nearest counts.

        The first few differ in their shards' sizes, which a cool anneal seldom changes.
        """
        ranked = sorted(members, key=self.standing)
        count, rivals, others = ranked[0].plan.shards, dict[bytes, Member](), dict[int, Member]()
        for member in ranked:
            if member.plan.shards == count:
                rivals.setdefault(np.sort(member.plan.sizes).tobytes(), member)
            else:
                others.setdefault(member.plan.shards, member)
        nearest = sorted(others, key=lambda shards: abs(shards - count - 0.25))[: tuning.NEIGHBOURS]
        return [*list(rivals.values())[: tuning.RIVALS], *(others[shards] for shards in nearest)]

    def finalists(self, pool: Sequence[Member]) -> list[Member]:
        """The best plan. Where draws decide, also the best of another shard count, which they may favour."""
        best, *others = sorted(self.contenders(pool), key=self.standing)
        drawn = self.goal.cautious and self.share == 1 and not self._local.stopped()
        return [best, *[one for one in others if one.plan.shards != best.plan.shards][:drawn]]

    def jobs(self, row: int, pool: Sequence[Member]) -> Iterator[Job]:
        """Runs at and near the best shard count. Where annealing is apt to get stuck, leaps too."""
        local, contenders = self._local, self.contenders(pool)
        best, (broken, missed, score, _) = contenders[0].plan, self.standing(contenders[0])
        regional = local.regional and bool(local.regions(best.shards).any())
        cautious = tuning.CAUTIOUS_SHARE if self.goal.cautious and self.parts == 1 else 1
        leaps = tuning.LEAPS if regional or missed or self._summed else tuning.LEAPS / 2 * self._small
        share = self.share * (tuning.LEAPING_SHARE if leaps else 1) * (1 if regional else cautious)
        if self.parts > 1 and row == tuning.LONG_ROW and self.goal.best == "tp":
            close = (
                m.plan for m in contenders if self.standing(m) <= (broken, missed, score * tuning.PROMISING)
            )
            best = max(close, key=lambda plan: plan.shards, default=best)
        step = (-1 if self._summed else 1) * max(1, round(best.shards * tuning.COUNT_STEPS[row >= 2]))
        runs = (tuning.CAMPAIGN if self.parts == 1 else tuning.LARGE_CAMPAIGN)[row]
        for rank, change, passes, heat in runs[: ceil(len(runs) * min(2 * self.share, 1))]:
            rank, change = (0, change + rank) if self._summed else (rank, change)
            shards = self._allowed(best.shards + change * step)
            plans = [member.plan for member in contenders if member.plan.shards == shards] or [best]
            start = partial(self._recounted, plans[rank % len(plans)], shards, self.goal)
            # A plan with a new count has shards of very unlike risk, which only a run on the whole evens out.
            parts = self.parts if row >= tuning.LONG_ROW and shards >= 4 * self.parts and not broken else 1
            yield Job(
                start,
                passes * share,
                heat * (tuning.SUM_HEAT if self._summed else 1),
                mends=True,
                parts=parts,
            )
        if self.parts == 1 and 0 < row < len(tuning.CAMPAIGN) - 2:
            count, passes = ceil(leaps * self.share), tuning.LEAP_PASSES * (1 + self._summed)
            for number in range(row * count, (row + 1) * count):
                yield replace(self._leap(number, contenders, regional, bool(broken or missed)), passes=passes)

    def _leap(self, number: int, contenders: Sequence[Member], regional: bool, missed: bool) -> Job:
        """A run that leads further than annealing goes by itself. The kinds take turns."""
        best, job = contenders[0], partial(Job, passes=0, heat=tuning.LEAP_HEAT, mends=True)
        if self.goal.best == "cost" and not missed and number % 2:
            # Members go three at a time, and the rest must then be chosen anew. A budget forces that.
            aim = "sip" if number % 4 == 3 and "sip" in self.goal.bounds else "tp"
            budget = (best.objectives.figure("cost") or 0) / tuning.WORTH
            return job(given(best.plan, replace(self.goal, best=aim).having(cost=budget)))
        local, plan = self._local, contenders[number // 2 % len(contenders) if missed else 0].plan
        if not (regional or missed or self._summed) and number % 2:
            return job(given(plan, self.goal), heat=2 * tuning.LEAP_HEAT)
        if not regional or (missed and number % 3 == 2):
            return job(partial(self.fresh, range(plan.shards - 1, plan.shards + 2)))
        if self._summed or missed or number % 2:
            return job(
                lambda rng: (reshuffled(local, plan, self._counts, missed, rng), self.goal), parent=plan
            )
        return job(lambda rng: (reshaped(local, plan, self._counts, rng), self.goal), parent=plan)

    def offspring(self, generation: int, pool: Sequence[Member]) -> Iterator[Job]:
        """The two best plans with whatever parts the others run better, where there are such parts."""
        plans = [member.plan for member in sorted(pool, key=self.standing)]
        for rank, parent in enumerate(plans[: 2 if self.parts == 1 and self.share == 1 else 0]):
            rng = generator(self._seed, _STREAM, generation, rank)
            child = inherit(self._local, parent, plans[:rank] + plans[rank + 1 :], self.goal, rng)
            if child is not parent and child.shards in self._counts:
                yield Job(given(child, self.goal), tuning.SHORT_PASSES, tuning.COOL, mends=True)

    def outlooks(self, fastest: Member, cheapest: Member) -> Iterator[Job]:
        """Good plans for nearby limits and smaller budgets, so that the front shows what each is worth."""
        plan, aims = fastest.plan, []
        for goal in map(users_goal, with_nearby_limits(self._local.scenario)):
            # The log of a shard's failure probability falls about in step with its size.
            before, after = (log(aim.bounds.get("sip", 1) / (plan.shards + 1)) for aim in (self.goal, goal))
            aims.append((plan, int(plan.shards * (before / after) ** 0.9), goal))
        ends = [(member.objectives.figure("cost") or 0, member.plan.shards) for member in (cheapest, fastest)]
        for cost, shards in (
            np.linspace(ends[0], ends[1], tuning.BUDGETS + 2)[1:-1].tolist()
            if ends[0][0] < ends[1][0]
            else ()
        ):
            aims.append((plan, round(shards), users_goal(self._local.scenario).having(cost=cost)))
        passes = tuning.SHORT_PASSES * (1 if self.parts == 1 else tuning.LARGE_SHARE)
        for start, shards, goal in aims:
            yield Job(
                partial(self._recounted, start, self._allowed(shards), replace(goal, drawn=False)),
                passes,
                tuning.WARM,
            )

    def _allowed(self, shards: int) -> int:
        return min(max(shards, self._counts[0]), self._counts[-1])

    def _recounted(self, plan: Plan, shards: int, goal: Goal, rng: np.random.Generator) -> tuple[Plan, Goal]:
        return recount(self._local, plan, shards, rng), goal

    def fresh(self, counts: Sequence[int], rng: np.random.Generator) -> tuple[Plan, Goal]:
        """A new plan with one of these shard counts."""
        return start_plan(self._local, self._allowed(int(rng.choice(counts))), "dealt", rng), self.goal
