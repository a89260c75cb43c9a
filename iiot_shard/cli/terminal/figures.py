"""A plan's figures and shards, for a terminal and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict

from iiot_shard.cli.terminal.tables import SHARDS_SHOWN, print_table, print_wrapped
from iiot_shard.model.breakdown import Bottleneck, ShardFigures
from iiot_shard.model.control import to_break
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.figures import FIGURES, shown, sip_text, td_text
from iiot_shard.model.limits import margins, meets_limits
from iiot_shard.model.plan import Objectives, Plan
from iiot_shard.model.rules import leaving_tx_per_s
from iiot_shard.results import decision
from iiot_shard.results.decision import Answer
from iiot_shard.results.messages import bottleneck_text, gap_text
from iiot_shard.scenario.scenario import Scenario


def figures_json(found: Objectives) -> dict[str, float | None]:
    """A plan's figures by key, with the agreed value for those that the scenario has no use for."""
    return {
        key: FIGURES[key].absent if v is None and key in FIGURES else v for key, v in found.figures().items()
    }


def plan_json(evaluator: Evaluator, plan: Plan, found: Objectives) -> dict[str, object]:
    """The keys that `evaluate` and the commands that make a run have in common."""
    scenario, life = evaluator.scenario, evaluator.lifetime(plan)
    takeovers = to_break(scenario, plan)
    return {
        **figures_json(found),
        "shards": plan.shards,
        "meets_limits": meets_limits(found, scenario),
        "bottleneck": asdict(evaluator.bottleneck(plan)),
        "ends_by": life.cause and {"cause": life.cause, "shard": life.shard, "node": life.node},
        "to_break": {column: takeover.count for column, takeover in takeovers.items()},
        "takeovers": {column: asdict(takeover) for column, takeover in takeovers.items()},
        "leaving_tx_per_s": leaving_tx_per_s(scenario, plan),
        "relayed_tx_per_s": decision.relayed_tx_per_s(evaluator, plan),
    }


def print_answers(answers: Sequence[Answer], risks: Sequence[str], scenario: Scenario, plan: Plan) -> None:
    """The largest risk, and then what the plan takes."""
    lines = {
        **dict(zip(decision.RANKS, risks, strict=False)),
        **{answer.question: f"{answer.short}. {answer.remark}" for answer in answers},
        "To break a shard": decision.takeovers_text(scenario, plan),
    }
    for label, text in lines.items():
        print_wrapped([text], f"  {label:<{max(map(len, lines))}}  ")


def print_figures(found: Objectives, scenario: Scenario, every: bool) -> None:
    """The figures that decide, or `every` one, each beside its limits."""
    beside, rows = margins(found, scenario), []
    for figure, value in shown(found) if every else decision.deciding_figures(found, scenario):
        own = (m for m in beside if m.figure is figure)
        remarks = "; ".join(("" if m.met else "MISSED: ") + gap_text(m) for m in own)
        named = figure.short.lower() in figure.name.lower()
        rows.append(
            (figure.name if named else f"{figure.name} ({figure.short})", figure.text(value), remarks)
        )
    print()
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
    print_wrapped([bottleneck_text(bound)], "  ")
