"""What a run takes from the orders or the schedule that its caller gives it to start from."""

from numpy.typing import ArrayLike

from gpuflow.model.arrays import Array
from gpuflow.model.orders import starting_orders
from gpuflow.model.own.levels import check_levels, levels_of
from gpuflow.model.problem import Problem
from gpuflow.model.schedule import Schedule, choices_of


def initial_orders(initial: ArrayLike | Schedule | None, problem: Problem) -> tuple[Array | None, Array | None]:
    """The orders, and a schedule's own choices of machines or factories. A function of orders cannot score those."""
    if not isinstance(initial, Schedule):
        return None if initial is None else starting_orders(initial, problem.n_jobs), None
    orders = starting_orders(initial.order, problem.n_jobs)
    takes_choices = problem.n_columns == 1 and not problem.function
    return orders, choices_of(problem.shop, initial.start, initial.factory, initial.machine) if takes_choices else None


def initial_levels(initial: ArrayLike | Schedule | None, problem: Problem) -> Array | None:
    """A schedule's, of the choices that this shop has."""
    if not (isinstance(initial, Schedule) and problem.own):
        return None
    given = {name: levels for name, levels in initial.choices.items() if name in problem.own.choices}
    if (levels := levels_of(problem.own, given, (), problem.shop.times.shape)) is None:
        return None
    check_levels(problem.own, levels)
    return levels.copy()
