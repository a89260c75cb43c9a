"""A new plan for a running fleet, with few moves."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import meets_limits
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import ScoredPlan
from iiot_shard.model.rules import must_vote
from iiot_shard.results import folder
from iiot_shard.results.baselines import Baseline
from iiot_shard.results.migration import CurvePoint, Migration, choose, votes_today
from iiot_shard.results.picker import PickRule, rule_of
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.run import Run
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.inventory.assignment import Assignment, AssignmentLike, read_assignment
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.completion import complete
from iiot_shard.search.finishing import timed
from iiot_shard.search.front import merge_front
from iiot_shard.search.goal import users_goal
from iiot_shard.search.jobs import at_other_delays, generator, no_plan_keeps_rules
from iiot_shard.search.replan.frames import Caps
from iiot_shard.search.replan.quieting import Judge, Option
from iiot_shard.search.replan.replanner import Replanner
from iiot_shard.search.rule_starts import any_membership
from iiot_shard.workflows.control import Control, end_status, stop_signal
from iiot_shard.workflows.evaluation import ScenarioLike, as_scenario
from iiot_shard.workflows.finishing import finish, log_notes

_FLAGS = {"moves": "--max-moves", "clients": "--max-client-moves"}


def replan(
    scenario: ScenarioLike,
    current: AssignmentLike,
    out: str | Path | None = None,
    *,
    max_moves: int | None = None,
    max_client_moves: int | None = None,
    rule: PickRule | None = None,
    overlap: bool = False,
    seed: int = 1,
    effort: float = 1.0,
    check: bool = True,
    control: Control | None = None,
) -> Run:
    """The plan that keeps the limits and rules with the least change to the `current` assignment.

    `max_moves` or `max_client_moves` above 0 buy the best plan by the `rule` that is so far away at most.
    With `overlap`, the moves are ordered for nodes that join their new shard before they leave the old one.
    """
    scenario, control = as_scenario(scenario), control or Control()
    settings, rule = SearchSettings(seed, effort, generations=1), rule_of(scenario, rule)
    scenario.require_numbers(rule.name)
    allowed = {key: n for key, n in (("moves", max_moves), ("clients", max_client_moves)) if n is not None}
    for name, most in (("max moves", max_moves), ("max client moves", max_client_moves)):
        if most is not None and most < 0:
            raise InputError(f"{name}: {most} is negative. Give 0 or more.")
    today = read_assignment(current, scenario, partial=True)
    log_notes(today.notes)
    stopped, goal = stop_signal(control), replace(users_goal(scenario, rule.best), drawn=False)
    judge = Judge(Evaluator(scenario), today, goal, stopped)
    replanner = Replanner(judge, settings, control.workers)
    if out is not None:
        folder.claim_for_another(Path(out))
    pick = replanner.search(allowed, control.progress or (lambda done, best_tp: None))
    if pick is None or pick.member.excess:
        raise _rules_broken(replanner, allowed, seed)

    curve = replanner.curve({"clients": max(pick.counts["clients"], max_client_moves or 0)})
    moves_only = {key: n for key, n in allowed.items() if key == "moves"}
    migration = Migration(
        today,
        max_moves,
        replanner.fewest("moves", {}),
        tuple(_point(judge, option) for option in curve),
        (),
        overlap or scenario.protocol.engine == "fabric",
        max_client_moves,
        replanner.fewest("clients", moves_only),
        quiet=not any(allowed.values()),
    )
    # A plan with fewer moves belongs on this front even if another beats it in all four objectives.
    front: list[ScoredPlan] = [o.member for o in curve if o.counts["moves"] < pick.counts["moves"]]
    front.append(pick.member)
    resized = merge_front([*front, *at_other_delays(judge.local, pick.member)], scenario)
    front += [timed(judge.evaluator, scored) for scored in resized if scored not in front]
    run = Run(
        scenario,
        tuple(front),
        choose(front, scenario, rule, migration),
        rule,
        settings,
        version("iiot-shard"),
        commands=(control.command,) if control.command else (),
        status=end_status(control, finished=not stopped()),
        baselines=_before(scenario, today),
        migration=migration,
    )
    return finish(run, out, check, control.workers)


def _point(judge: Judge, option: Option) -> CurvePoint:
    found = option.member.objectives
    return CurvePoint(
        option.counts["moves"], found, judge.fits(option) and meets_limits(found, judge.scenario)
    )


def _rules_broken(replanner: Replanner, allowed: Caps, seed: int) -> InputError:
    """The error for a re-plan that found no plan that keeps the rules within what is allowed."""
    scenario, nearest = replanner.scenario, replanner.best({}, replanner.judge.quietly)
    assert nearest
    if nearest.member.excess:
        any_membership(Merged(scenario).scenario, generator(seed))  # raises, if it proves that none exists
        return no_plan_keeps_rules(scenario, nearest.member.plan)
    needed = (
        f"{_FLAGS[key]} to {nearest.counts[key]}" for key in allowed if nearest.counts[key] > allowed[key]
    )
    within = (counted(n, "move" if key == "moves" else "client move") for key, n in allowed.items())
    return InputError(
        f"No plan within {' and '.join(within)} keeps the rules and every shard at {MIN_SHARD_SIZE} members. "
        f"Raise {' and '.join(needed)}."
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
