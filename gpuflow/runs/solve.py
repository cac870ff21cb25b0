"""`solve` and `replicate`."""

import secrets
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from gpuflow.model.errors import whole_number
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import Objective
from gpuflow.model.problem import Problem
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Progress, Result
from gpuflow.runs.spare_card import carry_out
from gpuflow.runs.state import Clock

Driver: TypeAlias = Callable[..., Generator[Any, Any, Any]]


def solve(
    instance: Instance,
    objective: Objective = "makespan",
    algorithm: str | Driver = "auto",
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

    `algorithm` is a built-in name, or your own driver (see `Run`), as a function or as `"module:function"`.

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
    failures: list[Exception] = []
    (result,) = carry_out(plan, [Start(secrets.randbits(31) if seed is None else seed)], clock, failures)
    if failures:
        raise failures[0]
    return result


def replicate(
    instance: Instance,
    objective: Objective = "makespan",
    algorithm: str | Driver = "auto",
    *,
    seeds: int | Iterable[int],
    shop: str = "permutation",
    **options: Any,
) -> list[Result]:
    """One result per seed (a number n means 1 to n), each what `solve` gives with that seed and these options.

    Without a time limit the runs advance in step, in groups that fit the cache, which is several times as quick;
    each then reports an equal share of its group's time. After Ctrl-C, or the failure of a GPU backend that was
    named, runs not yet begun are left out.

    If your own driver raises an exception in some runs, the others go on. Each failed run gives a warning, and a
    result with the `stop_reason` `failed` and its traceback in `error`. If all fail, the first exception is raised.
    """
    seeds = list(seeds) if isinstance(seeds, Iterable) else list(range(1, whole_number("seeds", seeds, 1) + 1))
    plan = Plan.of(Problem.of(instance, objective, shop), objective, algorithm, **options)
    failures: list[Exception] = []
    results = carry_out(plan, [Start(seed) for seed in seeds], Clock(), failures)
    if failures and len(failures) == len(results):
        raise failures[0]
    for result in results:
        if result.error is not None:
            warnings.warn(f"the run with seed {result.seed} failed:\n{result.error}", RuntimeWarning, stacklevel=2)
    return results
