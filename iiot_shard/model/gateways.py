"""Fabric's peers: the one to which each node submits, and what they send. See docs/model.md."""

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.scenario import Scenario

PROPOSAL_BYTES, RESPONSE_BYTES = 1300, 1400  # of one endorsement
STATUS_BYTES = 1000  # a node's question whether its transaction is committed
VALIDATING = 0.2  # of a peer's work on a transaction comes after the block, and the rest before ordering


def shard_peers(scenario: Scenario, members: Ints) -> Ints:
    """Those of a shard's members that run a peer. A shard without one breaks a rule, and counts all."""
    peers = members[scenario.peers.on[members]] if scenario.peers else members
    return peers if len(peers) else members


def gateways(scenario: Scenario, plan: Plan) -> Ints:
    """For each node, the node whose peer it submits to: itself, or else the nearest of its shard.

    Of equally near peers it takes the one with the fastest uplink, and then the first.
    """
    found, site_of, voting = np.empty(scenario.size, np.int64), scenario.site_of, plan.voting
    order = np.argsort(plan.shard_of, kind="stable")
    for nodes in np.split(order, np.cumsum(np.bincount(plan.shard_of))[:-1]):
        peers = shard_peers(scenario, nodes[voting[nodes]])
        peers = peers[np.argsort(-scenario.uplink_mbps[peers], kind="stable")]
        found[nodes] = peers[scenario.site_latency_ms[site_of[nodes, None], site_of[peers]].argmin(axis=1)]
        found[peers] = peers
    return found
