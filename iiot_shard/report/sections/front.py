"""The trade-off: the front's charts, the other rules' picks, and simpler plans."""

from dataclasses import fields
from itertools import combinations
from math import inf, isfinite
from typing import get_args

import numpy as np

from iiot_shard.arrays import Flags
from iiot_shard.model.figures import FIGURES, shown
from iiot_shard.model.limits import bounded_by, limits_of, meets_limits, shortfalls
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.model.rules import find_breaches
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, FAINT, VERMILION, Chart, Parallel, Plot, Series
from iiot_shard.report.charts.scales import Scale, figure_scale, linear_scale
from iiot_shard.report.document import Block, Cell, Figures, Section, Text
from iiot_shard.results.decision import rules_pick
from iiot_shard.results.messages import gain_text, plan_name
from iiot_shard.results.picker import AIMS, PickRule, RuleName
from iiot_shard.results.run import Run
from iiot_shard.scenario.scenario import Scenario

_OBJECTIVES = dict.fromkeys(("tp", "td_ms", *(field.name for field in fields(Objectives))))
PAIRS = tuple((across, up) for up, across in combinations(_OBJECTIVES, 2))
_WORDED = {
    "lowest-delay": "the lowest delay",
    "max-throughput": "the highest throughput",
    "knee": "the best balance of throughput against delay and risk",
    "weights": "the best weighted score",
}


def rule_aims() -> dict[RuleName, str]:
    """For each rule, what its pick has."""
    return {
        name: _WORDED.get(name) or f"the lowest {FIGURES[AIMS[name]].short}" for name in get_args(RuleName)
    }


def rule_aim(run: Run, rule: PickRule) -> str:
    """What the rule's pick has in this run."""
    is_robust = rule.name == "max-throughput" and run.scenario.uncertainty is not None
    return rule_aims()[rule.name] + " when the inputs are off" * is_robust


class Columns:
    """What a table of plans shows: the shard count, the objectives, and what else decides the pick.

    With `every`, also each figure that can have a limit, if the plans differ in it.
    """

    def __init__(self, *runs: Run, every: bool = False) -> None:
        keys = {*_OBJECTIVES, "tp_low"}
        for run in runs:
            keys |= {bounded_by(key).key for key in limits_of(run.scenario)}
            keys |= {"cost"} if run.scenario.has_costs or run.scenario.may_be_client.any() else set()
            for key in (key for key, figure in FIGURES.items() if every and figure.limit):
                values = {scored.objectives.figure(key) for scored in run.front}
                keys |= {key} if len(values - {None, 0, inf}) > 1 else set()
        known = (figure for run in runs for figure, _ in shown(run.objectives))
        self.figures = list(dict.fromkeys(figure for figure in known if figure.key in keys))
        self.header = ("Shards", *map(doc.heading, self.figures))

    def cells(self, scored: ScoredPlan) -> list[Cell]:
        """A plan under the header."""
        return [doc.count_cell(scored.plan.shards), *self.values(scored.objectives)]

    def values(self, found: Objectives) -> list[Cell]:
        """The same without the shard count."""
        return [doc.figure_cell(figure.key, found.figure(figure.key)) for figure in self.figures]


def standing(found: Objectives, scenario: Scenario) -> str:
    """Either "met", or such as "misses TD, SIP"."""
    missed = dict.fromkeys(margin.figure.short for margin in shortfalls(found, scenario))
    return f"misses {', '.join(missed)}" if missed else "met"


def front_scales(run: Run, columns: Columns) -> dict[str, Scale]:
    """An axis for the shard count and for each figure, which holds the strictest limit on it too."""
    scales = {"shards": linear_scale("Shards", [scored.plan.shards for scored in run.front], whole=True)}
    for figure in (figure for figure in columns.figures if figure.key != "tp_low"):
        values = [scored.objectives.figure(figure.key) for scored in run.front]
        finite = [value for value in values if value is not None and isfinite(value)]
        limits = [limit for key, limit in limits_of(run.scenario).items() if bounded_by(key) is figure]
        strictest = (max if figure.maximised else min)(limits, default=None)
        chosen = value if (value := values[run.pick_index]) in finite else None
        scales[figure.key] = figure_scale(figure, finite or [strictest or 1], chosen or 0, strictest)
    return scales


