"""The `numba-cuda` backend. It scores batches in any shop; neighbourhoods are built from those, as in the reference."""

import importlib
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from gpuflow.backends.numba_cuda.views import View
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.gpu import GpuBackend, fixed_part
from gpuflow.backends.protocol.job_cost import compiling_job_cost
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import memory_size
from gpuflow.model.device_arrays import require_device
from gpuflow.model.errors import BackendError, DeviceError, InputError, NoDevice
from gpuflow.model.orders import InvalidRow, counting_rows_from, narrowed
from gpuflow.model.problem import Problem
from gpuflow.runtime import interrupts
from gpuflow.runtime.stopwatch import stopwatch

BLOCK = 64
INSTALL = 'pip install ".[numba-cuda]" (CUDA 13) or ".[numba-cuda12]" in gpuflow\'s folder'


def import_cuda() -> Any:
    try:
        from numba import cuda

        available = cuda.is_available()
    except Exception as error:  # an unsuitable NumPy or CUDA library fails in many ways
        raise NoDevice(f"the numba-cuda backend cannot load numba.cuda ({error}); {INSTALL}") from None
    if not available:
        raise NoDevice(
            "the numba-cuda backend needs an NVIDIA GPU, its driver and the numba-cuda package, and found no "
            f"usable GPU; check nvidia-smi, and {INSTALL}"
        )
    return cuda


def load_compiler() -> None:
    """numba-cuda 0.30 names `np.row_stack` as its compiler loads, so one is lent to NumPy 2.5, which has none."""
    is_lent = "row_stack" not in vars(np)
    vars(np).setdefault("row_stack", lambda arrays: np.vstack(arrays))
    try:
        with suppress(ModuleNotFoundError):  # Numba's own CUDA target has no such module
            importlib.import_module("numba.cuda.np.arrayobj")
    finally:
        if is_lent:
            del vars(np)["row_stack"]


