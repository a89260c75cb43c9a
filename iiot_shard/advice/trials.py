"""What holds a plan back, found by trying changes to its scenario.

Each change gets a short search that starts from the best plan, so its figures are those of a real plan, and a
full search can only better them. All trials together take a fixed part of what a `plan` takes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import sqrt

import numpy as np

from iiot_shard.advice.changes import (
    Proposal,
    limit_cause,
    proposals,
    rounded_down,
    span_text,
)
from iiot_shard.errors import InputError
from iiot_shard.model.collisions import collisions
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.exposure import risk_columns, with_risks
from iiot_shard.model.figures import FIGURES, sip_text
from iiot_shard.model.limits import bounded_by, distance, meets_limits, merit, with_nearby_limits
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan, alike
from iiot_shard.model.rules import shard_count_range
from iiot_shard.results.advice import Advice, Change
from iiot_shard.results.picker import PickRule, pick_index, rule_of
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.evolve.reshaping import recount
from iiot_shard.search.finishing import timed
from iiot_shard.search.goal import Goal, users_goal
from iiot_shard.search.jobs import Job, Member, generator, standing
from iiot_shard.search.starts import repair, start_plan
from iiot_shard.search.tuning import ADVICE_PASSES, COOL, LARGE_FLEET, WARM, WORTH
from iiot_shard.threads import run_all

LARGE_SHARE = 3  # A change of roles or limits gets this many times the passes of a small change.
ALMOST = 0.7  # A smaller change wins with this part of a larger one's gain.
NEARER = 0.7  # A change that misses the limits is worth a mention within this part of today's distance.
SHOWN, BISECTIONS = 4, 20
_STREAM = 2**31 + 1


@dataclass(frozen=True)
class _Trial:
    change: Change
    cause: str
    shortfall: float


def advise(
    scenario: Scenario,
    front: Sequence[ScoredPlan],
    seed: int,
    effort: float = 1.0,
    workers: int | None = None,
    rule: PickRule | None = None,
) -> Advice:
    """The cause and the best changes, beside the plan that is best in the rule's figure."""
    rule = rule_of(scenario, rule)
    rule = PickRule() if rule.best == "tp" else rule
    best, aim = front[pick_index([scored.objectives for scored in front], scenario, rule)], rule.best
    safest = min(front, key=lambda scored: scored.objectives.sip)
    merged = Merged(scenario, alike([best.plan, safest.plan]))
    small, plan = merged.scenario, merged.condense(best.plan)
    too_risky = _lower_risks(small, merged.condense(safest.plan), front)
    # The unchanged scenario gets the same search, so that no change is credited with what luck finds.
    tried = [Proposal("limit", "", "", small, plan), *too_risky, *proposals(small, plan)]
    passes = ADVICE_PASSES * effort / (1 + ((~small.never_votes).sum() >= LARGE_FLEET))
    passes /= sum(LARGE_SHARE if proposal.regroups else 1 for proposal in tried)
    control, *found = run_all(partial(_try, aim, passes, seed), tried, workers)
    base = min(
        best.objectives, control or best.objectives, key=lambda it: (distance(it, scenario), -merit(it, aim))
    )
    trials = [_judged(p, result, base, aim) for p, result in zip(tried[1:], found, strict=True) if result]
    if meets_limits(best.objectives, scenario) and not scenario.uncertainty:
        trials += _looser_limits(scenario, front, best.objectives, rule)
    helpful = _one_of_each_kind([trial for trial in trials if _helps(trial, distance(base, scenario))])
    # More servers help around most causes, so they point to one only if nothing else helps.
    telling = sorted(helpful, key=lambda trial: trial.change.kind == "server")
    causes = [*collisions(scenario)[:1], *(one.cause for one in too_risky), *(one.cause for one in telling)]
    cause = causes[0] if causes else "None of the changes that were tried buys much."
    bound = Evaluator(small).bottleneck(plan)
    untaken = {proposal.kind for proposal in tried} - {trial.change.kind for trial in helpful}
    if bound.kind == "link" and "link" in untaken and not too_risky and aim == "tp":
        cause += f" The link {bound.name} bounds TP now, but wider links alone bought little in the trials."
    return Advice(cause, tuple(trial.change for trial in helpful[:SHOWN]))


def _try(best: str, passes: float, seed: int, proposal: Proposal) -> Objectives | None:
    """The best plan that a short search finds; None if it finds none that keeps the rules."""
    scenario = proposal.scenario
    try:
        counts = shard_count_range(scenario)
    except InputError:
        return None
    local, goal, rng = LocalSearch(Evaluator(scenario)), users_goal(scenario, best), generator(seed, _STREAM)
    start = repair(local, proposal.start.shard_of, rng, proposal.start)

    def improved(plan: Plan, share: float, heat: float, aim: Goal = goal) -> Member:
        return Job(lambda _: (plan, aim), passes * share, heat).run(local, rng)

    if proposal.regroups:
        plans, stated = (
            [start, *_other_counts(local, start, counts, rng)],
            replace(scenario, uncertainty=None),
        )
        # Draws of uncertain inputs are dear, so the shard count is chosen at a bad day's limits without them.
        aim = replace(goal, cautious=False)
        screened = (improved(plan, LARGE_SHARE / 2 / len(plans), WARM, aim) for plan in plans)
        start = min(screened, key=lambda member: standing(member, stated, best)).plan
    found = improved(start, LARGE_SHARE / 2, COOL) if proposal.regroups else improved(start, 1, COOL / 2)
    return None if found.excess else timed(local.evaluator, found).objectives


