"""Running what a campaign's store still lacks."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpuflow import backends
from gpuflow.algorithms.solve import solve
from gpuflow.experiments.cluster import run_on_cluster
from gpuflow.experiments.config import Campaign, Cell
from gpuflow.experiments.local import plan_workers, run_locally
from gpuflow.experiments.store import FILE_NAME, Store
from gpuflow.experiments.tasks import Task
from gpuflow.model.problem import Problem

MOST_IN_STEP = 32  # replications that share batches
PILOT_SECONDS = 0.3

Missing = list[tuple[int, Cell, list[int]]]  # the cell's id, the cell, and its seeds


@dataclass
class Tally:
    total: int
    stored: int  # before this command
    others: int  # runs in the store that the config no longer lists
    done: int = 0
    failures: list[str] = field(default_factory=list)
    effort: float = 0.0  # of the missing runs: their time limits, or a guess in proportion to their size
    effort_done: float = 0.0


def run_campaign(
    campaign: Campaign,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    watch: Callable[[Tally], None] = lambda tally: None,
) -> Tally:
    """Failed runs are recorded, and tried again by the next call."""
    if campaign.backend in backends.GPU_BACKENDS and not scheduler:  # fail once, and not in every run
        backends.create(campaign.backend, Problem.of(campaign.cells[0].instance, campaign.objective, campaign.shop))
    with Store.open(folder, write=True) as store:
        store.register(campaign)
        missing, tally = _missing(campaign, store)
        watch(tally)
        if not missing:
            return tally
        environments = [] if scheduler else plan_workers(campaign.backend, campaign.threads, workers)
        tasks = _tasks(campaign, missing, len(environments) or 8)
        cells = {number: cell for number, cell, _ in missing}
        arriving: Any = run_on_cluster(tasks, scheduler) if scheduler else run_locally(tasks, environments)
        with closing(arriving):
            for records in arriving:
                store.add(records)
                for record in records:
                    cell = cells[record["cell"]]
                    tally.effort_done += _effort(cell)
                    if "error" in record:
                        tally.failures.append(
                            f"{cell.label} on {cell.instance.name}, seed {record['seed']}: {record['error']}"
                        )
                    else:
                        tally.done += 1
                watch(tally)
    return tally


def forecast(campaign: Campaign, folder: Path | None) -> tuple[Tally, float]:
    """What is left to do, and the seconds that one worker would need. Writes nothing.

    A run without a time limit is scaled up from a short pilot, one for each algorithm, population and size.
    """
    if folder and (folder / FILE_NAME).exists():
        with Store.open(folder) as store:
            store.check(campaign)
            missing, tally = _missing(campaign, store)
    else:
        missing, tally = _missing(campaign, None)
    pilots: dict[object, float] = {}
    seconds = 0.0
    for _, cell, seeds in missing:
        settings, each = cell.settings, cell.settings["time_limit"]
        if each is None:
            kind = settings["algorithm"], settings["params"].get("population"), cell.instance.processing_times.shape
            if kind not in pilots:
                options: dict[str, Any] = _options(campaign, cell) | {"time_limit": PILOT_SECONDS, "backend": "auto"}
                pilot = solve(cell.instance, seed=0, **options)
                pilots[kind] = pilot.seconds / max(pilot.iterations, 1 if pilot.stop_reason != "time_limit" else 0.25)
            each = pilots[kind] * (settings["iterations"] or 1)
        seconds += each * len(seeds)
    return tally, seconds


def _missing(campaign: Campaign, store: Store | None) -> tuple[Missing, Tally]:
    ids, finished = (store.cell_ids(), store.finished()) if store else ({}, set())
    missing = []
    for cell in campaign.cells:
        number = ids.get((cell.instance.name, cell.label), -1)
        if seeds := [seed for seed in campaign.seeds if (number, seed) not in finished]:
            missing.append((number, cell, seeds))
    missing.sort(key=lambda entry: -_effort(entry[1]))  # long runs first, so that the workers end together
    total = len(campaign.cells) * len(campaign.seeds)
    stored = total - sum(len(seeds) for _, _, seeds in missing)
    effort = sum(_effort(cell) * len(seeds) for _, cell, seeds in missing)
    return missing, Tally(total, stored, len(finished) - stored, effort=effort)


def _effort(cell: Cell) -> float:
    return cell.settings["time_limit"] or 1e-3 * cell.instance.processing_times.size


def _options(campaign: Campaign, cell: Cell) -> dict[str, Any]:
    return {"objective": campaign.objective, "shop": campaign.shop, **cell.settings}


def _tasks(campaign: Campaign, missing: Missing, workers: int) -> Iterator[Task]:
    in_step = max(1, min(MOST_IN_STEP, sum(len(seeds) for _, _, seeds in missing) // (4 * workers)))
    for number, cell, seeds in missing:
        size = in_step if cell.shares_batches else 1
        for first in range(0, len(seeds), size):
            yield Task(number, cell.instance, _options(campaign, cell), seeds[first : first + size])
