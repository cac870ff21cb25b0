"""Ctrl-C on the command line, and SIGTERM, which is how SLURM and Docker end a job. Both do the same."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from gpuflow.runtime.interrupts import as_ctrl_c

INTERRUPTED = 130  # the exit code
_OURS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: as_ctrl_c}


@contextmanager
def _replacing(usual: dict[signal.Signals, Any], handler: Any) -> Iterator[None]:
    """The handler takes each of these signals that has its usual one. A caller's own handlers stay."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in usual if is_main and signal.getsignal(number) is usual[number]]
    for number in taken:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number in taken:
            if signal.getsignal(number) is handler:
                signal.signal(number, usual[number])


def ending_on_sigterm() -> AbstractContextManager[None]:
    return _replacing({signal.SIGTERM: signal.SIG_DFL}, as_ctrl_c)


def quitting_on_interrupt() -> AbstractContextManager[None]:
    """For imports. Within them, libraries turn a KeyboardInterrupt into other errors, or print it and go on."""
    return _replacing(_OURS, lambda *_: os._exit(INTERRUPTED))


def ignore_interrupts() -> None:
    for number in _OURS:
        signal.signal(number, signal.SIG_IGN)


def forget_handled_interrupt() -> None:
    """If Ctrl-C came while any `exec` of a string was running, CPython notes it as unhandled, and under `python -m`
    ends the process by that signal, whatever its exit code. Running another string clears the note."""
    exec("")
