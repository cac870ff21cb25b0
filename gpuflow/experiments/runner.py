"""Running what a campaign's store still lacks."""

import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gpuflow.experiments.cluster import ClusterPool
from gpuflow.experiments.config import Campaign, Cell
from gpuflow.experiments.local import LocalPool
from gpuflow.experiments.pilots import seconds_of
from gpuflow.experiments.placement import Place, Workers, place_of
from gpuflow.experiments.store import FILE_NAME, Store
from gpuflow.experiments.tasks import Record, Task
from gpuflow.runs.plan import MAP_PARAMETERS, Start, in_equal_groups

NO_GPU_NOW = "its stored runs had a GPU, and no worker has one now; run it where there is one, or give it a new label"


class Missing(NamedTuple):
    """The runs that a cell lacks."""

    number: int  # the cell's id in the store
    cell: Cell
    seeds: list[int]
    had_gpu: bool | None  # its stored runs, if it has any and a GPU can join it


@dataclass
class Tally:
    total: int
    stored: int  # before this command
    others: int  # runs in the store that the config no longer lists
    done: int = 0
    failures: list[tuple[str, str]] = field(default_factory=list)  # which run, and its error or traceback
    effort: float = 0.0  # of the missing runs: their time limits, or a guess in proportion to their size
    effort_done: float = 0.0
    began: float = field(default_factory=time.monotonic)

    def count(self, record: Record, cell: Cell) -> None:
        self.effort_done += _effort(cell)
        if "error" in record:
            self.failures.append((f"{cell.label} on {cell.instance.name}, seed {record['seed']}", record["error"]))
        else:
            self.done += 1


@dataclass(frozen=True)
class Forecast:
    tally: Tally
    runs: Counter[Place]  # that are to do
    seconds: float


def run_campaign(
    campaign: Campaign,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    watch: Callable[[Tally], None] = lambda tally: None,
) -> Tally:
    """Failed runs are recorded, and tried again by the next call."""
    with closing(ClusterPool(campaign, scheduler) if scheduler else LocalPool(campaign, workers)) as pool:
        pool.check()
        if campaign.threads is None:  # the count is stored, so that later runs must have as many
            campaign = campaign.with_threads(pool.workers.threads)
        with Store.open(folder, write=True) as store:
            store.register(campaign := store.as_stored(campaign))
            missing, tally = _missing(campaign, store)
            watch(tally)
            cells = {each.number: each.cell for each in missing}
            with closing(_results(campaign, missing, pool)) as arriving:
                for records in arriving:
                    store.add(records)
                    for record in records:
                        tally.count(record, cells[record["cell"]])
                    watch(tally)
    return tally


def forecast(campaign: Campaign, folder: Path | None, workers: Workers) -> Forecast:
    """What is left to do, where it would run, and for how long. Writes nothing."""
    if folder and (folder / FILE_NAME).exists():
        with Store.open(folder) as store:
            store.check(campaign := store.as_stored(campaign))
            missing, tally = _missing(campaign, store)
    else:
        missing, tally = _missing(campaign, None)
    runs: Counter[Place] = Counter()
    seconds: dict[Place, float] = dict.fromkeys(Place, 0.0)
    placed = list(_tasks(campaign, missing, workers))
    for (place, task), own_seconds in zip(placed, seconds_of([task for _, task in placed])):
        runs[place] += len(task.runs)
        seconds[place] += own_seconds
    on_gpu_workers = seconds[Place.CORES_AND_GPU] / workers.with_gpu if workers.with_gpu else 0
    return Forecast(tally, runs, max(sum(seconds.values()) / workers.count, on_gpu_workers))


def _missing(campaign: Campaign, store: Store | None) -> tuple[list[Missing], Tally]:
    ids, finished = (store.cell_ids(), store.finished()) if store else ({}, set())
    missing = []
    for cell in campaign.cells:
        number = ids.get((cell.instance.name, cell.label), -1)
        if seeds := [seed for seed in campaign.seeds if (number, seed) not in finished]:
            had_gpu = store.had_gpu(number) if store and cell.gpu_can_join else None
            missing.append(Missing(number, cell, seeds, had_gpu))
    missing.sort(key=lambda each: -_effort(each.cell))  # long runs first, so that the workers end together
    total = len(campaign.cells) * len(campaign.seeds)
    stored = total - sum(len(each.seeds) for each in missing)
    effort = sum(_effort(each.cell) * len(each.seeds) for each in missing)
    return missing, Tally(total, stored, len(finished) - stored, effort=effort)


def _effort(cell: Cell) -> float:
    return cell.settings["time_limit"] or 1e-3 * cell.instance.processing_times.size


def _options(campaign: Campaign, cell: Cell, place: Place) -> dict[str, Any]:
    options = {"objective": campaign.objective, "shop": campaign.shop, "clock": cell.settings["clock"], **cell.options}
    if place is Place.CORES_AND_GPU:
        return options | {"device": 0}  # a worker's only GPU; one that is named joins short runs too
    return options | {"backend": "cpu"} if place is Place.CORES and campaign.backend == "auto" else options


def _tasks(campaign: Campaign, missing: list[Missing], workers: Workers) -> Iterator[tuple[Place, Task]]:
    """A task is small enough that the workers end together."""
    share = max(1, sum(len(each.seeds) for each in missing) // (4 * workers.count))
    together: dict[object, list[Missing]] = {}
    for each in missing:
        together.setdefault(_without_map(each.cell), []).append(each)
    for alike in together.values():
        _, cell, _, had_gpu = alike[0]
        place, runs = place_of(cell, workers, had_gpu), []
        for number, other, seeds, _ in alike:
            own = {name: value for name, value in other.settings["params"].items() if name in MAP_PARAMETERS}
            runs += [(number, Start(seed, own)) for seed in seeds]
        options, needs_gpu = _options(campaign, cell, place), place is Place.CORES_AND_GPU
        maps = tuple(dict.fromkeys(each.cell.own_map for each in alike if each.cell.own_map))
        on_card = cell.most_on_card if workers.share_backlog and place is not Place.CORES else 0
        most = cell.most_in_step[place is not Place.CORES and not on_card]
        for group in in_equal_groups(runs, min(share, most)):
            yield place, Task(cell.instance, options, group, needs_gpu, cell.driver, campaign.code, maps, on_card)


def _without_map(cell: Cell) -> object:
    """It is the same for cells whose runs can advance together."""
    if cell.driver or cell.most_in_step == (1, 1):
        return cell.instance.name, cell.label
    params = {name: value for name, value in cell.settings["params"].items() if name not in MAP_PARAMETERS}
    return cell.instance.name, repr(cell.settings | {"params": params, "map_digest": None})


def _results(
    campaign: Campaign, missing: list[Missing], pool: LocalPool | ClusterPool
) -> Generator[list[Record], None, None]:
    if not missing:
        return
    workers = pool.workers

    def tasks(needs_gpu: bool) -> Iterator[Task]:
        return (task for _, task in _tasks(campaign, missing, workers) if task.needs_gpu == needs_gpu)

    gpu_tasks = tasks(needs_gpu=True)
    if not workers.with_gpu:
        yield from (task.failed(NO_GPU_NOW) for task in gpu_tasks)
    yield from pool.run(gpu_tasks, tasks(needs_gpu=False))
