"""Whole plans: their timetables, and their values, which the order alone may not give."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.backends import registry
from gpuflow.backends.plain.evaluate import scores_of_ends
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance, not_an_instance
from gpuflow.model.objectives import Objective, is_list
from gpuflow.model.orders import one_order
from gpuflow.model.own.levels import by_name, check_levels, levels_of
from gpuflow.model.own.shop import AnyShop
from gpuflow.model.problem import Problem
from gpuflow.model.schedule import Schedule
from gpuflow.model.shops import in_own_unit

COMPILED_CELLS = 100_000  # from here on, NumPy would take longer than loading compiled code
COMPILED_PLANT_CELLS = 30_000  # the same for a plant, which does more for each


def schedule(instance: Instance, order: ArrayLike, shop: AnyShop = "permutation", **choices: ArrayLike) -> Schedule:
    """The schedule in which the jobs run in `order`, each as early as it can. O(jobs x machines).

    With parallel machines or factories, the shop's rule picks those. A solver may do better: see `Result.schedule`.

    Args:
        instance: One `Instance`.
        order: All its jobs, counted from 0.
        shop: As for `Evaluator`.
        choices: In your own `Shop`, the levels of each choice by its name, [job][machine]; by default 0.

    >>> schedule(Instance([[1, 5], [2, 1]]), [0, 1], shop="blocking").departure.tolist()
    [[1, 6], [6, 7]]
    """
    return schedule_with(instance, order, shop, None, choices)


def schedule_with(
    instance: Instance, order: ArrayLike, shop: AnyShop, choices: Array | None, named: Mapping[str, Any] | None = None
) -> Schedule:
    """`choices` are as in the definition's `Form`, and `named` are those of a user's shop."""
    if not isinstance(instance, Instance):
        raise not_an_instance(instance)
    problem = Problem.of(instance, "makespan", shop)
    ticks = problem.shop
    jobs = one_order(order, instance.n_jobs)
    levels = levels_of(problem.own, named or {}, (), ticks.times.shape)
    if program := problem.program:
        levels = program.no_levels if levels is None else levels
        check_levels(program.shop, levels)
        own = program.plain.timetable(jobs, levels[0], 0, program.time_type, choices)
        named = by_name(program.shop, levels[0])
        return Schedule(instance, shop, jobs, *own[:3], factory=own.factory, choices=named, totals=own.totals)
    is_large = ticks.times.size >= (COMPILED_PLANT_CELLS if ticks.kind.is_plant else COMPILED_CELLS)
    found = registry.create("cpu" if is_large else "numpy", problem).timetables(jobs[None], choices)
    times = in_own_unit(ticks, ticks.times, found.starts[0], found.departures[0])
    if "factories" in ticks.kind.features:
        return Schedule(instance, shop, jobs, *times, factory=found.machines[0, :, 0])
    return Schedule(instance, shop, jobs, *times, machine=found.machines[0])


def value_of(plan: Schedule, objective: Objective) -> Any:
    problem = Problem.of(plan.instance, objective, plan.shop)
    if problem.program:
        levels = levels_of(problem.own, plan.choices, (), plan.start.shape)
        levels = problem.program.no_levels if levels is None else levels
        factories = plan.factory[None] if problem.shop.factories > 1 else None
        _, scores, _ = problem.program.plain.run(plan.order, levels[0], 0, factories=factories)
        values = problem.values(np.array(scores, problem.dtype))
        return values if is_list(objective) else values[0]
    ends = plan.completion[plan.order, -1] * problem.shop.scale
    is_whole = problem.shop.exact or problem.shop.scale > 1
    ticks = (np.rint(ends) if is_whole and ends.dtype.kind == "f" else ends).astype(problem.dtype)
    values = problem.values(scores_of_ends(problem, plan.order, ticks))
    return values if is_list(objective) else values[0]
