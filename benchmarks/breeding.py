"""The default search beside local search alone, at equal processor time.

python benchmarks/breeding.py SCENARIO_FOLDER...

Alone, local search keeps its whole campaign. A fresh starting plan takes the place of each child of MOEA/TS,
nothing is inherited, and its effort is set so that it takes the default's time.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import moocore
import numpy as np
from measure import print_table

from iiot_shard import load_scenario
from iiot_shard.model.limits import meets_limits, minimised
from iiot_shard.results.progress import SearchSettings
from iiot_shard.search import tuning
from iiot_shard.search.evolve import campaign, evolution
from iiot_shard.search.jobs import Job
from iiot_shard.search.starts import ladder

SEEDS = range(1, 6)


@contextmanager
def without_breeding():
    def restarts(search, state, engine):
        rungs = ladder(search.counts, tuning.RUNGS)
        for parent in range(len(engine.ask().parents)):
            yield Job(partial(search._scattered, rungs[parent % len(rungs)]), tuning.CHILD_PASSES)

    with (
        patch.object(evolution.ShardSearch, "_children", restarts),
        patch.object(campaign.Campaign, "offspring", lambda *given: ()),
    ):
        yield


def search(scenario, settings, breeding):
    """The processor seconds, and the front's plans within the limits."""
    began = time.process_time()
    with nullcontext() if breeding else without_breeding():
        found = evolution.ShardSearch(scenario, settings, workers=1)
        while len(found.history) < settings.generations:
            found.step()
        front = [minimised(s.objectives) for s in found.front() if meets_limits(s.objectives, scenario)]
    return time.process_time() - began, np.array(front).reshape(-1, 4)


def compare(folder):
    scenario, effort, runs = load_scenario(folder), 1.0, []
    search(scenario, SearchSettings(effort=0.01, generations=2), True)
    for seed in SEEDS:
        ours, alone = (
            search(scenario, SearchSettings(seed), True),
            search(scenario, SearchSettings(seed, effort), False),
        )
        effort *= ours[0] / alone[0]
        runs.append((ours, alone))
    union = moocore.filter_dominated(np.vstack([front for pair in runs for _, front in pair]))
    low, span = union.min(axis=0), np.ptp(union, axis=0)

    def mean_ratio(measure):
        return geometric_mean(measure(*ours) / measure(*alone) for ours, alone in runs)

    return (
        mean_ratio(lambda seconds, _: seconds),
        mean_ratio(lambda _, front: -front[:, 2].min()),
        mean_ratio(lambda _, front: moocore.hypervolume((front - low) / span, ref=[1.1] * 4)),
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with ProcessPoolExecutor(2) as pool:
        rows = dict(
            zip((Path(name).name for name in sys.argv[1:]), pool.map(compare, sys.argv[1:]), strict=True)
        )
    rows["Geometric mean"] = tuple(map(geometric_mean, zip(*rows.values(), strict=True)))
    header = "Case", "Time", "Pick's TP", "Hypervolume within the limits"
    print_table(header, [(name, *(f"{ratio:.3f}" for ratio in row)) for name, row in rows.items()])
