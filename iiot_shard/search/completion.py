"""The leaders and block sizes that an assignment leaves open."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.goal import users_goal
from iiot_shard.search.jobs import generator
from iiot_shard.search.starts import with_leaders

_STEPS = 4096


def complete(scenario: Scenario, given: Assignment) -> tuple[Plan, tuple[str, ...]]:
    """Choose the missing leaders and block sizes for the highest TP within the TD limit."""
    led, sized = given.leaders >= 0, given.block_txs > 0
    plan = Plan(
        given.shard_of,
        given.leaders,
        given.block_txs,
        given.shard_names,
        given.is_client,
        given.batch_wait_ms,
    )
    if led.all() and sized.all():
        return plan, ()
    local, goal = LocalSearch(Evaluator(scenario)), users_goal(scenario)
    start = with_leaders(local, given.shard_of, is_client=~plan.voting)
    start = replace(start, leaders=np.where(led, given.leaders, start.leaders))
    tuned = local.tune_leaders(start, goal, generator(0), held=led).plan
    blocks = _blocks_around(local, tuned, given.block_txs) if sized.any() else tuned.block_txs
    chosen = [
        f"{what} of {counted(int((~known).sum()), 'shard')}"
        for what, known in (("the leaders", led), ("the block sizes", sized))
        if not known.all()
    ]
    aim = "the highest TP" + (" within the TD limit" if scenario.limits.max_td_ms else "")
    note = f"The assignment leaves open {' and '.join(chosen)}. They were chosen for {aim}."
    return replace(plan, leaders=tuned.leaders, block_txs=blocks), (note,)


def _blocks_around(local: LocalSearch, plan: Plan, given: Ints) -> Ints:
    """The given block sizes, and the others as large as the TD limit then allows."""
    goal = users_goal(local.scenario)
    limit_ms = goal.bound("td_ms")

    def blocks(share: float) -> Ints:
        fitted = local.fitter.fit(plan, goal.having(td_ms=limit_ms * share))
        return np.where(given > 0, given, fitted.plan.block_txs)

    def too_slow(step: int) -> bool:
        return (
            local.evaluator.score(replace(plan, block_txs=blocks(step / _STEPS))).objectives.td_ms > limit_ms
        )

    return blocks(max(bisect_left(range(1, _STEPS + 1), True, key=too_slow), 1) / _STEPS)
