"""The figures of a plan."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import Self

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.identity import once_for
from iiot_shard.model import breakdown, kernels
from iiot_shard.model.breakdown import Bottleneck, LinkFigures
from iiot_shard.model.breakdown import ShardFigures as ShardFigures
from iiot_shard.model.exposure import exposures
from iiot_shard.model.further import Further
from iiot_shard.model.lifetime import Lifetime
from iiot_shard.model.outages import Outages
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.model.rounds.silence import most_useful
from iiot_shard.model.shared_risk import SharedRisks
from iiot_shard.model.tables import SHARD, Layout, build_tables, lay_out, relay_space
from iiot_shard.model.traffic import spread_traffic
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE


class Evaluator:
    """Scores plans for one scenario. Threads may share it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.tables = build_tables(scenario)
        self.shared_risks = SharedRisks(scenario) if scenario.shared_risks else None
        """None where own risks and groups are all that there is: the kernels weigh those exactly."""
        if self.shared_risks:
            self.tables.nodes["exposure"] = exposures(scenario)
        self.scale_traffic(np.ones(scenario.size))

    def scale_traffic(self, factors: Floats) -> None:
        """Make all that each node originates so many times what the scenario states."""
        nodes, _, flows, flow_start, constants, *_ = self.tables
        total = spread_traffic(
            nodes, flows, flow_start, constants, factors, np.empty((4, len(flow_start) - 1))
        )
        self.offered_tx_per_s = self.scenario.offered_tx_per_s * total

    def editable(self) -> Self:
        """A copy whose nodes, latencies and constants may be changed."""
        other, tables = copy(self), self.tables
        other.tables = tables._replace(
            nodes=tables.nodes.copy(), latency_ms=tables.latency_ms.copy(), constants=tables.constants.copy()
        )
        return other

    @property
    def inbound_ms(self) -> Floats:
        """The latency table transposed, or itself if the two are the same but for rounding."""
        return self.tables.latency_ms if (other := _transposed(self.tables.latency_ms)) is None else other

    @cached_property
    def outages(self) -> Outages:
        """The scenario's outages, laid out."""
        return Outages(self.scenario)

    def score(self, plan: Plan, p99: bool = True) -> ScoredPlan:
        """A plan with its figures, but for those that need draws of uncertain inputs, and maybe the p99."""
        layout = self.laid_out(plan)
        return self.scored(plan, layout, self.weigh(layout), p99)

    def with_waits(self, plan: Plan) -> ScoredPlan:
        """A plan with its batch waits chosen, and its figures."""
        layout = self.laid_out(plan)
        found = self.objectives(layout, self.weigh(layout))
        further = Further(self, plan, layout, found.tp, p99=True)
        waits_ms, p99_ms = further.loaded.choose_waits()
        further.plan = replace(plan, batch_wait_ms=waits_ms)
        further.known_p99_ms[1.0] = p99_ms
        return ScoredPlan(further.plan, Objectives.of(found.figures() | further.figures()))

    def lifetime(self, plan: Plan) -> Lifetime:
        """How long the plan lasts, what ends it, and where."""
        layout = self.laid_out(plan)
        tp = self.objectives(layout, self.weigh(layout, shared=False)).tp
        years, cause, node = Further(self, plan, layout, tp, p99=True).end()
        if cause is None:
            return Lifetime(years)
        if cause == "disk":
            return Lifetime(years, cause, plan.shard_names[plan.shard_of[node]], self.scenario.node_ids[node])
        bound = breakdown.bottleneck(self.scenario, self.tables, plan, layout)
        return Lifetime(years, cause, bound.shard, bound.name or None)

    def laid_out(self, plan: Plan) -> Layout:
        """The plan for the kernels, once it is found well-formed."""
        check_plan(plan, self.scenario.size)
        return lay_out(self.tables, plan)

    def weigh(self, layout: Layout, shared: bool = True) -> float:
        """Fill in all but the rounds, and return the part of TD that is spent outside them.

        Where only times are wanted, `shared` may be off: failures then leave `[shared_risks]` out.
        """
        kernels.weigh_shards(self.tables, layout)
        if shared and self.shared_risks:
            layout.shards["failure"] = [self.shared_risks.failure(members) for members in seated(layout)]
        return kernels.weigh_ways(self.tables, layout, relay_space(self.tables, len(layout.shards)))

    def objectives(self, layout: Layout, outside_ms: float) -> Objectives:
        """Time a weighed layout, and return its four objectives and `link_tp`."""
        shards, (rate, ceiling) = layout.shards, kernels.settle(self.tables, layout)
        return Objectives(
            sip=any_failure(shards["failure"]),
            td_ms=float(shards["load"] @ shards["round_ms"] + outside_ms),
            tp=1e3 * rate,
            lmn=float(shards["exposure"].max()),
            further={"link_tp": 1e3 * ceiling if ceiling < inf else None},
        )

    def scored(self, plan: Plan, layout: Layout, outside_ms: float, p99: bool) -> ScoredPlan:
        """A plan with its figures, given its weighed layout."""
        found = self.objectives(layout, outside_ms)
        further = Further(self, plan, layout, found.tp, p99)
        return ScoredPlan(plan, Objectives.of(found.figures() | further.figures()))

    def measured(self, plan: Plan) -> Layout:
        """The plan laid out, weighed, and timed at its TP."""
        layout = self.laid_out(plan)
        self.objectives(layout, self.weigh(layout))
        return layout

    def shard_figures(self, plan: Plan) -> tuple[ShardFigures, ...]:
        """Each shard's figures, in shard order."""
        return breakdown.shard_figures(self.scenario, self.tables, plan, self.measured(plan))

    def link_figures(self, plan: Plan) -> tuple[LinkFigures, ...]:
        """The load on each direction of each link that has a capacity."""
        return breakdown.link_figures(self.scenario, self.measured(plan))

    def bottleneck(self, plan: Plan) -> Bottleneck:
        """The link, uplink or processor that bounds TP."""
        return breakdown.bottleneck(self.scenario, self.tables, plan, self.measured(plan))

    def traffic(self, plan: Plan | Layout) -> Floats:
        """The share of all traffic that goes from each shard to each, itself included."""
        layout = lay_out(self.tables, plan) if isinstance(plan, Plan) else plan
        count = len(layout.shards)
        between, held = np.empty((count, count)), np.empty((2, len(self.tables.flow_start) - 1, count))
        kernels.mix_shards(self.tables, layout, np.arange(count), between, held)
        alone = np.bincount(layout.shard_of, self.tables.nodes["own"], count) * (
            1 - self.scenario.cross_share
        )
        between.flat[:: count + 1] += alone
        return between

    def silent_members(self, plan: Plan) -> Ints:
        """Replicas whose silence makes each round as slow as the scenario's `silent_per_shard` has it."""
        layout, silent = self.measured(plan), []
        for index, shard in enumerate(layout.shards):
            if shard["silent"]:
                kernels.time_at(self.tables, _alone(layout, index), -1.0, True, True)
                silent += most_useful(
                    layout, layout.members[shard["start"] :][: shard["size"]], shard
                ).tolist()
        return np.array(sorted(silent), np.int64)

    def failure_probability(self, members: Ints) -> float:
        """The probability that more than f of these nodes, as one shard of any size, are malicious."""
        if self.shared_risks:
            return self.shared_risks.failure(members)
        members = members[np.argsort(self.tables.nodes["group"][members], kind="stable")]
        shards = np.zeros(1, SHARD)
        shards["size"] = len(members)
        kernels.weigh_one(self.tables.nodes, members, shards, np.zeros((2, len(members))))
        return float(shards[0]["failure"])


