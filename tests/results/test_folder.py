import errno
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iiot_shard import (
    InputError,
    Limits,
    evaluate,
    open_run,
    pick,
    plan,
    resume,
    save_run,
    verdict,
    write_report,
)
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Objectives, Plan, ScoredPlan
from iiot_shard.results import folder
from iiot_shard.results.csv_files import run_tables
from iiot_shard.results.progress import SearchSettings
from iiot_shard.results.stored import FORMAT_VERSION, run_from_json, run_to_json
from tests.synthetic import make_scenario

FIXTURES = Path(__file__).parent / "format-1"


def released_tables(run):
    """Formats 1 and 2 had no changes.csv."""
    return {name: table for name, table in run_tables(run).items() if name != "changes.csv"}


@pytest.fixture(scope="module")
def run():
    found = plan(make_scenario(12, limits=Limits(max_sip=0.05)), effort=0.05, generations=1)
    return replace(found, front=found.front[-3:], pick_index=0, search_state=None)


def files_of(run):
    return run_tables(run) | {"result.json": run_to_json(run), "report.html": b"%d" % run.pick_index}


def on_disk(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if file.is_file()}


@pytest.mark.parametrize("name", ["plan", "replan"])
def test_a_folder_of_format_1_opens_whole(name, tmp_path):
    """These folders were written by the first release. Never write them again."""
    shutil.copytree(FIXTURES / name, tmp_path / name)
    stored = open_run(tmp_path / name)
    written = json.loads((FIXTURES / name / "result.json").read_bytes())
    again = json.loads(run_to_json(stored))
    assert (written.pop("format_version"), again["format_version"]) == (1, FORMAT_VERSION)
    assert holds_all_of(written, again)
    assert run_to_json(run_from_json(run_to_json(stored), name)) == run_to_json(stored)
    assert released_tables(stored) == {f.name: f.read_bytes() for f in (FIXTURES / name).glob("*.csv")}
    assert write_report(tmp_path / name).stat().st_size > 10_000
    picked = pick(stored, number=1)
    assert picked.pick_index == 0
    assert picked.objectives.figures() == pytest.approx(
        evaluate(stored.scenario, picked.plan).objectives.figures()
    )


@pytest.mark.parametrize("name", ["plan", "replan"])
def test_a_folder_of_format_2_opens_whole(name, tmp_path):
    """These folders were written by the second release. Never write them again."""
    sample = shutil.copytree(FIXTURES.with_name("format-2") / name, tmp_path / name)
    stored = open_run(sample)
    written, again = json.loads((sample / "result.json").read_bytes()), json.loads(run_to_json(stored))
    assert written.pop("format_version") == 2 and holds_all_of(written, again)
    assert released_tables(stored) == {file.name: file.read_bytes() for file in sample.glob("*.csv")}
    assert stored.plan.is_client.any() and stored.plan.batch_wait_ms is not None and stored.check.peak
    assert None not in map(stored.objectives.figure, ("p99_ms", "link_tp", "holds", "tp_low"))
    if name == "plan":
        assert stored.advice.cause and verdict(stored).draft
        assert len(resume(sample, generations=3, effort=0, check=False).history) == 3
    else:
        assert stored.migration.overlap and stored.migration.moves


def holds_all_of(old, new):
    if isinstance(old, dict):
        return all(holds_all_of(value, new[key]) for key, value in old.items())
    return len(old) == len(new) and all(map(holds_all_of, old, new)) if isinstance(old, list) else old == new


@pytest.mark.parametrize("name", ["plan", "replan"])
def test_a_folder_of_format_3_opens_whole(name, tmp_path):
    """record_format.py wrote these. Never write them again once format 3 is released."""
    sample = shutil.copytree(FIXTURES.with_name("format-3") / name, tmp_path / name)
    stored = open_run(sample)
    written, again = json.loads((sample / "result.json").read_bytes()), json.loads(run_to_json(stored))
    assert written.pop("format_version") == 3 and holds_all_of(written, again)
    assert run_tables(stored) == {file.name: file.read_bytes() for file in sample.glob("*.csv")}
    scenario = stored.scenario
    assert scenario.shared_risks and scenario.peers and scenario.rules.keep_within and scenario.growth == 0.2
    assert (
        stored.rule.name == "cheapest" and stored.objectives.figure("cost") == 500 * stored.plan.sizes.sum()
    )
    if name == "plan":
        assert len(resume(sample, generations=3, effort=0, check=False).history) == 3
    else:
        assert stored.migration.moves


