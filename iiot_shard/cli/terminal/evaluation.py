"""What `evaluate` prints and writes."""

from dataclasses import asdict
from pathlib import Path

from iiot_shard.cli.options import print_json, warn
from iiot_shard.cli.terminal.figures import plan_json, print_answers, print_figures, print_shards
from iiot_shard.cli.terminal.run import print_run, run_json
from iiot_shard.cli.terminal.tables import print_wrapped
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.results import decision
from iiot_shard.results.csv_files import assignment_csv
from iiot_shard.results.folder import write_file
from iiot_shard.results.run import Run
from iiot_shard.results.verdict import verdict
from iiot_shard.scenario.findings import counted
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.workflows.evaluation import Evaluation


def write_assignment(scenario: Scenario, found: Evaluation, out: Path) -> None:
    """The plan with all that was chosen for it."""
    write_file(out, assignment_csv(scenario, found.plan))


def print_evaluation(scenario: Scenario, found: Evaluation, as_json: bool) -> None:
    """The plan's figures, shards and breaches."""
    evaluator, plan = Evaluator(scenario), found.plan
    if as_json:
        _print_json(found, plan_json(evaluator, plan, found.objectives))
        return
    size = f"{counted(scenario.size, 'node')} in {counted(plan.shards, 'shard')}"
    print(f"{scenario.name}: {size}, {'within' if found.meets_limits else 'outside'} the limits.")
    print(*found.notes, "", sep="\n")
    risks = decision.largest_risks(scenario, plan, found.objectives.sip)
    print_answers(decision.plan_answers(evaluator, plan), risks, scenario, plan)
    print_figures(found.objectives, scenario, every=True)
    print_wrapped(decision.remarks(evaluator, plan), "  ")
    print_shards(found.shards, evaluator.bottleneck(plan))
    if found.breaches:
        print("\nThe plan breaks placement rules:")
        print(*(f"  {breach.message} ({breach.excess} off)" for breach in found.breaches), sep="\n")


def print_review(found: Evaluation, run: Run, folder: Path, as_json: bool, details: bool) -> None:
    """The run that was made of a design. Its JSON has the keys of both `evaluate` and `plan`."""
    if as_json:
        _print_json(found, run_json(run, Evaluator(run.scenario), verdict(run)))
    else:
        warn(found.notes)
        print_run(run, folder, as_json, details)


def _print_json(found: Evaluation, data: dict[str, object]) -> None:
    warn([*found.notes, *(breach.message for breach in found.breaches)])
    details = {
        "breaches": [asdict(breach) for breach in found.breaches],
        "notes": found.notes,
        "per_shard": [asdict(shard) for shard in found.shards],
    }
    print_json(data | details)
