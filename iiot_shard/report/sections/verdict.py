"""The first screen: whether to deploy the pick, what is missing if not, and its figures beside the limits."""

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import shown
from iiot_shard.model.limits import Margin, margins
from iiot_shard.model.plan import Objectives
from iiot_shard.model.uncertainty import USUAL, Spread
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import VERMILION
from iiot_shard.report.document import Block, Cell, Section, Text
from iiot_shard.report.sections.estimates import holds_text
from iiot_shard.report.sections.front import rule_aim
from iiot_shard.results import messages
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import verdict

TIGHT = 0.98  # of a limit; from here on, a rounded figure can look like the limit itself
_SAME = 0.005
_ALWAYS = ("tp", "td_ms", "p99_ms", "sip")  # Any other figure is on the first screen if it has a limit.


def verdict_sections(run: Run, evaluator: Evaluator, spread: Spread) -> list[Section]:
    """What a decision needs, and no more. If one shard is enough, that comes first."""
    found, first, today = verdict(run), [], evaluator.score(run.plan).objectives
    if found.one_shard:
        title, _, reason = found.one_shard.partition(": ")
        first = [Section("one-shard", "", title, [Text(reason[:1].upper() + reason[1:])])]
    blocks: list[Block] = [Text(sentence, "warning") for sentence in found.missing]
    blocks += [Text(_lead(run), "lead"), _tiles(run, today), *_outdated(run.objectives, today)]
    if not run.meets_limits and (ways_out := messages.advice_lines(run)[:2]):
        blocks.append(Text(" ".join(ways_out)))
    if run.meets_limits and not run.scenario.uncertainty and spread.holds < USUAL.confidence:
        remedy = "If they are estimates, add [uncertainty] to the scenario, and the search keeps a reserve."
        blocks.append(Text(f"{holds_text(run, spread)} {remedy}", "note"))
    blocks += [doc.with_lines(warning, "note") for warning in found.warnings]
    return [*first, Section("pick", "", found.headline, blocks)]


def _lead(run: Run) -> str:
    sentences = ["This plan was chosen by its number."]
    if run.rule and run.meets_limits:
        bounds = "the limits and the moves allowed" if run.migration else "the limits"
        sentences = [f"Of the plans found within {bounds}, it has {rule_aim(run, run.rule)}."]
    elif run.rule:
        sentences = [f"These are the figures of plan {run.pick_index + 1}."]
    if run.migration:
        sentences.append(f"Getting there moves {messages.counted(run.migration.moved, 'node')}.")
    for baseline in run.baselines if run.meets_limits else ():
        if baseline.kind == "current":
            gain = messages.gain_text(run, baseline)
            sentences.append(f"It carries {gain} the throughput of the current deployment.")
    for row in run.check.rows if run.check else ():
        if row.case == "as_planned" and row.simulated_tp is not None and row.simulated_td_ms is not None:
            tp, td = messages.tp_text(row.simulated_tp), messages.td_text(row.simulated_td_ms)
            sentences.append(f"A simulation of the plan measured {tp} and a TD of {td}.")
    if run.check and run.check.peak and (p99_ms := run.check.peak.p99_ms) is not None:
        sentences.append(f"At the peak it measured a p99 of {messages.td_text(p99_ms)}.")
    return " ".join(sentences)


def _remark(margin: Margin) -> str:
    text = messages.gap_text(margin)
    if not margin.met:
        return f"Missed: {text}."
    if margin.figure.logarithmic and text[0].isdigit():
        text = f"uses {text}"  # A bare percentage would read as the room that is left.
    return f"{'Just met' if margin.ratio >= TIGHT else 'Met'}: {text}."


def _outdated(stored: Objectives, today: Objectives) -> list[Block]:
    """A run keeps the figures that it was made with, but the rest of its report is computed now."""
    if max(abs(today.tp / stored.tp - 1), abs(today.td_ms / stored.td_ms - 1)) < _SAME:
        return []
    now = f"{messages.tp_text(today.tp)} and a TD of {messages.td_text(today.td_ms)}"
    text = f"These are the figures that the run stored. This version's model gives {now}, and the shard "
    return [
        Text(text + "table follows it. `iiot-shard pick RUN --out DIR` scores the whole run again.", "note")
    ]


def _tiles(run: Run, today: Objectives) -> Block:
    """A figure that an earlier version did not store is today's."""
    stored = {key: value for key, value in run.objectives.figures().items() if value is not None}
    figures = shown(Objectives.of(today.figures() | stored))
    rows: list[list[Cell | str]] = []
    place = {key: index for index, key in enumerate(_ALWAYS)}
    for figure, value in sorted(figures, key=lambda pair: place.get(pair[0].key, len(place))):
        own = [margin for margin in margins(run.objectives, run.scenario) if margin.figure is figure]
        if own or figure.key in _ALWAYS:
            remarks, meaning = " ".join(map(_remark, own)) or "No limit is set.", figure.meaning
            if figure.logarithmic and 1e-9 < value < 0.5:
                meaning += f" About 1 in {float(f'{1 / value:.2g}'):,.10g}."
            if figure.key == "tp" and (tp_low := run.objectives.figure("tp_low")):
                meaning += f" With the inputs off, count on {figure.text(tp_low)}."
            limit = Cell(remarks, colour=None if all(margin.met for margin in own) else VERMILION)
            rows.append([doc.figure_label(figure), doc.figure_cell(figure.key, value), meaning, limit])
    return doc.table("Its figures", ("Figure", "Value", "Meaning", "Limit"), rows, tiles=True)
