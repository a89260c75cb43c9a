"""Local search: annealing over members, roles and leaders, and then block sizes solved exactly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.kernels import weigh_shards
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.tables import lay_out, relay_space
from iiot_shard.search import tuning
from iiot_shard.search.anneal.block_sizes import first_rates
from iiot_shard.search.anneal.bounds import HAZARD, P99, ROUND, bounds_table, rank
from iiot_shard.search.anneal.epochs import CLOCK, Progress, run_epochs
from iiot_shard.search.anneal.proposals import RETIRE
from iiot_shard.search.anneal.rule_tables import build_placement, shared_risks
from iiot_shard.search.anneal.workspace import DRAWS, NODE, TRIAL, Workspace, workspace
from iiot_shard.search.fitting import Fitter
from iiot_shard.search.goal import Goal
from iiot_shard.search.regions import find_regions

KINDS, ROLE_KINDS = (
    np.repeat(np.array(list(mix), np.int64), list(mix.values()), axis=0)
    for mix in (tuning.MIX, tuning.MIX | {(n, RETIRE): share for n, share in tuning.RETIREMENTS.items()})
)
SPARE_SEATS = 12  # a shard may double, and grow by this many more


@dataclass(frozen=True)
class Schedule:
    """How long and how hot one annealing run is."""

    steps: int
    heat: float = tuning.HOT
    counts: Mapping[str, tuple[int, Ints]] = field(default_factory=dict)
    """For "moves" and "client_moves": how many may be away from home, and each node's home or -1."""
    only: Flags | None = None
    """The shards that may change; by default all."""
    nodes: Ints | None = None
    """The nodes that steps start from; by default all of those shards'."""
    leaders_alone: bool = False


class LocalSearch:
    """Improves plans for one scenario. Threads may share it."""

    def __init__(
        self, evaluator: Evaluator, home: Ints | None = None, stopped: Callable[[], bool] = lambda: False
    ) -> None:
        self.evaluator, self.scenario, self.stopped = evaluator, evaluator.scenario, stopped
        self.placement, self.fitter = build_placement(evaluator, home), Fitter(evaluator)
        self.regional = bool(self.scenario.limits.min_survival or self.scenario.rules.keep_within)
        """Whether a shard cannot move from one region to another by small steps."""
        self._regions: dict[int, Ints] = {}

    def regions(self, most: int) -> Ints:
        """Each node's region, of so many at most."""
        if most not in self._regions:
            self._regions[most] = find_regions(self.evaluator, most)
        return self._regions[most]

    def tune_leaders(
        self, plan: Plan, goal: Goal, rng: np.random.Generator, held: Flags | None = None
    ) -> ScoredPlan:
        """The same shards with the best leaders found, but for those `held`, and blocks to match."""
        # Each member is tried four times, but in a huge shard, where the quickest member leads well anyway.
        members = int(plan.sizes.sum())
        steps = int(4 * members / max(1.0, (members / plan.shards / 50) ** 2))
        free = np.flatnonzero(plan.voting & (True if held is None else ~held[plan.shard_of]))
        if len(free):
            plan = self.anneal(plan, goal, Schedule(steps, tuning.COLD, nodes=free, leaders_alone=True), rng)
        return self.fitter.fit(plan, goal)

    def pricer(self, plan: Plan, goal: Goal) -> Callable[[Plan], Floats]:
        """A function that gives each shard of any plan its cost, at the prices that suit this one."""
        suited = Annealing(self, plan, goal, Schedule(2))
        bounds = suited.space.bounds
        slopes = np.where(bounds["is_goal"], bounds["weight"], tuning.OVER_LIMIT * bounds["price"])
        scale = np.where(bounds["is_goal"], bounds["value"], np.where(bounds["summed"], bounds["limit"], 1))
        slopes[1:] /= np.maximum(scale[1:], 1e-300)

        def costs(other: Plan) -> Floats:
            space = Annealing(self, other, goal, Schedule(2), suited).space
            return np.asarray(
                space.terms[:TRIAL] @ slopes + tuning.RULE_PRICE * space.layout.shards["excess"]
            )

        return costs

    def anneal(self, plan: Plan, goal: Goal, schedule: Schedule, rng: np.random.Generator) -> Plan:
        """The best plan that one annealing run meets; its blocks are near what the fitter gives."""
        return Annealing(self, plan, goal, schedule).run(rng)


