"""Whether picks hold, on synthetic scenarios that are drawn at random over all features. Prints Markdown.

python benchmarks/mixed.py FIRST_SEED [--count 40] [--effort 1] [--released] [--against CHECKOUT]

Each scenario is planned with two seeds. A pick within the limits is then offered 95 % of its TP, with Poisson
arrivals that its own check has not seen. The scenarios below seed 1000 were used in developing the model.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import print_table
from mixed_scenarios import write_scenario

import iiot_shard
from iiot_shard import Run

SEEDS = (1, 2)
CLOSE, OFFERED, CYCLES = 0.05, 0.95, 200


def planned(given: argparse.Namespace) -> Iterator[tuple[int, list[Run], float]]:
    """Each scenario's number, its runs and their wall time. One whose rules cannot hold has no runs."""
    options = {"effort": given.effort, "control": iiot_shard.Control(workers=given.workers)}
    options |= {"generations": given.generations} if given.generations else {}
    for number in range(given.first, given.first + given.count):
        with tempfile.TemporaryDirectory() as folder:
            path = write_scenario(Path(folder), number, released=given.released or bool(given.against))
            try:
                scenario = iiot_shard.load_scenario(path)
                if given.against:  # Compiling is not what is timed.
                    iiot_shard.plan(scenario, effort=0.01, generations=2)
                began = time.perf_counter()
                runs = [iiot_shard.plan(scenario, seed=seed, **options) for seed in SEEDS]
            except iiot_shard.InputError as error:
                print(f"Scenario {number} is refused: {error}", file=sys.stderr)
            else:
                yield number, runs, time.perf_counter() - began


def judged(run: Run) -> dict[str, float | None]:
    """Whether a pick is to be deployed, its check over its TP, and whether it is overloaded below its TP."""
    # These are imported here, since the other checkout may lack them.
    from iiot_shard.model.evaluator import Evaluator
    from iiot_shard.results.verdict import verdict
    from iiot_shard.simulation.replay.loads import STRETCH, Trials
    from iiot_shard.simulation.testbed import Faults, Testbed
    from iiot_shard.workflows.simulating import block_intervals, flagged

    scenario, plan, tp, evaluator = run.scenario, run.plan, run.objectives.tp, Evaluator(run.scenario)
    faults = Faults(flagged(scenario, evaluator.silent_members(plan)))
    trials = Trials(Testbed(scenario, plan), block_intervals(evaluator.shard_figures(plan)), faults)
    found = trials.run(OFFERED * tp, np.random.default_rng(1000), CYCLES, effort=STRETCH / 4)
    return {
        "deploy": verdict(run).deploy,
        "checked": (run.check.rows[0].simulated_tp or 0) / tp,
        "replaced": bool(run.check.passed_over),
        "p99": (peak_ms := run.check.peak.p99_ms) and run.objectives.figure("p99_ms") / peak_ms,
        "overloaded": found and found.load.overloaded,
    }


def spread(runs: list[Run]) -> float:
    """How far apart the picks are, in the figure that their rule goes by. It is 1 if one alone has a plan."""
    values = [run.objectives.figure(run.rule.best) * run.meets_limits for run in runs]
    return 1 - min(values) / max(values)


def other_seconds(checkout: Path) -> dict[str, float]:
    """The same plans, made by another checkout."""
    paths = os.pathsep.join(map(str, (checkout.resolve(), checkout.resolve() / "solver")))
    command = [sys.executable, __file__, *sys.argv[1:], "--times-only"]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


def main() -> None:
    """Print a line for each scenario, and then the totals."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("first", type=int, help="the first scenario's seed")
    parser.add_argument("--count", type=int, default=40, help="of scenarios")
    parser.add_argument("--effort", type=float, default=1.0, help="of each search")
    parser.add_argument("--generations", type=int)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--released", action="store_true", help="use only what version 0.1.0 knows")
    parser.add_argument("--against", type=Path, help="time another checkout too; implies --released")
    parser.add_argument("--times-only", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.times_only:
        print(json.dumps({number: seconds for number, _, seconds in planned(given)}))
        return
    picks, spreads, times = [], [], {}
    for number, runs, seconds in planned(given):
        found = [judged(run) for run in runs if run.meets_limits]
        picks += found
        spreads += [spread(runs)] if found else []
        times[str(number)] = seconds
        print(number, [round(run.objectives.tp) for run in runs], found, file=sys.stderr, flush=True)

    def share(flags: list[bool]) -> str:
        return f"{sum(flags)} of {len(flags)}"

    tried = [pick["overloaded"] for pick in picks if pick["overloaded"] is not None]
    p99s = [pick["p99"] for pick in picks if pick["p99"]]
    rows = [
        ("Picks within the limits", f"{len(picks)} of {len(SEEDS) * len(times)}"),
        ('Of those, "Deploy"', share([pick["deploy"] for pick in picks])),
        ("Picks that replace one that failed its check", share([pick["replaced"] for pick in picks])),
        ("TP of the check within 5 %", share([abs(pick["checked"] - 1) <= CLOSE for pick in picks])),
        ("Lowest check, of TP", f"{min((pick['checked'] for pick in picks), default=0):.1%}"),
        ("Predicted p99 within 10 % of the check's", share([abs(ratio - 1) <= 0.1 for ratio in p99s])),
        ("Predicted p99 over the check's", f"{min(p99s, default=0):.2f} to {max(p99s, default=0):.2f}"),
        ("Overloaded at 95 % of TP", share(tried)),
        ("Scenarios whose two picks are within 5 %", share([apart <= CLOSE for apart in spreads])),
    ]
    if given.against:
        theirs = other_seconds(given.against)
        both = times.keys() & theirs.keys()
        rows.append(("Time, of the other's", f"{sum(map(times.get, both)) / sum(map(theirs.get, both)):.2f}"))
    print_table(("Figure", "Found"), rows)


if __name__ == "__main__":
    main()
