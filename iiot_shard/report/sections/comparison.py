"""Several runs side by side: a sweep's, or any."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from iiot_shard.model.figures import FIGURES, Figure
from iiot_shard.model.limits import meets_limits, with_limit
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, FAINT, Bar, Bars, Chart, Plot, Series, colour_of
from iiot_shard.report.charts.scales import figure_scale
from iiot_shard.report.document import Block, Cell, Document, Figures, Section, Text
from iiot_shard.report.sections.assumptions import FORMULAS, run_facts
from iiot_shard.report.sections.front import Columns, standing
from iiot_shard.results import messages
from iiot_shard.results.csv_files import figure_keys
from iiot_shard.results.run import Impossible, Run
from iiot_shard.results.verdict import checked_tp
from iiot_shard.scenario.formats.csv_out import csv_bytes
from iiot_shard.scenario.stored import scenario_to_data

_BARS_PER_CHART, _FRONTS_DRAWN = 40, 12
# The parts of a scenario that come from its tables, in the user's words.
_TABLE_PARTS = {
    "node_ids": "the list of nodes",
    "site_of": "the nodes' sites",
    "verify_per_s": "verify_per_s",
    "uplink_mbps": "uplink_mbps",
    "risk": "risk",
    "tx_per_s": "tx_per_s",
    "cost": "cost",
    "disk_gb": "disk_gb",
    "shared_risks": "the shared risks",
    "group_of": "the nodes' groups",
    "group_risk": "the groups' risks",
    "topology": "the links",
    "site_latency_ms": "the measured latencies",
    "flows": "the flows",
    "rules": "the placement rules",
    "outages": "the outages",
}


@dataclass(frozen=True, eq=False)
class Entry:
    """One run of a comparison. `varied` has a sweep's keys with their values, and `link` its report."""

    label: str
    run: Run
    varied: Mapping[str, str]
    link: str | None = None


def comparison_csv(entries: Sequence[Entry], impossible: Sequence[Impossible] = ()) -> bytes:
    """A row for each run's pick, and one with the reason for each combination that could not be run."""
    keys = figure_keys([entry.run.objectives for entry in entries])
    figures = ("plan", "shards", *keys[:4], "meets_limits", *keys[4:])  # No column changes its place.
    rows: list[tuple[object, ...]] = []
    for entry in entries:
        run, values = entry.run, list(map(entry.run.objectives.figure, keys))
        pick = (run.pick_index + 1, run.plan.shards, *values[:4], run.meets_limits, *values[4:])
        rows.append((entry.label, *entry.varied.values(), *pick, *[""] * bool(impossible)))
    blank = [False if name == "meets_limits" else None for name in figures]
    rows += [(one.label, *one.varied.values(), *blank, one.reason) for one in impossible]
    return csv_bytes(("run", *entries[0].varied, *figures, *["impossible"] * bool(impossible)), rows)


def comparison_document(entries: Sequence[Entry], impossible: Sequence[Impossible] = ()) -> Document:
    """The runs' picks, their fronts, and what differs between them."""
    names = list(dict.fromkeys(entry.run.scenario.name for entry in entries))
    runs, varied = messages.counted(len(entries), "run"), entries[0].varied
    title = ", ".join(names) if len(names) <= 3 else messages.counted(len(names), "scenario")
    subtitle = f"A sweep of {runs} over {', '.join(varied)}" if varied else f"A comparison of {runs}"
    return Document(title, subtitle, [_picks(entries, impossible), _fronts(entries), _differences(entries)])


def _aim(entries: Sequence[Entry]) -> Figure:
    """The figure that all runs were picked for, or else TP."""
    keys = {entry.run.rule.best for entry in entries if entry.run.rule}
    known = len(keys) == 1 and all(entry.run.objectives.figure(*keys) is not None for entry in entries)
    return FIGURES[keys.pop() if known else "tp"]


def _picks(entries: Sequence[Entry], impossible: Sequence[Impossible]) -> Section:
    inside = [entry for entry in entries if entry.run.meets_limits]
    aim = _aim(entries)
    sign, values = (
        (1 if aim.maximised else -1),
        [entry.run.objectives.figure(aim.key) or 0.0 for entry in inside],
    )
    best = inside[values.index(max(values, key=lambda value: sign * value))] if inside else None
    title, lead = "No run meets its limits", "Each run shows its nearest plan, or the one chosen by number."
    if best:
        word = "highest throughput" if aim.key == "tp" else f"lowest {aim.short}"
        title = f"The {word} is {aim.text(best.run.objectives.figure(aim.key) or 0.0)}"
        lead = f"That is {best.label}, at a SIP of {messages.sip_text(best.run.objectives.sip)}."
        if checked_tp(best.run) < best.run.objectives.tp:
            lead += f" Its simulation reached only {messages.tp_text(checked_tp(best.run))}."
        lead += f" Runs that meet their own limits: {len(inside)} of {len(entries)}."
        if len(inside) > 1:
            lead += f" Their picks range from {aim.text(min(values))} to {aim.text(max(values))}."
    columns, rows = Columns(*(entry.run for entry in entries)), list[list[Cell | str]]()
    for entry in entries:
        found, first = entry.run.objectives, entries[0].run.objectives
        cells = [Cell(entry.label, link=entry.link), *columns.cells(entry.run.front[entry.run.pick_index])]
        change = Cell(doc.change_text(found.tp, first.tp), found.tp / first.tp - 1, "%")
        rows.append([*cells, change, standing(found, entry.run.scenario)])
    header = ("Run", *columns.header, "TP vs. first", "Limits")
    rows += [[one.label, *[doc.NO_FIGURE] * (len(header) - 2), "impossible"] for one in impossible]
    caption = "Blue picks meet their run's limits, and grey ones miss them."
    blocks: list[Block] = [
        Text(lead, "lead"),
        doc.table("Each run's pick", header, rows, entries.index(best) if best else None),
        *_reasons(impossible),
        Figures(_bars(entries), caption),
        Text(
            "A search is random, so a small difference may be chance. To see how small, vary the seed.",
            "aside",
        ),
    ]
    blocks += [
        Text(f"{entry.label}: its search was stopped early.", "warning")
        for entry in entries
        if entry.run.status != "finished"
    ]
    if drafts := sum(bool(entry.run.scenario.made_up) for entry in entries):
        text = f"This is a draft: some values are made up in {messages.counted(drafts, 'run')}."
        blocks.insert(0, Text(text, "warning"))
    if unsafe := sum(entry.run.scenario.limits.max_sip is None for entry in entries):
        text = f"No max_sip is set in {messages.counted(unsafe, 'run')}, so nothing keeps its pick safe."
        blocks.insert(1, Text(text, "warning"))
    return Section("picks", "", title, blocks)


