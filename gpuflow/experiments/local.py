"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from gpuflow.backends import GPU_BACKENDS
from gpuflow.backends.hardware import gpu_names
from gpuflow.backends.threads import usable_cores
from gpuflow.experiments.tasks import Record, Task, perform

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def plan_workers(backend: str, threads: int, count: int | None) -> list[dict[str, str]]:
    """Each worker's environment. By default there is one to a GPU, or else as many as the cores can serve."""
    gpus = len(gpu_names()) if backend in ("auto", *GPU_BACKENDS) else 0
    count = count or gpus or (1 if backend in GPU_BACKENDS else max(1, usable_cores() // threads))
    if not gpus:
        return [_ONE_THREAD] * count
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(map(str, range(gpus)))).split(",")[:gpus]
    # Under `auto`, workers beyond the GPUs keep to the CPU.
    devices = [visible[at % gpus] if at < gpus or backend != "auto" else "" for at in range(count)]
    return [_ONE_THREAD | {"CUDA_VISIBLE_DEVICES": device} for device in devices]


def run_locally(tasks: Iterator[Task], environments: list[dict[str, str]]) -> Iterator[list[Record]]:
    """The records of each task as it ends. A worker that dies fails its task, and is replaced."""
    busy: dict[Any, tuple[_Worker, Task]] = {}
    workers: list[_Worker] = []

    def assign(worker: _Worker) -> None:
        if task := next(tasks, None):
            busy[worker.send(task)] = worker, task

    try:
        workers += map(_Worker, environments)
        for worker in workers:
            assign(worker)
        while busy:
            for pipe in wait(list(busy)):
                worker, task = busy.pop(pipe)
                records = worker.receive(task)
                assign(worker)  # first, so that it works while the records are stored
                yield records
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    """Starts its process when it first gets a task."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._environment = environment
        self._process: Any = None

    def send(self, task: Task) -> Any:
        if self._process is None:
            context = multiprocessing.get_context("spawn")  # a CUDA context does not survive a fork
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with _inherited(self._environment):
                self._process.start()
            theirs.close()
        with suppress(OSError):  # it has died, which `receive` reports
            self._pipe.send(task)
        return self._pipe

    def receive(self, task: Task) -> list[Record]:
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
