"""Re-planning: the best plan for each number of nodes that change shard."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle, islice

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.results.migration import count_moves
from iiot_shard.results.progress import SearchSettings
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.search.goal import users_goal
from iiot_shard.search.jobs import Job, Member, as_member, generator, standing
from iiot_shard.search.replan.enumeration import safe_memberships
from iiot_shard.search.replan.frames import Frame, fresh_start, make_frames
from iiot_shard.search.rule_starts import keep_rules
from iiot_shard.search.starts import ladder, with_leaders
from iiot_shard.threads import run_all

SCREEN_PASSES, CURVE_PASSES, FEWEST_PASSES, PICK_PASSES = 30, 120, 60, 500
CURVE_TRIES, FEWEST_TRIES, STEEP_TRIES = 2, 8, 4  # annealing runs for each cap on moves
HEATS = (0.01, 0.03, 0.1)  # runs start at each in turn
CAP_RUNGS, CURVE_PROGRESS = 9, 0.7
STEEP_TENTHS = (8, 4, 2, 1)  # The curve is steepest just above the fewest moves, so more caps lie there.
DRAWN_PLANS = 5  # in place of ENUMERATED_PLANS, where each costs hundreds of draws
CONFIRMATIONS = 12
ENUMERATED_MOVES, ENUMERATED_PLANS = 12, 300  # plans are counted for each frame and number of moves


@dataclass(frozen=True, eq=False)
class Option:
    """A plan, its frame and its moves."""

    member: Member
    frame: Frame
    moves: int


class Replanner:
    """Anneals under a cap on moves, for a ladder of caps and of shard counts."""

    def __init__(
        self,
        evaluator: Evaluator,
        current: Assignment,
        settings: SearchSettings,
        workers: int | None = None,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self.evaluator, self.current, self.settings = evaluator, current, settings
        self.scenario, self.goal = evaluator.scenario, users_goal(evaluator.scenario)
        self._workers, self._stopped, self._batches = workers, stopped, count()
        self._frames = list(make_frames(evaluator, current, settings.seed, stopped))
        self._options: list[Option] = []

    def search(self, max_moves: int | None, on_progress: Callable[[float, float | None], None]) -> None:
        """Fill in the curve, push the fewest moves down, and work longest on the plan that will be picked."""
        nodes = self.scenario.size
        self._run([(f, f.start, c, SCREEN_PASSES, HEATS[0]) for f in self._frames for c in (f.least, nodes)])
        self._mend_rules()
        if self.scenario.may_be_client.any() or self.scenario.limits.min_survival:
            # Annealing changes roles and regions too slowly to get far from today's plan by itself.
            rng = generator(self.settings.seed)
            self._run([(f, fresh_start(f, rng), nodes, 2 * SCREEN_PASSES, HEATS[1]) for f in self._frames])
        caps = sorted({*(r - 1 for r in ladder(range(1, nodes + 2), CAP_RUNGS)), min(max_moves or 0, nodes)})
        for done, cap in enumerate(caps):
            self._improve(cap, CURVE_TRIES, CURVE_PASSES)
            best = self.best_within(nodes if max_moves is None else max_moves)
            best_tp = best.member.objectives.tp if best and self.fits(best) else None
            on_progress(CURVE_PROGRESS * done / len(caps), best_tp)
        self._push_fewest_down()
        self._try_all_nearby()
        if (fewest := self.fewest_moves()) is not None:
            for more in STEEP_TENTHS:
                self._improve(fewest + more * max(1, fewest // 10), STEEP_TRIES, CURVE_PASSES)
        budget = self.fewest_moves() if max_moves is None else max_moves
        for _ in range(2):
            self._improve(nodes if budget is None else budget, CURVE_TRIES, PICK_PASSES)
        if self.scenario.uncertainty:
            self._confirm(max_moves)

    def fits(self, option: Option) -> bool:
        """Whether the plan keeps the rules and the limits."""
        return self._rank(option)[:2] == (0, 0)

    def fewest_moves(self) -> int | None:
        """The fewest moves of any plan found that fits."""
        return min((option.moves for option in self._options if self.fits(option)), default=None)

    def best_within(self, cap: int) -> Option | None:
        """The best plan found with at most this many moves."""
        return min((option for option in self._options if option.moves <= cap), key=self._rank, default=None)

    def curve(self) -> list[Option]:
        """The plans that keep the rules and beat every plan with fewer moves."""
        curve: list[Option] = []
        for option in sorted(self._options, key=lambda option: (option.moves, self._rank(option))):
            if not option.member.excess and (not curve or self._rank(option) < self._rank(curve[-1])):
                curve.append(option)
        return curve

    def _rank(self, option: Option) -> tuple[float, ...]:
        return *standing(option.member, self.scenario), option.moves

    def _confirm(self, max_moves: int | None) -> None:
        """Try the would-be pick on fresh draws, until one that has been tried is still the pick."""
        tried: list[Option] = []
        for _ in range(CONFIRMATIONS):
            budget = self.fewest_moves() if max_moves is None else max_moves
            best = None if budget is None else self.best_within(budget)
            if best is None or best in tried or not self.fits(best):
                return
            local = best.frame.local
            tried.append(
                self._option(as_member(local, local.fitter.confirm(best.member.plan, self.goal)), best.frame)
            )
            self._options[self._options.index(best)] = tried[-1]

    def _mend_rules(self) -> None:
        """Where annealing left a frame's rules broken, go on from the nearest plan that keeps them."""
        sound, tasks = {option.frame for option in self._options if not option.member.excess}, []
        for frame in (frame for frame in self._frames if frame not in sound and not self._stopped()):
            if found := keep_rules(self.scenario, frame.start, generator(self.settings.seed), gap=0):
                plan = replace(
                    with_leaders(frame.local, found.shard_of, frame.start, found.is_client),
                    names=frame.start.names,
                )
                tasks += [
                    (frame, plan, cap, SCREEN_PASSES, HEATS[0])
                    for cap in (count_moves(self.current, plan), self.scenario.size)
                ]
        self._run(tasks)

    def _push_fewest_down(self) -> None:
        """Bisect on the cap. The cap just under each new best is always tried."""
        failed = -1
        while (fewest := self.fewest_moves()) and failed < fewest - 1 and not self._stopped():
            cap = (failed + fewest) // 2
            self._improve(cap, FEWEST_TRIES, FEWEST_PASSES, self.best_within(fewest))
            now = self.fewest_moves() or 0
            failed = cap if now == fewest else min(failed, now - 2)

    def _try_all_nearby(self) -> None:
        """Settle the fewest moves by trying every membership, as far out as that is quick."""
        fewest, rng = self.fewest_moves(), generator(self.settings.seed)
        most = DRAWN_PLANS if self.scenario.uncertainty else ENUMERATED_PLANS
        for moves in range(min(ENUMERATED_MOVES, ENUMERATED_MOVES if fewest is None else fewest)):
            for frame in self._frames:
                local, is_client = frame.local, ~frame.start.voting
                for shard_of in islice(safe_memberships(local, frame.start, moves), most):
                    tuned = local.tune_leaders(with_leaders(local, shard_of, None, is_client), self.goal, rng)
                    if self.fits(option := self._option(as_member(local, tuned), frame)):
                        self._options.append(option)
                        return
                    if self._stopped():
                        return

    def _option(self, member: Member, frame: Frame) -> Option:
        member = replace(member, plan=replace(member.plan, names=frame.start.names))
        return Option(member, frame, count_moves(self.current, member.plan))

    def _improve(self, cap: int, tries: int, passes: int, above: Option | None = None) -> None:
        """Anneal the best plans within the cap, each of its own frame, and shrink the best one beyond it."""
        starts: dict[Frame, Option] = {}
        for option in sorted(self._options, key=self._rank):
            if option.moves <= cap:
                starts.setdefault(option.frame, option)
        chosen = list(starts.values())[: max(1, tries // 2)]
        beyond = [option for option in self._options if option.frame.least <= cap < option.moves]
        if above is None and beyond:
            above = min(
                beyond, key=lambda option: (not self.fits(option), option.moves > 2 * cap, self._rank(option))
            )
        if above and above.frame.least <= cap:
            chosen.append(above)
        if chosen and not self._stopped():
            picks = islice(zip(cycle(chosen), cycle(HEATS)), tries)
            self._run([(option.frame, option.member.plan, cap, passes, heat) for option, heat in picks])

    def _run(self, tasks: Sequence[tuple[Frame, Plan, int, int, float]]) -> None:
        batch = next(self._batches)

        def run(index: int) -> Option:
            frame, plan, cap, passes, heat = tasks[index]
            job = Job(
                lambda rng: (plan, self.goal),
                passes * self.settings.effort,
                heat,
                {"moves": (cap, frame.local.placement.ties["home"])},
            )
            return self._option(job.run(frame.local, generator(self.settings.seed, batch, index)), frame)

        self._options += run_all(run, range(len(tasks)), self._workers)
