"""The numba.cuda kernels compile to PTX, and pass the conformance suite in Numba's simulator."""

import os

import pytest

from tests.support import samples

SIMULATED = os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}
# The simulator searches a device function's globals at each call, for a `cuda` that the definition never names.
PLAIN_CALLS = """
from numba import cuda
cuda.jit = lambda *kernel, device=False, simulate=cuda.jit, **_: (lambda each: each) if device else simulate(*kernel)
"""


@pytest.mark.parametrize(
    ("capability", "problem", "has_root"),
    [
        ((7, 5), 'INSTANCE.replace(factories=2, buffers=2, lags=3), [cost, *OBJECTIVES], "permutation"', True),
        ((9, 0), 'gf.Scenarios.sample(INSTANCE.replace(setup_times=None), 0.1, 3), "flow-time", "no-idle"', False),
        ((9, 0), 'gf.Instances([gf.Instance([[1, 2]] * 3, parallel_machines=2)]), "makespan", "permutation"', False),
    ],
    ids=["combined, with a job cost", "scenarios", "parallel machines"],
)
def test_the_kernel_compiles_to_ptx(capability, problem, has_root):
    output = samples.python(f"""
import math, types
import numba
from numba import cuda
import gpuflow as gf
from gpuflow.backends.numba_cuda import evaluate as kernels
from gpuflow.backends.numba_cuda.backend import load_compiler
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from tests.support import samples

load_compiler()
INSTANCE = samples.instance(5, 3, setups=True, release=True)

# A device function asks the current device for its capability.
cuda.dispatcher.get_current_device = lambda: types.SimpleNamespace(compute_capability={capability})

def cost(completion, due, weight):
    return weight * math.sqrt(max(completion - due, 0))

problem = Problem.of({problem})
arrays, table = map(numba.typeof, kernels.shop_arrays(problem)), numba.from_dtype(problem.dtype)[:, ::1]
signature = (*arrays, numba.int32[:, ::1], numba.int64, numba.int64, table, numba.boolean, table)
ptx, _ = cuda.compile_ptx(kernels.make_evaluate(problem), signature, cc={capability})
print(".entry" in ptx, "sqrt" in ptx, "call" in ptx, problem.dtype == "f4" and "add.f64" in ptx)
""")
    assert output.split() == ["True", str(has_root), "False", "False"], "all is inlined, and float32 is not widened"


def test_the_compiler_loads_on_a_numpy_without_row_stack():
    """As NumPy 2.5 is."""
    code = """
import numba, numpy as np
from numba import cuda
from gpuflow.backends.numba_cuda import backend, evaluate

vars(np).pop("row_stack", None)
np.__all__ = [name for name in np.__all__ if name != "row_stack"]
backend.load_compiler()
signature = (numba.float32[:, :], numba.int64, numba.int64[:, ::1], numba.int32[:, ::1], numba.int64[::1])
print("atom" in cuda.compile_ptx(evaluate.check_orders, signature, cc=(9, 0))[0], hasattr(np, "row_stack"))
"""
    assert samples.python(code).split() == ["True", "False"]


def test_an_installation_that_cannot_compile_is_refused_with_its_cause():
    code = """
import pytest, gpuflow as gf
from gpuflow.backends.numba_cuda.backend import NumbaCudaBackend

NumbaCudaBackend.score_chunk = lambda *_, **__: pytest.missing
with pytest.raises(gf.BackendError, match="cannot compile here .AttributeError.*pip install"):
    gf.Evaluator(gf.load("li4x3"), backend="numba-cuda")
print("done")
"""
    assert samples.python(code, env=SIMULATED).split() == ["done"]


def test_conformance_in_the_simulator():
    arguments = ["-q", "-k", "numba-cuda", "-p", "no:cacheprovider", "tests/backends/test_conformance.py"]
    output = samples.python(f"{PLAIN_CALLS}import pytest; raise SystemExit(pytest.main({arguments}))", env=SIMULATED)
    assert " passed" in output and "skipped" not in output


def test_solving_with_a_job_cost_in_the_simulator():
    code = """
import gpuflow as gf
from tests.support import oracle, samples
cost, instance = lambda c, d, w: w * abs(c - d), samples.instance(5, 3)
result = gf.solve(instance, cost, "ig", backend="numba-cuda", iterations=8, seed=1)
print(result.backend, result.value == oracle.optimum(instance, cost))
"""
    assert samples.python(PLAIN_CALLS + code, env=SIMULATED).split() == ["numba-cuda", "True"]