def _other_counts(local: LocalSearch, plan: Plan, counts: range, rng: np.random.Generator) -> Iterator[Plan]:
    """Fewer voters need fewer shards to be as safe, and lower risks allow more."""
    wanted = {round(plan.shards * factor) for factor in (0.3, 0.5, 0.75, 1.5)} | {
        plan.shards - 1,
        plan.shards + 1,
    }
    for shards in sorted({min(max(count, counts[0]), counts[-1]) for count in wanted} - {plan.shards}):
        near = abs(shards - plan.shards) == 1
        yield recount(local, plan, shards, rng) if near else start_plan(local, shards, "dealt", rng)


def _judged(proposal: Proposal, found: Objectives, best: Objectives, aim: str) -> _Trial:
    action, scenario = proposal.action, proposal.scenario
    if "min_survival" in action and (survival := found.figure("survival")) is not None:
        action += f", and accept a survival of {FIGURES['survival'].text(survival)}"
    gain, met = merit(found, aim) / merit(best, aim), meets_limits(found, scenario)
    change = Change(proposal.kind, action, found, met, proposal.setting, gain)
    return _Trial(change, proposal.cause, distance(found, scenario))


def _helps(trial: _Trial, shortfall: float) -> bool:
    """Beside a plan at this distance to the limits. A looser limit helps only if it is enough."""
    if shortfall:
        return trial.shortfall <= NEARER * shortfall * (trial.change.kind != "limit")
    return trial.change.meets_limits and trial.change.gain >= WORTH


def _one_of_each_kind(trials: list[_Trial]) -> list[_Trial]:
    """Best first. Of one kind the first is kept, unless a later one buys far more."""
    kept: dict[str, _Trial] = {}
    for trial in trials:
        key = trial.change.action if trial.change.kind == "limit" else trial.change.kind
        held = kept.setdefault(key, trial)
        much_more = held.change.gain - 1 < ALMOST * (trial.change.gain - 1)
        if (trial.shortfall, not much_more) < (held.shortfall, True):
            kept[key] = trial
    return sorted(kept.values(), key=lambda trial: (trial.shortfall, -trial.change.gain))


def _looser_limits(
    scenario: Scenario, front: Sequence[ScoredPlan], best: Objectives, rule: PickRule
) -> list[_Trial]:
    """For each limit, the least loosening under which a plan of the front is clearly better."""
    found, objectives = dict[str, tuple[float, _Trial]](), [scored.objectives for scored in front]
    for nearby in with_nearby_limits(scenario):
        key, value = next(
            item for item in vars(nearby.limits).items() if item not in vars(scenario.limits).items()
        )
        index = pick_index(objectives, nearby, rule)
        gain, step = (
            merit(objectives[index], rule.best) / merit(best, rule.best),
            abs(np.log(value / getattr(scenario.limits, key))),
        )
        if gain >= WORTH and meets_limits(objectives[index], nearby) and step < found.get(key, (np.inf,))[0]:
            action = f"Relax {key} to {value:.4g}, and take plan {index + 1}"
            change = Change("limit", action, objectives[index], True, f"[limits]\n{key} = {value:.4g}", gain)
            found[key] = step, _Trial(change, limit_cause(key), 0.0)
    return [trial for _, trial in found.values()]


def _lower_risks(scenario: Scenario, safest: Plan, front: Sequence[ScoredPlan]) -> list[Proposal]:
    """If no plan is safe enough, the highest cap on all risks under which the safest would be."""
    limits, evaluator = scenario.limits, Evaluator(scenario)
    bounds = {key: limit for key in ("max_sip", "max_lmn") if (limit := getattr(limits, key))}

    def safe(found: Objectives) -> bool:
        return all((found.figure(bounded_by(key).key) or 0) <= limit for key, limit in bounds.items())

    if any(safe(scored.objectives) for scored in front):
        return []
    low, high = 1e-12, 1.0
    for _ in range(BISECTIONS):
        middle = sqrt(low * high)
        capped = with_risks(scenario, most=middle)
        low, high = (
            (middle, high) if safe(Evaluator(capped).score(safest, p99=False).objectives) else (low, middle)
        )
    # Where risks are estimates, the cap has to leave room for their being higher.
    most = rounded_down(low / np.exp(2 * scenario.uncertainty.risk) if scenario.uncertainty else low)
    able, now = ~scenario.never_votes, evaluator.score(safest, p99=False).objectives
    nodes = scenario.risk[able & (scenario.risk > most)]
    kinds = [(nodes, f"of the {able.sum():,} nodes that may vote")]
    for shared in risk_columns(scenario):
        name = "of the groups" if shared.column == "group" else f"of the values of {shared.column}"
        kinds.append((shared.probability[shared.probability > most], name))
    whose = [f"{span_text(risks, True)} for {len(risks):,} {name}" for risks, name in kinds if len(risks)]
    cause = (
        f"The risks are too high for the limits: {', and '.join(whose)}. Even the safest plan found has a "
        f"SIP of {sip_text(now.sip)} and an LMN of {FIGURES['lmn'].text(now.lmn)}."
    )
    action = f"Bring every risk down to {span_text(np.array([most]), True)} or less"
    return (
        [Proposal("risk", action, cause, with_risks(scenario, most=most), safest, regroups=True)]
        if whose
        else []
    )
