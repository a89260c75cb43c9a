"""How the pick fares when its inputs are off, and which input to measure first."""

from dataclasses import replace

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import OFFERED
from iiot_shard.model.uncertainty import USUAL, Spread, sample, sensitivity
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, VERMILION, Bar, Bars
from iiot_shard.report.document import Block, Cell, Figures, Section, Text
from iiot_shard.results.run import Run

DRAWS, DRAWS_ALONE = 400, 100
_INPUTS = {
    "verify_per_s": "Device speeds",
    "tx_per_s": "Traffic",
    "latency": "Latencies",
    "risk": "Risks",
}
_FIGURES = ("tp", "td_ms", "sip")


def pick_spread(run: Run, evaluator: Evaluator) -> Spread:
    """The pick with all inputs off, as the scenario's [uncertainty] says or else by the usual amount."""
    spread = sample(evaluator, run.plan, run.scenario.uncertainty or USUAL, draws=DRAWS)
    if (holds := run.objectives.figure("holds")) is None:
        return spread
    # The run confirmed these two on more draws.
    return replace(spread, holds=holds, tp_low=run.objectives.figure("tp_low") or spread.tp_low)


def holds_text(run: Run, spread: Spread) -> str:
    """How often the pick keeps its limits."""
    source = "as far off as [uncertainty] says" if run.scenario.uncertainty else f"{USUAL.latency:.0%} off"
    return f"With the inputs {source}, the plan keeps every limit in {spread.holds:.0%} of random draws."


def estimates_section(run: Run, evaluator: Evaluator, together: Spread) -> Section:
    """The inputs off all `together`, and each alone."""
    given, found = run.scenario.uncertainty or USUAL, run.objectives
    alone = sensitivity(evaluator, run.plan, given, DRAWS_ALONE)
    ranked = sorted(alone.items(), key=lambda item: item[1].holds + item[1].tp_low / found.tp)
    labels = {name: f"{_INPUTS[name]}, by {getattr(given, name):.0%}" for name in alone}
    opening = holds_text(run, together)
    if run.rule and run.meets_limits and not run.scenario.uncertainty and together.holds < given.confidence:
        opening += " The search spends all the room that a limit gives. To make it keep a reserve, add an "
        opening += "[uncertainty] section to the scenario."
    if ranked:
        opening += f" Measure the {_INPUTS[ranked[0][0]].lower()} first: that input matters most."
    as_stated = (doc.figure_cell(key, found.figure(key)) for key in _FIGURES)
    rows: list[list[Cell | str]] = [
        ["None: all as stated", doc.share_cell(float(run.meets_limits)), *as_stated, ""],
        _row("All at once", together),
        *(_row(labels[name], spread) for name, spread in ranked),
    ]
    header = ("Inputs that are off", "Keeps the limits", "TP at least", "TD at most", "SIP at most", "Misses")
    blocks: list[Block] = [
        Text(opening),
        doc.table("The plan in random draws", header, rows, marked=1),
        Text(
            f"“At least” and “at most” hold in {given.confidence:.0%} of the draws. Each draw multiplies an "
            "input by a lognormal factor with that sigma: one for each node's speed and traffic, one for all "
            f"latencies, and one for all risks. A row for one input rests on {DRAWS_ALONE} draws only.",
            "aside",
        ),
    ]
    if ranked:
        missed = _bars({name: 1 - spread.holds for name, spread in ranked}, VERMILION)
        lost = _bars({name: max(0, 1 - spread.tp_low / found.tp) for name, spread in ranked}, BLUE)
        charts = (
            Bars("inputs-limits", "Draws that miss a limit", missed, 1, wide=False),
            Bars("inputs-throughput", "Throughput at risk", lost, 1, wide=False),
        )
        blocks.append(Figures(charts, "The effect of each input alone, the largest first."))
    return Section("estimates", "Estimates", "If the inputs are off", blocks, (1, "What each input does"))


def _bars(shares: dict[str, float], colour: str) -> tuple[Bar, ...]:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    return tuple(Bar(_INPUTS[name], share, f"{share:.0%}", colour) for name, share in ranked)


def _row(label: str, spread: Spread) -> list[Cell | str]:
    values = (spread.tp_low, spread.td_high_ms, spread.sip_high)
    missed = sorted(((share, key) for key, share in spread.missed.items() if share), reverse=True)
    misses = ", ".join(
        f"{'the traffic' if key == OFFERED else key} in {doc.share_cell(share).text}" for share, key in missed
    )
    return [label, doc.share_cell(spread.holds), *map(doc.figure_cell, _FIGURES, values), misses]