def front_section(run: Run) -> Section:
    """What else could have been had."""
    inside = np.array([meets_limits(scored.objectives, run.scenario) for scored in run.front])
    if len(run.front) == 1:
        blocks: list[Block] = [Text("The run holds one plan, so there is no trade-off to choose from.")]
    else:
        opening = f"The search kept {len(run.front):,} plans, called the front. "
        opening += f"Within the limits: {int(inside.sum()) or 'none'}."
        opening += " Plans that need more moves than were allowed are not among them." * bool(run.migration)
        blocks = [Text(opening)]
    caption = (
        "Each line or dot is a plan: blue within the limits, grey outside them. The orange diamond is plan "
        f"{run.pick_index + 1}. Dashed lines are the limits; that on TP is at least the offered traffic."
    )
    blocks += [] if run.own_design else [Figures(_charts(run, inside), caption)]
    fold = len(blocks), "Other rules' picks, and simpler ways to shard"
    blocks += [_other_rules(run)] if inside.sum() > 1 else []
    blocks += _baselines(run) if run.baselines else []
    if run.scenario.uncertainty:
        few = (
            "Holds is the share of draws of the estimated inputs in which a plan keeps the run's limits, and "
            "low TP the throughput to count on. Other plans than the pick had few draws, or none."
        )
        blocks.append(Text(few, "aside"))
    return Section("front", "Trade-off", "What else you could have", blocks, fold)


def _charts(run: Run, inside: Flags) -> tuple[Chart, ...]:
    keys = list(scales := front_scales(run, Columns(run)))
    values = np.array([[s.plan.shards, *map(s.objectives.figure, keys[1:])] for s in run.front], float)

    def series(x: int, y: int | slice) -> tuple[Series, ...]:
        pick = values[[run.pick_index]]
        return (
            Series("Outside the limits", values[~inside, x], values[~inside, y], FAINT),
            Series("Within the limits", values[inside, x], values[inside, y], BLUE),
            Series(f"Plan {run.pick_index + 1}", pick[:, x], pick[:, y], VERMILION, "pick"),
        )

    title = "The front in parallel coordinates"
    charts: list[Chart] = [Parallel("front-parallel", title, tuple(scales.values()), series(0, slice(None)))]
    for across, up in PAIRS:
        x, y, drawn = FIGURES[across].short, FIGURES[up].short, series(keys.index(across), keys.index(up))
        charts.append(Plot(f"front-{y}-{x}".lower(), f"{y} against {x}", scales[across], scales[up], drawn))
    return tuple(charts)


def _other_rules(run: Run) -> Block:
    columns = Columns(run)
    rules = [PickRule(name) for name in rule_aims() if name != "weights"]
    rules = [rule for rule in rules if run.objectives.figure(rule.best) is not None]
    if run.rule and run.rule not in rules:
        rules.append(run.rule)
    picks = [rules_pick(run, rule) for rule in rules]
    rows: list[list[Cell | str]] = [
        [rule.name, doc.count_cell(index + 1), *columns.cells(run.front[index])]
        for rule, index in zip(rules, picks, strict=True)
    ]
    marked = picks.index(run.pick_index) if run.pick_index in picks else None
    return doc.table("Each rule's pick", ("Rule", "Plan", *columns.header), rows, marked)


def _baselines(run: Run) -> list[Block]:
    columns, state = Columns(run), standing(run.objectives, run.scenario)
    rows: list[list[Cell | str]] = [[plan_name(run), *columns.cells(run.front[run.pick_index]), state, ""]]
    for baseline in run.baselines:
        state = standing(baseline.objectives, run.scenario)
        if find_breaches(run.scenario, baseline.plan):
            state += "; breaks the rules"
        gain = Cell(gain_text(run, baseline), run.objectives.tp / baseline.objectives.tp, "times")
        rows.append([baseline.label, *columns.cells(baseline), state, gain])
    header = ("Way of sharding", *columns.header, "Limits", "Gain in TP")
    how = (
        "The simpler plans have their best shard count, and leaders and block sizes tuned to the same "
        "limits. The random split is the median of five. A current deployment is taken as its file gives it."
    )
    return [doc.table("Beside simpler plans", header, rows, marked=0), Text(how, "aside")]
