"""What the compiling backends share in handling a user's cost function."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuflow.model.errors import InputError
from gpuflow.model.objectives import JobCost, describe


def compile_job_cost(cost: JobCost) -> Any:
    """For the CPU's kernels, which call it by its `address` for as long as it lives."""
    from gpuflow.simd.jit import c_function

    with compiling_job_cost(cost):
        return c_function(cost, cache=False)


@contextmanager
def compiling_job_cost(cost: JobCost) -> Iterator[None]:
    """Turn Numba's refusal of the function into an error that says what to do."""
    try:
        yield
    except Exception as error:
        if "numba" not in type(error).__module__:
            raise
        cause = next((line for line in str(error).splitlines()[1:] if line.strip()), str(error))
        raise InputError(
            f"the job cost {describe(cost)} cannot be compiled: {cause.strip()}. "
            "Keep to arithmetic, min, max, abs and the math module, or use backend='numpy'"
        ) from error
