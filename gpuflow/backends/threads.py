"""A shared pool for kernels that release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

T = TypeVar("T")

MAX_THREADS = 1024


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pool() -> ThreadPoolExecutor:
    """This process's pool. A forked child inherits no threads, so it gets its own."""
    return _pool_of(os.getpid())


@cache
def _pool_of(_process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(4 * MAX_THREADS, thread_name_prefix="gpuflow")  # threads start on demand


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
