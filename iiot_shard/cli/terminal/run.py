"""What the commands print about a plan: a summary for people, or JSON."""

import sys
from dataclasses import asdict
from pathlib import Path

import typer

from iiot_shard.cli.options import INTERRUPTED, LIMITS_MISSED, print_json, warn
from iiot_shard.cli.terminal.figures import (
    figures_json,
    plan_json,
    print_answers,
    print_figures,
    print_shards,
)
from iiot_shard.cli.terminal.moves import moves_data, print_moves
from iiot_shard.cli.terminal.tables import print_table, print_wrapped
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import td_text, tp_text
from iiot_shard.model.limits import meets_limits, shortfalls
from iiot_shard.results import decision, messages
from iiot_shard.results.check import PickCheck
from iiot_shard.results.picker import relaxations
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import Verdict, verdict
from iiot_shard.scenario.findings import counted


def conclude(run: Run, out: Path | None, as_json: bool, searched: bool = True, details: bool = False) -> None:
    """Print the run, and exit with the status that it calls for."""
    print_run(run, out, as_json, details)
    if searched and run.status == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if not run.meets_limits:
        raise typer.Exit(LIMITS_MISSED)


def print_run(run: Run, out: Path | None, as_json: bool, details: bool) -> None:
    """The decision, with `details` all the rest, and where the files are."""
    judged, evaluator = verdict(run), Evaluator(run.scenario)
    remarks = [text for text in decision.remarks(evaluator, run.plan) if text not in judged.warnings]
    if as_json:
        print_json(run_json(run, evaluator, judged))
        advice = [] if run.meets_limits else messages.advice_lines(run)
        warn([*judged.missing, *judged.warnings, *remarks, *advice])
        return
    _print_headline(run, judged)
    risks = decision.largest_risks(run.scenario, run.plan, run.objectives.sip)
    print_answers(decision.answers(run, evaluator), risks, run.scenario, run.plan)
    print_figures(run.objectives, run.scenario, every=details)
    if details:
        print_shards(evaluator.shard_figures(run.plan), evaluator.bottleneck(run.plan))
        _print_check(run.check)
        _print_baselines(run)
    elif simulated := messages.simulated_text(run):
        print_wrapped([f"A simulation measured {simulated}."], "  ")
    print_wrapped(remarks, "  ")
    print_moves(run)
    if lines := messages.advice_lines(run)[: None if details or not run.meets_limits else 2]:
        print("\nAdvice:")
        print_wrapped(lines, "  - ")
    sys.stdout.flush()
    warn(judged.warnings)
    files = {"Report": "report.html", "Plan": "assignment.csv"}
    files |= {"Moves": "moves.csv", "Changes": "changes.csv"} if run.migration else {}
    lines = [f"{label + ':':{max(map(len, files)) + 1}} {out / name}" for label, name in files.items() if out]
    more = ["Add --details for the shards, the simulation and all advice."] * (not details)
    if (other := decision.alternative(run)) and other[1] != run.pick_index:
        more.insert(0, f"`iiot-shard pick RUN --rule {other[0].name} --out DIR` takes the alternative.")
    print("", *lines or ["Add --out DIR to write this pick."], *more, sep="\n")


def _print_headline(run: Run, judged: Verdict) -> None:
    scenario = run.scenario
    inside = sum(meets_limits(scored.objectives, scenario) for scored in run.front)
    found = f"{counted(len(run.front), 'plan')} on the front, {inside or 'none'} within the limits."
    found += f" Picked by {run.rule.name}." if run.rule and inside else ""
    print_wrapped(
        [f"{scenario.name}: {scenario.size:,} nodes, {'in your design.' if run.own_design else found}"]
    )
    print()
    print_wrapped(filter(None, [judged.one_shard, f"{judged.headline}."]))
    print_wrapped(judged.missing, "  - ")


def _print_check(check: PickCheck | None) -> None:
    if not check:
        return
    cases = {"as_planned": "as planned", "f_silent": "with f members of each shard silent"}
    rows = [
        (cases[row.case], f"TP {tp_text(row.simulated_tp)}, TD {td_text(row.simulated_td_ms)}")
        for row in check.rows
        if row.case in cases and row.simulated_td_ms is not None and row.simulated_tp is not None
    ]
    for peak in filter(None, (check.peak, check.planned_peak)):
        times = {"p50": peak.p50_ms, "p99": peak.p99_ms}
        seen = [f"{name} {td_text(ms)}" for name, ms in times.items() if ms is not None]
        seen += ["it falls behind"] * peak.overloaded
        rows.append((f"at the peak of {tp_text(peak.offered_tx_per_s)}", ", ".join(seen) or peak.note))
    if rows:
        print("\nSimulated:")
        print_table(rows, "<<")


def _print_baselines(run: Run) -> None:
    if not run.baselines:
        return
    print("\nSimpler plans under the same limits, and the pick's throughput beside theirs:")
    rows = [
        (
            baseline.label,
            counted(baseline.plan.shards, "shard"),
            tp_text(baseline.objectives.tp),
            messages.gain_text(run, baseline),
            f"(it {caveat})" if (caveat := messages.caveat_text(run, baseline)) else "",
        )
        for baseline in run.baselines
    ]
    print_table(rows, "<>>><")


def run_json(run: Run, evaluator: Evaluator, judged: Verdict) -> dict[str, object]:
    """All that --json prints about a run."""
    front = [scored.objectives for scored in run.front]
    missed, other = shortfalls(run.objectives, run.scenario), decision.alternative(run)
    data: dict[str, object] = {
        **plan_json(evaluator, run.plan, run.objectives),
        "plan": run.pick_index + 1,
        "alternative": other
        and {"rule": other[0].name, "plan": other[1] + 1, "shards": run.front[other[1]].plan.shards}
        | figures_json(front[other[1]]),
        "shortfalls": [asdict(margin) for margin in missed],
        "relaxations": [
            {"key": relaxation.key, "value": relaxation.value, "plan": relaxation.index + 1}
            for relaxation in (relaxations(front, run.scenario) if missed else ())
        ],
        "status": run.status,
        "baselines": {
            baseline.kind: figures_json(baseline.objectives)
            | {
                "shards": baseline.plan.shards,
                "meets_limits": meets_limits(baseline.objectives, run.scenario),
            }
            for baseline in run.baselines
        },
        "check": run.check and run.check.model_dump(),
        "advice": run.advice
        and {
            "cause": run.advice.cause,
            "changes": [
                vars(change) | {"objectives": figures_json(change.objectives)}
                for change in run.advice.changes
            ],
        },
    }
    return data | moves_data(run) | {"verdict": asdict(judged)}
