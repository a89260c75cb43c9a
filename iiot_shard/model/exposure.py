"""A scenario's risks as a whole: those of single nodes, of groups, and of the values that nodes share."""

from dataclasses import replace

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.scenario.scenario import Scenario, SharedRisk


def risk_columns(scenario: Scenario) -> tuple[SharedRisk, ...]:
    """Each column in which some value has a risk, with `[groups]` as the column "group"."""
    groups = SharedRisk("group", scenario.groups, scenario.group_of, scenario.group_risk)
    return tuple(shared for shared in (groups, *scenario.shared_risks) if shared.probability.any())


def exposures(scenario: Scenario, nodes: Ints | slice = slice(None), factor: float = 1.0) -> Floats:
    """Each node's chance of being malicious, alone or with a value, with all risks times `factor`."""
    chance = np.minimum(scenario.risk[nodes] * factor, 1)
    for shared in risk_columns(scenario):
        falls = np.append(shared.probability, 0.0)[shared.value_of[nodes]]
        chance = chance + np.minimum(falls * factor, 1) * (1 - chance)
    return chance


def with_risks(scenario: Scenario, factor: float = 1.0, most: float = 1.0) -> Scenario:
    """The scenario with every risk, of whatever kind, multiplied by `factor` and then capped at `most`."""

    def changed(risks: Floats) -> Floats:
        return np.minimum(risks * factor, most)

    return replace(
        scenario,
        risk=changed(scenario.risk),
        group_risk=changed(scenario.group_risk),
        shared_risks=tuple(replace(s, probability=changed(s.probability)) for s in scenario.shared_risks),
    )
