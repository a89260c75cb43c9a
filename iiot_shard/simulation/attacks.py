"""Which nodes an attack takes."""

from collections.abc import Sequence

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum
from iiot_shard.scenario.findings import listing, quote
from iiot_shard.scenario.names import Names
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.simulation.options import Attack, Behaviour


def place(
    scenario: Scenario, plan: Plan, attack: Attack, fullness: Floats, rng: np.random.Generator
) -> Flags:
    """Flag the malicious nodes. `fullness` is each shard's utilisation, which a targeting attacker knows."""
    count, voting = attack.count or 0, plan.voting
    members = np.flatnonzero(voting)
    if count > len(members):
        what = "nodes" if voting.all() else "members; clients do not vote, and are not attacked"
        raise InputError(f"count: {count} is more than the {len(members)} {what}. Give at most that many.")
    match attack.placement:
        case "risk":
            return voting & draw_by_risk(scenario, rng)
        case "group":
            return voting & np.isin(scenario.group_of, _find(attack.names, scenario.groups, "group"))
        case "column":
            values, value_of = _column(scenario, column := attack.column or "")
            return voting & np.isin(value_of, _find(attack.names, values, column))
        case "nodes":
            taken = _find(attack.names, scenario.node_ids, "node")
            if clients := [scenario.node_ids[node] for node in taken[~voting[taken]]]:
                raise InputError(
                    f"An attack takes members, and a client does not vote. Leave out {listing(clients)}."
                )
        case "random":
            taken = rng.choice(members, count, replace=False)
        case "sites":
            taken = members[_clustered(scenario, scenario.site_of[members], attack, rng)]
        case "targeted":
            taken = _targeted(scenario, plan, count, attack.behaviour, fullness)
    return np.isin(np.arange(scenario.size), taken)


def draw_by_risk(scenario: Scenario, rng: np.random.Generator) -> Flags:
    """One epoch: each node, each group and each value with a shared risk falls with its own probability."""
    fallen = np.flatnonzero(rng.random(len(scenario.groups)) < scenario.group_risk)
    taken = (rng.random(scenario.size) < scenario.risk) | np.isin(scenario.group_of, fallen)
    for shared in scenario.shared_risks:
        taken |= np.isin(shared.value_of, np.flatnonzero(rng.random(len(shared.values)) < shared.probability))
    return taken


def _column(scenario: Scenario, name: str) -> tuple[tuple[str, ...], Ints]:
    if (found := scenario.column(name)) is None:
        known = ["site", "group", *scenario.columns]
        hint = Names(known).hint(name) or f" Use one of {listing(known, 8)}."
        raise InputError(f"column: the nodes have no column {quote(name)}.{hint}")
    return found


def members_needed(size: int, behaviour: Behaviour) -> int:
    """How many members it takes to fill two quorums' overlap, or else to be in every quorum."""
    return 2 * quorum(size) - size if behaviour == "equivocate" else size - quorum(size) + 1


def _clustered(scenario: Scenario, site_of: Ints, attack: Attack, rng: np.random.Generator) -> Ints:
    """The members at the named sites; with a count, that many nearest to them, or to a random one's site."""
    centres = _find(attack.names, scenario.sites, "site") if attack.names else rng.choice(site_of, 1)
    outside = ~np.isin(site_of, centres)
    if attack.count is None:
        return np.flatnonzero(~outside)
    distance_ms = scenario.site_latency_ms[centres].min(axis=0)[site_of]
    return np.lexsort((rng.random(len(site_of)), site_of, distance_ms, outside))[: attack.count]


def _targeted(scenario: Scenario, plan: Plan, budget: int, behaviour: Behaviour, fullness: Floats) -> Ints:
    """Break the cheapest shards, and spend what is left on the fullest. Leaders and fast members go first."""
    needed = [members_needed(size, behaviour) for size in plan.sizes.tolist()]
    spent = np.zeros(plan.shards, np.int64)
    for shard in np.lexsort((-fullness, np.array(needed))):
        if needed[shard] <= budget:
            spent[shard] = needed[shard]
            budget -= needed[shard]
    for shard in np.lexsort((-fullness, spent > 0)):
        # Only once every shard is broken does the rest spill from one into the next.
        more = min(budget, len(plan.members(shard)) - spent[shard])
        spent[shard] += more
        budget -= more
        if not budget:
            break
    taken = [np.empty(0, np.int64)]
    for shard in np.flatnonzero(spent):
        members = plan.members(int(shard))
        worth = np.lexsort((-scenario.verify_per_s[members], members != plan.leaders[shard]))
        taken.append(members[worth[: spent[shard]]])
    return np.concatenate(taken)


def _find(wanted: Sequence[str], known: Sequence[str], kind: str) -> Ints:
    names = Names(known)
    found = {name: names.find(str(name)) for name in wanted}
    others = f" Use one of {listing(known, 4)}." if known else f" It has no {kind}s."
    if faults := [
        f"{quote(str(name))} is not a {kind} of the scenario.{names.hint(str(name)) or others}"
        for name, index in found.items()
        if index is None
    ]:
        raise InputError(faults)
    return np.array(list(found.values()), np.int64)
