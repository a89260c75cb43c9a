"""What `evaluate` prints and writes."""

from dataclasses import asdict
from pathlib import Path

from iiot_shard.cli.options import print_json, warn
from iiot_shard.cli.terminal.figures import figures_json
from iiot_shard.cli.terminal.run import print_objectives, print_shards
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.results.csv_files import assignment_csv
from iiot_shard.results.folder import write_file
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.workflows.evaluation import Evaluation


def print_evaluation(scenario: Scenario, found: Evaluation, out: Path | None, as_json: bool) -> None:
    """The plan's figures, shards and breaches. With `out`, write its completed assignment too."""
    if out is not None:
        write_file(out, assignment_csv(scenario, found.plan))
    bound = Evaluator(scenario).bottleneck(found.plan)
    if as_json:
        warn([*found.notes, *(breach.message for breach in found.breaches)])
        details = {
            "shards": found.plan.shards,
            "meets_limits": found.meets_limits,
            "bottleneck": asdict(bound),
            "breaches": [asdict(breach) for breach in found.breaches],
            "notes": found.notes,
            "per_shard": [asdict(shard) for shard in found.shards],
        }
        print_json(figures_json(found.objectives) | details)
        return
    size = f"{counted(scenario.size, 'node')} in {counted(found.plan.shards, 'shard')}"
    print(f"{scenario.name}: {size}, {'within' if found.meets_limits else 'outside'} the limits.")
    print(*found.notes, "", sep="\n")
    print_objectives(found.objectives, scenario)
    print_shards(found.shards, bound)
    if found.breaches:
        print("\nThe plan breaks placement rules:")
        print(*(f"  {breach.message} ({breach.excess} off)" for breach in found.breaches), sep="\n")
