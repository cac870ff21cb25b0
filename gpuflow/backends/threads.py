"""A shared pool for kernels that release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

T = TypeVar("T")

MAX_THREADS = 1024
DEEP_STACK = 200 << 20
_resizing = threading.Lock()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pool() -> ThreadPoolExecutor:
    """This process's pool. A forked child inherits no threads, so it gets its own."""
    return _pool_of(os.getpid())


@cache
def _pool_of(_process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(4 * MAX_THREADS, thread_name_prefix="gpuflow")  # threads start on demand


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
