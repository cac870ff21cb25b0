"""The numba.cuda kernels compile to PTX, and pass the conformance suite in Numba's simulator."""

import os

import pytest

from tests.support import samples

SIMULATED = os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}


@pytest.mark.parametrize("capability", [(7, 5), (9, 0)])
def test_the_kernels_compile_to_ptx(capability):
    output = samples.python(f"""
import math, types
import numba
from numba import cuda
from gpuflow.backends.numba_cuda import evaluate as kernels
from gpuflow.backends.numba_cuda.backend import load_compiler
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from gpuflow.model.shops import SHOPS
from tests.backends.test_made_up_shop import PILE
from tests.support import samples

SHOPS["pile"] = PILE
load_compiler()

# A device function asks the current device for its capability.
cuda.dispatcher.get_current_device = lambda: types.SimpleNamespace(compute_capability={capability})

def cost(completion, due, weight):
    return weight * math.sqrt(max(completion - due, 0))

for instance, objective, shop in [
    (samples.instance(5, 3), "makespan", "blocking"),
    (samples.instance(5, 3, setups=True, release=True), list(OBJECTIVES), "permutation"),
    (samples.instance(5, 3), cost, "no-wait"),
    (samples.instance(5, 3), "makespan", "pile"),
]:
    problem = Problem.of(instance, objective, shop)
    arrays = [numba.typeof(array) for array in kernels.shop_arrays(problem)]
    signature = (*arrays, numba.int32[:, ::1], numba.boolean, numba.from_dtype(problem.dtype)[:, ::1])
    ptx, _ = cuda.compile_ptx(kernels.make_evaluate(problem), signature, cc={capability})
    print(".entry" in ptx, "sqrt" in ptx)
for given in (numba.int32[:, ::1], numba.float32[:, :]):
    signature = (given, numba.int64[:, ::1], numba.int32[:, ::1], numba.int64[::1])
    print("atom" in cuda.compile_ptx(kernels.check_orders, signature, cc={capability})[0])
""")
    assert output.split() == ["True", "False", "True", "False", "True", "True", "True", "False", "True", "True"]


def test_the_compiler_loads_on_a_numpy_without_row_stack():
    """As NumPy 2.5 is."""
    code = """
import numba, numpy as np
from numba import cuda
from gpuflow.backends.numba_cuda import backend, evaluate

vars(np).pop("row_stack", None)
np.__all__ = [name for name in np.__all__ if name != "row_stack"]
backend.load_compiler()
signature = (numba.int32[:, ::1], numba.int64[:, ::1], numba.int32[:, ::1], numba.int64[::1])
print(".entry" in cuda.compile_ptx(evaluate.check_orders, signature, cc=(9, 0))[0], hasattr(np, "row_stack"))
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
    arguments = ["-q", "-k", "numba-cuda", "-p", "no:cacheprovider"]
    arguments += ["tests/backends/test_conformance.py", "tests/backends/test_made_up_shop.py"]
    output = samples.python(f"import pytest; raise SystemExit(pytest.main({arguments}))", env=SIMULATED)
    assert " passed" in output and "skipped" not in output


def test_solving_with_a_job_cost_in_the_simulator():
    code = """
import gpuflow as gf
from tests.support import oracle, samples
cost, instance = lambda c, d, w: w * abs(c - d), samples.instance(5, 3)
result = gf.solve(instance, cost, "ig", backend="numba-cuda", iterations=8, seed=1)
print(result.backend, result.value == oracle.optimum(instance, cost))
"""
    assert samples.python(code, env=SIMULATED).split() == ["numba-cuda", "True"]


def test_device_arrays_with_streams_strides_and_two_gpus():
    code = """
import numpy as np, pytest
import gpuflow as gf
from tests.support import numba_stand_in, samples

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
print("done")
"""
    assert samples.python(code, env=SIMULATED).split() == ["done"]


def test_the_driver_calls_that_the_stand_in_pretends_exist():
    from numba.cuda.cudadrv.driver import binding

    assert binding.CUpointer_attribute.CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL and callable(binding.cuPointerGetAttribute)
