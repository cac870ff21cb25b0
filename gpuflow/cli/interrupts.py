"""Ctrl-C before there is anything to keep."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130  # the exit code


@contextmanager
def quitting_on_interrupt() -> Iterator[None]:
    """For imports. Within them, libraries turn a KeyboardInterrupt into other errors, or print it and go on."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def forget_handled_interrupt() -> None:
    """If Ctrl-C came while any `exec` of a string was running, CPython notes it as unhandled, and under `python -m`
    ends the process by that signal, whatever its exit code. Running another string clears the note."""
    exec("")
