"""One operation of the three usual shops, for scalars and vectors alike. Their shortcuts are built from it."""

from typing import Any

from gpuflow.simd.jit import inline
from gpuflow.simd.vectors import later


@inline
def depart(blocking: int, ready: Any, free: Any, time: Any) -> Any:
    """When a job that is `ready` for a machine leaves it.

    `free` is `front[machine + blocking]`: when the previous job left this machine or, with blocking, the
    next one. A front therefore ends with a zero, and a job is first ready at `front[0]`.
    """
    if blocking:
        return later(ready + time, free)
    return later(ready, free) + time


@inline
def wait_before_starting(front: Any, times: Any, machines: int) -> None:
    """For the no-wait shop, after a job has run as if it could queue. It ends no later for waiting only at first."""
    for k in range(machines - 1, 0, -1):
        front[k - 1] = front[k] - times[k]
