"""What each shard and each link adds to a plan's figures, and which of them bounds its throughput."""

from dataclasses import dataclass, fields
from math import isnan
from typing import Literal

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.model.gateways import gateways
from iiot_shard.model.plan import Plan
from iiot_shard.model.rounds.sending import copies, sending_ms
from iiot_shard.model.routes import along
from iiot_shard.model.tables import Layout, Tables, limited_links
from iiot_shard.scenario.scenario import Scenario

Bound = Literal["link", "uplink", "processor", "latency", "min_interval"]
Pace = Literal["round", "slowest_member", "min_interval", "uplink"]


@dataclass(frozen=True)
class ShardFigures:
    """One shard under the model. Nodes are named by their ids."""

    name: str
    size: int
    leader: str
    block_txs: int
    round_ms: float
    interval_ms: float
    failure_probability: float
    malicious_share: float
    """The members' mean probability of being malicious. The largest is the plan's LMN."""
    load_tx_per_s: float
    """What the shard commits of the offered traffic."""
    capacity_tx_per_s: float
    utilisation: float
    """How full the shard is when the plan runs at its TP. The shard that limits TP has 1."""
    paced_by: Pace
    """Which of the bounds on the block interval is the largest."""
    waits_for: str | None
    """The member that cannot go faster, or whose check the round waits for; None at `min_interval`."""
    clients: int = 0
    batch_wait_ms: float | None = None
    pace_ms: float = 0.0
    """The time between two full blocks: the interval, or with link capacities that at the plan's TP."""


@dataclass(frozen=True)
class LinkFigures:
    """One direction of a link that has a capacity."""

    source: str
    target: str
    usable_mbps: float
    offered_mbps: float
    """What crosses it at the offered traffic, were all blocks full."""
    utilisation: float
    """How full it is when the plan runs at its TP."""


@dataclass(frozen=True)
class Bottleneck:
    """What bounds TP: a full link, or else the largest part of the fullest shard's block interval."""

    kind: Bound
    name: str
    """A node's id, or a link as "source to target". Empty for `min_interval`."""
    shard: str | None
    """None for a link that is full."""
    link: tuple[str, str] | None = None


def _fills(layout: Layout) -> tuple[Floats, Floats]:
    """How full each shard and each link is, for each transaction a millisecond."""
    shards, links = layout.shards, layout.links
    return shards["load"] * shards["interval_ms"] / shards["block"], links["crossing"] * links[
        "whole_byte_ms"
    ]


def _rate(layout: Layout) -> float:
    return float(1 / np.concatenate(_fills(layout)).max())


def shard_figures(scenario: Scenario, tables: Tables, plan: Plan, layout: Layout) -> tuple[ShardFigures, ...]:
    """Each shard of a measured layout."""
    shards, fills, ids = layout.shards, _fills(layout)[0], scenario.node_ids
    used, intervals_ms, (paces, nodes) = (
        fills * _rate(layout),
        shards["interval_ms"],
        _paces(scenario, tables, layout),
    )
    waits = np.full(plan.shards, np.nan) if plan.batch_wait_ms is None else plan.batch_wait_ms
    columns = {
        "name": plan.shard_names,
        "size": shards["size"].tolist(),
        "leader": [ids[node] for node in shards["leader"].tolist()],
        "block_txs": shards["block"].astype(np.int64).tolist(),
        "round_ms": shards["round_ms"].tolist(),
        "interval_ms": intervals_ms.tolist(),
        "failure_probability": shards["failure"].tolist(),
        "malicious_share": shards["exposure"].tolist(),
        "load_tx_per_s": (shards["load"] * scenario.offered_tx_per_s).tolist(),
        "capacity_tx_per_s": (1e3 * shards["block"] / intervals_ms).tolist(),
        "utilisation": np.minimum(used, 1.0).tolist(),
        "paced_by": paces,
        "waits_for": [None if node < 0 else ids[node] for node in nodes],
        "clients": (shards["headcount"] - shards["size"]).tolist(),
        "batch_wait_ms": [None if isnan(wait_ms) else float(wait_ms) for wait_ms in waits.tolist()],
        "pace_ms": (intervals_ms / np.where(fills * len(layout.links), used, 1.0)).tolist(),
    }
    return tuple(map(ShardFigures, *(columns[field.name] for field in fields(ShardFigures))))


