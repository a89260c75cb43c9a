"""The one way in which this package compiles a loop."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a cache folder is writable.

    The cache notices changes to the kernel's own file only, so a kernel calls none from another file.
    """
    # NumPy's error model has no zero check before a division, which lets such loops be vectorised.
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    return cached(function, options)


def cached(function: _Function, options: Mapping[str, object]) -> _Function:
    """The function, compiled on first use with Numba's options. No fault of the cache stops it."""
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(_Function, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # Numba offers no public way to survive its cache.
        compiled._cache = _Forgiving(compiled._cache)
    return cast(_Function, compiled)


class _Forgiving:
    """Numba's cache of one function, in which a damaged file is a miss, and a full disk only a warning."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *given: Any) -> Any:
        try:
            return self._cache.load_overload(*given)
        except Exception:  # Unpickling a damaged file may raise anything.
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *given: Any) -> None:
        try:
            self._cache.save_overload(*given)
        except (OSError, EOFError, UnpicklingError) as error:
            _warn_once(getattr(error, "strerror", None) or "its files are damaged")


@cache
def _warn_once(reason: str) -> None:
    logging.getLogger("moea_ts").warning(
        "Compiled code could not be saved (%s), so the next run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder with 50 MB free.",
        reason,
    )
