"""Ctrl-C and forks, at a few seeded moments. `bench/interrupts.py` tries thousands."""

import signal
import threading
from collections import Counter

import pytest

import gpuflow as gf
from bench import interrupts
from gpuflow.runs.catalogue import ALGORITHMS
from tests.support import samples

HARMLESS = {"best order", "KeyboardInterrupt", "came too late"}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    assert interrupts.fill_the_cache()


@pytest.mark.parametrize(
    "kind", [interrupts.at_random_steps, interrupts.at_random_moments, interrupts.just_after_a_callback]
)
def test_ctrl_c_gives_the_best_order_and_leaves_the_process_fit_to_solve(kind):
    found = interrupts.outcomes(kind, 60)
    assert set(found) <= HARMLESS and found["best order"]


@pytest.mark.parametrize(("kind", "allowed"), [("in_a_first_solve", HARMLESS), ("forked_beside_a_solve", {"solved"})])
def test_while_modules_and_kernels_load(kind, allowed):
    output = samples.python(f"from bench.interrupts import *; print(*outcomes({kind}, 5).elements(), sep='\\n')")
    assert len(output.splitlines()) == 5 and set(output.splitlines()) <= allowed


@pytest.fixture
def handler():
    before = signal.getsignal(signal.SIGINT)
    yield lambda new: signal.signal(signal.SIGINT, new)
    signal.signal(signal.SIGINT, before)


def pressing_solve():
    def press(_):
        signal.raise_signal(signal.SIGINT)

    return gf.solve(interrupts.INSTANCE, algorithm="tlbo", iterations=3, seed=1, callback=press)


def test_a_handler_that_does_not_raise_is_called_and_the_run_goes_on(handler):
    calls = Counter()
    handler(count := lambda number, _: calls.update([number]))
    assert pressing_solve().stop_reason == "iterations"
    assert calls[signal.SIGINT] and signal.getsignal(signal.SIGINT) is count


def test_an_ignored_signal_stays_ignored(handler):
    handler(signal.SIG_IGN)
    assert pressing_solve().stop_reason == "iterations" and signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_a_handler_that_a_callback_sets_stays(handler):
    gf.solve(interrupts.INSTANCE, algorithm="tlbo", iterations=3, callback=lambda _: handler(signal.SIG_IGN))
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_a_solve_on_another_thread():
    results = []
    other = threading.Thread(target=lambda: results.append(gf.solve(gf.load("li4x3"))))
    other.start()
    other.join()
    assert results[0].value == 64


def test_whatever_a_solve_imports_is_under_the_stopwatch():
    """An import holds a lock, which neither a Ctrl-C nor a fork may meet."""
    code = f"""
import sys
import gpuflow as gf
from gpuflow.runtime.stopwatch import stopwatch
instance, _ = gf.generate(12, 4, tardiness_factor=0.4, due_date_range=0.6), gf.solve
sys.addaudithook(lambda event, given: event == "import" and not stopwatch.is_running and print(given[0]))
for name in {list(ALGORITHMS)}:
    gf.solve(instance, algorithm=name, iterations=1, threads=2)
for objective in ("tardiness", ["makespan", "tardiness"]):
    gf.solve(instance, objective, time_limit=0.05, threads=2)
"""
    assert samples.python(code) == ""
