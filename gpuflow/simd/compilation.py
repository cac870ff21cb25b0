"""Keeps the time spent compiling or loading kernels apart, so that it does not eat a run's time limit."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("gpuflow.compile")
_may_compile = ContextVar("may_compile", default=True)


class _NotCompiled(Exception):
    pass


class _Stopwatch:
    """Runs while at least one thread is compiling."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._state = (0, 0.0, 0.0)  # threads inside, when the first came in, seconds before that

    def start(self) -> None:
        with self._lock:
            depth, since, total = self._state
            self._state = (depth + 1, since if depth else time.perf_counter(), total)

    def stop(self) -> None:
        with self._lock:
            depth, since, total = self._state
            self._state = (depth - 1, since, total if depth > 1 else total + time.perf_counter() - since)

    @property
    def is_running(self) -> bool:
        return self._state[0] > 0

    def working_time(self) -> float:
        """A clock that stands still while this stopwatch runs."""
        depth, since, total = self._state
        return (since if depth else time.perf_counter()) - total

    @contextmanager
    def running(self) -> Iterator[None]:
        self.start()
        try:
            yield
        finally:
            self.stop()


stopwatch = _Stopwatch()


def about_to_compile(can_be_kept: Callable[[], bool]) -> None:
    """`can_be_kept` writes to the disk, so it is asked only if somebody listens."""
    if not _may_compile.get():
        raise _NotCompiled
    if not log.isEnabledFor(logging.INFO):
        return
    afterwards = (
        "They are kept for later runs." if can_be_kept() else "Set NUMBA_CACHE_DIR to a folder that can keep them."
    )
    log.info("Compiling kernels for this kind of problem, outside the time limit. %s", afterwards)


def runs_without_compiling(call: Callable[[], object]) -> bool:
    """Make the call, on this thread, but give it up at the first kernel that is neither in memory nor in the cache."""
    before = _may_compile.set(False)
    try:
        call()
    except _NotCompiled:
        return False
    finally:
        _may_compile.reset(before)
    return True
