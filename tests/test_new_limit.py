"""A new limit needs a key in `Limits` and one `Figure`. All else follows from those two."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import typer

from iiot_shard import Limits, pick, plan
from iiot_shard.cli import terminal
from iiot_shard.model.figures import FIGURES, Figure, OfMembers
from iiot_shard.scenario.scenario import Rules
from tests.synthetic import make_scenario


class ToyLimits(Limits):
    max_block: float | None = None
    max_largest: float | None = None


TOY = Figure(
    key="block",
    short="BLK",
    name="Largest block",
    meaning="The most transactions in one block.",
    text="{:.0f} txs".format,
    unit="txs",
    limit="max_block",
    measure=lambda scenario, plan: float(np.max(plan.block_txs)),
)
LARGEST = Figure(
    key="largest",
    short="largest",
    name="Largest shard",
    meaning="The members of the largest shard.",
    text="{:.0f}".format,
    unit="members",
    limit="max_largest",
    shard=OfMembers("sum"),
    combine="largest",
)
WITH_A_KEY = """
import pydantic
from iiot_shard.scenario import settings
settings.Limits = pydantic.create_model("Limits", __base__=settings.Limits, max_largest=(float | None, None))
from iiot_shard.cli import main
main()
"""


def test_a_key_of_limits_has_its_flag():
    assert "--max-largest" in subprocess.check_output(
        [sys.executable, "-c", WITH_A_KEY, "plan", "--help"], text=True
    )


def test_a_declared_figure_steers_the_search_as_a_rule_does(monkeypatch):
    monkeypatch.setitem(FIGURES, LARGEST.key, LARGEST)
    limits, quick = {"max_sip": 0.004, "max_td_ms": 150}, {"effort": 0.3, "generations": 7, "check": False}
    free = plan(make_scenario(40, 2, limits=ToyLimits(**limits)), effort=0.1, generations=4, check=False)
    limited = plan(make_scenario(40, 2, limits=ToyLimits(max_largest=7, **limits)), **quick)
    ruled = plan(make_scenario(40, 2, limits=ToyLimits(**limits), rules=Rules(max_shard_size=7)), **quick)
    assert limited.meets_limits and limited.plan.sizes.max() <= 7 < free.plan.sizes.max()
    assert limited.objectives.tp >= 0.98 * ruled.objectives.tp


def test_a_toy_limit_reaches_picker_advice_json_csv_and_report(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(FIGURES, TOY.key, TOY)
    free = plan(make_scenario(12, limits=ToyLimits()), effort=0.02, generations=1, check=False)
    held = pick(free, tmp_path, limits=ToyLimits(max_block=100), check=False)
    largest = held.plan.block_txs.max()
    assert largest <= 100 < free.plan.block_txs.max() and held.meets_limits

    terminal.conclude(held, tmp_path, as_json=True)
    assert json.loads(capsys.readouterr().out)["block"] == largest
    with (tmp_path / "front.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["block"]) for row in csv.DictReader(file)] == [
            s.plan.block_txs.max() for s in held.front
        ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Largest block" in page and f"{largest} txs" in page
    assert (
        json.loads((tmp_path / "result.json").read_bytes())["front"][held.pick_index]["further"]["block"]
        == largest
    )

    with pytest.raises(typer.Exit):
        terminal.conclude(pick(free, limits=ToyLimits(max_block=1), check=False), None, as_json=False)
    printed = capsys.readouterr().out
    assert "Largest block (BLK)" in printed and "Relax max_block to " in printed
