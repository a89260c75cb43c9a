"""Each shard of a plan as a Fabric channel: its orderers, its peers, and the timers and limits of both."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from iiot_shard.arrays import Floats
from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.gateways import gateways
from iiot_shard.model.outages import originated
from iiot_shard.model.plan import Plan
from iiot_shard.model.succession import succession
from iiot_shard.model.timeouts import SUBMIT_MS, Timeouts, shard_timeouts
from iiot_shard.scenario.findings import counted, listing, quote
from iiot_shard.scenario.scenario import Scenario

EMPTY_ENVELOPE_BYTES = 992
SIGNATURES_PER_TX = 8
"""An orderer spends on a transaction the time of 6 to 10 raw signature checks."""
BACKLOG_MS = 0.6 * SUBMIT_MS
"""The work that a shard's Gateways take in together. A leader refuses what waits much longer, and followers
that hold such a transaction then depose it."""
EVEN_PART = 0.25
"""Of that work, the part that is dealt out evenly, so that an idle peer can stand in for another."""
LEAST_CALLS = 4


@dataclass(frozen=True)
class ShardPeer:
    """The peer on one member."""

    node: int
    organisation: int
    gateway_calls: int
    """The most calls that its Gateway serves at once. It refuses the rest."""


@dataclass(frozen=True)
class Channel:
    """One shard as Fabric will run it."""

    name: str
    members: tuple[int, ...]
    """Nodes, in the order in which they lead."""
    timeouts: Timeouts
    tx_bytes: float
    peers: tuple[ShardPeer, ...] = ()
    endorsements: int = 1


def channels(scenario: Scenario, plan: Plan) -> list[Channel]:
    """Each shard's channel. Timeouts are sized for Fabric's round, whichever engine the plan was made for."""
    on_fabric = for_fabric(scenario)
    evaluator = Evaluator(on_fabric)
    found = [
        Channel(
            name, tuple(succession(scenario, plan, shard).tolist()), timeouts, on_fabric.protocol.tx_bytes
        )
        for shard, (name, timeouts) in enumerate(
            zip(channel_names(plan.shard_names), shard_timeouts(evaluator, plan), strict=True)
        )
    ]
    if (peers := scenario.peers) is None:
        return found
    taken_in = np.bincount(gateways(scenario, plan), originated(scenario), scenario.size).astype(float)
    for shard, (channel, figures) in enumerate(zip(found, evaluator.shard_figures(plan), strict=True)):
        nodes = [node for node in channel.members if peers.on[node]]
        calls = gateway_calls(channel.timeouts, figures.capacity_tx_per_s, taken_in[nodes])
        own = map(ShardPeer, nodes, peers.organisation_of[nodes].tolist(), calls)
        found[shard] = replace(channel, peers=tuple(own), endorsements=peers.endorsements)
    return found


def require_endorsers(shard: str, channel: Channel, scenario: Scenario) -> None:
    """Refuse a shard that could commit nothing."""
    if (
        scenario.peers
        and (found := len({peer.organisation for peer in channel.peers})) < channel.endorsements
    ):
        raise InputError(
            f"Shard {quote(shard)} has peers of {counted(found, 'organisation')}, and a transaction needs "
            f"{channel.endorsements}, so it would commit nothing. Pick or plan another."
        )


def gateway_calls(timeouts: Timeouts, capacity_tx_per_s: float, traffic: Floats) -> list[int]:
    """Each peer's limit, by the traffic that it takes in. Together they can at least fill the pool."""
    slowest_tx_per_s = min(capacity_tx_per_s, 1e3 * timeouts.block_txs / timeouts.round_ms)
    total = max(timeouts.pool_txs, slowest_tx_per_s * BACKLOG_MS / 1e3)
    even = np.ones(len(traffic)) / max(1, len(traffic))
    shares = EVEN_PART * even + (1 - EVEN_PART) * (traffic / traffic.sum() if traffic.any() else even)
    return [max(LEAST_CALLS, ceil(total * share)) for share in shares]


def channel_names(shard_names: Sequence[str]) -> list[str]:
    """Distinct names of lower-case letters, digits and dashes, fit for profiles and channel ids alike."""
    names: dict[str, None] = {}
    for number, shard in enumerate(shard_names, start=1):
        stem = re.sub(r"[^a-z0-9]+", "-", shard.lower()).strip("-")[:200].removeprefix("shard-")
        name = f"shard-{stem or number}"
        while name in names:
            name += f"-{number}"
        names[name] = None
    return list(names)


def renamed(shards: Sequence[Channel], shard_names: Sequence[str], given: Mapping[str, str]) -> list[Channel]:
    """With the user's own channel names, given by shard."""
    for shard, name in given.items():
        if shard not in shard_names:
            raise InputError(
                f"--channel: the pick has no shard {quote(shard)}. Give one of {listing(shard_names)}."
            )
        if not re.fullmatch(r"[a-z][a-z0-9.-]{0,248}", name):
            raise InputError(
                f"--channel: {quote(name)} is no name of a channel. Write SHARD=NAME, with a name of "
                "lower-case letters, digits, dots and dashes that starts with a letter."
            )
    names = [given.get(shard, channel.name) for shard, channel in zip(shard_names, shards, strict=True)]
    if twice := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"--channel: two shards would be the channel {quote(twice[0])}. Give each its own.")
    return [replace(channel, name=name) for channel, name in zip(shards, names, strict=True)]


def for_fabric(scenario: Scenario) -> Scenario:
    """The scenario as Fabric would run it, whichever engine it names."""
    protocol = scenario.protocol
    changes = {"engine": "fabric", "tx_bytes": max(protocol.tx_bytes, EMPTY_ENVELOPE_BYTES)}
    # Under the other engine, verify_per_s is a raw signature rate.
    slower = 1 if protocol.engine == "fabric" else SIGNATURES_PER_TX
    return replace(
        scenario, protocol=protocol.model_copy(update=changes), verify_per_s=scenario.verify_per_s / slower
    )
