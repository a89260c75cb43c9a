"""A scenario with further nodes, for the advice to try."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.scenario import Cap, Scenario, SharedRisk

Column = TypeVar("Column", Cap, SharedRisk)
FURTHER = "further"  # the name of a value that the fleet does not have yet


def joined(plan: Plan, hosts: Sequence[int]) -> Plan:
    """The plan with a new member in the shard of each of these nodes."""
    shard_of = np.append(plan.shard_of, plan.shard_of[list(hosts)])
    return replace(plan, shard_of=shard_of, is_client=np.append(~plan.voting, [False] * len(hosts)))


def with_copies(scenario: Scenario, model: int, hosts: Sequence[int]) -> Scenario:
    """With a copy of `model`, without traffic, beside each host: at its site, in its outages and its sets.

    A value that all voters at that site have, such as a plant's company, goes with the site. Any other, such
    as a vendor, goes with the model, as do speeds, risk, cost and disk.
    """
    size, flows, count = scenario.size, scenario.flows, len(hosts)
    taken = scenario.taking(np.append(np.arange(size), [model] * count))
    locals_ = [(scenario.site_of == scenario.site_of[host]) & ~scenario.never_votes for host in hosts]

    def placed(value_of: Ints) -> Ints:
        own = value_of[:size]
        agreed = [(own[voters] == own[host]).all() for host, voters in zip(hosts, locals_, strict=True)]
        return np.append(own, np.where(agreed, own[list(hosts)], own[model]))

    def beside(nodes: Sequence[int] | Ints) -> list[int]:
        return [size + number for number, host in enumerate(hosts) if host in nodes]

    source, target = (ends + count * (ends >= size) for ends in (flows.source, flows.target))
    peers, rules = taken.peers, taken.rules
    return replace(
        taken,
        node_ids=(*scenario.node_ids, *(f"new server {number + 1}" for number in range(count))),
        site_of=placed(taken.site_of),
        group_of=placed(taken.group_of),
        tx_per_s=np.append(scenario.tx_per_s, np.zeros(count)),
        flows=replace(flows, source=source, target=target),
        shared_risks=tuple(replace(risk, value_of=placed(risk.value_of)) for risk in taken.shared_risks),
        peers=peers and replace(peers, organisation_of=placed(peers.organisation_of)),
        outages=tuple(
            replace(o, nodes=np.append(o.nodes, np.array(beside(o.nodes), np.int64)))
            for o in scenario.outages
        ),
        rules=replace(
            rules,
            caps=tuple(replace(cap, value_of=placed(cap.value_of)) for cap in rules.caps),
            keep_within=tuple((*nodes, *beside(nodes)) for nodes in rules.keep_within),
        ),
    )


def with_further_value(scenario: Scenario, column: str, count: int) -> Scenario:
    """With the last nodes given a new value of the column, at the column's median risk.

    For "site" only risks and caps change: the nodes keep their place in the network.
    """

    def relabelled(known: Column) -> Column:
        if known.column != column:
            return known
        value_of = np.append(known.value_of[:-count], [len(known.values)] * count)
        return replace(known, values=(*known.values, FURTHER), value_of=value_of)

    def further(risk: SharedRisk) -> SharedRisk:
        usual = [np.median(risk.probability)] * (risk.column == column)
        return replace(relabelled(risk), probability=np.append(risk.probability, usual))

    groups = (
        further(SharedRisk("group", scenario.groups, scenario.group_of, scenario.group_risk))
        if scenario.groups
        else None
    )
    if groups:
        scenario = replace(
            scenario, groups=groups.values, group_of=groups.value_of, group_risk=groups.probability
        )
    rules = replace(scenario.rules, caps=tuple(map(relabelled, scenario.rules.caps)))
    return replace(scenario, shared_risks=tuple(map(further, scenario.shared_risks)), rules=rules)
