"""Regions: groups of nodes within which shards are likely to do best, such as plants."""

import numpy as np

from iiot_shard.arrays import Ints
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.scenario.settings import MIN_SHARD_SIZE
from iiot_shard.search.anneal.rule_tables import site_tour
from iiot_shard.search.tuning import CLEAR_GAP


def find_regions(evaluator: Evaluator, most: int) -> Ints:
    """Each node's region, of `most` at most: what outages or rules keep apart, or else sites close together.

    Each has enough nodes that may vote for a shard. Smaller ones join the nearest.
    """
    scenario = evaluator.scenario
    cut_off = [*(evaluator.outages.part_of > 0)] if scenario.limits.min_survival else []
    cut_off += [np.isin(np.arange(scenario.size), nodes) for nodes in scenario.rules.keep_within]
    if np.any(cut_off):
        regions = np.unique(np.packbits(cut_off, axis=0), axis=1, return_inverse=True)[1].ravel()
    else:
        regions = _close_sites(evaluator, most)[scenario.site_of]
    while True:
        _, first, regions = np.unique(regions, return_index=True, return_inverse=True)
        able = np.bincount(regions, ~scenario.never_votes)
        if len(able) == 1 or (len(able) <= most and able.min() >= MIN_SHARD_SIZE):
            return np.asarray(regions)
        smallest, sites = able.argmin(), scenario.site_of[first]
        distance_ms = np.where(
            np.arange(len(able)) == smallest, np.inf, scenario.site_latency_ms[sites[smallest], sites]
        )
        regions[regions == smallest] = distance_ms.argmin()


def _close_sites(evaluator: Evaluator, most: int) -> Ints:
    """Each site's group, when a tour of the sites is cut at the hops that are clearly the longest."""
    latency_ms = evaluator.tables.latency_ms
    tour = site_tour(latency_ms, 0)
    # A hop is measured from the nearest site visited so far, so that the way back out of a branch is not one.
    hops = np.array([latency_ms[tour[:step], site].min() for step, site in enumerate(tour[1:], start=1)])
    longest = np.append(-np.sort(-hops), 0)[:most]
    gaps = np.flatnonzero(longest[:-1] > CLEAR_GAP * longest[1:])
    groups = np.zeros(len(tour), np.int64)
    for step in range(1, len(tour) if len(gaps) else 0):
        nearest = tour[latency_ms[tour[:step], tour[step]].argmin()]
        groups[tour[step]] = step if hops[step - 1] >= longest[gaps[0]] else groups[nearest]
    return groups
