"""Which shards some nodes could form under the caps, as far as counting tells."""

from math import floor

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Cap, Scenario

SHARE_TOLERANCE = 1e-9  # so that a third of 12 members is 4, however the third was rounded


def allowed(cap: Cap, size: int) -> int:
    """How many members of a shard of this size may share one value."""
    return min(cap.max_members or size, floor((cap.max_share or 1) * size + SHARE_TOLERANCE))


def allowances(cap: Cap, sizes: Ints) -> Ints:
    """`allowed` for each of these sizes."""
    shares = np.floor((cap.max_share or 1) * sizes + SHARE_TOLERANCE).astype(np.int64)
    return np.minimum(cap.max_members or sizes, shares)


def seats_filled(cap: Cap, nodes: Flags, sizes: Ints) -> Ints:
    """How many of these nodes the cap lets into a shard of each size."""
    empty, *_ = held = np.bincount(cap.value_of[nodes] + 1, minlength=1)
    offered, most = np.sort(held[1:]), allowances(cap, sizes)
    whole = np.searchsorted(offered, most)
    return np.asarray(empty + np.append(0, offered.cumsum())[whole] + most * (len(offered) - whole))


def stated_sizes(scenario: Scenario, nodes: Flags) -> Ints:
    """The shard sizes that the rules on size leave to these nodes."""
    count, rules = int(nodes.sum()), scenario.rules
    return np.arange(rules.min_shard_size, min(rules.max_shard_size or count, count) + 1)


def possible_sizes(scenario: Scenario, nodes: Flags) -> Ints:
    """Those of `stated_sizes` that the nodes can fill under each cap."""
    sizes = stated_sizes(scenario, nodes)
    for cap in scenario.rules.caps:
        sizes = sizes[seats_filled(cap, nodes, sizes) >= sizes]
    return sizes


def organisations(scenario: Scenario, nodes: Flags) -> Ints:
    """For each organisation that has peers among these nodes, how many."""
    peers = scenario.peers
    return np.unique(peers.organisation_of[nodes & peers.on] if peers else [], return_counts=True)[1]


def values_text(cap: Cap, nodes: Flags) -> str:
    """Such as "3 values of company"."""
    return f"{counted(len(np.setdiff1d(cap.value_of[nodes], -1)), 'value')} of {cap.column}"


def why_no_shard(scenario: Scenario, nodes: Flags, where: str = "") -> str | None:
    """Why these nodes, which may vote, cannot form even one shard, and what would mend it."""
    count, smallest, peers = int(nodes.sum()), scenario.rules.min_shard_size, scenario.peers
    who = f"The {counted(count, 'node')} that may vote{where}"
    if count < smallest:
        return (
            f"A shard needs {smallest} members, but only {count} may vote{where}. Let more nodes vote there."
        )
    if peers and (have := len(organisations(scenario, nodes))) < peers.endorsements:
        return (
            f"{who} run peers of {counted(have, 'organisation')}, but endorsements is {peers.endorsements}. "
            "Lower it, or add a peer of a further organisation."
        )
    sizes = stated_sizes(scenario, nodes)
    if not len(sizes) or len(possible_sizes(scenario, nodes)):
        return None
    for cap in scenario.rules.caps:
        if (seats_filled(cap, nodes, sizes) < sizes).all():
            needed = int(np.ceil(sizes / np.maximum(allowances(cap, sizes), 1e-9)).min())
            short = len(np.unique(cap.value_of[nodes])) < needed <= count
            need = (
                f"needs {needed} in each shard" if short else "lets too few of them into a shard of any size"
            )
            return (
                f"{who} have {values_text(cap, nodes)}, and the cap on {cap.column} {need}. "
                f"Raise the cap, or add nodes of a further {cap.column}."
            )
    columns = " and ".join(cap.column for cap in scenario.rules.caps)
    return f"{who} can fill a shard of no size under all the caps, on {columns}. Raise one of them."
