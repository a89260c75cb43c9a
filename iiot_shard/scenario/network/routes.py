"""The links that a message crosses between two sites: those of the path of least latency."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from iiot_shard.arrays import Floats, Ints
from iiot_shard.identity import once_for

if TYPE_CHECKING:
    import networkx as nx

_SOURCES_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class Routes:
    """Directed links, two for each link of the topology, and the way from each site of the scenario."""

    vertices: tuple[str, ...]
    """All sites of the topology, with or without nodes."""
    vertex_of: Ints
    """For each site of the scenario an index into `vertices`."""
    tail: Ints
    head: Ints
    """For each directed link, the vertex that it leaves and the one that it reaches."""
    latency_ms: Floats
    usable_mbps: Floats
    """Infinite where the link has no limit."""
    last: NDArray[np.int32]
    """[site of the scenario, vertex]: the last link of the path; -1 at its start, or without a path."""

    def path(self, site_a: int, site_b: int) -> list[int]:
        """The directed links from one site of the scenario to another, in the order of travel."""
        links, vertex = [], self.vertex_of[site_b]
        while (link := int(self.last[site_a, vertex])) >= 0:
            links.append(link)
            vertex = self.tail[link]
        return links[::-1]


@once_for
def find_routes(topology: nx.Graph[str], sites: tuple[str, ...], usable_share: float) -> Routes:
    """One Dijkstra run a site. Ties depend on the order of the sites alone, so a stored run routes alike."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    position = {site: index for index, site in enumerate(topology)}
    size = len(position)
    links = sorted(
        (position[start], position[end], data["latency_ms"], data.get("bandwidth_mbps", np.inf))
        for start, neighbours in topology.adjacency()
        for end, data in neighbours.items()
    )
    tails, heads, latency_ms, bandwidth_mbps = np.array(links, dtype=np.float64).reshape(-1, 4).T.copy()
    tail, head = tails.astype(np.int64), heads.astype(np.int64)
    graph = csr_array((latency_ms, (tail.astype(np.int32), head.astype(np.int32))), shape=(size, size))
    vertex_of = np.array([position[site] for site in sites], dtype=np.int64)
    keys = tail * size + head
    last = np.empty((len(sites), size), dtype=np.int32)
    for start in range(0, len(sites), _SOURCES_AT_ONCE):
        part = slice(start, start + _SOURCES_AT_ONCE)
        before = dijkstra(graph, indices=vertex_of[part], return_predecessors=True)[1].astype(np.int64)
        last[part] = np.where(before < 0, -1, np.searchsorted(keys, before * size + np.arange(size)))
    return Routes(tuple(position), vertex_of, tail, head, latency_ms, bandwidth_mbps * usable_share, last)
