"""Placement rules: what a plan breaks, and what no plan could keep."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import networkx as nx
import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.plan import Plan
from iiot_shard.model.residency import leaving_tx_per_s as leaving_tx_per_s
from iiot_shard.model.residency import residency
from iiot_shard.model.seating import SHARE_TOLERANCE as SHARE_TOLERANCE
from iiot_shard.model.seating import allowed as allowed
from iiot_shard.model.seating import organisations, possible_sizes, why_no_shard
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Rules, Scenario


@dataclass(frozen=True)
class Breach:
    """One broken rule. `excess` counts the members, or shards, too many or too few."""

    rule: str
    shard: str | None
    excess: int
    message: str


def must_vote(scenario: Scenario) -> Flags:
    """The nodes that no rule lets be clients."""
    return ~(scenario.never_votes | scenario.may_be_client)


def bundle_of(scenario: Scenario) -> Ints:
    """For each node, the first node that must share its shard. Overlapping `together` lists join up."""
    graph: nx.Graph[int] = nx.Graph()
    for nodes in scenario.rules.together:
        nx.add_path(graph, nodes)
    first = np.arange(scenario.size)
    for bundle in nx.connected_components(graph):
        first[list(bundle)] = min(bundle)
    return first


def find_breaches(scenario: Scenario, plan: Plan) -> tuple[Breach, ...]:
    """Every rule that is broken. Sizes, caps and peers count members; the others bind clients too."""
    rules, names, ids = scenario.rules, plan.shard_names, scenario.node_ids
    found: list[Breach] = []

    def note(rule: str, shard: int | None, excess: int, text: str) -> None:
        if excess > 0:
            name = None if shard is None else names[shard]
            found.append(Breach(rule, name, int(excess), text if name is None else f"Shard {name} {text}"))

    count = f"The plan has {plan.shards} shards, but"
    note("min_shards", None, rules.min_shards - plan.shards, f"{count} min_shards is {rules.min_shards}.")
    if rules.max_shards:
        note("max_shards", None, plan.shards - rules.max_shards, f"{count} max_shards is {rules.max_shards}.")
    voting = plan.voting
    voters = np.flatnonzero(voting)
    home = plan.shard_of[voters].astype(np.int64)
    sizes = np.bincount(home, minlength=plan.shards)
    least, most = rules.min_shard_size, rules.max_shard_size or scenario.size
    for shard in np.flatnonzero((sizes < least) | (sizes > most)).tolist():
        size = sizes[shard]
        note("min_shard_size", shard, least - size, f"has {size} members, but min_shard_size is {least}.")
        note("max_shard_size", shard, size - most, f"has {size} members, but max_shard_size is {most}.")
    for cap in rules.caps:
        values, limits = cap.value_of[voters], np.array([allowed(cap, size) for size in sizes.tolist()])
        pairs, counts = np.unique((home * len(cap.values) + values)[values >= 0], return_counts=True)
        over = counts > limits[pairs // max(len(cap.values), 1)]
        for pair, members in zip(pairs[over].tolist(), counts[over].tolist(), strict=True):
            shard, value = divmod(pair, len(cap.values))
            limit = limits[shard]
            text = f"has {members} members with {cap.column} {cap.values[value]}, but the cap is {limit}."
            note(f"cap:{cap.column}", shard, members - limit, text)
    for nodes in rules.together:
        held = np.bincount(plan.shard_of[list(nodes)])
        text = f"{_listed(scenario, nodes)} must share a shard, but are in {np.count_nonzero(held)}."
        note("together", None, held.sum() - held.max(), text)
    for nodes in rules.apart:
        for shard in np.flatnonzero(np.bincount(plan.shard_of[list(nodes)]) > 1).tolist():
            here = tuple(node for node in nodes if plan.shard_of[node] == shard)
            note("apart", shard, len(here) - 1, f"holds {_listed(scenario, here)}, which must be apart.")
    for name, inside in zip((kept := residency(scenario)).names, kept.sets, strict=True):
        homes = plan.shard_of[inside]
        held = np.bincount(homes, minlength=plan.shards)
        outside = sizes - np.bincount(homes[voting[inside]], minlength=plan.shards)
        for shard in np.flatnonzero(held * outside).tolist():
            text = (
                f"has {counted(outside[shard], 'member')} outside {name}, but holds "
                f"{counted(held[shard], 'node')} whose records must stay there "
                f"({_listed(scenario, tuple(inside[homes == shard].tolist()))})."
            )
            note("keep_within", shard, min(held[shard], outside[shard]), text)
    if peers := scenario.peers:
        running = voters[peers.on[voters]]
        pairs = np.unique(peers.organisation_of[running] * plan.shards + plan.shard_of[running])
        for shard, have in enumerate(np.bincount(pairs % plan.shards, minlength=plan.shards).tolist()):
            text = f"has peers of {counted(have, 'organisation')}, but endorsements is {peers.endorsements}."
            note("peers", shard, peers.endorsements - have, text)
    for shard, leader in enumerate(plan.leaders.tolist() if rules.no_lead else ()):
        note("no_lead", shard, leader in _barred(rules), f"is led by {ids[leader]}, which may not lead.")
    for rule, wrong, text in (
        ("clients", voting & scenario.never_votes, "may not vote, by rules.clients. Use the role client."),
        ("may_be_client", ~voting & must_vote(scenario), "must vote. To allow a client, use may_be_client."),
    ):
        nodes = tuple(np.flatnonzero(wrong).tolist())
        note(rule, None, len(nodes), f"{_listed(scenario, nodes)} {text}")
    return tuple(found)


@lru_cache(maxsize=4)
def _barred(rules: Rules) -> frozenset[int]:
    return frozenset(rules.no_lead)


def shard_count_range(scenario: Scenario) -> range:
    """The shard counts that counting leaves open. If there is none, InputError names the conflict."""
    rules, able, bound = scenario.rules, ~scenario.never_votes, must_vote(scenario)
    nodes, fewest = int(able.sum()), int(bound.sum())
    smallest, largest = rules.min_shard_size, max(min(rules.max_shard_size or nodes, nodes), 1)
    leaders = nodes - int(able[list(_barred(rules))].sum())
    voters = f"{nodes} nodes" if nodes == scenario.size else f"the {nodes} nodes that may vote"
    at_least = [
        (rules.min_shards, f"min_shards is {rules.min_shards}"),
        (ceil(fewest / largest), f"{fewest} nodes must fit in shards of max_shard_size {largest}"),
        *((len(apart), f"{_listed(scenario, apart)} must be apart") for apart in rules.apart),
    ]
    at_most = [
        (rules.max_shards or nodes, f"max_shards is {rules.max_shards}"),
        (nodes // smallest, f"{voters} must fill shards of at least {smallest}"),
        (leaders, f"no_lead leaves {leaders} nodes that may lead"),
    ]
    faults = _bundle_conflicts(scenario, largest)
    if rules.together:
        places = int(np.minimum(np.bincount(bundle_of(scenario)[able]), smallest).sum())
        at_most.append((places // smallest, f"nodes kept together must fill shards of at least {smallest}"))
    for cap in rules.caps:
        held, offered = (
            np.bincount(cap.value_of[among & (cap.value_of >= 0)], minlength=len(cap.values))
            for among in (bound, able)
        )
        if not offered.any():
            continue
        common = f"{held.max()} nodes have {cap.column} {cap.values[held.argmax()]}"
        # A value's share is least where all others vote, and of its own nodes only those that must.
        among = np.maximum(nodes - offered + held, 1)
        worst = int((held / among).argmax())
        if cap.max_members:
            at_least.append(
                (ceil(held.max() / cap.max_members), f"{common}, capped at {cap.max_members} a shard")
            )
        if cap.max_share and held[worst] > cap.max_share * among[worst] + SHARE_TOLERANCE:
            faults.append(
                f"{held[worst]} nodes have {cap.column} {cap.values[worst]}, "
                f"{held[worst] / among[worst]:.1%} of all, so some shard must pass its max_share of "
                f"{cap.max_share:.1%}. Raise the share, or leave some of them out."
            )
        elif cap.max_share and (cap.value_of[able] >= 0).all():
            size = ceil(1 / cap.max_share - SHARE_TOLERANCE)
            at_most.append(
                (nodes // size, f"a max_share of {cap.max_share:g} needs shards of at least {size}")
            )
    if rules.keep_within:
        low, high, conflicts = _counts_by_kind(scenario, largest)
        at_least.append((low, "keep_within gives each of its sets shards of their own"))
        at_most.append((high, "the nodes of each set of keep_within must fill their own shards"))
        faults += conflicts
    if peers := scenario.peers:
        offered, counts = organisations(scenario, able), np.arange(1, nodes // smallest + 1)
        served = np.minimum(offered, counts[:, None]).sum(axis=1) >= counts * peers.endorsements
        at_most.append(
            (int(served.sum()), f"each needs peers of {counted(peers.endorsements, 'organisation')}")
        )
    if not faults and nodes >= smallest and (fault := why_no_shard(scenario, able)):
        faults.append(fault)
    (low, why_low), (high, why_high) = max(at_least), min(at_most)
    if low > high and not (faults and rules.keep_within):
        faults.append(
            f"At least {low} shards are needed, as {why_low}; but at most {high} are possible, "
            f"as {why_high}. Loosen one of the two."
        )
    if faults:
        raise InputError(f"The rules cannot all hold. {fault}" for fault in faults)
    return range(low, high + 1)


def _counts_by_kind(scenario: Scenario, largest: int) -> tuple[int, int, list[str]]:
    """The fewest and the most shards that `keep_within` allows, and why it allows none."""
    kept, able, bound = residency(scenario), ~scenario.never_votes, must_vote(scenario)
    low, high, faults = 0, 0, []
    for kind, fits in enumerate(kept.fits):
        own = kept.kind_of == kind
        # Nodes that need not vote can be clients of a shard that lies in more sets, if there is such a kind.
        needed = max(ceil((own & bound).sum() / largest), int(fits.sum() == 1))
        if not (fault := why_no_shard(scenario, own & able, f" {kept.name(kind)}")):
            high += int((own & able).sum() // possible_sizes(scenario, own & able).min(initial=scenario.size))
        elif needed:
            faults.append(f"By keep_within, the nodes {kept.name(kind)} need a shard of their own. {fault}")
        low += needed
    for bundle in scenario.rules.together:
        kinds, voters = kept.kind_of[list(bundle)], [node for node in bundle if bound[node]]
        hosts = np.asarray(kept.fits[kinds].all(axis=0))
        if not (hosts[kept.kind_of[voters]].all() and hosts.any() and len(set(kept.kind_of[voters])) <= 1):
            faults.append(
                f"{_listed(scenario, bundle)} must be together, but keep_within parts them. Drop one rule."
            )
    return low, high, faults


def _bundle_conflicts(scenario: Scenario, largest: int) -> list[str]:
    first, bound, faults = bundle_of(scenario), must_vote(scenario), []
    for root in np.flatnonzero(np.bincount(first) > 1):
        bundle = tuple(np.flatnonzero(first == root).tolist())
        together = f"{_listed(scenario, bundle)} must be together"
        voters = [node for node in bundle if bound[node]]
        if len(voters) > largest:
            faults.append(f"{together}, but max_shard_size is {largest}. Loosen one of the two.")
        for apart in scenario.rules.apart:
            if len(both := tuple(sorted(set(apart) & set(bundle)))) > 1:
                faults.append(f"{_listed(scenario, both)} must be both together and apart. Drop one rule.")
        for cap in scenario.rules.caps:
            values = cap.value_of[voters]
            held = np.bincount(values[values >= 0], minlength=1)
            if held.max() > allowed(cap, largest):
                faults.append(
                    f"{together}, but {held.max()} of them have {cap.column} {cap.values[held.argmax()]} and "
                    f"the cap is {allowed(cap, largest)}. Loosen one of the two."
                )
    return faults


def _listed(scenario: Scenario, nodes: tuple[int, ...]) -> str:
    shown = ", ".join(scenario.node_ids[node] for node in nodes[:5])
    return shown if len(nodes) <= 5 else f"{shown} and {len(nodes) - 5} more"
