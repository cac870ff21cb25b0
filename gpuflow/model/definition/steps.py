"""Each rule's step: it runs one job through one line. The last entry of the new front is the job's completion."""

from typing import Any

from gpuflow.model.definition.state import BLOCKING, BUFFERS, EXTRA_ENTRIES, NO_IDLE, NO_WAIT, PREVIOUS, Data, State
from gpuflow.model.definition.words import like, setups_between


def set_up(data: Data, state: State, job: Any) -> None:
    """A machine is set up once the job before has left it, and is free only then; unless the setup needs its job."""
    previous = data.machines + PREVIOUS
    setups = setups_between(data, state.front[previous], job)
    for k in range(data.machines):
        if data.form.setups_need_job:
            state.front[data.machines + EXTRA_ENTRIES + k] = setups[k]
        else:
            state.front[k] = state.front[k] + setups[k]
    state.front[previous] = data.numbers[job]


def work(data: Data, state: State, job: Any, k: int) -> Any:
    """How long machine k is busy with the job on it."""
    if data.form.setups_need_job:
        return data.times[job, k] + state.front[data.machines + EXTRA_ENTRIES + k]
    return data.times[job, k]


def first_ready(data: Data, state: State, job: Any) -> Any:
    """When the job can take the first machine."""
    if data.form.has_release:
        return max(state.front[0], data.release[job])
    return state.front[0]


def after_lag(data: Data, job: Any, k: int, departure: Any) -> Any:
    """When a job that leaves machine k then is ready for the next."""
    if data.form.has_lags:
        return departure + data.lags[job, k]
    return departure


def permutation(data: Data, state: State, job: Any) -> None:
    ready = first_ready(data, state, job)
    for k in range(data.machines):
        start = max(ready, state.front[k])
        departure = start + work(data, state, job, k)
        state.front[k] = departure
        ready = after_lag(data, job, k, departure)
        if data.form.keeps_times:
            state.start[k] = start


def blocking(data: Data, state: State, job: Any) -> None:
    """A job leaves a machine as it starts on the next."""
    last = data.machines - 1
    start = first_ready(data, state, job)
    for k in range(last):
        if data.form.keeps_times:
            state.start[k] = start
        start = max(start + work(data, state, job, k), state.front[k + 1])
        state.front[k] = start
    if data.form.keeps_times:
        state.start[last] = start
    state.front[last] = start + work(data, state, job, last)


def no_wait(data: Data, state: State, job: Any) -> None:
    """The job ends as if it could queue. It ends no later for doing all that waiting before the first machine."""
    end = first_ready(data, state, job)
    for k in range(data.machines):
        end = max(end, state.front[k]) + work(data, state, job, k)
    for back in range(data.machines):
        k = data.machines - 1 - back
        start = end - work(data, state, job, k)
        if data.form.keeps_times:
            state.start[k] = max(start, state.front[k])  # against rounding
        state.front[k] = end
        end = start


def no_idle(data: Data, state: State, job: Any) -> None:
    """A machine that would have to wait does all its earlier jobs so much later, and so must those after it."""
    ready = first_ready(data, state, job)
    delay = like(0, ready)
    for k in range(data.machines):
        start = max(ready, state.front[k] + delay)
        delay = start - state.front[k]
        ready = start + data.times[job, k]
        state.front[k] = ready


def with_buffers(data: Data, state: State, job: Any) -> None:
    """With b places after a machine, a job can leave it once the next one is free for the job b positions ahead.

    The history is a ring. For each of the latest jobs and each gap, it holds when the next machine was free for it.
    """
    history = state.rest
    own = state.position % data.form.depth
    ready = first_ready(data, state, job)
    for k in range(data.machines):
        start = max(ready, state.front[k])
        departure = start + work(data, state, job, k)
        if k + 1 < data.machines:
            history[own * data.machines + k] = state.front[k + 1]
            ahead = own - data.form.counts[k]
            row = ahead + data.form.depth if ahead < 0 else ahead
            departure = max(departure, history[row * data.machines + k])
        state.front[k] = departure
        ready = after_lag(data, job, k, departure)
        if data.form.keeps_times:
            state.start[k] = start


def step(data: Data, state: State, job: Any) -> None:
    """By the form's rule."""
    if data.form.has_setups:
        set_up(data, state, job)
    if data.form.rule == BLOCKING:
        blocking(data, state, job)
    elif data.form.rule == NO_WAIT:
        no_wait(data, state, job)
    elif data.form.rule == NO_IDLE:
        no_idle(data, state, job)
    elif data.form.rule == BUFFERS:
        with_buffers(data, state, job)
    else:
        permutation(data, state, job)
    if data.form.setups_need_job and data.form.keeps_times:
        for k in range(data.machines):
            state.start[k] = state.start[k] + state.front[data.machines + EXTRA_ENTRIES + k]
