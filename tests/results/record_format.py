"""Record sample run folders of the present format: `python -m tests.results.record_format`.

Do so only until that format is released. From then on its samples show that it still opens.
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from iiot_shard import load_scenario, plan, replan
from iiot_shard.results.csv_files import run_tables
from iiot_shard.results.folder import RESULT, write_files
from iiot_shard.results.stored import FORMAT_VERSION, run_to_json
from tests.synthetic import write_scenario

SETTINGS = """
[workload]
peak = 2
growth = "20%"
keep_years = 4
[protocol]
engine = "fabric"
stored_bytes = 3400
[peers]
endorsements = 2
[defaults]
cost = 500
disk_gb = "80 TB"
peer_per_s = 2000
[shared_risks]
vendor = { "*" = 1e-4 }
[pick]
rule = "cheapest"
[limits]
max_sip = 0.02
max_td_ms = 300
max_p99_ms = 900
max_cost = 7000
min_years = 2
max_failover_ms = 20000
min_survival = 0.5
[rules]
clients = { vendor = "v0" }
may_be_client = { vendor = ["v1", "v2"] }
keep_within = [{ msp_id = ["Org0", "Org1"] }]
[[outages]]
down = { id = "n2" }
[uncertainty]
verify_per_s = "20%"
"""


def record(target):
    with tempfile.TemporaryDirectory() as place:
        path = write_scenario(Path(place), nodes=16, toml=SETTINGS)
        links = "source,target,latency_ms,bandwidth_mbps\nsite-0,site-1,4,100\nsite-1,site-2,12,200\n"
        path.with_name("links.csv").write_text(links)
        first = plan(replace(load_scenario(path), made_up=("defaults.risk",)), effort=0.1, generations=2)
        write_files(target / "plan", run_tables(first) | {RESULT: run_to_json(first)})
        gone = {"rules.leave_out": [first.scenario.node_ids[first.plan.leaders[0]]], "outages": None}
        changed = load_scenario(path, gone | {"limits.min_survival": None})
        second = replan(changed, target / "plan" / "assignment.csv", overlap=True, effort=0.05)
        write_files(target / "replan", run_tables(second) | {RESULT: run_to_json(second)})


if __name__ == "__main__":
    shutil.rmtree(folder := Path(__file__).parent / f"format-{FORMAT_VERSION}", ignore_errors=True)
    record(folder)
