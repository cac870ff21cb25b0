"""Running one job, or an order, in any shop."""

from typing import Any

from gpuflow.model.definition.costs import charge, has_costs
from gpuflow.model.definition.factories import front_of, history_of, in_factories
from gpuflow.model.definition.stages import run_stages
from gpuflow.model.definition.state import FACTORY, PARALLEL, Data, State, front_size, memory_size
from gpuflow.model.definition.steps import step
from gpuflow.model.definition.words import anywhere, job_at, like, record, skip, where


def run_job(data: Data, state: State, job: Any) -> None:
    """In a line, or in one of several. It is charged now, unless the form looks back."""
    if data.form.has_factories:
        in_factories(data, state, job)
    else:
        step(data, state, job)
    if has_costs(data.form) and not data.form.looks_back:
        charge(data, state, job, state.front[data.machines - 1])


def factories_by_position(data: Data, state: State) -> Any:
    """They are kept if the form looks back."""
    return skip(state.rest, memory_size(data.form, 0) - front_size(data.form))


def note_factory(data: Data, state: State, position: int) -> None:
    factories = factories_by_position(data, state)
    factories[position] = state.front[data.machines + FACTORY]


def run_line(data: Data, state: State, order: Any, length: int) -> None:
    """So many jobs, of which the first has the state's position. A form that looks back must start from none."""
    form = data.form
    for at in range(length):
        job = job_at(order, at)
        own = State(state.front, state.rest, state.start, state.totals, state.max_tardiness, state.position + at)
        run_job(data, own, job)
        if form.looks_back:
            note_factory(data, state, at)
        elif form.keeps_times:
            for k in range(data.machines):
                record(order, job, k, state.start[k], state.front[k], state.front[data.machines + FACTORY])
    if form.looks_back:
        look_back(data, state, order, length)


def look_back(data: Data, state: State, order: Any, length: int) -> None:
    """Without idling, a job ends as much before its machine does as there is work after it.

    So the jobs are taken back from the last, each off a copy of its line's front in the history.
    """
    form = data.form
    factories = factories_by_position(data, state)
    first = 0 if form.keeps_times else data.machines - 1
    for factory in range(form.factories):
        ends = history_of(data, state, factory)
        for k in range(first, data.machines):
            ends[k] = front_of(data, state, factory)[k] if form.has_factories else state.front[k]
    for back in range(length):
        job = job_at(order, length - 1 - back)
        its_factory = factories[length - 1 - back]
        end = like(0, its_factory)
        for factory in range(form.factories):
            is_there = its_factory == factory
            if anywhere(is_there):
                ends = history_of(data, state, factory)
                end = where(is_there, ends[data.machines - 1], end)
                for k in range(first, data.machines):
                    ends[k] = where(is_there, ends[k] - data.times[job, k], ends[k])
                    if form.keeps_times:
                        state.start[k] = where(is_there, ends[k], state.start[k])
        if form.keeps_times:
            ready = data.release[job] if form.has_release else like(0, end)
            for k in range(data.machines):
                start = max(state.start[k], ready)  # against rounding
                ready = start + data.times[job, k]
                record(order, job, k, start, ready, its_factory)
        if has_costs(form):
            charge(data, state, job, end)


def run_order(data: Data, state: State, order: Any, length: int) -> None:
    """For a backend with one order to a thread."""
    if data.form.rule == PARALLEL:
        run_stages(data, state, order, length)
    else:
        run_line(data, state, order, length)
