from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from iiot_shard import open_run
from iiot_shard.model.evaluator import Evaluator
from iiot_shard.model.plan import Objectives, ScoredPlan
from iiot_shard.results.advice import Advice
from iiot_shard.results.csv_files import front_header
from iiot_shard.workflows.rescoring import with_todays_figures

NEW = ("cost", "members", "years", "failover_ms")
SAMPLE = Path(__file__).parents[1] / "results" / "format-2" / "plan"


def test_a_released_run_gains_the_new_figures_after_its_own_columns():
    old = open_run(SAMPLE)
    new = with_todays_figures(old)
    assert all(
        scored.objectives.figure(key) is not None for scored in (*new.front, *new.baselines) for key in NEW
    )
    assert front_header(new)[-4:] == NEW and with_todays_figures(new) is new


def test_a_run_that_only_lacks_figures_keeps_its_draws_and_its_advice():
    run = open_run(SAMPLE)
    today = Evaluator(run.scenario).score(run.plan).objectives.having(holds=0.93, tp_low=1.0)
    lacking = Objectives.of({key: value for key, value in today.figures().items() if key not in NEW})
    run = replace(run, front=(ScoredPlan(run.plan, lacking),), pick_index=0, advice=Advice("cause", ()))
    new = with_todays_figures(run)
    assert new.objectives.figures() == today.figures() and new.advice == run.advice
    assert front_header(new)[-6:] == ("holds", "tp_low", *NEW)


def test_rounding_in_the_p99_does_not_pass_for_an_earlier_version():
    run = with_todays_figures(open_run(SAMPLE))
    p99_ms = run.objectives.figure("p99_ms")
    moved = ScoredPlan(run.plan, run.objectives.having(p99_ms=p99_ms * 1.00002))
    run = replace(run, front=(moved,), pick_index=0, version=version("iiot-shard"))
    assert with_todays_figures(run) is run
    assert with_todays_figures(replace(run, version="0.1.0")).objectives.figure("p99_ms") == p99_ms
