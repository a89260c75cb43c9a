"""Compiled: what crosses each link that has a capacity, and how long it waits there. See docs/model.md.

A link here is one direction. Bytes are for each transaction of the whole ledger, and rates are transactions
a millisecond.
"""

from math import inf, sqrt
from typing import Any

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.compiled import Record, Records, inner, kernel, part
from iiot_shard.model.gateways import PROPOSAL_BYTES, RESPONSE_BYTES, STATUS_BYTES
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.rounds.peers import gateway_seat, take_in
from iiot_shard.model.routes import along
from iiot_shard.model.tables import Layout, Route, Tables

# Fitted to the simulator; docs/accuracy.md says how well.
BURST_SHARE = 0.7  # of a phase's votes on a link, how many are through when the deciding one is
FREE_SHARE = 0.7  # of a shard's pace, the time from one of its uses of a link to the next
LATER, LATER_IF_SILENT = 1.1, 0.35  # a quorum waits for the later of several ways, so longer than the mean
LEAST_FREE = 0.02  # of a link's rate, whatever the steady traffic takes
MOST_TERMS = 60
NO_SITES: Any = np.int64(0)  # For a plain 0, Numba would compile `_tally` once more.


@part
def count_crossings(tables: Tables, layout: Layout, relayed: Floats, leader_sites: Ints) -> None:
    """Fill in each link's steady bytes, and each shard's copies of a block and pairs of voters on it.

    `relayed[a, b]` is the share of all traffic that goes from a shard led at `leader_sites[a]` to one at b.
    """
    links, tx_bytes = layout.links, tables.constants[0].tx_bytes
    for link in range(len(links)):
        links[link].steady = 0.0
    for a in range(len(leader_sites)):
        for b in range(len(leader_sites)):
            _add_steady(tables.route, links, leader_sites[a], leader_sites[b], relayed[a, b] * tx_bytes)
    for index in range(len(layout.shards)):
        shard = layout.shards[index]
        _count_shard(
            tables.nodes,
            tables.route,
            tables.constants[0],
            layout.members[shard.start :],
            shard,
            links,
            layout.uses[index],
            layout.sites,
        )
        if tables.constants[0].endorsements:
            _count_peers(tables, layout, layout.members[shard.start :], shard)


@part
def _count_peers(tables: Tables, layout: Layout, members: Ints, shard: Record) -> None:
    """Add what passes between a shard's nodes, its peers and its orderers to the links' steady bytes."""
    nodes, route, links, fixed = tables.nodes, tables.route, layout.links, tables.constants[0]
    total = take_in(nodes, tables.latency_ms, members, shard, layout.seats)
    for i in range(shard.headcount):
        node = nodes[members[i]]
        if node.origin:
            door = nodes[members[gateway_seat(nodes, tables.latency_ms, members, shard, i)]].site
            share = shard.load * node.origin / total
            _add_steady(
                route, links, node.site, door, share * (PROPOSAL_BYTES + fixed.tx_bytes + STATUS_BYTES)
            )
            _add_steady(route, links, door, node.site, share * fixed.tx_bytes)
    asked = (fixed.endorsements - 1) / max((shard.peers or shard.size) - 1, 1)
    for i in range(shard.size):
        node, taken = nodes[members[i]], shard.load * layout.seats[i].taken
        for j in range(shard.size):
            other = nodes[members[j]]
            peer = other.runs_peer or not shard.peers
            there = taken * (fixed.tx_bytes + peer * asked * PROPOSAL_BYTES)
            _add_steady(
                route, links, node.site, other.site, there + peer * shard.load * fixed.tx_bytes / shard.size
            )
            _add_steady(route, links, other.site, node.site, peer * taken * asked * RESPONSE_BYTES)


@inner
def _count_shard(
    nodes: Records,
    route: Route,
    fixed: Record,
    members: Ints,
    shard: Record,
    links: Records,
    uses: Records,
    sites: Records,
) -> None:
    home = nodes[shard.leader].site
    for link in range(len(links)):
        uses[link].copies = uses[link].pairs = 0
    count = NO_SITES
    for i in range(shard.size):
        count = _tally(sites, nodes[members[i]].site, count)
    for i in range(count):
        a = sites[i].listed
        for j in range(count):
            b = sites[j].listed
            for link in along(route, links, a, b):
                uses[link].pairs += sites[a].mark * sites[b].mark
                uses[link].copies += sites[b].mark * (a == home)
    for i in range(0 if fixed.endorsements else shard.headcount):
        node = nodes[members[i]]
        for j in range(count if fixed.submit_to_all else 1):
            b = sites[j].listed if fixed.submit_to_all else home
            copies = sites[b].mark if fixed.submit_to_all else 1
            _add_steady(route, links, node.site, b, copies * node.origin * fixed.tx_bytes)
    for i in range(count):
        sites[sites[i].listed].mark = 0


@inner
def _tally(sites: Records, site: int, count: int) -> int:
    """Count a member at its site. The first `count` records list the sites met; returns the new count."""
    if not sites[site].mark:
        sites[count].listed = site
        count += 1
    sites[site].mark += 1
    return count


@inner
def _add_steady(route: Route, links: Records, a: int, b: int, size: float) -> None:
    for link in along(route, links, a, b):
        links[link].steady += size


