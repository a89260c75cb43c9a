"""A run folder for a design that the user made."""

from importlib.metadata import version
from pathlib import Path

from iiot_shard.defaults import SEED
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.results.folder import claim_for_another
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.run import Run
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.workflows.control import Control
from iiot_shard.workflows.evaluation import as_scenario, evaluate
from iiot_shard.workflows.finishing import finish, log_notes


def review(
    scenario: Scenario | str | Path,
    assignment: Plan | str | Path,
    out: str | Path | None = None,
    *,
    check: bool = True,
    control: Control | None = None,
) -> Run:
    """A run whose one plan is the given design, unchanged. With `out`, write its run folder and report.

    As in `evaluate`, leaders and block sizes that a file leaves open are chosen.
    """
    scenario, control = as_scenario(scenario), control or Control()
    found = evaluate(scenario, assignment)
    log_notes(found.notes)
    if out is not None:
        claim_for_another(Path(out))
    front, commands = (
        (ScoredPlan(found.plan, found.objectives),),
        (control.command,) if control.command else (),
    )
    settings = SearchSettings(SEED, effort=0)
    run = Run(scenario, front, 0, None, settings, version("iiot-shard"), commands, own_design=True)
    return finish(run, out, check, control.workers)
