"""The last touches to a front: idle members out, waits and p99 in, and picks confirmed on fresh draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from iiot_shard.model.evaluator import Evaluator, any_failure
from iiot_shard.model.limits import meets_limits, merit
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import Plan, ScoredPlan, alike
from iiot_shard.model.uncertainty import marked, with_spread
from iiot_shard.results.picker import PickRule, other_rule, pick_index, rule_of
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.goal import Goal
from iiot_shard.search.jobs import Member, as_member, standing
from iiot_shard.search.starts import dissolved
from iiot_shard.search.tuning import CORRECTIONS, FEW_DRAWS, SOME_DRAWS, TRIMS
from iiot_shard.threads import run_all


def trimmed(local: LocalSearch, member: Member, goal: Goal) -> Member:
    """The plan without the members and shards that may be clients, and that neither goal nor limits need."""
    scenario, tries = local.scenario, TRIMS
    while tries and not local.stopped() and not any((rank := standing(member, scenario, goal.best))[:2]):
        for plan in islice(_smaller(local, member.plan, goal), tries):
            tries -= 1
            if merit(local.evaluator.score(plan, p99=False).objectives, goal.best) >= merit(
                member.objectives, goal.best
            ):
                found = as_member(local, local.fitter.scored(plan))
                if standing(found, scenario, goal.best)[:3] <= rank[:3]:
                    member = found
                    break
        else:
            break
    return member


def _smaller(local: LocalSearch, plan: Plan, goal: Goal) -> Iterator[Plan]:
    """The plan less a shard, then less up to three of a shard's dearest members, then less any one."""
    scenario, evaluator = local.scenario, local.evaluator
    members = [plan.members(shard) for shard in range(plan.shards)]
    failures = np.array([evaluator.failure_probability(nodes) for nodes in members])
    for shard, nodes in enumerate(members):
        if scenario.may_be_client[nodes].all() and (fewer := dissolved(local, plan, shard)):
            yield local.fitter.fit(fewer, goal).plan
        spare = nodes[scenario.may_be_client[nodes] & (nodes != plan.leaders[shard])]
        spare = spare[np.lexsort((-scenario.risk[spare], -scenario.cost[spare]))]
        for going in (*combinations(spare[:6], 3), *combinations(spare[:4], 2), *combinations(spare, 1)):
            staying, after = np.setdiff1d(nodes, going), failures.copy()
            if len(staying) >= MIN_SHARD_SIZE:
                after[shard] = evaluator.failure_probability(staying)
                if any_failure(after) <= goal.bound("sip"):
                    yield replace(plan, is_client=~plan.voting | np.isin(np.arange(scenario.size), going))


def timed(evaluator: Evaluator, scored: ScoredPlan) -> ScoredPlan:
    """The plan with batch waits and p99, which the search works out only where there is a deadline."""
    if scored.objectives.figure("p99_ms") is not None:
        return scored
    found = evaluator.with_waits(scored.plan)
    drawn = {key: value for key, value in scored.objectives.figures().items() if key in ("holds", "tp_low")}
    return replace(scored, plan=found.plan, objectives=found.objectives.having(**drawn))


def confirmed(
    scenario: Scenario,
    front: Sequence[ScoredPlan],
    rule: PickRule | None = None,
    chosen: int | None = None,
    workers: int | None = None,
) -> list[ScoredPlan]:
    """The front with `holds` and `tp_low` from fresh draws.

    Each plan that is within the limits at the stated inputs gets a few draws. The plan at index `chosen`, or
    else the rule's pick and its alternative, get many. One that looked best by luck then loses its place.
    """
    if scenario.uncertainty is None:
        return list(front)
    merged = Merged(scenario, alike(scored.plan for scored in front))
    evaluator, stated = Evaluator(merged.scenario), replace(scenario, uncertainty=None)

    def drawn(scored: ScoredPlan, draws: int | None) -> ScoredPlan:
        if draws is None:  # Just as `evaluate` draws it.
            return with_spread(Evaluator(scenario), scored)
        return replace(scored, objectives=with_spread(evaluator, merged.condensed(scored), draws).objectives)

    plans = run_all(
        lambda s: drawn(s, FEW_DRAWS) if meets_limits(s.objectives, stated) else marked(s, None),
        front,
        workers,
    )
    rules = [rule_of(scenario, rule), *filter(None, [other_rule(scenario, rule)])] if chosen is None else []
    # A plan that the search drew many times must not be lost to a few unlucky draws.
    first = sorted(
        {pick_index([s.objectives for s in front], scenario, each) for each in rules} or {chosen or 0}
    )
    looks = dict.fromkeys(first, 2)
    for index, scored in zip(first, run_all(lambda at: drawn(front[at], None), first, workers), strict=True):
        plans[index] = scored
    misses = 0  # Once the likeliest plans have failed, only the nearest is worth more draws.
    for each in rules:
        while looks.get(index := pick_index([s.objectives for s in plans], scenario, each), 0) < 2:
            misses += not meets_limits(plans[index].objectives, scenario)
            looks[index] = 2 if misses > 2 * CORRECTIONS else looks.get(index, 0) + 1
            plans[index] = drawn(front[index], SOME_DRAWS if looks[index] == 1 else None)
            if misses > 2 * CORRECTIONS:
                break
    return plans
