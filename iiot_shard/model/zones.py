"""Nodes that some overlapping sets do not tell apart."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from iiot_shard.arrays import Ints


def zones(nodes: int, sets: Sequence[Ints]) -> tuple[Ints, csr_array]:
    """Each node's zone, and a table by [set, zone] with a 1 where the set holds the zone."""
    zone_of, count = np.zeros(nodes, np.int64), 1
    for chosen in sets:
        old, number = np.unique(zone_of[chosen], return_inverse=True)
        zone_of[chosen] = count + number
        count += len(old)
    kept, zone_of = np.unique(zone_of, return_inverse=True)
    rows = [np.unique(zone_of[chosen]) for chosen in sets]
    columns, starts = np.concatenate([np.empty(0, np.int64), *rows]), np.cumsum([0, *map(len, rows)])
    return zone_of, csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), len(kept)))
