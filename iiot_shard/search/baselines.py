"""What simpler ways of sharding would give, under the same limits and with tuned leaders and blocks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from iiot_shard.arrays import Flags, Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.limits import distance
from iiot_shard.model.merging import Merged
from iiot_shard.model.plan import ScoredPlan
from iiot_shard.model.rules import shard_count_range
from iiot_shard.model.uncertainty import with_spread
from iiot_shard.results.baselines import Baseline, BaselineKind
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.search.anneal.local_search import LocalSearch, Schedule
from iiot_shard.search.finishing import timed
from iiot_shard.search.goal import users_goal
from iiot_shard.search.jobs import generator, steps_for
from iiot_shard.search.starts import affordable, choose_voters, cut_equally, ladder, repair
from iiot_shard.threads import run_all

Split = Callable[[int, Flags, np.random.Generator], Ints]
RANDOM_SPLITS = 5
ROLE_PASSES, BASELINE_DRAWS = 30, 200
_STREAM = 2**31 + 1


def find_baselines(whole: Scenario, seed: int, workers: int | None = None) -> tuple[Baseline, ...]:
    """Each kind at its best shard count; for random splits, the median of five.

    Where roles are open, the quickest and safest nodes vote, as few as the SIP limit needs.
    """
    merged = Merged(whole)
    scenario, local = merged.scenario, LocalSearch(Evaluator(merged.scenario))
    counts = shard_count_range(scenario)
    kinds: list[tuple[BaselineKind, Split, range, int]] = [
        ("unsharded", partial(_random, scenario), range(1, 2), 1),
        ("random", partial(_random, scenario), counts, RANDOM_SPLITS),
        ("by_site", partial(_by_site, local), range(1, min(counts[-1], len(scenario.sites)) + 1), 1),
    ]
    if find_spec("pymetis"):
        kinds.append(("metis", _metis(local), counts, 1))
    kinds = [(*kind[:2], some, kind[3]) for kind in kinds if (some := affordable(scenario, kind[2]))]
    return tuple(map(merged.expanded, run_all(lambda kind: _best(local, seed, *kind), kinds, workers)))


def _best(
    local: LocalSearch, seed: int, kind: BaselineKind, split: Split, counts: range, draws: int
) -> Baseline:
    goal, stated = (
        replace(users_goal(local.scenario), cautious=False),
        replace(local.scenario, uncertainty=None),
    )

    def rank(scored: ScoredPlan) -> tuple[float, float]:
        return distance(scored.objectives, stated), -scored.objectives.tp

    def draw(shards: int, number: int, tuned: bool) -> ScoredPlan:
        rng = generator(seed, _STREAM, shards, number)
        votes = choose_voters(local, np.arange(local.scenario.size), shards, shards, rng)
        plan = repair(local, split(shards, votes, rng), rng, is_client=~votes)
        if tuned and kind == "unsharded" and local.scenario.may_be_client.any():
            plan = local.anneal(plan, goal, Schedule(steps_for(plan, ROLE_PASSES)), rng)
        return local.tune_leaders(plan, goal, rng) if tuned else local.fitter.fit(plan, goal)

    tried = {shards: rank(draw(shards, 0, False)) for shards in ladder(counts, 14)}
    # Risk is a sawtooth in the shard count, so look closely on both sides of the best rung.
    rough = min(tried, key=lambda shards: tried[shards])
    near = range(max(counts[0], int(0.75 * rough)), min(counts[-1], int(1.6 * rough) + 1) + 1)
    tried |= {shards: rank(draw(shards, 0, False)) for shards in ladder(near, 12) if shards not in tried}
    medians = [
        sorted((draw(shards, number, True) for number in range(draws)), key=rank)[draws // 2]
        for shards in sorted(tried, key=lambda shards: tried[shards])[:3]
    ]
    best = min(medians, key=rank)
    if local.scenario.uncertainty:
        best = with_spread(
            local.evaluator, local.fitter.fit(best.plan, users_goal(local.scenario)), BASELINE_DRAWS
        )
    best = timed(local.evaluator, best)
    return Baseline(best.plan, best.objectives, kind)


def _random(scenario: Scenario, shards: int, votes: Flags, rng: np.random.Generator) -> Ints:
    return cut_equally(rng.permutation(scenario.size), votes, shards)


def _by_site(local: LocalSearch, shards: int, votes: Flags, rng: np.random.Generator) -> Ints:
    """Whole sites, neighbours together, in groups of about equal size; with enough shards, one each."""
    site_of = local.scenario.site_of
    if shards == len(local.scenario.sites):
        return site_of
    middle = np.bincount(site_of, local.placement.ties["site_rank"] + 0.5) / np.bincount(site_of)
    return (middle * shards / len(site_of)).astype(np.int64)[site_of]


def _metis(local: LocalSearch) -> Split:
    """A minimum cut of a sparse graph, half of whose weight is closeness and half the flows."""
    import pymetis

    scenario, order = local.scenario, local.placement.ties["by_site"]
    nodes, flows, rng = scenario.size, scenario.flows, generator(0, _STREAM)
    near = np.concatenate([np.column_stack([order[:-gap], order[gap:]]) for gap in (1, 2, 3, 5, 8)])
    closeness = 1 / (1 + scenario.site_latency_ms[*scenario.site_of[near].T])
    # A flow between sites is carried by a few of their nodes' pairs.
    rows = np.repeat(np.arange(len(flows.source)), 1 + 4 * nodes // max(len(flows.source), 1))
    ends = np.column_stack([flows.source[rows], flows.target[rows]])
    by_site, held = np.argsort(scenario.site_of, kind="stable"), np.bincount(scenario.site_of)
    site = np.maximum(ends - nodes, 0)
    ends = np.where(ends < nodes, ends, by_site[(np.cumsum(held) - held)[site] + rng.integers(held[site])])
    rates = flows.tx_per_s[rows] / max(flows.tx_per_s[rows].sum(), 1e-300)

    pairs, weights = np.concatenate([near, ends]), np.concatenate([closeness / closeness.sum(), rates])
    pairs, weights = np.concatenate([pairs, pairs[:, ::-1]]), np.tile(weights, 2)
    distinct = pairs[:, 0] != pairs[:, 1]
    edges, which = np.unique(pairs[distinct] @ (nodes, 1), return_inverse=True)
    whole = np.ceil(np.bincount(which, weights[distinct]) * 100 * nodes).astype(np.int64)
    graph = pymetis.CSRAdjacency(np.searchsorted(edges // nodes, np.arange(nodes + 1)), edges % nodes)

    def split(shards: int, votes: Flags, rng: np.random.Generator) -> Ints:
        if shards == 1:
            return np.zeros(nodes, np.int64)
        parts = pymetis.part_graph(
            shards, graph, eweights=whole, recursive=True, options=pymetis.Options(seed=1)
        )
        return np.array(parts[1], np.int64)

    return split
