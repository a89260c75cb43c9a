"""A scenario and a plan laid out as the arrays that the kernels read."""

from importlib import import_module
from threading import get_ident
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.compiled import Records
from iiot_shard.identity import once_for
from iiot_shard.model.plan import Plan
from iiot_shard.model.rounds.engine import Engine
from iiot_shard.scenario.network.routes import Routes
from iiot_shard.scenario.scenario import Scenario

NODE = np.dtype(
    [
        ("check_ms", float),  # to verify one transaction or vote
        ("byte_ms", float),  # to send one byte to one peer
        ("peer_ms", float),  # for a peer on it to endorse, validate and commit one transaction
        ("runs_peer", np.int64),  # 1 if it does while it is a member
        ("risk", float),
        ("group_risk", float),
        ("exposure", float),  # chance of being malicious, alone or with its group
        ("lateness_odds", float),  # see rounds/margins.py
        ("stated", float),  # its tx_per_s, as a share of the offered traffic
        ("factor", float),  # on all that it originates; 1 but in a draw of uncertain inputs
        ("own", float),  # its tx_per_s, as a share of all traffic
        ("origin", float),  # that and the flows that start here
        ("traffic", float),  # share of all traffic that starts here, plus the share that ends here
        ("weight", np.int64),  # the nodes that it stands for
        ("site", np.int64),
        ("group", np.int64),
        ("site_end", np.int64),  # the flow ends that stand for its site and for itself; 0 is none
        ("own_end", np.int64),
    ]
)
FLOW = np.dtype([("target", np.int64), ("share", float)])  # share of all traffic, per pair of nodes
CONSTANTS = np.dtype(
    [
        *((name, float) for name in Engine._fields),
        ("tx_bytes", float),
        ("overhead_ms", float),
        ("submit_to_all", np.int64),
        ("endorsements", np.int64),  # 0 without peers
        ("min_block", float),
        ("max_block", float),
        ("pool", float),  # own[i] * own[j] * pool is the share that node i sends to its partner j
        ("cross_share", float),
        ("span_ms", float),  # the largest latency
        ("silent", np.int64),
        ("steepness", float),  # see rounds/margins.py
        ("usual_check_ms", float),
        ("keep_up_odds", float),
        ("quorum_sigmas", float),
    ]
)
SHARD = np.dtype(
    [
        ("start", np.int64),  # where its nodes begin in `Layout.members`: first its members, then its clients
        ("size", np.int64),  # its members
        ("headcount", np.int64),  # its members and clients
        ("room", np.int64),
        ("leader", np.int64),
        ("head", np.int64),  # the leader's seat
        ("quorum", np.int64),
        ("silent", np.int64),
        ("peers", np.int64),
        ("readers", float),  # further copies of each block that each member sends, on average
        ("peer_ms", float),  # for each transaction, at the slowest peer
        ("block", float),
        ("round_ms", float),
        ("gap_ms", float),  # what the block interval must leave free after a round
        ("final_ms", float),  # until the last member has committed
        ("slope_ms", float),  # what one more transaction in the block adds to the round
        ("awaited", np.int64),  # the member whose check of the block the round waits for
        ("send_ms", float),  # for each transaction: on the leader's uplink,
        ("uplink_ms", float),  # on the fullest uplink or at the slowest peer,
        ("slowest_ms", float),  # and at the slowest member
        ("votes_ms", float),  # the slowest member's checks of one block's votes
        ("stream_ms", float),  # on the fullest uplink of a follower: each transaction, and one block's votes
        ("stream_votes_ms", float),
        ("least_ms", float),  # the interval that the protocol, or the votes on the thinnest uplink, need
        ("interval_ms", float),
        ("span_ms", float),  # the longest delay of a vote
        ("failure", float),
        ("exposure", float),
        ("load", float),  # the share of all traffic that it commits
        ("paired", float),  # the share whose source and target, or partner, are both among its nodes
        ("way_ms", float),  # its clients' part of TD
        ("relay_ms", float),  # the rest is the local search's bookkeeping
        ("farthest_ms", float),
        ("toll", float),
        ("held", np.int64),  # 1 if another run works on it
        ("anchor", np.int64),
        ("excess", np.int64),
        ("cost", float),
    ]
)
SEAT = np.dtype(
    [
        ("site", np.int64),
        ("check_ms", float),
        ("byte_ms", float),  # to send one byte to all peers
        ("block_tx_ms", float),  # and for the copies of one transaction in a block
        ("taken", float),  # the share of the shard's load that its peer takes in; and that from other nodes
        ("guests", float),
        ("own_ms", float),  # its uplink's time for what it submits while one block fills
        ("way_ms", float),  # from the leader: latency and waits, and the links' time for each byte of a block
        ("way_byte_ms", float),
        ("busy", float),  # until when the round before holds its processor, and its uplink
        ("sending", float),
        ("arrival", float),  # of the block
        ("checked", float),
        ("prepare", float),  # when that vote leaves
        ("commit", float),  # when that vote reaches the leader
        ("ready", float),  # in the phase at hand: when it can go on, and when its vote leaves
        ("sent", float),
        ("close_ms", float),  # the first few records list the votes that are close to the deciding one
        ("close_site", np.int64),
    ]
)
SITE = np.dtype([("mark", np.int64), ("listed", np.int64), ("lower", float), ("upper", float)])
LINK = np.dtype(
    [
        ("whole_byte_ms", float),  # for one byte at the usable bandwidth, and beside the steady traffic
        ("byte_ms", float),
        ("steady", float),  # bytes of submissions and relays, and of everything
        ("crossing", float),
        ("copies", np.int64),  # scratch space, 0 between calls
        ("met", np.int64),  # see routes.py
        ("toll", float),  # the local search's price of a byte
    ]
)
USE = np.dtype(
    [
        ("copies", np.int64),  # of one shard on one link: of a block, and of the votes of one phase
        ("pairs", np.int64),
        ("busy", float),  # the share of the link's time, and the mean rest of its job in service
        ("remaining_ms", float),
        ("wait_ms", float),  # behind other shards, and the time that its own votes of one phase take
        ("burst_ms", float),
    ]
)
Route = NDArray[np.int32]


