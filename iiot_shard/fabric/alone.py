"""One shard of a plan as a rehearsal runs it: alone, all members honest, and no limit on any link."""

from dataclasses import dataclass, replace

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.gateways import gateways
from iiot_shard.model.outages import originated
from iiot_shard.model.plan import Plan
from iiot_shard.model.succession import succession
from iiot_shard.scenario.scenario import Flows, Rules, Scenario


@dataclass(frozen=True)
class Alone:
    """A scenario and plan of one shard. Its members come first, in the order in which they lead."""

    scenario: Scenario
    plan: Plan
    gateway: Ints
    """For each of its nodes, the member whose peer it submits to in the whole plan."""


def shard_alone(scenario: Scenario, plan: Plan, shard: int, load_tx_per_s: float) -> Alone:
    """Its clients become one for each site and peer. What is relayed to it starts beside its leader."""
    members, clients = succession(scenario, plan, shard), plan.clients(shard)
    own = originated(scenario)
    relayed = load_tx_per_s - own[members].sum() - own[clients].sum()
    senders, gateway = np.append(clients, members[0]), gateways(scenario, plan)
    kinds, kind_of = np.unique([scenario.site_of[senders], gateway[senders]], axis=1, return_inverse=True)
    by_kind = np.bincount(
        kind_of.ravel(), np.append(own[clients], relayed if relayed > 1e-9 * load_tx_per_s else 0)
    )
    sites, their_peers = kinds[:, by_kind > 0]
    traffic = np.concatenate([own[members], by_kind[by_kind > 0]], dtype=float)
    size, padding = len(traffic), np.ones(len(sites))
    topology = scenario.topology.copy()
    for _, _, link in topology.edges(data=True):
        link.pop("bandwidth_mbps", None)
    nobody = np.empty(0, np.int64)
    alone = Scenario(
        name=scenario.name,
        node_ids=tuple(map(str, range(size))),
        site_of=np.concatenate([scenario.site_of[members], sites]),
        verify_per_s=np.concatenate([scenario.verify_per_s[members], padding]),
        uplink_mbps=np.concatenate([scenario.uplink_mbps[members], padding]),
        risk=np.zeros(size),
        tx_per_s=traffic if traffic.any() else np.ones(size),
        group_of=np.full(size, -1),
        groups=(),
        group_risk=np.empty(0),
        sites=scenario.sites,
        site_latency_ms=scenario.site_latency_ms,
        topology=topology,
        flows=Flows(nobody, nobody, np.empty(0)),
        local_latency_ms=scenario.local_latency_ms,
        cross_share=0.0,
        # A rehearsal has no readers of blocks but the shard's own peers.
        protocol=scenario.protocol.model_copy(update={"block_readers": 0}),
        rules=Rules(
            no_lead=tuple(np.flatnonzero(np.isin(members, scenario.rules.no_lead)).tolist()),
            clients=tuple(range(len(members), size)),
        ),
        measured_latency=scenario.measured_latency,
        peer_per_s=np.concatenate([scenario.peer_per_s[members], padding]),
        peers=(peers := scenario.peers)
        and replace(
            peers,
            on=np.concatenate([peers.on[members], np.zeros(len(sites), bool)]),
            organisation_of=np.concatenate([peers.organisation_of[members], np.full(len(sites), -1)]),
        ),
    )
    one = slice(shard, shard + 1)
    return Alone(
        alone,
        replace(
            plan,
            shard_of=np.zeros(size, np.int64),
            leaders=np.zeros(1, np.int64),
            block_txs=plan.block_txs[one],
            names=None,
            is_client=alone.never_votes,
            batch_wait_ms=None if plan.batch_wait_ms is None else plan.batch_wait_ms[one],
        ),
        np.argmax(np.append(gateway[members], their_peers)[:, None] == members, axis=1),
    )
