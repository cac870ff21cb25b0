"""The timetable of one order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.orders import one_order
from gpuflow.model.plant_recurrences import SKIPPED
from gpuflow.model.shops import PLANTS, Shop, in_own_unit
from gpuflow.model.ticks import lateness_of
from gpuflow.model.timetables import by_job, in_running_order

COMPILED_CELLS = 100_000  # from here on, NumPy would take longer than loading compiled code
COMPILED_PLANT_CELLS = 30_000  # the same for a plant's recurrence, which does more for each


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
        machine: [job][stage]: which of the stage's parallel machines, from 0, or -1 if the job skips it. Its times
            there are then all the moment at which it passes by.
        factory: [job], from 0.
    """

    instance: Instance
    shop: str
    order: Array
    start: Array
    completion: Array
    departure: Array
    machine: Array = None  # type: ignore[assignment]
    factory: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name, shape in (("machine", np.shape(self.start)), ("factory", np.shape(self.order))):
            if getattr(self, name) is None:
                vars(self)[name] = np.zeros(shape, np.int32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # for those pickled before there were machines to choose

    @property
    def makespan(self) -> float:
        """When the last job is done."""
        return self.completion.max().item()

    @property
    def first_start(self) -> Array:
        """When each job starts on the first stage that it does not skip."""
        return self.start[np.arange(len(self.start)), (self.machine != SKIPPED).argmax(axis=1)]

    @property
    def lateness(self) -> Array | None:
        """By how much each job finishes after its due date; negative if before. None without due dates."""
        due = self.instance.due_dates
        return None if due is None else lateness_of(self.completion[:, -1], due)


def schedule(instance: Instance, order: ArrayLike, shop: str = "permutation") -> Schedule:
    """The schedule in which the jobs run in `order`, each as early as it can. O(jobs x machines).

    With parallel machines or factories, the shop's rule picks those. A solver may do better: see `Result.schedule`.

    Args:
        instance: One `Instance`.
        order: All its jobs, counted from 0.
        shop: As for `Evaluator`.

    >>> schedule(Instance([[1, 5], [2, 1]]), [0, 1], shop="blocking").departure.tolist()
    [[1, 6], [6, 7]]
    """
    return schedule_with(instance, order, shop, None)


def schedule_with(instance: Instance, order: ArrayLike, shop: str, choices: Array | None) -> Schedule:
    """`choices` are as `plant_recurrences.py` has them."""
    ticks = Shop.of(instance, shop)
    if ticks.exact and ticks.horizon >= LARGEST:
        raise InputError("the times are too large: the schedule could overflow 64 bits; use a coarser unit")
    jobs = one_order(order, instance.n_jobs)
    is_large = ticks.times.size >= (COMPILED_PLANT_CELLS if ticks.kind.plant else COMPILED_CELLS)
    tables = in_running_order(ticks, jobs[None], choices, compiled=is_large)
    start, departure, machine = (by_job(table, jobs[None])[0] for table in tables)
    times = in_own_unit(ticks.kind, ticks.scale, ticks.times, start, departure)
    if ticks.kind is PLANTS["factories"]:
        return Schedule(instance, shop, jobs, *times, factory=machine[:, 0])
    return Schedule(instance, shop, jobs, *times, machine=machine)


def choices_of(shop: Shop, start: Array, factory: Array) -> Array | None:
    """With which no job starts later than in a plan with these starts and factories, if it is one of this shop's.

    None if the shop has nothing to choose, or the plan has stages or factories that the shop lacks.
    """
    if shop.counts is None or start.shape != shop.times.shape or not (shop.kind.plant and shop.kind.plant.has_choices):
        return None
    if shop.kind is PLANTS["factories"]:
        return factory[None].astype(np.int32) if 0 <= factory.min() <= factory.max() < shop.counts[0] else None
    turns = np.lexsort((shop.times.T, start.T))
    return turns.argsort().astype(np.int32)
