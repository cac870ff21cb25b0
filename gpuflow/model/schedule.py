"""The timetable of one order."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import PARALLEL, SKIPPED
from gpuflow.model.frames import frame_of, html_of, listed
from gpuflow.model.instance import Instance, job_names, machine_names, plant_features
from gpuflow.model.own.shop import AnyShop, own_shop
from gpuflow.model.shops import ShopTimes
from gpuflow.model.ticks import lateness_of

DICT_VERSION = 1  # of `to_dict`, here and for results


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

    def queues(self) -> Iterator[tuple[int, Array]]:
        """For each machine that is used: its stage, and its jobs in running order."""
        may_overtake = "parallel_machines" in plant_features(self.instance)
        for stage in range(self.start.shape[1]):
            jobs = self.order[self.machine[self.order, stage] != SKIPPED]
            if may_overtake:
                jobs = jobs[np.lexsort((self.completion[jobs, stage], self.start[jobs, stage]))]
            places = self.machine[jobs, stage] + self.factory[jobs]  # of which one is 0
            for place in np.unique(places):
                yield stage, jobs[places == place]

    @property
    def setups(self) -> tuple[Array, Array]:
        """When the setup before each operation begins and ends, [job][machine]. Both are its start if it has none.

        One that needs no job runs as soon as its machine is free. Your own shop has its own way, and none is given.
        """
        instance = self.instance
        begin = self.start.copy()
        lengths = np.zeros(begin.shape)
        kinds = np.arange(instance.n_jobs) if instance.families is None else instance.families
        has_setups = instance.setup_times is not None or instance.first_setups is not None
        for stage, jobs in self.queues() if has_setups and not own_shop(self.shop) else ():
            if instance.first_setups is not None:
                lengths[jobs[0], stage] = instance.first_setups[stage, kinds[jobs[0]]]
            if instance.setup_times is not None:
                lengths[jobs[1:], stage] = instance.setup_times[stage, kinds[jobs[:-1]], kinds[jobs[1:]]]
            begin[jobs, stage] = np.append(0, self.departure[jobs[:-1], stage])
        if instance.setups_need_job:
            return (self.start - lengths).astype(begin.dtype), self.start
        begin = np.where(lengths > 0, begin, self.start)
        return begin, np.minimum(begin + lengths.astype(begin.dtype), self.start)

    def to_dict(self) -> dict[str, Any]:
        """Its attributes as JSON can hold them, with the instance's name and labels. Jobs count from 0."""
        instance = self.instance
        arrays = ("order", "start", "completion", "departure", "machine", "factory", "lateness")
        return {
            "version": DICT_VERSION,
            "instance": instance.name,
            "shop": str(self.shop),
            "job_labels": list(job_names(instance)),
            "machine_labels": list(machine_names(instance)),
            "makespan": self.makespan,
            **{name: np.asarray(getattr(self, name)).tolist() for name in arrays},
            "choices": {name: levels.tolist() for name, levels in self.choices.items()},
            "totals": {name: np.asarray(total).tolist() for name, total in self.totals.items()},
        }

    def to_frame(self) -> Any:
        """A pandas frame with a row for each operation, in the columns of a saved plan. Numbers count from 0."""
        instance = self.instance
        positions, stages = np.nonzero(self.machine[self.order] != SKIPPED)
        jobs = self.order[positions]
        columns = {
            "position": positions,
            "job": jobs,
            "job_label": np.array(job_names(instance), object)[jobs],
            "machine": stages,
            "machine_label": np.array(machine_names(instance), object)[stages],
        }
        tables = {"start": self.start, "completion": self.completion, "departure": self.departure}
        if "parallel_machines" in plant_features(instance):
            tables["parallel_machine"] = self.machine
        if instance.factories > 1:
            tables["factory"] = np.broadcast_to(self.factory[:, None], self.start.shape)
        if np.less(*(setups := self.setups)).any():
            tables |= dict(zip(("setup_start", "setup_end"), setups))
        columns |= {name: table[jobs, stages] for name, table in (tables | self.choices).items()}
        return frame_of(list(columns), columns)

    def _repr_html_(self) -> str:
        names = job_names(self.instance)
        late = None if self.lateness is None else [names[job] for job in self.order if self.lateness[job] > 0]
        facts = {
            "shop": self.shop,
            "makespan": f"{self.makespan:.10g}",
            **self.totals,
            "order": listed([names[job] for job in self.order]),
            "late jobs": None if late is None else listed(late) or "none",
        }
        return html_of(f"Schedule of {self.instance.name or 'an instance'}", facts)


def choices_of(shop: ShopTimes, start: Array, factory: Array, machine: Array) -> Array | None:
    """With which no job starts later than in a plan with these starts, factories and machines, if it is this shop's.

    None if the shop has nothing to choose, or the plan has stages, factories or machines that the shop lacks.
    """
    if not shop.kind.has_choices:
        return None
    if shop.kind.rule != PARALLEL:
        choices = factory[None]
    elif start.shape == shop.times.shape:
        choices = np.lexsort((shop.times.T, start.T)).argsort()
        choices = np.concatenate([choices, machine.T.clip(0)]) if shop.kind.picks_soonest else choices
    else:
        return None
    return choices.astype(np.int32) if are_sound(shop, choices) else None


def are_sound(shop: ShopTimes, choices: Array) -> bool:
    """Whether they name only factories and machines that the shop has. Any turns give a schedule."""
    jobs, stages = shop.times.shape
    if shop.kind.rule != PARALLEL:
        return choices.shape == (1, jobs) and bool(0 <= choices.min() <= choices.max() < shop.factories)
    if not shop.kind.picks_soonest:
        return choices.shape == (stages, jobs)
    machines = choices[stages:]
    return machines.shape == (stages, jobs) and bool(((machines >= 0) & (machines < shop.counts[:, None])).all())
