"""The two clocks by which a time limit may count. Neither counts compiling."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

from gpuflow.runtime.stopwatch import stopwatch

T = TypeVar("T")

HAS_THREAD_CLOCKS = hasattr(time, "pthread_getcpuclockid")  # Linux has them
# A run waits for its processor time at most so many times its limit, and these seconds more.
PATIENCE, GRACE_SECONDS = 20, 5.0


class Clock:
    """The wall clock's seconds since it was made."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._began_working = stopwatch.working_time()

    def seconds(self) -> float:
        return stopwatch.working_time() - self._began_working

    def compile_seconds(self) -> float:
        return max(0.0, time.perf_counter() - self._began - Clock.seconds(self))

    def counting(self, call: Callable[[], T]) -> Callable[[], T]:
        """A call for another thread, which then leads the run while the caller waits."""
        return call

    def has_run_dry(self, limit: float) -> bool:
        """Whether the run has waited so long for this much time that it should give up."""
        return False


class MeteredClock(Clock):
    """It also tells the processor time of the thread that leads the run. Other threads have equal shares of its work,
    so that is the time of each."""

    def __init__(self) -> None:
        super().__init__()
        self._owner = threading.get_ident()
        # What to add to the processor times of the owner and of any other leader. One tuple, since both read it.
        self._reading: tuple[float, int | None] = -stopwatch.processor_time(self._owner), None

    def processor_seconds(self) -> float:
        offset, leader = self._reading
        return offset + stopwatch.processor_time(self._owner) + (stopwatch.processor_time(leader) if leader else 0.0)

    def counting(self, call: Callable[[], T]) -> Callable[[], T]:
        def counted() -> T:
            leader = threading.get_ident()
            self._reading = self._reading[0] - stopwatch.processor_time(leader), leader
            try:
                return call()
            finally:
                self._reading = self._reading[0] + stopwatch.processor_time(leader), None

        return counted


class ProcessorClock(MeteredClock):
    """A busy machine makes a run last longer, and takes nothing from it."""

    def seconds(self) -> float:
        return self.processor_seconds()

    def has_run_dry(self, limit: float) -> bool:
        return Clock.seconds(self) > PATIENCE * limit + GRACE_SECONDS
