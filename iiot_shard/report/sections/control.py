"""Who runs the plan: each company's and each site's members and cost, and the shards in its hands."""

from collections.abc import Sequence

import numpy as np

from iiot_shard.model.control import holdings, to_break
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum, tolerated
from iiot_shard.report import document as doc
from iiot_shard.report.document import Block, Cell, Section, Table, Text
from iiot_shard.results.losses import COMPANIES, losses, party_columns
from iiot_shard.results.run import Run
from iiot_shard.scenario.scenario import Scenario

_OPEN_ROWS = 16
_NAMED = 8  # shards in a cell


def control_section(run: Run) -> Section:
    """The fewest parties that can take a shard, then a table for each column whose values share a fate."""
    scenario, plan, columns = run.scenario, run.plan, party_columns(run.scenario)
    fewest: list[list[Cell | str]] = [
        [column, doc.count_cell(found.count), ", ".join(found.values), found.shard]
        for column, found in to_break(scenario, plan).items()
    ]
    header = ("Kind", "Fewest", "Such as", "Shard")
    # Companies and sites stand open, but a long list of them would bury the rest of the page.
    shown = [next((column for column in columns if column in COMPANIES), ""), "site"]
    tables = [_table(scenario, plan, column, column in shown) for column in columns]
    legend = (
        "A party could take a shard if it holds more members than the shard tolerates: by lying, it can then "
        "halt or fork it. It could stop a shard if that has no quorum once the party is down, a site "
        "with its routers."
    )
    blocks: list[Block] = [
        doc.table("The fewest that together could take a shard", header, fewest),
        *sorted(tables, key=lambda table: table.folded),
        Text(legend, "aside"),
    ]
    return Section("control", "Who runs it", "Who runs it, and who could take a shard", blocks)


def shards_text(names: Sequence[str]) -> str:
    """Such as "shards 1, 4"."""
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return f"shard{'s' * (len(names) > 1)} {', '.join(names[:_NAMED])}{more}" if len(names) else "none"


def _table(scenario: Scenario, plan: Plan, column: str, may_be_open: bool) -> Table:
    values, value_of = scenario.column(column) or ((), scenario.site_of)
    held, names = holdings(scenario, plan, column), np.array(plan.shard_names, object)
    # The last entry is for the members whose cell is empty, so that each column adds up to the plan's.
    cell_of, count = value_of[plan.voting] % (len(values) + 1), len(values) + 1
    members, cost = (
        np.bincount(cell_of, minlength=count),
        np.bincount(cell_of, scenario.cost[plan.voting], count),
    )
    held = np.vstack([held, np.zeros(plan.shards, np.int64)])
    cells: dict[str, list[Cell | str]] = {
        column[:1].upper() + column[1:] if column.isalpha() else column: [*values, "(empty)"],
        "Members": [doc.count_cell(int(count)) for count in members],
        "Cost": [doc.figure_cell("cost", float(own)) for own in cost],
        "Could take": [shards_text(names[own].tolist()) for own in held > tolerated(plan.sizes)],
        "Could stop": [shards_text(names[own].tolist()) for own in plan.sizes - held < quorum(plan.sizes)],
    }
    if column == "site" and len(values) > 1:  # A lost site takes its routers with it.
        stops = {loss.name: loss.stopped_shards for loss in losses(scenario, plan) if loss.kind == "site"}
        cells["Could stop"] = [shards_text(stops.get(site, ())) for site in (*values, "")]
    if not scenario.has_costs:
        del cells["Cost"]
    order = [row for row in np.lexsort((-members, -cost)).tolist() if members[row]]
    rows = [[own[row] for own in cells.values()] for row in order]
    return doc.table(f"By {column}", cells, rows, folded=not may_be_open or len(rows) > _OPEN_ROWS)
