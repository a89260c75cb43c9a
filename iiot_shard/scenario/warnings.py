"""Values that are allowed, and more often a slip than meant. One function for each check."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.scenario.findings import counted, listing, quote
from iiot_shard.scenario.names import fold
from iiot_shard.scenario.scenario import Cap, Scenario, SharedRisk
from iiot_shard.scenario.twins import near_twins

_FAR_FROM_MEDIAN = 500
_SLOW_PATH_MS = 1000
_MOST_COMPARED = 5000
_EMPTY_ENVELOPE_BYTES = 992
"""Measured on Fabric 3.1: the sender's certificate, the headers and a signature, with no payload."""
_SPREADSHEET_DAMAGE = re.compile(
    r"\d(?:[.,]\d+)?E\+\d+|#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!)|.*(?:\ufffd|Ã[\x80-\xbf]).*"
)


def doubts(scenario: Scenario) -> Iterator[str]:
    """A sentence for each doubt."""
    for check in (
        _high_risks,
        _outliers,
        _unlikely_units,
        _slow_paths,
        _near_twins,
        _odd_ids,
        _small_envelopes,
        _idle_keys,
    ):
        yield from check(scenario)


def _nodes(scenario: Scenario, chosen: Flags) -> str:
    names = [scenario.node_ids[node] for node in np.flatnonzero(chosen)]
    return f"{counted(len(names), 'node')} ({listing(names, 3)})"


def _high_risks(scenario: Scenario) -> Iterator[str]:
    voting = ~scenario.never_votes
    if (likely := voting & (scenario.risk > 0.5)).any():
        yield f"risk is above 50% for {_nodes(scenario, likely)}. If percentages were meant, add the % sign."
    elif scenario.risk[voting].mean() >= 1 / 3:
        yield (
            "The mean risk is a third or more, and no shard is safe then. "
            "If percentages were meant, add the % sign."
        )
    risks = [scenario.group_risk, *(risk.probability for risk in scenario.shared_risks)]
    if not scenario.risk[voting].any() and not any(shared.any() for shared in risks):
        yield "Every risk is 0, so no plan can fail and max_sip holds nothing back."


def _outliers(scenario: Scenario) -> Iterator[str]:
    voting = ~scenario.never_votes
    for name in ("verify_per_s", "uplink_mbps"):
        values = getattr(scenario, name)
        median = float(np.median(values[voting]))
        far = voting & ((values * _FAR_FROM_MEDIAN < median) | (values > median * _FAR_FROM_MEDIAN))
        if far.any():
            yield (
                f"{name} is over {_FAR_FROM_MEDIAN} times above or below the median of {median:g} for "
                f"{_nodes(scenario, far)}. Check units and decimal marks."
            )


def _unlikely_units(scenario: Scenario) -> Iterator[str]:
    if (uplink := np.median(scenario.uplink_mbps[~scenario.never_votes])) >= 1e6:
        yield f"The median uplink is {uplink:g} Mbit/s. If bit/s were meant, end the header with (bps)."
    if (speed := np.median(scenario.verify_per_s[~scenario.never_votes])) < 50:
        yield f"The median verify_per_s is only {speed:g}. If thousands were meant, check the decimal mark."


def _slow_paths(scenario: Scenario) -> Iterator[str]:
    latency = scenario.site_latency_ms
    start, end = np.unravel_index(latency.argmax(), latency.shape)
    if latency[start, end] > _SLOW_PATH_MS:
        yield (
            f"From {quote(scenario.sites[start])} to {quote(scenario.sites[end])} takes "
            f"{latency[start, end]:g} ms. If these are not milliseconds, set network.latency_unit."
        )


def _near_twins(scenario: Scenario) -> Iterator[str]:
    folded = [fold(name) for name in scenario.node_ids]
    if len(uses := Counter(folded)) < len(folded):
        twins = [name for name, key in zip(scenario.node_ids, folded, strict=True) if uses[key] > 1]
        yield f"{listing(twins)} differ only in letter case or spaces. They count as different nodes."
    named = {"sites": list(scenario.topology), "groups": list(scenario.groups)}
    columns: tuple[Cap | SharedRisk, ...] = (*scenario.rules.caps, *scenario.shared_risks)
    named |= {f"values of {quote(own.column)}": list(own.values) for own in columns if own.column != "site"}
    named |= {"sets of rules.keep_within": list(scenario.rules.keep_within_names)}
    said: list[list[str]] = []
    for noun, names in named.items():
        if (twins := near_twins(names[:_MOST_COMPARED], companies=noun != "sites")) and twins not in said:
            said.append(twins)
            yield (
                f"{listing(twins)} are spelt almost alike, but count as different {noun}. "
                "Use one spelling if they are the same."
            )


def _odd_ids(scenario: Scenario) -> Iterator[str]:
    if hashed := [name for name in scenario.node_ids if name[:1] == "#" and re.match(r"#\D", name)]:
        yield f"{listing(hashed)} counts as a node, since a # does not hide a row of values. Use [filter]."
    # Plain names that start with a letter are never damaged, and they are nearly all.
    every = (*scenario.node_ids, *scenario.sites, *scenario.groups)
    names = [name for name in every if not (name.isascii() and name[:1].isalpha())]
    if damaged := [name for name in names if _SPREADSHEET_DAMAGE.fullmatch(name)]:
        yield f"{listing(damaged)}: a spreadsheet or a wrong code page may have changed these names."


def _small_envelopes(scenario: Scenario) -> Iterator[str]:
    if scenario.protocol.engine == "fabric" and scenario.protocol.tx_bytes < _EMPTY_ENVELOPE_BYTES:
        yield (
            f"protocol.tx_bytes is {scenario.protocol.tx_bytes:g}, but a signed Fabric envelope has about "
            f"{_EMPTY_ENVELOPE_BYTES} bytes before any payload or endorsement. Set it to the size of your "
            "envelopes, or the throughput will be overstated."
        )


def _idle_keys(scenario: Scenario) -> Iterator[str]:
    if scenario.growth >= 2:
        yield f"workload.growth is {100 * scenario.growth:g}% a year. Add a % sign if that is too much."
    if scenario.limits.max_cost and not scenario.has_costs:
        yield "limits.max_cost bounds the number of members, since no node has a cost."
    if scenario.limits.min_survival and not scenario.outages:
        yield "limits.min_survival holds nothing back, since the scenario has no [[outages]]."
    if scenario.usable_share < 1 and not scenario.has_capacities:
        yield "network.usable_share has no effect, since no link has a bandwidth_mbps."
    if scenario.protocol.engine == "fabric" and scenario.protocol.min_block_interval_ms:
        yield "protocol.min_block_interval_ms has no effect, since Fabric cannot pace its blocks."
    if scenario.protocol.engine != "fabric" and scenario.protocol.block_readers:
        yield 'protocol.block_readers has no effect, since protocol.engine is not "fabric".'
