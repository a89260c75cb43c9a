"""The first screen: whether to deploy the pick, its largest risk, what it takes, and its figures."""

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import Figure
from iiot_shard.model.limits import Margin, margins
from iiot_shard.model.plan import Objectives
from iiot_shard.model.uncertainty import USUAL, Spread
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, FAINT, VERMILION
from iiot_shard.report.document import Block, Cell, Section, Text
from iiot_shard.report.sections.estimates import holds_text
from iiot_shard.report.sections.front import rule_aim
from iiot_shard.results import decision, messages
from iiot_shard.results.losses import loss_warning, survivals
from iiot_shard.results.migration import changes_text
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import checked_tp, verdict

TIGHT = 0.98  # of a limit; from here on, a rounded figure can look like the limit itself
_SAME = 0.005


def verdict_sections(run: Run, evaluator: Evaluator, spread: Spread) -> list[Section]:
    """What a decision needs, and no more. If one shard is enough, that comes first."""
    found, first, today = verdict(run), [], evaluator.score(run.plan).objectives
    if found.one_shard:
        title, _, reason = found.one_shard.partition(": ")
        first = [Section("one-shard", "", title, [Text(reason[:1].upper() + reason[1:])])]
    risks = decision.largest_risks(run.scenario, run.plan, run.objectives.sip)
    blocks: list[Block] = [Text(sentence, "warning") for sentence in found.missing]
    place = 0 if run.meets_limits else len(blocks)  # A headline on missed limits needs its reasons first.
    blocks[place:place] = (
        Text(f"{rank}: {risk}", "risk") for rank, risk in zip(decision.RANKS, risks, strict=False)
    )
    if not run.meets_limits and (ways_out := messages.advice_lines(run)[:2]):
        blocks.append(Text(" ".join(ways_out)))
    answers = decision.answers(run, evaluator)
    blocks += [doc.table("The decision", ("Question", "Answer", "Remark"), answers, tiles=True)]
    blocks += [_figures(run, today), Text(_how_chosen(run)), *_outdated(run.objectives, today)]
    if run.meets_limits and not run.scenario.uncertainty and spread.holds < USUAL.confidence:
        remedy = "If they are estimates, add [uncertainty] to the scenario, and the search keeps a reserve."
        blocks.append(Text(f"{holds_text(run, spread)} {remedy}", "note"))
    notes = dict.fromkeys((*found.warnings, *decision.remarks(evaluator, run.plan)))
    notes.pop(loss_warning(run.scenario, run.plan) or "", None)  # The section on failures has it.
    blocks += [doc.with_lines(note, "note") for note in notes]
    return [*first, Section("pick", "", found.headline, blocks)]


def _how_chosen(run: Run) -> str:
    sentences = ["This is your own design, unchanged." if run.own_design else "It was chosen by its number."]
    if run.check and run.check.passed_over:
        sentences = ["It stands in for plans that the rule preferred, which failed their checks."]
    elif run.rule and run.meets_limits and run.migration and run.migration.quiet:
        sentences = ["Of the plans found within the limits, it changes least."]
    elif run.rule and run.meets_limits:
        bounds = "the limits and the moves allowed" if run.migration else "the limits"
        sentences = [f"Of the plans found within {bounds}, it has {rule_aim(run, run.rule)}."]
    elif run.rule:
        sentences = [f"These are the figures of plan {run.pick_index + 1}."]
    if run.migration:
        sentences.append(changes_text(run.migration.current, run.plan))
    for baseline in run.baselines if run.meets_limits else ():
        if baseline.kind == "current":
            gain = messages.gain_text(run, baseline)
            sentences.append(f"It carries {gain} the throughput of the current deployment.")
    if simulated := messages.simulated_text(run):
        sentences.append(f"A simulation measured {simulated}.")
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


def _figures(run: Run, today: Objectives) -> Block:
    """A figure that an earlier version did not store is today's."""
    stored = {key: value for key, value in run.objectives.figures().items() if value is not None}
    rows: list[list[Cell | str]] = []
    for figure, value in decision.deciding_figures(Objectives.of(today.figures() | stored), run.scenario):
        own = [margin for margin in margins(run.objectives, run.scenario) if margin.figure is figure]
        colour = FAINT if not own else BLUE if all(margin.met for margin in own) else VERMILION
        label, remarks = Cell(doc.figure_label(figure), colour=colour), " ".join(map(_remark, own))
        meaning = _meaning(run, figure, value)
        rows.append([label, doc.figure_cell(figure.key, value), remarks or "No limit is set.", meaning])
    return doc.table("Its figures", ("Figure", "Value", "Limit", "Meaning"), rows)


def _meaning(run: Run, figure: Figure, value: float) -> str:
    if figure.key == "survival" and (planned := survivals(run.scenario, run.plan)):
        which = f"the worst of the {len(planned):,} outages" if planned[1:] else "the one outage"
        return f"The traffic that goes on in {which} planned for: {planned[0][0].name}."
    if figure.key == "tp":
        text, tp_low, checked = figure.meaning, run.objectives.figure("tp_low"), figure.text(checked_tp(run))
        text += f" The headline gives the simulation's {checked}." * (checked != figure.text(value))
        return text + (f" With the inputs off, count on {figure.text(tp_low)}." if tp_low else "")
    if figure.logarithmic and (odds := decision.odds_text(value)):
        return f"{figure.meaning.removesuffix('.')}: {odds}."
    return figure.meaning
