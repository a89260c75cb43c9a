"""Scoring a given assignment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from iiot_shard.model.evaluator import Evaluator, ShardFigures
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.model.rules import Breach, find_breaches
from iiot_shard.model.uncertainty import with_spread
from iiot_shard.results.messages import counted
from iiot_shard.scenario.inventory.assignment import AssignmentLike, read_assignment
from iiot_shard.scenario.load import load_scenario
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.completion import complete

ScenarioLike = Scenario | str | Path | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's objectives, its shards, and the rules it breaks."""

    plan: Plan = field(repr=False)
    objectives: Objectives
    meets_limits: bool
    shards: tuple[ShardFigures, ...] = field(repr=False)
    breaches: tuple[Breach, ...]
    notes: tuple[str, ...]
    """What was chosen because the assignment left it open, and doubtful values."""


def evaluate(scenario: ScenarioLike, assignment: AssignmentLike) -> Evaluation:
    """Score a plan, a file or a table. Leaders and block sizes that it lacks are chosen."""
    scenario = as_scenario(scenario)
    plan, notes = as_plan(scenario, assignment)
    evaluator = Evaluator(scenario)
    found = with_spread(evaluator, evaluator.score(plan)).objectives
    least, most = scenario.protocol.min_block_txs, scenario.protocol.max_block_txs
    if outside := int(((plan.block_txs < least) | (plan.block_txs > most)).sum()):
        notes += (
            f"Block sizes lie outside the protocol's {least} to {most} in {counted(outside, 'shard')}.",
        )
    shards, breaches = evaluator.shard_figures(plan), find_breaches(scenario, plan)
    return Evaluation(plan, found, meets_limits(found, scenario), shards, breaches, notes)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """The scenario itself, or the one at a path or in a dictionary."""
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def as_plan(scenario: Scenario, assignment: AssignmentLike) -> tuple[Plan, tuple[str, ...]]:
    """The plan itself, or the one in a file or a table, with a note on what had to be chosen."""
    if isinstance(assignment, Plan):
        return assignment, ()
    given = read_assignment(assignment, scenario)
    plan, chosen = complete(scenario, given)
    return plan, (*given.notes, *chosen)