def _paces(scenario: Scenario, tables: Tables, layout: Layout) -> tuple[list[Pace], list[int]]:
    """The largest bound on each shard's block interval, and the member behind it, or -1."""
    shards, fixed, nodes = layout.shards, tables.constants[0], tables.nodes
    members = np.flatnonzero(layout.votes)
    members = members[np.argsort(layout.shard_of[members], kind="stable")]
    home, starts = layout.shard_of[members], np.cumsum(shards["size"]) - shards["size"]

    def first_with_most(values: Floats) -> Ints:
        most = np.flatnonzero(values == np.maximum.reduceat(values, starts)[home])
        return np.asarray(members[most[np.searchsorted(most, starts)]])

    origin = nodes["origin"]
    if scenario.peers:
        origin = np.bincount(gateways(scenario, layout.plan()), origin, len(nodes))
    own = origin[members] / np.where(shards["load"], shards["load"], 1)[home]
    byte_ms, everywhere = nodes["byte_ms"][members], np.ones(len(shards), np.int64)
    leads, sizes = members == shards["leader"][home], shards["size"][home]
    sent_ms = sending_ms(fixed, sizes, byte_ms, leads, own)
    sent_ms += (shards["readers"][home] - fixed["readers"]) * fixed["tx_bytes"] * byte_ms
    votes_ms = (fixed["prepare_bytes"] + fixed["commit_bytes"]) * copies(fixed, sizes) * byte_ms
    bounds: list[tuple[Floats, Pace, Ints]] = [
        (shards["round_ms"] + shards["gap_ms"], "round", shards["awaited"]),
        (
            shards["block"] * shards["slowest_ms"] + shards["votes_ms"],
            "slowest_member",
            first_with_most(nodes["check_ms"][members]),
        ),
        (
            shards["block"] * shards["peer_ms"],
            "slowest_member",
            first_with_most((nodes["peer_ms"] * nodes["runs_peer"])[members]),
        ),
        (fixed["min_interval_ms"] * everywhere, "min_interval", -everywhere),
        (shards["least_ms"], "uplink", first_with_most(byte_ms)),
        (shards["block"] * shards["uplink_ms"], "uplink", first_with_most(sent_ms)),
        (
            shards["block"] * shards["stream_ms"] + shards["stream_votes_ms"],
            "uplink",
            first_with_most(~leads * (sent_ms > 0) * (shards["block"][home] * sent_ms + votes_ms)),
        ),
    ]
    times_ms, paces, behind = zip(*bounds, strict=True)
    largest = np.argmax(times_ms, axis=0)
    return [paces[bound] for bound in largest.tolist()], largest.choose(behind).tolist()


def link_figures(scenario: Scenario, layout: Layout) -> tuple[LinkFigures, ...]:
    """Each limited link of a measured layout."""
    if not len(layout.links) or not (routes := scenario.routes):
        return ()
    rate = _rate(layout)
    return tuple(
        LinkFigures(
            routes.vertices[routes.tail[link]],
            routes.vertices[routes.head[link]],
            float(routes.usable_mbps[link]),
            float(crossing * scenario.offered_tx_per_s * 8e-6),
            min(float(fill * rate), 1.0),
        )
        for link, crossing, fill in zip(
            limited_links(scenario), layout.links["crossing"], _fills(layout)[1], strict=True
        )
    )


def bottleneck(scenario: Scenario, tables: Tables, plan: Plan, layout: Layout) -> Bottleneck:
    """What bounds the TP of a measured layout."""
    (shard_fills, link_fills), links, ids = _fills(layout), link_figures(scenario, layout), scenario.node_ids

    def at_link(number: int, shard: str | None) -> Bottleneck:
        ends = links[number].source, links[number].target
        return Bottleneck("link", " to ".join(ends), shard, ends)

    if link_fills.max(initial=0) >= shard_fills.max():
        return at_link(int(link_fills.argmax()), None)
    index = int(shard_fills.argmax())
    shard, name = layout.shards[index], plan.shard_names[index]
    paces, nodes = _paces(scenario, tables, layout)
    paced_by, node = paces[index], nodes[index]
    if node < 0:
        return Bottleneck("min_interval", "", name)
    if paced_by != "round":
        return Bottleneck("uplink" if paced_by == "uplink" else "processor", ids[node], name)
    fixed, leader, awaited = tables.constants[0], tables.nodes[shard["leader"]], tables.nodes[node]
    parts = [
        (shard["block"] * shard["send_ms"], Bottleneck("uplink", ids[shard["leader"]], name)),
        (
            shard["block"] * fixed["follower_checks"] * awaited["check_ms"]
            + shard["quorum"] * awaited["check_ms"],
            Bottleneck("processor", ids[node], name),
        ),
        (
            shard["block"] * fixed["checks_before_send"] * leader["check_ms"],
            Bottleneck("processor", ids[shard["leader"]], name),
        ),
    ]
    for link in along(tables.route, layout.links, leader["site"], awaited["site"]).tolist():
        use, byte_ms = layout.uses[index, link], layout.links[link]["byte_ms"]
        parts.append(
            (
                use["copies"] * shard["block"] * fixed["tx_bytes"] * byte_ms + 3 * use["wait_ms"],
                at_link(link, name),
            )
        )
    parts.append((shard["round_ms"] - sum(ms for ms, _ in parts), Bottleneck("latency", ids[node], name)))
    return max(parts, key=lambda part: part[0])[1]
