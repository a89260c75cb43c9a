"""Like clients as one node, so that a hundred thousand cost no more than a few hundred.

Clients are alike if they are at one site, and every outage and `keep_within` treat them the same. A plan of
the merged scenario has exactly the figures of the plan that it expands to.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.outages import originated
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.residency import residency
from iiot_shard.scenario.scenario import Flows, Scenario

LEAST_UNITS = 64

Scored = TypeVar("Scored", bound=ScoredPlan)


class Merged:
    """`scenario` has about as many clients as nodes that may vote. Those of two `labels` stay apart."""

    def __init__(self, whole: Scenario, labels: Ints | None = None) -> None:
        self.whole = self.scenario = whole
        self.unit_of = self._first = np.arange(whole.size)
        loose = whole.never_votes.copy()
        for tied in (*whole.rules.together, *whole.rules.apart):
            loose[list(tied)] = False
        units = max(LEAST_UNITS, int((~whole.never_votes).sum()))
        if loose.sum() > units and whole.weight is None:
            keys = np.arange(whole.size)
            keys[loose] = whole.size + _bundles(whole, np.flatnonzero(loose), labels, units)
            _, first, number = np.unique(keys, return_index=True, return_inverse=True)
            self._first, self.unit_of = np.sort(first), np.argsort(np.argsort(first))[number]
            self.scenario = _merged(whole, self.unit_of, self._first)

    def expand(self, plan: Plan) -> Plan:
        """A plan of the merged scenario as one of the whole."""
        if self.scenario is self.whole:
            return plan
        small: Any = plan.shard_of.astype(np.int16 if plan.shards < 2**14 else np.int32)
        shard_of, is_client = small[self.unit_of], ~plan.voting[self.unit_of]
        return replace(plan, shard_of=shard_of, leaders=self._first[plan.leaders], is_client=is_client)

    def expanded(self, scored: Scored) -> Scored:
        """A scored plan of the merged scenario as one of the whole."""
        return scored if self.scenario is self.whole else replace(scored, plan=self.expand(scored.plan))

    def condensed(self, scored: Scored) -> Scored:
        """Undo `expanded`."""
        return scored if self.scenario is self.whole else replace(scored, plan=self.condense(scored.plan))

    def condense(self, plan: Plan) -> Plan:
        """A plan of the whole scenario as one of the merged. Merged clients follow the first of them."""
        if self.scenario is self.whole:
            return plan
        shard_of, is_client = plan.shard_of[self._first].astype(np.int64), ~plan.voting[self._first]
        return replace(plan, shard_of=shard_of, leaders=self.unit_of[plan.leaders], is_client=is_client)


def _bundles(scenario: Scenario, clients: Ints, labels: Ints | None, units: int) -> Ints:
    """A number for each client: like ones, in the order of their traffic, cut into runs of equal traffic."""
    words = np.random.default_rng(0).integers(2**62, size=len(scenario.outages) + 2)
    digest = scenario.site_of * words[-1] + (0 if labels is None else labels * words[-2])
    for outage, word in zip(scenario.outages, words, strict=False):
        digest[outage.nodes] += word
    if scenario.rules.keep_within:
        digest += residency(scenario).kind_of * np.random.default_rng(1).integers(2**62)
    kind, traffic = np.unique(digest[clients], return_inverse=True)[1], originated(scenario)[clients]
    order = np.lexsort((traffic, kind))
    before = np.cumsum(traffic[order]) - traffic[order]
    within = before - before[np.searchsorted(kind[order], kind[order])]
    totals = np.bincount(kind, traffic)
    runs = np.maximum(np.round(units * totals / (totals.sum() or 1)), 1)
    run = (within * (runs / np.where(totals > 0, totals, 1))[kind[order]]).astype(np.int64)
    bundles = np.empty(len(clients), np.int64)
    bundles[order] = kind[order] * (units + 1) + run
    return bundles


def _merged(whole: Scenario, unit_of: Ints, first: Ints) -> Scenario:
    def units(nodes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(np.unique(unit_of[np.array(nodes, np.int64)]).tolist())

    rules, flows, ends = whole.rules, whole.flows, len(first) + len(whole.sites)
    end_of = np.concatenate([unit_of, np.arange(len(first), ends)])
    pairs, row = np.unique(end_of[flows.source] * ends + end_of[flows.target], return_inverse=True)
    taken = whole.taking(first)
    return replace(
        taken,
        tx_per_s=np.bincount(unit_of, whole.tx_per_s).astype(np.float64),
        weight=np.bincount(unit_of),
        flows=Flows(pairs // ends, pairs % ends, np.bincount(row, flows.tx_per_s).astype(np.float64)),
        outages=tuple(replace(outage, nodes=np.unique(unit_of[outage.nodes])) for outage in whole.outages),
        rules=replace(
            taken.rules,
            together=tuple(map(units, rules.together)),
            apart=tuple(map(units, rules.apart)),
            keep_within=tuple(map(units, rules.keep_within)),
            no_lead=units(rules.no_lead),
            clients=units(rules.clients),
            may_be_client=units(rules.may_be_client),
        ),
    )
