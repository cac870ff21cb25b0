"""Keeps the time spent compiling or loading kernels apart, so that it does not eat a run's time limit."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("gpuflow.compile")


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


def announce() -> None:
    log.info("Compiling kernels for this machine. This happens once, and not within the time limit.")