class Annealing:
    """One run, with its prices set: those of `like`, or else its own."""

    def __init__(
        self, local: LocalSearch, plan: Plan, goal: Goal, schedule: Schedule, like: "Annealing | None" = None
    ) -> None:
        self._local, self._goal, self._schedule, scenario = local, goal, schedule, local.scenario
        planner, aim = local.fitter.planner(goal)
        placement = local.placement._replace(shared_risk=shared_risks(planner.scenario)[1])
        layout = lay_out(
            planner.tables, plan, SPARE_SEATS + scenario.size // plan.shards, placement.counters()
        )
        weigh_shards(planner.tables, layout)
        self.keys, bounds, weights = bounds_table(scenario, aim, schedule.counts)
        rates = first_rates(aim.bound("tp"))
        rates["peak"] = scenario.offered_tx_per_s * scenario.planned_peak / 1e3 * (P99 in bounds["source"])
        if like:
            rates[:], layout.links["toll"] = like.space.rates, like.space.layout.links["toll"]
        kinds = KINDS[:1] if schedule.leaders_alone else ROLE_KINDS if scenario.may_be_client.any() else KINDS
        self.space: Workspace = workspace(planner.tables, layout, placement, kinds, rates, bounds, weights)

        table, start = np.zeros(1, CLOCK), layout.plan()
        self._clock = clock = table[0]
        epochs = min(max(schedule.steps // max(2 * scenario.size, tuning.LEAST_EPOCH), 2), tuning.MOST_EPOCHS)
        clock["epochs"], clock["steps"] = epochs, max(schedule.steps // epochs, 1)
        clock["heat"], clock["shards"], clock["keeps_rates"] = schedule.heat, plan.shards, like is not None
        clock["watches"] = (bounds["is_goal"] & bounds["summed"])[1:].any()
        clock["max_td_ms"] = 0 if goal.best == "td_ms" else max(aim.bound("td_ms"), 1e-300)
        best = np.zeros(len(bounds)), start.shard_of, start.voting, start.leaders, start.block_txs
        self._progress = Progress(table, planner.inbound_ms, relay_space(planner.tables, plan.shards), *best)
        self._start_afresh()

    def run(self, rng: np.random.Generator) -> Plan:
        """Anneal. Where figures are only estimated, the model looks at the best plan of each stretch."""
        clock, schedule, sources = self._clock, self._schedule, self.space.bounds["source"]
        rough = P99 in sources or ROUND in sources  # No step can be judged before a first look.
        near = self._goal.best != "tp" or (HAZARD in sources and len(self.space.placement.shared) > 0)
        looks = min(tuning.LOOKS, schedule.steps // tuning.CALL_STEPS + rough) * (rough or near)
        seen = [self._look()] if looks else []
        free, nodes = self._confine(), self._local.scenario.size
        looks *= not self.space.layout.shards["held"].any()
        for end in np.linspace(0, clock["epochs"], max(looks, 1) + 1)[1:].round().astype(int).tolist():
            while clock["epoch"] < end and not (self._local.stopped() and not clock["broken"]):
                epochs = min(max(tuning.CALL_STEPS // clock["steps"], 1), end - clock["epoch"])
                draws = rng.random((epochs * clock["steps"], DRAWS))
                if free is not None:
                    draws[:, NODE] = (free[(draws[:, NODE] * len(free)).astype(np.int64)] + 0.5) / nodes
                run_epochs(self.space, self._progress, draws)
            if looks:
                seen.append(self._look())
        return min(seen, key=lambda one: one[0])[1] if looks else self._best()

    def _best(self) -> Plan:
        *_, shard_of, votes, leaders, blocks = self._progress
        return Plan(shard_of.copy(), leaders.copy(), blocks.copy(), is_client=None if votes.all() else ~votes)

    def _start_afresh(self) -> None:
        """Forget the best plan, and set the prices again."""
        self._clock["broken"] = inf
        run_epochs(self.space, self._progress, np.empty((0, DRAWS)))

    def _look(self) -> tuple[tuple[float, ...], Plan]:
        """The best plan with its true rank. The estimates are then scaled to agree with the model on it."""
        plan, clock, bounds, rates = self._best(), self._clock, self.space.bounds, self.space.rates
        true, ratios = self._local.fitter.truth(plan, self._goal), bounds["best_ratio"].copy()
        for row, (key, bound) in enumerate(zip(self.keys, bounds, strict=True)):
            if (ratio := true.ratios.get(key)) is None:
                continue
            if bound["source"] == ROUND:
                rates["max_round_ms"] = bound["limit"] = true.round_ms / ratio
            elif 0 < ratios[row] < inf and not bound["is_goal"]:
                bound["scale"] *= (ratio if ratio < inf else max(ratios[row], 1.1)) / ratios[row]
            ratios[row] = min(ratio, 1e3) if not bound["is_goal"] or not row else ratio
        rates["floor"] = first_rates(true.floor)["floor"]
        slowness = true.td_ms if self._goal.best == "td_ms" else -true.tp
        found = clock["broken"], *rank(bounds, ratios, slowness), -true.tp
        self._start_afresh()
        return found, plan

    def _confine(self) -> Ints | None:
        """Hold the shards that the schedule leaves out, and return the nodes to work on, unless that is all.

        The others become a problem of their own, with their present parts of each bound on a sum.
        """
        space, shards, only = self.space, self.space.layout.shards, self._schedule.only
        if only is None:
            return self._schedule.nodes
        terms = space.terms[:TRIAL] + 1e-300
        terms[:, 0] = shards["load"] * shards["round_ms"] + 1e-300
        shares = terms[only].sum(axis=0) / terms.sum(axis=0)
        space.bounds["limit"] *= np.where(space.bounds["summed"], shares, 1)
        space.rates["budget_share"], shards["held"], self._clock["shards"] = shares[0], ~only, only.sum()
        self._start_afresh()
        return np.flatnonzero(only[space.layout.shard_of])
