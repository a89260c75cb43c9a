"""Margins for estimated inputs: the bad day that the search plans for, and what the draws then allow."""

from dataclasses import replace
from functools import lru_cache
from math import ceil, exp, sqrt

import numpy as np
from scipy.special import ndtri

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.exposure import with_risks
from iiot_shard.model.latency.loaded import aimed_deadline_ms
from iiot_shard.model.uncertainty import MOST_DRAWS, Draws
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import Uncertainty
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.tuning import BOUND_SIGMAS, KEEP_UP_ODDS, RISK_SHARE, SPARE_ERRORS, STEEPNESS


def cautious_inputs(evaluator: Evaluator, uncertainty: Uncertainty) -> Evaluator:
    """The scenario on a bad day: higher risks and latencies, and rounds with a margin for slow members."""
    factor = exp(-ndtri(RISK_SHARE * (1 - uncertainty.confidence)) * uncertainty.risk)
    planner = Evaluator(with_risks(evaluator.scenario, factor)).editable()
    nodes, constants = planner.tables.nodes, planner.tables.constants
    planner.tables.latency_ms[:] *= exp(uncertainty.latency)
    constants["span_ms"] *= exp(uncertainty.latency)
    if uncertainty.verify_per_s:
        constants["steepness"] = steepness = STEEPNESS / max(uncertainty.verify_per_s, 0.05)
        constants["usual_check_ms"] = usual_ms = np.median(nodes["check_ms"][~evaluator.scenario.never_votes])
        constants["keep_up_odds"], constants["quorum_sigmas"] = KEEP_UP_ODDS, 1
        nodes["lateness_odds"] = np.exp(np.clip(steepness * np.log(nodes["check_ms"] / usual_ms), -300, 300))
    return planner


def cautious_goal(goal: Goal, uncertainty: Uncertainty) -> Goal:
    """The goal on that bad day."""
    traffic = exp(BOUND_SIGMAS * uncertainty.tx_per_s)
    # Half of the margin on speed is in the rounds, and a shard's load is the sum of many nodes' errors.
    tighter = {
        "survival": 1 - (1 - goal.bound("survival")) / traffic,
        "tp": goal.bound("tp") * exp(BOUND_SIGMAS * uncertainty.verify_per_s / 2),
        "years": goal.bound("years") * traffic**0.25,
    }
    return goal.having(**{key: bound for key, bound in tighter.items() if key in goal.bounds})


@lru_cache(maxsize=8)
def cautious_limits(scenario: Scenario) -> Scenario:
    """The scenario with the limits that a plan should keep on that day."""
    goal = cautious_goal(users_goal(scenario), scenario.uncertainty or Uncertainty())
    tighter = {"min_tp": goal.bound("tp"), "min_survival": goal.bounds.get("survival")}
    tighter["max_p99_ms"] = scenario.limits.max_p99_ms and aimed_deadline_ms(scenario)
    return replace(scenario, limits=scenario.limits.model_copy(update=tighter), uncertainty=None)


def room_in_td(draws: Draws, limit_ms: float) -> float:
    """The factor by which TD could grow before too few draws kept this limit on it.

    TD gets all the failing draws that the other limits leave.
    """
    count, failing = len(draws.figures["tp"]), 1 - draws.confidence
    share = draws.confidence + min(SPARE_ERRORS * sqrt(failing / MOST_DRAWS), failing / 2)
    td_ms = np.sort(draws.figures["td_ms"][draws.keeping(but="max_td_ms")])
    if len(td_ms) < (needed := ceil(share * count)):  # No TD would be enough.
        td_ms, needed = np.sort(draws.figures["td_ms"]), ceil((1 - failing / 4) * count)
    return float(limit_ms / td_ms[needed - 1])