class NumbaCudaBackend(GpuBackend):
    name = "numba-cuda"
    quick_cells = 1e7
    _chunk_entries = 1 << 22
    chains, annealers = Backend.chains, Backend.annealers  # the plain ones, whose batches go to the card

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        with stopwatch.running():  # importing, making a context and compiling are no part of a time limit
            self._cuda = cuda = import_cuda()
            from gpuflow.backends.numba_cuda import evaluate

            if device is None:
                device = 0 if cuda.gpus.current is None else cuda.gpus.current.id
            if device >= len(cuda.gpus):
                raise NoDevice(f"there is no GPU {device}: CUDA sees {len(cuda.gpus)}, counted from 0")
            super().__init__(problem, threads, halt, device)
            # A population of 50 is a small grid by design.
            warnings.filterwarnings("ignore", r".*Grid size \d+ will likely result in GPU under-utilization")
            self.kernels = device, fixed_part(problem.form), problem.dtype, problem.shares_orders, problem.job_cost
            self._scratch_entries = evaluate.scratch_entries
            self._check = cuda.jit(evaluate.check_orders)
            self._evaluate = cuda.jit(evaluate.make_evaluate(problem))
            with self.active():
                self._shop = [cuda.to_device(array) for array in evaluate.shop_arrays(problem)]
            self._compile()

    def _compile(self) -> None:
        """By a first launch, so that a job cost or an installation that cannot compile fails at once."""
        try:
            load_compiler()
            with compiling_job_cost(self.problem.job_cost) if self.problem.job_cost else nullcontext():
                self.score_chunk(np.zeros((1, 1), np.int32), 0, self.problem.n_instances, check=False)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise BackendError(f"numba.cuda cannot compile here ({cause}); {INSTALL}") from error

    def scores(self, orders: Any, check: bool = False) -> Array:
        """On the host, also for a `View`."""
        problem = self.problem
        scores = np.full((problem.lanes_of(len(orders)), problem.n_columns), problem.worst, problem.dtype)
        for rows, lanes in self._parts(orders):
            with counting_rows_from(rows.start):
                scores[lanes] = self.score_chunk(orders[rows], rows.start, len(orders), check or problem.is_stack)
        return scores

    def score_chunk(self, orders: Any, first: int, batch: int, check: bool) -> Array:
        problem = self.problem
        with self.active() as cuda:
            if isinstance(orders, np.ndarray):
                whole = narrowed(orders, problem.n_jobs) if check else np.array(orders, np.int32, order="C")
                orders = cuda.to_device(whole)
            shape = problem.lanes_of(orders.shape[0]), problem.n_columns
            scores = cuda.device_array(shape, problem.dtype, stream=orders.stream)
            self._launch(orders, first, batch, scores, check=check, divide=False)
            on_host = scores.copy_to_host(stream=orders.stream)
            self._wait(orders)
            return on_host

    # Their orders are made on the host and scored on the card, as a user's job cost may round differently there.
    insertions = Backend.insertions
    construct = Backend.construct
    moved_scores = Backend.moved_scores
    reinsert = Backend.reinsert

    def adopt(self, array: Any) -> View:
        if isinstance(array, View):
            return array
        if not hasattr(array, "__cuda_array_interface__"):
            raise InputError("the numba-cuda backend needs __cuda_array_interface__; pass cupy.from_dlpack(orders)")
        given = self._cuda.as_cuda_array(array)
        if min(given.strides, default=0) < 0:
            raise InputError("the numba-cuda backend cannot read a reversed view of orders; pass a copy of it")
        if given.size:
            require_device(_device_of(given), self.device)
        return View(self._cuda, given)

    def values(self, orders: View, shape: tuple[int, ...]) -> Any:
        """Of checked orders, as a finished device array in this shape. The device is active."""
        problem = self.problem
        divide = not problem.scores_are_values
        dtype = np.float64 if divide else problem.dtype
        values = self._cuda.device_array(shape, dtype, stream=orders.stream)
        by_lane = View(self._cuda, values).reshape((math.prod(shape) // problem.n_columns, problem.n_columns))
        for rows, lanes in self._parts(orders):
            with counting_rows_from(rows.start):
                self._launch(orders[rows], rows.start, len(orders), by_lane[lanes], check=True, divide=divide)
        self._wait(orders)  # Numba names no stream in a view, nor the default one, and a consumer would then not wait
        return values

    def _parts(self, orders: Any) -> Iterator[tuple[slice, slice]]:
        """The rows and the lanes of each chunk."""
        problem = self.problem
        length = orders.shape[1]
        for rows in self.chunks(len(orders), problem.lanes_of(max(length, memory_size(problem.form, length)))):
            yield rows, slice(problem.lanes_of(rows.start), problem.lanes_of(rows.stop))

    def _wait(self, orders: Any) -> None:
        (orders.stream or self._cuda.default_stream()).synchronize()

    @interrupts.held()  # a launch may compile
    def _launch(self, rows: Any, first: int, batch: int, results: Any, *, check: bool, divide: bool) -> None:
        """For a batch's rows from the `first` on."""
        cuda = self._cuda
        problem = self.problem
        count, length = rows.shape
        stream = rows.stream
        if check:
            invalid = cuda.to_device(np.array([count], np.int64), stream=stream)
            seen = cuda.device_array((-(-problem.n_jobs // 32), count), np.int64, stream=stream)
            given = rows
            rows = cuda.device_array((count, length), np.int32, stream=stream)
            self._check[-(-count // BLOCK), BLOCK, stream](given, problem.n_jobs, seen, rows, invalid)
            verdict = invalid.copy_to_host(stream=stream)
            if stream:
                stream.synchronize()
            if verdict[0] < count:
                raise InvalidRow(int(verdict[0]))
        lanes = problem.lanes_of(count)
        rows_each = batch if problem.shares_orders else batch // problem.n_instances
        scratch = cuda.device_array((self._scratch_entries(problem.form, length), lanes), problem.dtype, stream=stream)
        grid = -(-lanes // BLOCK), BLOCK, stream
        self._evaluate[grid](*self._shop, rows, first, rows_each, scratch, divide, results)

    @contextmanager
    def active(self) -> Iterator[Any]:
        try:
            with self._cuda.gpus[self.device]:
                yield self._cuda
        except Exception as error:
            if "OUT_OF_MEMORY" in str(error):
                raise DeviceError(f"GPU {self.device} is out of memory; free some, or use backend='cpu'") from None
            if any(kind.__name__ == "CudaDriverError" for kind in type(error).__mro__):
                raise DeviceError(f"GPU {self.device} failed ({error}); run `gpuflow doctor --self-test`") from error
            raise


def _device_of(array: Any) -> int:
    """Numba's arrays do not say which GPU they are on, so the driver is asked."""
    from numba.cuda.cudadrv.driver import binding, driver

    ordinal = binding.CUpointer_attribute.CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL
    return int(driver.cuPointerGetAttribute(ordinal, binding.CUdeviceptr(array.__cuda_array_interface__["data"][0])))
