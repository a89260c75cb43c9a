"""The main job: from a scenario to a front and its pick."""

import time
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from threading import Lock

import oslex

from iiot_shard.defaults import EFFORT, GENERATIONS, SEED
from iiot_shard.errors import InputError
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Plan, ScoredPlan
from iiot_shard.model.rules import shard_count_range
from iiot_shard.results import folder
from iiot_shard.results.baselines import Baseline
from iiot_shard.results.picker import PickRule, pick_index, rule_of
from iiot_shard.results.progress import SearchSettings, SearchState
from iiot_shard.results.run import Run, Status
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.stored import scenario_to_data
from iiot_shard.search.evolve.evolution import ShardSearch
from iiot_shard.workflows.control import Control, end_status, stop_signal, threads_for
from iiot_shard.workflows.evaluation import as_plan, as_scenario
from iiot_shard.workflows.finishing import finish, log_notes
from iiot_shard.workflows.rescoring import on_todays_scale, with_todays_figures

CHECKPOINT_EVERY_S = 1.0
CHECKPOINT_SHARE = 0.03  # of the search's time, at most
CHECKPOINT_S_PER_NODE = 1e-5  # what the first is expected to take; later ones go by the one before


def plan(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    seed: int = SEED,
    effort: float = EFFORT,
    generations: int = GENERATIONS,
    rule: PickRule | None = None,
    current: Plan | str | Path | None = None,
    check: bool = True,
    control: Control | None = None,
) -> Run:
    """Search for plans and pick one. With `out`, keep checkpoints there and write the run folder."""
    scenario, settings = as_scenario(scenario), SearchSettings(seed, effort, generations)
    scenario.require_numbers(rule.name if rule else None)
    shard_count_range(scenario)
    baselines: tuple[Baseline, ...] = ()
    if current is not None:
        deployed, notes = as_plan(scenario, current)
        log_notes(notes)
        today = Evaluator(scenario).score(deployed)
        baselines = (Baseline(today.plan, today.objectives, "current"),)
    if out is not None:
        folder.claim_for_another(Path(out))
    begun = Run(
        scenario, (), 0, rule_of(scenario, rule), settings, version("iiot-shard"), baselines=baselines
    )
    return _carry_on(begun, None if out is None else Path(out), check, control or Control())


def resume(
    out: str | Path,
    *,
    scenario: Scenario | str | Path | None = None,
    seed: int | None = None,
    effort: float | None = None,
    generations: int | None = None,
    rule: PickRule | None = None,
    check: bool = True,
    control: Control | None = None,
) -> Run:
    """Continue the run in a folder up to `generations` in all; by default, finish it or else add ten more.

    A `scenario` and a `seed`, if given, must be the run's own. `effort` and `rule` may change.
    """
    out = Path(out)
    run = folder.open_latest(out)
    folder.claim(out)
    if run.own_design:
        raise InputError(
            f"{out} holds your own design, and no search. To start from it, run `plan --current`."
        )
    if run.migration:
        raise InputError(
            f"{out} was made by `replan`, which cannot be resumed. Run `replan` with more --effort."
        )
    if scenario is not None:
        _require_same(as_scenario(scenario), run, out)
    if seed not in (None, run.settings.seed):
        raise InputError(
            f"The run in {out} has seed {run.settings.seed}, not {seed}. Drop --seed to go on with it."
        )
    done, planned = len(run.history), run.settings.generations
    if generations is None:
        generations = planned + GENERATIONS * (run.status == "finished")
    if generations < done:
        raise InputError(f"{out} has {done} generations already. Give --generations of at least {done}.")
    settings = SearchSettings(
        run.settings.seed, run.settings.effort if effort is None else effort, generations
    )
    run = replace(run, settings=settings, rule=rule or run.rule, version=version("iiot-shard"))
    return _carry_on(on_todays_scale(with_todays_figures(run)), out, check, control or Control())


def _require_same(scenario: Scenario, run: Run, out: Path) -> None:
    given, stored = scenario_to_data(scenario), scenario_to_data(run.scenario)
    if changed := [key for key in given if key != "notes" and given[key] != stored[key]]:
        raise InputError(
            f"The scenario differs from the one in {out}, in {', '.join(changed)}. Give only --out and "
            "--resume to go on with the stored one, or drop --resume to start anew."
        )


def _carry_on(run: Run, out: Path | None, check: bool, control: Control) -> Run:
    control = replace(control, workers=control.workers or threads_for(run.scenario))
    lock, done = Lock(), float(len(run.history))

    def on_job(share: float) -> None:
        nonlocal done
        with lock:
            done += share
            if control.progress:
                best_tp = search.history[-1].best_tp if search.history else None
                control.progress(done / run.settings.generations, best_tp)

    def with_front(front: Sequence[ScoredPlan], state: SearchState | None, status: Status) -> Run:
        rule = rule_of(run.scenario, run.rule)
        return replace(
            run,
            front=tuple(front),
            pick_index=pick_index([scored.objectives for scored in front], run.scenario, rule),
            rule=rule,
            status=status,
            history=search.history,
            search_state=state,
            check=None,
            advice=None,
        )

    run = replace(run, commands=run.commands + ((control.command,) if control.command else ()))
    known = [baseline.plan for baseline in run.baselines if baseline.kind == "current"]
    search = ShardSearch(
        run.scenario,
        run.settings,
        best=rule_of(run.scenario, run.rule).best,
        stopped=stop_signal(control),
        workers=control.workers,
        known=known,
        state=run.search_state,
        on_job=on_job,
    )
    next_checkpoint = time.monotonic() + run.scenario.size * CHECKPOINT_S_PER_NODE / CHECKPOINT_SHARE
    warned = False
    while len(search.history) < run.settings.generations and search.step():
        if (
            out
            and (began := time.monotonic()) > next_checkpoint
            and (state := search.state)
            and state.archive
        ):
            try:
                folder.write_checkpoint(with_front(state.archive, state, "interrupted"), out)
            except InputError as error:
                log_notes([] if warned else [f"The search goes on without a new checkpoint. {error}"])
                warned = True
            next_checkpoint = began + max(CHECKPOINT_EVERY_S, (time.monotonic() - began) / CHECKPOINT_SHARE)

    finished = len(search.history) == run.settings.generations
    run = with_front(search.front(), search.state, end_status(control, finished))
    try:
        return finish(run, out, check, control.workers)
    except InputError as error:
        if out is None or not (out / folder.CHECKPOINT).exists():
            raise
        command = oslex.join(["iiot-shard", "plan", "--out", str(out), "--resume"])
        raise InputError([*error.faults, f"The search is saved. To finish it, run: {command}"]) from None
