import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_runs_new_and_plan_outside_the_checkout_and_compiles_once(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")

    def run(*arguments):
        env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=env, check=True, capture_output=True, text=True
        )

    homes = run(
        "-c", "import iiot_shard, moea_ts; print(iiot_shard.__file__); print(moea_ts.__file__)"
    ).stdout
    assert [Path(home).parents[1].name for home in homes.splitlines()] == ["site", "site"]
    run("-m", "iiot_shard", "new", "mine")
    first, second = (run("-m", "iiot_shard", "plan", "mine", "--out", out, "--effort", "0.1") for out in "ab")
    assert (first.stderr.count("Compiling the"), second.stderr.count("Compiling")) == (1, 0)
    assert (tmp_path / "a" / "assignment.csv").read_bytes() == (
        tmp_path / "b" / "assignment.csv"
    ).read_bytes()
