"""A user's step as the definition's: what it sees of a line's memory, and what it leaves there.

The front has the definition's entries, and then the line's count of jobs, the totals, the starts, the ends, and the
rows of `per_machine`. A factory's trial holds all of that, so a job that is only tried there adds to no total.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model import definition
from gpuflow.model.definition.state import EXTRA_ENTRIES, LATEST_END, PREVIOUS, Data, Form, State
from gpuflow.model.objectives import N_TERMS
from gpuflow.model.own.shop import Shop
from gpuflow.tracing.records import Record, Row

ALL_FACTORIES = 10**9  # as a position, at which the definition tries even the empty ones


class Words(NamedTuple):
    """What differs between known numbers and traced ones."""

    call: Callable[..., Any]  # (function, *arguments): a user's
    where: Callable[[Any, Any, Any], Any]
    max: Callable[[Any, Any], Any]
    below: Callable[[Any, int], Any]  # (number, count): one that is sure to be below the count


class Job(NamedTuple):
    """What the step gets of one."""

    data: Any
    position: Any  # in the order
    levels: Any  # [choice][machine]


class Line:
    def __init__(self, shop: Shop, jobs: int, machines: int, words: Words) -> None:
        self._shop = shop
        self._jobs = jobs
        self._words = words
        self.count_at = machines + EXTRA_ENTRIES
        self.totals = {name: entry for entry, name in enumerate(shop.totals, self.count_at + 1)}
        self.rows = {"front": slice(machines)}
        self.size = self.count_at + 1 + len(shop.totals)
        for name in ("start", "end", *shop.per_machine):
            self.rows[name] = slice(self.size, self.size + machines)
            self.size += machines
        self.has_start: Any = False  # whether the step has ever set one
        self.definition = definition.bound(
            step=self._step_in_definition,
            front_size=lambda _: self.size,
            stepped_entries=lambda _: self.size,
            where=words.where,
            max=words.max,
            anywhere=lambda _: True,
            job_cost=lambda data, *numbers: words.call(data.form.job_cost, *(1.0 * each for each in numbers)),
        )

    def step(self, front: Any, job: Any, given: Job, position: Any) -> None:
        """`position` is that in this line."""
        words = self._words
        machines = self.rows["front"].stop
        rows = {name: Row(front[entries]) for name, entries in self.rows.items()}
        previous = words.below(words.where(position == 0, job, front[machines + PREVIOUS]), self._jobs)
        fields = {**rows, "position": position, "previous": previous}
        fields |= {name: front[entry] for name, entry in self.totals.items()}
        fields |= dict(zip(self._shop.choices, map(tuple, given.levels)))
        state = Record("state", fields, self.totals, "name your own among the shop's `totals` or `per_machine`")
        words.call(self._shop.step, given.data, state, job)
        for name, later in (("end", "front"), ("start", "end")):  # a time that is left out is the next one
            row = rows[name]
            self.has_start = self.has_start or (name == "start" and any(each is not False for each in row.is_written))
            front[self.rows[name]] = rows[name] = _row(map(words.where, row.is_written, row, rows[later]))
        for name in ("front", *self._shop.per_machine):
            front[self.rows[name]] = _row(rows[name])
        for name, entry in self.totals.items():
            front[entry] = fields[name]
        front[machines + PREVIOUS] = job
        front[self.count_at] = position + 1
        front[machines + LATEST_END] = words.max(front[machines + LATEST_END], front[machines - 1])

    def _step_in_definition(self, data: Data, state: State, job: Any) -> None:
        given: Job = data.times
        in_line = self._words.below(state.front[self.count_at], self._jobs) if data.form.has_factories else None
        self.step(state.front, job, given, given.position if in_line is None else in_line)

    def fields(self, form: Form) -> int:
        """Of the memory, the costs and the greatest tardiness together, as in `ProgressLayout`."""
        return self.definition.memory_size(form, 0) + form.columns + 1

    def state_of(self, fields: Any, form: Form) -> State:
        """`fields` is an array of objects."""
        costs = len(fields) - form.columns - 1
        return State(fields, fields[self.size : costs], None, fields[costs:-1], fields[-1:], ALL_FACTORIES)

    def fronts_of(self, data: Data, state: State) -> list[Any]:
        """That of each factory."""
        if not data.form.has_factories:
            return [state.front]
        return [self.definition.front_of(data, state, factory) for factory in range(data.form.factories)]

    def totals_of(self, data: Data, state: State) -> list[Any]:
        return [sum(front[entry] for front in self.fronts_of(data, state)) for entry in self.totals.values()]

    def scores(self, data: Data, state: State) -> list[Any]:
        totals = self.totals_of(data, state)
        scores = []
        for column, coefficients in enumerate(data.form.coefficients):
            own = [total * weight for total, weight in zip(totals, coefficients[N_TERMS:]) if weight]
            scores.append(sum(own, self.definition.score(data, state, column)))
        return scores


def _row(numbers: Any) -> Any:
    return np.fromiter(numbers, object)
