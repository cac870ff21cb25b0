"""Workers of a Dask distributed scheduler."""

import os
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from gpuflow._version import __version__
from gpuflow.backends.hardware import first_gpu_address
from gpuflow.experiments.config import Campaign
from gpuflow.experiments.drivers import DriverCode
from gpuflow.experiments.placement import Workers
from gpuflow.experiments.tasks import Record, Task, perform
from gpuflow.model.errors import InputError
from gpuflow.runtime.threads import usable_cores

CONNECT_SECONDS = 15
TASKS_PER_THREAD = 3  # submitted ahead
PATIENCE_SECONDS = 5  # without a result, before a look at whether the workers have changed


class Survey(NamedTuple):
    """What a worker says of itself."""

    host: str
    gpu: str | None
    cores: int  # that it may use
    host_cores: int


class ClusterPool:
    """It connects when it is first needed. The workers that are there by then decide which runs get a GPU."""

    def __init__(self, campaign: Campaign, address: str) -> None:
        self._campaign, self._address = campaign, address
        self._surveys: dict[str, Survey] = {}
        self._drivers: dict[DriverCode, DriverCode] = {}  # each as it is sent
        self._wants_gpus = campaign.gpu_can_join

    @cached_property
    def workers(self) -> Workers:
        with self._connected():
            self._client.wait_for_workers(1)
            slots, surveys = self._survey()
        on_host: Counter[str] = Counter()
        for worker, survey in surveys.items():
            on_host[survey.host] += slots[worker]
        shares = (min(each.cores // slots[at], each.host_cores // on_host[each.host]) for at, each in surveys.items())
        threads = self._campaign.threads or max(1, min(shares, default=1))
        return Workers(max(1, sum(slots.values())), len(_with_own_gpu(slots, surveys)), threads)

    def check(self) -> None:
        """Users' drivers must be fit to send. What a worker lacks fails its own runs."""
        if any(cell.driver for cell in self._campaign.cells):
            _import_dask()
        self._drivers = {code: code.portable() for code in {cell.driver for cell in self._campaign.cells} if code}

    def run(self, gpu_tasks: Iterator[Task], other_tasks: Iterator[Task]) -> Iterator[list[Record]]:
        """The records of each task as it ends. The scheduler moves the tasks of a lost worker to another."""
        client, tasks = self._client, chain(gpu_tasks, other_tasks)
        pending: dict[Any, tuple[Task, set[str]]] = {}  # with the workers that it is kept to, if any
        arrivals: SimpleQueue[Any] = SimpleQueue()

        def top_up() -> None:
            slots, surveys = self._survey()
            with_gpu = _with_own_gpu(slots, surveys)
            stranded = [future for future, (_, kept) in pending.items() if with_gpu and kept and not kept & with_gpu]
            again = [pending.pop(future)[0] for future in stranded]
            for future in stranded:
                future.cancel()
            room = TASKS_PER_THREAD * max(4, sum(slots.values())) - len(pending) - len(again)
            for task in chain(again, islice(tasks, max(0, room))):
                kept = (with_gpu or {"none yet"}) if task.needs_gpu else set()
                sent = replace(task, driver=self._drivers[task.driver]) if task.driver else task
                future = client.submit(_perform_there, sent, __version__, pure=False, workers=list(kept) or None)
                pending[future] = task, kept
                future.add_done_callback(arrivals.put)

        with self._connected():
            top_up()
            while pending:
                try:
                    future = arrivals.get(timeout=PATIENCE_SECONDS)
                except Empty:
                    future = None
                if future in pending:
                    yield _records_of(future, pending.pop(future)[0])
                top_up()

    def close(self) -> None:
        if "_client" in vars(self):
            self._client.close()

    @cached_property
    def _client(self) -> Any:
        distributed = _import_dask()
        try:
            return distributed.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address}: {error}") from None

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            raise InputError(
                f"the scheduler at {self._address} was lost; finished runs are stored, so run the command again"
            ) from None

    def _survey(self) -> tuple[dict[str, int], dict[str, Survey]]:
        """The threads of each present worker, and what each has said of itself. New ones are asked."""
        if self._client.status != "running":
            raise ConnectionError
        slots = self._client.nthreads()
        new = [worker for worker in slots if worker not in self._surveys]
        if new and (self._wants_gpus or self._campaign.threads is None):
            answers = self._client.run(_survey_there, self._wants_gpus, workers=new, on_error="ignore")
            self._surveys |= {worker: answers.get(worker, Survey(worker, None, 1, 1)) for worker in new}
        return slots, {worker: self._surveys[worker] for worker in slots if worker in self._surveys}


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in gpuflow\'s folder') from None
    return distributed


def _with_own_gpu(slots: dict[str, int], surveys: dict[str, Survey]) -> set[str]:
    """The workers that run one task at a time, and share their GPU with no other."""
    users = Counter((survey.host, survey.gpu) for survey in surveys.values())
    return {at for at, each in surveys.items() if each.gpu and slots[at] == users[each.host, each.gpu] == 1}


def _records_of(future: Any, task: Task) -> list[Record]:
    if future.cancelled():
        raise ConnectionError
    try:
        return future.result()
    except Exception as error:  # such as a task that has killed several workers
        return task.failed(f"{type(error).__name__}: {error}")


def _survey_there(wants_gpus: bool) -> Survey:
    return Survey(
        socket.gethostname(), first_gpu_address() if wants_gpus else None, usable_cores(), os.cpu_count() or 1
    )


def _perform_there(task: Task, version: str) -> list[Record]:
    if version != __version__:
        return task.failed(f"the worker has gpuflow {__version__}, and the campaign {version}")
    return perform(task)
