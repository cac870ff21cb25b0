"""The value of a whole plan, which its order alone may not give."""

from typing import Any

import numpy as np

from gpuflow.backends.plain.evaluate import scores_from
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import Objective, is_list
from gpuflow.model.problem import Problem
from gpuflow.model.schedule import Schedule
from gpuflow.model.timetables import in_running_order


def scores_with(problem: Problem, order: Array, choices: Array, *, compiled: bool = False) -> Array:
    """By column. `choices` are as `plant_recurrences.py` has them."""
    _, departures, _ = in_running_order(problem.shop, order[None], choices, compiled=compiled)
    return scores_from(problem, order[None], departures[..., -1].T)[0]


def value_of(plan: Schedule, objective: Objective) -> Any:
    problem = Problem.of(plan.instance, objective, plan.shop)
    ends = plan.completion[plan.order, -1] * problem.shop.scale
    is_whole = problem.shop.exact or problem.shop.scale > 1
    ticks = (np.rint(ends) if is_whole and ends.dtype.kind == "f" else ends).astype(problem.dtype)
    values = problem.values(scores_from(problem, plan.order[None], ticks[:, None])[0])
    return values if is_list(objective) else values[0]