@kernel
def links_rate(constants: Records, shards: Records, links: Records, uses: Records) -> float:
    """The rate that fills the first link at the present block sizes. Fills in all that crosses each."""
    fixed, fullest = constants[0], 0.0
    for number in range(len(links)):
        link = links[number]
        link.crossing = link.steady
        for index in range(len(shards)):
            use, shard = uses[index, number], shards[index]
            votes = use.pairs * (fixed.prepare_bytes + fixed.commit_bytes)
            link.crossing += shard.load * (use.copies * fixed.tx_bytes + votes / shard.block)
        fullest = max(fullest, link.crossing * link.whole_byte_ms)
    return 1 / fullest if fullest else inf


@inner
def set_waits(fixed: Record, shards: Records, links: Records, uses: Records, rate: float) -> None:
    """Fill in each shard's mean wait at each link behind the other shards, when the ledger runs at `rate`.

    Submissions and relays are a steady stream that slows the link. Blocks and bursts of votes are jobs.
    """
    vote_bytes = (fixed.prepare_bytes + fixed.commit_bytes) / 2
    for number in range(len(links)):
        link = links[number]
        link.byte_ms = link.whole_byte_ms / max(1 - rate * link.steady * link.whole_byte_ms, LEAST_FREE)
        busy = squares = remaining_ms = 0.0
        for index in range(len(shards)):
            use, shard = uses[index, number], shards[index]
            block_ms = use.copies * shard.block * fixed.tx_bytes * link.byte_ms
            voting = 1 - min(fixed.silent, tolerated(shard.size)) / shard.size
            use.burst_ms = burst_ms = voting * use.pairs * vote_bytes * link.byte_ms
            blocks_per_ms = rate * shard.load / shard.block
            use.busy = blocks_per_ms * (block_ms + 2 * burst_ms)
            use.remaining_ms = blocks_per_ms * (block_ms**2 / 2 + (BURST_SHARE * burst_ms) ** 2)
            busy, squares, remaining_ms = (
                busy + use.busy,
                squares + use.busy**2,
                remaining_ms + use.remaining_ms,
            )
        idle_ms = remaining_ms * _queueing(busy, squares)
        for index in range(len(shards)):
            use, shard = uses[index, number], shards[index]
            others, others_ms = busy - use.busy, max(remaining_ms - use.remaining_ms, 0.0)
            use.wait_ms = others_ms * _queueing(others, squares - use.busy**2) if use.busy else idle_ms
            if use.busy and others > 0:
                # A shard sends nothing new while it waits, so a long job holds up only one of its rounds.
                job_ms, free_ms = 2 * others_ms / others, FREE_SHARE * shard.block / (rate * shard.load)
                if free_ms < job_ms:
                    use.wait_ms *= free_ms / job_ms * (2 - free_ms / job_ms)


@inner
def _queueing(busy: float, squares: float) -> float:
    """The mean work at a link, over what remains of the job being served, with periodic senders.

    It is exact for equal senders (the N*D/D/1 queue). Unequal ones count as fewer equal ones.
    """
    if busy < 1e-9 or squares < 1e-18:
        return 1.0
    share, term, total = squares / busy, 1.0, 1.0
    for taken in range(1, MOST_TERMS):
        term *= min(busy, 1.0) - taken * share
        if term < 1e-4:
            break
        total += term
    return total


@inner
def cross_links(
    route: Route,
    latency_ms: Floats,
    delay_ms: Floats,
    links: Records,
    uses: Records,
    sites: Records,
    shard: Record,
    seats: Records,
) -> float:
    """Add the links to each seat's way from the leader, and fill in `delay_ms` between the shard's sites.

    Returns a reserve for the block interval: the root mean square of what the links add to a vote. The waits
    are means over the shards' phases, and without a reserve the unluckiest shard would set TP.
    """
    home, count = seats[shard.head].site, NO_SITES
    later = LATER + LATER_IF_SILENT * 3 * shard.silent / shard.size
    for i in range(shard.size):
        count = _tally(sites, seats[i].site, count)
    for i in range(count):
        for link in along(route, links, home, sites[i].listed):
            links[link].copies += sites[sites[i].listed].mark
    for i in range(shard.size):
        for link in along(route, links, home, seats[i].site):
            seats[i].way_ms += later * uses[link].wait_ms
            seats[i].way_byte_ms += links[link].copies * links[link].byte_ms
    shard.span_ms = squares = 0.0
    work_ms = shard.votes_ms + shard.block * shard.slowest_ms
    for i in range(count):
        a = sites[i].listed
        for j in range(count):
            b = sites[j].listed
            waits_ms = bursts_ms = 0.0
            for link in along(route, links, a, b):
                waits_ms, bursts_ms = waits_ms + later * uses[link].wait_ms, bursts_ms + uses[link].burst_ms
                links[link].copies = 0
            # A burst that is long beside the rest of the round partly runs on behind the deciding vote.
            own_ms = BURST_SHARE * bursts_ms / (1 + bursts_ms / (latency_ms[a, b] + work_ms))
            delay_ms[a, b] = latency_ms[a, b] + waits_ms + own_ms
            shard.span_ms = max(shard.span_ms, delay_ms[a, b])
            squares += sites[a].mark * sites[b].mark * (waits_ms + own_ms) ** 2
    for i in range(count):
        sites[sites[i].listed].mark = 0
    return float(sqrt(squares) / shard.size)
