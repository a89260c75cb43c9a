"""Charts drawn by a second process, which loads matplotlib while the first is still searching."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from iiot_shard.threads import cores

_waiting: list["subprocess.Popen[bytes]"] = []


@contextmanager
def drawing_beside() -> Iterator[None]:
    """Start that process for the next page, unless it would save nothing."""
    if "matplotlib.figure" in sys.modules or cores() == 1:
        yield
        return
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        _waiting.append(process)
        try:
            yield
        finally:
            _waiting.clear()
            process.kill()


def svgs(charts: Sequence[Any]) -> list[str]:
    """Each chart as SVG. If that process is not there or fails, this one draws the same."""
    with suppress(IndexError, OSError, EOFError, pickle.PickleError):
        return list(pickle.loads(_waiting.pop().communicate(pickle.dumps(charts))[0]))
    from iiot_shard.report.charts.drawing import svg

    return list(map(svg, charts))


def _serve() -> None:
    from iiot_shard.report.charts.data import Plot, Series
    from iiot_shard.report.charts.scales import linear_scale

    gc.disable()  # It is short-lived, and neither collecting nor a tidy exit is worth the wait.
    axis = linear_scale("", [1.0, 2.0])
    svgs([Plot("", "Loads the fonts", axis, axis, (Series("", [1.0], [1.0], "black"),))])
    sys.stdout.buffer.write(pickle.dumps(svgs(pickle.load(sys.stdin.buffer))))
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
