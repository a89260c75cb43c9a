"""What a run's figures rest on, and how to get them again."""

from iiot_shard.report import document as doc
from iiot_shard.report.document import Block, Section, Text
from iiot_shard.results import messages
from iiot_shard.results.run import Run
from iiot_shard.scenario.made_up import made_up_text
from iiot_shard.scenario.scenario import Scenario

FORMULAS = (
    "The MOEA/TS paper names the four objectives. The formulas for them are this project's own, not the "
    "paper's, and every figure but a rehearsal's comes from that model or from a simulation, not from a "
    "real network."
)
_ASSUMED = (
    "Each shard is a committee with a stable leader, which agrees on blocks as protocol.engine says. "
    "Latencies are fixed and no message is lost. What is scarce is each member's uplink and its one "
    "processor, and each link that has a bandwidth. A transaction between shards commits in both, relayed "
    "from leader to leader. TD is for full blocks, and leaves out the wait for a block. Nodes, and each "
    "group and shared risk as a whole, are compromised independently; with those, SIP is an upper bound. "
    "SIP is only as good as the risks that were given. No plan but the pick is simulated in a run: simulate "
    "any other before you rely on it."
)


def run_facts(run: Run) -> dict[str, str]:
    """The run's inputs and settings in short, by name."""
    scenario, risk = run.scenario, run.scenario.risk[~run.scenario.never_votes]
    facts = {
        "Scenario": scenario.name,
        "Nodes": f"{scenario.size:,} at {messages.counted(len(scenario.sites), 'site')}",
        "Offered traffic": messages.tp_text(scenario.offered_tx_per_s),
        "Node risk": f"{risk.min():.3g} to {risk.max():.3g}, mean {risk.mean():.3g}",
        "Risk groups": f"{len(scenario.groups):,}",
        "Shared risks": ", ".join(risk.column for risk in scenario.shared_risks) or "none",
        "Peers": f"{scenario.peers.endorsements} endorsing" if scenario.peers else "none",
        "Latency": "given for each pair of sites"
        if scenario.measured_latency
        else "shortest paths over the links",
        "Outages planned for": f"{len(scenario.outages):,}",
        "Placement rules": _rules_text(scenario),
    }
    settings = {
        "network": {"local_latency_ms": scenario.local_latency_ms, "usable_share": scenario.usable_share},
        "workload": {
            "cross_share": scenario.cross_share,
            "peak": scenario.peak,
            "growth": scenario.growth,
            "keep_years": scenario.keep_years,
        },
        **{name: getattr(scenario, name).model_dump() for name in ("protocol", "adversary", "limits")},
        "uncertainty": scenario.uncertainty.model_dump() if scenario.uncertainty else {},
    }
    for section, values in settings.items():
        for key, value in values.items():
            text = f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)
            facts[f"{section}.{key}"] = text + " (made up)" * (f"{section}.{key}" in scenario.made_up)
    facts |= {key: "made up" for key in scenario.made_up if key not in facts}
    rule: str = run.rule.name if run.rule else "your own design" if run.own_design else "by plan number"
    if run.rule and run.rule.weights:
        rule += " " + ",".join(f"{weight:g}" for weight in run.rule.weights)
    return facts | {
        "Picking rule": rule,
        "seed": str(run.settings.seed),
        "effort": f"{run.settings.effort:g}",
        "generations": str(run.settings.generations),
        "iiot-shard version": run.version,
    }


def _rules_text(scenario: Scenario) -> str:
    rules, unset = scenario.rules, type(scenario.rules)()
    bounds = ("min_shards", "max_shards", "min_shard_size", "max_shard_size")
    parts = [f"{key} {getattr(rules, key)}" for key in bounds if getattr(rules, key) != getattr(unset, key)]
    for cap in rules.caps:
        most = [f"{cap.max_members}"] * bool(cap.max_members) + [f"{cap.max_share or 0:.0%}"] * bool(
            cap.max_share
        )
        parts.append(f"at most {' and '.join(most)} of a shard from one {cap.column}")
    for items, noun, what in (
        (rules.together, "set", "kept together"),
        (rules.apart, "set", "kept apart"),
        (rules.keep_within, "set", "whose records stay within it"),
        (rules.no_lead, "node", "barred from leading"),
        (rules.clients, "node", "never voting"),
        (rules.may_be_client, "node", "free to vote or not"),
        (scenario.left_out, "node", "left out"),
    ):
        if items:
            parts.append(f"{messages.counted(len(items), noun)} {what}")
    return "; ".join(parts) or "none"


def assumptions_section(run: Run) -> Section:
    """What the figures rest on, and how to get them again."""
    blocks: list[Block] = [Text(FORMULAS), *(Text(note, "note") for note in run.scenario.notes)]
    fold = len(blocks), "The model's assumptions, the settings and the commands"
    blocks.append(Text(_ASSUMED))
    if run.scenario.made_up:
        blocks.append(Text(made_up_text(run.scenario.made_up), "warning"))
    blocks.append(
        doc.table("Inputs and settings", ("Setting", "Value"), list(run_facts(run).items()), folded=True)
    )
    made = f"Made by iiot-shard {run.version} with seed {run.settings.seed}"
    if run.commands:
        blocks += [Text(f"{made}. To repeat the run:"), *(Text(line, "code") for line in run.commands)]
    else:
        settings = (
            f"effort {run.settings.effort:g} and {messages.counted(run.settings.generations, 'generation')}"
        )
        blocks.append(Text(f"{made}, {settings}, from Python. result.json holds the whole scenario."))
    return Section("assumptions", "Assumptions", "Assumptions, and how to repeat the run", blocks, fold)
