"""`solve` and `replicate`."""

import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from gpuflow.backends.base import DeviceError, GpuWarning
from gpuflow.model.errors import whole_number
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import Objective
from gpuflow.model.problem import Problem
from gpuflow.runs.plan import Plan
from gpuflow.runs.result import Progress, Result
from gpuflow.runs.state import Clock


def solve(
    instance: Instance,
    objective: Objective = "makespan",
    algorithm: str = "auto",
    *,
    shop: str = "permutation",
    time_limit: float | None = None,
    iterations: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    initial: ArrayLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    params: Mapping[str, Any] | None = None,
) -> Result:
    """Search for the order with the least objective value, or for the Pareto front of a list of objectives.

    The run ends at the first of `time_limit` (seconds), `iterations` and `target`, or on Ctrl-C. With neither
    of the first two, a paper's algorithm runs the paper's iterations, and the others 2.5 x jobs x machines
    milliseconds, kept between 1 and 30 seconds. The result is never worse than `initial`. `callback` gets a
    `Progress` after each improvement and about ten times a second, and ends the run by returning True.
    The same seed, iteration limit and thread count give the same result.

    >>> result = solve(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]]))
    >>> result.value, result.optimal
    (64, True)
    """
    clock = Clock()
    plan = Plan.of(
        Problem.of(instance, objective, shop), objective, algorithm,
        time_limit=time_limit, iterations=iterations, target=target, initial=initial,
        backend=backend, threads=threads, device=device, callback=callback, params=params,
    )  # fmt: skip
    return plan.carry_out([secrets.randbits(31) if seed is None else seed], clock)[0]


def replicate(
    instance: Instance,
    objective: Objective = "makespan",
    algorithm: str = "auto",
    *,
    seeds: int | Iterable[int],
    shop: str = "permutation",
    **options: Any,
) -> list[Result]:
    """One result per seed (a number n means 1 to n), each what `solve` gives with that seed and these options.

    Without a time limit the runs advance in step and share their batches, which is how small populations
    fill a GPU; each then reports an equal share of the time. After Ctrl-C, or the failure of a GPU backend that was
    named, runs not yet begun are left out.
    """
    seeds = list(seeds) if isinstance(seeds, Iterable) else list(range(1, whole_number("seeds", seeds, 1) + 1))
    plan = Plan.of(Problem.of(instance, objective, shop), objective, algorithm, **options)
    if plan.limits.seconds is None:
        return plan.carry_out(seeds, Clock())
    results: list[Result] = []
    for seed in seeds:
        try:
            results += plan.carry_out([seed], Clock())
        except DeviceError as error:
            if not results:
                raise
            warnings.warn(f"the runs from seed {seed} on are left out: {error}", GpuWarning, stacklevel=2)
            break
        if results[-1].stop_reason in ("interrupted", "device_error"):
            break
    return results
