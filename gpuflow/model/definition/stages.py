"""Parallel machines, where jobs overtake each other. A whole order is run stage by stage, and never in vector lanes.

`State.rest` holds each position's arrival, the positions by their turns, when each machine is free, and with setups
the number of its latest job.
"""

from typing import Any

from gpuflow.model.definition.costs import charge, has_costs
from gpuflow.model.definition.state import LATEST_END, SKIPPED, Data, State
from gpuflow.model.definition.steps import after_lag
from gpuflow.model.definition.words import job_at, like, record, setups_between, skip

SHORT_ORDER = 512  # jobs. Those arrive nearly in turn, and insertion sorts them soonest.


def claim_of(data: Data, order: Any, arrivals: Any, k: int, position: int) -> Any:
    """Stage k takes the jobs by this, and ties by their positions."""
    if data.form.has_choices:
        return like(data.form.choices[k, job_at(order, position)], arrivals[0])
    return arrivals[position]


def sort_turns(data: Data, order: Any, arrivals: Any, turns: Any, k: int, length: int) -> None:
    """By Shell's (1959) method."""
    gap = 1
    while gap * SHORT_ORDER < length:
        gap = 4 * gap + 1
    while gap > 0:
        for turn in range(gap, length):
            position = int(turns[turn])
            claim = claim_of(data, order, arrivals, k, position)
            place = turn
            while place >= gap:
                other = int(turns[place - gap])
                rival = claim_of(data, order, arrivals, k, other)
                if rival < claim or (rival == claim and other < position):
                    break
                turns[place] = other
                place = place - gap
            turns[place] = position
        gap = gap >> 2


def first_free(free: Any, count: int) -> int:
    first = 0
    for machine in range(1, count):
        if free[machine] < free[first]:
            first = machine
    return first


def start_on(data: Data, free: Any, job: Any, k: int, machine: int, arrival: Any) -> Any:
    """When the job would start on this machine of stage k."""
    if not data.form.has_setups:
        return max(arrival, free[machine])
    setup = setups_between(data, free[data.form.widest + machine], job)[k]
    if data.form.setups_need_job:
        return max(arrival, free[machine]) + setup
    return max(arrival, free[machine] + setup)


def end_on(data: Data, job: Any, k: int, machine: int, start: Any) -> Any:
    if data.form.has_speeds:
        return start + like(data.times[job, k] / data.form.speeds[k, machine], start)
    return start + data.times[job, k]


def machine_for(data: Data, free: Any, count: int, job: Any, k: int, arrival: Any) -> int:
    """The one that the job takes. The first wins a tie."""
    if data.form.widest == 0:
        return first_free(free, count)
    if data.form.has_choices:
        return int(data.form.choices[data.machines + k, job])
    taken = 0
    soonest = arrival
    for machine in range(count):
        end = end_on(data, job, k, machine, start_on(data, free, job, k, machine, arrival))
        if machine == 0 or end < soonest:
            taken = machine
            soonest = end
    return taken


def run_stages(data: Data, state: State, order: Any, length: int) -> None:
    """The first stage takes the jobs in the order, and each later one as they arrive."""
    form = data.form
    arrivals = state.rest
    turns = skip(arrivals, length)
    free = skip(turns, length)
    for position in range(length):
        turns[position] = position
        if form.has_release:
            arrivals[position] = data.release[job_at(order, position)]
    for k in range(data.machines):
        if k > 0 or form.has_choices:
            sort_turns(data, order, arrivals, turns, k, length)
        count = form.counts[k] if form.counts[k] < length or form.widest > 0 else length
        for machine in range(count):
            free[machine] = 0
            free[form.widest + machine] = 0
        for turn in range(length):
            position = int(turns[turn])
            job = job_at(order, position)
            start = arrivals[position]
            departure = start
            taken = machine_for(data, free, count, job, k, start)
            is_skipped = form.skips and data.times[job, k] == 0
            if not is_skipped:
                start = start_on(data, free, job, k, taken, start)
                departure = end_on(data, job, k, taken, start)
                free[taken] = departure
                if form.has_setups:
                    free[form.widest + taken] = data.numbers[job]
            arrivals[position] = after_lag(data, job, k, departure)
            if position == length - 1:
                state.front[k] = departure
            if form.keeps_times:
                record(order, job, k, start, departure, SKIPPED if is_skipped else taken)
    for position in range(length):
        state.front[data.machines + LATEST_END] = max(state.front[data.machines + LATEST_END], arrivals[position])
        if has_costs(form):
            charge(data, state, job_at(order, position), arrivals[position])
