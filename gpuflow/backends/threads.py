"""A shared pool for kernels that release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

MAX_THREADS = 1024
DEEP_STACK = 200 << 20
_resizing = threading.Lock()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Threads that start on demand, and never keep the process alive.

    A ThreadPoolExecutor hangs the interpreter's exit if Ctrl-C comes while it is starting a thread.
    """

    def __init__(self) -> None:
        self._idle: list[SimpleQueue[Any]] = []  # the inbox of each thread without a task

    def submit(self, call: Callable[..., T], *arguments: Any) -> Future[T]:
        try:
            inbox = self._idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=self._serve, args=(inbox,), name="gpuflow", daemon=True).start()
        future: Future[T] = Future()
        inbox.put((future, partial(call, *arguments)))
        return future

    def _serve(self, inbox: SimpleQueue[Any]) -> None:
        while True:
            future, call = inbox.get()
            try:
                report = partial(future.set_result, call())
            except BaseException as error:
                report = partial(future.set_exception, error)
            self._idle.append(inbox)
            report()
            del future, call, report  # an idle thread holds on to no arrays


def pool() -> Pool:
    """This process's pool. A forked child inherits no threads, so it gets its own."""
    return _pool_of(os.getpid())


@cache
def _pool_of(_process: int) -> Pool:
    return Pool()


def on_deep_stack(call: Callable[[], T]) -> T:
    """NVRTC recurses along unrolled recurrences, and at 64 machines overflows an ordinary 8 MB stack."""
    with ThreadPoolExecutor(1) as own:
        with _resizing:  # the size is one setting for the whole process, read as a thread starts
            before = threading.stack_size(DEEP_STACK)
            try:
                future = own.submit(call)
            finally:
                threading.stack_size(before)
        return future.result()


def together(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Run the tasks at once, the first on this thread."""
    if len(tasks) == 1:
        return [tasks[0]()]
    others = [pool().submit(task) for task in tasks[1:]]
    try:
        return [tasks[0](), *(other.result() for other in others)]
    except BaseException:
        wait(others)  # they write to arrays that the caller is about to drop
        raise
