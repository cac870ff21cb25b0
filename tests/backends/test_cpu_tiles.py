"""The batch's two tiles, with open and with fixed forms, on this processor's vectors and held to AVX2."""

import os

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.cpu import scoring
from gpuflow.backends.cpu.batch import by_lookup
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from gpuflow.simd.vectors import FEATURES
from tests.support import samples

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+bmi,+bmi2,+fma,+popcnt"}
# Between them they reach both tiles, and records of every size.
FIXED = {
    "makespan": (samples.instance(40, 5), "makespan", "permutation"),
    "records": (samples.instance(270, 21), "weighted-tardiness", "blocking"),
    "wide lanes": (samples.instance(19, 9, top=10**5, release=True), list(OBJECTIVES), "no-wait"),
    "all terms of a step": (
        samples.instance(20, 4, release=True, setups=True).replace(buffers=[0, 2, 1], lags=[3, 0, 9], factories=2),
        "earliness-tardiness",
        "permutation",
    ),
    "looking back": (samples.instance(35, 3).replace(factories=3), "flow-time", "no-idle"),
}


@pytest.mark.parametrize("case", FIXED)
def test_a_large_batch_equals_the_reference(case):
    instance, objective, shop = FIXED[case]
    orders = samples.orders(scoring.LARGE_BATCH + 3, instance.n_jobs)
    cpu, reference = (gf.Evaluator(instance, objective, shop, name) for name in ("cpu", "numpy"))
    assert np.array_equal(cpu(orders), reference(orders))
    assert np.array_equal(cpu(orders[:, :17], partial=True), reference(orders[:, :17], partial=True))


def test_small_batches_get_a_fixed_form_once_they_add_up(monkeypatch):
    instance, objective, shop = FIXED["makespan"]
    monkeypatch.setattr(scoring, "MANY_CELLS", 25 * instance.processing_times.size)
    backend = backends.create("cpu", Problem.of(instance, objective, shop))
    orders = samples.orders(10, instance.n_jobs)
    answers = [(backend.scores(orders).tolist(), "_fixed_tables" in vars(backend)) for _ in range(3)]
    assert answers == [(answers[0][0], is_fixed) for is_fixed in (False, False, True)]


@pytest.mark.parametrize("jobs", [2, 16, 17, 48, 64, 127, 255, 256, 520])
@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_every_wrong_entry_is_found(jobs, dtype):
    """Among them are those that wrap to the right job, and twins whose bits add up to another job's."""
    evaluate = gf.Evaluator(samples.instance(jobs, 3), backend="cpu")
    whole = samples.orders(67, jobs).astype(dtype)
    wraps = [2**power for power in (8, 16, 27, 30, 32) if jobs <= 2**power < np.iinfo(dtype).max]
    random = np.random.default_rng(jobs)
    for length in (jobs, max(2, jobs // 2)):
        orders = whole[:, :length].copy()
        assert np.array_equal(evaluate(orders, True), gf.Evaluator(evaluate.instance, backend="numpy")(orders, True))
        for _ in range(100):
            broken = orders.copy()
            row = random.integers(67)
            at = random.integers(length)
            broken[row, at] = random.choice([orders[row, at - 1], jobs, -1, orders[row, at] + random.choice(wraps)])
            with pytest.raises(gf.InputError, match=f"row {row}[ :]"):
                evaluate(broken, True)
        for twins in (np.maximum(np.arange(length) - 1, 0), np.arange(length) % max(1, length - 256) * (length > 256)):
            orders[66] = twins
            with pytest.raises(gf.InputError, match="row 66[ :]"):
                evaluate(orders, True)


@pytest.mark.skipif("+avx2" not in FEATURES, reason="this processor has no lookups")
def test_the_samples_reach_both_tiles():
    tables = [backends.create("cpu", Problem.of(*FIXED[case])).tables for case in ("makespan", "records")]
    assert list(map(by_lookup.suits, tables)) == [True, False]


@pytest.mark.skipif("+avx512bw" not in FEATURES, reason="the tests above have used the narrower vectors")
def test_the_same_holds_with_avx2():
    code = """
import numpy as np
from tests.backends import test_cpu_tiles as tiles
tiles.test_the_samples_reach_both_tiles()
for case in ("makespan", "records"):
    tiles.test_a_large_batch_equals_the_reference(case)
for jobs in (48, 256):
    tiles.test_every_wrong_entry_is_found(jobs, np.int64)
print("passed")
"""
    assert samples.python(code, env=os.environ | AVX2).split() == ["passed"]
