"""What the loss of each site or link would stop, and who alone could take a shard."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from iiot_shard.arrays import Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.collisions import stranded_parts
from iiot_shard.model.control import holdings, watched_columns
from iiot_shard.model.outages import Outages, parts, sides
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import tolerated
from iiot_shard.model.rules import shard_count_range
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Cap, Outage, Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE

COMPANIES = ("company", "organisation", "organization", "owner", "msp_id")  # columns that name a firm
SAFE_SHARE = 0.33  # of a shard of any size, this is at most f members
SUGGESTED_SURVIVAL = 0.95
TRIED = 50  # losses, for one that a plan could survive
NAMED = 2  # sites, links or shards in a sentence


@dataclass(frozen=True)
class Loss:
    """A site is lost with its routers, or a link fails and cuts a side off. Shares are of all traffic."""

    kind: Literal["site", "link"]
    name: str
    stopped_shards: tuple[str, ...]
    """The shards that can commit nowhere."""
    own_share: float
    """What stops at the lost site, or on the side that is cut off."""
    stopped_share: float
    """What stops elsewhere, at the sites that a lost site cuts off too."""
    survival: float
    """The plan's survival, were this the only outage."""
    planned: bool
    """Whether the scenario has this outage."""
    outage: Outage


@dataclass(frozen=True)
class Holder:
    """A value of a column that alone holds more members of a shard than the shard tolerates."""

    column: str
    probability: float
    """Its shared risk, which SIP counts; 0 if it has none."""
    text: str


@lru_cache(maxsize=1)
def losses(scenario: Scenario, plan: Plan) -> tuple[Loss, ...]:
    """Every single loss, those that stop most elsewhere first."""
    by_site = np.split(
        np.argsort(scenario.site_of, kind="stable"), np.bincount(scenario.site_of).cumsum()[:-1]
    )
    nobody, held = np.empty(0, np.int64), dict(zip(scenario.sites, by_site, strict=True))
    sites = dict.fromkeys((*held, *(sorted(scenario.topology) if scenario.has_links else ())))
    single = [Outage(site, "down", held.get(site, nobody), sites=(site,)) for site in sites]
    links = sorted(map(sorted, sides(scenario))) if scenario.has_links else []
    single += [Outage(f"{a} to {b}", "cut", nobody, (a, b)) for a, b in links]
    outages, names = Outages(scenario, [*single, *scenario.outages]), np.array(plan.shard_names, object)
    goes_on, stopped, shares = outages.goes_on(plan), outages.traffic(plan)[1], outages.shares(plan)
    found, offered, planned = [], scenario.offered_tx_per_s, set(outages.row_of[len(single) :])
    for outage, row in zip(single, outages.row_of, strict=False):
        if row is not None:
            down = outage.kind == "down"
            found.append(
                Loss(
                    "site" if down else "link",
                    outage.name,
                    tuple(names[~goes_on[:, row].any(axis=0)]),
                    float(outages.origin[outage.nodes].sum() if down else stopped[1, row]) / offered,
                    float(stopped[:, row].sum() if down else stopped[0, row]) / offered,
                    float(shares[row]),
                    row in planned,
                    outage,
                )
            )
    return tuple(
        sorted(found, key=lambda loss: (-loss.stopped_share, -len(loss.stopped_shards), -loss.own_share))
    )


def survivals(scenario: Scenario, plan: Plan) -> list[tuple[Outage, float]]:
    """The scenario's own outages with the plan's survival in each, the worst first."""
    if not scenario.outages:
        return []
    shares = (outages := Outages(scenario)).shares(plan).tolist()
    each = (1.0 if row is None else shares[row] for row in outages.row_of)
    return sorted(zip(scenario.outages, each, strict=True), key=lambda pair: pair[1])


def party_columns(scenario: Scenario) -> list[str]:
    """The columns whose values may act or fail as one: the company first, then the site, then the others."""
    firms = [name for name in COMPANIES if (found := scenario.column(name)) and found[0]][:1]
    kept: dict[str, Ints] = {}
    for name in (*firms, "site", *watched_columns(scenario)):
        value_of = (scenario.column(name) or ((), scenario.site_of))[1]
        if name == "site" or not any(_alike(scenario, value_of, other) for other in kept.values()):
            kept[name] = value_of
    return list(kept)


def _alike(scenario: Scenario, one: Ints, other: Ints) -> bool:
    """Whether two columns part the nodes that may vote in the same way, whatever they call the parts."""
    pairs = np.unique(np.column_stack([one, other])[~scenario.never_votes], axis=0)
    return all(len(np.unique(side)) == len(pairs) for side in pairs.T)


def _counted_risks(scenario: Scenario, value_of: Ints) -> Floats:
    """For each node, the chance that SIP counts for its value of a column, maybe under another name."""
    shared = [(risk.value_of, risk.probability) for risk in scenario.shared_risks]
    found = np.zeros(scenario.size)
    for other, probability in (*shared, (scenario.group_of, scenario.group_risk)):
        if _alike(scenario, value_of, other):
            found = np.maximum(found, np.append(probability, 0)[other] * ~scenario.never_votes)
    return found