def seated(layout: Layout) -> list[Ints]:
    """The members of each shard."""
    return [layout.members[start : start + size] for start, size in layout.shards[["start", "size"]].tolist()]


@once_for
def _transposed(latency_ms: Floats) -> Floats | None:
    same = all(np.allclose(row, column) for row, column in zip(latency_ms, latency_ms.T, strict=True))
    return None if same else latency_ms.T.copy()


def _alone(layout: Layout, index: int) -> Layout:
    """A view of the layout with one shard, whose seats hold its times once it is timed."""
    return layout._replace(shards=layout.shards[index : index + 1], uses=layout.uses[index : index + 1])


def any_failure(failures: Floats) -> float:
    """The probability that any of several independent shards fails, with the digits of small ones kept."""
    return 1.0 if failures.max() >= 1 else float(0.0 - np.expm1(np.log1p(-failures).sum()))


def check_plan(plan: Plan, nodes: int) -> None:
    """Refuse a malformed plan: the kernels index with it unchecked."""
    arrays = (plan.shard_of, plan.leaders, plan.block_txs)
    if not all(isinstance(array, np.ndarray) and array.dtype.kind == "i" for array in arrays):
        raise InputError("A plan's shard_of, leaders and block_txs must be NumPy arrays of integers.")
    shards = plan.shards
    if plan.shard_of.shape != (nodes,) or plan.shard_of.min() < 0 or plan.shard_of.max() >= shards:
        raise InputError(f"A plan must put each of the {nodes} nodes in one of its {shards} shards.")
    roles, waits = plan.is_client, plan.batch_wait_ms
    if roles is not None and not (
        isinstance(roles, np.ndarray) and roles.dtype == bool and roles.shape == (nodes,)
    ):
        raise InputError(f"A plan's is_client must be None, or a NumPy array of {nodes} booleans.")
    if waits is not None and (np.shape(waits) != (shards,) or np.any(np.less(waits, 0) | np.isinf(waits))):
        raise InputError("A plan's batch_wait_ms must be None, or one time of at least 0 for each shard.")
    if plan.sizes.min() < MIN_SHARD_SIZE:
        raise InputError(f"Each shard of a plan needs at least {MIN_SHARD_SIZE} members.")
    known = plan.leaders.min() >= 0 and plan.leaders.max() < nodes
    if (
        not known
        or (plan.shard_of[plan.leaders] != np.arange(shards)).any()
        or not plan.voting[plan.leaders].all()
    ):
        raise InputError("Each shard's leader must be one of its members.")
    if (
        plan.block_txs.shape != (shards,)
        or plan.block_txs.min() < 1
        or (plan.names and len(plan.names) != shards)
    ):
        raise InputError("Each shard needs a name and a block size of at least 1.")
