"""A user's shop as Python runs it: the reference, and what a debugger steps through."""

import math
import traceback
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.definition.state import FACTORY, PREVIOUS, Data, Form
from gpuflow.model.errors import InputError
from gpuflow.model.own.data import NotedRecord, StepData, in_python
from gpuflow.model.own.line import Job, Line, Words
from gpuflow.model.own.shop import Shop
from gpuflow.tracing.records import Record, Row


class Costs(NamedTuple):
    """The definition's tables, each with a first axis for the instance."""

    due: Array
    weights: Array
    rates: Array


class Timetable(NamedTuple):
    start: Array  # this and the next two are [job][machine]
    completion: Array
    departure: Array
    factory: Array  # [job]
    totals: dict[str, Any]


class PlainShop:
    def __init__(self, shop: Shop, data: StepData, form: Form, costs: Costs, checks_reads: bool) -> None:
        """With `checks_reads`, a whole order shows whether the step applies what it must."""
        self._checks_reads = checks_reads
        self._shop = shop
        self._data = data
        self._form = form._replace(coefficients=form.coefficients.astype(object))
        self._costs = costs
        self._jobs = costs.due.shape[1]
        words = Words(
            self._call, lambda condition, one, other: one if condition else other, max, lambda number, _: number
        )
        self._line = Line(shop, self._jobs, form.machines, words)
        self._latest: tuple[int, NotedRecord, list[Any]] | None = None  # an instance, with its numbers in Python
        self.fields = self._line.fields(form)

    @property
    def may_be_floats(self) -> list[bool]:
        """For each field. The others are a job's number or a count."""
        state = self._line.state_of(np.ones(self.fields, bool), self._form)
        data = Data(self._form, self._form.machines, *[None] * 8)
        for front in [state.front, *self._line.fronts_of(data, state)]:
            front[[self._form.machines + PREVIOUS, self._line.count_at]] = False
        return state.front.tolist()

    def run(
        self, order: Array, levels: Array, instance: int, position: int = 0, before: list[Any] | None = None,
        after_job: Callable[[int, Any], None] = lambda job, front: None, factories: Array | None = None,
    ) -> tuple[list[Any], list[Any], list[Any]]:  # fmt: skip
        """The state's fields, the scores and the totals. It goes on from the fields `before`, after so many jobs."""
        line = self._line
        record, costs = self._numbers_of(instance)
        fields = np.array(before or [0] * self.fields, object)
        state = line.state_of(fields, self._form)
        form = self._form if factories is None else self._form._replace(has_choices=True, choices=factories)
        data = Data(form, form.machines, None, None, None, None, None, *costs)
        for at, job in enumerate(order.tolist(), position):
            line.definition.run_job(data._replace(times=Job(record, at, levels[:, job].tolist())), state, job)
            after_job(job, state.front)
        scores = line.scores(data, state)
        if self._checks_reads and len(order) == self._jobs:
            self._data.check_applied(self._shop, record.names_read)
        for score in scores:
            if isinstance(score, int) and abs(score) >= LARGEST:
                raise overflow(self._shop)
            if not math.isfinite(score):
                raise InputError(f"the shop {self._shop} gives the value {score}, which is not a finite number")
        return fields.tolist(), scores, line.totals_of(data, state)

    def timetable(
        self, order: Array, levels: Array, instance: int, dtype: np.dtype, choices: Array | None = None
    ) -> Timetable:
        """`choices` are as in the definition's `Form`."""
        machines = self._form.machines
        times = np.zeros((3, self._jobs, machines), dtype)
        factories = np.zeros(self._jobs, np.int32)

        def note(job: int, front: Any) -> None:
            times[:, job] = [front[self._line.rows[name]] for name in ("start", "end", "front")]
            factories[job] = front[machines + FACTORY]

        *_, totals = self.run(order, levels, instance, after_job=note, factories=choices)
        if not self._line.has_start:
            raise InputError(
                f"a schedule needs start times, and the step of the shop {self._shop} sets no state.start[k]"
            )
        return Timetable(times[0], times[1], times[2], factories, dict(zip(self._shop.totals, totals)))

    def factories_of(self, order: Array, levels: Array) -> Array:
        """By job, in the first instance."""
        factories = np.zeros(self._jobs, np.int32)
        self.run(
            order, levels, 0, after_job=lambda job, front: factories.put(job, front[self._form.machines + FACTORY])
        )
        return factories

    def _numbers_of(self, instance: int) -> tuple[NotedRecord, list[Any]]:
        def own(table: Array, _: str = "") -> Any:
            return in_python(table[instance % len(table), ...])

        latest = self._latest
        if latest is None or latest[0] != instance:
            self._latest = latest = instance, self._data.record(own), list(map(own, self._costs))
        return latest[1:]

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except Exception as error:
            home = str(Path(__file__).parents[2])
            frames = [each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(home)]
            place = "".join(f" at {each.filename}, line {each.lineno}, `{each.line}`" for each in frames[-1:])
            raise InputError(f"the shop {self._shop} failed{place}: {type(error).__name__}: {error}") from error
        if function is self._shop.step:
            self._check(arguments[1])
        return result

    def _check(self, state: Record) -> None:
        fields = vars(state)
        for name in (*self._line.rows, *self._line.totals):
            is_row = isinstance(fields[name], Row)
            numbers = fields[name] if is_row else [fields[name]]
            if is_row and len(numbers) != self._form.machines:
                raise InputError(f"the shop {self._shop} has changed the length of state.{name}")
            for number in numbers:
                if isinstance(number, int) and abs(number) >= LARGEST:
                    raise overflow(self._shop)
                if not isinstance(number, float | int | Real | np.bool_):
                    raise InputError(f"the shop {self._shop} sets state.{name} to {number!r:.40}, which is no number")


def overflow(shop: Shop) -> InputError:
    return InputError(
        f"in the shop {shop}, a whole number grows past the limit of 62 bits; use a coarser unit, or floats"
    )
