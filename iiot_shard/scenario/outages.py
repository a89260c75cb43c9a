"""`[[outages]]`, resolved to nodes and links."""

from collections.abc import Iterator, Sequence
from itertools import compress, islice
from typing import Literal

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.errors import InputError
from iiot_shard.scenario.bounds import MAX_OUTAGES
from iiot_shard.scenario.findings import Findings, listing, quote
from iiot_shard.scenario.inventory.rules import Selector, describe
from iiot_shard.scenario.names import Names
from iiot_shard.scenario.network.site_map import SiteMap
from iiot_shard.scenario.scenario import Outage
from iiot_shard.scenario.schema import Each, Match, OutageRule


def resolve_outages(
    rules: Sequence[OutageRule], selector: Selector, kept: Flags, network: SiteMap, findings: Findings
) -> tuple[Outage, ...]:
    """One outage for each entry, or for each value or link where the entry says `each`."""
    outages: list[Outage] = []
    for number, rule in enumerate(rules, 1):
        with findings.gather():
            if rule.cut is not None:
                found = _cuts(rule.cut, network, f"{selector.file}, outages.{number}.cut")
            elif rule.lose is not None:
                node_sites = list(compress(selector.column("site", "outages"), kept))
                found = _losses(rule.lose, network, node_sites, f"{selector.file}, outages.{number}.lose")
            else:
                kind: Literal["isolate", "down"] = "down" if rule.isolate is None else "isolate"
                found = _of_nodes(kind, getattr(rule, kind), selector, kept, f"outages.{number}.{kind}")
            outages.extend(islice(found, MAX_OUTAGES + 1))
        if len(outages) > MAX_OUTAGES:
            raise InputError(
                f"{selector.file}, outages.{number}: this makes more than the limit of {MAX_OUTAGES:,} "
                "outages. List those that matter in place of `each`."
            )
    return tuple(outages)


def _of_nodes(
    kind: Literal["isolate", "down"],
    selection: Each | Sequence[Match | str],
    selector: Selector,
    kept: Flags,
    key: str,
) -> Iterator[Outage]:
    sets = selector.named(selection, key)
    if not any(kept[rows].any() for rows in sets.values()):
        raise InputError(
            f"{selector.file}, {key}: {listing(list(sets)) or 'this'} selects no node that takes part. "
            "Correct the selection, or remove the outage."
        )
    index_of = np.cumsum(kept) - 1
    for label, rows in sets.items():
        if len(nodes := index_of[rows][kept[rows]]):
            yield Outage(f"{label} {'cut off' if kind == 'isolate' else 'down'}", kind, nodes)


def _losses(
    names: Sequence[str], network: SiteMap, node_sites: Sequence[str], place: str
) -> Iterator[Outage]:
    sites = Names(dict.fromkeys((*node_sites, *network.topology)))
    index = {site: number for number, site in enumerate(sites.names)}
    site_of = np.array([index[site] for site in node_sites], dtype=np.int64)
    if not names:
        raise InputError(f'{place}: this names no site. Write it like ["north"] or "each".')
    each = tuple(names) == ("each",)
    chosen = [(site,) for site in sites.names] if each else [tuple(_sites(names, sites, network, place))]
    for lost in chosen:
        nodes = np.flatnonzero(np.isin(site_of, [index[site] for site in lost]))
        yield Outage(f"{describe(lost)} lost", "down", nodes, sites=lost)


def _sites(names: Sequence[str], sites: Names, network: SiteMap, place: str) -> Iterator[str]:
    for name in names:
        if (index := sites.find(name)) is None:
            hint = sites.hint(name) or f" Its sites are {listing(sites.names)}."
            raise InputError(f"{place}: {quote(name)} is not a site of {network.name}.{hint}")
        yield sites.names[index]


def _cuts(cut: Sequence[str] | str, network: SiteMap, place: str) -> Iterator[Outage]:
    if not network.has_links:
        raise InputError(
            f"{place}: the scenario has {'no links' if network.measured is None else 'measured latencies'}, "
            'so there is no link to cut. Give a links table, or write isolate = { site = "..." }.'
        )
    for start, end in network.topology.edges if cut == "each" else [_link(cut, network, place)]:
        yield Outage(f"link {start} to {end} cut", "cut", np.zeros(0, dtype=np.int64), (start, end))


def _link(ends: Sequence[str], network: SiteMap, place: str) -> tuple[str, str]:
    start, end = _sites(ends, Names(network.topology), network, place)
    if not network.topology.has_edge(start, end):
        raise InputError(
            f"{place}: {network.name} has no link between {quote(start)} and {quote(end)}. "
            f"Those of {quote(start)} lead to {listing(list(network.topology[start])) or 'no site'}."
        )
    return start, end
