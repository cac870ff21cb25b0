"""A user's orders and jobs as the rows of a stack."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from gpuflow.evaluation.places import Place
from gpuflow.model.arrays import as_host, first_uneven_row
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError
from gpuflow.model.instances import Instances
from gpuflow.model.orders import InvalidRow, fault_of
from gpuflow.model.stack import Stack


class Rows(NamedTuple):
    jobs: Any  # [row][position]
    shape: tuple[int, ...]  # in which the user has the rows: (), (batch,), (instances,) or (instances, k)

    @contextmanager
    def naming_faults(self, stack: Stack, what: str) -> Iterator[None]:
        """Words the cause if a backend refuses one of these rows."""
        try:
            yield
        except InvalidRow as invalid:
            where, row = f"row {invalid.row}", as_host(self.jobs[invalid.row])
            if instance_axis(stack):
                where = "instance {}, row {}".format(*divmod(invalid.row, len(self.jobs) // stack.count))
            verdict = " is not a permutation" if what == "orders" and len(row) == stack.n_jobs else ""
            raise InputError(f"{what}, {where}{verdict}: {fault_of(row, count=stack.n_jobs)}") from None


def instance_axis(stack: Stack) -> tuple[int, ...]:
    """What the shape of a user's rows begins with."""
    return (stack.count,) if isinstance(stack.source, Instances) else ()


def read_orders(stack: Stack, place: Place, orders: Any, partial: bool) -> Rows:
    array, jobs, instances = _numbers(stack, place, orders, "orders"), stack.n_jobs, instance_axis(stack)
    if array.shape == (0,) and not partial:
        array = array.reshape((0, jobs))
    if instances and (array.ndim not in (2, 3) or array.shape[0] != stack.count):
        shapes = f"({stack.count}, {jobs}) or ({stack.count}, k, {jobs})"
        raise InputError(f"orders must have the shape {shapes}, for each instance and row, not {array.shape}")
    if not instances and array.ndim not in (1, 2):
        raise InputError(f"orders must have the shape ({jobs},) or (batch, {jobs}), not {array.shape}")
    shape, length = array.shape[:-1], array.shape[-1]
    if length != jobs and not (partial and length < jobs):
        first = "instance 0, row 0" if instances else "row 0"
        advice = "; pass partial=True to leave some out" if length < jobs else ""
        raise InputError(f"orders, {first}: its length is {length}, but there are {jobs} jobs{advice}")
    return Rows(array.reshape((math.prod(shape), length)), shape)


def with_jobs(stack: Stack, place: Place, rows: Rows, jobs: Any, *, may_spread: bool) -> Rows:
    """Each row with one more job at its end.

    Axes are matched from the first on, so that one job may serve many rows or, if `may_spread`, one row many jobs.
    """
    array, length, instances = _numbers(stack, place, jobs, "jobs"), rows.jobs.shape[1], instance_axis(stack)
    axes = max(len(rows.shape), array.ndim)
    of_rows, of_jobs = (shape + (1,) * (axes - len(shape)) for shape in (rows.shape, array.shape))
    shape = tuple(other if size == 1 and may_spread else size for size, other in zip(of_rows, of_jobs))
    most_axes = len(instances) + 1 if may_spread else len(rows.shape)
    fits = all(size in (1, whole) for size, whole in zip(of_jobs, shape)) and shape[: len(instances)] == instances
    if not fits or axes > most_axes:
        raise InputError(f"jobs must be one job, or one for each order in the shape {rows.shape}, not {array.shape}")
    if length == stack.n_jobs:
        raise InputError(f"the orders hold all {length} jobs already, so no job can be added")
    are_whole = array.dtype.kind != "f" and (rows.jobs.dtype.kind != "f" or not length)
    joined = place.arrays.empty((*shape, length + 1), np.int64 if are_whole else np.float64)
    joined[..., :length], joined[..., length] = rows.jobs.reshape((*of_rows, length)), array.reshape(of_jobs)
    return Rows(joined.reshape((math.prod(shape), length + 1)), shape)


def _numbers(stack: Stack, place: Place, given: Any, what: str) -> Any:
    """As an array of the place."""
    array = place.adopt(given) if is_on_device(given) else _host_array(stack, given, what)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{what} must hold job numbers from 0 to {stack.n_jobs - 1}, not values of type {array.dtype}")
    return place.adopt(array)


def _host_array(stack: Stack, given: Any, what: str) -> Any:
    if type(given) is np.ndarray:
        return given
    given, axes = as_host(given), ("instance",) * len(instance_axis(stack)) + ("row", "position")
    if np.ma.is_masked(given):
        where = ", ".join(f"{axis} {at}" for axis, at in zip(axes[:-1], np.argwhere(given.mask)[0]))
        raise InputError(f"{what}, {where}: an entry is missing")
    try:
        return np.asarray(given)
    except ValueError:
        raise InputError(f"{what} are ragged: {first_uneven_row(given, axes)}") from None
