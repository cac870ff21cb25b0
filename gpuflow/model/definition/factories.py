"""Several equal lines, around any step: it is tried in each, and the job goes to the one where it ends soonest."""

from typing import Any

from gpuflow.model.definition.state import (
    FACTORY,
    LATEST_END,
    Data,
    State,
    front_size,
    line_size,
    stepped_entries,
    trial_size,
)
from gpuflow.model.definition.steps import step
from gpuflow.model.definition.words import anywhere, like, skip, where


def front_of(data: Data, state: State, factory: int) -> Any:
    return skip(state.rest, factory * (line_size(data.form) + trial_size(data.form)))


def history_of(data: Data, state: State, factory: int) -> Any:
    if data.form.has_factories:
        return skip(front_of(data, state, factory), front_size(data.form))
    return state.rest


def trial_of(data: Data, state: State, factory: int) -> Any:
    """The front that the job would leave there, and then its starts if the form keeps times."""
    return skip(front_of(data, state, factory), line_size(data.form))


def step_after(data: Data, state: State, history: Any, job: Any) -> None:
    """Lanes differ in how many jobs a line has had. So a job takes the last row of the history, which is spare."""
    step(data, State(state.front, history, state.start, state.totals, state.max_tardiness, data.form.depth - 1), job)


def try_factory(data: Data, state: State, factory: int, job: Any) -> None:
    size = stepped_entries(data.form)
    front = front_of(data, state, factory)
    trial = trial_of(data, state, factory)
    for entry in range(size):
        state.front[entry] = front[entry]
    step_after(data, state, history_of(data, state, factory), job)
    for entry in range(size):
        trial[entry] = state.front[entry]
    for k in range(trial_size(data.form) - size):
        trial[size + k] = state.start[k]


def keep_trial(data: Data, state: State, factory: int, is_there: Any) -> None:
    """In the lanes whose job goes there. The history moves up by a row."""
    size = stepped_entries(data.form)
    front = front_of(data, state, factory)
    history = history_of(data, state, factory)
    trial = trial_of(data, state, factory)
    for entry in range(size):
        tried = trial[entry]
        front[entry] = where(is_there, tried, front[entry])
        state.front[entry] = where(is_there, tried, state.front[entry])
    for k in range(trial_size(data.form) - size):
        state.start[k] = where(is_there, trial[size + k], state.start[k])
    for entry in range((data.form.depth - 1) * data.machines):
        history[entry] = where(is_there, history[data.machines + entry], history[entry])


def in_factories(data: Data, state: State, job: Any) -> None:
    """It leaves the front and the starts as a step does. The first factory wins a tie."""
    form = data.form
    last = data.machines - 1
    latest_end = state.front[data.machines + LATEST_END]
    soonest = latest_end
    chosen = like(0, latest_end)
    count = form.factories
    if not form.has_choices:
        count = count if count <= state.position else state.position + 1  # the others are empty, and lose any tie
    for factory in range(count):
        try_factory(data, state, factory, job)
        end = state.front[last]
        soonest = soonest if factory else end
        chosen = where(end < soonest, like(factory, chosen), chosen)
        soonest = where(end < soonest, end, soonest)
    if form.has_choices:
        chosen = like(form.choices[0, job], chosen)
    for factory in range(count):
        if anywhere(chosen == factory):
            keep_trial(data, state, factory, chosen == factory)
    state.front[data.machines + FACTORY] = chosen
    state.front[data.machines + LATEST_END] = max(latest_end, state.front[last])
