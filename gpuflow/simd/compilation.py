"""Telling the user that kernels are being compiled, asking whether a call would compile any, and doing without."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

log = logging.getLogger("gpuflow.compile")
_may_compile = ContextVar("may_compile", default=True)
_interprets = ContextVar("interprets", default=False)


class _NotCompiled(Exception):
    pass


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
    context = copy_context()
    context.run(_may_compile.set, False)
    try:
        context.run(call)
    except _NotCompiled:
        return False
    return True


@contextmanager
def interpreting(wanted: bool = True) -> Iterator[None]:
    """Within this, Python runs the `compiled` functions and helpers that are not loaded yet. It cannot run kernels."""
    token = _interprets.set(wanted)
    try:
        yield
    finally:
        _interprets.reset(token)


def is_interpreting() -> bool:
    return _interprets.get()
