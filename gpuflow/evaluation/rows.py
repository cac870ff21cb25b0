"""A user's orders and jobs as the rows for a backend."""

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
from gpuflow.model.problem import Problem


class Rows(NamedTuple):
    jobs: Any  # [row][position]
    shape: tuple[int, ...]  # in which the user has the rows: (), (batch,), (instances,) or (instances, k)

    @contextmanager
    def naming_faults(self, problem: Problem, what: str) -> Iterator[None]:
        """Words the cause if a backend refuses one of these rows."""
        try:
            yield
        except InvalidRow as invalid:
            raise self.fault(problem, invalid.row, what) from None

    def fault(self, problem: Problem, row: int, what: str) -> InputError:
        where = f"row {row}"
        if instance_axis(problem):
            where = "instance {}, row {}".format(*divmod(row, len(self.jobs) // problem.n_instances))
        jobs = as_host(self.jobs[row])
        verdict = " is not a permutation" if what == "orders" and len(jobs) == problem.n_jobs else ""
        return InputError(f"{what}, {where}{verdict}: {fault_of(jobs, count=problem.n_jobs)}")


def instance_axis(problem: Problem) -> tuple[int, ...]:
    """What the shape of a user's rows begins with."""
    return (problem.n_instances,) if isinstance(problem.instance, Instances) else ()


def read_orders(problem: Problem, place: Place, orders: Any, partial: bool) -> Rows:
    array, jobs, instances = _numbers(problem, place, orders, "orders"), problem.n_jobs, instance_axis(problem)
    if array.shape == (0,) and not partial:
        array = array.reshape((0, jobs))
    if instances and (array.ndim not in (2, 3) or array.shape[0] != problem.n_instances):
        shapes = f"({problem.n_instances}, {jobs}) or ({problem.n_instances}, k, {jobs})"
        raise InputError(f"orders must have the shape {shapes}, for each instance and row, not {array.shape}")
    if not instances and array.ndim not in (1, 2):
        raise InputError(f"orders must have the shape ({jobs},) or (batch, {jobs}), not {array.shape}")
    shape, length = array.shape[:-1], array.shape[-1]
    if length != jobs and not (partial and length < jobs):
        first = "instance 0, row 0" if instances else "row 0"
        advice = "; pass partial=True to leave some out" if length < jobs else ""
        raise InputError(f"orders, {first}: its length is {length}, but there are {jobs} jobs{advice}")
    return Rows(array.reshape((math.prod(shape), length)), shape)


def refuse_full_orders(problem: Problem, length: int) -> None:
    if length == problem.n_jobs:
        raise InputError(f"the orders hold all {length} jobs already, so no job can be added")


def with_jobs(problem: Problem, place: Place, rows: Rows, jobs: Any, *, may_spread: bool) -> Rows:
    """Each row with one more job at its end.

    Axes are matched from the first on, so that one job may serve many rows or, if `may_spread`, one row many jobs.
    """
    array, length, instances = _numbers(problem, place, jobs, "jobs"), rows.jobs.shape[1], instance_axis(problem)
    axes = max(len(rows.shape), array.ndim)
    of_rows, of_jobs = (shape + (1,) * (axes - len(shape)) for shape in (rows.shape, array.shape))
    shape = tuple(other if size == 1 and may_spread else size for size, other in zip(of_rows, of_jobs))
    most_axes = len(instances) + 1 if may_spread else len(rows.shape)
    fits = all(size in (1, whole) for size, whole in zip(of_jobs, shape)) and shape[: len(instances)] == instances
    if not fits or axes > most_axes:
        raise InputError(f"jobs must be one job, or one for each order in the shape {rows.shape}, not {array.shape}")
    refuse_full_orders(problem, length)
    are_whole = array.dtype.kind != "f" and (rows.jobs.dtype.kind != "f" or not length)
    joined = place.arrays.empty((*shape, length + 1), np.int64 if are_whole else np.float64)
    joined[..., :length], joined[..., length] = rows.jobs.reshape((*of_rows, length)), array.reshape(of_jobs)
    return Rows(joined.reshape((math.prod(shape), length + 1)), shape)


def _numbers(problem: Problem, place: Place, given: Any, what: str) -> Any:
    """As an array of the place."""
    array = place.adopt(given) if is_on_device(given) else _host_array(problem, given, what)
    if array.dtype.kind not in "iuf":
        raise InputError(
            f"{what} must hold job numbers from 0 to {problem.n_jobs - 1}, not values of type {array.dtype}"
        )
    return place.adopt(array)


def _host_array(problem: Problem, given: Any, what: str) -> Any:
    if type(given) is np.ndarray:
        return given
    given, axes = as_host(given), ("instance",) * len(instance_axis(problem)) + ("row", "position")
    if np.ma.is_masked(given):
        where = ", ".join(f"{axis} {at}" for axis, at in zip(axes[:-1], np.argwhere(given.mask)[0]))
        raise InputError(f"{what}, {where}: an entry is missing")
    try:
        return np.asarray(given)
    except ValueError:
        raise InputError(f"{what} are ragged: {first_uneven_row(given, axes)}") from None
