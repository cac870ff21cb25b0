from tests.support import samples


def test_ctrl_c_while_a_thread_starts_does_not_hang_the_exit():
    code = """
import threading
from gpuflow.backends.threads import pool
start = threading.Thread.start
def interrupted(thread):
    start(thread)
    raise KeyboardInterrupt
threading.Thread.start = interrupted
try:
    pool().submit(int)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert samples.python(code).strip() == "interrupted"