def test_device_arrays_with_streams_strides_and_two_gpus():
    code = """
import sys
from functools import partial
import numpy as np, pytest
import gpuflow as gf
from gpuflow.backends.numba_cuda.backend import NumbaCudaBackend
from gpuflow.runs import self_test
from tests.support import numba_stand_in, samples, stacks

gpu, instance, orders = numba_stand_in.NumbaGpu(devices=2), samples.instance(5, 3), samples.orders(4, 5)
expected, both = gf.Evaluator(instance, backend="numpy")(orders), ["makespan", "flow-time"]

def consume(values):  # as a consumer on a non-blocking stream would, after waiting for the stream that is named
    if stream := values.__cuda_array_interface__["stream"]:
        stream.synchronize()
    return values.copy_to_host(numba_stand_in.NumbaStream(gpu, 1)).tolist()

gpu.select(1)
evaluate, own_stream = gf.Evaluator(instance, backend="numba-cuda"), numba_stand_in.NumbaStream(gpu, 1)
for stream in (0, own_stream):
    wide = gpu.new(np.repeat(orders, 2, axis=1), stream)
    assert consume(evaluate(wide[:, ::2])) == expected.tolist()
    assert consume(evaluate(wide[2, ::2])) == [expected[2]]
assert consume(gf.Evaluator(instance, both, backend="numba-cuda")(wide[1, ::2]))[0] == expected[1]
assert gpu.contexts == {1}
with pytest.raises(gf.InputError, match="row 0 .* repeated"):
    evaluate(wide[:, :5])
with pytest.raises(gf.InputError, match="reversed view"):
    evaluate(wide[::-1, ::2])
with pytest.raises(gf.InputError, match="on GPU 1, but this evaluator is on GPU 0; pass device=1"):
    gf.Evaluator(instance, backend="numba-cuda", device=0)(wide[:, ::2])
with pytest.raises(gf.InputError, match="cannot do this for device arrays"):
    evaluate.timetables(wide[:, ::2])

# Without CuPy, and under `auto` for a job cost: a stack in chunks, partial orders, scenarios and a combined shop.
sys.modules["cupy"], NumbaCudaBackend._chunk_entries = None, 1
cost, given = lambda c, d, w: w * abs(c - d), samples.orders(6, 5).reshape(3, 2, 5)
each = [one.replace(factories=2, buffers=1, lags=4) for one in stacks.instances(3, 5, 3, setups=True)]
sampled = partial(gf.Scenarios.sample, instance, 0.2, 4, seed=1)
for subject, objective, rows in [
    (gf.Instances(each), [cost, "mean-weighted-earliness"], given),
    (gf.Instances(each), cost, given[:, 0, :3].copy()),
    (sampled(risk=None), cost, orders),
    (sampled(risk="worst"), cost, orders),
]:
    evaluate, reference = gf.Evaluator(subject, objective), gf.Evaluator(subject, objective, backend="numpy")
    np.testing.assert_allclose(consume(evaluate(gpu.new(rows), partial=True)), reference(rows, partial=True))
    assert evaluate.backend == "numba-cuda"
given[2, 1, 0] = given[2, 1, 1]
with pytest.raises(gf.InputError, match="instance 2, row 1 is not a permutation"):
    gf.Evaluator(gf.Instances(each), cost)(gpu.new(given))
with pytest.raises(gf.InputError, match="unevenly apart"):
    gf.Evaluator(gf.Instances(each), cost)(gpu.new(np.tile(given, (1, 2, 1)))[:, :2])

NumbaCudaBackend._chunk_entries = 1 << 22
checks = self_test.checks("numba-cuda", 1)
assert all(checks[title]() for title in checks if "11x4" in title)
print("done")
"""
    assert samples.python(PLAIN_CALLS + code, env=SIMULATED).split() == ["done"]


def test_the_driver_calls_that_the_stand_in_pretends_exist():
    from numba.cuda.cudadrv.driver import binding

    assert binding.CUpointer_attribute.CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL and callable(binding.cuPointerGetAttribute)