class Tables(NamedTuple):
    """A scenario for the kernels. Latency is per site and flows are sparse rows, one for each flow end."""

    nodes: Records
    latency_ms: Floats
    flows: Records
    flow_start: Ints
    constants: Records
    route: Route
    """See routes.py."""
    link_byte_ms: Floats


class Layout(NamedTuple):
    """A plan for the kernels, which change it in place, with their scratch space."""

    shard_of: Ints
    votes: Flags
    members: Ints
    shards: Records
    links: Records
    uses: Records
    """By shard and link."""
    seats: Records
    sites: Records
    delay_ms: Floats
    work: Floats
    counts: Ints
    """All zero between calls, as are the sites' marks."""

    def plan(self) -> Plan:
        """A copy of the plan that is laid out."""
        leaders, blocks = self.shards["leader"].copy(), self.shards["block"].astype(np.int64)
        return Plan(
            self.shard_of.copy(), leaders, blocks, is_client=None if self.votes.all() else ~self.votes
        )


class Relay(NamedTuple):
    """Space for the traffic between the leaders' sites."""

    sites: Ints
    labels: Ints
    between: Floats
    held: Floats


def limited_links(scenario: Scenario) -> Ints:
    """The directed links of the scenario's routes that have a capacity, as the kernels number them."""
    routes = scenario.routes if scenario.has_capacities else None
    return np.flatnonzero(np.isfinite(routes.usable_mbps)) if routes else np.empty(0, np.int64)


def build_tables(scenario: Scenario) -> Tables:
    """Lay a scenario out, but for the nodes' shares of the traffic, which `spread_traffic` fills in."""
    nodes = np.zeros(scenario.size, NODE)
    nodes["check_ms"] = 1e3 / scenario.verify_per_s
    nodes["byte_ms"] = 8e-3 / scenario.uplink_mbps
    if scenario.peers:
        nodes["peer_ms"], nodes["runs_peer"] = 1e3 / scenario.peer_per_s, scenario.peers.on
    set_risks(nodes, scenario.risk, np.append(scenario.group_risk, 0.0)[scenario.group_of])
    nodes["stated"] = scenario.tx_per_s / scenario.offered_tx_per_s
    nodes["weight"] = 1 if scenario.weight is None else scenario.weight
    nodes["site"] = scenario.site_of
    nodes["group"] = np.where(nodes["group_risk"] > 0, scenario.group_of, -1)
    latency_ms = _between_nodes(scenario.site_latency_ms, scenario.local_latency_ms)
    protocol, silent = scenario.protocol, scenario.adversary.silent_per_shard
    engine: Engine = import_module(f"iiot_shard.model.rounds.{protocol.engine}").engine(protocol)
    constants = np.zeros(1, CONSTANTS)
    for name, value in (
        *zip(Engine._fields, engine, strict=True),
        ("tx_bytes", protocol.tx_bytes),
        ("overhead_ms", protocol.round_overhead_ms),
        ("submit_to_all", protocol.submit_to == "all"),
        ("endorsements", scenario.peers.endorsements if scenario.peers else 0),
        ("min_block", protocol.min_block_txs),
        ("max_block", protocol.max_block_txs),
        ("cross_share", scenario.cross_share),
        ("span_ms", latency_ms.max()),
        ("silent", scenario.size if silent == "f" else min(silent, scenario.size)),
    ):
        constants[name] = value
    return Tables(nodes, latency_ms, *_lay_out_flows(scenario, nodes), constants, *_lay_out_links(scenario))


