"""The unit of work that a worker receives, and the records that it sends back."""

import json
import platform
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpuflow._version import __version__
from gpuflow.backends.hardware import gpu_names, processor_name, start_backend
from gpuflow.model.instance import Instance
from gpuflow.runs.result import Result
from gpuflow.runs.solve import replicate

Record = dict[str, Any]  # a row of the store's `runs` table


@dataclass(frozen=True)
class Task:
    cell: int
    instance: Instance
    options: dict[str, Any]
    seeds: list[int]
    needs_gpu: bool = False  # beside the cores, like the other runs of its cell

    def failed(self, cause: str) -> list[Record]:
        return [{"cell": self.cell, "seed": seed, "error": cause} for seed in self.seeds]


def perform(task: Task) -> list[Record]:
    try:
        if task.needs_gpu:
            start_backend("cuda", 0)  # fail now, and not after the whole time limit
        results = replicate(task.instance, seeds=task.seeds, **task.options)
    except Exception as error:  # recorded, so that the rest of the campaign goes on
        return task.failed(f"{type(error).__name__}: {error}")
    if any(result.stop_reason == "interrupted" for result in results):
        return task.failed("interrupted")
    if any(_lost_gpu(task, result) for result in results):
        return task.failed("the GPU failed during the run")
    return [_record(task.cell, result) for result in results]


def _lost_gpu(task: Task, result: Result) -> bool:
    searched_without = task.needs_gpu and result.evaluations > 1 and "cuda" not in result.backend
    return searched_without or result.stop_reason == "device_error"


def _record(cell: int, result: Result) -> Record:
    front = result.front
    return {
        "cell": cell,
        "seed": result.seed,
        "job_order": result.order.astype("<i4").tobytes(),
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
        "version": __version__,
    }


@cache
def _hardware(backend: str) -> str:
    gpu = gpu_names()[:1] if "cuda" in backend else []
    return ", ".join([*gpu, processor_name(), f"{platform.system()} {platform.machine()}"])
