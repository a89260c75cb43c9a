"""A search as the terminal sees it: a progress bar, and Ctrl-C."""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from threading import Event

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from iiot_shard.cli.options import command_line
from iiot_shard.compiled import when_compiling
from iiot_shard.model.figures import tp_text
from iiot_shard.threads import cores
from iiot_shard.workflows.control import Control


@contextmanager
def _compiling_beside(workers: int | None) -> Iterator[None]:
    """Numba compiles on one core. If it has to, a second process fills the cache with the other kernels."""
    with ExitStack() as ending:

        def start() -> None:
            command, quiet = [sys.executable, "-P", "-m", "iiot_shard.cli.precompile"], subprocess.DEVNULL
            process = ending.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
            ending.callback(process.kill)

        when_compiling.extend([start] * ((workers or cores()) > 1))
        ending.callback(when_compiling.clear)
        yield


@contextmanager
def watching(workers: int | None, time_limit_s: float | None) -> Iterator[Control]:
    """Show progress on a terminal, and let the first Ctrl-C end the search in good order."""
    columns = "Searching", BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}"
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task, stop = bar.add_task("", total=1), Event()

    def show(done: float, best_tp: float | None) -> None:
        best = "no plan within the limits yet" if best_tp is None else f"best TP {tp_text(best_tp)}"
        bar.update(task, completed=done, description=best)

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, previous)
        print("Stopping, and writing the best front so far. Ctrl-C again quits at once.", file=sys.stderr)

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with bar if sys.stderr.isatty() else nullcontext(), _compiling_beside(workers):
            yield Control(
                workers=workers, time_limit_s=time_limit_s, stop=stop, progress=show, command=command_line()
            )
    finally:
        signal.signal(signal.SIGINT, previous)
