"""How well the papers' campaigns would fill an H100, and what they leave to the host. It needs no GPU.

    python -m bench.large_card

The campaign's own backlog deals out the cohorts, and they run on a CuPy that notes its calls and does nothing. So the
host's time leaves out CUDA's own for each call, and NEH's start is left out, since an idle card builds no order.
"""

import math
import resource
import sys
import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bench.common import finish, race, table, verdict
from bench.lock_step import shipped
from gpuflow.backends.cuda import device
from gpuflow.backends.cuda.card import WARP, Card
from gpuflow.experiments import runner
from gpuflow.experiments.backlog import Backlog
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.placement import Workers
from gpuflow.experiments.tasks import Joint, plan_of
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import Plan, Start

H100 = Card("an idle H100", 90, 132, 228 << 10, 227 << 10, 80 << 30)
WORKSTATION = Workers(16, 1, 1, share_backlog=True)
SMALL_CARD_BYTES = 4 << 30


class Launch(NamedTuple):
    kernel: str
    warps: int
    arguments: list[Any]  # those that are numbers


launches: list[Launch] = []
counts: Counter[str] = Counter()


class IdleArray:
    """It has a shape, and holds zeros."""

    def __init__(self, shape: Any, dtype: Any, base: "IdleArray | None" = None) -> None:
        self.shape = shape if type(shape) is tuple else (shape,)
        self.dtype = np.dtype(dtype)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.base = base
        if base is None and counts["weighs"]:
            counts["held"] += self.size * self.dtype.itemsize
            counts["most held"] = max(counts["most held"], counts["held"])
            weakref.finalize(self, counts.subtract, {"held": self.size * self.dtype.itemsize})

    @classmethod
    def uploaded(cls, array: np.ndarray) -> "IdleArray":
        uploaded = cls(array.shape, array.dtype)
        uploaded.staged = array.copy() if array.nbytes < 1 << 26 else None  # as the driver does
        return uploaded

    def get(self) -> np.ndarray:
        counts["waits"] += 1
        staged = getattr(self, "staged", None)
        return np.zeros(self.shape, self.dtype) if staged is None else staged

    def reshape(self, shape: Any) -> "IdleArray":
        shape = shape if type(shape) is tuple else (shape,)
        sizes = tuple(self.size // -math.prod(shape) if size < 0 else size for size in shape)
        return IdleArray(sizes, self.dtype, self)

    def __len__(self) -> int:
        return self.shape[0]


def install_idle_card() -> None:
    def kernel(_: str, name: str, **__: Any) -> Any:
        def launch(grid: tuple[int], block: tuple[int], arguments: tuple[Any, ...], **_: Any) -> None:
            if counts["weighs"]:
                numbers = [each for each in arguments if isinstance(each, np.generic)]
                launches.append(Launch(name, grid[0] * block[0] // WARP, numbers))

        launch.compile = lambda: None
        launch.shared_size_bytes = 0
        return launch

    runtime = SimpleNamespace(getDevice=lambda: 0, setDevice=lambda _: None, getDeviceCount=lambda: 1)
    stream = SimpleNamespace(synchronize=lambda: counts.update(waits=1))
    driver = SimpleNamespace(ctxGetCurrent=lambda: 1)
    cuda = SimpleNamespace(runtime=runtime, driver=driver, get_current_stream=lambda: stream)
    arrays = {"empty": IdleArray, "zeros": IdleArray, "asarray": IdleArray.uploaded}
    sys.modules["cupy"] = type("cupy", (), {"cuda": cuda, "RawKernel": kernel, **arrays})
    device.describe = lambda _: H100
    device.Device.free_bytes = lambda _: counts["free"] or H100.memory


def cohorts(paper: str, algorithm: Any) -> Iterator[tuple[Plan, list[Start]]]:
    """The first that a card takes of each size, from 50 jobs up."""
    campaign = campaign_of(shipped(paper) | {"instances": ["ta031-ta120"], "algorithms": [algorithm]}, Path(paper))
    tasks = runner._tasks(campaign, runner._missing(campaign, None)[0], WORKSTATION)
    backlog = Backlog((task for _, task in tasks), WORKSTATION)
    sizes = set()
    while isinstance(joint := backlog.for_card("card"), Joint):
        plans = [plan_of(task) for task in joint.tasks]
        if (size := plans[0].problem.shop.times.shape) not in sizes:
            sizes.add(size)
            yield (
                plans[0],
                [s._replace(problem=own.problem) for task, own in zip(joint.tasks, plans) for s in task.starts],
            )


def carry_out(plan: Plan, starts: list[Start], iterations: int, backend: str = "cuda") -> None:
    replace(plan, backend=backend, limits=replace(plan.limits, iterations=iterations)).carry_out(starts, Clock(), [])


def noted(plan: Plan, starts: list[Start], iterations: int, free_bytes: int = 0) -> None:
    launches.clear()
    counts.clear()
    counts.update(weighs=1, free=free_bytes)
    carry_out(plan, starts, iterations)
    counts["weighs"] = 0


def work_of(launch: Launch, runs: int, jobs: int, machines: int) -> float:
    """In cells of the recurrence, comparisons of keys, or entries of a row."""
    if launch.kernel == "evaluate_warps":
        return int(launch.arguments[-1]) * jobs * machines
    if launch.kernel == "decode":
        return launch.warps * jobs * math.log2(jobs) ** 2 / 4
    if launch.kernel == "insertions":
        return runs * 4 * jobs * machines
    if launch.kernel == "reinsert":
        return runs * 0.01 * jobs * 3 * jobs * machines
    return launch.warps * jobs


def whales(iterations: int = 3000) -> None:
    rows = []
    for plan, starts in cohorts("li", {"name": "cwa", "params": {"neh_share": 0}}):
        jobs, machines = plan.problem.shop.times.shape
        noted(plan, starts, iterations)
        fullest = sorted(launches, key=lambda launch: -launch.warps)
        work = np.cumsum([work_of(launch, len(starts), jobs, machines) for launch in fullest])
        warps = fullest[np.searchsorted(work, 0.9 * work[-1])].warps / H100.multiprocessors
        waits = verdict(20 * counts["waits"] / iterations, at_most=1)
        memory = verdict(counts["most held"] / 1e6, at_most=SMALL_CARD_BYTES / 2e6)
        rows.append([f"{jobs}x{machines}", len(starts), verdict(warps, at_least=16), waits, memory])
    heads = ["size", "runs", "warps a multiprocessor, for 9/10 of the work", "waits in 20 iterations", "MB on the card"]
    table("li", heads, rows)


def descents() -> None:
    rows = []
    for plan, starts in cohorts(
        "davendra", {"name": "dsoma", "params": {"neh_seed": False}, "grid": {"map": ["lozi", "uniform"]}}
    ):
        noted(plan, starts, 1, SMALL_CARD_BYTES)
        warps = min(launch.warps for launch in launches if launch.kernel == "two_opt") / H100.multiprocessors
        size = "x".join(map(str, plan.problem.shop.times.shape))
        memory = verdict(counts["most held"] / 1e6, at_most=SMALL_CARD_BYTES / 2e6)
        rows.append([size, len(starts), verdict(warps, at_least=16), memory])
    table("davendra's descents, with 4 GB free", ["size", "runs", "warps a multiprocessor", "MB on the card"], rows)


def host() -> None:
    plan, starts = next(cohorts("li", {"name": "cwa", "params": {"neh_share": 0}}))
    sides = (starts[:20], "cpu", (10, 110)), (starts, "cuda", (10, 610))
    calls = [partial(carry_out, plan, own, count, name) for own, name, counts in sides for count in counts]
    seconds = 1e6 * np.median(race(*calls, rounds=5), axis=1).reshape(2, 2)
    on_core, on_host = (np.ptp(each) / np.ptp(counts) / len(own) for each, (own, _, counts) in zip(seconds, sides))
    rows = [
        ["A core's whole iteration, microseconds", f"{on_core:.1f}"],
        ["The host's part beside a card, microseconds", f"{on_host:.1f}"],
        ["As a share, %", verdict(100 * on_host / on_core, at_most=2)],
        ["Most memory on the host in all the above, MB", verdict(resource.getrusage(0).ru_maxrss / 1000, at_most=1000)],
    ]
    table("An iteration of one cwa run at 500x20", ["", ""], rows)


if __name__ == "__main__":
    install_idle_card()
    whales()
    descents()
    host()
    finish()
