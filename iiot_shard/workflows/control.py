"""How a search is run and watched."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from threading import Event

from iiot_shard.errors import InputError
from iiot_shard.results.run import Status
from iiot_shard.scenario.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Control:
    """Threads, stopping and progress. Unless it ends a search early, it does not change the result."""

    workers: int | None = None
    """Threads; by default one for each core, and two more."""
    time_limit_s: float | None = None
    stop: Event | None = None
    """Set it to end the search with the best front so far."""
    progress: Callable[[float, float | None], None] | None = None
    """Called, from any thread, with the share done and the best TP within the limits so far."""
    command: str | None = None
    """The command line to record in the run."""

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers: {self.workers} is too few. Give at least 1.")
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise InputError(f"time limit: {self.time_limit_s} is no time. Give seconds above 0.")


def threads_for(scenario: Scenario) -> int | None:
    """The default, unless each thread would hold a table of over 32 MB for the delays on links."""
    return 2 if len(scenario.sites) > 2000 and scenario.has_capacities else None


def stop_signal(control: Control) -> Callable[[], bool]:
    """Start the clock, and return the test of whether to stop."""
    deadline = time.monotonic() + (control.time_limit_s or inf)
    return lambda: bool(control.stop and control.stop.is_set()) or time.monotonic() > deadline


def end_status(control: Control, finished: bool) -> Status:
    """Why a search ended."""
    if finished:
        return "finished"
    return "interrupted" if control.stop and control.stop.is_set() else "time-limit"
