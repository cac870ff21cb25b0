"""A shared pool for kernels that release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from gpuflow.runtime import interrupts
from gpuflow.runtime.stopwatch import stopwatch

T = TypeVar("T")

MAX_THREADS = 1024
DEEP_STACK = 200 << 20
_resizing = threading.Lock()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Task(Generic[T]):
    """A call that one thread makes, and one other waits for.

    Unlike with a Future, the first takes no lock, so it cannot be blocked by an interrupt of the second.
    """

    def __init__(self, call: Callable[[], T]) -> None:
        self._call, self.is_done = call, False
        self._error: BaseException | None = None
        self._under_way = threading.Lock()
        self._under_way.acquire()

    def perform(self, before_waking: Callable[[], object] = lambda: None) -> None:
        try:
            self._answer = self._call()
        except BaseException as error:
            self._error = error
        before_waking()
        self.is_done = True
        self._under_way.release()

    def wait(self, seconds: float = -1) -> bool:
        """Whether it is done."""
        return self.is_done or self._under_way.acquire(timeout=seconds)

    def result(self) -> T:
        self.wait()
        if self._error:
            raise self._error
        return self._answer


def in_background(call: Callable[[], T]) -> Task[T]:
    """With the caller's context variables. The pool's threads start on demand, and never keep the process alive."""
    task, idle = Task(partial(copy_context().run, call)), _idle_inboxes(os.getpid())
    try:
        inbox = idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        with interrupts.held():
            threading.Thread(target=_serve, args=(inbox, idle), name="gpuflow", daemon=True).start()
    inbox.put(task)
    return task


@cache
def _idle_inboxes(_process: int) -> list[SimpleQueue[Task[Any]]]:
    """A forked child inherits no threads, so each process has its own list."""
    return []


def _serve(inbox: SimpleQueue[Task[Any]], idle: list[SimpleQueue[Task[Any]]]) -> None:
    while True:
        inbox.get().perform(before_waking=lambda: idle.append(inbox))


def on_deep_stack(call: Callable[[], T]) -> T:
    """NVRTC recurses along unrolled recurrences, and at 64 machines overflows an ordinary 8 MB stack."""
    task = Task(call)
    with stopwatch.running():
        with _resizing:  # the size is one setting for the whole process, read as a thread starts
            before = threading.stack_size(DEEP_STACK)
            try:
                threading.Thread(target=task.perform).start()
            finally:
                threading.stack_size(before)
        return task.result()


def together(calls: Sequence[Callable[[], T]]) -> list[T]:
    """Make the calls at once, the first on this thread."""
    if len(calls) == 1:
        return [calls[0]()]
    others = [in_background(call) for call in calls[1:]]
    try:
        return [calls[0](), *(other.result() for other in others)]
    finally:
        for other in others:  # after a failure too, since they may share scratch memory with a later call
            other.wait()
