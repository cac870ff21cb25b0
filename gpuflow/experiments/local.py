"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from gpuflow.backends import GPU_BACKENDS
from gpuflow.backends.choosing.hardware import gpu_names, start_backend
from gpuflow.experiments.backlog import Backlog
from gpuflow.experiments.config import Campaign
from gpuflow.experiments.placement import Workers
from gpuflow.experiments.tasks import Joint, Record, Task, perform
from gpuflow.model.errors import BackendError, GpuWarning, NoDevice
from gpuflow.runtime.threads import usable_cores

NO_GPU = "-1"  # as CUDA_VISIBLE_DEVICES; on Windows an empty value hides nothing
PIPES_AT_ONCE = 60  # before Python 3.13, `wait` on Windows fails above 63
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalPool:
    """As many workers as the cores can serve, of which the first have a GPU each. With a GPU backend by name, or with
    `threads: all`, there are only those."""

    def __init__(self, campaign: Campaign, count: int | None) -> None:
        self._campaign, self._count = campaign, count
        self._named_gpu = campaign.backend in GPU_BACKENDS

    @cached_property
    def workers(self) -> Workers:
        count = self._count_with(len(self._gpus))
        with_gpu = count if self._named_gpu else min(count, len(self._gpus))
        return Workers(count, with_gpu, self._campaign.threads or max(1, usable_cores() // count), share_backlog=True)

    @property
    def environments(self) -> list[dict[str, str]]:
        """Each worker sees one GPU, or none."""
        gpus, with_gpu = self._gpus, self.workers.with_gpu
        devices = [gpus[at % len(gpus)] if gpus and at < with_gpu else NO_GPU for at in range(self.workers.count)]
        return [_ONE_THREAD | {"CUDA_VISIBLE_DEVICES": device} for device in devices]

    def check(self) -> None:
        """A GPU backend that cannot run fails once, and not in every run."""
        if self._named_gpu and (
            fault := next(filter(None, _faults(self._campaign.backend, len(self._gpus) or 1)), None)
        ):
            raise fault

    def run(self, gpu_tasks: Iterator[Task], other_tasks: Iterator[Task]) -> Iterator[list[Record]]:
        """The records of each task as it ends. A worker that dies fails its task, and is replaced."""
        busy: dict[Any, tuple[_Worker, Task | Joint]] = {}
        workers = [_Worker(environment) for environment in self.environments]
        with_gpu = set(workers[: self.workers.with_gpu])
        backlog = Backlog(other_tasks, self.workers)
        idle = deque(workers)

        def assign() -> None:
            for _ in range(len(idle)):
                worker = idle.popleft()
                has_gpu = worker in with_gpu
                if task := (next(gpu_tasks, None) or backlog.for_card(worker)) if has_gpu else backlog.for_cores():
                    busy[worker.send(task)] = worker, task
                else:
                    idle.append(worker)

        try:
            assign()
            while busy:
                for pipe in _ready(list(busy)):
                    worker, task = busy.pop(pipe)
                    records = worker.receive(task)
                    if isinstance(task, Joint):
                        backlog.take_back(task, worker, len(records))
                    idle.appendleft(worker)
                    assign()  # first, so that it works while the records are stored
                    yield records
        finally:
            for worker in workers:
                worker.end()

    def close(self) -> None:
        """Its workers end with each `run`."""

    def _count_with(self, gpus: int) -> int:
        threads = self._campaign.threads
        return self._count or max(1, gpus if self._named_gpu or threads is None else usable_cores() // threads)

    @cached_property
    def _gpus(self) -> list[str]:
        """As entries of CUDA_VISIBLE_DEVICES."""
        campaign = self._campaign
        wanted = self._named_gpu or campaign.gpu_can_join or any(cell.gpu_can_serve for cell in campaign.cells)
        count = len(gpu_names()) if wanted else 0
        visible = (os.environ.get("CUDA_VISIBLE_DEVICES") or ",".join(map(str, range(count)))).split(",")[:count]
        if not (campaign.gpu_can_join and self._count_with(count) <= count):
            return visible
        # Runs will depend on these, so one that is of no use must be known now.
        faults = _faults("cuda", count)
        for index, fault in enumerate(faults):
            if fault and not isinstance(fault, NoDevice):
                warnings.warn(f"GPU {index} is left out: {fault}", GpuWarning, stacklevel=2)
        return [device for device, fault in zip(visible, faults) if not fault]


def _ready(pipes: list[Any]) -> list[Any]:
    """Waits until some have an answer."""
    first, *others = (pipes[at : at + PIPES_AT_ONCE] for at in range(0, len(pipes), PIPES_AT_ONCE))
    while True:
        ready = wait(first, 0.002 if others else None) + [pipe for group in others for pipe in wait(group, 0)]
        if ready:
            return ready


def _faults(backend: str, gpus: int) -> list[BackendError | None]:
    """Why each GPU cannot be used. A process of its own finds out: a context in this one would take memory for as
    long as the campaign runs, and would lock a worker out of a GPU in exclusive mode."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as prober, _without_main_module():
        try:
            return list(prober.map(_fault, [backend] * gpus, range(gpus)))
        except BrokenExecutor:
            return [BackendError("starting it crashed the process; run `gpuflow doctor`")] * gpus


def _fault(backend: str, device: int) -> BackendError | None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        start_backend(backend, device)
    except BackendError as error:
        return error
    return None


class _Worker:
    """Starts its process when it first gets a task."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._environment = environment
        self._process: Any = None

    def send(self, task: Task | Joint) -> Any:
        if self._process is None:
            context = multiprocessing.get_context("spawn")  # a CUDA context does not survive a fork
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with _inherited(self._environment), _without_main_module():
                self._process.start()
            theirs.close()
        with suppress(OSError):  # it has died, which `receive` reports
            self._pipe.send(task)
        return self._pipe

    def receive(self, task: Task | Joint) -> list[Record]:
        try:
            return self._pipe.recv()
        except (EOFError, OSError):
            return task.failed(f"the worker died with exit code {self.end()}")

    def end(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        process.join()
        self._pipe.close()
        return process.exitcode


@contextmanager
def _inherited(environment: dict[str, str]) -> Iterator[None]:
    """Libraries read these as they load, before any code of the worker runs."""
    before = {name: os.environ.get(name) for name in environment}
    os.environ.update(environment)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _without_main_module() -> Iterator[None]:
    """A new process would import the caller's script, and so start its campaign again."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(perform(pipe.recv()))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
