"""The time from submission to finality under a load, and the batch waits. See docs/model.md."""

from iiot_shard.model.latency.loaded import LoadedPlan, Scorer
from iiot_shard.model.plan import Plan


def percentiles(evaluator: Scorer, plan: Plan, tx_per_s: float) -> tuple[float, float]:
    """The p50 and p99 in ms, with Poisson arrivals. Both are infinite if a backlog would grow without end."""
    return loaded_plan(evaluator, plan).percentiles(plan.batch_wait_ms, tx_per_s)


def steady_up_to(evaluator: Scorer, plan: Plan) -> float:
    """The load up to which the plan's batch waits swamp no member and no link. It is at most TP."""
    return loaded_plan(evaluator, plan).steady_up_to(plan.batch_wait_ms)


def loaded_plan(evaluator: Scorer, plan: Plan) -> LoadedPlan:
    """The plan, ready to answer for any waits and any load."""
    layout = evaluator.laid_out(plan)
    return LoadedPlan(
        evaluator, layout, evaluator.objectives(layout, evaluator.weigh(layout, shared=False)).tp
    )
