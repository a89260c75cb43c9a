"""Margins for estimated inputs: the bad day that the search plans for, and what the draws then allow."""

from dataclasses import replace
from math import ceil, exp, sqrt

import numpy as np
from scipy.special import ndtri

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.tables import set_risks
from iiot_shard.model.uncertainty import MOST_DRAWS, Draws
from iiot_shard.scenario.settings import Uncertainty
from iiot_shard.search.goal import Goal

# Of the draws that may fail, the part left to risk. A margin on risk costs shards, so it gets the most.
RISK_SHARE = 0.7
STEEPNESS = (
    3.5  # over sigma. A margin of about half a sigma steers best: larger ones cost more than they save.
)
KEEP_UP_ODDS = 20.0  # that no member of a shard is slower than it is taken to be
QUORUM_SIGMAS = 1.0
LOSS_SIGMAS = 1.2
SPARE_ERRORS = 1.5  # The search aims so many standard errors of the fresh draws above the confidence.


def cautious_inputs(evaluator: Evaluator, uncertainty: Uncertainty) -> Evaluator:
    """The scenario on a bad day: higher risks and latencies, and rounds with a margin for slow members."""
    planner, stated = evaluator.editable(), evaluator.tables
    nodes, constants = planner.tables.nodes, planner.tables.constants
    factor = exp(-ndtri(RISK_SHARE * (1 - uncertainty.confidence)) * uncertainty.risk)
    set_risks(nodes, stated.nodes["risk"] * factor, stated.nodes["group_risk"] * factor)
    planner.tables.latency_ms[:] *= exp(uncertainty.latency)
    constants["span_ms"] *= exp(uncertainty.latency)
    if uncertainty.verify_per_s:
        constants["steepness"] = steepness = STEEPNESS / max(uncertainty.verify_per_s, 0.05)
        constants["usual_check_ms"] = usual_ms = np.median(nodes["check_ms"][~evaluator.scenario.never_votes])
        constants["keep_up_odds"], constants["quorum_sigmas"] = KEEP_UP_ODDS, QUORUM_SIGMAS
        nodes["lateness_odds"] = np.exp(np.clip(steepness * np.log(nodes["check_ms"] / usual_ms), -300, 300))
    return planner


def cautious_goal(goal: Goal, uncertainty: Uncertainty) -> Goal:
    """The goal on that bad day."""
    loss = (1 - goal.min_survival) * exp(-LOSS_SIGMAS * uncertainty.tx_per_s)
    return replace(
        goal,
        min_survival=1 - loss if goal.min_survival else 0.0,
    )


def room_in_td(draws: Draws, goal: Goal) -> float:
    """The factor by which TD could grow before too few draws kept the goal's limit on it.

    TD gets all the failing draws that the other limits leave.
    """
    count, failing = len(draws.figures["tp"]), 1 - draws.confidence
    share = draws.confidence + min(SPARE_ERRORS * sqrt(failing / MOST_DRAWS), failing / 2)
    td_ms = np.sort(draws.figures["td_ms"][draws.keeping(but="max_td_ms")])
    if len(td_ms) < (needed := ceil(share * count)):  # No TD would be enough.
        td_ms, needed = np.sort(draws.figures["td_ms"]), ceil((1 - failing / 4) * count)
    return float(goal.max_td_ms / td_ms[needed - 1])
