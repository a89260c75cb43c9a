"""What money buys: the cheapest plan beside the fastest."""

from itertools import accumulate

import numpy as np

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import within_limits
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, INK, VERMILION, Plot, Series
from iiot_shard.report.charts.scales import figure_scale
from iiot_shard.report.document import Block, Cell, Figures, Section, Text
from iiot_shard.report.sections.front import Columns, front_scales
from iiot_shard.results.decision import alternative, rules_pick, superlative
from iiot_shard.results.picker import PickRule
from iiot_shard.results.run import Run


def cost_sections(run: Run) -> list[Section]:
    """Nothing unless the search could choose the members, and found a plan within the limits."""
    if not (other := alternative(run)):
        return []
    columns = Columns(run)
    roles: dict[int, list[str]] = {}
    for rule in (PickRule("cheapest"), PickRule("max-throughput")):
        index = run.pick_index if other == (rule, run.pick_index) else rules_pick(run, rule)
        roles.setdefault(index, []).append(superlative(rule))
    roles.setdefault(run.pick_index, []).append("the pick")
    names = {index: f"Plan {index + 1}: {', '.join(own)}" for index, own in roles.items()}
    header, rows = ["Plan", *columns.header], list[list[Cell | str]]()
    for index, name in names.items():
        rows.append([name.removeprefix("Plan "), *columns.cells(run.front[index])])
        if run.scenario.has_costs:
            rows[-1].append(doc.count_cell(int(run.front[index].plan.voting.sum())))
    header += ["Members"] * run.scenario.has_costs
    caption = "Each dot is a plan within the limits. The line is the most throughput that each cost buys."
    caption += " No costs are given, so a plan costs its number of members." * (not run.scenario.has_costs)
    caption += " The dashed line at the bottom is the throughput that is needed."
    if run.scenario.uncertainty:
        caption += (
            " The fastest plan has the highest low TP, which is what to count on if the inputs are off."
        )
    blocks: list[Block] = [
        doc.table("Within the limits", header, rows, [*names].index(run.pick_index)),
        Figures((_chart(run, names),), caption),
    ]
    if len(names) > 1:
        blocks.append(
            Text(
                "Only the pick was checked in full. The command pick, with --plan, checks another.",
                "aside",
            )
        )
    return [Section("cost", "Cost", "Cheapest or fastest", blocks)]


def _chart(run: Run, names: dict[int, str]) -> Plot:
    front = [scored.objectives for scored in run.front]
    cost, tp = np.array([(found.figure("cost"), found.tp) for found in front], float).T
    inside = np.flatnonzero(within_limits(front, run.scenario))
    order, shown = inside[np.lexsort((-tp[inside], cost[inside]))], [*inside.tolist(), *names]
    limits = front_scales(run, Columns(run))
    x = figure_scale(FIGURES["cost"], cost[shown].tolist(), 0, limits["cost"].limit)
    y = figure_scale(FIGURES["tp"], tp[shown].tolist(), 0, limits["tp"].limit)
    series = [
        Series("", cost[order], list(accumulate(tp[order].tolist(), max)), BLUE, "steps"),
        Series("", cost[order], tp[order], BLUE),
    ]
    for index, name in names.items():
        picked = index == run.pick_index
        series.append(
            Series(
                name, cost[[index]], tp[[index]], VERMILION if picked else INK, "pick" if picked else "ring"
            )
        )
    return Plot("cost", "Throughput against cost", x, y, tuple(series), legend=True, wide=True)
