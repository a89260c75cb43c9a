"""A run's report, in the order in which a reader needs it."""

import re

from iiot_shard.model.evaluator import Evaluator
from iiot_shard.report.document import Document
from iiot_shard.report.sections.advice import advice_section
from iiot_shard.report.sections.assumptions import assumptions_section
from iiot_shard.report.sections.control import control_section
from iiot_shard.report.sections.cost import cost_sections
from iiot_shard.report.sections.estimates import estimates_section, pick_spread
from iiot_shard.report.sections.failures import failures_section
from iiot_shard.report.sections.front import front_section
from iiot_shard.report.sections.moves import moves_section
from iiot_shard.report.sections.shards import shards_section
from iiot_shard.report.sections.trust import trust_section
from iiot_shard.report.sections.verdict import verdict_sections
from iiot_shard.results.messages import counted, tp_text
from iiot_shard.results.run import Run


def run_document(run: Run) -> Document:
    """Everything that the report says."""
    scenario, evaluator = run.scenario, Evaluator(run.scenario)
    spread = pick_spread(run, evaluator)
    sections = [
        *verdict_sections(run, evaluator, spread),
        *([moves_section(run, run.migration)] if run.migration else []),
        *cost_sections(run),
        shards_section(run, evaluator),
        control_section(run),
        failures_section(run),
        *([] if run.own_design else [advice_section(run)]),
        estimates_section(run, evaluator, spread),
        trust_section(run),
        front_section(run),
        assumptions_section(run),
    ]
    subtitle = f"Shard plan for {scenario.size:,} nodes at {counted(len(scenario.sites), 'site')}, offering "
    subtitle += tp_text(scenario.offered_tx_per_s)
    if scenario.peak != 1:
        subtitle += f" and {tp_text(scenario.peak * scenario.offered_tx_per_s)} at the peak"
    return Document(scenario.name, subtitle + _changed_settings(run), sections)


def _changed_settings(run: Run) -> str:
    """What the first command set, which tells the runs of a sweep apart."""
    found = re.findall(r""" --(set|seed)[ =]('[^']*'|"[^"]*"|\S+)""", run.commands[0] if run.commands else "")
    changes = [
        ("seed=" if flag == "seed" else "") + re.sub(r"""^(['"])(.*)\1$""", r"\2", value)
        for flag, value in found
    ]
    return f". Run with {', '.join(changes)}" if changes else ""
