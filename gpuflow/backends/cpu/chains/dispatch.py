"""Building an order by a dispatching rule: append the most urgent job for the machine time that it takes.

Lanes are the jobs that might go next. O(jobs x breadth x machines).
"""

from typing import Any

from gpuflow.backends.cpu.chains.order_layout import (
    DUE,
    LANES,
    OrderLayout,
    advance,
    job_before,
    lay_out,
    run_order,
    set_up_lane,
)
from gpuflow.model.objectives import CUSTOM, EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.simd.jit import inline, kernel
from gpuflow.simd.vectors import bits, counting, least, like, lowest_bit, maximum, minimum, select
from gpuflow.simd.views import is_set, load

SQUARINGS = 6  # exp(x) is taken as (1 + x / 64) ** 64


@inline
def _priority(state: OrderLayout, placed: int, at: int, look_ahead: float, work_share: float) -> Any:
    """Of the jobs from position `at` on, each as the next after `placed` jobs."""
    tables, coefficients, reals = state.tables, state.tables.coefficients, state.reals[0]
    for k in range(tables.machines):
        state.front[k] = state.fronts[k, placed]
    if tables.has_setups:
        for lane in range(LANES):
            set_up_lane(state, lane, job_before(state, placed), state.order[at + lane])
    completion = advance(state, at)
    taken = work = like(0, reals)
    for k in range(tables.machines):
        taken += like(state.front[k] - state.fronts[k, placed], reals)
        work += like(load(state.times[k], at, reals), reals)
    slack = like(maximum(load(state.dates[DUE], at, reals) - completion, 0), reals)
    remoteness = minimum(slack * (0.5**SQUARINGS / look_ahead) + 1, 2)  # more would underflow, which is slow
    for _ in range(SQUARINGS):
        remoteness = remoteness * remoteness
    steady = load(state.rates[FLOW], at, reals) + coefficients[MAKESPAN] / tables.jobs
    has_other_terms = coefficients[EARLINESS] + coefficients[TARDY] + coefficients[CUSTOM] + coefficients[MAX_TARDINESS]
    dated = load(state.rates[TARDINESS], at, reals) + (1 if has_other_terms and not coefficients[TARDINESS] else 0)
    urgency = steady + dated / remoteness
    return urgency / maximum(taken - work * (1 - work_share), 0.5)


@kernel
def dispatch(state: OrderLayout, k: float, work_share: float, breadth: int) -> None:
    """Reorder `state.order`. Each step chooses among the first `breadth` jobs left. A halt leaves the rest as it is."""
    jobs, look_ahead = state.tables.jobs, k * maximum(state.tables.mean_time, 1.0)
    lay_out(state, 0, jobs)
    for placed in range(jobs):
        if is_set(state.tables.halt):
            return
        end, highest, chosen = minimum(placed + breadth, jobs), -1.0, placed
        for at in range(placed, end, LANES):
            priority = _priority(state, placed, at, look_ahead, work_share)
            priority = select(counting(priority) < end - at, priority, -1)
            if bits(priority > highest):
                highest = -least(0 - priority)
                chosen = at + lowest_bit(bits(priority == highest))
        state.order[placed], state.order[chosen] = state.order[chosen], state.order[placed]
        lay_out(state, placed, placed + 1)
        lay_out(state, chosen, chosen + 1)
        run_order(state, placed, placed + 1, placed + 1)