def set_risks(nodes: Records, risk: Floats, group_risk: Floats) -> None:
    """Give each node its own risk and its group's, capped at 1."""
    nodes["risk"], nodes["group_risk"] = risk, group_risk = np.minimum(risk, 1), np.minimum(group_risk, 1)
    nodes["exposure"] = risk + group_risk * (1 - risk)


def _lay_out_flows(scenario: Scenario, nodes: Records) -> tuple[Records, Ints]:
    """Number the flows' ends from 1, and return the sparse rows."""
    count, table = scenario.size, scenario.flows
    named = np.unique(np.concatenate([table.source, table.target]))
    end_of = np.zeros(count + len(scenario.sites), np.int64)
    end_of[named] = np.arange(1, len(named) + 1)
    nodes["own_end"] = end_of[:count]
    nodes["site_end"] = end_of[count + scenario.site_of]
    holds = np.concatenate(
        [np.ones(count), np.bincount(scenario.site_of, nodes["weight"], len(scenario.sites))]
    )
    share = table.tx_per_s / scenario.offered_tx_per_s
    order = np.argsort(table.source, kind="stable")
    flows = np.zeros(len(order), FLOW)
    flows["target"] = end_of[table.target[order]]
    flows["share"] = (share / (holds[table.source] * holds[table.target]))[order]
    return flows, np.searchsorted(end_of[table.source[order]], np.arange(len(named) + 2)).astype(np.int64)


def _lay_out_links(scenario: Scenario) -> tuple[Route, Floats]:
    limited = limited_links(scenario)
    if not len(limited) or not (routes := scenario.routes):
        return np.empty((0, 0), np.int32), np.empty(0)
    return _route(routes), 8e-3 / routes.usable_mbps[limited]


@once_for
def _between_nodes(site_latency_ms: Floats, local_latency_ms: float) -> Floats:
    return np.ascontiguousarray(site_latency_ms + local_latency_ms)


@once_for
def _route(routes: Routes) -> Route:
    """A site at a time, as the whole table can take 200 MB."""
    limited = np.flatnonzero(np.isfinite(routes.usable_mbps))
    number = np.full(len(routes.tail) + 1, -1, np.int32)
    number[limited] = np.arange(len(limited))
    ends = np.concatenate([routes.vertex_of, routes.tail[limited]])
    route = np.empty((len(routes.last), len(ends)), np.int32)
    for row, ways in zip(route, routes.last, strict=True):
        last = ways[ends]
        while (free := np.flatnonzero((last >= 0) & (number[last] < 0))).size:
            last[free] = ways[routes.tail[last[free]]]
        row[:] = number[last]
    return route


@once_for
def _delays(latency_ms: Floats, thread: int) -> Floats:
    """Scratch space that one thread's layouts share. It holds the delays of the shard last timed."""
    return np.empty_like(latency_ms)


def lay_out(tables: Tables, plan: Plan, spare: int = 0, counters: int = 0) -> Layout:
    """Lay a plan out, with room for `spare` more nodes in each shard and at least `counters` counts."""
    shard_of, votes, sites = plan.shard_of.astype(np.int64), plan.voting, len(tables.latency_ms)
    shards = np.zeros(plan.shards, SHARD)
    shards["size"] = plan.sizes
    shards["headcount"] = headcounts = np.bincount(shard_of, minlength=plan.shards)
    shards["room"] = room = headcounts + spare
    shards["start"] = np.cumsum(room) - room
    shards["leader"] = plan.leaders
    shards["block"] = plan.block_txs
    order = np.lexsort((tables.nodes["group"], 2 * shard_of + ~votes))
    members = np.zeros(room.sum(), np.int64)
    members[np.arange(len(order)) + spare * shard_of[order]] = order
    links = np.zeros(len(tables.link_byte_ms), LINK)
    links["whole_byte_ms"] = tables.link_byte_ms
    seats = 2 + (room.max() if spare else shards["size"].max())
    return Layout(
        shard_of,
        votes,
        members,
        shards,
        links,
        np.zeros((plan.shards, len(links)), USE),
        np.zeros(seats, SEAT),
        np.zeros(sites, SITE),
        _delays(tables.latency_ms, get_ident()) if len(links) else tables.latency_ms,
        np.zeros((2, seats)),
        np.zeros(max(len(tables.flow_start), counters), np.int64),
    )


def relay_space(tables: Tables, shards: int) -> Relay:
    """What `weigh_ways` needs for a plan of so many shards."""
    groups = min(shards, len(tables.latency_ms))
    held = np.empty((2, len(tables.flow_start) - 1, groups))
    return Relay(np.empty(groups, np.int64), np.empty(shards, np.int64), np.empty((groups, groups)), held)
