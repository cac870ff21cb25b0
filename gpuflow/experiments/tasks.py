"""The unit of work that a worker receives, and the records that it sends back."""

import json
import platform
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from gpuflow import backends
from gpuflow._version import __version__
from gpuflow.backends.choosing.hardware import gpu_names, processor_name, start_backend
from gpuflow.decision.front import Front
from gpuflow.evaluation.problems import problem_of
from gpuflow.experiments.budgets import TRIES, clock_for, starvation_of
from gpuflow.experiments.user_code import UserCode, with_code
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.own.levels import levels_of
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Result
from gpuflow.runs.spare_card import carry_out, on_card

Record = dict[str, Any]  # a row of the store's `runs` table


@dataclass(frozen=True)
class Task:
    """Runs whose cells differ at most in their maps."""

    instance: Instance
    options: dict[str, Any]
    runs: list[tuple[int, Start]]  # each with its cell
    needs_gpu: bool = False  # beside the cores, like the other runs of its cell
    driver: UserCode | None = None  # if the algorithm is a user's
    code: tuple[UserCode, ...] = ()  # that the shop and the objective name
    maps: tuple[UserCode, ...] = ()  # those of its runs that are a user's
    most_on_card: int = 0  # runs of a `Joint` that it may become a part of

    @property
    def starts(self) -> list[Start]:
        return [Start(start.seed, with_code({"params": start.map}, self.maps)["params"]) for _, start in self.runs]

    def failed(self, cause: str) -> list[Record]:
        return [{"cell": cell, "seed": start.seed, "error": cause} for cell, start in self.runs]


@dataclass(frozen=True)
class Joint:
    """Tasks that differ only in their maps and in instances of one size, for a card to take in one cohort."""

    tasks: list[Task]
    lead: float  # over a core, without which the card leaves them to the cores
    is_started: bool  # the worker's card

    def failed(self, cause: str) -> list[Record]:
        """Its tasks are then done singly, which tells whether the fault is theirs."""
        return []


def cause_of(error: str) -> str:
    """One line of a stored error. Of a traceback, it is the line that names the last exception."""
    lines = error.splitlines()
    last_frame = max((at for at, line in enumerate(lines) if line.startswith('  File "')), default=-1)
    return next((line for line in lines[last_frame + 1 :] if not line.startswith(" ")), error)


def perform(task: Task | Joint) -> list[Record]:
    if isinstance(task, Joint):
        return _perform_joint(task)
    try:
        if task.needs_gpu:
            start_backend("cuda", 0)  # fail now, and not after the whole time limit
        plan = plan_of(task)
        for _ in range(TRIES):
            clock = clock_for(task.options.get("clock"), has_gpu=task.needs_gpu)
            results = carry_out(plan, task.starts, clock, failures=[])
            if not (starvation := starvation_of(results[0], plan.limits.seconds, clock)):
                break
        else:
            return task.failed(f"the run was starved {TRIES} times: {starvation}")
        for result in results if task.code else ():
            _check(plan, result)
    except Exception as error:  # recorded, so that the rest of the campaign goes on
        return task.failed(f"{type(error).__name__}: {error}")
    if any(result.stop_reason == "interrupted" for result in results):
        return task.failed("interrupted")
    if any(_lost_gpu(task, result) for result in results):
        return task.failed("the GPU failed during the run")
    return [_record(task, cell, result) for (cell, _), result in zip(task.runs, results)]


def _perform_joint(joint: Joint) -> list[Record]:
    """The records of its first runs, as far as the card has finished them."""
    records = []
    with suppress(Exception):  # it comes again when the tasks are done singly, and is recorded then
        plans = [plan_of(task) for task in joint.tasks]
        owners = [(task, own, cell) for task, own in zip(joint.tasks, plans) for cell, _ in task.runs]
        starts = [start._replace(problem=own.problem) for task, own in zip(joint.tasks, plans) for start in task.starts]
        plan = replace(plans[0], device=0) if joint.is_started else plans[0]
        results = on_card(plan, starts, joint.lead) if plan.backend == "auto" else plan.carry_out(starts, Clock(), [])
        for (task, own, cell), result in zip(owners, results or ()):
            if result.stop_reason in ("interrupted", "device_error"):
                break
            if task.code:
                _check(own, result)
            records.append(_record(task, cell, result))
    return records


def plan_of(task: Task) -> Plan:
    options = with_code(task.options, (task.driver, *task.code, *task.maps))
    options.pop("clock", None)
    shop = options.pop("shop")
    hardware = (options.get(key) for key in ("threads", "device"))
    return Plan.of(
        problem_of(task.instance, options["objective"], shop, options.get("backend", "auto"), *hardware), **options
    )


def _check(plan: Plan, result: Result) -> None:
    """Against the user's plain functions, since a report runs no code of theirs."""
    front = result.front or Front(result.order[None], np.array([result.value]), (), result.choices)
    problem = problem_of(plan.problem.instance, plan.objective, plan.problem.given_shop, "numpy")
    levels = levels_of(problem.own, front.choices, (len(front),), problem.shop.times.shape)
    reference = backends.create("numpy", problem).with_levels(levels)
    if result._source and result._source.choices is not None:
        scores = reference.scores_with(result.order, result._source.choices)
    else:
        scores = reference.host_scores(front.orders, check=True)
    values = problem.values(scores.reshape(front.values.shape))
    if not np.allclose(values, front.values, rtol=1e-9 if values.dtype.kind == "f" else 0, atol=0):
        raise InputError(f"the search found {front.values.tolist()[0]}, and your code gives {values.tolist()[0]}")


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
        "levels": _as_bytes(result.choices),
        "front_levels": None if front is None else _as_bytes(front.choices),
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
        "version": "+".join([__version__, *(each.digest for each in (task.driver, *task.code) if each)]),
    }


def _as_bytes(choices: dict[str, Array]) -> bytes | None:
    """[choice][job][machine], after any axis for the point."""
    return np.stack(list(choices.values()), axis=-3).tobytes() if choices else None


@cache
def _hardware(backend: str) -> str:
    gpu = gpu_names()[:1] if "cuda" in backend else []
    return ", ".join([*gpu, processor_name(), f"{platform.system()} {platform.machine()}"])
