"""The processor time that a run's report.html takes, imports included: python benchmarks/report_speed.py RUN

To compare with a release, give both a run folder that the release wrote.
"""

import sys
import time

from iiot_shard import open_run
from iiot_shard.model.evaluator import Evaluator

if __name__ == "__main__":
    run = open_run(sys.argv[1])
    Evaluator(run.scenario).score(run.plan)  # A `plan` has loaded its kernels by now.
    began = time.process_time()
    from iiot_shard.report.formats.page import render_page

    size = len(render_page(run).encode())
    print(f"{time.process_time() - began:.2f} s for {size:,} bytes")
