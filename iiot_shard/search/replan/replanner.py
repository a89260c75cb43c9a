"""Re-planning: the plan that changes least, and the best plan for each number of moves."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, cycle, islice
from math import ceil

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
from iiot_shard.search.replan.frames import Frame, fresh_start, make_frames
from iiot_shard.search.replan.quieting import Judge, Option, Rank
from iiot_shard.search.rule_starts import keep_rules
from iiot_shard.search.starts import ladder, with_leaders
from iiot_shard.search.tuning import (
    CAP_RUNGS,
    CURVE_RUNS,
    FEWEST_RUNS,
    PICK_RUNS,
    REPLAN_HEATS,
    SCREEN_PASSES,
)
from iiot_shard.threads import run_all

Caps = Mapping[str, int]  # the most of some of an option's counts: "moves", "voters" or "clients"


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
        self._frames = {frame.start.names: frame for frame in reversed(list(frames))}
        self._options: list[Option] = []

    def search(self, allowed: Caps, on_progress: Callable[[float, float | None], None]) -> Option | None:
        """The quietest plan within what is allowed; or, if that is above 0, the best plan that it buys."""
        judge, nodes, frames = self.judge, self.scenario.size, list(self._frames.values())[::-1]
        self._try_nearby(frames[:1])
        pick, buys = self._settle({}, judge.quietly), any(allowed.values())
        if pick and judge.fits(pick) and not (buys or any(pick.order[1:4])):
            return pick
        self._screen(frames, staying := {"clients": allowed.get("clients", 0)})
        rungs = {rung - 1 for rung in ladder(range(1, self._merged.scenario.size + 2), CAP_RUNGS)}
        for done, cap in enumerate(sorted(rungs | {min(allowed.get("moves", 0), nodes)})):
            self._improve(staying | {"moves": cap}, *CURVE_RUNS)
            best = self.best(allowed, judge.by_rule)
            on_progress(
                done / (CAP_RUNGS + 4), best.member.objectives.tp if best and judge.fits(best) else None
            )
        for caps in (staying, {}):
            self._push_down("voters", caps)
            self._settle(caps, judge.quietly)
        self._try_nearby(frames[1:])
        if (pick := self._settle(allowed, judge.quietly)) and judge.fits(pick):
            self._push_down(
                "clients",
                {"moves": allowed["moves"]}
                if buys and "moves" in allowed
                else {"voters": pick.counts["voters"]},
            )
            pick = self._settle(allowed, judge.quietly) or pick
        if (fewest := self.fewest("moves", {})) is not None:
            self._settle({"moves": fewest}, judge.quietly)
            for more in (8, 4, 2, 1):  # The curve is steepest just above the fewest moves.
                self._improve(
                    self.budget(allowed, pick) | {"moves": fewest + more * max(1, fewest // 10)}, *CURVE_RUNS
                )
        for _ in range(2):
            self._improve(self.budget(allowed, pick), *(PICK_RUNS if buys else CURVE_RUNS))
        if buys and pick:
            return self._settle(self.budget(allowed, pick), judge.by_rule)
        return self._settle(
            allowed if pick and judge.fits(pick) else self.budget(allowed, pick), judge.quietly
        )

    def budget(self, allowed: Caps, quiet: Option | None) -> dict[str, int]:
        """What is allowed, and of the rest no more than is needed."""
        needed = self.fewest("clients", allowed) if any(allowed.values()) else None
        if quiet is None or not self.judge.fits(quiet):
            sound = (o.counts["clients"] for o in self._within(allowed) if not o.member.excess)
            return {"clients": min(sound, default=0), **allowed}
        if "moves" in allowed:
            return {"clients": quiet.counts["clients"] if needed is None else needed, **allowed}
        return {"voters": quiet.counts["voters"], "clients": quiet.counts["clients"], **allowed}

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
        lost, forced = [shard for _, shard in judge.current.departed], {}
        for frame in frames:
            home = frame.local.placement.ties["home"]
            forced[frame] = int((must_vote(frame.local.scenario) & ((home < 0) | (home >= len(home)))).sum())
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
            if not any(option.order[1:4]):  # Today's members hold if `evaluate` says so.
                tried[-1] = option = judge.confirm(option)
            if not judge.fits(option) and not any(map(judge.fits, tried)):
                tried.append(judge.option(judge.refitted(option.member.plan)))
                tried.append(judge.option(judge.refitted(plan, held=np.zeros(plan.shards, bool))))
            if self._stopped() or (not any(option.order[1:4]) and any(map(judge.fits, tried))):
                break
        self._options += sorted(tried, key=judge.quietly)[: tuning.DRAWN_PLANS]

    def _screen(self, frames: Sequence[Frame], staying: Caps) -> None:
        """A short run in each frame: with the fewest moves and with any, and with clients held and free."""
        rng, choices = generator(self._settings.seed), [staying, {}][: 2 - must_vote(self.scenario).all()]
        starts = [(f, f.start, {**c, **m}) for f in frames for c in choices for m in ({"moves": f.least}, {})]
        self._run([(*start, REPLAN_HEATS[0]) for start in starts], SCREEN_PASSES)
        sound, tasks = {o.member.plan.names for o in self._options if not o.member.excess}, []
        for frame in (frame for frame in frames if not self._stopped()):
            if frame.start.names not in sound and (
                found := keep_rules(frame.local.scenario, frame.start, rng, 0)
            ):
                plan = with_leaders(frame.local, found.shard_of, frame.start, found.is_client)
                self._options.append(mended := self._option(frame, plan, {}))
                tasks += [
                    (frame, plan, caps) for caps in ({k: mended.counts[k] for k in ("moves", "clients")}, {})
                ]
            if self.scenario.may_be_client.any() or frame.local.regional:
                # Annealing changes roles and regions too slowly to get far from today's plan by itself.
                tasks.append((frame, fresh_start(frame, rng), {}))
        self._run([(*task, REPLAN_HEATS[1]) for task in tasks], 2 * SCREEN_PASSES)

    def _push_down(self, key: str, caps: Caps) -> None:
        """Bisect on the cap for one count. The cap just under each new best is always tried."""
        failed = -1
        while (fewest := self.fewest(key, caps)) and failed < fewest - 1 and not self._stopped():
            cap = (failed + fewest) // 2
            self._improve(
                {**caps, key: cap}, *FEWEST_RUNS, self.best({**caps, key: fewest}, self.judge.by_rule)
            )
            now = self.fewest(key, caps) or 0
            failed = cap if now == fewest else min(failed, now - 2)

    def _improve(self, caps: Caps, tries: int, passes: int, above: Option | None = None) -> None:
        """Anneal the best plans within the caps, each of its own frame, and shrink the best one beyond."""
        judge, within = self.judge, sorted(self._within(caps), key=self.judge.by_rule)
        firsts = {option.member.plan.names: option for option in reversed(within)}
        chosen = sorted(firsts.values(), key=judge.by_rule)[: max(1, tries // 2)]
        cap = caps.get("moves", caps.get("voters", self.scenario.size))
        beyond = [
            option
            for option in ([above] if above else self._options)
            if option not in within and self._frames[option.member.plan.names].least <= cap
        ]
        chosen += sorted(
            beyond, key=lambda o: (not judge.fits(o), o.counts["moves"] > 2 * cap, judge.by_rule(o))
        )[:1]
        plans = (self._merged.condense(option.member.plan) for option in chosen if not self._stopped())
        picks = islice(zip(cycle(plans), cycle(REPLAN_HEATS)), tries)
        self._run([(self._frames[plan.names], plan, caps, heat) for plan, heat in picks], passes)

    def _run(self, tasks: Sequence[tuple[Frame, Plan, Caps, float]], passes: int) -> None:
        batch = next(self._batches)

        def run(index: int) -> Option:
            frame, plan, caps, heat = tasks[index]
            scenario, home = frame.local.scenario, frame.local.placement.ties["home"]
            counts, new = {"moves": (caps.get("moves", len(home)), home)}, home < 0
            if "voters" in caps:
                bound = must_vote(scenario)
                counts["moves"] = (
                    max(caps["voters"] - (new & bound).sum(), 0),
                    np.where(new & ~bound, len(home), home),
                )
            if "clients" in caps and not must_vote(scenario).all():  # Merged clients count as one.
                share = (
                    scenario.never_votes.sum() / self.scenario.never_votes.sum()
                    if scenario.weight is not None
                    else 1
                )
                counts["client_moves"] = (
                    ceil(caps["clients"] * share),
                    np.where(frame.place < len(home), frame.place, -1),
                )
            job = Job(given(plan, self.judge.goal), passes * self._settings.effort, heat, counts)
            return self._option(
                frame, job.run(frame.local, generator(self._settings.seed, batch, index)).plan, caps
            )

        self._options += run_all(run, range(len(tasks)), self._workers)

    def _option(self, frame: Frame, plan: Plan, caps: Caps) -> Option:
        plan = self._merged.expand(replace(plan, names=frame.start.names))
        if plan.batch_wait_ms is None:
            plan = self.judge.evaluator.with_waits(plan).plan
        return self.judge.option(self.judge.with_clients_at_most(plan, caps.get("clients")))
