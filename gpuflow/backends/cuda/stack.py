"""The `cuda` backend for a stack. See kernels/stack.cu and stack_place.cu."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from gpuflow.backends.cuda import evaluate
from gpuflow.backends.cuda.device import open_device
from gpuflow.backends.cuda.launcher import launch_cells
from gpuflow.backends.cuda.variants import C_TYPES, Variant, rows_of_times, shop_defines
from gpuflow.backends.stacks import DeviceStackBackend
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError
from gpuflow.model.stack import Stack

SCORES, ADVANCE, TIMETABLES = range(3)
BLOCK = 64


class StackLayout:
    """A stack's arrays as the kernel reads them."""

    def __init__(self, stack: Stack) -> None:
        reach = stack.horizon + (0 if stack.due is None else np.abs(stack.due).max().item())
        time = np.dtype(np.int32) if stack.dtype.kind == "i" and reach < 2**31 else stack.dtype
        rows = rows_of_times(stack.times.swapaxes(0, 1) if stack.shares_rows else stack.times, time)
        due = np.zeros((1, stack.n_jobs)) if stack.due is None else stack.due
        release = due[:1] if stack.release is None else stack.release
        setups = due[:1] if stack.setups is None else stack.setups.transpose(0, 2, 3, 1)
        by_instance = [np.ascontiguousarray(array, time) for array in (release, setups, due)]
        by_instance.append(np.ascontiguousarray(stack.rates.for_each_job(stack.n_jobs), stack.dtype))
        self.arrays = [rows, *by_instance, stack.rates.coefficients.astype(stack.dtype)]
        self.apart = [np.int64(array[0].size if len(array) > 1 else 0) for array in by_instance]
        self._defines = shop_defines(
            stack, stack.rates.used_terms, time, rows.dtype, stack.kind, stack.release, stack.setups
        )
        self._defines["SHARES_ROWS"] = int(stack.shares_rows)
        self.placing = Variant("stack_place", BLOCK, (("SCORE", C_TYPES[stack.dtype.name]),))

    def variant(self, work: int) -> Variant:
        return Variant("stack", BLOCK, (*self._defines.items(), ("WORK", work)))


class CudaStack(DeviceStackBackend):
    name = "cuda"

    def __init__(self, stack: Stack, threads: int = 1, device: int | None = None) -> None:
        if stack.job_cost:
            raise InputError("the cuda backend cannot run a Python job cost; use backend='cpu', and arrays on the host")
        super().__init__(stack, threads)
        self._gpu, self._layout = open_device(device), StackLayout(stack)
        self.device = self._gpu.index
        with self.active() as cupy:
            self._shop = *map(cupy.asarray, self._layout.arrays), np.int32(stack.n_jobs), *self._layout.apart
            cupy.cuda.get_current_stream().synchronize()  # later calls may come on other streams

    def active(self) -> AbstractContextManager[Any]:
        return self._gpu.active()

    def adopt(self, array: Any) -> Any:
        if is_on_device(array):
            view = self._gpu.adopt(array)
            return self._gpu.cupy.ascontiguousarray(view, dtype=view.dtype).reshape(view.shape)
        return self._gpu.cupy.asarray(np.asarray(array, order="C"))

    def scores(self, rows: Any) -> Any:
        with self.active():
            return _like(rows, self._launch(SCORES, self._checked(rows), (self.stack.n_columns,)))

    def insertions(self, rows: Any) -> Any:
        with self.active():
            return _like(rows, self._offers(self._checked(rows), rows.shape[1]))

    def advance(self, rows: Any, progress: Any) -> Any:
        with self.active():
            given = self.adopt(progress)
            return _like(rows, self._launch(ADVANCE, self._checked(rows), (len(progress),), given=given))

    def timetables(self, rows: Any) -> tuple[Any, Any]:
        with self.active():
            shape = self.stack.n_jobs, self.stack.n_machines
            found = _like(rows, self._launch(TIMETABLES, self._checked(rows), (2,), shape))
            return found[0], found[1]

    def construct(self, rows: Any) -> Any:
        with self.active():
            orders, (count, jobs) = self._checked(rows).copy(), rows.shape
            for last in range(1, jobs):
                offers, sizes = self._offers(orders, last + 1), map(np.int32, (count, jobs, last))
                self._gpu.launch(self._layout.placing, -(-count // BLOCK), offers, *sizes, orders)
            return _like(rows, orders)

    def _checked(self, rows: Any) -> Any:
        dtype = evaluate.type_to_check(rows)
        given = self.adopt(rows.astype(dtype, copy=False) if isinstance(rows, np.ndarray) else rows)
        return evaluate.checked(self._gpu, self._gpu.cupy.ascontiguousarray(given, dtype=dtype), self.stack.n_jobs)

    def _offers(self, rows: Any, length: int) -> Any:
        return self._launch(SCORES, rows, (self.stack.n_columns, length), places=length)

    def _launch(
        self,
        work: int,
        rows: Any,
        before: tuple[int, ...],
        after: tuple[int, ...] = (),
        places: int = 0,
        given: Any = None,
    ) -> Any:
        """Gives an array with these axes around that of the lanes. `places` also cuts the rows so short."""
        stack, lanes, length = self.stack, self.stack.lanes_of(len(rows)), places or rows.shape[1]
        found = self._gpu.cupy.empty((*before, lanes, *after), stack.dtype)
        batch = (
            np.int64(stack.count),
            rows,
            np.int32(rows.shape[1]),
            np.int32(length),
            np.int32(places or 1),
            np.int64(lanes),
        )
        threads = lanes * (places or 1)
        step = max(BLOCK, launch_cells(self._gpu.card) // (length * stack.n_machines))
        for first in range(0, threads, step):
            last = min(first + step, threads)
            arguments = *self._shop, *batch, np.int64(first), np.int64(last), found if given is None else given, found
            self._gpu.launch(self._layout.variant(work), -(-(last - first) // BLOCK), *arguments)
        return found


def _like(rows: Any, found: Any) -> Array:
    """On the host if the rows were."""
    return found.get() if isinstance(rows, np.ndarray) else found
