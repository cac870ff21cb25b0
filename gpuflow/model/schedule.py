"""The timetable of one order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.model.arrays import LARGEST, MAX_DECIMALS, Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.orders import one_order
from gpuflow.model.shops import Shop, in_own_unit
from gpuflow.model.timetables import timetables

COMPILED_CELLS = 100_000  # from here on, NumPy would take longer than loading compiled code


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each operation starts, completes and leaves its machine.

    Attributes:
        instance: Whose jobs they are.
        shop: Its name.
        order: The jobs in running order.
        start: [job][machine], by job and not by position.
        completion: Likewise.
        departure: Likewise. A job departs later than it completes only when it is blocked.
    """

    instance: Instance
    shop: str
    order: Array
    start: Array
    completion: Array
    departure: Array

    @property
    def makespan(self) -> float:
        """When the last job is done."""
        return self.completion.max().item()

    @property
    def lateness(self) -> Array | None:
        """By how much each job finishes after its due date; negative if before. None without due dates."""
        due = self.instance.due_dates
        return None if due is None else np.round(self.completion[:, -1] - due, MAX_DECIMALS)


def schedule(instance: Instance, order: ArrayLike, shop: str = "permutation") -> Schedule:
    """The schedule in which the jobs run in `order`, each as early as it can. O(jobs x machines).

    Args:
        instance: One `Instance`.
        order: All its jobs, counted from 0.
        shop: As for `Evaluator`.

    >>> schedule(Instance([[1, 5], [2, 1]]), [0, 1], shop="blocking").departure.tolist()
    [[1, 6], [6, 7]]
    """
    ticks = Shop.of(instance, shop)
    if ticks.exact and ticks.horizon >= LARGEST:
        raise InputError("the times are too large: the schedule could overflow 64 bits; use a coarser unit")
    jobs = one_order(order, instance.n_jobs)
    (start,), (departure,) = timetables(ticks, jobs[None], compiled=ticks.times.size >= COMPILED_CELLS)
    return Schedule(instance, shop, jobs, *in_own_unit(ticks.kind, ticks.scale, ticks.times, start, departure))
