"""The frames of a re-plan: which of today's shards stay, how many open, and a first plan for each choice."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count
from math import ceil

import numpy as np
from scipy.optimize import linear_sum_assignment

from iiot_shard.arrays import Flags, Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan
from iiot_shard.model.rules import must_vote, shard_count_range
from iiot_shard.results.migration import votes_today
from iiot_shard.scenario.inventory.assignment import Assignment
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch
from iiot_shard.search.jobs import generator
from iiot_shard.search.starts import ladder, repair, start_plan, with_leaders
from iiot_shard.search.tuning import CAP_RUNGS, EVERY_VICTIM, NEAR_COUNTS

Caps = Mapping[str, int]  # the most "moves", new "voters", or "clients" that change shard


@dataclass(frozen=True, eq=False)
class Frame:
    """Which of today's shards stay and how many open. `least` moves follow from that alone."""

    local: LocalSearch
    start: Plan
    place: Ints
    """Each node's shard today; -1 for a new node, and the number of nodes where its shard closes."""
    least: int
    forced: int
    """The nodes that must vote, and are members of no shard that stays."""

    def counts(self, caps: Caps) -> dict[str, tuple[int, Ints]]:
        """The caps as `Schedule` takes them. Clients that lose their shard move for free."""
        scenario, home = self.local.scenario, self.local.placement.ties["home"]
        bound, new, nodes = must_vote(scenario), home < 0, len(home)
        counts = {"moves": (caps.get("moves", nodes), home)}
        if "voters" in caps:
            counts["moves"] = (
                max(caps["voters"] - (new & bound).sum(), 0),
                np.where(new & ~bound, nodes, home),
            )
        if "clients" in caps and not bound.all():
            merged = 1 if scenario.weight is None else scenario.weight[scenario.never_votes].mean()
            counts["client_moves"] = (
                ceil(caps["clients"] / merged),
                np.where(self.place < nodes, self.place, -1),
            )
        return counts


def make_frames(
    evaluator: Evaluator, current: Assignment, seed: int, stopped: Callable[[], bool]
) -> Iterator[Frame]:
    """Frames for shard counts near today's, the nearest first, and for a few of all others."""
    scenario, counts = evaluator.scenario, shard_count_range(evaluator.scenario)
    staying = votes_today(current) & ~scenario.never_votes
    sizes = np.bincount(current.shard_of[staying], minlength=len(current.shard_names))
    smallest_first = [int(shard) for shard in np.argsort(sizes, kind="stable") if sizes[shard]]
    today = len(smallest_first)
    near = {*range(today - 3, today + 4), *(round(today * factor) for factor in NEAR_COUNTS)}
    for shards in sorted((near | set(ladder(counts, CAP_RUNGS))) & set(counts), key=lambda n: abs(n - today)):
        closing = max(today - shards, 0)
        for turn in range(today if closing and today <= EVERY_VICTIM else 1):
            kept = sorted(np.roll(smallest_first, turn)[closing:].tolist())
            yield _frame(evaluator, current, kept, shards, generator(seed, shards), stopped)


def fresh_start(frame: Frame, caps: Caps, rng: np.random.Generator) -> Plan:
    """A plan dealt out anew, its shards numbered so that most members stay where they are today."""
    local, shards = frame.local, frame.start.shards
    plan = start_plan(local, shards, "dealt", rng)
    if plan.shards != shards:
        return frame.start
    home, staying = local.placement.ties["home"], np.zeros((shards, shards))
    settled = plan.voting & (home >= 0) & (home < shards)
    np.add.at(staying, (plan.shard_of[settled], home[settled]), 1)
    number = linear_sum_assignment(staying, maximize=True)[1]
    held = ~plan.voting & (frame.place >= 0) & (frame.place < shards) & ("clients" in caps)
    return with_leaders(local, np.where(held, frame.place, number[plan.shard_of]), plan)


def _frame(
    evaluator: Evaluator,
    current: Assignment,
    kept: list[int],
    shards: int,
    rng: np.random.Generator,
    stopped: Callable[[], bool],
) -> Frame:
    scenario, nodes = evaluator.scenario, evaluator.scenario.size
    # Clients, and members of a shard that closes, have a home that no shard has. New nodes have none.
    relabel = np.full(len(current.shard_names) + 1, nodes)
    relabel[kept], relabel[-1] = np.arange(len(kept)), -1
    place, bound, able = relabel[current.shard_of], must_vote(scenario), ~scenario.never_votes
    home = np.where(votes_today(current) | (place < 0), place, nodes)
    settled = able & (home >= 0) & (home < nodes)
    local = LocalSearch(evaluator, home, stopped)
    labels, votes = _seat(scenario, place, settled | bound, shards, len(kept), rng)
    start = repair(local, labels, rng, is_client=~votes)
    unused = (str(number) for number in count(1) if str(number) not in current.shard_names)
    names = [*(current.shard_names[old] for old in kept), *(next(unused) for _ in range(shards))]
    vacancies = np.maximum(local.placement.min_size - np.bincount(home[settled], minlength=shards), 0).sum()
    least = max((bound & (home == nodes)).sum(), vacancies - (able & (home < 0)).sum())
    forced = int((bound & ~settled).sum())
    return Frame(local, replace(start, names=tuple(names[: start.shards])), place, int(least), forced)


def _seat(
    scenario: Scenario, place: Ints, votes: Flags, shards: int, kept: int, rng: np.random.Generator
) -> tuple[Ints, Flags]:
    """Homeless members go to the smallest shards. New shards fill up with clients, then from the largest."""
    labels, votes = np.where(place < shards, place, -1), votes.copy()
    sizes = np.bincount(labels[votes & (labels >= 0)], minlength=shards)
    usual = min(int(votes.sum()) // max(kept, 1), int((~scenario.never_votes).sum()) // shards)
    for node in rng.permutation(np.flatnonzero(votes & (labels < 0))):
        labels[node] = sizes.argmin()
        sizes[labels[node]] += 1
    idle = np.flatnonzero(scenario.may_be_client & ~votes)
    quickest_last = idle[np.argsort(scenario.verify_per_s[idle], kind="stable")].tolist()
    for shard in range(kept, shards):
        while sizes[shard] < usual:
            if quickest_last:
                node = quickest_last.pop()
            else:
                node = rng.choice(np.flatnonzero(votes & (labels == sizes.argmax())))
                sizes[labels[node]] -= 1
            labels[node], votes[node] = shard, True
            sizes[shard] += 1
    # A client without a shard sends where others at its site do, or else to the nearest member.
    at_site = labels[votes][scenario.site_latency_ms[:, scenario.site_of[votes]].argmin(axis=1)]
    at_site[scenario.site_of[labels >= 0]] = labels[labels >= 0]
    return np.where(labels < 0, at_site[scenario.site_of], labels), votes
