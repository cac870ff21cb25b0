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
from gpuflow.backends.numba_cuda import kernels
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from tests.support import samples

# A device function asks the current device for its capability.
cuda.dispatcher.get_current_device = lambda: types.SimpleNamespace(compute_capability={capability})

def cost(completion, due, weight):
    return weight * math.sqrt(max(completion - due, 0))

for instance, objective, shop in [
    (samples.instance(5, 3), "makespan", "blocking"),
    (samples.instance(5, 3, setups=True, release=True), list(OBJECTIVES), "permutation"),
    (samples.instance(5, 3), cost, "no-wait"),
]:
    problem = Problem.of(instance, objective, shop)
    arrays = [numba.typeof(array) for array in kernels.shop_arrays(problem)]
    signature = (*arrays, numba.int32[:, ::1], numba.boolean, numba.from_dtype(problem.dtype)[:, ::1])
    ptx, _ = cuda.compile_ptx(kernels.make_evaluate(problem), signature, cc={capability})
    print(".entry" in ptx, "sqrt" in ptx)
for given in (numba.int32[:, ::1], numba.float32[:, :]):
    signature = (given, numba.int64[:, ::1], numba.int64[::1])
    print("atom" in cuda.compile_ptx(kernels.check_orders, signature, cc={capability})[0])
""")
    assert output.split() == ["True", "False", "True", "False", "True", "True", "True", "True"]


def test_conformance_in_the_simulator():
    arguments = ["tests/backends/test_conformance.py", "-q", "-k", "numba-cuda", "-p", "no:cacheprovider"]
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
