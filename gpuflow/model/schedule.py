"""The timetable of one order."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import OWN, PARALLEL, SKIPPED
from gpuflow.model.instance import Instance
from gpuflow.model.own.shop import AnyShop
from gpuflow.model.shops import ShopTimes
from gpuflow.model.ticks import lateness_of


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each operation starts, completes and leaves its machine.

    Attributes:
        instance: Whose jobs they are.
        shop: Its name, or your own `Shop`.
        order: The jobs in running order.
        start: [job][machine], by job and not by position.
        completion: Likewise.
        departure: Likewise. A job departs later than it completes only when it is blocked.
        machine: [job][stage]: which of the stage's parallel machines, from 0, or -1 if the job skips it. Its times
            there are then all the moment at which it passes by.
        factory: [job], from 0.
        choices: In your own shop, the levels of each choice by its name: [job][machine].
        totals: Likewise, the value of each total.
    """

    instance: Instance
    shop: AnyShop
    order: Array
    start: Array
    completion: Array
    departure: Array
    machine: Array = None  # type: ignore[assignment]
    factory: Array = None  # type: ignore[assignment]
    choices: dict[str, Array] = field(default_factory=dict)
    totals: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, shape in (("machine", np.shape(self.start)), ("factory", np.shape(self.order))):
            if getattr(self, name) is None:
                vars(self)[name] = np.zeros(shape, np.int32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"choices": {}, "totals": {}} | state)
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


def choices_of(shop: ShopTimes, start: Array, factory: Array) -> Array | None:
    """With which no job starts later than in a plan with these starts and factories, if it is one of this shop's.

    None if the shop has nothing to choose, or the plan has stages or factories that the shop lacks.
    """
    if start.shape != shop.times.shape or not shop.kind.has_choices or shop.kind.rule == OWN:
        return None
    if shop.kind.rule != PARALLEL:
        return factory[None].astype(np.int32) if 0 <= factory.min() <= factory.max() < shop.factories else None
    turns = np.lexsort((shop.times.T, start.T))
    return turns.argsort().astype(np.int32)
