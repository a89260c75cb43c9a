"""The rule `keep_within`: which nodes may share a shard, and what leaves its set all the same."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.plan import Plan
from iiot_shard.model.zones import zones
from iiot_shard.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Residency:
    """Nodes that are in just the same sets are of one kind. So are all members of a shard."""

    sets: tuple[Ints, ...]
    names: tuple[str, ...]
    kind_of: Ints
    holds: Flags
    """By [set, kind]."""
    fits: Flags
    """By [kind, kind]: whether a node of the first may belong to a shard with members of the second."""

    def welcome(self, shard_of: Ints, voting: Flags, shards: int) -> Flags:
        """By [kind, shard]: whether all of the shard's members are in all of the kind's sets."""
        present = np.zeros((len(self.fits), shards), np.float32)
        present[self.kind_of[voting], shard_of[voting]] = 1
        return np.asarray(~self.fits @ present == 0)

    def name(self, kind: int) -> str:
        """Where the nodes of a kind are, such as "within EU"."""
        inside = [name for name, held in zip(self.names, self.holds[:, kind], strict=True) if held]
        return f"within {' and '.join(inside)}" if inside else "outside the sets of keep_within"


@lru_cache(maxsize=8)
def residency(scenario: Scenario) -> Residency:
    """The scenario's sets, laid out. Without the rule, all nodes are of one kind."""
    sets = tuple(np.array(nodes, np.int64) for nodes in scenario.rules.keep_within)
    kind_of, holds = zones(scenario.size, sets)
    common = (holds.T @ holds).toarray()
    names = scenario.rules.keep_within_names or tuple(f"set {number + 1}" for number in range(len(sets)))
    return Residency(
        sets, names[: len(sets)], kind_of, holds.toarray() > 0, common == common.diagonal()[:, None]
    )


def leaving_tx_per_s(scenario: Scenario, plan: Plan) -> float:
    """The traffic from kept nodes whose partner's shard has a member outside their set."""
    if not scenario.rules.keep_within:
        return 0.0
    kept, size, flows = residency(scenario), scenario.size, scenario.flows
    abroad = ~kept.welcome(plan.shard_of, plan.voting, plan.shards)
    weight = np.ones(size) if scenario.weight is None else scenario.weight
    share = weight / np.bincount(scenario.site_of, weight)[scenario.site_of]

    def ends(label_of: Ints, labels: int) -> csr_array:
        """How each end of a flow, a node or a site, is spread over the nodes' labels."""
        places = np.append(np.arange(size), size + scenario.site_of), np.tile(label_of, 2)
        return csr_array(
            (np.append(np.ones(size), share), places), shape=(size + len(scenario.sites), labels)
        )

    sent = ends(kept.kind_of, len(abroad))[flows.source].multiply(flows.tx_per_s[:, None])
    between: Floats = (sent.T @ ends(plan.shard_of, plan.shards)[flows.target]).toarray()
    if own := scenario.tx_per_s.sum():
        partners = np.bincount(plan.shard_of, scenario.tx_per_s, plan.shards) / own
        between += scenario.cross_share * np.outer(np.bincount(kept.kind_of, scenario.tx_per_s), partners)
    return float(between[abroad].sum())
