"""A flow shop as a function of real vectors, for continuous optimisers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.backends.choosing import hardware
from gpuflow.backends.plain import decode as plain
from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.model.arrays import as_host
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError, whole_number
from gpuflow.model.instances import Instances


class NoBounds(InputError, AttributeError):
    """Both, so that `hasattr` still answers."""


class RandomKeyObjective:
    """Values of key vectors, a whole population at once. Jobs run by rising key, and ties by job number.

    Args:
        evaluator: An `Evaluator` of an instance or scenarios, or your own function of a batch of orders.
        jobs_axis: The axis of a population that runs over the jobs: 1 for a candidate to a row, or 0 for a candidate to
            a column, which is what SciPy passes with `vectorized=True`.
        n_jobs: For your own function. Without it, any count of keys is taken, and there are no `bounds`.

    Attributes:
        bounds: (0, 1) for each job, as SciPy wants them.
    """

    def __init__(self, evaluator: Callable[[Any], Any], jobs_axis: int = 1, *, n_jobs: int | None = None) -> None:
        if not callable(evaluator):
            raise InputError(
                f"expected an Evaluator or a function of a batch of orders, not {type(evaluator).__name__}"
            )
        self._evaluate, self._axis = evaluator, whole_number("jobs_axis", jobs_axis, 0, 1)
        instance = getattr(evaluator, "instance", None)
        if isinstance(instance, Instances):
            raise InputError("random keys serve one Instance or Scenarios; for a stack, pass keys.argsort(axis=-1)")
        own = getattr(instance, "n_jobs", None)
        if n_jobs is not None and own not in (None, whole_number("n_jobs", n_jobs, 1)):
            raise InputError(f"n_jobs is {n_jobs}, but the evaluator's instance has {own}")
        if jobs := own or n_jobs:
            self.bounds = [(0.0, 1.0)] * jobs

    def __getattr__(self, name: str) -> Any:
        if name == "bounds":
            raise NoBounds(
                "a function does not say how many jobs it has; pass RandomKeyObjective(function, n_jobs=...)"
            )
        raise AttributeError(f"'RandomKeyObjective' object has no attribute {name!r}")

    def decode(self, keys: ArrayLike) -> Any:
        """The order of one key vector, or a batch of orders for a population. A device array gives a device array.

        Args:
            keys: A number for each job, or a population of such vectors.
        """
        if is_on_device(keys):
            with hardware.working_on(keys) as (cupy, table):
                # The sort is stable. Adding 0.0 turns -0.0 into 0.0.
                orders = (self._rows_of(table, cupy).astype(np.float64) + 0.0).argsort(axis=1).astype(np.int32)
                return orders[0] if table.ndim == 1 else orders
        table = np.asarray(as_host(keys))
        decoder = self._evaluate._evaluation.host.backend if isinstance(self._evaluate, Evaluator) else plain
        orders = decoder.decode(self._rows_of(table, np).astype(np.float64, order="C"), False)
        return orders[0] if table.ndim == 1 else orders

    def _rows_of(self, table: Any, arrays: Any) -> Any:
        """The checked keys, a candidate to a row. `arrays` is NumPy or CuPy."""
        rows = table[None] if table.ndim == 1 else table.T if self._axis == 0 else table
        jobs = len(self.bounds) if "bounds" in vars(self) else max((*rows.shape[-1:], 1))
        if rows.ndim != 2 or rows.shape[1] != jobs or rows.dtype.kind not in "iuf":
            raise InputError(f"keys must be numbers, {jobs} along axis {self._axis}, not {table.dtype} {table.shape}")
        if (missing := arrays.isnan(rows).any(axis=1)).any():
            raise InputError(f"keys, candidate {int(missing.argmax())}: a key is NaN")
        return rows

    def __call__(self, keys: ArrayLike) -> Any:
        """The value of one key vector, or of each in a population.

        Args:
            keys: As for `decode`.
        """
        orders = self.decode(keys)
        if orders.ndim == 2 or hasattr(self._evaluate, "instance"):
            return self._evaluate(orders)
        return self._evaluate(orders[None])[0]  # a user's function may know only batches
