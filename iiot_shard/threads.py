"""Work on all cores, with the same result as on one."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
WAKE_S = 0.2  # on Windows, Ctrl-C cannot break a wait without a timeout


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(function: Callable[[Item], Result], items: Sequence[Item], workers: int | None) -> list[Result]:
    """`function` of each item, in order. Threads suffice, as the kernels release the GIL.

    By default there are two more than there are cores. One is often waiting for the GIL, and on two cores
    the four parts of a large run must start together, or the last would run alone.
    """
    pool = ThreadPoolExecutor(workers or cores() + 2 * (cores() > 1))
    try:
        futures = [pool.submit(function, item) for item in items]
        for future in futures:
            while not wait([future], WAKE_S).done:
                pass
            future.result()
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
