"""What the loss of a site or a link stops, and how many malicious nodes it takes to break a shard."""

from dataclasses import replace

from iiot_shard.model.odds import attack_curve
from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, VERMILION, Plot, Series
from iiot_shard.report.charts.scales import linear_scale
from iiot_shard.report.document import Block, Cell, Figures, Section, Text
from iiot_shard.report.sections.control import shards_text
from iiot_shard.results.losses import loss_warning, losses, spreading_text, survivals
from iiot_shard.results.messages import counted
from iiot_shard.results.run import Run

_OPEN_ROWS = 10  # the worst losses


def failures_section(run: Run) -> Section:
    """The worst single loss, then all of them, the outages that were planned for, and attacks."""
    warning = loss_warning(run.scenario, run.plan)
    blocks = [
        *_losses(run),
        *([doc.with_lines(warning, "note")] if warning else []),
        *_outages(run),
        *_attack(run),
    ]
    fold = 1, "Each loss, how to plan for it, and attacks"
    return Section("failures", "Failures", "If a site, a link or a node is lost", blocks, fold)


def _outages(run: Run) -> list[Block]:
    rows: list[list[Cell | str]] = [
        [outage.name, doc.figure_cell("survival", share)]
        for outage, share in survivals(run.scenario, run.plan)
    ]
    if not rows:
        return []
    return [
        doc.table("The scenario's outages", ("Outage", "Survival"), rows, folded=len(rows) > _OPEN_ROWS),
        Text(
            "Survival is the least share of its own traffic that a part of the network still commits.",
            "aside",
        ),
    ]


def _losses(run: Run) -> list[Block]:
    if len(run.scenario.sites) == 1 or not (found := losses(run.scenario, run.plan)):
        return [Text("All nodes are at one site, so the loss of that site stops everything.")]
    rows: list[list[Cell | str]] = [
        [
            f"{loss.kind} {loss.name}",
            *(doc.share_cell(share, 1) for share in (loss.stopped_share, loss.own_share)),
            shards_text(loss.stopped_shards),
        ]
        for loss in found
    ]
    shown = len(rows) if len(rows) <= _OPEN_ROWS + 2 else _OPEN_ROWS
    either = "one site or one link" if run.scenario.has_links else "one site"
    opening = f"No loss of {either} stops traffic anywhere else."
    if spreading := sum(loss.stopped_share > 0 for loss in found):
        opening = f"Losses of {either} that stop traffic elsewhere: {spreading} of {len(found)}. "
        opening += spreading_text(found[0])
    header = ("Loss of", "Stops elsewhere", "Stops there", "Shards that stop")
    return [
        Text(opening),
        doc.table("What each loss stops", header, rows[:shown]),
        *([doc.table("The other losses", header, rows[shown:], folded=True)] if rows[shown:] else []),
        Text(
            "Shares are of all traffic. A site is lost with its routers. “There” is the lost site, or the "
            "smaller side of the lost link. A link with a way around it is not listed, and whether that way "
            "is wide enough is not checked.",
            "aside",
        ),
    ]


def _attack(run: Run) -> list[Block]:
    curve = attack_curve(run.plan)
    series = (
        Series("Placed at random", curve.malicious, 100 * curve.random, BLUE, "line"),
        Series(
            "Chosen by an attacker who knows the plan",
            curve.malicious,
            100 * curve.targeted,
            VERMILION,
            "steps",
        ),
    )
    x = linear_scale("Malicious members", curve.malicious.tolist(), whole=True)
    caption = "Random placement takes every member as equally likely, whatever its risk."
    text = f"An attacker who knows the plan must take {counted(curve.nodes_to_break, 'node')} to break "
    if check := run.check:
        x = replace(x, limit=min(check.malicious_nodes, x.high))
        caption += (
            f" The dashed line is the number that the risks lead one to expect, {check.malicious_nodes:,}."
        )
    text += f"shard {check.weakest_shard}, the weakest." if check else "the weakest shard."
    y = linear_scale("Chance that some shard fails (%)", [0, 100])
    chart = Plot("attack", "Attack curve", x, y, series, legend=True, wide=True)
    blocks: list[Block] = [Text(text), Figures((chart,), caption)]
    if check:
        can_break = check.malicious_nodes >= check.nodes_to_break
        risks: list[list[Cell | str]] = [
            ["The risks as given", doc.figure_cell("sip", run.objectives.sip)],
            ["Every risk doubled", doc.figure_cell("sip", check.sip_risks_doubled)],
            [
                f"Exactly {counted(check.malicious_nodes, 'malicious node')}, as expected, at random",
                doc.figure_cell("sip", check.sip_random_placement) if can_break else Cell("0", 0.0),
            ],
        ]
        blocks.append(doc.table("If the risks are wrong", ("Situation", "SIP"), risks))
    return blocks
