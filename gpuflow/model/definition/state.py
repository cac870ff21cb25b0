"""What a step reads, and what it changes."""

from typing import Any, NamedTuple

PERMUTATION, BLOCKING, NO_WAIT, NO_IDLE, BUFFERS, PARALLEL, OWN = range(7)  # the rules. The last is a user's step.
SKIPPED = -1  # as a machine

# A line's memory is its front, and then its history: `form.depth` rows, by machine.
# A front has an entry for each machine, and so many more. Setups that need their job follow, by machine.
EXTRA_ENTRIES = 3
PREVIOUS = 0  # of those: the latest job's number, with setups
FACTORY = 1  # that it went to
LATEST_END = 2  # the makespan, where the latest job need not end last


class Form(NamedTuple):
    """What all lanes share. Backends fix most of it as they compile."""

    rule: int
    machines: int
    factories: int
    depth: int  # rows of a line's history
    widest: int  # the most machines at a stage, if a job takes the one where it ends soonest; else 0
    families: int  # 0 if setups go by job
    columns: int  # objectives
    terms: int  # a bit for each that is in use
    has_release: bool
    has_setups: bool
    setups_need_job: bool
    has_speeds: bool
    has_lags: bool
    has_factories: bool
    has_job_cost: bool
    skips: bool  # whether a time of 0 means that the job does not come to the stage
    looks_back: bool  # whether costs or times must wait for the end of the order, as without idling
    keeps_times: bool  # whether each operation is recorded
    has_choices: bool
    scale: float  # ticks in a unit of time
    counts: Any  # the machines by stage, or the buffers' sizes by gap
    speeds: Any  # [stage][machine]
    # In place of the shop's own rule: the factories as [1][job], or the turns as [stage][job]. If a job would take the
    # machine where it ends soonest, its machines follow, as [stage][job].
    choices: Any
    coefficients: Any  # [column][term]
    job_cost: Any  # a user's function, in the form in which the backend calls it


class Data(NamedTuple):
    """One instance for each lane, in ticks. What the form does not ask for is never read."""

    form: Any
    machines: int
    times: Any  # [job][machine]
    lags: Any  # [job][machine]: after it, and so 0 after the last
    release: Any  # [job]
    setups: Any  # for `setups_between`
    numbers: Any  # [job]: its own or its family's, from 1
    due: Any  # [job]
    weights: Any  # [job], for a job cost
    rates: Any  # [column x rated term][job]


class State(NamedTuple):
    """How far an order has come. All of it begins at 0."""

    front: Any  # [machine]: when the latest job left it. The extra entries follow.
    rest: Any  # of the memory: the line's history, or each factory's line and trial, and then whatever else
    start: Any  # [machine]: when that job started there, if the form keeps times
    totals: Any  # [column]: the costs so far
    max_tardiness: Any  # [1]
    position: int  # of the job that is being run


def front_size(form: Any) -> int:
    return form.machines + EXTRA_ENTRIES + (form.machines if form.setups_need_job else 0)


def line_size(form: Any) -> int:
    return front_size(form) + form.depth * form.machines


def stepped_entries(form: Any) -> int:
    """The first entries of a front, which are all that a step uses."""
    return form.machines + (PREVIOUS + 1 if form.has_setups else 0)


def trial_size(form: Any) -> int:
    """What a factory keeps of a job that is tried in it."""
    return stepped_entries(form) + (form.machines if form.keeps_times else 0)


def memory_size(form: Any, length: int) -> int:
    """The entries of `State.front` and `State.rest` together, for an order of so many jobs."""
    size = line_size(form)
    if form.has_factories:
        size = front_size(form) + form.factories * (size + trial_size(form))
    if form.rule == PARALLEL:
        return size + 3 * length + 2 * form.widest
    return size + length if form.looks_back else size
