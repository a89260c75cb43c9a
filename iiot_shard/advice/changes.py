"""Changes to a scenario that may buy throughput or restore the limits. `trials.py` scores them."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context, Decimal

import numpy as np

from iiot_shard.advice.additions import joined, with_copies, with_further_value
from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.model.collisions import stranded_parts
from iiot_shard.model.control import holdings
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.exposure import risk_columns
from iiot_shard.model.lifetime import disk_gb_needed
from iiot_shard.model.limits import bounded_by, with_limit
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.rounds.sending import sending_ms
from iiot_shard.model.rules import must_vote
from iiot_shard.results.advice import Kind
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE

NAMED = 3  # nodes or links in a sentence
MOST_IDS = 20  # in a setting
SLOWER, RISKIER = 2.0, 4.0  # A gap of this factor sets a class of devices apart.
ALIKE = 1.5  # Members within this factor of the slowest are as slow.
BUSY_LINK, NEARLY_AS_BUSY = 0.4, 0.8  # of its bandwidth at TP; of the fullest link's use
BUSY_UPLINK, BUSY_FOLLOWER = 0.15, 0.5  # of a round, at a leader; of the block interval, at another member
FULL_DISK, SPARE_DISK = 0.7, 1.25  # of a disk, at `min_years`; a new one has this many times what it needs
GRAVE = 0.2  # of `max_sip`: the chance that single values of one column take shards
MOST_COLUMNS, IN_A_PART = 2, 2  # for which further members are tried; how many, where a part lacks a quorum
LOOSER = {"max_sip": 10, "max_td_ms": 1.25, "max_p99_ms": 1.25, "max_failover_ms": 1.25, "min_years": 0.8}
SERVERS = (1, 3)  # Three more members tolerate one more fault.


@dataclass(frozen=True, eq=False)
class Proposal:
    """A changed scenario and a plan to start from. `cause` is what it shows, should it buy most."""

    kind: Kind
    action: str
    cause: str
    scenario: Scenario
    start: Plan
    setting: str = ""
    regroups: bool = False
    """Whether another number of shards is likely to be best."""


def proposals(scenario: Scenario, plan: Plan) -> Iterator[Proposal]:
    """What may help this plan. Of one kind, the smaller change comes first."""
    evaluator = Evaluator(scenario)
    yield from _fewer_voters(scenario, plan)
    yield from _wider_links(evaluator, plan)
    yield from _wider_uplinks(evaluator, plan)
    yield from _faster_members(scenario, plan)
    yield from _larger_disks(evaluator, plan)
    yield from _further_members(scenario, plan)
    yield from _more_servers(evaluator, plan)
    yield from _looser_limits(scenario, plan)


def _looser_limits(scenario: Scenario, plan: Plan) -> Iterator[Proposal]:
    """Those for which the front holds no finished plan."""
    limits = scenario.limits
    if limits.min_survival and scenario.outages:
        cause = "The outages hold the plan back: it gives up throughput to live through them."
        if next(stranded_parts(scenario), None):
            cause = "No plan can live through the outages."
        lifted = with_limit(scenario, "min_survival", None)
        yield Proposal("limit", "Drop min_survival", cause, lifted, plan, regroups=True)
    for key, factor in LOOSER.items():
        limit = getattr(limits, key)
        if (
            limit
            and (scenario.uncertainty or key not in ("max_sip", "max_td_ms"))
            and (key != "max_sip" or limit * factor < 1)
        ):
            value = float(f"{limit * factor:.4g}")
            action, setting = f"Relax {key} to {value:g}", f"[limits]\n{key} = {value:g}"
            yield Proposal(
                "limit",
                action,
                limit_cause(key),
                with_limit(scenario, key, value),
                plan,
                setting,
                key in ("max_sip", "min_years"),
            )


def limit_cause(key: str) -> str:
    """Says that a limit holds the plan back."""
    return f"The limit on {bounded_by(key).short} holds the plan back."


def rounded_down(value: float) -> float:
    """To two digits."""
    return float(Context(prec=2, rounding=ROUND_FLOOR).plus(Decimal(value)))


def span_text(values: Floats, percent: bool = False) -> str:
    """Such as "50", "900 to 1,500" or "25 to 30 %"."""
    ends = (float(f"{end * (100 if percent else 1):.3g}") for end in (values.min(), values.max()))
    texts = (np.format_float_positional(end, trim="-") if end < 1000 else f"{end:,.0f}" for end in ends)
    return " to ".join(dict.fromkeys(texts)) + " %" * percent


def _fewer_voters(scenario: Scenario, plan: Plan) -> Iterator[Proposal]:
    able, speed, risk = ~scenario.never_votes, scenario.verify_per_s, scenario.risk
    found = [(chosen, "slow") for chosen in _weakest(speed, able, SLOWER)[:2]]
    found += [(chosen, "risky") for chosen in _weakest(1 / np.maximum(risk, 1e-12), able, RISKIER)[:1]]
    seen = set()
    for weak, why in found:
        nodes = np.flatnonzero(weak & must_vote(scenario))
        if not len(nodes) or nodes.tobytes() in seen:
            continue
        seen.add(nodes.tobytes())
        who, others = _named(scenario, nodes), able & ~weak
        if why == "slow":
            fact = f"{span_text(speed[nodes])} transactions a second, against {span_text(speed[others])}"
            cause = (
                f"Slow nodes must vote, and their shards wait for them: {who} can check {fact} for the rest."
            )
        else:
            fact = f"{span_text(risk[nodes], True)}, against {span_text(risk[others], True)}"
            cause = f"Risky nodes must vote: the risk of {who} is {fact} for the rest."
        rules = replace(scenario.rules, may_be_client=(*scenario.rules.may_be_client, *nodes.tolist()))
        is_client = ~plan.voting
        is_client[nodes] = True
        yield Proposal(
            "clients",
            f"Let {counted(len(nodes), f'{why} node')} ({who}) stay out of consensus, by rules.may_be_client",
            cause,
            replace(scenario, rules=rules),
            replace(plan, is_client=is_client),
            _client_setting(scenario, nodes),
            regroups=True,
        )


def _weakest(strength: Floats, among: Flags, gap: float) -> list[Flags]:
    """The nodes below each gap in strength, weakest first. Without a gap, those far below the median."""
    ordered = np.sort(strength[among])
    bounds = ordered[1:][ordered[1:] >= gap * ordered[:-1]].tolist() or [np.median(ordered) / gap]
    chosen = (among & (strength < bound) for bound in bounds)
    return [weak for weak in chosen if 0 < weak.sum() <= len(ordered) - MIN_SHARD_SIZE]


def _client_setting(scenario: Scenario, nodes: Ints) -> str:
    """The whole new value of `may_be_client`: by a column that selects just those nodes, or else by ids."""
    chosen = scenario.may_be_client.copy()
    chosen[nodes] = True
    for column, cells in scenario.columns.items():
        values = sorted({cells[node] for node in np.flatnonzero(chosen)})
        if len(values) <= NAMED and all(values):
            folded = {value.casefold() for value in values}
            if not any(
                cells[node].casefold() in folded for node in np.flatnonzero(must_vote(scenario) & ~chosen)
            ):
                key = column if re.fullmatch(r"[\w-]+", column, re.ASCII) else _toml(column)
                return f"[rules]\nmay_be_client = {{ {key} = {_toml(values)} }}"
    ids = [scenario.node_ids[node] for node in np.flatnonzero(chosen)]
    return f"[rules]\nmay_be_client = {_toml(ids)}" if len(ids) <= MOST_IDS else ""


def _wider_links(evaluator: Evaluator, plan: Plan) -> Iterator[Proposal]:
    scenario, use = evaluator.scenario, dict[tuple[str, str], float]()
    for link in sorted(evaluator.link_figures(plan), key=lambda link: -link.utilisation):
        if (link.target, link.source) not in use:
            use[link.source, link.target] = link.utilisation
    if not use or (fullest := max(use.values())) < BUSY_LINK:
        return
    busy = [link for link in use if use[link] >= NEARLY_AS_BUSY * fullest]
    for links in [busy[:1], busy][: len(busy)]:
        topology = scenario.topology.copy()
        for ends in links:
            topology.edges[ends]["bandwidth_mbps"] *= 2
        names = _listed([f"{source} to {target}" for source, target in links])
        what = f"the link {names}" if len(links) == 1 else f"{len(links)} links ({names})"
        width = span_text(np.array([topology.edges[ends]["bandwidth_mbps"] for ends in links]))
        full = span_text(np.array([round(use[ends], 2) for ends in links]), True)
        cause = f"Bandwidth holds the plan back: at the plan's TP, {what} would be {full} full."
        action = f"Double the bandwidth of {what}, to {width} Mbit/s"
        yield Proposal("link", action, cause, replace(scenario, topology=topology), plan)


def _wider_uplinks(evaluator: Evaluator, plan: Plan) -> Iterator[Proposal]:
    scenario, tables, members = evaluator.scenario, evaluator.tables, np.flatnonzero(plan.voting)
    shards, seated = evaluator.measured(plan).shards[plan.shard_of[members]], tables.nodes[members]
    leads, own = members == shards["leader"], seated["origin"] / np.where(shards["load"], shards["load"], 1)
    sent_ms = shards["block"] * sending_ms(tables.constants[0], shards["size"], seated["byte_ms"], leads, own)
    share = np.minimum(sent_ms / np.where(leads, shards["round_ms"], shards["interval_ms"]), 1)
    busy = share >= np.where(leads, BUSY_UPLINK, BUSY_FOLLOWER)
    if len(nodes := members[busy]):
        who = (
            f"{counted(len(nodes), 'leader' if leads[busy].all() else 'member')} ({_named(scenario, nodes)})"
        )
        uplinks, part = scenario.uplink_mbps.copy(), span_text(share[busy].round(2), True)
        uplinks[nodes] *= 2
        cause = f"Uplinks hold the plan back: for {who}, sending takes {part} of a round."
        action = f"Double the uplink of {who}, to {span_text(uplinks[nodes])} Mbit/s"
        yield Proposal("uplink", action, cause, replace(scenario, uplink_mbps=uplinks), plan)


def _faster_members(scenario: Scenario, plan: Plan) -> Iterator[Proposal]:
    speed = scenario.verify_per_s.copy()
    nodes = np.flatnonzero(plan.voting & (speed <= ALIKE * speed[plan.voting].min()))
    who = f"the {counted(len(nodes), 'slowest member')} ({_named(scenario, nodes)})"
    if len(nodes) == plan.sizes.sum():
        who = f"all {len(nodes):,} members"
    cause = f"Processors hold the plan back: {who} can check {span_text(speed[nodes])} transactions a second."
    peer_speed = scenario.peer_per_s.copy()
    speed[nodes], peer_speed[nodes] = 2 * speed[nodes], 2 * peer_speed[nodes]
    faster = replace(scenario, verify_per_s=speed, peer_per_s=peer_speed)
    yield Proposal("processor", f"Double the speed of {who}", cause, faster, plan)


def _larger_disks(evaluator: Evaluator, plan: Plan) -> Iterator[Proposal]:
    """Enough for the members whose disks fill too soon, or else twice as much for those that nearly do."""
    scenario = evaluator.scenario
    if not (years := scenario.limits.min_years):
        return
    needed_gb = disk_gb_needed(scenario, years) * evaluator.measured(plan).shards["load"][plan.shard_of]
    disks_gb, used = scenario.disk_gb.copy(), plan.voting * needed_gb / np.maximum(scenario.disk_gb, 1e-9)
    if not len(nodes := np.flatnonzero(used > (1 if used.max() > 1 else FULL_DISK))):
        return
    who = f"{counted(len(nodes), 'member')} ({_named(scenario, nodes)})"
    cause = (
        f"Disks hold the plan back: in {years:g} years {who} must hold {span_text(needed_gb[nodes])} GB, "
        f"with room for {span_text(disks_gb[nodes])}."
    )
    disks_gb[nodes] = [
        rounded_down(gb) for gb in np.maximum(2 * disks_gb[nodes], SPARE_DISK * needed_gb[nodes])
    ]
    action = f"Enlarge the disks of {who}, to {span_text(disks_gb[nodes])} GB"
    yield Proposal("disk", action, cause, replace(scenario, disk_gb=disks_gb), plan, regroups=True)


def _more_servers(evaluator: Evaluator, plan: Plan) -> Iterator[Proposal]:
    """Copies of the fastest node, beside the leader of the fullest shard."""
    scenario = evaluator.scenario
    shard = int(np.argmax([figures.utilisation for figures in evaluator.shard_figures(plan)]))
    beside, model = int(plan.leaders[shard]), _fastest(scenario)
    cause = "The plan is short of fast, safe nodes that can vote."
    for count in SERVERS:
        where = f" at {scenario.sites[scenario.site_of[beside]]}" * (len(scenario.sites) > 1)
        action, hosts = (
            f"Add {counted(count, 'server')} like {scenario.node_ids[model]}{where}",
            [beside] * count,
        )
        larger = with_copies(scenario, model, hosts)
        yield Proposal("server", action, cause, larger, joined(plan, hosts), regroups=count > 1)


def _further_members(scenario: Scenario, plan: Plan) -> Iterator[Proposal]:
    """Servers of a further company, site or other value, where a cap or a shared risk calls for one."""
    wanted: dict[str, tuple[list[int], str]] = {}
    for part in stranded_parts(scenario) if scenario.limits.min_survival else ():
        if part.column:
            cause = f"The cap on {part.column} leaves no quorum in a part that an outage cuts off."
            wanted.setdefault(part.column, ([], cause))[0].extend([int(part.voters[0])] * IN_A_PART)
    dangers = []
    for shared in risk_columns(scenario) if scenario.limits.max_sip else ():
        takes = holdings(scenario, plan, shared.column) > tolerated(plan.sizes)
        dangers.append((float(shared.probability @ takes.sum(axis=1)), shared.column, takes.any(axis=0)))
    for danger, column, shards in sorted(dangers, key=lambda found: -found[0]):
        if danger >= GRAVE * (scenario.limits.max_sip or 1):
            cause = (
                f"Shared risks hold the plan back: one {column} can take {counted(shards.sum(), 'shard')}."
            )
            wanted.setdefault(column, (plan.leaders[shards].tolist(), cause))
    for column, (hosts, cause) in list(wanted.items())[:MOST_COLUMNS]:
        model, sites = _fastest(scenario), dict.fromkeys(scenario.sites[scenario.site_of[h]] for h in hosts)
        where = f", {'near' if column == 'site' else 'at'} {_listed(list(sites))}" * (len(scenario.sites) > 1)
        action = f"Add {counted(len(hosts), 'member')} like {scenario.node_ids[model]}"
        action += f", but of a further {column}{where}"
        larger = with_further_value(with_copies(scenario, model, hosts), column, len(hosts))
        yield Proposal("member", action, cause, larger, joined(plan, hosts), regroups=True)


def _fastest(scenario: Scenario) -> int:
    """Of the nodes that may vote; of equals, the one with the largest disk, and then the cheapest."""
    speed = scenario.verify_per_s * ~scenario.never_votes
    return int(np.lexsort((scenario.cost, -scenario.disk_gb, -speed))[0])


def _named(scenario: Scenario, nodes: Ints) -> str:
    return _listed([scenario.node_ids[node] for node in nodes])


def _listed(names: list[str]) -> str:
    shown = names[: NAMED + (len(names) == NAMED + 1)]
    return ", ".join(shown) + (f" and {len(names) - NAMED:,} more" if names != shown else "")


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
