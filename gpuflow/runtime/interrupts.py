"""Holding Ctrl-C back until it can do no harm.

Python raises KeyboardInterrupt between any two steps, and so can leave a lock taken or a module half imported. Within
`held`, the signal is only noted. It goes to the caller's own handler at `deliver`, or when the outermost hold ends.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, TypeVar

T = TypeVar("T")


class _Guard:
    """Stands in for the caller's handler."""

    def __init__(self, handler: Any) -> None:
        self.handler, self.holds = handler, 1
        self.noted: tuple[Any, int, FrameType | None] | None = None  # a handler, and its arguments

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.note(self.handler, number, frame)

    def note(self, handler: Any, number: int, frame: FrameType | None) -> None:
        self.noted = handler, number, frame
        if not self.holds or _thread.guard is not self:  # a forked child may inherit the guard of another thread
            self.deliver()

    def deliver(self) -> None:
        noted, self.noted = self.noted, None
        if noted:
            noted[0](*noted[1:])


class _Thread(threading.local):
    guard: _Guard | None = None


_thread = _Thread()


@contextmanager
def held() -> Iterator[None]:
    """The caller's handler is back in place afterwards."""
    handler, outer = signal.getsignal(signal.SIGINT), _thread.guard
    if outer is not None and (handler is outer or not callable(handler)):
        hold()
        try:
            yield
        finally:
            release()
        return
    guard = _Guard(handler)
    try:
        _thread.guard = guard
        if callable(handler):  # else the signal is ignored, or ends the process
            with suppress(ValueError):  # this is not the main thread, so no signal comes here
                signal.signal(signal.SIGINT, guard)
        yield
    finally:
        try:
            if signal.getsignal(signal.SIGINT) is guard:
                signal.signal(signal.SIGINT, handler)
        finally:
            _thread.guard = outer
        guard.deliver()


def as_ctrl_c(number: int, frame: FrameType | None) -> None:
    """A handler for another signal. It works even where Ctrl-C itself is ignored, as it is in a background job."""
    if guard := _thread.guard:
        guard.note(signal.default_int_handler, number, frame)
    else:
        raise KeyboardInterrupt


def can_hold() -> bool:
    """Whether `hold` and `release`, which nest within `held`, would keep Ctrl-C from this thread."""
    return _thread.guard is not None or threading.current_thread() is not threading.main_thread()


def hold() -> None:
    if guard := _thread.guard:
        guard.holds += 1


def release() -> None:
    if guard := _thread.guard:
        guard.holds -= 1
        if not guard.holds:
            guard.deliver()


def deliver() -> None:
    """This is a safe place for a KeyboardInterrupt."""
    if (guard := _thread.guard) and guard.noted:
        guard.deliver()


def let_through(call: Callable[..., T], *arguments: Any) -> T:
    """Call a user's code, which may never return by itself, with Ctrl-C acting at once."""
    guard = _thread.guard or _Guard(None)
    holds = guard.holds
    try:
        guard.holds = 0
        return call(*arguments)
    finally:
        guard.holds = holds
