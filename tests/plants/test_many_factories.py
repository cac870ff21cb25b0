"""With many factories, what follows the search must not outlast its limit. Work is counted here, and not timed."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.plain.backend import NumpyBackend
from tests.support import plants, samples


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    gf.save(gf.generate(5000, 20).replace(factories=1000), path := tmp_path_factory.mktemp("shop") / "large.json")
    return path


def python_steps(call):
    steps = 0

    def count(*_):
        nonlocal steps
        steps += 1
        return count

    earlier = sys.gettrace()
    sys.settrace(count)
    try:
        call()
    finally:
        sys.settrace(earlier)
    return steps


def test_the_references_steps_do_not_grow_with_the_factories():
    few, many = (gf.Evaluator(gf.generate(100, 5).replace(factories=count), backend="numpy") for count in (2, 100))
    assert python_steps(lambda: many(range(100))) < 1.1 * python_steps(lambda: few(range(100)))


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("factories", [5, 10, 20])
def test_values_are_the_oracles(backend, factories):
    instance = samples.instance(16, 3, top=9, release=factories == 10).replace(factories=factories)
    orders = samples.orders(6, 16)
    expected = [plants.value(instance, order, "weighted-tardiness") for order in orders]
    assert gf.Evaluator(instance, "weighted-tardiness", backend=backend)(orders).tolist() == expected


def test_sigterm_gives_the_answer_and_no_order_is_run_in_python(cli, large, monkeypatch):
    monkeypatch.setattr(NumpyBackend, "timetables", lambda *_: pytest.fail("NumPy would take far too long"))
    monkeypatch.setattr("gpuflow.cli.solving._status", lambda _: signal.raise_signal(signal.SIGTERM))
    code, output, _ = cli("solve", large, "--time-limit", 600, "--json")
    answer = json.loads(output)
    assert (code, answer["stop_reason"]) == (0, "interrupted")
    assert answer["file_order_value"] == gf.Evaluator(gf.load(large), backend="cpu")(np.arange(5000))


def test_sigterm_does_not_cut_an_answer_that_waits_in_a_pipe(tmp_path):
    gf.save(gf.generate(1000, 10).replace(factories=100), shop := tmp_path / "shop.json")
    command = [sys.executable, "-m", "gpuflow", "solve", shop, "--time-limit", "0", "--backend", "numpy", "--json"]
    unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}  # as is usual in a container
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0, env=unbuffered, cwd=samples.ROOT) as process:
        first = process.stdout.read(1)  # the rest is more than the pipe holds
        process.send_signal(signal.SIGTERM)
        time.sleep(0.1)  # for the signal to come while the pipe is full
        assert len(json.loads(first + process.stdout.read())["order"]) == 1000
    assert process.returncode == 0
