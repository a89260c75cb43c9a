"""How kernels are compiled and cached."""

import logging
import sys
import time
import zlib
from collections.abc import Callable
from functools import cache
from inspect import isfunction, ismodule
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, is_jitted, models, register_jitable, register_model
from numpy.typing import NDArray

from iiot_shard.model.quorums import quorum, tolerated
from moea_ts._jit import cached

Function = TypeVar("Function", bound=Callable[..., Any])
Records = NDArray[Any]
Record = Any

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
PROGRESS_S = 10
when_compiling: list[Callable[[], object]] = []
"""Called as the first kernel is compiled, if the result can be kept."""
_LOG = logging.getLogger("iiot_shard")
_CONSTANTS = (int, float, tuple, np.generic, np.dtype)


@cache
def _digest(name: str) -> int:
    """Of a module's text, its constants, and the modules whose functions it uses.

    Numba's cache watches a kernel's own file only, so this goes into the kernel's name.
    """
    module, parts = sys.modules[name], list[object]()
    for key, value in sorted(vars(module).items()):
        callable_home = value.__module__ if isfunction(value) or is_jitted(value) else ""
        home = value.__name__ if ismodule(value) else callable_home
        if home.startswith("iiot_shard.") and home not in (name, __name__):
            parts.append(_digest(home))
        elif isinstance(value, _CONSTANTS) and key.isupper():
            parts.append(value)
    return zlib.crc32(Path(module.__file__ or "").read_bytes() + repr(parts).encode())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk where possible."""
    function.__qualname__ += f"_{_digest(function.__module__):08x}"
    return cached(function, _OPTIONS)


def inner(function: Function) -> Function:
    """Compile a function that only kernels may call: it has no entry point for Python."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def part(function: Function) -> Function:
    """Compile a named part of a loop. It is merged into its caller, so that large arguments cost nothing."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Borrowed(numba.types.Array):  # type: ignore[misc]
    """The type of an array whose memory someone else keeps alive."""

    def __init__(self, dtype: Any, ndim: int, layout: str) -> None:
        super().__init__(dtype, ndim, layout, name=f"borrowed({dtype}, {ndim}d, {layout})")

    def copy(self, dtype: Any = None, ndim: int | None = None, layout: str | None = None, **_: Any) -> Any:
        return _Borrowed(dtype or self.dtype, self.ndim if ndim is None else ndim, layout or self.layout)

    @property
    def key(self) -> Any:
        return self.name


@register_model(_Borrowed)
class _Uncounted(models.ArrayModel):  # type: ignore[misc]
    def traverse(self, builder: Any) -> list[Any]:
        return []

    def inner_models(self) -> list[Any]:
        return []


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(typing: Any, given: Any) -> Any:
    """In a kernel: the same arrays, also within tuples, without reference counts, which slow a loop down.

    The caller's own references keep the memory alive, so the result must not outlive the call.
    """

    def lent(kind: Any) -> Any:
        if isinstance(kind, numba.types.BaseTuple):
            return numba.types.BaseTuple.from_types(
                list(map(lent, kind)), getattr(kind, "instance_class", None)
            )
        return _Borrowed(kind.dtype, kind.ndim, kind.layout) if isinstance(kind, numba.types.Array) else kind

    return lent(given)(given), lambda context, builder, signature, values: values[0]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says why the first run is slow, and how far it is. Loading from the cache is not a compile event."""

    done, said_at = 0, 0.0

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not self.said_at and dispatcher.__module__.startswith(("iiot_shard", "moea_ts")):
            self.said_at, kept = time.monotonic(), dispatcher.stats.cache_path is not None
            again = "only once" if kept else "again in each run, until NUMBA_CACHE_DIR is a writable folder"
            _LOG.warning(
                "Compiling the numerical kernels for this machine. This takes about a minute, and %s.", again
            )
            for call in when_compiling if kept else ():
                call()

    def on_end(self, ended: Any) -> None:
        self.done += 1
        if self.said_at and time.monotonic() > self.said_at + PROGRESS_S:
            self.said_at = time.monotonic()
            _LOG.warning("Compiling goes on: %d functions are done.", self.done)


register_jitable(tolerated)
register_jitable(quorum)
event.register("numba:compile", _Announcer())
