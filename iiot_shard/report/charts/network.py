"""The network as a map on which no two sites overlap."""

from collections.abc import Sequence
from math import ceil, sqrt

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.breakdown import Bottleneck, LinkFigures
from iiot_shard.model.plan import Plan
from iiot_shard.report.charts.data import NetworkMap
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario

LABELLED_SITES = 72
_LANDMARKS = 40
_ROW_CHARACTERS = 125  # that fit across the map
_LINKS_PER_SITE = 3
_STRIP_SITES = 200  # placed together; the time grows with their cube


def tally(group_of: Ints, kind_of: Ints, groups: int) -> list[list[tuple[int, int]]]:
    """For each group, the (kind, count) of its nodes, most first."""
    kinds = int(kind_of.max()) + 1
    pairs, counts = np.unique(group_of.astype(np.int64) * kinds + kind_of, return_counts=True)
    found: list[list[tuple[int, int]]] = [[] for _ in range(groups)]
    order = np.argsort(-counts, kind="stable")
    for pair, count in zip(pairs[order].tolist(), counts[order].tolist(), strict=True):
        found[pair // kinds].append((pair % kinds, count))
    return found


def network_map(
    scenario: Scenario, plan: Plan, loads: Sequence[LinkFigures] = (), bottleneck: Bottleneck | None = None
) -> tuple[NetworkMap, str]:
    """The map, and how to read it."""
    graph, held = scenario.topology, set(scenario.sites)
    names = [*scenario.sites, *sorted(site for site in graph if site not in held)]
    index = {name: place for place, name in enumerate(names)}
    links = _links(graph, index)
    fills: dict[tuple[int, ...], float] = {}
    for load in sorted(loads, key=lambda load: load.utilisation):
        fills[tuple(sorted((index[load.source], index[load.target])))] = load.utilisation
    if meshed := len(links) > _LINKS_PER_SITE * len(names):
        fullest = np.array(sorted(fills, key=fills.__getitem__)[-len(names) :], np.int64).reshape(-1, 2)
        tree = _links(nx.minimum_spanning_tree(graph, weight="latency_ms"), index)
        links = np.unique(np.vstack([tree, fullest]), axis=0)
    fill = np.array([fills.get(tuple(link), np.nan) for link in links.tolist()])
    known = [graph.nodes.get(site, {}) for site in scenario.sites]
    mapped = all("latitude" in site and "longitude" in site for site in known)
    if mapped:
        places = np.array([(site["longitude"], site["latitude"]) for site in known], float)
    else:
        places = _by_latency(scenario.site_latency_ms)
    places = _with_transit(places, links, len(names))
    if by_links := not mapped and not meshed and 3 < len(names) <= LABELLED_SITES and scenario.has_links:
        places = _by_links(places, links)
    places, grid = _on_grid(places)

    members = tally(scenario.site_of[plan.voting], plan.shard_of[plan.voting], len(names))
    clients = np.bincount(scenario.site_of[~plan.voting], minlength=len(names))
    bound = None
    if bottleneck and bottleneck.kind in ("uplink", "processor"):
        bound = int(scenario.site_of[scenario.node_ids.index(bottleneck.name)])
    labels, shard_names = [], plan.shard_names
    if len(names) <= LABELLED_SITES:
        room = _ROW_CHARACTERS // max(grid[0], 6)
        labels = [
            (name, _shards_text(here, shard_names, room) if here else counted(count, "client") * bool(count))
            for name, here, count in zip(names, members, clients.tolist(), strict=True)
        ]
    sentences = {
        "A dashed ring marks the site of the member that bounds TP.": bound is not None,
        "A disc is a site, larger with more members, and a slice its members in one shard.": True,
        "Under each name are the site's shards, clockwise from the top.": labels,
        "There are too many sites to name, and the smallest discs show only their main shard.": not labels,
        "A hollow disc has clients alone.": any(
            n and not own for n, own in zip(clients, members, strict=True)
        ),
        "A link shows how full its fuller direction is when the plan runs at its TP.": fills,
        "Sites lie roughly as on a map.": mapped,
        "Sites that are close in latency lie close together.": not (mapped or by_links) and len(names) > 3,
        f"Only the fastest links that join them all{', and the fullest,' * bool(fills)} are drawn.": meshed,
    }
    title = "Sites, their members and how full the links are" if fills else "Each site's members, by shard"
    wide = grid[0] > 3 or bool(fills)
    chart = NetworkMap("network", title, places, grid, links, fill, members, clients > 0, bound, labels, wide)
    return chart, " ".join(sentence for sentence, applies in sentences.items() if applies)


def _links(graph: "nx.Graph[str]", index: dict[str, int]) -> Ints:
    pairs = sorted(sorted((index[one], index[other])) for one, other in graph.edges if one != other)
    return np.array(pairs, np.int64).reshape(-1, 2)


def _shards_text(members: Sequence[tuple[int, int]], names: Sequence[str], room: int) -> str:
    listed = ", ".join(names[shard] for shard, _ in members)
    if len(members) == 1 or len(listed) + len("shards ") <= room:
        return f"shard{'s' * (len(members) > 1)} {listed}"
    return listed if len(listed) <= room else f"{len(members)} shards"


def _by_latency(latency_ms: Floats) -> Floats:
    """The two main directions of the sites' latencies to a few of them, in time linear in the sites."""
    landmarks = np.linspace(0, len(latency_ms) - 1, min(len(latency_ms), _LANDMARKS)).astype(np.int64)
    profile = latency_ms[:, landmarks] - latency_ms[:, landmarks].mean(axis=0)
    profile -= profile.mean(axis=1, keepdims=True)
    left, strength, _ = np.linalg.svd(profile, full_matrices=False)
    places: Floats = np.zeros((len(profile), 2))
    places[:, : len(strength)] = (left * strength)[:, :2]
    # The signs and the last digits are the linear algebra library's choice, and must not show.
    places[:] = np.round(places / (np.abs(places).max() or 1), 6)
    signs = np.where(places[np.abs(places).argmax(axis=0), (0, 1)] > 0, -1.0, 1.0)
    return places * signs


def _by_links(start: Floats, links: Ints) -> Floats:
    """Places at which all links are about equally long, so that few of them cross. Wider than tall."""
    graph = nx.empty_graph(len(start))
    graph.add_edges_from(links.tolist())
    apart = start / (np.abs(start).max() or 1) + np.random.default_rng(0).normal(0, 0.05, start.shape)
    found = nx.kamada_kawai_layout(graph, pos=dict(enumerate(apart)))
    places = np.array([found[site] for site in graph])
    turn = np.angle((((places - places.mean(axis=0)) @ (1, 1j)) ** 2).sum()) / 2
    return np.asarray(np.round(places @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]], 4))


