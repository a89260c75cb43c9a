"""The picked plan itself: its shards, where their nodes are, and how full the links are."""

from collections.abc import Sequence
from itertools import groupby

from iiot_shard.model.breakdown import Bottleneck, LinkFigures, ShardFigures
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import NetworkMap, colour_of
from iiot_shard.report.charts.network import network_map, tally
from iiot_shard.report.document import Block, Cell, Figures, Section, Table, Text
from iiot_shard.results.messages import bottleneck_text
from iiot_shard.results.run import Run

NEARLY_FULL = 0.98
_CLIENTS_NAMED = 2000
_MEANINGS = {
    "Members": "Members vote.",
    "Clients": "Clients only send transactions.",
    "Block": "Block is the most transactions in a block.",
    "Batch wait": "Batch wait is the longest that the leader holds a block that is not full.",
    "Interval": "Interval is the time between full blocks.",
    "Round": "Round is the time to agree on one.",
    "Failure": "Failure is the chance that a third or more of the members are malicious.",
    "Full": "Full is how much of its capacity the shard uses when the plan runs at its TP.",
    "Waits for": "“Waits for” is the member that sets the pace: blocks come no faster until it is faster.",
}


def shard_table(shards: Sequence[ShardFigures]) -> Table:
    """A row for each shard, with the fullest marked. Columns that the plan has no use for are left out."""
    columns: dict[str, list[Cell | str]] = {
        "Shard": [Cell(shard.name, colour=colour_of(index)) for index, shard in enumerate(shards)],
        "Members": [doc.count_cell(shard.size) for shard in shards],
        "Clients": [doc.count_cell(shard.clients) for shard in shards],
        "Leader": [shard.leader for shard in shards],
        "Block": [doc.count_cell(shard.block_txs) for shard in shards],
        "Batch wait": [doc.figure_cell("td_ms", shard.batch_wait_ms) for shard in shards],
        "Interval": [doc.figure_cell("td_ms", shard.interval_ms) for shard in shards],
        "Round": [doc.figure_cell("td_ms", shard.round_ms) for shard in shards],
        "Failure": [doc.figure_cell("sip", shard.failure_probability) for shard in shards],
        "Full": [doc.share_cell(shard.utilisation) for shard in shards],
        "Waits for": [shard.waits_for or "min_block_interval_ms" for shard in shards],
    }
    if not any(shard.clients for shard in shards):
        del columns["Clients"]
    if all(shard.batch_wait_ms is None for shard in shards):
        del columns["Batch wait"]
    fullest = max(range(len(shards)), key=lambda index: shards[index].utilisation)
    return doc.table("Shards", columns, zip(*columns.values(), strict=True), fullest)


def shards_section(run: Run, evaluator: Evaluator) -> Section:
    """The shards, the network and the members."""
    scenario, plan = run.scenario, run.plan
    shards, links = evaluator.shard_figures(plan), evaluator.link_figures(plan)
    listed, bottleneck = shard_table(shards), evaluator.bottleneck(plan)
    chart, layout = network_map(scenario, plan, links, bottleneck)
    bound = bottleneck_text(bottleneck) + _next_bound(shards, bottleneck) + _fullest_link(links, bottleneck)
    blocks: list[Block] = [
        listed,
        Text(" ".join(_MEANINGS[name] for name in listed.header if name in _MEANINGS), "aside"),
        Text(bound),
        Figures((chart,), layout),
        *([_link_table(links)] if links else []),
        _site_table(run, chart),
        _node_table(run, listed),
    ]
    title = "The shards of your design" if run.own_design else f"The shards of plan {run.pick_index + 1}"
    return Section("shards", "Shards", title, blocks)


def _node_table(run: Run, shards: Table) -> Table:
    """For looking a node up where there is no script."""
    plan, ids = run.plan, run.scenario.node_ids
    kinds, clients = {"Members": plan.members, "Clients": plan.clients}, int((~plan.voting).sum())
    if not 0 < clients <= _CLIENTS_NAMED:
        del kinds["Clients"]
    rows: list[list[Cell | str]] = [
        [
            row[0],
            ids[plan.leaders[shard]],
            *(", ".join(ids[n] for n in own(shard).tolist()) for own in kinds.values()),
        ]
        for shard, row in enumerate(shards.rows)
    ]
    return doc.table("Each shard's nodes", ("Shard", "Leader", *kinds), rows, folded=True)


def _next_bound(shards: Sequence[ShardFigures], bottleneck: Bottleneck) -> str:
    """Whether mending the bottleneck alone would help."""
    others = [shard.utilisation for shard in shards if shard.name != bottleneck.shard]
    if not others or bottleneck.kind == "link":
        return ""
    if close := sum(utilisation >= NEARLY_FULL for utilisation in others):
        are = "other shard is" if close == 1 else "other shards are"
        return f" But {close:,} {are} at least {NEARLY_FULL:.0%} full, so mending that alone buys little."
    return f" The next fullest shard is at {max(others):.0%}."


def _fullest_link(links: Sequence[LinkFigures], bottleneck: Bottleneck) -> str:
    others = (link for link in links if {link.source, link.target} != set(bottleneck.link or ()))
    if not (link := max(others, key=lambda link: link.utilisation, default=None)):
        return ""
    which = "next fullest" if bottleneck.link else "fullest"
    return f" At TP the {which} link, from {link.source} to {link.target}, is {link.utilisation:.0%} full."


def _link_table(links: Sequence[LinkFigures]) -> Table:
    rows: list[list[Cell | str]] = [
        [
            link.source,
            link.target,
            *(Cell(f"{float(f'{mbps:.3g}'):,g}", mbps) for mbps in (link.usable_mbps, link.offered_mbps)),
            doc.share_cell(link.utilisation),
        ]
        for link in sorted(links, key=lambda link: -link.utilisation)
    ]
    header = ("From", "To", "Usable Mbit/s", "Mbit/s at the offered traffic", "Full at TP")
    return doc.table("Links, the fullest first", header, rows, folded=True)


def _site_table(run: Run, chart: NetworkMap) -> Table:
    scenario, plan, names = run.scenario, run.plan, run.plan.shard_names
    spreads = {"Members": chart.members}
    if (sending := ~plan.voting).any():
        spreads["Clients"] = tally(scenario.site_of[sending], plan.shard_of[sending], len(scenario.sites))
    rows: list[list[Cell | str]] = [[site] for site in scenario.sites]
    for spread in spreads.values():
        for row, here in zip(rows, spread, strict=False):
            row += [doc.count_cell(sum(count for _, count in here)), _spread_text(here, names)]
    header = ("Site", *(name for kind in spreads for name in (kind, f"{kind} by shard")))
    return doc.table("Each site's shards", header, rows, folded=True)


def _spread_text(here: Sequence[tuple[int, int]], names: Sequence[str]) -> str:
    """Such as "3 in shard 7; 1 each in shards 2, 5"."""
    parts = []
    for count, group in groupby(here, key=lambda entry: entry[1]):
        own = [names[shard] for shard, _ in group]
        parts.append(f"{count:,} {'in shard' if len(own) == 1 else 'each in shards'} {', '.join(own)}")
    return "; ".join(parts)
