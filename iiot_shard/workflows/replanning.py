"""A new plan for a running fleet, with few moves."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import ScoredPlan
from iiot_shard.model.rules import must_vote
from iiot_shard.results import folder
from iiot_shard.results.baselines import Baseline
from iiot_shard.results.migration import CurvePoint, Migration, votes_today
from iiot_shard.results.picker import PickRule, pick_index
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.run import Run
from iiot_shard.scenario.inventory.assignment import Assignment, read_assignment
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.completion import complete
from iiot_shard.search.finishing import timed
from iiot_shard.search.front import merge_front
from iiot_shard.search.jobs import at_other_delays, generator, no_plan_keeps_rules
from iiot_shard.search.replan.replanner import Replanner
from iiot_shard.search.rule_starts import any_membership
from iiot_shard.workflows.control import Control, end_status, stop_signal
from iiot_shard.workflows.evaluation import as_scenario
from iiot_shard.workflows.finishing import finish, log_notes


def replan(
    scenario: Scenario | str | Path,
    current: str | Path,
    out: str | Path | None = None,
    *,
    max_moves: int | None = None,
    overlap: bool = False,
    seed: int = 1,
    effort: float = 1.0,
    check: bool = True,
    control: Control | None = None,
) -> Run:
    """The best plan within `max_moves` of the `current` assignment file; by default, within the fewest.

    With `overlap`, the moves are ordered for nodes that join their new shard before they leave the old one.
    """
    scenario, control = as_scenario(scenario), control or Control()
    settings = SearchSettings(seed, effort, generations=1)
    if max_moves is not None and max_moves < 0:
        raise InputError(f"max moves: {max_moves} is negative. Give 0 or more.")
    today = read_assignment(current, scenario, partial=True)
    log_notes(today.notes)
    if (today.shard_of < 0).all():
        raise InputError(f"{current} names no node of the scenario. For a new fleet, use `plan`.")
    stopped = stop_signal(control)
    merged = Merged(scenario, today.shard_of)
    replanner = Replanner(
        Evaluator(merged.scenario), _condensed(merged, today), settings, control.workers, stopped
    )
    if out is not None:
        folder.claim_for_another(Path(out))
    replanner.search(max_moves, control.progress or (lambda done, best_tp: None))

    curve, fewest = replanner.curve(), replanner.fewest_moves()
    if not curve and (nearest := replanner.best_within(scenario.size)):
        any_membership(merged.scenario, generator(seed))  # raises, if it can prove that no plan exists
        raise no_plan_keeps_rules(merged.scenario, nearest.member.plan)
    budget = fewest if max_moves is None else max_moves
    within = [option for option in curve if budget is None or option.moves <= budget]
    if not within:
        raise InputError(
            f"No plan within {max_moves} moves keeps the rules and every shard at {MIN_SHARD_SIZE} members. "
            f"Raise --max-moves to {curve[0].moves if fewest is None else fewest}."
        )
    # A plan with fewer moves belongs on this front even if another beats it in all four objectives.
    front: list[ScoredPlan] = [option.member for option in within]
    resized = merge_front([*front, *at_other_delays(within[-1].frame.local, within[-1].member)], scenario)
    front += [scored for scored in resized if scored not in front]
    front = [merged.expanded(timed(replanner.evaluator, scored)) for scored in front]
    points = tuple(
        CurvePoint(option.moves, option.member.objectives, replanner.fits(option)) for option in curve
    )
    run = Run(
        scenario,
        tuple(front),
        pick_index([scored.objectives for scored in front], scenario),
        PickRule(),
        settings,
        version("iiot-shard"),
        commands=(control.command,) if control.command else (),
        status=end_status(control, finished=not stopped()),
        baselines=_before(scenario, today),
        migration=Migration(today, max_moves, fewest, points, (), overlap),
    )
    return finish(run, out, check, control.workers)


def _condensed(merged: Merged, today: Assignment) -> Assignment:
    """Today's assignment for the merged scenario."""
    first = np.unique(merged.unit_of, return_index=True)[1]
    leaders = np.where(today.leaders < 0, -1, merged.unit_of[today.leaders])
    return replace(
        today, shard_of=today.shard_of[first], leaders=leaders, is_client=~votes_today(today)[first]
    )


def _before(scenario: Scenario, today: Assignment) -> tuple[Baseline, ...]:
    """Today's shards under the new figures, new nodes in the smallest; nothing if that is no plan."""
    shard_of, new = today.shard_of.copy(), today.shard_of < 0
    votes = np.where(new, must_vote(scenario), votes_today(today) & ~scenario.never_votes)
    sizes = np.bincount(shard_of[votes & ~new], minlength=len(today.shard_names))
    for node in np.flatnonzero(votes & new):
        shard_of[node] = sizes.argmin()
        sizes[shard_of[node]] += 1
    if sizes.min() < MIN_SHARD_SIZE:
        return ()
    shard_of[shard_of < 0] = sizes.argmin()
    leaders = np.where(votes[today.leaders], today.leaders, -1)
    whole = replace(today, shard_of=shard_of, leaders=leaders, is_client=None if votes.all() else ~votes)
    scored = Evaluator(scenario).score(complete(scenario, whole)[0])
    return (Baseline(scored.plan, scored.objectives, "current"),)
