"""Orders that take next to no time to construct, for a run that may end before NEH or a pass of the beam does."""

import numpy as np

from gpuflow.backends.choosing import paces
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import Compute, Search
from gpuflow.runs.state import RunState
from gpuflow.solver.dispatch import first_rule

RULE_SHARE = 0.02  # of the time limit


def set_fallback_aside(run: RunState) -> Search[None]:
    """It plays no part in the search, so a run that is not cut short goes as it would without a time limit."""
    problem, limit, constructions = run.problem, run.limits.seconds, run.backend.constructions
    if limit is None:
        return
    run.fallback = slope_order(problem) if problem.is_only(MAKESPAN) else priority_order(problem)
    # Where a pass of the beam is sure to end, the dispatching rule is not worth compiling.
    is_safe = problem.n_jobs * problem.shop.times.size < paces.SAFE_BEAM * limit
    if constructions is None or is_safe or suits_slope_order(problem):
        return

    def dispatch() -> None:
        run.fallback = constructions.dispatch(priority_order(problem), first_rule(run, RULE_SHARE * limit))

    yield Compute(dispatch)


def suits_slope_order(problem: Problem) -> bool:
    shop = problem.shop
    return problem.is_only(MAKESPAN) and not (shop.kind.blocking or shop.kind.no_wait or shop.setups is not None)


def slope_order(problem: Problem) -> Array:
    """Jobs whose times rise most from machine to machine go first (Palmer 1965)."""
    from_the_middle = np.arange(problem.n_machines) - (problem.n_machines - 1) / 2
    return np.argsort(-(problem.shop.times @ from_the_middle), kind="stable").astype(np.int32)
