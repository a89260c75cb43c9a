"""Outages: how each one splits the nodes, and how much traffic goes on in the parts."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum
from iiot_shard.scenario.scenario import Outage, Scenario

DOWN = -1
ROUNDING = 1e-12  # of a shard's traffic; what is left of a subtraction that should give 0


def originated(scenario: Scenario) -> Floats:
    """The transactions a second that start at each node: its own, and its part of the flows."""
    nodes, sites, flows = scenario.size, len(scenario.sites), scenario.flows
    weight = np.ones(nodes) if scenario.weight is None else scenario.weight
    sent = np.bincount(flows.source, flows.tx_per_s, nodes + sites)
    share = weight / np.bincount(scenario.site_of, weight, sites)[scenario.site_of]
    return np.asarray(scenario.tx_per_s + sent[:nodes] + sent[nodes + scenario.site_of] * share)


def parts(scenario: Scenario, outage: Outage) -> Ints:
    """Each node's part: 1 if the outage cuts it off, DOWN if it stops, and else 0."""
    part_of = np.zeros(scenario.size, np.int64)
    part_of[struck(scenario, outage)] = DOWN if outage.kind == "down" else 1
    return part_of


def struck(scenario: Scenario, outage: Outage) -> Ints:
    """The nodes that stop or are cut off. Of the two sides of a link, the smaller is the one cut off."""
    if outage.link is None:
        return np.unique(outage.nodes)
    beyond = sides(scenario).get(frozenset(outage.link), np.zeros(len(scenario.sites), bool))
    return np.flatnonzero(beyond[scenario.site_of])


@lru_cache(maxsize=2)
def sides(scenario: Scenario) -> dict[frozenset[str], Flags]:
    """For each link whose loss splits the nodes, the sites on the side with fewer nodes."""
    graph, found = scenario.topology, {}
    held = np.bincount(scenario.site_of, scenario.weight, len(scenario.sites))
    bridges = list(nx.bridges(graph))
    # Without its bridges the network falls into pieces, which the bridges join into a tree.
    pieces = list(nx.connected_components(nx.restricted_view(graph, (), bridges)))
    piece_of = {site: number for number, piece in enumerate(pieces) for site in piece}
    tree: nx.Graph[int] = nx.Graph((piece_of[link[0]], piece_of[link[1]], {"link": link}) for link in bridges)
    home = np.array([piece_of.get(site, -1) for site in scenario.sites])
    if home[0] not in tree:
        return {}
    below = {piece: home == piece for piece in tree}
    for parent, child in reversed(list(nx.bfs_edges(tree, int(home[0])))):
        below[parent] |= (beyond := below[child])
        if beyond.any():
            found[frozenset(tree[parent][child]["link"])] = (
                ~beyond if 2 * held @ beyond > held.sum() else beyond
            )
    return found


class Outages:
    """A list of outages, by default the scenario's, laid out to score many plans. Threads may share it.

    An outage strikes some nodes and spares the rest. Nodes that every outage treats alike form a zone, so
    a plan costs one pass over the nodes however many outages there are.
    """

    def __init__(self, scenario: Scenario, outages: Sequence[Outage] | None = None) -> None:
        self.origin = originated(scenario)
        self._zone_of = np.zeros(scenario.size, np.int64)
        distinct: dict[tuple[bool, bytes], int] = {}
        self.row_of: list[int | None] = []
        """For each outage its row in the tables; None if it neither stops nor parts any nodes."""
        zones = 1
        for outage in scenario.outages if outages is None else outages:
            nodes, down = struck(scenario, outage), outage.kind == "down"
            if not len(nodes) or (len(nodes) == scenario.size and not down):
                self.row_of.append(None)
                continue
            self.row_of.append(distinct.setdefault((down, nodes.astype(np.int32).tobytes()), len(distinct)))
            old, number = np.unique(self._zone_of[nodes], return_inverse=True)
            self._zone_of[nodes] = zones + number
            zones += len(old)
        kept, self._zone_of = np.unique(self._zone_of, return_inverse=True)
        rows = [np.unique(self._zone_of[np.frombuffer(nodes, np.int32)]) for _, nodes in distinct]
        starts = np.cumsum([0, *map(len, rows)])
        columns = np.concatenate([np.empty(0, np.int64), *rows])
        self._strikes = csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), len(kept)))
        self._down = np.array([down for down, _ in distinct], bool)

    @cached_property
    def part_of(self) -> NDArray[np.int8]:
        """What `parts` gives, for each distinct outage."""
        strikes = self._strikes.astype(np.int8).toarray()
        strikes[self._down] *= DOWN
        return np.ascontiguousarray(strikes[:, self._zone_of])

    def split(self, plan: Plan) -> tuple[Floats, Floats]:
        """The running members, and the traffic that starts at running nodes, by [part, outage, shard]."""
        cell = self._zone_of * plan.shards + plan.shard_of
        cells = self._strikes.shape[1] * plan.shards

        def summed(values: Floats | Flags) -> Floats:
            by_zone = np.bincount(cell, values, cells).reshape(-1, plan.shards)
            total, hit = by_zone.sum(axis=0), self._strikes @ by_zone
            spared = np.where(total - hit > ROUNDING * total, total - hit, 0)
            return np.array([spared, np.where(self._down[:, None], 0, hit)])

        return summed(plan.voting), summed(self.origin)

    def traffic(self, plan: Plan) -> tuple[Floats, Floats]:
        """What goes on and what stops of the traffic of running nodes, by [part, outage]."""
        members, origin = self.split(plan)
        goes_on = members >= np.array([quorum(size) for size in plan.sizes.tolist()])
        return (origin * goes_on).sum(axis=2), (origin * ~goes_on).sum(axis=2)

    def shares(self, plan: Plan) -> Floats:
        """For each distinct outage, the least share of a part's traffic that goes on."""
        going, stopped = self.traffic(plan)
        shares = np.divide(going, going + stopped, out=np.ones_like(going), where=stopped > 0)
        return np.asarray(shares.min(axis=0))

    def survival(self, plan: Plan) -> float:
        """The least share over all outages and parts; 1 without outages."""
        return float(self.shares(plan).min()) if len(self._down) else 1.0
