"""A flow shop as a function of real vectors, for continuous optimisers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.backends import hardware
from gpuflow.backends.device_arrays import is_on_device
from gpuflow.backends.plain import decode as plain
from gpuflow.evaluator import Evaluator
from gpuflow.model.errors import InputError, whole_number


class RandomKeyObjective:
    """Values of key vectors, a whole population at once. Jobs run by rising key, and ties by job number.

    `jobs_axis` is the axis of a population that runs over the jobs: 1 for a candidate to a row, or 0 for a
    candidate to a column, which is what SciPy passes with `vectorized=True`. `bounds` is for SciPy too.
    """

    def __init__(self, evaluator: Evaluator, jobs_axis: int = 1) -> None:
        self._evaluate, self._axis = evaluator, whole_number("jobs_axis", jobs_axis, 0, 1)
        self.bounds = [(0.0, 1.0)] * evaluator.instance.n_jobs

    def decode(self, keys: ArrayLike) -> Any:
        """The order of one key vector, or a batch of orders for a population. A device array gives a device array."""
        if is_on_device(keys):
            with hardware.working_on(keys) as (cupy, table):
                # The sort is stable. Adding 0.0 turns -0.0 into 0.0.
                orders = (self._rows_of(table, cupy).astype(np.float64) + 0.0).argsort(axis=1).astype(np.int32)
                return orders[0] if table.ndim == 1 else orders
        table = np.asarray(keys)
        decoder = self._evaluate._backend if isinstance(self._evaluate, Evaluator) else plain
        orders = decoder.decode(self._rows_of(table, np).astype(np.float64, order="C"), False)
        return orders[0] if table.ndim == 1 else orders

    def _rows_of(self, table: Any, arrays: Any) -> Any:
        """The checked keys, a candidate to a row. `arrays` is NumPy or CuPy."""
        jobs = len(self.bounds)
        rows = table[None] if table.ndim == 1 else table.T if self._axis == 0 else table
        if rows.ndim != 2 or rows.shape[1] != jobs or rows.dtype.kind not in "iuf":
            raise InputError(f"keys must be numbers, {jobs} along axis {self._axis}, not {table.dtype} {table.shape}")
        if (missing := arrays.isnan(rows).any(axis=1)).any():
            raise InputError(f"keys, candidate {int(missing.argmax())}: a key is NaN")
        return rows

    def __call__(self, keys: ArrayLike) -> Any:
        return self._evaluate(self.decode(keys))
