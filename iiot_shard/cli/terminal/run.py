"""What the commands print about a plan: a summary for people, or JSON."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import typer

from iiot_shard.cli.options import INTERRUPTED, LIMITS_MISSED, print_json, warn
from iiot_shard.cli.terminal.figures import figures_json
from iiot_shard.cli.terminal.moves import moves_data, print_moves
from iiot_shard.cli.terminal.tables import SHARDS_SHOWN, print_table, print_wrapped
from iiot_shard.model.breakdown import Bottleneck
from iiot_shard.model.evaluator import Evaluator, ShardFigures
from iiot_shard.model.figures import shown, sip_text, td_text, tp_text
from iiot_shard.model.limits import margins, meets_limits, shortfalls
from iiot_shard.model.plan import Objectives
from iiot_shard.results import messages
from iiot_shard.results.check import PickCheck
from iiot_shard.results.picker import relaxations
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import Verdict, verdict
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario

_BOUNDS = {
    "link": "the link from {}",
    "uplink": "the uplink of {}",
    "processor": "the processor of {}",
    "latency": "the latency to {}",
    "min_interval": "min_block_interval_ms",
}


def conclude(run: Run, out: Path | None, as_json: bool, searched: bool = True, details: bool = False) -> None:
    """Print the run, and exit with the status that it calls for."""
    judged = verdict(run)
    if as_json:
        print_json(_run_data(run) | {"verdict": asdict(judged)})
        warn([*judged.missing, *judged.warnings, *([] if run.meets_limits else messages.advice_lines(run))])
    else:
        _print_run(run, judged)
        sys.stdout.flush()
        warn(judged.warnings)
        files = {"Report": "report.html", "Plan": "assignment.csv"} | (
            {"Moves": "moves.csv"} if run.migration else {}
        )
        lines = [f"{label + ':':7} {out / name}" for label, name in files.items() if out]
        print("", *lines or ["Add --out DIR to write this pick."], sep="\n")
    if searched and run.status == "interrupted":
        raise typer.Exit(INTERRUPTED)
    if not run.meets_limits:
        raise typer.Exit(LIMITS_MISSED)


def print_objectives(found: Objectives, scenario: Scenario) -> None:
    """The plan's figures, each beside its limits."""
    beside, rows = margins(found, scenario), []
    for figure, value in shown(found):
        own = (m for m in beside if m.figure is figure)
        remarks = "; ".join(("" if m.met else "MISSED: ") + messages.gap_text(m) for m in own)
        named = figure.short.lower() in figure.name.lower()
        rows.append(
            (figure.name if named else f"{figure.name} ({figure.short})", figure.text(value), remarks)
        )
    print_table(rows, "<><")


def print_shards(shards: Sequence[ShardFigures], bound: Bottleneck) -> None:
    """The shards, or the fullest of many, and what holds throughput back."""
    listed = shards if len(shards) <= SHARDS_SHOWN else sorted(shards, key=lambda s: -s.utilisation)[:10]
    columns = {
        "Shard": [s.name for s in listed],
        "Leader": [s.leader for s in listed],
        "Members": [str(s.size) for s in listed],
        "Clients": [f"{s.clients:,}" if s.clients else "" for s in listed],
        "Block": [str(s.block_txs) for s in listed],
        "Wait": ["" if s.batch_wait_ms is None else td_text(s.batch_wait_ms) for s in listed],
        "Round": [td_text(s.round_ms) for s in listed],
        "Interval": [td_text(s.interval_ms) for s in listed],
        "Failure": [sip_text(s.failure_probability) for s in listed],
        "Full": [f"{s.utilisation:.0%}" for s in listed],
    }
    used = [(header, *cells) for header, cells in columns.items() if any(cells)]
    print()
    print_table(zip(*used, strict=True), "<<".ljust(len(used), ">"))
    if len(listed) < len(shards):
        print(f"  The {len(listed)} fullest of {len(shards)} shards.")
    where = f", in shard {bound.shard}" if bound.shard else ""
    print_wrapped([f"TP is bounded by {_BOUNDS[bound.kind].format(bound.name)}{where}."], "  ")


def _print_run(run: Run, judged: Verdict) -> None:
    scenario = run.scenario
    inside = sum(meets_limits(scored.objectives, scenario) for scored in run.front)
    found = f"{counted(len(run.front), 'plan')} on the front, {inside or 'none'} within the limits"
    print(f"{scenario.name}: {scenario.size:,} nodes, {found}.\n")
    print_wrapped(filter(None, [judged.one_shard, f"{judged.headline}."]))
    print_wrapped(judged.missing, "  - ")

    how = "Chosen" if run.rule is None else f"Pick ({run.rule.name})" if inside else "Nearest to the limits"
    clients = int((~run.plan.voting).sum())
    roles = f", {counted(scenario.size - clients, 'member')}, {counted(clients, 'client')}" * bool(clients)
    print(f"\n{how}: plan {run.pick_index + 1}, {counted(run.plan.shards, 'shard')}{roles}")
    print_objectives(run.objectives, scenario)
    evaluator = Evaluator(scenario)
    print_shards(evaluator.shard_figures(run.plan), evaluator.bottleneck(run.plan))
    if run.check:
        _print_check(run.check)
    if run.baselines:
        _print_baselines(run)
    print_moves(run)
    if lines := messages.advice_lines(run):
        print("\nAdvice:")
        print_wrapped(lines, "  - ")


def _print_check(check: PickCheck) -> None:
    cases = {"as_planned": "as planned", "f_silent": "with f members of each shard silent"}
    rows = [
        (cases[row.case], f"TP {tp_text(row.simulated_tp)}, TD {td_text(row.simulated_td_ms)}")
        for row in check.rows
        if row.case in cases and row.simulated_td_ms is not None and row.simulated_tp is not None
    ]
    if peak := check.peak:
        times = {"p50": peak.p50_ms, "p99": peak.p99_ms}
        seen = [f"{name} {td_text(ms)}" for name, ms in times.items() if ms is not None]
        seen += ["it falls behind"] * peak.overloaded
        rows.append((f"at the peak of {tp_text(peak.offered_tx_per_s)}", ", ".join(seen) or peak.note))
    if rows:
        print("\nSimulated:")
        print_table(rows, "<<")


def _print_baselines(run: Run) -> None:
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


def _run_data(run: Run) -> dict[str, object]:
    front = [scored.objectives for scored in run.front]
    missed = shortfalls(run.objectives, run.scenario)
    data: dict[str, object] = {
        **figures_json(run.objectives),
        "plan": run.pick_index + 1,
        "shards": run.plan.shards,
        "meets_limits": run.meets_limits,
        "bottleneck": asdict(Evaluator(run.scenario).bottleneck(run.plan)),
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
    return data | moves_data(run)
