"""Limits that no plan can meet, where counting shows it. Silence here does not mean that a plan exists."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.exposure import risk_columns
from iiot_shard.model.figures import cost_text, sip_text, td_text
from iiot_shard.model.lifetime import disk_gb_needed
from iiot_shard.model.outages import DOWN, originated, parts
from iiot_shard.model.quorums import quorum
from iiot_shard.model.residency import residency
from iiot_shard.model.rules import must_vote, shard_count_range
from iiot_shard.model.seating import allowances, organisations, possible_sizes, seats_filled, values_text
from iiot_shard.model.timers import heartbeat_ms
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Stranded:
    """A part that an outage leaves, in which no shard can go on. `column` is that of the cap to blame."""

    outage: str
    voters: Ints
    """Its nodes that may vote."""
    reason: str
    column: str | None = None


@dataclass(frozen=True, eq=False)
class _Pool:
    """Nodes that must form shards among themselves: the whole fleet, or those of a set of `keep_within`."""

    where: str
    nodes: Flags
    able: Flags
    sizes: Ints
    shards: range


def collisions(scenario: Scenario) -> list[str]:
    """For each such limit, what stands against it and what would mend it. Empty if the rules collide."""
    try:
        counts = shard_count_range(scenario)
    except InputError:
        return []
    able, kept = ~scenario.never_votes, residency(scenario)
    whole, regions = _Pool("", np.ones_like(able), able, possible_sizes(scenario, able), counts), []
    for kind in np.flatnonzero(kept.fits.sum(axis=1) == 1).tolist() if kept.sets else ():
        nodes = kept.kind_of == kind
        sizes = possible_sizes(scenario, nodes & able)
        regions.append(_Pool(f" {kept.name(kind)}", nodes, nodes & able, sizes, range(1, counts.stop)))
    if not all(len(pool.sizes) for pool in (whole, *regions)):
        return []
    splits = [[whole], regions] if regions else [[whole]]
    found = _survival(scenario), _cost(scenario, splits), _years(scenario, [*regions, whole])
    return [text for text in (*found, _sip(scenario, splits), _failover(scenario)) if text]


def stranded_parts(scenario: Scenario) -> Iterator[Stranded]:
    """Each part that sends traffic, and whose traffic stops in every plan."""
    able, sends = ~scenario.never_votes, originated(scenario) > 0
    sizes = possible_sizes(scenario, able)
    for outage in scenario.outages if len(sizes) else ():
        part_of = parts(scenario, outage)
        for part in np.flatnonzero(np.bincount(part_of[sends & (part_of != DOWN)])):
            inside = able & (part_of == part)
            if why := _why_stranded(scenario, inside, sizes):
                side = "the part that is cut off" if part else "the part that remains"
                yield Stranded(outage.name, np.flatnonzero(inside), f"{side} has {why[0]}", why[1])


def _why_stranded(scenario: Scenario, inside: Flags, sizes: Ints) -> tuple[str, str | None] | None:
    count, quorums, peers = int(inside.sum()), quorum(sizes), scenario.peers
    if count < quorums[0]:
        text = f"{counted(count, 'node')} that may vote, and a quorum needs {quorums[0]}"
        return f"{text}. Add servers there, or drop the outage.", None
    if peers and (have := len(organisations(scenario, inside))) < peers.endorsements:
        text = f"peers of {counted(have, 'organisation')}, and endorsements is {peers.endorsements}"
        return f"{text}. Lower it, or add a peer of a further organisation there.", None
    for cap in scenario.rules.caps:
        if (seats_filled(cap, inside, sizes) < quorums).all():
            most = np.maximum(allowances(cap, sizes), 1)
            whole, needed = (int(np.ceil(seats / most).min()) for seats in (sizes, quorums))
            need = f"needs {whole} in a shard, and {needed} of them in its quorum"
            if len(np.unique(cap.value_of[inside])) >= needed:
                need = "lets too few of them into one shard to make a quorum"
            return (
                f"{values_text(cap, inside)} among its nodes that may vote, but the cap on {cap.column} "
                f"{need}. Raise the cap, add members of a further {cap.column} there, or drop the outage.",
                cap.column,
            )
    return None


def _survival(scenario: Scenario) -> str | None:
    if not scenario.limits.min_survival or not (found := list(stranded_parts(scenario))):
        return None
    others = len({part.outage for part in found}) - 1
    also = f" Traffic also stops for certain in {counted(others, 'other outage')}." * bool(others)
    return f"No plan meets min_survival: with {found[0].outage}, {found[0].reason}{also}"


def _cost(scenario: Scenario, splits: list[list[_Pool]]) -> str | None:
    if not (limit := scenario.limits.max_cost):
        return None
    bound, cheapest = must_vote(scenario), []
    for pools in splits:
        members = bound.copy()
        for pool in pools:
            free = np.flatnonzero(pool.able & ~bound)
            lacking = max(pool.shards[0] * pool.sizes[0] - (pool.able & bound).sum(), 0)
            members[free[np.argsort(scenario.cost[free])[:lacking]]] = True
        cheapest.append((float(scenario.cost[members].sum()), int(members.sum())))
    cost, count = max(cheapest)
    if cost <= limit * (1 + 1e-12):
        return None
    return (
        f"No plan meets max_cost of {cost_text(limit)}: the rules need at least {count:,} members, and the "
        f"cheapest cost {cost_text(cost)}. Raise max_cost"
        + (", or let more nodes be clients, by rules.may_be_client." if bound.sum() == count else ".")
    )


def _years(scenario: Scenario, pools: list[_Pool]) -> str | None:
    if not (years := scenario.limits.min_years):
        return None
    needed_gb = disk_gb_needed(scenario, years) * originated(scenario) / scenario.offered_tx_per_s
    lead = f"No plan meets min_years of {years:g}: by then"
    remedy = "Fit larger disks, archive old blocks by workload.keep_years, or lower min_years."
    for pool in pools:
        # A shard holds what its smallest disk does, so the most fits if the largest disks go together.
        size, total_gb = pool.sizes[0], needed_gb[pool.nodes].sum()
        room_gb = np.sort(scenario.disk_gb[pool.able])[::-1][size - 1 :: size][: pool.shards[-1]].sum()
        if room_gb < total_gb:
            return (
                f"{lead} the records{pool.where} take {_gb_text(total_gb)}, and shards of the largest disks "
                f"hold {_gb_text(room_gb)} together. {remedy}"
            )
    for node in np.flatnonzero(must_vote(scenario) & (scenario.disk_gb < needed_gb)).tolist():
        return (
            f"{lead} the records of {scenario.node_ids[node]} alone take {_gb_text(needed_gb[node])}, and it "
            f"must vote with a disk of {_gb_text(scenario.disk_gb[node])}. {remedy}"
        )
    return None


def _gb_text(gb: float) -> str:
    return f"{gb:,.0f} GB" if gb >= 100 else f"{gb:.3g} GB"


def _sip(scenario: Scenario, splits: list[list[_Pool]]) -> str | None:
    """Of k values, the ceil(k / 3) with most members hold a third of a shard, which it does not tolerate."""
    if not (limit := scenario.limits.max_sip):
        return None
    floors = []
    for pools in splits:
        causes = []
        for pool in pools:
            for shared in risk_columns(scenario):
                present = np.unique(shared.value_of[pool.able])
                if present[0] >= 0:
                    enough = ceil(min(len(present), pool.sizes[-1]) / 3)
                    chance = float(np.sort(shared.probability[present])[:enough].prod())
                    causes += [(chance, shared.column, len(present), pool.where, enough)] * pool.shards[0]
        floor = sum(cause[0] * prod(1 - other[0] for other in causes[:i]) for i, cause in enumerate(causes))
        floors.append((floor, max(causes, default=None)))
    floor, worst = max(floors, key=lambda found: found[0])
    if floor <= limit * (1 + 1e-9) or not worst:
        return None
    _, column, values, where, enough = worst
    return (
        f"No plan meets max_sip of {sip_text(limit)}: the shared risks alone give {sip_text(floor)} or more. "
        f"Above all, the nodes that may vote{where} have {counted(values, 'value')} of {column}, and "
        f"{enough} of them can take a shard. Add members of a further {column}, or raise max_sip."
    )


def _failover(scenario: Scenario) -> str | None:
    limit, least_ms = scenario.limits.max_failover_ms, float(heartbeat_ms(np.array(1.0)))
    if not limit or limit > least_ms or scenario.protocol.engine != "fabric":
        return None
    return (
        f"No plan meets max_failover_ms of {td_text(limit)}: Fabric's orderers wait at least "
        f"{td_text(least_ms)} for a leader's heartbeat. Raise the limit above that."
    )
