"""Large results that are made once for the same arrays and graphs, however many scenarios share those."""

from collections.abc import Callable
from functools import wraps
from threading import RLock
from typing import Any, ParamSpec, TypeVar
from weakref import finalize

Given = ParamSpec("Given")
Result = TypeVar("Result")


def once_for(function: Callable[Given, Result]) -> Callable[Given, Result]:
    """Keep each result while its first argument lives. That goes by identity, and the others by value."""
    results: dict[tuple[Any, ...], Result] = {}
    lock = RLock()

    @wraps(function)
    def kept(*given: Given.args, **named: Given.kwargs) -> Result:
        key = id(given[0]), *given[1:], *named.items()
        with lock:
            if key not in results:
                results[key] = function(*given, **named)
                finalize(given[0], results.pop, key, None)
            return results[key]

    return kept
