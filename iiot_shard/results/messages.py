"""Figures and findings in the user's words and units, for the terminal and the reports alike."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from math import inf

from iiot_shard.model.breakdown import Bottleneck
from iiot_shard.model.figures import FIGURES, Figure
from iiot_shard.model.figures import sip_text as sip_text
from iiot_shard.model.figures import td_text as td_text
from iiot_shard.model.figures import tp_text as tp_text
from iiot_shard.model.limits import CONFIDENCE, OFFERED, Margin, bounded_by, meets_limits
from iiot_shard.model.rules import find_breaches
from iiot_shard.results.advice import Change
from iiot_shard.results.baselines import Baseline
from iiot_shard.results.picker import Relaxation, relaxations, root_shortfalls
from iiot_shard.results.run import Run
from iiot_shard.scenario.findings import counted as counted

_BOUNDS = {
    "link": "the link from {}",
    "uplink": "the uplink of {}",
    "processor": "the processor of {}",
    "latency": "the latency to {}",
    "min_interval": "min_block_interval_ms",
}


def gap_text(margin: Margin) -> str:
    """How a value stands to its limit, such as "12.0 ms under the limit of 200.0 ms"."""
    figure = margin.figure
    bound = {OFFERED: "the peak offered traffic", CONFIDENCE: "the confidence"}.get(margin.key, "the limit")
    bound += f" of {figure.text(margin.limit)}"
    side = "over" if margin.value > margin.limit else "under" if margin.value < margin.limit else "at"
    if margin.value == inf:
        if figure.maximised:
            return f"far over {bound}"
        return f"without bound, as a backlog grows; it should be under {bound}"
    if figure.logarithmic and not margin.met:
        if margin.ratio >= 1e6:
            return f"far over {bound}"
        times = f"{float(f'{margin.ratio:.3g}'):,g} times" if margin.ratio >= 1.01 else "just over"
        return f"{times} {bound}"
    if figure.logarithmic:
        return f"{margin.ratio:.1%} of {bound}" if margin.ratio >= 0.001 else f"far under {bound}"
    if side == "at" or not figure.unit or not margin.value:  # A gap between shares reads like a share itself.
        return f"{side} {bound}"
    return f"{figure.text(abs(margin.value - margin.limit))} {side} {bound}"


def margin_text(margin: Margin) -> str:
    """The value too, for a sentence, such as "0.0%, under the limit of 95.0%"."""
    value = "" if margin.value == inf else f"{margin.figure.text(margin.value)}, "
    return value + gap_text(margin)


def relaxed_value(relaxation: Relaxation) -> str:
    """The new limit to four digits, rounded so that it does let the plan in."""
    rounding = ROUND_FLOOR if bounded_by(relaxation.key).maximised else ROUND_CEILING
    return f"{float(Context(prec=4, rounding=rounding).plus(Decimal(relaxation.value))):.12g}"


def advice(run: Run) -> list[str]:
    """The moves to allow, or the limit to relax, for a run with no plan inside the limits."""
    front, way = [scored.objectives for scored in run.front], run.migration
    lines = [f"Raise --max-moves to {n}."] if way and (n := way.fewest_moves or 0) > way.moved else []
    for relaxation in relaxations(front, run.scenario):
        change = f"Relax {relaxation.key} to {relaxed_value(relaxation)}"
        if relaxation.key == OFFERED:
            change = f"Cut the peak offered traffic to {relaxed_value(relaxation)} tx/s"
        undrawn = run.scenario.uncertainty and relaxation.key != CONFIDENCE
        caveat = " That leaves no margin for the estimated inputs." if undrawn else ""
        lines.append(
            f"{change} for plan {relaxation.index + 1} ({tp_text(front[relaxation.index].tp)}).{caveat}"
        )
    missed = root_shortfalls(run.objectives, run.scenario)
    if lines or not all(0 < margin.value < inf for margin in missed):
        return lines
    needed = (f"{m.key} to {relaxed_value(Relaxation(m.key, m.value, run.pick_index))}" for m in missed)
    return [f"No one limit is enough. For plan {run.pick_index + 1}, relax {' and '.join(needed)}."]


def aimed_figure(run: Run) -> Figure:
    """The figure in which advice counts its gains."""
    key = run.rule.best if run.rule else "tp"
    return FIGURES["tp_low" if key == "tp" and run.scenario.uncertainty else key]


def without_change(run: Run, change: Change) -> float:
    """What a change's gain is counted from: the result of the same short search with nothing changed."""
    figure = aimed_figure(run)
    value = change.objectives.figure(figure.key) or 0.0
    return value / change.gain if figure.maximised else value * change.gain


def outcome_text(run: Run, change: Change) -> str:
    """What a change buys, such as "TP 19,498 tx/s (+12% on 17,409 tx/s without it), within all limits"."""
    figure, before = aimed_figure(run), without_change(run, change)
    value = change.objectives.figure(figure.key) or 0.0
    gain = f"{value / before - 1:+.0%} on" if before and 0.1 < value / before < 10 else "against"
    named = (
        f"{figure.text(value)} to count on"
        if figure.key == "tp_low"
        else f"{figure.short} {figure.text(value)}"
    )
    text = f"{named} ({gain} {figure.text(before)} without it)"
    for key in dict.fromkeys(margin.figure.key for margin in root_shortfalls(run.objectives, run.scenario)):
        if key != figure.key and (other := change.objectives.figure(key)) is not None:
            text += f", {FIGURES[key].short} {FIGURES[key].text(other)}"
    return text + (", within all limits" if change.meets_limits else ", but still outside the limits")


def advice_lines(run: Run) -> list[str]:
    """The cause, the changes, and last the limits to relax if the run misses them."""
    lines = []
    if run.advice:
        lines = [run.advice.cause, *(f"{c.action}: {outcome_text(run, c)}." for c in run.advice.changes)]
    return lines + (advice(run) if run.rule and not run.meets_limits else [])


def bottleneck_text(bound: Bottleneck) -> str:
    """What bounds TP, in a sentence."""
    where = f", in shard {bound.shard}" if bound.shard else ""
    return f"TP is bounded by {_BOUNDS[bound.kind].format(bound.name)}{where}."


def simulated_text(run: Run) -> str:
    """What the check measured, such as "980 tx/s, a TD of 52.0 ms and at the peak a p99 of 87.0 ms"."""
    parts = []
    for row in run.check.rows if run.check else ():
        if row.case == "as_planned" and row.simulated_tp is not None and row.simulated_td_ms is not None:
            parts += [tp_text(row.simulated_tp), f"a TD of {td_text(row.simulated_td_ms)}"]
    if run.check and run.check.peak and (p99_ms := run.check.peak.p99_ms) is not None:
        parts.append(f"at the peak a p99 of {td_text(p99_ms)}")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def plan_name(run: Run) -> str:
    """What to call the pick at the start of a sentence."""
    return "Your design" if run.own_design else f"Plan {run.pick_index + 1}"


def gain_text(run: Run, baseline: Baseline) -> str:
    """The pick's throughput over a baseline's."""
    return f"{run.objectives.tp / baseline.objectives.tp:,.2f} times"


def caveat_text(run: Run, baseline: Baseline) -> str:
    """What makes the comparison with a baseline unequal, such as "misses the limits"; or nothing."""
    caveats = []
    if not meets_limits(baseline.objectives, run.scenario):
        caveats.append("misses the limits")
    if find_breaches(run.scenario, baseline.plan):
        caveats.append("breaks the rules")
    return " and ".join(caveats)