def _reasons(impossible: Sequence[Impossible]) -> list[Block]:
    """Each reason once, with the first combination that it rules out."""
    labels: dict[str, list[str]] = {}
    for one in impossible:
        labels.setdefault(one.reason, []).append(one.label)
    blocks: list[Block] = []
    for reason, (first, *rest) in labels.items():
        more = f", and {len(rest):,} more for the same reason" * bool(rest)
        blocks.append(Text(f"{first} is impossible{more}. {reason}", "warning"))
    return blocks


def _bars(entries: Sequence[Entry]) -> tuple[Chart, ...]:
    bars = []
    for entry in entries:
        tp, met = entry.run.objectives.tp, entry.run.meets_limits
        text = f"{messages.tp_text(tp)}, {messages.counted(entry.run.plan.shards, 'shard')}"
        bars.append(Bar(entry.label, tp, text, BLUE if met else FAINT))
    longest = max(bar.value for bar in bars)
    return tuple(
        Bars(
            f"picks-{part}", "Throughput of each pick", tuple(bars[start : start + _BARS_PER_CHART]), longest
        )
        for part, start in enumerate(range(0, len(bars), _BARS_PER_CHART), start=1)
    )


def _fronts(entries: Sequence[Entry]) -> Section:
    shown = entries[:_FRONTS_DRAWN]
    charts = []
    for key in ("sip", "td_ms"):
        steps, name = [_staircase(entry, index, key) for index, entry in enumerate(shown)], FIGURES[key].short
        if not any(series.x for series in steps):
            continue
        picks = [
            Series("", [getattr(e.run.objectives, key)], [e.run.objectives.tp], colour_of(index), "pick")
            for index, e in enumerate(shown)
            if e.run.meets_limits
        ]
        drawn = (*(series for series in steps if series.x), *picks)
        xs, ys = [x for series in drawn for x in series.x], [y for series in drawn for y in series.y]
        x = figure_scale(FIGURES[key], xs, min(getattr(entry.run.objectives, key) for entry in shown))
        title, y = f"The most TP for each limit on {name}", figure_scale(FIGURES["tp"], ys, 0)
        charts.append(Plot(f"fronts-{name.lower()}", title, x, y, drawn, legend=True, wide=True))
    caption = (
        "Each line is a run: the highest TP on its front as one limit moves and its others stay. Diamonds "
        "are the picks. A line is a lower bound, and is tightest at the run's own limit."
    )
    if any(entry.run.scenario.uncertainty for entry in shown):
        caption += " Lines take the inputs as stated, so a pick that keeps a reserve may lie under its line."
    if len(shown) < len(entries):
        caption += f" The first {len(shown)} of {len(entries)} runs are drawn."
    nothing = Text("No plan of these runs would get in by loosening the limit on SIP or on TD alone.")
    return Section("fronts", "Fronts", "The fronts", [Figures(tuple(charts), caption) if charts else nothing])


def _staircase(entry: Entry, index: int, key: str) -> Series:
    # How often a plan holds is known only for the run's own limits, so a line goes by the stated inputs.
    lifted = with_limit(replace(entry.run.scenario, uncertainty=None), str(FIGURES[key].limit), None)
    front = (scored.objectives for scored in entry.run.front)
    points = sorted((getattr(found, key), found.tp) for found in front if meets_limits(found, lifted))
    best = list(accumulate((tp for _, tp in points), max))
    return Series(entry.label, [x for x, _ in points], best, colour_of(index), "steps")


def _differences(entries: Sequence[Entry]) -> Section:
    facts = [{**run_facts(entry.run), **entry.varied} for entry in entries]
    keys = dict.fromkeys(key for own in facts for key in own)
    differing = [key for key in keys if len({own.get(key) for own in facts}) > 1]
    stored = [scenario_to_data(entry.run.scenario) for entry in entries]
    rows = []
    for entry, own, data in zip(entries, facts, stored, strict=True):
        settings = "; ".join(f"{key}: {own.get(key, 'none')}" for key in differing)
        tables = [name for part, name in _TABLE_PARTS.items() if data.get(part) != stored[0].get(part)]
        rows.append([entry.label, settings or "none", ", ".join(tables) or "none"])
    common = [(key, value) for key, value in facts[0].items() if key not in differing]
    blocks: list[Block] = [
        doc.table("Differences", ("Run", "Settings that differ", "Data unlike the first run's"), rows),
        doc.table("The same in every run", ("Setting", "Value"), common, folded=True),
        Text(FORMULAS),
    ]
    if commands := [(entry.label, line) for entry in entries for line in entry.run.commands]:
        blocks.append(doc.table("Commands that repeat the runs", ("Run", "Command"), commands, folded=True))
    return Section("differences", "Differences", "What differs between the runs", blocks)
