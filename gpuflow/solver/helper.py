"""Those that search beside a run's own threads, each from a thread of its own: a GPU, or a cluster."""

import threading
from collections.abc import Callable
from typing import Self

from gpuflow.runs.state import RunState
from gpuflow.runtime.stopwatch import stopwatch

PAUSE = 0.005  # seconds, while there is nothing to do


class Helper:
    """A context that ends the thread."""

    def __init__(self, run: RunState) -> None:
        self._run = run
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    @property
    def is_working(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def _start(self, work: Callable[[], object]) -> None:
        thread = threading.Thread(target=work, name="gpuflow helper", daemon=True)
        thread.start()
        self._thread = thread

    def _may_go_on(self) -> bool:
        while stopwatch.is_running and not self._stopping.wait(PAUSE):
            pass  # the clock stands while the cores compile, and so must the search
        return not self._stopping.is_set() and not self._run.optimal and self._run.fraction < 1