def holders(scenario: Scenario, plan: Plan) -> list[Holder]:
    """For each column that has one, the worst: one that SIP does not count, or else the likeliest to fall."""
    found = []
    for column in party_columns(scenario):
        (names, value_of), held = (
            scenario.column(column) or ((), scenario.site_of),
            holdings(scenario, plan, column),
        )
        values, shards = np.nonzero(held > tolerated(plan.sizes))
        if len(values):
            np.maximum.at(risk := np.zeros(len(names) + 1), value_of, _counted_risks(scenario, value_of))
            risk = risk[values]
            worst = np.lexsort((-held[values, shards] / plan.sizes[shards], -risk, risk > 0))[0]
            value, shard, others = values[worst], shards[worst], len(np.unique(shards)) - 1
            size, name = int(plan.sizes[shard]), names[value]
            party = "organisation" if column == "msp_id" else column
            text = (
                f"{party[0].upper()}{party[1:]} {name} holds {held[value, shard]} of the {size} members "
                f"of shard {plan.shard_names[shard]}, so whoever takes that {party} takes the shard"
            )
            text += f" (and likewise {counted(others, 'more shard')})." if others else "."
            found.append(Holder(column, float(risk[worst]), text))
    return found


def loss_warning(scenario: Scenario, plan: Plan) -> str | None:
    """One warning on what no limit bounds, with the lines that plan for it.

    That is a loss that reaches beyond its site, and a site that can take a shard and has no shared risk.
    """
    if len(scenario.sites) == 1:
        return None
    bounded = bool(scenario.limits.min_survival)
    spreading = [s for s in losses(scenario, plan) if s.stopped_share and not (s.planned and bounded)]
    sentences = [spreading_text(spreading[0]), *_others_text(spreading[1:])] if spreading else []
    lines = _outage_lines(scenario, spreading)
    for holder in holders(scenario, plan):
        if holder.column == "site" and not holder.probability:
            sentences += [holder.text, "SIP counts that only if site is under [shared_risks]."]
            # Shards that must run on when cut off cannot also be spread.
            local = any(line.startswith(("cut", "lose")) for line in lines)
            local |= bounded and any(outage.kind != "down" for outage in scenario.outages)
            if not _can_spread(scenario):
                sentences.append("Avoiding it takes enough voting nodes at four sites or more.")
            elif not local:
                lines += ["[[rules.cap]]", 'column = "site"', f'max_share = "{SAFE_SHARE:.0%}"']
    if lines:
        unset = "[[outages]]" in lines and not bounded
        limit = f"set min_survival = {SUGGESTED_SURVIVAL} under [limits] and " if unset else ""
        sentences.append(f"To plan for this, {limit}add to the scenario:")
    return "\n    ".join([" ".join(sentences), *lines]) or None


def spreading_text(loss: Loss) -> str:
    """What a loss stops elsewhere."""
    stops = f"{_shards(loss.stopped_shards)}, and " if loss.stopped_shards else ""
    return f"Losing {_place(loss)} stops {stops}{loss.stopped_share:.1%} of all traffic at other sites."


def _others_text(spreading: list[Loss]) -> list[str]:
    others = [
        f"{kind}{'s' * (len(names) > 1)} {_listed(names)}"
        for kind in ("site", "link")
        if (names := tuple(loss.name for loss in spreading if loss.kind == kind))
    ]
    return [f"The loss of {', or of '.join(others)} also stops traffic elsewhere."] if others else []


def _outage_lines(scenario: Scenario, spreading: list[Loss]) -> list[str]:
    """For the worst loss that a plan could survive. Counting must leave a quorum in each of its parts."""
    for loss in spreading[:TRIED]:
        part_of = parts(scenario, loss.outage)
        cut_off = part_of > 0
        if not cut_off.any():
            return ["[[outages]]", 'down = { each = "site" }']
        if not next(stranded_parts(replace(scenario, outages=(loss.outage,))), None):
            key, names = ("lose", loss.outage.sites) if loss.kind == "site" else ("cut", loss.outage.link)
            return ["[[outages]]", f"{key} = {json.dumps(names, ensure_ascii=False)}"]
    return []


def _can_spread(scenario: Scenario) -> bool:
    """Whether counting leaves room for shards in which no site has more than f members."""
    cap = Cap("site", scenario.sites, scenario.site_of, max_share=SAFE_SHARE)
    try:
        shard_count_range(replace(scenario, rules=replace(scenario.rules, caps=(*scenario.rules.caps, cap))))
    except InputError:
        return False
    return len(np.unique(scenario.site_of[~scenario.never_votes])) >= MIN_SHARD_SIZE


def _place(loss: Loss) -> str:
    return f"site {loss.name}" if loss.kind == "site" else f"the link from {loss.name}"


def _shards(names: tuple[str, ...]) -> str:
    return f"shard{'s' * (len(names) > 1)} {_listed(names)}"


def _listed(names: tuple[str, ...]) -> str:
    *first, last = names if len(names) <= NAMED + 1 else (*names[:NAMED], f"{len(names) - NAMED:,} more")
    return f"{', '.join(first)} and {last}" if first else last
