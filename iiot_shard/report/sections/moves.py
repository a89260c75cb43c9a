"""A re-plan: before and after, what more moves buy, and the moves."""

from collections import Counter
from dataclasses import replace

from iiot_shard.report import document as doc
from iiot_shard.report.charts.data import BLUE, FAINT, VERMILION, Plot, Series
from iiot_shard.report.charts.scales import linear_scale
from iiot_shard.report.document import Block, Cell, Figures, Section, Text
from iiot_shard.report.sections.front import Columns, standing
from iiot_shard.results import messages
from iiot_shard.results.migration import Migration, change_rows, changes_text, votes_today
from iiot_shard.results.run import Run

_OPEN_ROWS = 30
_SETTINGS = {"block_txs": "Block size", "batch_wait_ms": "Batch wait (ms)"}
_ACTIONS = {
    "move": "Move: the node leaves one shard and joins another.",
    "add": "Add: the node joins its new shard, and still votes in the old one.",
    "remove": "Remove: it then leaves the old one.",
    "promote": "Promote: a client becomes a member.",
    "demote": "Demote: a member becomes a client.",
    "join": "Join: a new node becomes a member.",
    "leave": "Leave: a node that is gone is taken out.",
    "lead": "Lead: a member takes over as the leader.",
}


def moves_section(run: Run, migration: Migration) -> Section:
    """The way from today's shards to the pick."""
    blocks = [Text(_opening(run, migration)), *_before_and_after(run, migration)]
    if len(migration.curve) > 1:
        caption = "The best plan found for each number of nodes that change shard."
        if migration.max_moves is not None:
            caption += " The dashed line is the most moves allowed."
        figures = Columns(run).figures
        curve: list[list[Cell | str]] = [
            [
                doc.count_cell(point.moves),
                *(doc.figure_cell(figure.key, point.objectives.figure(figure.key)) for figure in figures),
                "met" if point.meets_limits else "missed",
            ]
            for point in migration.curve
        ]
        blocks += [
            Figures((_curve(run, migration),), caption),
            doc.table(
                "TP against moves", ("Moves", *map(doc.heading, figures), "Limits"), curve, folded=True
            ),
        ]
    blocks.append(_shard_changes(run, migration))
    if migration.moves:
        rows: list[list[Cell | str]] = [
            [
                doc.count_cell(m.step),
                m.node,
                m.action,
                m.source or "",
                m.target or "",
                doc.figure_cell("sip", m.sip_after),
            ]
            for m in migration.moves
        ]
        header = ("Step", "Node", "Action", "From", "To", "SIP after")
        blocks.append(doc.table("Moves in order", header, rows, folded=len(rows) > _OPEN_ROWS))
        used = {move.action for move in migration.moves}
        blocks.append(Text(" ".join(text for action, text in _ACTIONS.items() if action in used), "aside"))
    blocks += _other_changes(run, migration)
    return Section("moves", "Moves", "From the current shards to the new ones", blocks)


def _other_changes(run: Run, migration: Migration) -> list[Block]:
    """Those that are no step. Clients go by their shards, as they may be thousands."""
    rows, clients = list[list[Cell | str]](), Counter[tuple[str | float, ...]]()
    for kind, _, shard, before, after in change_rows(migration.current, run.plan, run.scenario.node_ids):
        if kind in ("client", "new_client"):
            clients[before, after] += 1
        elif kind in _SETTINGS:
            rows.append([f"{_SETTINGS[kind]} of shard {shard}", *(_number(v) for v in (before, after))])
    for (before, after), count in clients.items():
        rows.append(
            [f"Shard of {messages.counted(count, 'client')}", str(before) or doc.NO_FIGURE, str(after)]
        )
    if not rows:
        return []
    table = doc.table("Other changes", ("Change", "Before", "After"), rows, folded=len(rows) > _OPEN_ROWS)
    return [table, Text("The run's changes.csv lists every change, client by client.", "aside")]


def _number(value: str | float) -> Cell | str:
    return doc.NO_FIGURE if isinstance(value, str) else f"{value:,.10g}"


