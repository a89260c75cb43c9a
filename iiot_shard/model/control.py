"""Who can take a shard: the fewest companies, sites or other values that hold more than it tolerates."""

from dataclasses import dataclass

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated
from iiot_shard.scenario.scenario import Scenario

ALWAYS = ("site", "group", "msp_id")
ENOUGH = 4  # values: of three, one holds a third of any shard, which is more than it tolerates


@dataclass(frozen=True)
class Takeover:
    """These values of a column, taken together, can stop or fork the shard of this name."""

    count: int
    values: tuple[str, ...]
    shard: str


def watched_columns(scenario: Scenario) -> dict[str, tuple[tuple[str, ...], Ints]]:
    """What `Scenario.column` gives, for each column that `to_break` covers."""
    named = [
        *(s.column for s in scenario.shared_risks),
        *(cap.column for cap in scenario.rules.caps),
        *ALWAYS,
    ]
    named += [scenario.peers.organisation] if scenario.peers else []
    return {name: found for name in dict.fromkeys(named) if (found := scenario.column(name)) and found[0]}


def holdings(scenario: Scenario, plan: Plan, column: str) -> Ints:
    """The members by [value of the column, shard]."""
    values, value_of = scenario.column(column) or ((), np.full(scenario.size, -1))
    counted = plan.voting & (value_of >= 0)
    cells = value_of[counted] * plan.shards + plan.shard_of[counted]
    return np.bincount(cells, minlength=len(values) * plan.shards).reshape(-1, plan.shards)


def to_break(scenario: Scenario, plan: Plan) -> dict[str, Takeover]:
    """By column. One is left out if so many of its cells are empty that all its values take no shard."""
    found, limits = {}, tolerated(plan.sizes)
    for column, (values, _) in watched_columns(scenario).items():
        held = holdings(scenario, plan, column)
        order = np.argsort(-held, axis=0, kind="stable")
        taken = np.take_along_axis(held, order, axis=0).cumsum(axis=0)
        counts = (taken <= limits).sum(axis=0) + 1
        if (count := int(counts.min())) <= len(values):
            # Of the shards that so few can take, the one of which they hold most.
            shard = int(np.where(counts == count, taken[count - 1] / plan.sizes, 0).argmax())
            chosen = tuple(values[value] for value in order[:count, shard].tolist())
            found[column] = Takeover(count, chosen, plan.shard_names[shard])
    return found


def too_few_values(scenario: Scenario) -> list[str]:
    """A sentence for each column whose `to_break` is 1 whatever the plan."""
    sentences = []
    for column, (_, value_of) in watched_columns(scenario).items():
        present = np.unique(value_of[~scenario.never_votes])
        if 0 < len(present) < ENOUGH and present[0] >= 0:
            have = ("one value", "two values", "three values")[len(present) - 1]
            needed = "A fourth is needed." if len(present) == ENOUGH - 1 else "Four are needed."
            sentences.append(
                f"The nodes that may vote have {have} of {column}, so in every plan one {column} can stop or "
                f"fork a shard. {needed}"
            )
    return sentences
