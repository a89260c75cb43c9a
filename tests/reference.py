"""The model's formulas, written out plainly on dense tables. Shares no code with the kernels."""

import itertools
from collections import Counter
from fractions import Fraction
from math import prod

import networkx as nx
import numpy as np

from iiot_shard.model.plan import Objectives


def latency(scenario, nodes=slice(None)):
    sites = scenario.site_of[nodes]
    return scenario.site_latency_ms[np.ix_(sites, sites)] + scenario.local_latency_ms


def traffic(scenario):
    own, count = scenario.tx_per_s, scenario.size
    rates = np.diag(own * (1 - scenario.cross_share))
    if own.sum():
        rates += scenario.cross_share * np.outer(own, own) / own.sum()

    def spread(end):
        chosen = np.arange(count) == end if end < count else scenario.site_of == end - count
        return chosen / chosen.sum()

    flows = scenario.flows
    for source, target, rate in zip(flows.source, flows.target, flows.tx_per_s, strict=True):
        rates += rate * np.outer(spread(source), spread(target))
    return rates


def failure(scenario, members):
    """Sums every way in which members and groups can fall, in exact arithmetic."""
    groups = sorted({scenario.group_of[m] for m in members} - {-1})
    risks = [Fraction(r) for r in [*scenario.risk[members], *scenario.group_risk[groups]]]
    total = Fraction(0)
    for falls in itertools.product([False, True], repeat=len(risks)):
        fallen = set(itertools.compress(groups, falls[len(members) :]))
        bad = sum(falls[i] or scenario.group_of[m] in fallen for i, m in enumerate(members))
        if bad > (len(members) - 1) // 3:
            total += prod(r if fell else 1 - r for r, fell in zip(risks, falls, strict=True))
    return total


