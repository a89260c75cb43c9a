"""The tutorial and the sizing guide work as they are written."""

import re
import runpy
from pathlib import Path

import pytest

from iiot_shard import load_scenario, open_run

DOCS = Path(__file__).resolve().parents[2] / "docs"


def outputs(page):
    return [block.replace("\\", "/") for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL)]


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Follows a page with short searches, and gives what its commands print."""

    def run(arguments):
        quick = ("--effort", "0.1", "--generations", "2") if arguments[0] == "plan" else ()
        status, out, err = cli(*arguments, *quick)
        assert status == 0, err
        return err + out

    monkeypatch.chdir(tmp_path)
    return lambda page: outputs(runpy.run_path(str(DOCS / "rebuild.py"))["follow"](page, tmp_path, run))


def test_three_commands_and_twelve_lines_lead_to_a_plan_to_deploy(follow, tmp_path):
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    new, check, plan = follow(page)
    assert [new, check] == outputs(page)[:2], "run python docs/rebuild.py tutorial.md"
    assert "\nDeploy plan" in plan and "\nDeploy plan" in outputs(page)[2]
    assert len(re.findall(r"(?m)^.* = ", re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])) == 12
    assert load_scenario("works").made_up == () and Path("works/run/report.html").is_file()
    for sample in re.findall(r"```csv\n(.*?)```", page, re.DOTALL):
        assert any(path.read_text().startswith(sample) for path in tmp_path.glob("*.csv"))


def test_the_sizing_guide_shows_what_it_says(follow):
    def number(after, text):
        return float(re.search(rf"{after} +([\d.e-]+)", text)[1])

    page = (DOCS / "sizing.md").read_text(encoding="utf-8")
    for _, plan, unshared, attack, grown, _, final in (outputs(page), follow(page)):
        assert "\nDeploy plan" in plan and "\nDeploy plan" in final
        assert number(r"\(SIP\)", unshared) < number(r"\(SIP\)", plan)
        assert number("How long it lasts", grown) < number("How long it lasts", plan)
        assert "\n0 stalls" in attack and " 0 conflicting commits" in attack
    assert open_run("fleet/final").objectives.figure("failover_ms") <= 8000
    scenario = Path("fleet/scenario.toml").read_text(encoding="utf-8")
    for block in re.findall(r"```text\n(.*?)```", page, re.DOTALL):
        assert all(line.partition("#")[0].strip() in scenario for line in block.splitlines())
