"""What a cut did, read from the moments at which transactions were committed."""

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.model.outages import DOWN
from iiot_shard.model.plan import Plan
from iiot_shard.simulation.outcome import CutFigures, PartFigures
from iiot_shard.simulation.partition import Partition
from iiot_shard.simulation.traffic import Transactions

JUDGED = 0.8  # of the cut. What is submitted later may be under way at the repair though nothing is wrong.


def _name(part: int, parts: int) -> str:
    return "the rest" if not part else f"cut off {part}" if parts > 2 else "cut off"


def cut_figures(
    plan: Plan, partition: Partition, transactions: Transactions, first_ms: Floats, final_ms: Floats
) -> CutFigures:
    """`first_ms` holds each transaction's first commit in its own shard, and in its second."""
    start_ms, end_ms, submitted_ms = partition.start_ms, partition.end_ms, transactions.submitted_ms
    judged = (start_ms <= submitted_ms) & (submitted_ms < start_ms + JUDGED * (end_ms - start_ms))
    went_on = judged & (first_ms[0] < end_ms)
    source_part, shard = partition.part_of[transactions.source], plan.shard_of[transactions.source]
    nodes = np.bincount(partition.part_of[partition.part_of != DOWN], minlength=2).tolist()
    split = np.count_nonzero(nodes) > 1
    parts = []
    for part in np.flatnonzero(nodes).tolist():
        mine = went_on & (source_part == part)
        submitted, committed = int((judged & (source_part == part)).sum()), int(mine.sum())
        parts.append(
            PartFigures(
                name=_name(part, len(nodes)) if split else "all that run",
                nodes=nodes[part],
                submitted=submitted,
                committed=committed,
                went_on=committed / submitted if submitted else None,
                longest_wait_ms=float((first_ms[0] - submitted_ms)[mine].max()) if committed else None,
                relays_held=int((first_ms[1, mine] >= end_ms).sum()),
            )
        )
    recovered_ms = float(final_ms[submitted_ms < end_ms].max(initial=end_ms))
    return CutFigures(
        name=partition.name,
        start_s=start_ms / 1000,
        duration_s=(end_ms - start_ms) / 1000,
        nodes_down=int((partition.part_of == DOWN).sum()),
        parts=tuple(parts),
        stopped_shards=tuple(plan.shard_names[s] for s in np.setdiff1d(shard[judged], shard[went_on])),
        recovery_ms=recovered_ms - end_ms if np.isfinite(recovered_ms) else None,
    )
