"""A user's orders as the rows of a stack, and the backend's lanes back in the shape of those orders."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpuflow.evaluation.places import Host
from gpuflow.model.arrays import as_host, first_uneven_row
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError
from gpuflow.model.instances import Instances
from gpuflow.model.orders import InvalidRow, fault_of
from gpuflow.model.stack import Stack


class Rows(NamedTuple):
    jobs: Any  # [row][position]
    shape: tuple[int, ...]  # in which the user has the rows: (), (batch,), (instances,) or (instances, k)

    def explained(self, invalid: InvalidRow, stack: Stack, what: str) -> InputError:
        place = f"row {invalid.row}"
        if isinstance(stack.source, Instances):
            place = "instance {}, row {}".format(*divmod(invalid.row, len(self.jobs) // stack.count))
        return InputError(f"{what}, {place}: {fault_of(as_host(self.jobs[invalid.row]), count=stack.n_jobs)}")


def read_orders(stack: Stack, place: Host, orders: Any, partial: bool) -> Rows:
    array, jobs = _numbers(place, orders, "orders", stack), stack.n_jobs
    if array.shape == (0,) and not partial:
        array = array.reshape((0, jobs))
    if isinstance(stack.source, Instances):
        if array.ndim not in (2, 3) or array.shape[0] != stack.count:
            shapes = f"({stack.count}, {jobs}) or ({stack.count}, k, {jobs})"
            raise InputError(f"orders must have the shape {shapes}, for each instance and row, not {array.shape}")
    elif array.ndim not in (1, 2):
        raise InputError(f"orders must have the shape ({jobs},) or (batch, {jobs}), not {array.shape}")
    shape, length = array.shape[:-1], array.shape[-1]
    if length != jobs and not (partial and length < jobs):
        first = "instance 0, row 0" if isinstance(stack.source, Instances) else "row 0"
        advice = "; pass partial=True to leave some out" if length < jobs else ""
        raise InputError(f"orders, {first}: its length is {length}, but there are {jobs} jobs{advice}")
    return Rows(_reshaped(place, array, (math.prod(shape), length)), shape)


def with_jobs(stack: Stack, place: Host, rows: Rows, jobs: Any, *, may_spread: bool) -> Rows:
    """Each row with one more job at its end.

    Axes are matched from the first on, so that one job may serve many rows or, if `may_spread`, one row many jobs.
    """
    array, length = _numbers(place, jobs, "jobs", stack), rows.jobs.shape[1]
    axes = max(len(rows.shape), array.ndim)
    own, given = ((*shape, *(1,) * (axes - len(shape))) for shape in (rows.shape, array.shape))
    shape = tuple(other if size == 1 and may_spread else size for size, other in zip(own, given))
    is_stack = isinstance(stack.source, Instances)
    fits = all(size in (1, whole) for size, whole in zip(given, shape)) and (not is_stack or shape[0] == stack.count)
    if not fits or axes > (1 + is_stack if may_spread else len(rows.shape)):
        raise InputError(f"jobs must be one job, or one for each order in the shape {rows.shape}, not {array.shape}")
    if length == stack.n_jobs:
        raise InputError(f"the orders hold all {length} jobs already, so no job can be added")
    are_whole = (array.dtype.kind != "f") and (rows.jobs.dtype.kind != "f" or not length)
    joined = place.arrays.empty((*shape, length + 1), np.int64 if are_whole else np.float64)
    joined[..., :length], joined[..., length] = rows.jobs.reshape((*own, length)), _reshaped(place, array, given)
    return Rows(joined.reshape((math.prod(shape), length + 1)), shape)


def by_lane(stack: Stack, lanes: Any) -> Any:
    """The last axis as two: [instance][row], or for scenarios [row][instance]."""
    rows = lanes.shape[-1] // stack.count
    return lanes.reshape((*lanes.shape[:-1], *((rows, stack.count) if stack.shares_rows else (stack.count, rows))))


def _reshaped(place: Host, array: Any, shape: tuple[int, ...]) -> Any:
    return (array if place.arrays is np else place.arrays.ascontiguousarray(array, dtype=array.dtype)).reshape(shape)


def _numbers(place: Host, given: Any, what: str, stack: Stack) -> Any:
    array = given
    if type(given) is not np.ndarray and not is_on_device(given):
        axes = ("instance", "row", "position") if isinstance(stack.source, Instances) else ("row", "position")
        if np.ma.is_masked(given):
            where = ", ".join(f"{axis} {at}" for axis, at in zip(axes[:-1], np.argwhere(given.mask)[0]))
            raise InputError(f"{what}, {where}: an entry is missing")
        try:
            array = np.asarray(as_host(given))
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{what} are ragged: {first_uneven_row(given, axes)}") from None
    if is_on_device(array):
        array = place.adopt(array)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{what} must hold job numbers from 0 to {stack.n_jobs - 1}, not values of type {array.dtype}")
    return array if place.arrays is np else place.adopt(array)
