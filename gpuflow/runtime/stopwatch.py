"""Marks the time in which code is imported, compiled or loaded.

No run's time limit counts it. Python's and Numba's locks are then taken, so Ctrl-C and forks wait for it to end.
"""

import logging  # noqa: F401  (so that its fork hook, which takes a lock that imports need, runs after ours)
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gpuflow.runtime import interrupts

FORK_PATIENCE = 60  # seconds; the other thread may be waiting for the one that forks


class _Stopwatch:
    """Runs while at least one thread has started it."""

    def __init__(self) -> None:
        self._changing = threading.Condition()
        self._threads: list[int] = []  # one entry for each start that has had no stop
        self._reading: tuple[float | None, float] = None, 0.0  # since when it runs, and the seconds before that
        # By thread: its processor time when it started this, if it has not stopped it since; and all its time in it.
        self._spent: dict[int, tuple[float | None, float]] = {}

    @contextmanager
    def running(self) -> Iterator[None]:
        with interrupts.held():
            self.start()
            try:
                yield
            finally:
                self.stop()

    def start(self) -> None:
        """On the main thread outside `interrupts.held` it does nothing, since Ctrl-C might keep `stop` from coming."""
        if interrupts.can_hold():
            interrupts.hold()
            with self._changing:
                if (thread := threading.get_ident()) not in self._threads:
                    self._spent[thread] = time.thread_time(), self._spent.get(thread, (None, 0.0))[1]
                self._set_threads([*self._threads, thread])

    def stop(self) -> None:
        if interrupts.can_hold():
            with self._changing:
                self._threads.remove(thread := threading.get_ident())
                since, total = self._spent.get(thread, (None, 0.0))
                if since is not None and thread not in self._threads:
                    self._spent[thread] = None, total + time.thread_time() - since
                self._set_threads(self._threads)
                self._changing.notify_all()
            interrupts.release()

    @property
    def is_running(self) -> bool:
        return self._reading[0] is not None

    def working_time(self) -> float:
        """A clock that stands still while this stopwatch runs."""
        since, total = self._reading
        return (time.perf_counter() if since is None else since) - total

    def processor_time(self, thread: int) -> float:
        """That of a live thread, less what it has spent in this stopwatch. Only differences mean anything."""
        since, total = self._spent.get(thread, (None, 0.0))
        return (time.clock_gettime(time.pthread_getcpuclockid(thread)) if since is None else since) - total

    def _set_threads(self, threads: list[int]) -> None:
        self._threads, (since, total) = threads, self._reading
        if threads and since is None:
            self._reading = time.perf_counter(), total
        elif not threads and since is not None:
            self._reading = None, total + time.perf_counter() - since

    def before_fork(self) -> None:
        self._changing.acquire()
        if threading.get_ident() not in self._threads:
            self._changing.wait_for(lambda: not self._threads, FORK_PATIENCE)

    def after_fork(self, is_child: bool) -> None:
        if is_child:
            self._set_threads([each for each in self._threads if each == threading.get_ident()])
        self._changing.release()


stopwatch = _Stopwatch()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=stopwatch.before_fork,
        after_in_parent=lambda: stopwatch.after_fork(is_child=False),
        after_in_child=lambda: stopwatch.after_fork(is_child=True),
    )
