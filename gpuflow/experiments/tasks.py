"""The unit of work that a worker receives, and the records that it sends back."""

import json
import platform
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpuflow._version import __version__
from gpuflow.backends.choosing.hardware import gpu_names, processor_name, start_backend
from gpuflow.experiments.drivers import DriverCode
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Result
from gpuflow.runs.spare_card import carry_out
from gpuflow.runs.state import Clock
from gpuflow.runs.user_algorithm import UserAlgorithm

Record = dict[str, Any]  # a row of the store's `runs` table


@dataclass(frozen=True)
class Task:
    """Runs whose cells differ at most in their maps."""

    instance: Instance
    options: dict[str, Any]
    runs: list[tuple[int, Start]]  # each with its cell
    needs_gpu: bool = False  # beside the cores, like the other runs of its cell
    driver: DriverCode | None = None  # if the algorithm is a user's

    def failed(self, cause: str) -> list[Record]:
        return [{"cell": cell, "seed": start.seed, "error": cause} for cell, start in self.runs]


def cause_of(error: str) -> str:
    """One line of a stored error. Of a traceback, it is the line that names the last exception."""
    lines = error.splitlines()
    last_frame = max((at for at, line in enumerate(lines) if line.startswith('  File "')), default=-1)
    return next((line for line in lines[last_frame + 1 :] if not line.startswith(" ")), error)


def perform(task: Task) -> list[Record]:
    try:
        if task.needs_gpu:
            start_backend("cuda", 0)  # fail now, and not after the whole time limit
        results = carry_out(plan_of(task), [start for _, start in task.runs], Clock(), failures=[])
    except Exception as error:  # recorded, so that the rest of the campaign goes on
        return task.failed(f"{type(error).__name__}: {error}")
    if any(result.stop_reason == "interrupted" for result in results):
        return task.failed("interrupted")
    if any(_lost_gpu(task, result) for result in results):
        return task.failed("the GPU failed during the run")
    return [_record(task, cell, result) for (cell, _), result in zip(task.runs, results)]


def plan_of(task: Task) -> Plan:
    options = dict(task.options)
    if task.driver:
        options["algorithm"] = UserAlgorithm(task.driver.name, task.driver.load())
    problem = Problem.of(task.instance, options["objective"], options.pop("shop"))
    return Plan.of(problem, **options)


def _lost_gpu(task: Task, result: Result) -> bool:
    searched_without = task.needs_gpu and result.evaluations > 1 and "cuda" not in result.backend
    return searched_without or result.stop_reason == "device_error"


def _record(task: Task, cell: int, result: Result) -> Record:
    if result.error is not None:
        return {"cell": cell, "seed": result.seed, "error": result.error}
    front, choices = result.front, result._source.choices if result._source else None
    return {
        "cell": cell,
        "seed": result.seed,
        "job_order": result.order.astype("<i4").tobytes(),
        "choices": None if choices is None else choices.astype("<i4").tobytes(),
        "value": json.dumps(np.asarray(result.value).tolist()),
        "front_orders": None if front is None else front.orders.astype("<i4").tobytes(),
        "front_values": None if front is None else json.dumps(front.values.tolist()),
        "history": json.dumps([[round(step.seconds, 6), *step[1:]] for step in result.history], separators=(",", ":")),
        "lower_bound": result.lower_bound,
        "optimal": result.optimal,
        "stop_reason": result.stop_reason,
        "iterations": result.iterations,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "backend_seconds": result.backend_seconds,
        "backend": result.backend,
        "hardware": _hardware(result.backend),
        "version": f"{__version__}+{task.driver.digest}" if task.driver else __version__,
    }


@cache
def _hardware(backend: str) -> str:
    gpu = gpu_names()[:1] if "cuda" in backend else []
    return ", ".join([*gpu, processor_name(), f"{platform.system()} {platform.machine()}"])
