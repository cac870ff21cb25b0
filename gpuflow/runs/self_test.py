"""The whole self-test of a backend: its kernels, and on a card the steps of the papers' drivers too."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gpuflow.backends.checking.self_test import kernel_checks
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.spare_card import FEWEST_TRIAL_ITERATIONS, trial

WITH_OWN_STEPS = ("cwa", "cspbo", "tlbo", "cuckoo", "squirrel", "hdpso", "mpso")


def checks(backend: str, device: int | None = None) -> dict[str, Callable[[], bool]]:
    """By its title, a function that tells whether a check passes. Listing them needs no GPU."""
    found = dict(kernel_checks(backend, device))
    for name in WITH_OWN_STEPS if backend == "cuda" else ():
        found[f"12x3, the steps of {name}"] = partial(_steps_agree, name, device)
    return found


def _steps_agree(algorithm: str, device: int | None) -> bool:
    problem = Problem.of(Instance(np.random.default_rng(0).integers(1, 99, (12, 3))), "makespan", "permutation")
    on_cores = Plan.of(problem, "makespan", algorithm, backend="cpu", params={"population": 20})
    on_card = replace(on_cores, backend="cuda", device=device)
    found, expected = (trial(plan, [Start(1), Start(2)], FEWEST_TRIAL_ITERATIONS)[0] for plan in (on_card, on_cores))
    return found == expected
