"""How far to trust a run: its simulation, its rehearsals on Fabric, and its search."""

from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, Plot, Series
from iiot_shard.report.charts.scales import linear_scale
from iiot_shard.report.document import Block, Cell, Figures, Section, Text
from iiot_shard.results import messages
from iiot_shard.results.check import PeakCheck, PickCheck
from iiot_shard.results.rehearsal import HEADERS
from iiot_shard.results.run import Run

_CASES = {
    "as_planned": "As planned",
    "one_silent": "One replica silent in each shard",
    "f_silent": "As many silent as each shard tolerates",
    "failed_leader": "Failed leaders",
}
_STILL_RISING = 0.01  # of TP, over the last third of the generations


def trust_section(run: Run) -> Section:
    """The check of the pick, and the search's convergence."""
    unchecked: list[Block] = [Text("This pick was not simulated or stress-tested.")]
    blocks = _check(run, run.check) if run.check else unchecked
    for rehearsal in run.rehearsals:
        blocks.append(doc.table(f"Shard {rehearsal.shard} on real Fabric", HEADERS, rehearsal.rows()))
        blocks.append(Text(" ".join((rehearsal.title, *rehearsal.remarks()))))
    blocks += [] if run.own_design else _convergence(run)
    fold = int(isinstance(blocks[0], Text)), "The simulation, stress tests and the search"
    return Section("trust", "Trust", "How far to trust it", blocks, fold)


def _check(run: Run, check: PickCheck) -> list[Block]:
    blocks: list[Block] = []
    for row in check.rows:
        if row.case == "as_planned" and row.simulated_tp is not None and row.simulated_td_ms is not None:
            tp = doc.change_text(row.simulated_tp, row.model_tp or run.objectives.tp)
            td = doc.change_text(row.simulated_td_ms, row.model_td_ms or run.objectives.td_ms)
            text = "A simulation of the plan, message by message, differs from the model by"
            caveat = "It checks the formulas, not the inputs: it takes the same speeds and latencies."
            blocks.append(Text(f"{text} {tp} in TP and {td} in TD. {caveat}"))
    rows: list[list[Cell | str]] = [
        [
            _CASES[row.case],
            *(doc.figure_cell("tp", tp) for tp in (row.model_tp, row.simulated_tp)),
            *(doc.figure_cell("td_ms", ms) for ms in (row.model_td_ms, row.simulated_td_ms)),
        ]
        for row in check.rows
    ]
    header = ("Situation", "TP, model", "TP, simulated", "TD, model", "TD, simulated")
    blocks.append(doc.table("Simulation and stress", header, rows))
    blocks += [Text(f"{_CASES[row.case]}: {row.note}", "aside") for row in check.rows if row.note]
    return blocks + _peaks(run, check)


def _peaks(run: Run, check: PickCheck) -> list[Block]:
    """The time from submission to finality at today's peak, and at that of the plan's last year."""
    peaks = {"Today": check.peak, "In its last year": check.planned_peak}
    rows, notes = list[list[Cell | str]](), list[Block]()
    for when, peak in peaks.items():
        if peak and peak.duration_s:
            model = run.objectives.figure("p99_ms") if peak is check.peak else None
            times = (peak.p50_ms, peak.p99_ms, peak.p99_high_ms, model, run.scenario.limits.max_p99_ms)
            offered = doc.figure_cell("tp", peak.offered_tx_per_s)
            rows.append([offered, *(doc.figure_cell("td_ms", ms) for ms in times), when])
        notes += [Text(_peak_text(peak), "aside")] if peak else []
    if not rows:
        return notes
    header = ("Offered", "p50, simulated", "p99, simulated", "p99 at most", "p99, model", "Deadline", "Peak")
    meaning = (
        "Half of all transactions were final within p50, and 99 of 100 within p99. “At most” allows for the "
        "shortness of the simulation, with a confidence of about 99%."
    )
    return [doc.table("From submission to finality", header, rows), Text(meaning, "aside"), *notes]


def _peak_text(peak: PeakCheck) -> str:
    offered = f"the peak of {messages.tp_text(peak.offered_tx_per_s)}"
    if peak.duration_s is None:
        return f"The plan was not simulated at {offered}. {peak.note}"
    text = f"Transactions arrived at random for {peak.duration_s:,.3g} simulated seconds, at {offered}."
    return f"{text}{' The plan fell behind.' * peak.overloaded} {peak.note}".strip()


def _convergence(run: Run) -> list[Block]:
    if not run.history:
        return [Text("The run has no record of a search by generations. The pick is no proven optimum.")]
    last = run.history[-1]
    text = f"The search ran for {messages.counted(len(run.history), 'generation')}"
    points = [(step.number + 1, step.best_tp) for step in run.history if step.best_tp is not None]
    if not points or last.best_tp is None:
        return [Text(f"{text} and met no plan within its limits. That does not prove that there is none.")]
    recent = max(1, len(run.history) // 3)
    earlier = run.history[-1 - recent].best_tp if len(run.history) > recent else None
    if earlier is None:
        text += ", too few to tell whether it had settled."
    else:
        rise = last.best_tp / earlier - 1
        text += f". Its best TP rose by {rise:.1%} in the last {recent if recent > 1 else 'one'}"
        text += ", so a longer search may well find more." if rise > _STILL_RISING else "."
    if run.rule and run.rule.best != "tp":
        text += f" The run keeps no such record for its {messages.aimed_figure(run).short}."
    numbers, best = zip(*points, strict=True)
    x, y = linear_scale("Generation", [1, len(run.history)], whole=True), linear_scale("TP (tx/s)", best)
    chart = Plot("convergence", "Best TP so far", x, y, (Series("Best TP", numbers, best, BLUE, "line"),))
    caption = "The highest TP within the limits that the search ran under. The axis need not start at zero."
    return [
        Text(f"{text} The pick is the best plan found, not a proven optimum."),
        Figures((chart,), caption),
    ]
