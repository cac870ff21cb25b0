"""Work that is too small to repay compiling does not compile, and gets the same answers."""

import json
import os

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.choosing import deferring, paces
from gpuflow.backends.choosing.deferring import DeferringCpu
from gpuflow.backends.cpu.backend import CpuBackend
from gpuflow.decision.archive import Archive
from tests.support import samples

SMALL_WORK = """
import json, gpuflow as gf
from tests.support import samples
answers = []
for unit in (1, 3):
    instance = samples.instance(7, 4, unit=unit)
    for shop in ("permutation", "blocking", "no-wait"):
        for objective in ("makespan", "weighted-tardiness", ["makespan", "flow-time"]):
            result = gf.solve(instance, objective, shop=shop, iterations=1, backend=backend)
            answers.append([result.order.tolist(), str(result.value), result.optimal, result.backend])
            answers.append(result.front and result.front.orders.tolist())
evaluate = gf.Evaluator(gf.load("ta001"), backend=backend)
answers += [evaluate(samples.orders(5, 20)).tolist(), evaluate.best_moves(range(20)).targets.tolist(), evaluate.backend]
"""


def test_a_fresh_installation_does_small_work_without_compiling(tmp_path):
    code = f"""
from gpuflow.backends.choosing import deferring
deferring.ALLOWED_SECONDS *= 100  # the machine may be busy
backend = "auto"
{SMALL_WORK}
print(json.dumps(answers))
"""
    caches = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    answers = json.loads(samples.python(code, env=os.environ | caches))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    exec(SMALL_WORK, by_kernels := {"backend": "cpu"})
    assert answers == json.loads(json.dumps(by_kernels["answers"]))


@pytest.fixture
def kernel_calls(monkeypatch):
    """The sizes of the batches that reach the kernel, with a whole allowance and nothing compiled."""
    calls, scores = [], CpuBackend.scores
    monkeypatch.setattr(CpuBackend, "scores", lambda self, *given: calls.append(len(given[0])) or scores(self, *given))
    monkeypatch.setattr(deferring, "runs_without_compiling", lambda _: False)
    monkeypatch.setattr(deferring, "ALLOWED_SECONDS", 100)
    monkeypatch.setattr(DeferringCpu, "seconds_spent", 0.0)
    return calls


def test_the_kernel_takes_over_once_numpy_has_had_its_time(kernel_calls):
    instance, orders = samples.instance(10, 3), samples.orders(4, 10)
    values = gf.Evaluator(instance)(orders)
    assert not kernel_calls and DeferringCpu.seconds_spent > 0
    DeferringCpu.seconds_spent = 100
    assert (gf.Evaluator(instance)(orders) == values).all() and kernel_calls == [4]


def test_a_large_batch_goes_to_the_kernel_and_so_do_all_after_it(kernel_calls, monkeypatch):
    monkeypatch.setattr(paces, "NUMPY_CELL_SECONDS", 0.01)
    evaluate = gf.Evaluator(samples.instance(10, 3))
    for count in (2, 500, 3):
        evaluate(samples.orders(count, 10))
    assert kernel_calls == [500, 3]


def test_a_kernel_that_is_compiled_is_used_at_once(kernel_calls, monkeypatch):
    monkeypatch.setattr(deferring, "runs_without_compiling", lambda _: True)
    gf.Evaluator(samples.instance(10, 3))(samples.orders(2, 10))
    assert kernel_calls == [2]


def test_numpy_does_not_eat_a_time_limit(kernel_calls):
    gf.solve(samples.instance(8, 4), "flow-time", time_limit=600)
    assert not kernel_calls
    short_neh = {"algorithm": "neh", "time_limit": 0.001}
    for jobs, options in ((8, {"time_limit": 0.01}), (9, {"iterations": 1}), (8, short_neh)):
        kernel_calls.clear()
        gf.solve(samples.instance(jobs, 4), "flow-time", **options)
        assert kernel_calls


def test_bad_rows_are_refused_alike(kernel_calls):
    with pytest.raises(gf.InputError, match="row 1 is not a permutation"):
        gf.Evaluator(samples.instance(3, 2))([[0, 1, 2], [0, 1, 1]])
    assert not kernel_calls


@pytest.mark.parametrize("columns", [2, 3, 5])
def test_an_archive_keeps_the_same_members_in_numpy(columns):
    scores = np.random.default_rng(columns).integers(0, 6, (600, columns))
    members = []
    for in_numpy in (False, True):
        archive = Archive.empty(1, columns, scores.dtype)
        for rows in np.arange(600).reshape(3, -1):
            archive = archive.merged(rows[:, None], scores[rows], in_numpy=in_numpy)
        members.append(sorted(archive.orders[:, 0]))
    assert members[0] == members[1]


EVERY_ALGORITHM = """
import gpuflow as gf
from gpuflow.runs.catalogue import ALGORITHMS
answers = []
for name, algorithm in ALGORITHMS.items():
    if algorithm.works_in_batches or name == "neh":
        objective = ["makespan", "flow-time"] if algorithm.fronts else "makespan"
        params = {"map": "singer"} if "map" in algorithm.defaults() else {}
        options = {"iterations": 2, "seeds": 2, "backend": backend, "params": params}
        for result in gf.replicate(gf.generate(7, 3), objective, name, **options):
            answers.append([name, result.order.tolist(), result.evaluations, [step[1:] for step in result.history]])
"""


def test_the_reference_compiles_nothing_and_gives_the_same_runs(tmp_path):
    code = f"""
backend = "numpy"
{EVERY_ALGORITHM}
for objective in ("makespan", "flow-time", ["makespan", "flow-time"]):
    gf.solve(gf.generate(12, 3), objective, iterations=1, backend=backend)
gf.solve(gf.Scenarios.sample(gf.generate(12, 3), 0.1, 3), iterations=1, backend=backend)
gf.solve(gf.load("ta001"), algorithm="neh"), gf.neh(gf.load("ta001"))  # by default too
import json; print(json.dumps(answers))
"""
    code = (
        "from gpuflow.backends.choosing import deferring; deferring.ALLOWED_SECONDS *= 100" + code
    )  # the machine may be busy
    caches = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    answers = json.loads(samples.python(code, env=os.environ | caches))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    exec(EVERY_ALGORITHM, by_kernels := {"backend": "cpu"})
    assert answers == json.loads(json.dumps(by_kernels["answers"]))
