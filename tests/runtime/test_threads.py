import signal
import threading

import pytest

from gpuflow.runtime.threads import in_background, together
from tests.support import samples


def test_ctrl_c_while_a_thread_starts_does_not_hang_the_exit():
    code = """
import threading
from gpuflow.runtime.threads import in_background
start = threading.Thread.start
def interrupted(thread):
    start(thread)
    raise KeyboardInterrupt
threading.Thread.start = interrupted
try:
    in_background(int)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert samples.python(code).strip() == "interrupted"


def test_a_task_ends_although_its_waiter_was_interrupted():
    go = threading.Event()
    task = in_background(lambda: go.wait(60) and 7)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
        task.wait(60)
    assert not task.wait(0)
    go.set()
    assert task.result() == task.result() == 7


def test_a_failure_comes_through_once_the_other_calls_have_ended():
    ended = []
    with pytest.raises(ZeroDivisionError):
        together([int, lambda: 1 / 0, lambda: ended.append(threading.Event().wait(0.05))])
    assert ended
