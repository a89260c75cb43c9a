"""One run for each combination of a few settings, and their comparison."""

import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from itertools import chain, product
from math import prod
from pathlib import Path
from typing import Any

import oslex
import tomlkit

from iiot_shard.defaults import EFFORT, GENERATIONS, SEED
from iiot_shard.errors import InputError
from iiot_shard.model.rules import shard_count_range
from iiot_shard.report.sections.comparison import Entry
from iiot_shard.results import folder
from iiot_shard.results.picker import PickRule, rule_of
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.run import Impossible, Run
from iiot_shard.results.stored import run_from_json, run_to_json
from iiot_shard.scenario.load import load_scenario, parse_overrides
from iiot_shard.scenario.scenario import Scenario
from iiot_shard.scenario.stored import scenario_to_data
from iiot_shard.workflows.control import Control
from iiot_shard.workflows.finishing import save_run
from iiot_shard.workflows.planning import plan
from iiot_shard.workflows.reporting import link_to, refuse_run_folder, write_comparison
from moea_ts.executor import ExecutorError, run_tasks

MAX_RUNS = 1000
_NAME_LENGTH = 80


@dataclass(frozen=True, eq=False)
class _Task:
    """All that a worker needs, so that it reads and writes no file."""

    varied: dict[str, str]
    scenario: Scenario
    settings: SearchSettings
    rule: PickRule
    check: bool
    command: str

    @property
    def label(self) -> str:
        return _label(self.varied)


class Sweep(dict[str, Run]):
    """A sweep's runs by label. `impossible` has the combinations for which no run can be made."""

    impossible: tuple[Impossible, ...] = ()


