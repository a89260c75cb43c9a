"""What was read, for a person or a program to check."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from iiot_shard.arrays import Flags, Floats
from iiot_shard.scenario.findings import Reading, counted, listing, printable
from iiot_shard.scenario.node_numbers import NODE_NUMBERS, REQUIRED
from iiot_shard.scenario.scenario import Rules, Scenario

_FIRST_NODES = 3


def summary_data(scenario: Scenario) -> dict[str, Any]:
    """Counts, ranges and settings, as plain data."""
    latency = scenario.site_latency_ms
    between = latency[~np.eye(len(latency), dtype=bool)]
    peers = scenario.peers
    bandwidths = np.array(
        [link["bandwidth_mbps"] for link in scenario.topology.edges.values() if "bandwidth_mbps" in link]
    )
    return {
        "name": scenario.name,
        "nodes": scenario.size,
        "clients": len(scenario.rules.clients),
        "may_be_client": len(scenario.rules.may_be_client),
        "filtered_out": len(scenario.filtered_out),
        "left_out": len(scenario.left_out),
        "sites": scenario.topology.number_of_nodes(),
        "sites_with_nodes": len(scenario.sites),
        "links": scenario.topology.number_of_edges(),
        "links_with_bandwidth": len(bandwidths),
        "usable_share": scenario.usable_share,
        "measured_latency": scenario.measured_latency,
        "local_latency_ms": scenario.local_latency_ms,
        "flows": len(scenario.flows.tx_per_s),
        "offered_tx_per_s": scenario.offered_tx_per_s,
        "peak": scenario.peak,
        "cross_share": scenario.cross_share,
        "groups": dict(zip(scenario.groups, scenario.group_risk.tolist(), strict=True)),
        "further_columns": list(scenario.columns),
        "growth": scenario.growth,
        "keep_years": scenario.keep_years,
        "pick_rule": scenario.pick_rule,
        "shared_risks": {
            risk.column: dict(zip(risk.values, risk.probability.tolist(), strict=True))
            for risk in scenario.shared_risks
        },
        "peers": peers
        and {
            "nodes": int(peers.on.sum()),
            "endorsements": peers.endorsements,
            "organisations": [peers.organisations[own] for own in np.unique(peers.organisation_of[peers.on])],
        },
        "ranges": {
            name: _range(values)
            for name in _numbers(scenario)
            if len(values := getattr(scenario, name)[_counts(scenario, name)])
        }
        | ({"site_latency_ms": _range(between)} if between.size else {})
        | ({"bandwidth_mbps": _range(bandwidths)} if bandwidths.size else {}),
        "protocol": scenario.protocol.model_dump(exclude_none=True),
        "limits": scenario.limits.model_dump(exclude_none=True),
        "adversary": scenario.adversary.model_dump(exclude_defaults=True),
        "rules": list(_rules(scenario.rules)),
        "outages": [outage.name for outage in scenario.outages],
        "uncertainty": scenario.uncertainty.model_dump() if scenario.uncertainty else {},
        "made_up": list(scenario.made_up),
        "notes": list(scenario.notes),
    }


def summary_text(scenario: Scenario) -> str:
    """The same as lines to read, with the first nodes as they were understood."""
    data = summary_data(scenario)
    absent = {
        "never vote": data["clients"],
        "may be clients": data["may_be_client"],
        "dropped by [filter]": data["filtered_out"],
        "left out by [rules]": data["left_out"],
    }
    lines = {
        "Scenario": printable(scenario.name),
        "Nodes": "; ".join(
            [f"{scenario.size:,} at {counted(len(scenario.sites), 'site')}"]
            + [f"{count:,} {why}" for why, count in absent.items() if count]
        ),
        "Network": f"{counted(data['sites'], 'site')}, "
        + ("a latency for each pair" if scenario.measured_latency else counted(data["links"], "link"))
        + (f" ({data['links_with_bandwidth']:,} with a bandwidth)" if scenario.has_capacities else "")
        + (f", usable_share {scenario.usable_share:g}" if scenario.usable_share < 1 else "")
        + f", local_latency_ms {scenario.local_latency_ms:g}",
        "Traffic": f"{scenario.offered_tx_per_s:,.6g} tx/s, of which {scenario.flows.tx_per_s.sum():,.6g} in "
        f"{counted(data['flows'], 'flow')}; cross_share {scenario.cross_share:g}, peak {scenario.peak:g}"
        + (f", growth {100 * scenario.growth:g}% a year" if scenario.growth else "")
        + (f", keep_years {scenario.keep_years:g}" if scenario.keep_years else ""),
        "Shared risks": "; ".join(
            f"{printable(risk.column)} ({counted(len(risk.values), 'value')}, "
            f"up to {risk.probability.max(initial=0):g})"
            for risk in scenario.shared_risks
        ),
        "Peers": data["peers"]
        and f"on {counted(data['peers']['nodes'], 'node')} of {listing(data['peers']['organisations'])}; "
        f"{data['peers']['endorsements']} must endorse",
        "Pick": scenario.pick_rule,
        "Groups": listing(scenario.groups),
        **{key.title(): _settings(data[key]) for key in ("protocol", "limits", "adversary", "uncertainty")},
        "Rules": "; ".join(data["rules"]),
        "Outages": listing(data["outages"]),
        "Made up": ", ".join(map(printable, scenario.made_up)),
    }
    ranges = [["", "lowest", "median", "highest"]]
    ranges += [
        [name, *(f"{value:g}" for value in values.values())] for name, values in data["ranges"].items()
    ]
    names = _numbers(scenario)
    first = [["id", "site", *names]] + [
        [
            printable(scenario.node_ids[node], 30),
            printable(scenario.sites[scenario.site_of[node]], 30),
            *(
                f"{getattr(scenario, name)[node]:g}" if _counts(scenario, name)[node] else "-"
                for name in names
            ),
        ]
        for node in range(_FIRST_NODES)
    ]
    return "\n\n".join(map(_aligned, ([[key, text] for key, text in lines.items() if text], ranges, first)))


def columns_text(readings: Sequence[Reading]) -> str:
    """For each table, every column with what it was read as, and then the unused ones."""
    parts = []
    for file in dict.fromkeys(reading.file for reading in readings):
        own = [reading for reading in readings if reading.file == file]
        rows = [[file, "read as", "unit", "example"]]
        for reading in (reading for reading in own if reading.meaning):
            example = printable(reading.example, 30)
            if reading.value and reading.value.split()[0] != example:
                example += f" = {reading.value}"
            rows.append(
                [f"  {printable(reading.header, 40)}", reading.meaning, printable(reading.unit), example]
            )
        unused = [reading.header for reading in own if not reading.meaning]
        parts.append(_aligned(rows) + f"\n  Not used: {listing(unused, 40)}" * bool(unused))
    return "\n\n".join(parts)


def _numbers(scenario: Scenario) -> list[str]:
    """The numbers of a node that the scenario gives."""
    return [
        name
        for name in NODE_NUMBERS
        if name in REQUIRED or (getattr(scenario, name) != scenario.fallback(name)).any()
    ]


def _counts(scenario: Scenario, name: str) -> Flags:
    """The nodes at which a number means something. A client has only its traffic."""
    return np.asarray(np.isfinite(getattr(scenario, name)) & (~scenario.never_votes | (name == "tx_per_s")))


def _range(values: Floats) -> dict[str, float]:
    return {"lowest": float(values.min()), "median": float(np.median(values)), "highest": float(values.max())}


def _settings(values: dict[str, object]) -> str:
    return ", ".join(
        f"{key} {value:{'g' if isinstance(value, float) else ''}}" for key, value in values.items()
    )


def _rules(rules: Rules) -> Iterator[str]:
    for name in ("min_shards", "max_shards", "min_shard_size", "max_shard_size"):
        if getattr(rules, name) != getattr(Rules(), name):
            yield f"{name} {getattr(rules, name)}"
    for cap in rules.caps:
        most = [counted(cap.max_members, "member")] if cap.max_members else []
        most += [f"{100 * cap.max_share:g}%"] if cap.max_share else []
        yield f"at most {' and '.join(most)} of a shard from one {printable(cap.column)}"
    for name, sets in (("together", rules.together), ("apart", rules.apart)):
        if sets:
            yield f"{counted(len(sets), 'set')} kept {name}"
    if rules.keep_within:
        within = listing(rules.keep_within_names) or counted(len(rules.keep_within), "set")
        yield f"records stay within {within}"
    if rules.no_lead:
        yield f"{counted(len(rules.no_lead), 'node')} may not lead"


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
