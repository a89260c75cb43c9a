"""The numbers that describe a node.

Each row gives a column of the nodes table, a key of `[values]`, `[defaults]`, `[units]` and `[columns]`, and
an array in the run folder. To add a number, add a row here and a field of that name to `Scenario`.
"""

from dataclasses import dataclass
from math import inf

from iiot_shard.scenario.formats.quantities import (
    BANDWIDTH,
    COST,
    DISK,
    PROBABILITY,
    SPEED,
    TRAFFIC,
    Quantity,
)
from iiot_shard.scenario.settings import Limits


@dataclass(frozen=True)
class NodeNumber:
    """One number of every node."""

    name: str
    kind: Quantity
    meaning: str
    other_unit: str
    """An example for `[units]`."""
    for_client: float | None = None
    """What stands in for it at a node that never votes. No figure depends on that value."""
    fallback: float | None = None
    """Its value where the scenario gives none. Without a fallback, the scenario must give it."""
    fallback_times: str | None = None
    """The number of which the fallback is a multiple."""


NODE_NUMBERS = {
    number.name: number
    for number in (
        NodeNumber(
            "verify_per_s",
            SPEED,
            "Transactions or votes that a node checks in a second.",
            "k/s",
            for_client=1,
        ),
        NodeNumber("uplink_mbps", BANDWIDTH, "A node's uplink.", "kbit/s", for_client=1),
        NodeNumber(
            "risk", PROBABILITY, "Probability that a node is compromised in one epoch.", "%", for_client=0
        ),
        NodeNumber("tx_per_s", TRAFFIC, "Transactions that a node originates in a second.", "/min"),
        NodeNumber(
            "cost",
            COST,
            "What a node costs as a member, in any one currency and period. Without it, 1.",
            "kEUR",
            fallback=1,
        ),
        NodeNumber(
            "disk_gb", DISK, "A node's free room for the ledger. Without it, no limit.", "TB", fallback=inf
        ),
        NodeNumber(
            "peer_per_s",
            SPEED,
            "Transactions that a peer on a node commits in a second. Without it, `verify_per_s` / 10.",
            "k/s",
            # Fabric 3.1.5 committed about 210 a second where `measure` gave a verify_per_s of about 2,000.
            fallback=0.1,
            fallback_times="verify_per_s",
        ),
    )
}
REQUIRED = tuple(name for name, number in NODE_NUMBERS.items() if number.fallback is None)
OPTIONAL = tuple(name for name in NODE_NUMBERS if name not in REQUIRED)


def needed_numbers(limits: Limits, rule: str | None, has_peers: bool) -> dict[str, str]:
    """The optional numbers that a plan depends on, each with what needs it."""
    needs = {
        "cost": "limits.max_cost" if limits.max_cost else 'The rule "cheapest"' * (rule == "cheapest"),
        "disk_gb": "limits.min_years" if limits.min_years else "",
        "peer_per_s": "[peers]" * has_peers,
    }
    return {name: why for name, why in needs.items() if why}
