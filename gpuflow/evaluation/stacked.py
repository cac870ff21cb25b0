"""An evaluator's calls on a `Stack`: all of them for instances and scenarios, and those on partial orders for one."""

import math
from typing import Any

import numpy as np

from gpuflow.backends import registry
from gpuflow.backends.stacks import ProgressLayout
from gpuflow.evaluation.places import Card, Host
from gpuflow.evaluation.rows import Rows, by_lane, read_orders, with_jobs
from gpuflow.model.arrays import as_host
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError, whole_number
from gpuflow.model.instances import Instances
from gpuflow.model.objectives import describe
from gpuflow.model.orders import INSERTION, InvalidRow, counting_rows_from, moved
from gpuflow.model.shops import in_own_unit
from gpuflow.model.stack import Stack
from gpuflow.runtime.lazy import cached_property

# Scenarios' scores are reduced to their risk a chunk of rows at a time: so many scores, but rows enough to repay a tile.
CHUNK_SCORES, DEVICE_CHUNK_SCORES, FEWEST_ROWS = 1 << 18, 1 << 24, 32


class StackEvaluation:
    def __init__(self, stack: Stack, several: bool, backend: str, threads: int, device: int | None) -> None:
        """`several` says whether values have a last axis for the objectives."""
        self.stack, self._several, self._name = stack, several, backend
        self._device = getattr(stack.source, "_device", None) if device is None else device
        self._risk = getattr(stack.source, "_risk", None)
        self.host = Host(
            registry.create_for_stack("cpu" if backend == "auto" else backend, stack, threads, self._device)
        )
        self.served_by = self.host.backend.name

    def values(self, orders: Any, partial: bool) -> Any:
        with self._place_of(orders) as place:
            return self._values_of(place, read_orders(self.stack, place, orders, partial), "scores", "orders")

    def insertions(self, orders: Any, jobs: Any) -> Any:
        with self._place_of(orders, jobs) as place:
            rows = with_jobs(self.stack, place, read_orders(self.stack, place, orders, True), jobs, may_spread=True)
            return self._values_of(place, rows, "insertions", "orders with their jobs")

    def timetables(self, orders: Any) -> tuple[Any, ...]:
        stack = self.stack
        with self._place_of(orders) as place:
            rows, size = read_orders(stack, place, orders, False), stack.times.shape[1:]
            count = stack.lanes_of(len(rows.jobs)) // stack.count
            times = place.adopt((stack.times[None] if stack.shares_rows else stack.times[:, None]).astype(stack.dtype))
            lanes = (count, stack.count) if stack.shares_rows else (stack.count, count)
            found = (each.reshape((*lanes, *size)) for each in self._perform(place, "timetables", rows, "orders"))
            shape = (*rows.shape, *(stack.count,) * stack.shares_rows, *size)
            return tuple(each.reshape(shape) for each in in_own_unit(stack.kind, stack.scale, times, *found))

    def best_moves(self, kind: int, orders: Any) -> tuple[Any, Any]:
        """The neighbours are made on the host, a source at a time."""
        if self.stack.shares_rows and not self._risk:
            raise InputError("a best move needs scenarios with a risk, such as risk='mean'")
        with self._place_of(orders) as place:
            rows = read_orders(self.stack, place, orders, False)
            self._perform(place, "scores", rows, "orders")  # which checks them
            jobs, length = as_host(rows.jobs).astype(np.int32), self.stack.n_jobs
            best = [self._best_from(place, kind, jobs, source) for source in range(length)]
            return tuple(place.adopt(np.stack(each, axis=1).reshape(*rows.shape, length)) for each in zip(*best))  # type: ignore[return-value]

    def _best_from(self, place: Host, kind: int, orders: Any, source: int) -> tuple[Any, Any]:
        (count, length), first = orders.shape, 0 if kind == INSERTION else source
        targets = np.arange(first, length)
        if kind == INSERTION and self.stack.dtype.kind == "i":
            trials, operation = (
                orders[:, moved(np.arange(length), kind, np.array(source), np.array(length - 1))],
                "insertions",
            )
        else:
            trials, operation = (
                orders[:, moved(np.arange(length), kind, np.full(len(targets), source), targets)],
                "scores",
            )
        rows = Rows(place.adopt(trials.reshape(-1, length)), (trials.size // length,))
        values = as_host(self._values_of(place, rows, operation, "orders")).reshape(count, len(targets))
        return (first + values.argmin(axis=1)).astype(np.int32), values.min(axis=1)

    def start(self, count: int | None) -> "PartialOrders":
        stack, is_stack = self.stack, isinstance(self.stack.source, Instances)
        shape = (stack.count,) * is_stack + (() if count is None else (whole_number("the count of orders", count, 0),))
        with self._place_of_times() as place:
            rows, fields = math.prod(shape), ProgressLayout.of(stack).size
            progress = place.arrays.zeros((fields, stack.lanes_of(rows)), stack.dtype)
            return PartialOrders(self, Rows(place.arrays.zeros((rows, 0), np.int64), shape), progress)

    def advance(self, state: "PartialOrders", jobs: Any) -> "PartialOrders":
        if not isinstance(state, PartialOrders) or state._owner is not self:
            raise InputError("the state must come from this evaluator's own `start` or `advance`")
        with self._place_of(jobs, state._progress) as place:
            before = state._rows._replace(jobs=place.adopt(state._rows.jobs))
            rows = with_jobs(self.stack, place, before, jobs, may_spread=False)
            progress = self._perform(place, "advance", rows, "jobs", place.adopt(state._progress))
            return PartialOrders(self, rows._replace(jobs=rows.jobs.astype(np.int64, copy=False)), progress)

    def construct(self, orders: Any) -> Any:
        with self._place_of_times() as place:
            return place.perform("construct", place.adopt(orders))

    def _place_of_times(self) -> Any:
        were_on_card = getattr(self.stack.source, "_device", None) is not None
        can_stay = self._name in ("auto", "cuda") and self.stack.kind.has_cuda_kernel and not self.stack.job_cost
        return self._card.active() if were_on_card and can_stay else self.host

    def _place_of(self, *arrays: Any) -> Any:
        """A context that gives a `Host` or a `Card`."""
        is_on_card = any(map(is_on_device, arrays))
        self.served_by = "cuda" if is_on_card else self.host.backend.name
        return self._card.active() if is_on_card else self.host

    @cached_property
    def _card(self) -> Card:
        return Card(self.stack, self._name, self._device)

    def _perform(self, place: Host, operation: str, rows: Rows, what: str, *more: Any) -> Any:
        try:
            return place.perform(operation, rows.jobs, *more)
        except InvalidRow as invalid:
            raise rows.explained(invalid, self.stack, what) from None

    def _values_of(self, place: Host, rows: Rows, operation: str, what: str) -> Any:
        """Of the scores, or the insertions."""
        stack, (count, length) = self.stack, rows.jobs.shape
        places = (length,) if operation == "insertions" else ()
        if not length:
            scores = place.arrays.zeros((stack.n_columns, stack.lanes_of(count)), stack.dtype)
            return self._arranged(place, scores, rows.shape)
        if not self._risk:
            return self._arranged(place, self._perform(place, operation, rows, what), (*rows.shape, *places))
        most = CHUNK_SCORES if place.backend.name != "cuda" else DEVICE_CHUNK_SCORES
        step = max(-(-FEWEST_ROWS // math.prod(places)), most // (stack.count * stack.n_columns * math.prod(places)))
        parts = []
        try:
            for first in range(0, max(count, 1), step):
                chunk = rows.jobs[first : first + step]
                with counting_rows_from(first):
                    parts.append(self._arranged(place, place.perform(operation, chunk), (len(chunk), *places)))
        except InvalidRow as invalid:
            raise rows.explained(invalid, stack, what) from None
        values = parts[0] if len(parts) == 1 else place.arrays.concatenate(parts)
        return _in_shape(values, (*rows.shape, *values.shape[1:]))

    def _arranged(self, place: Host, scores: Any, shape: tuple[int, ...]) -> Any:
        """Scores that are [column][lane] or [column][place][lane], as values whose first axes have this shape."""
        stack = self.stack
        if stack.job_cost and not np.isfinite(scores).all():
            raise InputError(f"the job cost {describe(stack.job_cost)} gave a value that is not a finite number")
        values = by_lane(stack, scores if scores.ndim == 3 else scores[:, None])
        if not stack.rates.scores_are_values:
            divisors = stack.rates.divisors.T
            values = values / place.adopt(divisors[:, None, None] if stack.shares_rows else divisors[:, None, :, None])
        if self._risk:
            values = self._risk(values, place.arrays)[..., None]
        elif stack.shares_rows:
            shape = (*shape, stack.count)
        values = values.transpose((2, 1, 3, 0) if stack.shares_rows else (2, 3, 1, 0))
        values = place.arrays.ascontiguousarray(values, dtype=values.dtype)
        return _in_shape(values, (*shape, stack.n_columns) if self._several else shape)


def _in_shape(values: Any, shape: tuple[int, ...]) -> Any:
    """One value on the host is a number, and not an array with no axes."""
    return values.reshape(shape) if shape or not isinstance(values, np.ndarray) else values.ravel()[0]


class PartialOrders:
    """Orders that are being built job by job, from `Evaluator.start` and `advance`.

    A state never changes, so a search can go on from it more than once. Its first axes are [k], and for a stack
    [instance][k].
    """

    def __init__(self, owner: StackEvaluation, rows: Rows, progress: Any) -> None:
        self._owner, self._rows, self._progress = owner, rows, progress

    @cached_property
    def orders(self) -> Any:
        """The jobs so far, with a last axis for the position."""
        with self._owner._place_of(self._progress):
            return self._rows.jobs.reshape((*self._rows.shape, self._rows.jobs.shape[1])).copy()

    @cached_property
    def values(self) -> Any:
        """As the evaluator gives them for the partial orders."""
        with self._owner._place_of(self._progress) as place:
            scores = self._progress[ProgressLayout.of(self._owner.stack).scores].copy()
            return self._owner._arranged(place, scores, self._rows.shape)

    @cached_property
    def fronts(self) -> Any:
        """When the last job so far leaves each machine. With scenarios, an axis for those comes before the machine."""
        stack = self._owner.stack
        with self._owner._place_of(self._progress):
            fronts = self._progress[ProgressLayout.of(stack).fronts].T.copy()
            fronts = fronts.reshape((*self._rows.shape, *(stack.count,) * stack.shares_rows, stack.n_machines))
            return fronts if stack.scale == 1 else fronts / stack.scale

    def take(self, indices: Any) -> "PartialOrders":
        """Some of the orders, each as often as it is named: the step of a beam search.

        Args:
            indices: Among the k orders: one list, or for a stack a row for each instance.
        """
        stack, chosen = self._owner.stack, np.asarray(as_host(indices))
        lead = (stack.count,) if isinstance(stack.source, Instances) else ()
        each = len(self._rows.jobs) // math.prod(lead)
        if chosen.ndim != len(lead) + 1 or chosen.shape[:-1] != lead or (chosen.size and chosen.dtype.kind not in "iu"):
            raise InputError(
                f"indices must be whole numbers in the shape {(*lead, 'k')}, not {chosen.dtype} {chosen.shape}"
            )
        if (outside := (chosen < 0) | (chosen >= each)).any():
            raise InputError(f"indices must be from 0 to {each - 1}, not {chosen[outside][0]}")
        flat = (chosen.astype(np.int64) + each * np.arange(math.prod(lead))[:, None]).ravel()
        lanes = (flat[:, None] * stack.count + np.arange(stack.count)).ravel() if stack.shares_rows else flat
        with self._owner._place_of(self._progress) as place:
            rows = Rows(self._rows.jobs[place.adopt(flat)], chosen.shape)
            return PartialOrders(self._owner, rows, self._progress[:, place.adopt(lanes)])

    def __repr__(self) -> str:
        return f"PartialOrders(shape {self._rows.shape}, {self._rows.jobs.shape[1]} of {self._owner.stack.n_jobs} jobs)"
