"""The whole self-test of a backend: its kernels, and on a card the steps of the papers' drivers too."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gpuflow.backends.checking.self_test import kernel_checks
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.spare_card import trial

WITH_OWN_STEPS = ("cwa", "cspbo", "tlbo", "cuckoo", "squirrel", "hdpso", "mpso")
ITERATIONS = 2


def checks(backend: str, device: int | None = None) -> dict[str, Callable[[], bool]]:
    """By its title, a function that tells whether a check passes. Listing them needs no GPU."""
    found = dict(kernel_checks(backend, device))
    for name in WITH_OWN_STEPS if backend == "cuda" else ():
        for jobs in (12,) if name == "cspbo" else (12, 35):  # a thread to a member, and a warp
            found[f"{jobs}x3, the steps of {name}"] = partial(_steps_agree, name, jobs, device)
    return found


def _steps_agree(algorithm: str, jobs: int, device: int | None) -> bool:
    """Of two instances, which the card takes together if the algorithm allows."""
    times = np.random.default_rng(0).integers(1, 99, (2, jobs, 3))
    problems = [Problem.of(Instance(each), "makespan", "permutation") for each in times]
    on_cores = Plan.of(problems[0], "makespan", algorithm, backend="cpu", params={"population": 6})
    on_card = replace(on_cores, backend="cuda", device=device)
    starts = [Start(1, problem=problems[0]), Start(2, problem=problems[bool(on_card.most_on_card)])]
    return trial(on_card, starts, ITERATIONS)[0] == trial(on_cores, starts, ITERATIONS)[0]
