"""What a committee asks about a plan, in a few words each. The terminal and the report both lead with it."""

from math import inf
from typing import NamedTuple

import numpy as np

from iiot_shard.model.control import to_break, too_few_values
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import FIGURES, Figure, cost_text, shown, sip_text, tp_text, years_text
from iiot_shard.model.limits import bounded_by, limits_of
from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.model.rules import leaving_tx_per_s
from iiot_shard.results.losses import holders, losses, spreading_text
from iiot_shard.results.migration import choose
from iiot_shard.results.picker import PickRule, alternative_index, other_rule
from iiot_shard.results.run import Run
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario

RANKS = ("Largest risk", "Next risk")
_ALWAYS = ("tp", "td_ms", "p99_ms", "sip")
_ENDS = {
    "disk": ("A disk is full", "the disk of {node}, in shard {shard}, is full"),
    "throughput": ("The peak is over its throughput", "the peak outgrows its throughput{where}"),
    "deadline": ("It misses the deadline", "it misses the deadline at the peak{where}"),
}


class Answer(NamedTuple):
    """A question, its answer in a word or two, and a sentence more."""

    question: str
    short: str
    remark: str


def answers(run: Run, evaluator: Evaluator) -> list[Answer]:
    """What to run, what it costs, how long it lasts, and what else there is."""
    return [*plan_answers(evaluator, run.plan), _alternative(run)]


def plan_answers(evaluator: Evaluator, plan: Plan) -> list[Answer]:
    """Those that need no front."""
    scenario, members = evaluator.scenario, counted(int(plan.voting.sum()), "member")
    sites = counted(len(np.unique(scenario.site_of[plan.voting])), "site")
    clients = int((~plan.voting).sum())
    nodes = f"{members} at {sites}" + (f", and {counted(clients, 'client')}." if clients else ".")
    cost = Answer("Cost", members, "The scenario gives no costs, so each member counts 1.")
    if scenario.has_costs:
        total = cost_text(float(scenario.cost[plan.voting].sum()))
        cost = Answer("Cost", total, f"For {members}, in the scenario's own currency and period.")
    return [Answer("What to run", counted(plan.shards, "shard"), nodes), cost, _lifetime(evaluator, plan)]


def _lifetime(evaluator: Evaluator, plan: Plan) -> Answer:
    scenario, life = evaluator.scenario, evaluator.lifetime(plan)
    has_disks, question = bool((scenario.disk_gb[plan.voting] < inf).any()), "How long it lasts"
    if life.cause is None and not has_disks and not scenario.growth:
        return Answer(question, "Not known", "The scenario gives no growth and no disk sizes.")
    given = (
        f"Traffic grows {100 * scenario.growth:.3g}% a year." if scenario.growth else "No growth is given."
    )
    given += " Disks are not counted." * (not has_disks)
    if life.cause is None:
        return Answer(question, years_text(inf).capitalize(), given)
    now, later = _ENDS[life.cause]
    if not life.years:
        return Answer(question, years_text(0), f"{now} already.")
    where = f", first in shard {life.shard}" if life.shard else f", first on the link {life.node}"
    end = later.format(node=life.node, shard=life.shard, where=where * bool(life.shard or life.node))
    return Answer(question, years_text(life.years), f"Then {end}. {given}")


def alternative(run: Run) -> tuple[PickRule, int] | None:
    """The rule and the index of the plan to show beside the pick: the cheapest, or else the fastest."""
    index = alternative_index([scored.objectives for scored in run.front], run.scenario, run.rule)
    rule = other_rule(run.scenario, run.rule)
    fixed = run.own_design or (run.migration and run.migration.quiet)
    if rule is None or index is None or fixed:
        return None
    # Another plan of the pick's cost is no cheaper, though the rule's ties may go to it.
    level = rule.name == "cheapest" and run.front[index].objectives.figure("cost") == run.objectives.figure(
        "cost"
    )
    return rule, run.pick_index if level and run.meets_limits else index


def rules_pick(run: Run, rule: PickRule) -> int:
    """The index of a rule's choice. The run's own rule may have passed over plans that failed their check."""
    if rule == run.rule:
        return run.pick_index
    return choose(run.front, run.scenario, rule, run.migration)


def superlative(rule: PickRule) -> str:
    """What to call the pick of `cheapest` or `max-throughput`."""
    return "cheapest" if rule.name == "cheapest" else "fastest"


