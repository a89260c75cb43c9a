"""A plan as the rows of an assignment."""

from math import isnan

import numpy as np

from iiot_shard.model.plan import Plan
from iiot_shard.scenario.inventory.assignment import ASSIGNMENT_HEADER, WAIT_HEADER
from iiot_shard.scenario.scenario import Scenario

Rows = list[tuple[str | int | float, ...]]


def assignment_header(plan: Plan) -> tuple[str, ...]:
    """The columns of `assignment_rows`."""
    return (*ASSIGNMENT_HEADER, *[WAIT_HEADER] * (plan.batch_wait_ms is not None))


def shard_cells(plan: Plan) -> Rows:
    """For each shard, the cells that follow the role in each of its rows."""
    blocks = plan.block_txs.tolist()
    if plan.batch_wait_ms is None:
        return [(block,) for block in blocks]
    waits = ["" if isnan(wait) else wait for wait in plan.batch_wait_ms.tolist()]
    return list(zip(blocks, waits, strict=True))


def assignment_rows(scenario: Scenario, plan: Plan) -> Rows:
    """Shard by shard, in the inventory's order."""
    roles = np.where(plan.voting, "replica", "client").tolist()
    for leader in plan.leaders:
        roles[leader] = "leader"
    names, settings, order = plan.shard_names, shard_cells(plan), np.argsort(plan.shard_of, kind="stable")
    return [
        (scenario.node_ids[node], names[shard], roles[node], *settings[shard])
        for node, shard in zip(order.tolist(), plan.shard_of[order].tolist(), strict=True)
    ]