def test_a_search_of_format_1_resumes_with_every_plan_scored_by_todays_model(tmp_path):
    data = json.loads((FIXTURES / "plan" / "result.json").read_bytes())
    for item in (*data["front"], *data["search"]["further_plans"]):
        item["tp"] *= 2  # as if the earlier model had been far too hopeful
    (tmp_path / "result.json").write_text(json.dumps(data))
    resumed = resume(tmp_path, generations=2, check=False)
    evaluator = Evaluator(resumed.scenario)
    for scored in (*resumed.front, *resumed.search_state.population):
        assert scored.objectives.tp == pytest.approx(evaluator.score(scored.plan).objectives.tp)
    assert len(resumed.history) == 2 and resumed.meets_limits
    assert json.loads((tmp_path / "result.json").read_bytes())["format_version"] == FORMAT_VERSION
    assert json.loads((tmp_path / "earlier" / "1" / "result.json").read_bytes()) == data


def test_clients_waits_and_further_figures_are_stored_by_class(run):
    nodes, rng = 5000, np.random.default_rng(1)
    kind = np.concatenate([np.arange(12), 12 + rng.integers(5, size=nodes - 12)])

    def scored(number):
        shard_of = np.concatenate([np.arange(12) % 2, rng.integers(2, size=5)])[kind]
        waits = np.array([number + 0.5, np.nan])
        plan = Plan(
            shard_of, np.arange(2), np.array([10, 20]), None, (kind >= 12) | (kind == number + 8), waits
        )
        return ScoredPlan(plan, Objectives(0.1, 5.0, 9.0, 0.1, {"p99_ms": np.inf, "link_tp": None}))

    few = replace(run, scenario=make_scenario(nodes), front=(scored(0),), baselines=())
    many = replace(few, front=tuple(map(scored, range(50))))
    assert len(run_to_json(many)) < len(run_to_json(few)) + 50 * 400
    opened = run_from_json(run_to_json(many), "result.json")
    for before, after in zip(many.front, opened.front, strict=True):
        np.testing.assert_equal(vars(after.plan), vars(before.plan))
        assert after.objectives.figures() == before.objectives.figures()
    rows = run_tables(opened)["assignment.csv"].decode("utf-8-sig").split()
    assert rows[:2] == ["node,shard,role,block_txs,batch_wait_ms", "n0,1,leader,10,0.5"]
    assert "n8,1,client,10,0.5" in rows and "n3,2,replica,20," in rows


def test_earlier_results_and_the_users_own_files_are_kept(run, tmp_path):
    save_run(run, tmp_path)
    (tmp_path / "report.pdf").write_text("of the first pick")
    first = on_disk(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    save_run(replace(run, pick_index=1), tmp_path)
    assert on_disk(tmp_path / "earlier" / "1") == first
    assert (open_run(tmp_path).pick_index, open_run(tmp_path / "earlier" / "1").pick_index) == (1, 0)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "report.pdf").exists()


@pytest.mark.parametrize("left", [b"", b"\0" * 5000, b'{\n"form'])
def test_a_result_that_a_crash_emptied_can_be_planned_again(run, tmp_path, left):
    folder.replace_results(tmp_path, files_of(run))
    (tmp_path / "result.json").write_bytes(left)
    earlier = folder.replace_results(tmp_path, files_of(run))
    assert open_run(tmp_path).objectives == run.objectives and (earlier / "assignment.csv").is_file()


