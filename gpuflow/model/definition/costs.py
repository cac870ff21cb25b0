"""The objective's terms, as `model/problem.py` states them. All backends add them in this order."""

from typing import Any

from gpuflow.model.definition.state import LATEST_END, PARALLEL, Data, State
from gpuflow.model.definition.words import job_cost, like, where
from gpuflow.model.objectives import CUSTOM, EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, N_RATED, TARDINESS, TARDY


def uses(form: Any, term: int) -> bool:
    return (form.terms >> term) & 1 == 1


def has_costs(form: Any) -> bool:
    """Whether there is more to it than the makespan."""
    return form.terms != 1 << MAKESPAN


def charge(data: Data, state: State, job: Any, completion: Any) -> None:
    """Add what the job costs if it ends then."""
    form = data.form
    due = data.due[job]
    end = like(completion, due)
    later = max(end, due)
    tardiness = later - due
    for column in range(form.columns):
        total = state.totals[column]
        rates = column * N_RATED
        if uses(form, FLOW):
            total = total + like(data.rates[rates + FLOW, job], total) * like(end, total)
        if uses(form, TARDINESS):
            total = total + like(data.rates[rates + TARDINESS, job], total) * like(tardiness, total)
        if uses(form, EARLINESS):
            total = total + like(data.rates[rates + EARLINESS, job], total) * like(later - end, total)
        if uses(form, TARDY):
            total = where(tardiness > 0, total + form.coefficients[column, TARDY], total)
        if form.has_job_cost:
            cost = job_cost(data, end / form.scale, due / form.scale, data.weights[job])
            total = total + like(cost * form.coefficients[column, CUSTOM], total)
        state.totals[column] = total
    if uses(form, MAX_TARDINESS):
        state.max_tardiness[0] = max(state.max_tardiness[0], tardiness)


def score(data: Data, state: State, column: int) -> Any:
    """Of the jobs so far. In a line that does not look back, only a job cost can make it fall later."""
    form = data.form
    total = state.totals[column]
    if uses(form, MAKESPAN):
        is_ordered = form.rule < PARALLEL and not form.has_factories
        makespan = state.front[data.machines - 1 if is_ordered else data.machines + LATEST_END]
        total = total + like(makespan, total) * form.coefficients[column, MAKESPAN]
    if uses(form, MAX_TARDINESS):
        total = total + like(state.max_tardiness[0], total) * form.coefficients[column, MAX_TARDINESS]
    return total
