"""What holds the plan back, the changes that buy most, and what looser limits would buy."""

from collections.abc import Sequence
from dataclasses import replace

from iiot_shard.model.figures import FIGURES
from iiot_shard.model.limits import bounded_by, limits_of, meets_limits, with_limit
from iiot_shard.model.plan import Objectives
from iiot_shard.model.uncertainty import marked
from iiot_shard.report import document as doc
from iiot_shard.report.document import Block, Cell, Section, Text
from iiot_shard.report.sections.front import Columns, rule_aims
from iiot_shard.results import messages
from iiot_shard.results.advice import Change
from iiot_shard.results.picker import AIMS, PickRule, pick_index
from iiot_shard.results.run import Run
from iiot_shard.scenario.scenario import Scenario


def advice_section(run: Run) -> Section:
    """The run's scored changes, then the best plan of the front with each limit loosened in turn."""
    lines = [run.advice.cause] if run.advice else []
    lines += messages.advice(run) if run.rule and not run.meets_limits else []
    if changes := run.advice.changes if run.advice else ():
        lines.append(f"{changes[0].action}: {messages.outcome_text(run, changes[0])}.")
    blocks: list[Block] = [Text(" ".join(lines))] if lines else []
    fold = len(blocks), "Each change, and what looser limits buy"
    blocks += [*(_changes(run, changes) if changes else ()), *_loosening(run)]
    return Section("advice", "Advice", "What would make it better", blocks, fold)


def _changes(run: Run, changes: Sequence[Change]) -> list[Block]:
    columns, aim = Columns(run), messages.aimed_figure(run)
    state = "met" if run.meets_limits else "missed"
    rows: list[list[Cell | str]] = [
        [f"None: plan {run.pick_index + 1}", "", "", *columns.values(run.objectives), state]
    ]
    for change in changes:
        base = doc.figure_cell(aim.key, messages.without_change(run, change))
        ratio = change.gain if aim.maximised else 1 / change.gain
        gain, state = (
            Cell(doc.change_text(ratio, 1), ratio - 1, "%"),
            "met" if change.meets_limits else "missed",
        )
        rows.append([change.action, gain, base, *columns.values(change.objectives), state])
    header = ("Change", f"Change in {aim.short}", "Counted from", *columns.header[1:], "Limits")
    how = (
        "Each row is a plan that a short search found with that one change, scored by the model and not "
        f"simulated. “Counted from” is the best {aim.short} found without the change. It can beat the "
        "pick's, because the same short search was also run with nothing changed. Gains do not add up: "
        "make one change in the scenario, and plan again."
    )
    settings = (Text(f"{c.action}:", "aside", tuple(c.setting.splitlines())) for c in changes if c.setting)
    return [doc.table("Changes that buy most", header, rows, marked=0), Text(how, "aside"), *settings]


def _loosening(run: Run) -> list[Block]:
    # How often a plan holds is known only for the run's own limits, so looser ones go by the stated inputs.
    estimated, stated = bool(run.scenario.uncertainty), tuple(marked(scored, None) for scored in run.front)
    run = replace(run, scenario=replace(run.scenario, uncertainty=None), front=stated)
    columns, front = Columns(run), [scored.objectives for scored in run.front]
    rule = run.rule if run.rule and run.rule.name in AIMS else PickRule()

    def best(scenario: Scenario) -> int | None:
        index = pick_index(front, scenario, rule)
        return index if meets_limits(front[index], scenario) else None

    now = best(run.scenario)
    rows: list[list[Cell | str]] = []
    for key, limit in limits_of(run.scenario).items():
        if (figure := bounded_by(key)).limit != key or not limit:
            continue
        looser = (limit * factor for factor in figure.nearby if (factor < 1) == figure.maximised)
        steps = sorted((value for value in looser if figure.unit or value < 1), reverse=figure.maximised)
        if best(with_limit(run.scenario, key, None)) == now:
            steps = []  # One row says it all.
        for value in (*steps, None):
            index = best(with_limit(run.scenario, key, value))
            change = f"{key}: {figure.text(limit)} to {'no limit' if value is None else figure.text(value)}"
            if index is None or index == now:
                nothing = "no plan yet" if index is None else "nothing found"
                rows.append([change, nothing, *[""] * (1 + len(columns.header))])
            else:
                gain = "meets the limits" if now is None else _gain(front[index], front[now], rule.best)
                rows.append([change, gain, doc.count_cell(index + 1), *columns.cells(run.front[index])])
    if not rows:
        return [Text("No limit is set, so there is none to loosen.")]
    how = (
        f"One limit is loosened at a time, and the plan found with {rule_aims()[rule.name]} is taken. Each "
        "gain is a lower bound: the search looked hardest within the present limits, so a new run under the "
        "looser limit may find more."
    )
    how += " Both sides of each gain take the inputs as stated, with no reserve for errors." * estimated
    header = ("Limit", "Buys at least", "Plan", *columns.header)
    return [doc.table("Looser limits", header, rows), Text(how, "aside")]


def _gain(found: Objectives, now: Objectives, key: str) -> str:
    figure, before, after = FIGURES[key], now.figure(key), found.figure(key)
    if not before or after is None:
        return "nothing found"
    if figure.logarithmic:
        return f"{figure.short} {figure.text(before)} to {figure.text(after)}"
    return f"{doc.change_text(after, before)} {figure.short}"
