"""Outages: how each one splits the nodes, and how much traffic goes on in the parts."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum
from iiot_shard.model.zones import zones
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
    """Each node's part: DOWN if it stops, 1 or more if the outage cuts it off, and else 0."""
    part_of = _pieces(scenario, outage.sites)[scenario.site_of]
    part_of[struck(scenario, outage)] = DOWN if outage.kind == "down" else 1
    return part_of


def _pieces(scenario: Scenario, lost: tuple[str, ...]) -> Ints:
    """For each site, its piece of the network once these sites' routers are down. The largest is 0."""
    piece_of = np.zeros(len(scenario.sites), np.int64)
    if not lost or not scenario.has_links:
        return piece_of
    number, links, joints = _network(scenario)
    if len(lost) == 1 and lost[0] not in joints:
        return piece_of
    up = np.ones(len(number), bool)
    up[[number[site] for site in lost if site in number]] = False
    ends, sites = links[:, up[links].all(axis=0)], len(scenario.sites)
    graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(up), len(up)))
    found = connected_components(graph, directed=False)[1][:sites]
    held = np.bincount(found, np.bincount(scenario.site_of, scenario.weight, sites) * up[:sites])
    return np.where(up[:sites], np.argsort(np.argsort(-held, kind="stable"))[found], piece_of)


@lru_cache(maxsize=2)
def _network(scenario: Scenario) -> tuple[dict[str, int], Ints, set[str]]:
    """A number for each site, those with nodes first; the links' ends; and the sites that join others."""
    graph = scenario.topology
    number = {site: index for index, site in enumerate(dict.fromkeys((*scenario.sites, *graph)))}
    links = np.array([(number[a], number[b]) for a, b in graph.edges], np.int64).reshape(-1, 2).T
    return number, links, set(nx.articulation_points(graph))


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

    Results go by [part, outage]. Where lost routers leave several pieces, part 0 is the largest, and part 1
    sums up the others. Each of those has a row of its own, after the outages' rows.
    """

    def __init__(self, scenario: Scenario, outages: Sequence[Outage] | None = None) -> None:
        self.origin, self._peers = originated(scenario), scenario.peers
        self.row_of: list[int | None] = []
        """For each outage its row in the tables; None if it neither stops nor parts any nodes."""
        distinct: dict[tuple[bool, bytes, tuple[str, ...]], int] = {}
        strikes, pieces, owners = list[Ints](), list[Ints](), list[int]()
        for outage in scenario.outages if outages is None else outages:
            nodes, down, cut_off = struck(scenario, outage), outage.kind == "down", []
            if _pieces(scenario, outage.sites).any():
                part_of = parts(scenario, outage)
                nodes = np.flatnonzero(part_of)
                cut_off = [nodes[part_of[nodes] == part] for part in np.unique(part_of[part_of > 0])]
            if not len(nodes) or (len(nodes) == scenario.size and not down):
                self.row_of.append(None)
                continue
            key = down, nodes.astype(np.int32).tobytes(), outage.sites if cut_off else ()
            self.row_of.append(row := distinct.setdefault(key, len(distinct)))
            if row == len(strikes):
                strikes.append(nodes)
                pieces += cut_off
                owners += [row] * len(cut_off)
        self._zone_of, self._strikes = zones(scenario.size, [*strikes, *pieces])
        self._owners, self._count = np.array(owners, np.int64), len(strikes)
        down_rows = np.array([down for down, _, _ in distinct] + [False] * len(pieces), bool)
        self._runs = np.array([np.arange(len(down_rows)) < self._count, ~down_rows])
        """Whether the spared nodes, and the struck ones, are a running part."""

    @cached_property
    def part_of(self) -> NDArray[np.int8]:
        """What `parts` gives, for each row. To the row of one piece, all other nodes are down."""
        strikes = self._strikes.astype(np.int8).toarray()
        strikes[~self._runs[1]] *= DOWN
        strikes[self._count :] += DOWN
        return np.ascontiguousarray(strikes[:, self._zone_of])

    def split(self, plan: Plan) -> tuple[Floats, Floats]:
        """The running members, and the traffic that starts at running nodes, by [part, outage, shard]."""
        members, origin = (self._summed(plan.shard_of, plan.shards, it) for it in (plan.voting, self.origin))
        return self._folded(members, np.maximum), self._folded(origin, np.add)

    def goes_on(self, plan: Plan) -> Flags:
        """Whether a shard still commits, by [part, outage, shard]."""
        return self._folded(self._commits(plan), np.logical_or)

    def traffic(self, plan: Plan) -> tuple[Floats, Floats]:
        """What goes on and what stops of the traffic of running nodes, by [part, outage]."""
        going, stopped = self._traffic(plan, self._commits(plan), self.origin)
        return self._folded(going, np.add), self._folded(stopped, np.add)

    def shares(self, plan: Plan) -> Floats:
        """For each distinct outage, the least share of a part's traffic that goes on."""
        shares = self._shares(plan, self._commits(plan), self.origin)
        return np.asarray(self._folded(shares, np.minimum).min(axis=0))

    def survival(self, plan: Plan) -> float:
        """The least share over all outages and parts; 1 without outages."""
        return self.survival_by_origin(plan)(self.origin)

    def survival_by_origin(self, plan: Plan) -> Callable[[Floats], float]:
        """The survival for any traffic. Whose traffic stops does not depend on how much it is."""
        commits = self._commits(plan)
        return lambda origin: float(self._shares(plan, commits, origin).min(initial=1))

    def _commits(self, plan: Plan) -> Flags:
        """Whether a part holds a quorum of a shard and enough of its peers, by [part, row, shard]."""
        commits = self._summed(plan.shard_of, plan.shards, plan.voting) >= quorum(plan.sizes)
        if peers := self._peers:
            running, present = plan.voting & peers.on, np.zeros(commits.shape, np.int64)
            for organisation in np.unique(peers.organisation_of[running]):
                own = running & (peers.organisation_of == organisation)
                present += self._summed(plan.shard_of, plan.shards, own) > 0
            commits &= present >= peers.endorsements
        return commits

    def _traffic(self, plan: Plan, commits: Flags, origin: Floats) -> tuple[Floats, Floats]:
        sent = self._summed(plan.shard_of, plan.shards, origin)
        return sent.sum(axis=2, where=commits), sent.sum(axis=2, where=~commits)

    def _shares(self, plan: Plan, commits: Flags, origin: Floats) -> Floats:
        going, stopped = self._traffic(plan, commits, origin)
        return np.divide(going, going + stopped, out=np.ones_like(going), where=stopped > 0)

    def _summed(self, shard_of: Ints, shards: int, values: Floats | Flags) -> Floats:
        """The nodes' values by [part, row, shard]."""
        cells = self._strikes.shape[1] * shards
        by_zone = np.bincount(self._zone_of * shards + shard_of, values, cells).reshape(-1, shards)
        # In place, since with thousands of sites the table takes over 100 MB.
        total, summed = by_zone.sum(axis=0), np.stack([self._strikes @ by_zone] * 2)
        spared = np.subtract(total, summed[0], out=summed[0])
        spared[spared <= ROUNDING * total] = 0
        summed[~self._runs] = 0
        return summed

    def _folded(self, by_row: NDArray[Any], join: np.ufunc) -> NDArray[Any]:
        """With the pieces' rows joined to part 1 of their outages."""
        folded = by_row[:, : self._count].copy()
        join.at(folded[1], self._owners, by_row[1, self._count :])
        return folded
