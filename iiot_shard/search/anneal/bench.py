"""All that one annealing run works on, in the form that the compiled steps read."""

from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Records
from iiot_shard.model.tables import SHARD, Layout, Tables
from iiot_shard.search.anneal.rule_tables import Placement

# The uniform numbers that each step draws.
NODE, KIND, LUCK, WAY, PARTNER, GOING, COMING, LEAD, DRAWS = range(9)

SIDE = np.dtype([("shard", np.int64), ("reseated", np.int64)])  # reseated: its members or leader change
CHANGE = np.dtype([("node", np.int64), ("shard", np.int64), ("votes", np.int64), ("target", np.int64)])
STEP = np.dtype(
    [
        ("leader", np.int64),  # the node that takes the lead, or -1
        ("sides", np.int64),  # how many shards change
        ("changes", np.int64),  # how many nodes
        ("moves", np.int64),  # the plan's after the step, as are the hazard and the loss
        ("hazard", float),
        ("loss", float),
        ("allowance", float),  # the rise in energy up to which the step is kept
        ("rise", float),  # as far as it is known
        ("mends", np.int64),  # whether it might mend a broken rule, which no guess foresees
    ]
)
ERROR = np.dtype([("mean", float), ("count", float)])  # by how much steps have come out better than expected
GUESSED, WEIGHED = 0, 1
TOTAL, TRIAL = -1, -3  # rows of `Bench.lost` after the shards': the plan's, and the first of the two sides'
SPARED, STRUCK = 0, 1


class Bench(NamedTuple):
    """A plan under annealing. Those from `step` on hold the step on trial, which has one or two sides."""

    tables: Tables
    layout: Layout
    placement: Placement
    prices: Records
    reach: Floats
    field: Floats
    lost: Floats
    """By shard, outage and part: the share of the part's traffic that stops."""
    kinds: Ints
    """Rows of how many members go and how many come back. 0 and 0 is a new leader."""
    by_speed: Ints
    """Laid out as `layout.members`: each shard's members, the slowest first."""
    errors: Records
    """Of the rise of a step once it is GUESSED, and once it is WEIGHED."""
    step: Records
    sides: Records
    trial: Records
    seats: Ints
    ranked: Ints
    changes: Records
    """Each changed node, with the shard and the role that it had."""


def set_up(tables: Tables, layout: Layout, placement: Placement, prices: Records, kinds: Ints) -> Bench:
    """A bench with its scratch space."""
    reach, field = np.empty((2, len(tables.flow_start) - 1, len(tables.latency_ms)))
    lost, most = (
        np.zeros((len(layout.shards) - TRIAL, len(placement.outages), 2)),
        2 * layout.shards["room"].max() + 8,
    )
    trial = (
        np.zeros(1, STEP),
        np.zeros(2, SIDE),
        np.zeros(2, SHARD),
        np.zeros((2, most), np.int64),
        np.zeros((2, most), np.int64),
        np.zeros(most, CHANGE),
    )
    by_speed, errors = _by_speed(layout, placement), np.zeros(2, ERROR)
    return Bench(tables, layout, placement, prices, reach, field, lost, kinds, by_speed, errors, *trial)


def _by_speed(layout: Layout, placement: Placement) -> Ints:
    order = np.argsort(
        (2 * layout.shard_of + ~layout.votes) * len(layout.votes) + placement.ties["speed_rank"]
    )
    spare, listed = layout.shards["room"] - layout.shards["headcount"], np.zeros_like(layout.members)
    listed[np.arange(len(order)) + (np.cumsum(spare) - spare)[layout.shard_of[order]]] = order
    return listed
