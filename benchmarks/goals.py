"""Whether the search reaches goals other than throughput, and steers by a new limit. Prints Markdown.

python benchmarks/goals.py budget SCENARIO...     the cheapest plan for half the highest throughput
python benchmarks/goals.py known SCENARIO...      the cheapest plan of five seeds, beside plans/best-known.csv
python benchmarks/goals.py limit SCENARIO...      a limit on the largest shard, beside rules.max_shard_size

For `budget`, a scenario without `may_be_client` lets every node be a client.
"""

import sys
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean, median

from measure import print_table

from iiot_shard import Limits, PickRule, evaluate, load_scenario
from iiot_shard.model.figures import FIGURES, Figure, OfMembers
from iiot_shard.model.limits import meets_limits, with_limit
from iiot_shard.model.rules import find_breaches
from iiot_shard.results.picker import pick_index
from iiot_shard.results.progress import SearchSettings
from iiot_shard.search.evolve.evolution import ShardSearch

CHEAPEST, SEEDS = PickRule("cheapest"), (1, 2, 3)


class WithLargest(Limits):
    max_largest: float | None = None


def picks(scenario, seed, *rules):
    """Each rule's pick from a search for the first; None where no plan keeps the limits and rules."""
    search = ShardSearch(scenario, SearchSettings(seed), best=rules[0].best)
    while len(search.history) < search.settings.generations:
        search.step()
    front = search.front()
    found = (front[pick_index([scored.objectives for scored in front], scenario, rule)] for rule in rules)
    return [
        one if meets_limits(one.objectives, scenario) and not find_breaches(scenario, one.plan) else None
        for one in found
    ]


def cost(scored):
    return scored.objectives.figure("cost") if scored else float("inf")


def budget(folder):
    scenario = load_scenario(folder)
    if not scenario.may_be_client.any():
        scenario = replace(scenario, rules=replace(scenario.rules, may_be_client=tuple(range(scenario.size))))
    default = [picks(scenario, seed, PickRule(), CHEAPEST) for seed in SEEDS]
    half = max(fastest.objectives.tp for fastest, _ in default) / 2
    price = cost(*picks(with_limit(scenario, "min_tp", half), 1, CHEAPEST))
    poorer = [picks(with_limit(scenario, "max_cost", 0.95 * price), seed, PickRule())[0] for seed in SEEDS]
    reached = ", ".join(f"{one.objectives.tp:,.0f}" if one else "no plan" for one in poorer)
    shown = ", ".join(f"{cost(cheapest):g}" for _, cheapest in default)
    return f"{half:,.0f}", f"{price:g}", reached, shown, f"{cost(*picks(scenario, 1, CHEAPEST)):g}"


def known(folder):
    scenario = load_scenario(folder)
    best = evaluate(scenario, folder / "plans" / "best-known.csv").objectives.figure("cost")
    shares = [cost(*picks(scenario, seed, CHEAPEST)) / best for seed in range(1, 6)]
    return f"{best:,.0f}", ", ".join(f"{share:.3f}" for share in shares), f"{median(shares):.3f}"


def limit(folder):
    words = dict.fromkeys(("key", "short", "name", "meaning", "unit"), "largest")
    FIGURES["largest"] = Figure(**words, text=str, limit="max_largest", shard=OfMembers("sum"))
    scenario = load_scenario(folder)
    size = int(picks(scenario, 1, PickRule())[0].plan.sizes.max()) - 3
    limited = replace(scenario, limits=WithLargest(**vars(scenario.limits), max_largest=size))
    ruled = replace(scenario, rules=replace(scenario.rules, max_shard_size=size))
    pairs = [[picks(one, seed, PickRule())[0] for one in (limited, ruled)] for seed in SEEDS]
    shares = [
        (ours.objectives.tp if ours else 1e-9) / theirs.objectives.tp for ours, theirs in pairs if theirs
    ]
    if not shares:
        return size, "no plan under the rule", ""
    return size, ", ".join(f"{share:.3f}" for share in shares), f"{geometric_mean(shares):.3f}"


HEADERS = {
    budget: (
        "Half the highest TP",
        "Its least cost",
        "TP for 5 % less",
        "Cheapest of a default run",
        "Of a run for it",
    ),
    known: ("Best-known cost", "Seeds 1 to 5, over that", "Median"),
    limit: ("Largest shard", "TP under the limit, over that under the rule", "Geometric mean"),
}

if __name__ == "__main__":
    part = next((part for part in HEADERS if [part.__name__] == sys.argv[1:2]), None) or sys.exit(__doc__)
    print_table(("Case", *HEADERS[part]), [(path.name, *part(path)) for path in map(Path, sys.argv[2:])])
