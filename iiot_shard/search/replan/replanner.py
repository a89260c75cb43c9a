"""Re-planning: the plan that changes least, and the best plan for each number of moves."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count, cycle, islice

import numpy as np

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import Plan
from iiot_shard.model.rules import must_vote
from iiot_shard.results.migration import votes_today
from iiot_shard.results.progress import SearchSettings
from iiot_shard.search import tuning
from iiot_shard.search.jobs import Job, generator, given
from iiot_shard.search.replan.enumeration import safe_memberships
from iiot_shard.search.replan.frames import Caps, Frame, fresh_start, make_frames
from iiot_shard.search.replan.quieting import Judge, Option, Rank
from iiot_shard.search.rule_starts import keep_rules
from iiot_shard.search.starts import ladder, with_leaders
from iiot_shard.threads import run_all


class Replanner:
    """Tries the nearest memberships one by one, and anneals under caps on the changes."""

    def __init__(self, judge: Judge, settings: SearchSettings, workers: int | None = None) -> None:
        self.judge, self.scenario, self._settings, self._workers = judge, judge.scenario, settings, workers
        today, self._stopped, self._batches = judge.current, judge.local.stopped, count()
        self._merged = merged = Merged(self.scenario, today.shard_of)
        first = np.unique(merged.unit_of, return_index=True)[1]
        units = replace(today, shard_of=today.shard_of[first], is_client=~votes_today(today)[first])
        evaluator = judge.evaluator if merged.scenario is self.scenario else Evaluator(merged.scenario)
        frames = make_frames(evaluator, units, settings.seed, self._stopped)
        self._frames = {frame.start.names: frame for frame in frames}
        self._options, self._refits = list[Option](), tuning.TRIED_PLANS * settings.effort

    def search(self, allowed: Caps, on_progress: Callable[[float, float | None], None]) -> Option | None:
        """The quietest plan within what is allowed; or, if that is above 0, the best plan that it buys."""
        judge, nodes, frames = self.judge, self._merged.scenario.size, list(self._frames.values())
        self._try_nearby(frames[:1])
        pick, buys = self._settle({}, judge.quietly), any(allowed.values())
        if pick and judge.fits(pick) and not (buys or pick.reseats):
            return pick
        staying = {"clients": allowed.get("clients", 0)}
        self._screen(frames, {**staying, **allowed})
        rungs = {rung - 1 for rung in ladder(range(1, nodes + 2), tuning.CAP_RUNGS)}
        for done, cap in enumerate(sorted(rungs | {min(allowed.get("moves", 0), nodes)})):
            self._improve(staying | {"moves": cap}, *tuning.CURVE_RUNS)
            best = self.best(allowed, judge.by_rule)
            best_tp = best.member.objectives.tp if best and judge.fits(best) else None
            on_progress(0.7 * done / len(rungs), best_tp)
        for caps in (staying, {}):
            self._push_down("voters", caps)
        self._try_nearby(frames[1:])
        # What the user has left open is held to what the quietest plan needs.
        budget, pick = dict(allowed), self._settle(allowed, judge.quietly)
        if pick and judge.fits(pick) and "moves" not in allowed:
            budget["voters"] = pick.counts["voters"]
        self._push_down("clients", {key: cap for key, cap in budget.items() if key != "clients"})
        least = self.best(budget, lambda o: (o.member.excess, not judge.fits(o), o.counts["clients"]))
        budget.setdefault("clients", least.counts["clients"] if least else 0)
        if (fewest := self.fewest("moves", {"clients": budget["clients"]})) is not None:
            for more in (8, 4, 2, 1):  # The curve is steepest just above the fewest moves.
                caps = {"clients": budget["clients"], "moves": fewest + more * max(1, fewest // 10)}
                self._improve(caps, *tuning.CURVE_RUNS)
        for _ in range(2):
            self._improve(budget, *(tuning.PICK_RUNS if buys else tuning.CURVE_RUNS))
        free = not buys and least and judge.fits(least)
        return self._settle(allowed if free else budget, judge.by_rule if buys else judge.quietly)

    def fewest(self, key: str, caps: Caps) -> int | None:
        """The least of one count in any plan found that fits."""
        return min((o.counts[key] for o in self._within(caps) if self.judge.fits(o)), default=None)

    def best(self, caps: Caps, rank: Rank) -> Option | None:
        """The first of the plans found within the caps."""
        return min(self._within(caps), key=rank, default=None)

    def curve(self, caps: Caps) -> list[Option]:
        """The plans that keep the rules and beat every plan with fewer moves."""
        curve, rank = list[Option](), self.judge.by_rule
        for option in sorted(self._within(caps), key=lambda option: (option.counts["moves"], rank(option))):
            if not option.member.excess and (not curve or rank(option) < rank(curve[-1])):
                curve.append(option)
        return curve

    def _within(self, caps: Caps) -> list[Option]:
        return [o for o in self._options if all(o.counts[key] <= cap for key, cap in caps.items())]

    def _settle(self, caps: Caps, rank: Rank) -> Option | None:
        """The best plan less its needless changes, once it is still the best after all its draws."""
        best = self.best(caps, rank)
        for _ in range(tuning.CONFIRMATIONS if best else 0):
            self._options += self.judge.quieted(min(self._within(caps), key=rank), rank)
            first = min(self._within(caps), key=rank)
            self._options[self._options.index(first)] = best = self.judge.confirm(first)
            if best is self.best(caps, rank):
                break
        return best

    def _try_nearby(self, frames: Sequence[Frame]) -> None:
        """Memberships with ever more new voters: as they are, and else with other blocks and leaders."""
        judge, most = self.judge, tuning.DRAWN_PLANS if self.scenario.uncertainty else tuning.TRIED_PLANS
        lost, forced = [shard for _, shard in judge.current.departed], {f: f.forced for f in frames}
        for voters in range(self.scenario.size):
            if not forced or ((fewest := self.fewest("voters", {})) is not None and fewest <= voters):
                return
            for frame in [frame for frame in forced if max(forced[frame], frame.least) <= voters]:
                like, expand = self._merged.expand(frame.start), self._merged.unit_of
                found, more = safe_memberships(frame, voters - forced[frame], np.isin(like.shard_names, lost))
                seated = (judge.seated(like, shard_of[expand], votes[expand]) for shard_of, votes in found)
                self._try(islice(filter(judge.may_fit, filter(None, seated)), most))
                if not more or self._stopped():
                    del forced[frame]

    def _try(self, plans: Iterable[Plan]) -> None:
        judge, tried = self.judge, list[Option]()
        for plan in plans:
            tried.append(option := judge.option(judge.as_today(plan)))
            if not option.reseats:  # Today's members hold if `evaluate` says so.
                tried[-1] = option = judge.confirm(option)
            if not judge.fits(option) and not any(map(judge.fits, tried)):
                self._refits -= 1
                if self._refits < 0 and len(tried) > tuning.DRAWN_PLANS:
                    break
                tried.append(judge.option(judge.refitted(option.member.plan)))
                tried.append(judge.option(judge.refitted(plan, held=np.zeros(plan.shards, bool))))
            if self._stopped() or (not option.reseats and any(map(judge.fits, tried))):
                break
        self._options += sorted(tried, key=judge.quietly)[: tuning.DRAWN_PLANS]

    def _screen(self, frames: Sequence[Frame], held: Caps) -> None:
        """A short run in each frame: with the fewest moves and with any, and with clients held and free."""
        rng, choices = generator(self._settings.seed), [held, {}][: 2 - must_vote(self.scenario).all()]
        starts = [
            (f, f.start, {**c, "moves": m}) for f in frames for c in choices for m in (f.least, len(f.place))
        ]
        self._run([(*start, tuning.REPLAN_HEATS[0]) for start in starts], tuning.SCREEN_PASSES)
        sound = {option.member.plan.names for option in self._options if not option.member.excess}
        tasks: list[tuple[Frame, Plan, Caps]] = []
        for frame in (frame for frame in frames if not self._stopped()):
            found = frame.start.names not in sound and keep_rules(frame.local.scenario, frame.start, rng, 0)
            if found:
                plan = with_leaders(frame.local, found.shard_of, frame.start, found.is_client)
                self._options.append(mended := self._option(frame, plan, {}))
                tasks += [
                    (frame, plan, {k: mended.counts[k] for k in ("moves", "clients")}),
                    (frame, plan, {}),
                ]
            if self.scenario.may_be_client.any() or frame.local.regional:
                # Annealing changes roles and regions too slowly to get far from today's plan by itself.
                tasks += [(frame, fresh_start(frame, caps, rng), caps) for caps in choices]
        self._run([(*task, tuning.REPLAN_HEATS[1]) for task in tasks], 2 * tuning.SCREEN_PASSES)

    def _push_down(self, key: str, caps: Caps) -> None:
        """Bisect on the cap for one count. The cap just under each new best is always tried."""
        failed = -1
        while (fewest := self.fewest(key, caps)) and failed < fewest - 1 and not self._stopped():
            cap, above = (failed + fewest) // 2, self.best({**caps, key: fewest}, self.judge.by_rule)
            self._improve({**caps, key: cap}, *tuning.FEWEST_RUNS, above)
            now = self.fewest(key, caps) or 0
            failed = cap if now == fewest else min(failed, now - 2)
        self._settle({**caps, key: fewest or 0}, self.judge.quietly)

    def _improve(self, caps: Caps, tries: int, passes: int, above: Option | None = None) -> None:
        """Anneal the best plans within the caps, each of its own frame, and shrink the best one beyond."""
        judge, within = self.judge, sorted(self._within(caps), key=self.judge.by_rule)
        firsts = {option.member.plan.names: option for option in reversed(within)}
        chosen = sorted(firsts.values(), key=judge.by_rule)[: max(1, tries // 2)]
        cap = caps.get("moves", caps.get("voters", self.scenario.size))
        beyond = [o for o in ([above] if above else self._options) if o not in within]
        beyond = [o for o in beyond if self._frames[o.member.plan.names].least <= cap]
        beyond.sort(key=lambda o: (not judge.fits(o), o.counts["moves"] > 2 * cap, judge.by_rule(o)))
        chosen += beyond[:1]
        plans = (self._merged.condense(option.member.plan) for option in chosen if not self._stopped())
        picks = islice(zip(cycle(plans), cycle(tuning.REPLAN_HEATS)), tries)
        self._run([(self._frames[plan.names], plan, caps, heat) for plan, heat in picks], passes)

    def _run(self, tasks: Sequence[tuple[Frame, Plan, Caps, float]], passes: int) -> None:
        batch = next(self._batches)

        def run(index: int) -> Option:
            frame, plan, caps, heat = tasks[index]
            counts, rng = frame.counts(caps), generator(self._settings.seed, batch, index)
            job = Job(given(plan, self.judge.goal), passes * self._settings.effort, heat, counts)
            return self._option(frame, job.run(frame.local, rng).plan, caps)

        self._options += run_all(run, range(len(tasks)), self._workers)

    def _option(self, frame: Frame, plan: Plan, caps: Caps) -> Option:
        plan = self._merged.expand(replace(plan, names=frame.start.names))
        if plan.batch_wait_ms is None:
            plan = self.judge.evaluator.with_waits(plan).plan
        return self.judge.option(self.judge.with_clients_at_most(plan, caps.get("clients")))