def idle_round_and_interval(scenario, members, leader, block, silent=None):
    """On idle nodes, with the `silent` nodes named, or else as the scenario says."""
    members = np.asarray(members)
    size, head = len(members), list(members).index(leader)
    quorum = (size + (size - 1) // 3) // 2 + 1
    count = scenario.adversary.silent_per_shard if silent is None else 0
    waited = quorum + min(size if count == "f" else count, (size - 1) // 3)
    delay = latency(scenario, members)
    check = 1e3 / scenario.verify_per_s[members]
    per_byte = (size - 1) * 8e3 / (scenario.uplink_mbps[members] * 1e6)
    block = np.asarray(block)[..., None]
    send = per_byte[head] * block * scenario.protocol.tx_bytes
    own = np.eye(size, dtype=bool)
    ready = np.where(own[head], np.maximum(send, block * check), send + delay[head] + block * check)
    for _ in range(2):
        sent = np.where(
            np.isin(members, () if silent is None else silent),
            np.inf,
            ready + per_byte * scenario.protocol.vote_bytes,
        )
        arrival = np.where(own, ready[..., None], sent[..., None] + delay)
        ready = np.maximum(ready, np.sort(arrival, axis=-2)[..., waited - 1, :]) + quorum * check
    keeping_up = np.maximum(
        (block[..., 0] + 2 * quorum) * check.max(), scenario.protocol.min_block_interval_ms
    )
    return ready[..., head], np.maximum(ready[..., head], keeping_up)


def round_and_interval(scenario, members, leader, block):
    """In a steady state. Rounds back to back give the interval, and rounds at that pace give the round."""
    back_to_back, interval = paced_rounds(scenario, members, leader, block, 0)
    if np.allclose(back_to_back, paced_rounds(scenario, members, leader, block, 0, rounds=1)[0], rtol=1e-9):
        return back_to_back, interval
    return paced_rounds(scenario, members, leader, block, interval[..., None])[0], interval


def paced_rounds(scenario, members, leader, block, pace_ms, rounds=60):
    """Many rounds on one clock, with a queue at each processor and each uplink."""
    members, protocol = np.asarray(members), scenario.protocol
    size, head = len(members), list(members).index(leader)
    quorum, count = (size + (size - 1) // 3) // 2 + 1, scenario.adversary.silent_per_shard
    waited = quorum + min(size if count == "f" else count, (size - 1) // 3)
    delay, own = latency(scenario, members), np.eye(size, dtype=bool)
    check = 1e3 / scenario.verify_per_s[members]
    per_byte = (size - 1) * 8e-3 / scenario.uplink_mbps[members]
    block, vote = np.asarray(block, float)[..., None], per_byte * protocol.vote_bytes
    send = per_byte[head] * block * protocol.tx_bytes
    least = np.maximum(
        (block + 2 * quorum) * check.max(), max(protocol.min_block_interval_ms, 2 * vote.max())
    )
    start, done, uplink, times = 0 * block, 0 * block * check, 0 * block * check, []
    for _ in range(rounds):
        begun = start + protocol.round_overhead_ms
        left = np.maximum(begun, uplink[..., [head]]) + send
        done = np.where(
            own[head],
            np.maximum(left, begun + block * check),
            np.maximum(left + delay[head], done) + block * check,
        )
        for _ in range(2):
            uplink = np.maximum(done, uplink) + vote
            arrival = np.where(own, done[..., None], uplink[..., None] + delay)
            done = np.maximum(done, np.sort(arrival, axis=-2)[..., waited - 1, :]) + quorum * check
        times.append(done[..., head] - start[..., 0])
        start = np.maximum(done[..., [head]], start + np.maximum(least, pace_ms))
    mean = np.mean(times[-12:], axis=0)
    return mean, np.maximum(mean, least[..., 0])


def link_tp(scenario, plan):
    """Every stream of bytes, walked along its path of least latency."""
    rates, crossing, protocol = traffic(scenario), Counter(), scenario.protocol
    member = np.eye(plan.shards)[plan.shard_of]
    between = member.T @ rates @ member
    load = between.sum(axis=0) + between.sum(axis=1) - between.diagonal()

    def send(a, b, size):
        ends = (scenario.sites[scenario.site_of[node]] for node in (a, b))
        for link in itertools.pairwise(nx.shortest_path(scenario.topology, *ends, weight="latency_ms")):
            crossing[link] += size

    for s, leader in enumerate(plan.leaders):
        members = plan.members(s)
        for node in np.flatnonzero(plan.shard_of == s):
            for to in members if protocol.submit_to == "all" else [leader]:
                send(node, to, rates[node].sum() * protocol.tx_bytes)
        for a in members:
            send(leader, a, load[s] * protocol.tx_bytes)
            for b in members:
                send(a, b, 2 * protocol.vote_bytes * load[s] / plan.block_txs[s])
        for t, other in enumerate(plan.leaders):
            send(leader, other, between[s, t] * protocol.tx_bytes)
    usable = {
        link: scenario.topology.edges[link].get("bandwidth_mbps", np.inf) * scenario.usable_share
        for link in crossing
    }
    return rates.sum() * min(
        (usable[link] * 1e6 / 8 / size for link, size in crossing.items() if size), default=np.inf
    )


def loads_and_relay(scenario, shard_of, leaders):
    """Each shard's share of the traffic, and the mean relay time."""
    member = np.eye(len(leaders))[shard_of]
    between = member.T @ traffic(scenario) @ member
    between /= between.sum()
    crossing = between - np.diag(np.diag(between))
    relay = (crossing * latency(scenario)[np.ix_(leaders, leaders)]).sum()
    return between.sum(axis=1) + crossing.sum(axis=0), relay


def objectives(scenario, plan, with_sip=True):
    shards = [plan.members(s) for s in range(plan.shards)]
    rounds, intervals = np.transpose(
        [
            round_and_interval(scenario, members, leader, block)
            for members, leader, block in zip(shards, plan.leaders, plan.block_txs, strict=True)
        ]
    )
    load, relay = loads_and_relay(scenario, plan.shard_of, plan.leaders)
    way = (
        traffic(scenario).sum(axis=1)
        / scenario.offered_tx_per_s
        * latency(scenario)[np.arange(scenario.size), plan.leaders[plan.shard_of]]
    )
    exposure = 1 - (1 - scenario.risk) * (1 - np.append(scenario.group_risk, 0)[scenario.group_of])
    return Objectives(
        sip=float(1 - prod(1 - failure(scenario, members) for members in shards)) if with_sip else np.nan,
        td_ms=load @ rounds + relay + way @ ~plan.voting,
        tp=1e3 / (load * intervals / plan.block_txs).max(),
        lmn=max(exposure[members].mean() for members in shards),
    )
