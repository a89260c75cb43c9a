"""The order in which a shard's members take the lead."""

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.plan import Plan
from iiot_shard.scenario.scenario import Scenario


def succession(scenario: Scenario, plan: Plan, shard: int) -> Ints:
    """The leader, then the others by uplink and then processor, fastest first, with `no_lead` nodes last."""
    return _in_line(scenario, plan, plan.members(shard))


def successions(scenario: Scenario, plan: Plan) -> Ints:
    """The `succession` of every shard, one after another."""
    return _in_line(scenario, plan, np.flatnonzero(plan.voting))


def _in_line(scenario: Scenario, plan: Plan, members: Ints) -> Ints:
    home, barred = plan.shard_of[members], scenario.rules.no_lead
    speeds = -scenario.verify_per_s[members], -scenario.uplink_mbps[members]
    last = [np.isin(members, barred)] if barred else []
    return members[np.lexsort((*speeds, *last, members != plan.leaders[home], home))]