def test_a_users_file_is_never_replaced(run, tmp_path):
    (tmp_path / "assignment.csv").write_text("mine")
    with pytest.raises(InputError, match="Choose another folder"):
        save_run(run, tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        save_run(run, tmp_path / "assignment.csv")
    assert on_disk(tmp_path) == {"assignment.csv": b"mine"}


@pytest.mark.parametrize("fault", ["full disk", "killed"])
def test_a_fault_at_every_step_leaves_one_whole_result(run, tmp_path, monkeypatch, fault):
    old, new = files_of(run), files_of(replace(run, pick_index=1))
    outcomes = []
    while len(outcomes) < 2 or outcomes[-1] != "no fault":
        place, calls = tmp_path / str(len(outcomes)), []
        folder.replace_results(place, old)

        def failing(function, place=place, calls=calls):
            def wrapper(*arguments):
                calls.append(function)
                if len(calls) == len(outcomes) + 1:
                    shutil.copytree(place, place.with_suffix(".killed"))
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return function(*arguments)

            return wrapper

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", failing(os.fsync))
            patch.setattr(os, "replace", failing(os.replace))
            try:
                folder.replace_results(place, new)
                outcomes.append("no fault")
                continue
            except InputError as error:
                assert os.strerror(errno.ENOSPC) in str(error)
        place = place.with_suffix(".killed") if fault == "killed" else place
        outcomes.append(open_run(place).pick_index)
        assert on_disk(place) == (old, new)[outcomes[-1]]
        assert outcomes[-1] == 0 or on_disk(place / "earlier" / "1") == old
    assert outcomes.count(0) > 4 and outcomes.count(1) > 3


def hold_open(monkeypatch, path, after=0):
    """As Windows treats a file that Excel has open: it can be read, but not renamed, replaced or deleted."""
    calls = []

    def guarded(function):
        def wrapper(*paths):
            if path in map(Path, paths):
                calls.append(paths)
                if len(calls) > after:
                    raise PermissionError(errno.EACCES, "Access is denied", *map(str, paths[:1]))
            return function(*paths)

        return wrapper

    for name in ("replace", "rename"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


@pytest.mark.parametrize("name", ["assignment.csv", "report.html", "result.json", "report.xlsx"])
@pytest.mark.parametrize("opened_late", [False, True])
def test_a_file_that_is_held_open_is_named_and_the_folder_stays_old(
    run, tmp_path, monkeypatch, name, opened_late
):
    old, new = files_of(run) | {"report.xlsx": b"old"}, files_of(replace(run, pick_index=1))
    folder.replace_results(tmp_path, old)
    with monkeypatch.context() as patch:
        hold_open(patch, tmp_path / name, after=opened_late)
        with pytest.raises(InputError, match=f"{name} cannot be written.*close it"):
            folder.replace_results(tmp_path, new)
    assert open_run(tmp_path).pick_index == 0
    assert on_disk(tmp_path) == old and len(list(tmp_path.iterdir())) == len(old)
    folder.replace_results(tmp_path, new)
    assert (on_disk(tmp_path), on_disk(tmp_path / "earlier" / "1")) == (new, old)


def test_files_that_belong_together_are_replaced_together(tmp_path, monkeypatch):
    folder.write_files(tmp_path, old := {"comparison.csv": b"1", "comparison.pdf": b"1"})
    hold_open(monkeypatch, tmp_path / "comparison.pdf")
    with pytest.raises(InputError, match=r"comparison\.pdf cannot be written"):
        folder.write_files(tmp_path, dict.fromkeys(old, b"2"))
    assert on_disk(tmp_path) == old


def test_a_file_opened_during_the_search_does_not_cost_the_search(run, tmp_path, monkeypatch):
    save_run(run, tmp_path)
    with monkeypatch.context() as patch:
        hold_open(patch, tmp_path / "front.csv", after=1)
        with pytest.raises(InputError, match=r"(?s)front\.csv cannot be written.*--resume"):
            plan(run.scenario, tmp_path, seed=5, effort=0, generations=2, check=False)
    assert open_run(tmp_path).settings.seed == 1
    assert resume(tmp_path, check=False).settings == SearchSettings(seed=5, effort=0, generations=2)


def test_a_checkpoint_that_cannot_be_written_warns_once(run, tmp_path, monkeypatch, caplog):
    hold_open(monkeypatch, tmp_path / "checkpoint.json")
    monkeypatch.setattr("iiot_shard.workflows.planning.CHECKPOINT_EVERY_S", 0)
    assert plan(run.scenario, tmp_path, effort=0, generations=3, check=False).status == "finished"
    assert caplog.text.count("goes on without a new checkpoint") == 1


def test_damaged_and_newer_folders_get_a_clear_message(run, tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        open_run(tmp_path)
    text = run_to_json(run)
    for content, words in [
        (text[: len(text) // 2], "is damaged"),
        (b"[]", "is damaged"),
        (b"\xff\xfe\x00", "is damaged"),
        (text.replace(b'"pick": 1', b'"pick": 99'), "is damaged"),
        (text.replace(b'"format_version": ', b'"format_version": 9'), "format version 9.*Upgrade"),
    ]:
        (tmp_path / "result.json").write_bytes(content)
        with pytest.raises(InputError, match=words):
            open_run(tmp_path)


@settings(max_examples=300)
@given(st.data(), st.sampled_from(["plan", "replan"]))
def test_any_changed_value_gives_a_run_or_our_own_error(data, name):
    stored = node = json.loads((FIXTURES / name / "result.json").read_bytes())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 5))):
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, -1, 0, 10**30, 1e308, "x", [], {}, [[]], 999]))
    try:
        opened = run_from_json(json.dumps(stored).encode(), "result.json")
    except InputError as error:
        assert "result.json" in str(error)
    else:
        assert run_tables(opened)["assignment.csv"].count(b"\n") == opened.scenario.size + 1


def test_another_runs_checkpoint_is_kept_with_what_was_made_from_it(run, tmp_path):
    folder.write_checkpoint(replace(run, pick_index=2), tmp_path)
    (tmp_path / "report.md").write_text("of the checkpoint")
    killed = on_disk(tmp_path)
    pick(run, tmp_path, number=1, check=False)
    assert on_disk(tmp_path / "earlier" / "1") == killed
    folder.write_checkpoint(replace(run, pick_index=1), tmp_path)
    save_run(run, tmp_path)
    assert open_run(tmp_path / "earlier" / "2").pick_index == 1