def _alternative(run: Run) -> Answer:
    if not (found := alternative(run)):
        if run.own_design:
            return Answer("Alternative", "Not searched", "To search, give this design to plan --current.")
        if not run.scenario.may_be_client.any():
            why = "Every plan has the same members. With may_be_client, the search can choose fewer."
            return Answer("Alternative", "None cheaper", why)
        if run.objectives.figure("cost") is None:
            return Answer("Alternative", "Not known", "This run stored no costs. The command pick adds them.")
        return Answer("Alternative", "None", "No plan that was found meets the limits.")
    index, word = found[1], superlative(found[0])
    other, own = run.front[index], run.objectives
    cost, own_cost = other.objectives.figure("cost") or 0.0, own.figure("cost") or 0.0
    if index == run.pick_index:
        return Answer("Alternative", "None", f"It is also the {word} plan found within the limits.")
    members = counted(int(other.plan.voting.sum()), "member")
    price = f"costs {cost_text(cost)}" if run.scenario.has_costs else f"has {members}"
    price += f" ({cost / own_cost - 1:+.0%})" if own_cost else ""
    speed = f"{tp_text(other.objectives.tp)} ({other.objectives.tp / own.tp - 1:+.0%})"
    return Answer(f"{word.capitalize()} alternative", f"Plan {index + 1}", f"It {price} and carries {speed}.")


def largest_risks(scenario: Scenario, plan: Plan, sip: float) -> list[str]:
    """The largest remaining risk, and the next if one party or one loss is enough for it too.

    First comes a takeover by one party that SIP does not count, since no limit bounds it. Then comes the loss
    that stops most elsewhere, then a takeover by one party that SIP counts, and last SIP itself.
    """
    if len(scenario.sites) == 1:
        return [f"All nodes are at one site, so its loss or takeover ends every shard. {_sip_risk(sip)}"]
    found, worst = holders(scenario, plan), losses(scenario, plan)[:1]
    uncounted = [
        f"{holder.text} The risk figure, SIP, leaves this out." for holder in found if not holder.probability
    ]
    known = sorted((holder for holder in found if holder.probability), key=lambda holder: -holder.probability)
    ranked = [
        *uncounted[:1],
        *(spreading_text(loss) for loss in worst if loss.stopped_share),
        *(f"{holder.text} SIP counts that, at {_odds(holder.probability)}." for holder in known[:1]),
    ]
    return ranked[: len(RANKS)] or [f"{_sip_risk(sip)} No loss of one site or link stops traffic elsewhere."]


def _sip_risk(sip: float) -> str:
    return f"The chance that malicious members take a shard in one epoch is {_odds(sip)}."


def _odds(probability: float) -> str:
    return odds_text(probability) or sip_text(probability)


def odds_text(probability: float) -> str:
    """Such as "about 1 in 3,700"; nothing where that would be no easier to read."""
    return f"about 1 in {float(f'{1 / probability:.2g}'):,.10g}" if 1e-9 < probability < 0.5 else ""


def takeovers_text(scenario: Scenario, plan: Plan) -> str:
    """`to_break` in a sentence."""
    parts = []
    for column, found in to_break(scenario, plan).items():
        named = ", ".join(found.values[:3]) + ", ..." * (found.count > 3)
        parts.append(f"{column} {found.count} ({named}: shard {found.shard})")
    return f"{'; '.join(parts)}."


def remarks(evaluator: Evaluator, plan: Plan) -> list[str]:
    """What no plan can do for its users."""
    scenario, found = evaluator.scenario, too_few_values(evaluator.scenario)
    found = found if len(scenario.sites) > 1 else [text for text in found if " of site," not in text]
    if leaving := leaving_tx_per_s(scenario, plan):
        found.append(
            f"{tp_text(leaving)} leave a set of keep_within: they have a partner outside it, and commit in "
            "the partner's shard too."
        )
    if scenario.protocol.engine == "fabric" and (relayed := relayed_tx_per_s(evaluator, plan)):
        found.append(
            f"Fabric does not relay between channels: your application must, for {tp_text(relayed)} "
            f"({relayed / scenario.offered_tx_per_s:.1%} of today's traffic)."
        )
    return found


def relayed_tx_per_s(evaluator: Evaluator, plan: Plan) -> float:
    """The offered traffic that goes from one shard to another."""
    between = evaluator.traffic(plan)[~np.eye(plan.shards, dtype=bool)]
    return float(between.sum()) * evaluator.scenario.offered_tx_per_s


def deciding_figures(found: Objectives, scenario: Scenario) -> list[tuple[Figure, float]]:
    """Throughput, the times, SIP, and each other figure that has a limit."""
    limited = {bounded_by(key).key for key in limits_of(scenario)}
    keys = dict.fromkeys((*_ALWAYS, *(key for key in FIGURES if key in limited)))
    known = {figure.key: (figure, value) for figure, value in shown(found)}
    return [known[key] for key in keys if key in known]
