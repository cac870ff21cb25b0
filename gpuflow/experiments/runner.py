"""Running what a campaign's store still lacks."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gpuflow.experiments.cluster import ClusterPool
from gpuflow.experiments.config import Campaign, Cell
from gpuflow.experiments.local import LocalPool
from gpuflow.experiments.placement import Place, Workers, place_of
from gpuflow.experiments.store import FILE_NAME, Store
from gpuflow.experiments.tasks import Record, Task
from gpuflow.runs.solve import solve

MOST_IN_STEP = 32  # replications that share batches
PILOT_SECONDS = 0.3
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
            store.register(campaign := store.with_former_defaults(campaign))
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
            store.check(campaign := store.with_former_defaults(campaign))
            missing, tally = _missing(campaign, store)
    else:
        missing, tally = _missing(campaign, None)
    runs: Counter[Place] = Counter()
    seconds: dict[Place, float] = dict.fromkeys(Place, 0.0)
    pilots: dict[object, float] = {}
    for _, cell, seeds, had_gpu in missing:
        place = place_of(cell, workers, had_gpu)
        runs[place] += len(seeds)
        seconds[place] += _run_seconds(campaign, cell, pilots) * len(seeds)
    on_gpu_workers = seconds[Place.CORES_AND_GPU] / workers.with_gpu if workers.with_gpu else 0
    return Forecast(tally, runs, max(sum(seconds.values()) / workers.count, on_gpu_workers))


def _run_seconds(campaign: Campaign, cell: Cell, pilots: dict[object, float]) -> float:
    """A run without a time limit is scaled up from a short pilot, one for each algorithm, population and size."""
    settings = cell.settings
    if settings["time_limit"] is not None:
        return settings["time_limit"]
    variant = cell.label if cell.driver else (settings["algorithm"], settings["params"].get("population"))
    kind = variant, cell.instance.processing_times.shape
    if kind not in pilots:
        options: dict[str, Any] = _options(campaign, cell, Place.CORES) | {
            "time_limit": PILOT_SECONDS,
            "backend": "cpu",
        }
        pilot = solve(cell.instance, seed=0, **options)
        pilots[kind] = pilot.seconds / max(pilot.iterations, 1 if pilot.stop_reason != "time_limit" else 0.25)
    return pilots[kind] * (settings["iterations"] or 1)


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
    options = {"objective": campaign.objective, "shop": campaign.shop, **cell.settings}
    if place is Place.CORES_AND_GPU:
        return options | {"device": 0}  # a worker's only GPU; one that is named joins short runs too
    return options | {"backend": "cpu"} if place is Place.CORES and campaign.backend == "auto" else options


def _results(
    campaign: Campaign, missing: list[Missing], pool: LocalPool | ClusterPool
) -> Generator[list[Record], None, None]:
    if not missing:
        return
    workers = pool.workers
    in_step = max(1, min(MOST_IN_STEP, sum(len(each.seeds) for each in missing) // (4 * workers.count)))

    def tasks(needs_gpu: bool) -> Iterator[Task]:
        for number, cell, seeds, had_gpu in missing:
            place, size = place_of(cell, workers, had_gpu), in_step if cell.shares_batches else 1
            if needs_gpu == (place is Place.CORES_AND_GPU):
                options = _options(campaign, cell, place)
                for first in range(0, len(seeds), size):
                    yield Task(number, cell.instance, options, seeds[first : first + size], needs_gpu, cell.driver)

    gpu_tasks = tasks(needs_gpu=True)
    if not workers.with_gpu:
        yield from (task.failed(NO_GPU_NOW) for task in gpu_tasks)
    yield from pool.run(gpu_tasks, tasks(needs_gpu=False))
