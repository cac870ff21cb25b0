"""Workers of a Dask distributed scheduler."""

import os
import socket
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

from gpuflow._version import __version__
from gpuflow.backends.choosing.hardware import first_gpu_address
from gpuflow.experiments.config import Campaign
from gpuflow.experiments.placement import Workers
from gpuflow.experiments.tasks import Record, Task, perform
from gpuflow.experiments.user_code import UserCode
from gpuflow.model.errors import InputError
from gpuflow.runs.dask import Scheduler, import_dask
from gpuflow.runtime.threads import usable_cores

TASKS_PER_THREAD = 3  # submitted ahead
PATIENCE_SECONDS = 5  # without a result, before a look at whether the workers have changed
GPU_GRACE_SECONDS = 30  # for a lost GPU worker to come back, while other workers are there
NO_GPU_LEFT = "it needs a GPU like the other runs of its cell, and the last worker with one was lost"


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
        self._code: dict[UserCode, UserCode] = {}  # each as it is sent
        self._wants_gpus = campaign.gpu_can_join

    @cached_property
    def workers(self) -> Workers:
        with self._connected():
            self._scheduler.wait_for_worker()
            slots, surveys = self._survey()
        on_host: Counter[str] = Counter()
        for worker, survey in surveys.items():
            on_host[survey.host] += slots[worker]
        shares = (min(each.cores // slots[at], each.host_cores // on_host[each.host]) for at, each in surveys.items())
        threads = self._campaign.threads or max(1, min(shares, default=1))
        return Workers(max(1, sum(slots.values())), len(_with_own_gpu(slots, surveys)), threads)

    def check(self) -> None:
        """Users' code must be fit to send. What a worker lacks fails its own runs."""
        campaign = self._campaign
        if code := {*campaign.code, *(each for cell in campaign.cells for each in (cell.driver, cell.own_map) if each)}:
            import_dask()
        self._code = {each: each.portable() for each in code}

    def run(self, gpu_tasks: Iterator[Task], other_tasks: Iterator[Task]) -> Iterator[list[Record]]:
        """The records of each task as it ends. The scheduler moves the tasks of a lost worker to another.

        Each kind of task has its own room, so those that wait for a GPU hold up no others.
        """
        sent, gpu_seen_at = _Sent(self._scheduler, self._code), time.monotonic()
        with self._connected():
            while True:
                slots, surveys = self._survey()
                if (with_gpu := _with_own_gpu(slots, surveys)) or not slots:
                    gpu_seen_at = time.monotonic()
                if time.monotonic() - gpu_seen_at > GPU_GRACE_SECONDS:
                    yield from (task.failed(NO_GPU_LEFT) for task in chain(sent.withdraw_unless_on(set()), gpu_tasks))
                for task in sent.withdraw_unless_on(with_gpu) if with_gpu else ():
                    sent.add(task, with_gpu)
                sent.top_up(gpu_tasks, len(with_gpu), with_gpu or {"none yet"})
                sent.top_up(other_tasks, sum(slots.values()), set())
                if not sent.pending:
                    return
                yield from sent.next_records()

    def close(self) -> None:
        if "_scheduler" in vars(self):
            self._scheduler.client.close()

    @cached_property
    def _scheduler(self) -> Scheduler:
        return Scheduler(self._address)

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
        slots = self._scheduler.slots()
        new = [worker for worker in slots if worker not in self._surveys]
        if new and (self._wants_gpus or self._campaign.threads is None):
            answers = self._scheduler.client.run(_survey_there, self._wants_gpus, workers=new, on_error="ignore")
            self._surveys |= {worker: answers.get(worker, Survey(worker, None, 1, 1)) for worker in new}
        return slots, {worker: self._surveys[worker] for worker in slots if worker in self._surveys}


class _Sent:
    """The tasks that the scheduler has."""

    def __init__(self, scheduler: Scheduler, code: dict[UserCode, UserCode]) -> None:
        self._scheduler = scheduler
        self._code = code
        self.pending: dict[Any, tuple[Task, set[str]]] = {}  # with the workers that it is kept to, if any

    def add(self, task: Task, workers: set[str]) -> None:
        driver = task.driver and self._code[task.driver]
        code, maps = (tuple(self._code[each] for each in named) for named in (task.code, task.maps))
        portable = replace(task, driver=driver, code=code, maps=maps)
        self.pending[self._scheduler.submit(_perform_there, portable, __version__, workers=workers)] = task, workers

    def top_up(self, tasks: Iterator[Task], threads: int, workers: set[str]) -> None:
        of_this_kind = sum(bool(kept) == bool(workers) for _, kept in self.pending.values())
        room = TASKS_PER_THREAD * max(4, threads) - of_this_kind
        for task in islice(tasks, max(0, room)):
            self.add(task, workers)

    def withdraw_unless_on(self, present: set[str]) -> list[Task]:
        """The unfinished tasks that are kept to other workers than these."""
        stranded = [each for each, (_, kept) in self.pending.items() if kept and not kept & present and not each.done()]
        for future in stranded:
            future.cancel()
        return [self.pending.pop(future)[0] for future in stranded]

    def next_records(self) -> Iterator[list[Record]]:
        """Of one task, if any ends soon."""
        future, outcome = self._scheduler.next_ended(PATIENCE_SECONDS)
        if future not in self.pending:
            return
        if future.cancelled():
            raise ConnectionError
        task, _ = self.pending.pop(future)
        # An exception is of the cluster's own, such as for a task that has killed several workers.
        yield task.failed(f"{type(outcome).__name__}: {outcome}") if isinstance(outcome, Exception) else outcome


def _with_own_gpu(slots: dict[str, int], surveys: dict[str, Survey]) -> set[str]:
    """The workers that run one task at a time, and share their GPU with no other."""
    users = Counter((survey.host, survey.gpu) for survey in surveys.values())
    return {at for at, each in surveys.items() if each.gpu and slots[at] == users[each.host, each.gpu] == 1}


def _survey_there(wants_gpus: bool) -> Survey:
    return Survey(
        socket.gethostname(), first_gpu_address() if wants_gpus else None, usable_cores(), os.cpu_count() or 1
    )


def _perform_there(task: Task, version: str) -> list[Record]:
    if version != __version__:
        return task.failed(f"the worker has gpuflow {__version__}, and the campaign {version}")
    return perform(task)
