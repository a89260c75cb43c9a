"""Another pick from a front that is already there."""

from dataclasses import replace
from pathlib import Path

from iiot_shard.errors import InputError
from iiot_shard.results.folder import claim_for_another, open_run
from iiot_shard.results.migration import choose
from iiot_shard.results.picker import PickRule, rule_of
from iiot_shard.results.run import Run
from iiot_shard.scenario.settings import Limits
from iiot_shard.workflows.finishing import finish
from iiot_shard.workflows.rescoring import under_limits, with_todays_figures


def pick(
    run: Run | str | Path,
    out: str | Path | None = None,
    *,
    limits: Limits | None = None,
    rule: PickRule | None = None,
    number: int | None = None,
    check: bool = True,
) -> Run:
    """The run with another pick: under other `limits`, by another `rule`, or the plan with this `number`."""
    run = with_todays_figures(run if isinstance(run, Run) else open_run(run))
    if limits is not None:
        run = under_limits(run, limits)
    if run.own_design and number is None:
        index, rule = 0, None
    elif number is None:
        rule = rule_of(run.scenario, rule or run.rule)
        run.scenario.require_numbers(rule.name)
        index = choose(run.front, run.scenario, rule, run.migration)
    elif rule is not None:
        raise InputError("Give a plan's number or a rule, not both.")
    elif 1 <= number <= len(run.front):
        index = number - 1
    else:
        raise InputError(
            f"There is no plan {number}. Choose one from 1 to {len(run.front)}, as in front.csv."
        )
    if out is not None:
        claim_for_another(Path(out))
    return finish(replace(run, pick_index=index, rule=rule), out, check, exploring=out is None)
