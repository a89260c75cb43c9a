"""What `replan` changes with nothing changed, and after one member is lost. Prints Markdown.

python benchmarks/quiet_replanning.py FIRST_SEED COUNT [EFFORT]

The scenarios are synthetic, and drawn at random over all features. Those without a plan are passed over.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import print_table
from mixed_scenarios import write_scenario

from iiot_shard import InputError, Run, load_scenario, plan, replan
from iiot_shard.results.migration import changes_text
from iiot_shard.scenario.scenario import Scenario


def outcome(scenario: Scenario, today: Run, effort: float) -> str:
    run = replan(scenario, today, effort=effort, check=False)
    return changes_text(run.migration.current, run.plan) if run.meets_limits else "No plan meets the limits."


def rows(seeds: range, effort: float) -> Iterator[tuple[object, ...]]:
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            path = write_scenario(Path(folder), seed)
            try:
                today = plan(path, effort=0.1, generations=2, check=False)
            except InputError:
                continue
            if not today.meets_limits:
                continue
            whole, votes = today.scenario, today.plan.voting
            lost = whole.node_ids[np.random.default_rng(seed).choice(np.flatnonzero(votes))]
            try:
                after = outcome(load_scenario(path, {"rules.leave_out": [lost]}), today, effort)
            except InputError as error:
                after = error.faults[0]
            yield (
                seed,
                votes.sum(),
                (whole.may_be_client & ~votes).sum(),
                outcome(whole, today, effort),
                after,
            )


def main(first: str, count: str, effort: str = "1") -> None:
    header = ("Scenario", "Members", "Spares", "Nothing changed", "One member lost")
    print_table(header, rows(range(int(first), int(first) + int(count)), float(effort)))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else sys.exit(__doc__)
