"""The `numba-cuda` backend. It scores batches; neighbourhoods are built from those, as in the reference."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.gpu import GpuBackend
from gpuflow.backends.protocol.job_cost import compiling_job_cost
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import require_device
from gpuflow.model.errors import BackendError, DeviceError, InputError, NoDevice
from gpuflow.model.orders import InvalidRow, check_shape, narrowed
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
            self._check, self._evaluate = cuda.jit(evaluate.check_orders), cuda.jit(evaluate.make_evaluate(problem))
            with self._active():
                self._shop = [cuda.to_device(array) for array in evaluate.shop_arrays(problem)]
            self._compile()

    def _compile(self) -> None:
        """By a first launch, so that a job cost or an installation that cannot compile fails at once."""
        try:
            load_compiler()
            with compiling_job_cost(self.problem.job_cost) if self.problem.job_cost else nullcontext():
                self.score_chunk(np.zeros((1, 1), np.int32), check=False)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise BackendError(f"numba.cuda cannot compile here ({cause}); {INSTALL}") from error

    def scores(self, orders: Array, check: bool = False) -> Array:
        return self._in_chunks(self.score_chunk, orders, check)

    def score_chunk(self, orders: Array, check: bool) -> Array:
        with self._active():
            rows = self._cuda.to_device(narrowed(orders) if check else np.array(orders, np.int32, order="C"))
            scores = self._cuda.device_array((len(orders), self.problem.n_columns), self.problem.dtype)
            self._launch(rows, scores, check, divide=False)
            return scores.copy_to_host()

    # Their orders are made on the host and scored on the card, as a user's job cost may round differently there.
    insertions, moved_scores, reinsert = Backend.insertions, Backend.moved_scores, Backend.reinsert

    def device_values(self, orders: Any, several: bool) -> Any:
        cuda, problem = self._cuda, self.problem
        if not hasattr(orders, "__cuda_array_interface__"):
            raise InputError("the numba-cuda backend needs __cuda_array_interface__; pass cupy.from_dlpack(orders)")
        with self._active():
            given = cuda.as_cuda_array(orders)
            check_shape(given, problem.n_jobs)
            if min(given.strides) < 0:
                raise InputError("the numba-cuda backend cannot read a reversed view of orders; pass a copy of it")
            if given.size:
                require_device(_device_of(given), self.device)
            count, divide = given.shape[0] if given.ndim == 2 else 1, not problem.scores_are_values
            shape = (count, problem.n_columns) if several and given.ndim == 2 else (count * problem.n_columns,)
            values = cuda.device_array(shape, np.float64 if divide else problem.dtype, stream=given.stream)
            for part in self.chunks(count, problem.n_jobs):
                rows, results = self._rows(given, part, problem.n_jobs), self._rows(values, part, problem.n_columns)
                try:
                    self._launch(rows, results, True, divide=divide, stream=given.stream)
                except InvalidRow as invalid:
                    row = part.start + invalid.row
                    order = self._rows(given, slice(row, row + 1), problem.n_jobs).copy_to_host()[0]
                    raise InvalidRow(row).explained(order) from None
            # Numba names no stream in a view, nor the default one, and a consumer would then not wait.
            (given.stream or cuda.default_stream()).synchronize()
            return values

    def _rows(self, array: Any, part: slice, width: int) -> Any:
        """A view of some rows of `width` entries. Numba's own `reshape` refuses strides, and drops the stream."""
        interface, strides = array.__cuda_array_interface__, array.strides
        strides = strides if array.ndim == 2 else (width * strides[0], strides[0])
        start = interface["data"][0] + part.start * strides[0]
        view = interface | {"shape": (part.stop - part.start, width), "strides": strides, "data": (start, False)}
        return self._cuda.from_cuda_array_interface(view, owner=array, sync=False)

    @interrupts.held()  # a launch may compile
    def _launch(self, rows: Any, results: Any, check: bool, *, divide: bool, stream: Any = 0) -> None:
        cuda, (count, jobs) = self._cuda, rows.shape
        grid = (-(-count // BLOCK), BLOCK, stream)
        if check:
            invalid = cuda.to_device(np.array([count], np.int64), stream=stream)
            seen = cuda.device_array((-(-jobs // 32), count), np.int64, stream=stream)
            given, rows = rows, cuda.device_array((count, jobs), np.int32, stream=stream)
            self._check[grid](given, seen, rows, invalid)
            first = invalid.copy_to_host(stream=stream)
            if stream:
                stream.synchronize()
            if first[0] < count:
                raise InvalidRow(int(first[0]))
        self._evaluate[grid](*self._shop, rows, divide, results)

    @contextmanager
    def _active(self) -> Iterator[None]:
        try:
            with self._cuda.gpus[self.device]:
                yield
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
