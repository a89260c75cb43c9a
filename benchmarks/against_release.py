"""The default `plan` beside that of another checkout, with both picks scored by this one's model.

python benchmarks/against_release.py OTHER_CHECKOUT SEEDS SCENARIO_FOLDER... [20000] [cold]

"20000" is the synthetic fleet that scale.py makes from the scenario before it, which is then not run itself.
"cold" runs the scenario before it once more, with nothing compiled. Each figure is a geometric mean.
"""

import os
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

from measure import plan, print_table, with_nodes
from scale import enlarged

from iiot_shard import evaluate
from iiot_shard.model.limits import merit

HEADER = "Case", "Seconds", "The other's", "Time", "Peak MB", "The other's", "Pick, tx/s", "Of the other's"


def compared(case: Path, seeds: int, envs: list[dict[str, str]]) -> list[list[float]]:
    """For each checkout, the seconds, the megabytes and the pick. The two take turns."""
    found = [[], []]
    for seed in range(1, seeds + 1):
        for env, runs in zip(envs, found, strict=True):
            with tempfile.TemporaryDirectory() as out:
                cost = plan(case, out, "--seed", seed, env=env)
                runs.append(
                    (
                        cost.seconds,
                        cost.megabytes,
                        merit(evaluate(case, Path(out, "assignment.csv")).objectives),
                    )
                )
            print(case.name, seed, runs[-1], file=sys.stderr)
    return [[geometric_mean(column) for column in zip(*runs, strict=True)] for runs in found]


def main(other: Path, seeds: int, names: list[str]) -> None:
    roots = Path(__file__).resolve().parents[1], other.resolve()
    # PYTHONSAFEPATH keeps the working folder from shadowing the other checkout.
    envs = [{"PYTHONPATH": f"{root}{os.pathsep}{root / 'solver'}", "PYTHONSAFEPATH": "1"} for root in roots]
    with tempfile.TemporaryDirectory() as scratch:
        folder, found = Path(scratch), {}
        for number, env in enumerate(envs):
            plan(names[0], folder / f"warm-up-{number}", "--effort", 0.01, "--generations", 2, env=env)
        for before, name, after in zip(["", *names], names, [*names[1:], ""], strict=False):
            if name == "20000":
                found[name] = compared(with_nodes(Path(before), folder / name, enlarged), 1, envs)
            elif name == "cold":
                empty = [env | {"NUMBA_CACHE_DIR": str(folder / f"cache-{n}")} for n, env in enumerate(envs)]
                found[f"{Path(before).name}, nothing compiled"] = compared(Path(before), 1, empty)
            elif after != "20000":
                found[Path(name).name] = compared(Path(name), seeds, envs)
    sides = zip(*found.values(), strict=True)
    found["All"] = [[geometric_mean(column) for column in zip(*side, strict=True)] for side in sides]
    rows = [
        (
            name,
            f"{s:.1f}",
            f"{s0:.1f}",
            f"{s / s0:.2f}",
            f"{mb:,.0f}",
            f"{mb0:,.0f}",
            f"{tp:,.0f}",
            f"{tp / tp0:.3f}",
        )
        for name, ((s, mb, tp), (s0, mb0, tp0)) in found.items()
    ]
    print_table(HEADER, rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]) if len(sys.argv) > 3 else sys.exit(__doc__)