def sweep(
    scenario: str | Path,
    vary: Mapping[str, Iterable[object]],
    out: str | Path,
    *,
    overrides: Mapping[str, object] | None = None,
    seed: int = SEED,
    effort: float = EFFORT,
    generations: int = GENERATIONS,
    rule: PickRule | None = None,
    check: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Plan each combination of the values in `vary`, and write the runs and comparison.html into `out`.

    The keys are those of `overrides`, as in `load_scenario`, and "seed". Runs that `out` holds already are
    not made again. `workers` processes do the work, or the Dask cluster at `scheduler`. `progress` is
    called with the runs done and the runs in all. Returns the runs by label, such as "limits.max_sip=1e-06".
    A combination whose rules cannot all hold gets no run, and the others go on.
    """
    out, settings = Path(out), SearchSettings(seed, effort, generations)
    Control(workers=workers)  # refuses a bad count
    refuse_run_folder(out)
    tasks, impossible = _tasks(Path(scenario), vary, overrides or {}, out, settings, rule, check)
    place = {task.label: out / _folder_name(task.varied) for task in tasks}
    runs = {task.label: run for task in tasks if (run := _finished(task, place[task.label]))}
    pending = [task for task in tasks if task.label not in runs]
    for task in pending:
        folder.claim(place[task.label])
    report = progress or (lambda done, total: None)
    report(len(runs), len(tasks))
    try:
        results = run_tasks(_plan_task, pending, workers=workers, scheduler=scheduler) if pending else ()
        for done, (index, result) in enumerate(results, start=len(runs) + 1):
            label = pending[index].label
            if isinstance(result, Impossible):
                impossible.append(result)
            else:
                runs[label] = run_from_json(result, f"The result of {label}")
                save_run(runs[label], place[label])
            report(done, len(tasks))
    except ExecutorError as error:
        raise InputError(
            [str(error), f"{len(runs)} of {len(tasks)} runs are in {out}. Repeat to go on."]
        ) from None
    if not runs:
        raise InputError(f"With {each.label}: {each.reason}" for each in impossible)
    made = [task for task in tasks if task.label in runs]
    found = Sweep({task.label: runs[task.label] for task in made})
    found.impossible = tuple(sorted(impossible, key=lambda each: each.label))
    entries = [Entry(t.label, runs[t.label], t.varied, link_to(place[t.label], out)) for t in made]
    write_comparison(entries, out, impossible=found.impossible)
    return found


def _plan_task(task: _Task) -> bytes | Impossible:
    # One thread, because the runs themselves fill the cores.
    control = Control(workers=1, command=task.command)
    try:
        run = plan(task.scenario, **asdict(task.settings), rule=task.rule, check=task.check, control=control)
    except InputError as error:
        return Impossible(task.label, task.varied, " ".join(error.faults))
    return run_to_json(run)


def _tasks(
    path: Path,
    vary: Mapping[str, Iterable[object]],
    overrides: Mapping[str, object],
    out: Path,
    settings: SearchSettings,
    rule: PickRule | None,
    check: bool,
) -> tuple[list[_Task], list[Impossible]]:
    """Every run, with its scenario read. A bad value, or a fault that all runs have, is refused."""
    tasks, impossible, faults = [], [], list[tuple[str, ...]]()
    for values in _combinations(vary, overrides):
        varied = {key: _text(value) for key, value in values.items()}
        changes = {**overrides, **values}
        seed = changes.pop("seed") if "seed" in values else settings.seed
        try:
            if type(seed) is not int:
                raise InputError(f"seed: {_text(seed)} is not a whole number. Write one such as 2.")
            own, scenario = replace(settings, seed=seed), load_scenario(path, changes)
            shard_count_range(scenario)
        except InputError as error:
            faults.append(error.faults)
            impossible.append(Impossible(_label(varied), varied, " ".join(error.faults)))
            continue
        command = _command(path, out / _folder_name(varied), changes, own, rule, check)
        tasks.append(_Task(varied, scenario, own, rule_of(scenario, rule), check, command))
    of_a_value = ("seed:", *(f"--set {key}" for key in vary))
    if refused := [
        fault.replace("--set", "--vary", fault.startswith(of_a_value))
        for fault in dict.fromkeys(chain(*faults))
        if fault.startswith(of_a_value) or (not tasks and all(fault in own for own in faults))
    ]:
        raise InputError(refused)
    return tasks, impossible


def _combinations(
    vary: Mapping[str, Iterable[object]], fixed: Mapping[str, object]
) -> list[dict[str, object]]:
    lists = {
        key: [] if isinstance(v, str) or not isinstance(v, Iterable) else list(v) for key, v in vary.items()
    }
    faults = (
        [] if lists else ["Nothing is varied. Give a key and its values, as in limits.max_sip=1e-6,1e-4."]
    )
    for key, values in lists.items():
        # NumPy's numbers are not all Python's.
        values[:] = [value.item() if hasattr(value, "item") else value for value in values]
        texts = [_text(value) for value in values]
        if not values:
            faults.append(f"--vary {key}: there is no list of values. Give one or more.")
        if twice := [text for text in dict.fromkeys(texts) if texts.count(text) > 1]:
            faults.append(f"--vary {key}: {twice[0]} is there twice. Give each value once.")
        if key in fixed:
            faults.append(f"--vary {key}: the key is also set for every run. Drop one of the two.")
    if (runs := prod(map(len, lists.values()))) > MAX_RUNS:
        faults.append(f"These values make {runs:,} runs, and a sweep takes up to {MAX_RUNS:,}. Give fewer.")
    if faults:
        raise InputError(faults)
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _text(value: Any, nested: bool = False) -> str:
    """A value as --set reads it back."""
    if value is None:
        return "none"
    if isinstance(value, Mapping):
        return (
            "{"
            + ",".join(f"{_text(str(key), True)}={_text(item, True)}" for key, item in value.items())
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ",".join(_text(item, True) for item in value) + "]"
    if isinstance(value, str) and not nested and parse_overrides([f"key={value}"])["key"] == value:
        return value
    return tomlkit.item(value if isinstance(value, int | float) else str(value)).as_string()


def _label(varied: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={text}" for key, text in varied.items())


def _folder_name(varied: Mapping[str, str]) -> str:
    """The values, in a name that any file system takes. It stays the same when the sweep grows."""
    whole = ",".join(f"{key}={text}" for key, text in sorted(varied.items()))
    safe = re.sub(r"[^a-z0-9_.,=+-]|\.$", "_", whole.lower())[:_NAME_LENGTH]
    return safe if safe == whole else f"{safe}-{zlib.crc32(whole.encode(errors='replace')):08x}"


def _command(
    path: Path,
    out: Path,
    changes: Mapping[str, object],
    settings: SearchSettings,
    rule: PickRule | None,
    check: bool,
) -> str:
    """The `plan` command that makes this run alone."""
    words = ["iiot-shard", "plan", str(path), "--out", str(out)]
    for key, value in changes.items():
        words += ["--set", f"{key}={_text(value)}"]
    for key, value in asdict(settings).items():
        words += [f"--{key}", str(value)] * (value != getattr(SearchSettings(), key))
    if rule:
        words += ["--weights", ",".join(map(str, rule.weights))] if rule.weights else ["--rule", rule.name]
    return oslex.join(words + ["--no-check"] * (not check))


def _finished(task: _Task, place: Path) -> Run | None:
    """The run in a folder, if it is the one that the task would make."""
    try:
        run = folder.open_run(place)
    except InputError:
        return None
    same = (
        (run.status, run.settings, run.rule, run.migration) == ("finished", task.settings, task.rule, None)
        and run.version == version("iiot-shard")
        and (run.check is not None or not task.check)
        and scenario_to_data(run.scenario) == scenario_to_data(task.scenario)
    )
    return run if same else None
