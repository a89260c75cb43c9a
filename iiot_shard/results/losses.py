"""What the loss of each site, and of each link that splits the network, would stop."""

import json
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from iiot_shard.errors import InputError
from iiot_shard.model.outages import Outages, sides, struck
from iiot_shard.model.plan import Plan
from iiot_shard.model.quorums import quorum, tolerated
from iiot_shard.model.rules import shard_count_range
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Cap, Outage, Scenario
from iiot_shard.scenario.settings import MIN_SHARD_SIZE

SAFE_SHARE = 0.33  # of a shard of any size, this is at most f members
SUGGESTED_SURVIVAL = 0.95
NAMED = 2  # sites, links or shards in a sentence


@dataclass(frozen=True)
class Loss:
    """One site's nodes stop, or one link fails and cuts the smaller side off. Shares are of all traffic."""

    kind: Literal["site", "link"]
    name: str
    stopped_shards: tuple[str, ...]
    """The shards that have a quorum nowhere."""
    own_share: float
    """What stops at the lost site, or on the side that is cut off."""
    stopped_share: float
    """What stops elsewhere."""
    survival: float
    """The plan's survival, were this the only outage."""
    overrun_shards: tuple[str, ...]
    """The shards of which this site holds more than f members. Whoever takes the site takes them."""
    outage: Outage


def losses(scenario: Scenario, plan: Plan) -> tuple[Loss, ...]:
    """Every single loss, those that stop most elsewhere first."""
    by_site = np.split(
        np.argsort(scenario.site_of, kind="stable"), np.bincount(scenario.site_of).cumsum()[:-1]
    )
    single = [Outage(site, "down", nodes, None) for site, nodes in zip(scenario.sites, by_site, strict=True)]
    nobody = np.empty(0, np.int64)
    links = sorted(map(sorted, sides(scenario))) if scenario.has_links else []
    single += [Outage(f"{a} to {b}", "cut", nobody, (a, b)) for a, b in links]
    outages, sizes, names = Outages(scenario, single), plan.sizes, np.array(plan.shard_names, object)
    members, stopped, shares = outages.split(plan)[0], outages.traffic(plan)[1], outages.shares(plan)
    quorums, limits = (np.array([rule(size) for size in sizes.tolist()]) for rule in (quorum, tolerated))
    found, offered = [], scenario.offered_tx_per_s
    for outage, row in zip(single, outages.row_of, strict=True):
        if row is not None:
            down = outage.kind == "down"
            found.append(
                Loss(
                    "site" if down else "link",
                    outage.name,
                    tuple(names[members[:, row].max(axis=0) < quorums]),
                    float(outages.origin[outage.nodes].sum() if down else stopped[1, row]) / offered,
                    float(stopped[0, row]) / offered,
                    float(shares[row]),
                    tuple(names[sizes - members[0, row] > limits]) if down else (),
                    outage,
                )
            )
    return tuple(
        sorted(found, key=lambda loss: (-loss.stopped_share, -len(loss.overrun_shards), -loss.own_share))
    )


def loss_warning(scenario: Scenario, plan: Plan) -> str | None:
    """One warning on the losses that reach beyond their site, with the lines that plan for them."""
    if len(scenario.sites) == 1:
        return None
    found = losses(scenario, plan)
    planned = {_identity(scenario, o) for o in scenario.outages} if scenario.limits.min_survival else set()
    spreading = [s for s in found if s.stopped_share and _identity(scenario, s.outage) not in planned]
    holding = [loss for loss in found if loss.overrun_shards]
    sentences = [_spreading_text(spreading)] if spreading else []
    lines = _outage_lines(scenario, spreading)
    if holding:
        sentences.append(_holding_text(scenario, plan, holding))
        # Shards that must run on when cut off cannot also be spread.
        local = any(line.startswith("cut") for line in lines) or any(not down for down, _ in planned)
        if not _can_spread(scenario):
            sentences.append("Avoiding that takes enough voting nodes at four sites or more.")
        elif not local:
            lines += ["[[rules.cap]]", 'column = "site"', f'max_share = "{SAFE_SHARE:.0%}"']
    if lines:
        unset = "[[outages]]" in lines and not scenario.limits.min_survival
        limit = f"set min_survival = {SUGGESTED_SURVIVAL} under [limits] and " if unset else ""
        sentences.append(f"To plan for this, {limit}add to the scenario:")
    return "\n    ".join([" ".join(sentences), *lines]) or None


def _identity(scenario: Scenario, outage: Outage) -> tuple[bool, bytes]:
    return outage.kind == "down", struck(scenario, outage).astype(np.int64).tobytes()


def _spreading_text(spreading: list[Loss]) -> str:
    worst = spreading[0]
    stops = f"{_shards(worst.stopped_shards)}, and with that " if worst.stopped_shards else ""
    text = f"Losing {_place(worst)} stops {stops}{worst.stopped_share:.1%} of all traffic at other sites."
    others = [
        f"{kind}{'s' * (len(names) > 1)} {_listed(names)}"
        for kind in ("site", "link")
        if (names := tuple(loss.name for loss in spreading[1:] if loss.kind == kind))
    ]
    return text + (f" The loss of {', or of '.join(others)} also stops traffic elsewhere." if others else "")


def _holding_text(scenario: Scenario, plan: Plan, holding: list[Loss]) -> str:
    worst, shards = holding[0], {name for loss in holding for name in loss.overrun_shards}
    members = plan.members(plan.shard_names.index(worst.overrun_shards[0]))
    held = int((scenario.site_of[members] == scenario.sites.index(worst.name)).sum())
    more = f" (and likewise {counted(len(shards) - 1, 'more shard')})" * (len(shards) > 1)
    return (
        f"Site {worst.name} holds {held} of the {len(members)} members of shard {worst.overrun_shards[0]}, "
        f"which tolerates {tolerated(len(members))}: whoever takes that site takes the shard{more}."
    )


def _outage_lines(scenario: Scenario, spreading: list[Loss]) -> list[str]:
    """For the worst loss that a plan could survive. That takes a quorum of nodes behind a link."""
    for loss in spreading:
        if loss.kind == "site":
            return ["[[outages]]", 'down = { each = "site" }']
        if (~scenario.never_votes[struck(scenario, loss.outage)]).sum() >= quorum(MIN_SHARD_SIZE):
            return ["[[outages]]", f"cut = {json.dumps(loss.outage.link, ensure_ascii=False)}"]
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
    shown = names[: NAMED + (len(names) == NAMED + 1)]
    return ", ".join(shown) + (f" and {len(names) - NAMED:,} more" if names != shown else "")
