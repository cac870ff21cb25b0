"""Numba's decorator as gpuflow uses it: cached, without the GIL, timed and announced."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from gpuflow.backends.compilation import announce, stopwatch

with stopwatch.running():
    import numba
    from numba.core import event

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels allocate nothing, so they need no reference counts.
_BARE = {**_OPTIONS, "_nrt": False}


def compiled(function: Callable[..., Any]) -> Any:
    """An ordinary array function, callable from Python and from other compiled functions."""
    return _cached(function, _OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point into the vector code."""
    # Numba's cache watches only the file that defines a function. The digest of the whole package goes
    # into the cached file's name, so that an edit to anything a kernel calls compiles it again.
    function.__qualname__ += f"_{_digest()}"
    return _cached(function, _BARE)


def routine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_BARE)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A routine that becomes part of its caller's loop."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_BARE)(function)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**options)(function)


@cache
def _digest() -> str:
    package = Path(__file__).parent
    sources = [*sorted(package.glob("cpu/*.py")), package / "base.py", package.parent / "model/objectives.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _Timer(event.Listener):
    def on_start(self, _: Any) -> None:
        stopwatch.start()

    def on_end(self, _: Any) -> None:
        stopwatch.stop()


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("gpuflow."):
            announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Announcer())
