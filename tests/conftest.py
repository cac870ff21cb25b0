import gc
import itertools
import os
import shutil
import signal
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from gpuflow.backends.choosing import deferring
from gpuflow.backends.choosing.hardware import gpu_names
from gpuflow.evaluation import evaluator
from tests.support import cuda_on_host  # noqa: F401  (before the workers start, so that they share its programs)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Numba's compiler makes many objects and little garbage; collecting less often saves a sixth of its time.
gc.set_threshold(200_000, 50, 100)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin as each of the tests' processes starts

_STATE = tempfile.TemporaryDirectory()
os.environ["XDG_STATE_HOME"] = _STATE.name  # paces that a self-test has measured here must not steer the tests

deferring.ALLOWED_SECONDS = 0  # so that tests reach the kernels, whatever is in the cache

# A background job starts with Ctrl-C ignored, and would pass that on to the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not os.environ.get("NUMBA_ENABLE_CUDASIM") and not gpu_names():
        pytest.skip("there is no CUDA device")


@pytest.fixture(autouse=True)
def _as_in_a_new_program():
    """One that has made many evaluators serves their first calls in another way."""
    evaluator._made = itertools.count()


@pytest.fixture
def emulate(monkeypatch):
    """Gives a function that puts the stand-in in CuPy's place, so that the `cuda` backend runs on the host."""
    if not shutil.which("g++"):
        pytest.skip("running the CUDA sources on the host needs g++")
    from tests.support.cupy_stand_in import Gpu

    def install(sanitizer=None, devices=1):
        gpu = Gpu(sanitizer, devices)
        monkeypatch.setitem(sys.modules, "cupy", gpu.module)
        return gpu

    return install


@pytest.fixture
def without_charts(monkeypatch):
    """They take most of a report's time."""
    monkeypatch.setattr("gpuflow.experiments.report.charts", lambda *_: ())


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and gives its exit code, output and error output."""
    from gpuflow.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run