def _with_transit(places: Floats, links: Ints, sites: int) -> Floats:
    """Put each site that holds no node amid its neighbours."""
    held = len(places)
    places = np.vstack([places, np.tile(places.mean(axis=0), (sites - held, 1))])
    ends, others = np.concatenate([links, links[:, ::-1]]).T
    for _ in range(30 if sites > held else 0):
        total = places.copy()
        np.add.at(total, ends, places[others])
        places[held:] = (total / (1 + np.bincount(ends, minlength=sites))[:, None])[held:]
    return places


def _on_grid(places: Floats) -> tuple[Floats, tuple[int, int]]:
    """Give each site a cell of its own, as near as can be to where it lies."""
    sites = len(places)
    columns = min(sites, 9 if 30 < sites <= LABELLED_SITES else ceil(sqrt(2 * sites)))
    spare = sites if 6 < sites <= 30 else min(sites / 2, 2 * columns)  # Empty cells leave room for links.
    rows = ceil((sites + spare) / columns) if sites > 2 else 1
    span = np.ptp(places, axis=0)
    ranks = np.argsort(np.argsort(places, axis=0, kind="stable"), axis=0)
    even = ((places - places.min(axis=0)) / np.where(span > 0, span, 1) + (ranks + 0.5) / sites) / 2
    cells = (np.indices((columns, rows)).reshape(2, -1).T + 0.5) / (columns, rows)
    strips, found = ceil(sites / _STRIP_SITES), np.zeros((sites, 2))
    order = np.argsort(even[:, 0], kind="stable")
    for group, free in zip(np.array_split(order, strips), np.array_split(cells, strips), strict=True):
        found[group] = free[linear_sum_assignment(cdist(even[group], free, "sqeuclidean"))[1]]
    return found, (columns, rows)
