"""The placement rules, and each node's likely partners, as arrays for the search."""

from typing import NamedTuple

import numpy as np

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.compiled import Records
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.exposure import risk_columns
from iiot_shard.model.residency import residency
from iiot_shard.model.rules import bundle_of
from iiot_shard.scenario.scenario import Scenario

TIES = np.dtype(
    [
        ("first", np.int64),  # of the nodes that must share its shard
        ("next", np.int64),  # in a ring through them
        ("barred", np.int64),  # 1 if it may not lead
        ("optional", np.int64),  # 1 if the search chooses whether it votes
        ("zone", np.int64),  # the same for nodes in the same sets of `keep_within`; 0 for those in none
        ("organisation", np.int64),  # of its peer, as one bit; 0 if it runs none
        (
            "parts",
            np.int64,
        ),  # where its parts begin in `Placement.listed`, then its sets, and where those end
        ("sets", np.int64),
        ("end", np.int64),
        ("home", np.int64),  # its shard today when re-planning; else -1
        ("site_rank", np.int64),  # its place in the two orders below, and the node at this place of each
        ("speed_rank", np.int64),
        ("by_site", np.int64),
        ("by_speed", np.int64),
    ]
)
CAP = np.dtype([("members", np.int64), ("share", float)])
# A part is the nodes that still reach each other in an outage. If `inverse`, those listed are outside it.
PART = np.dtype([("inverse", np.int64), ("scale", float)])  # scale is 1 / its traffic


class Placement(NamedTuple):
    """The rules, the outages and the shared risks. Values are numbered from 1, and 0 is none."""

    ties: Records
    caps: Records
    values: Ints
    """By cap and node. `apart` lists are caps of 1."""
    min_size: int
    max_size: int
    endorsements: int
    replans: bool
    parts: Records
    in_part: Flags
    listed: Ints
    """For each node, its parts and then its sets of `keep_within`."""
    shared: Ints
    """By column and node, the values that have a risk. It is empty where `[groups]` are the only ones."""
    shared_risk: Floats

    def counters(self) -> int:
        """How many counts the kernels need as scratch space."""
        return int(
            max(
                2 * self.listed.max(initial=0) + 2,
                self.values.max(initial=0) + 1,
                len(self.shared_risk),
                len(self.parts),
            )
        )


def build_placement(evaluator: Evaluator, home: Ints | None = None) -> Placement:
    """Lay out the scenario's rules. `home` is each node's shard today, for counting moves."""
    scenario, peers = evaluator.scenario, evaluator.scenario.peers
    count, rules = scenario.size, scenario.rules
    ties = np.zeros(count, TIES)
    ties["first"] = first = bundle_of(scenario)
    order = np.argsort(first, kind="stable")
    following = np.roll(order, -1)
    ties["next"][order] = np.where(first[following] == first[order], following, first[order])
    ties["barred"][list(rules.no_lead)] = 1
    ties["optional"] = scenario.may_be_client
    ties["home"] = -1 if home is None else home
    tour = np.argsort(site_tour(scenario.site_latency_ms, 0))
    ties["by_site"] = np.lexsort((scenario.verify_per_s, tour[scenario.site_of]))
    ties["by_speed"] = np.lexsort((scenario.risk, scenario.verify_per_s))
    ties["site_rank"], ties["speed_rank"] = np.argsort(ties["by_site"]), np.argsort(ties["by_speed"])

    caps = [(cap.max_members or count, cap.max_share or 1.0) for cap in rules.caps]
    values = [cap.value_of + 1 for cap in rules.caps]
    for number, apart in enumerate(rules.apart, start=1):
        # Lists without a common node share one row.
        row = next((row for row in values[len(rules.caps) :] if not row[list(apart)].any()), None)
        if row is None:
            caps.append((1, 1.0))
            values.append(row := np.zeros(count, np.int64))
        row[list(apart)] = number
    table = np.array(values, np.int64).reshape(len(values), count)
    sets = residency(scenario)
    ties["zone"] = (sets.kind_of + 1) * (sets.holds.sum(axis=0) > 0)[sets.kind_of]
    if peers:
        ties["organisation"] = peers.on << peers.organisation_of % 62
    sizes = rules.min_shard_size, rules.max_shard_size or count, peers.endorsements if peers else 0
    parts = _parts(evaluator, ties)
    return Placement(
        ties, np.array(caps, CAP), table, *sizes, home is not None, *parts, *shared_risks(scenario)
    )


def shared_risks(scenario: Scenario) -> tuple[Ints, Floats]:
    """The last two fields of `Placement`."""
    values, risks = [], [0.0]
    for column in risk_columns(scenario) if scenario.shared_risks else ():
        values.append((column.value_of + len(risks)) * (column.value_of >= 0))
        risks += column.probability.tolist()
    return np.array(values, np.int64).reshape(-1, scenario.size), np.array(risks)


def _parts(evaluator: Evaluator, ties: Records) -> tuple[Records, Flags, Ints]:
    """The parts with traffic that a limit on survival makes count, and each node's parts and sets."""
    scenario, origin = evaluator.scenario, evaluator.tables.nodes["origin"]
    outages = evaluator.outages.part_of if scenario.limits.min_survival else ()
    found = [(part == 0, part_of == part) for part_of in outages for part in range(part_of.max() + 1)]
    found = [(inverse, inside) for inverse, inside in found if inside @ origin > 0]
    parts = np.array([(inverse, 1 / (inside @ origin)) for inverse, inside in found], PART)
    in_part = np.array([inside for _, inside in found], bool).reshape(-1, len(ties))
    lists = [np.flatnonzero(inside != inverse) for inverse, inside in found]
    lists += [np.array(nodes, np.int64) for nodes in scenario.rules.keep_within]
    numbers = np.repeat(np.arange(len(lists)), [len(nodes) for nodes in lists])
    keys = 2 * np.concatenate([np.empty(0, np.int64), *lists]) + (numbers >= len(parts))
    order = np.argsort(keys, kind="stable")
    for offset, name in enumerate(("parts", "sets", "end")):
        ties[name] = np.searchsorted(keys[order], 2 * np.arange(len(ties)) + offset)
    return parts, in_part, numbers[order]


def site_tour(latency_ms: Floats, start: int) -> Ints:
    """The sites in an order that goes on to the nearest one not yet visited."""
    tour, visited = [start], np.zeros(len(latency_ms))
    for _ in range(len(latency_ms) - 1):
        visited[tour[-1]] = np.inf
        tour.append(int((latency_ms[tour[-1]] + visited).argmin()))
    return np.array(tour)