def _opening(run: Run, migration: Migration) -> str:
    allowed = "" if migration.max_moves is None else f", of at most {migration.max_moves:,} allowed"
    text = f"The plan moves {messages.counted(migration.moved, 'node')} to another shard{allowed}."
    text += f" {changes_text(migration.current, run.plan)}"
    joining, leaving = int((migration.current.shard_of < 0).sum()), len(migration.current.departed)
    if joining or leaving:
        text += f" Nodes that join ({joining:,}) or have left ({leaving:,}) do not count as moves."
    if migration.fewest_moves is None:
        text += " No way to restore the limits and rules was found."
    elif migration.fewest_moves:
        text += f" The fewest moves found that restore the limits and rules: {migration.fewest_moves:,}."
    else:
        text += " The limits and rules can be kept with no move."
    if (worst := migration.worst_sip) is not None:
        limit = run.scenario.limits.max_sip
        over = ", which is over the limit" if limit and worst > limit else ""
        text += f" The worst SIP on the way is {messages.sip_text(worst)}{over}."
        text += " Each node joins its new shard before it leaves the old one." * migration.overlap
        text += " In the table of moves, those with the same step number are made together."
    return text


def _before_and_after(run: Run, migration: Migration) -> list[Block]:
    before = next((baseline for baseline in run.baselines if baseline.kind == "current"), None)
    columns = Columns(run)
    rows: list[list[Cell | str]] = [
        [when, *columns.cells(scored), standing(scored.objectives, run.scenario)]
        for when, scored in (("Before", before), ("After", run.front[run.pick_index]))
        if scored
    ]
    notes = []
    if before and (migration.current.shard_of < 0).any():
        notes = [Text("For the figures before, each new node is put in the smallest shard.", "aside")]
    if before is None:
        shards = doc.count_cell(len(migration.current.shard_names))
        rows.insert(0, ["Before", shards, *[doc.NO_FIGURE] * len(columns.header)])
        notes = [
            Text("The current shards are no whole plan for this inventory, so have no figures.", "aside")
        ]
    return [doc.table("Before and after", ("When", *columns.header, "Limits"), rows, marked=1), *notes]


def _curve(run: Run, migration: Migration) -> Plot:
    def series(label: str, met: bool) -> Series:
        points = [point for point in migration.curve if point.meets_limits == met]
        x, y = [point.moves for point in points], [point.objectives.tp for point in points]
        return Series(label, x, y, BLUE if met else FAINT, "line" if met else "dots")

    pick = Series(f"Plan {run.pick_index + 1}", [migration.moved], [run.objectives.tp], VERMILION, "pick")
    drawn = (series("Outside the limits", False), series("Within the limits", True), pick)
    x = linear_scale("Nodes moved", [0, migration.max_moves or 0, *(x for s in drawn for x in s.x)], True)
    y = linear_scale("TP (tx/s)", [0, *(y for s in drawn for y in s.y)])
    x = replace(x, limit=migration.max_moves)
    return Plot("moves", "TP against moves", x, y, drawn, legend=True, wide=True)


def _shard_changes(run: Run, migration: Migration) -> Block:
    current, plan, ids = migration.current, run.plan, run.scenario.node_ids
    before = Counter(current.shard_names[shard] for shard in current.shard_of[votes_today(current)].tolist())
    before.update(shard for _, shard in current.departed)
    after = dict(zip(plan.shard_names, plan.sizes.tolist(), strict=True))
    led = [dict(zip(side.shard_names, side.leaders.tolist(), strict=True)) for side in (current, plan)]
    rows: list[list[Cell | str]] = []
    for name in dict.fromkeys((*current.shard_names, *plan.shard_names)):
        leaders = (ids[side[name]] if side.get(name, -1) >= 0 else doc.NO_FIGURE for side in led)
        rows.append([name, doc.count_cell(before[name]), doc.count_cell(after.get(name, 0)), *leaders])
    header = ("Shard", "Members before", "Members after", "Leader before", "Leader after")
    return doc.table("Each shard before and after", header, rows, folded=True)
