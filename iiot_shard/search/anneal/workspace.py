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
        ("allowance", float),  # the rise in energy up to which the step is kept
        ("rise", float),  # as far as it is known
        ("unforeseen", np.int64),  # whether it may gain in a way that no guess shows
    ]
)
ERROR = np.dtype([("mean", float), ("count", float)])  # by how much steps have come out better than expected
GUESSED, WEIGHED = 0, 1
PLAN, TRIAL = -1, -3  # rows after the shards': the whole plan's, and the first of the two sides'
STOPPED, STRANDED = 0, 1


class Workspace(NamedTuple):
    """A plan under annealing. Those from `step` on hold the step on trial, which has one or two sides."""

    tables: Tables
    layout: Layout
    placement: Placement
    kinds: Ints
    """Rows of how many members go and how many come back. 0 and 0 is a new leader."""
    rates: Records
    bounds: Records
    weights: Floats
    """By bound and node."""
    totals: Floats
    """By shard and bound: the sum or the largest of the nodes' weights."""
    terms: Floats
    """By shard and bound: what the shard adds to the bound's value."""
    lost: Floats
    """By shard and part: the share of the part's traffic that stops, and that times the seats lacking."""
    reach: Floats
    field: Floats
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


def workspace(
    tables: Tables,
    layout: Layout,
    placement: Placement,
    kinds: Ints,
    rates: Records,
    bounds: Records,
    weights: Floats,
) -> Workspace:
    """These parts, with their scratch space."""
    rows, most = len(layout.shards) - TRIAL, 2 * layout.shards["room"].max() + 8
    totals, terms = np.zeros((2, rows, len(bounds)))
    reach, field = np.empty((2, len(tables.flow_start) - 1, len(tables.latency_ms)))
    seats, ranked = np.zeros((2, 2, most), np.int64)
    order = np.lexsort((placement.ties["speed_rank"], 2 * layout.shard_of + ~layout.votes))
    spare, by_speed = layout.shards["room"] - layout.shards["headcount"], np.zeros_like(layout.members)
    by_speed[np.arange(len(order)) + (np.cumsum(spare) - spare)[layout.shard_of[order]]] = order
    sums = (
        totals,
        terms,
        np.zeros((rows, len(placement.parts), 2)),
        reach,
        field,
        by_speed,
        np.zeros(2, ERROR),
    )
    trial = np.zeros(1, STEP), np.zeros(2, SIDE), np.zeros(2, SHARD), seats, ranked, np.zeros(most, CHANGE)
    return Workspace(tables, layout, placement, kinds, rates, bounds, weights, *sums, *trial)
