"""`solve` and `replicate`."""

import os
import secrets
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from gpuflow.evaluation.problems import problem_of
from gpuflow.model.errors import InputError, whole_number
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Scenarios
from gpuflow.model.objectives import Objective
from gpuflow.model.own.shop import AnyShop
from gpuflow.model.schedule import Schedule
from gpuflow.runs.checkpoint import Checkpoint
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Progress, Result
from gpuflow.runs.spare_card import carry_out
from gpuflow.runtime import interrupts

Driver: TypeAlias = Callable[..., Generator[Any, Any, Any]]


def solve(
    instance: Instance | Scenarios,
    objective: Objective = "makespan",
    algorithm: str | Driver = "auto",
    *,
    shop: AnyShop = "permutation",
    time_limit: float | None = None,
    iterations: int | None = None,
    evaluations: int | None = None,
    target: float | None = None,
    seed: int | None = None,
    initial: ArrayLike | Schedule | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    params: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60,
    scheduler: str | None = None,
) -> Result:
    """Search for the order with the least objective value, or for the Pareto front of a list of objectives.

    The run ends at the first of `time_limit`, `iterations`, `evaluations` and `target`, or on Ctrl-C. With none of the
    first three, a paper's algorithm runs the paper's iterations, and the others 2.5 x jobs x machines milliseconds,
    kept between 1 and 30 seconds. Without a time limit, the same seed and thread count give the same result.

    Args:
        instance: An `Instance`, or `Scenarios`, whose risk is then minimised.
        objective: As for `Evaluator`. It, or any term of it, may also be your own function of a batch of orders. That
            gets an int64 array [batch][position] of whole orders, on your own thread, and gives a finite number each.
            See also `takes_partial_orders`.
        algorithm: A built-in name, or your own driver (see `Run`), as a function or as `"module:function"`.
        shop: `"permutation"`, `"blocking"`, `"no-wait"` or `"no-idle"`. The instance may make the first a
            plant, such as one with parallel machines. Or it is your own `Shop`, perhaps as `"module:name"`.
        time_limit: In seconds. Compiling does not count.
        iterations: Of the algorithm's main loop.
        evaluations: Stop once so many orders and neighbours have been scored. The request under way is finished.
        target: Stop at this value or a better one.
        seed: By default a random one, which the result reports.
        initial: An order to start from, or several, or a `Schedule`; the result is never worse. A population takes as
            many as it has room for, the best first, and other searches start from the best.
        backend: As for `Evaluator`.
        threads: For the CPU; by default all cores.
        device: Which GPU. Naming one makes it join a search of any length.
        callback: Gets a `Progress` after each improvement and about ten times a second. Returning True ends the run.
        params: The algorithm's parameters by name; `gpuflow list NAME` shows them.
        checkpoint: A file in which the solve is kept. If it is there, the solve goes on from it: with the best order,
            the lower bound, a proof's open subtrees, and what is left of the limits. One that another solve is using is
            refused.
        checkpoint_every: The seconds between saves. It is also saved at the end.
        scheduler: For `exact`: the address of a Dask scheduler, whose workers then search the tree.

    >>> result = solve(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]]))
    >>> result.value, result.optimal
    (64, True)
    """
    clock = Clock()
    plan = Plan.of(
        problem_of(instance, objective, shop, backend, threads, device), objective, algorithm,
        time_limit=time_limit, iterations=iterations, evaluations=evaluations, target=target, initial=initial,
        backend=backend, threads=threads, device=device, callback=callback, params=params, scheduler=scheduler,
    )  # fmt: skip
    if checkpoint is None:
        return _one_run(plan, seed, clock)
    result = None
    with (
        suppress(KeyboardInterrupt),
        interrupts.held(),  # a second Ctrl-C must cost neither the file nor the result
        Checkpoint.open(checkpoint, checkpoint_every, instance, plan) as kept,
    ):
        try:
            result = _one_run(kept.plan(), kept.seed if seed is None else seed, clock)
        finally:
            kept.save()
    if result is None:
        raise KeyboardInterrupt
    return kept.whole(result)


def _one_run(plan: Plan, seed: int | None, clock: Clock) -> Result:
    failures: list[Exception] = []
    (result,) = carry_out(plan, [Start(secrets.randbits(31) if seed is None else seed)], clock, failures)
    if failures:
        raise failures[0]
    return result


def replicate(
    instance: Instance | Scenarios,
    objective: Objective = "makespan",
    algorithm: str | Driver = "auto",
    *,
    seeds: int | Iterable[int],
    shop: AnyShop = "permutation",
    **options: Any,
) -> list[Result]:
    """One result per seed, each what `solve` gives with that seed and these options.

    Without a time limit the runs advance in step, in groups that fit the cache, which is several times as quick;
    each then reports an equal share of its group's time. After Ctrl-C, or the failure of a GPU backend that was
    named, runs not yet begun are left out.

    If your own driver raises an exception in some runs, the others go on. Each failed run gives a warning, and a
    result with the `stop_reason` `failed` and its traceback in `error`. If all fail, the first exception is raised.

    Args:
        instance: As for `solve`.
        objective: As for `solve`.
        algorithm: As for `solve`.
        seeds: A list of them, or a number n for 1 to n.
        shop: As for `solve`.
        options: The other keywords of `solve`, but for `seed` and those of a checkpoint.
    """
    if options.keys() & {"checkpoint", "checkpoint_every"}:
        raise InputError("a checkpoint keeps one solve; for many runs, a campaign stores each as it ends")
    seeds = list(seeds) if isinstance(seeds, Iterable) else list(range(1, whole_number("seeds", seeds, 1) + 1))
    hardware = {key: options[key] for key in ("backend", "threads", "device") if key in options}
    plan = Plan.of(problem_of(instance, objective, shop, **hardware), objective, algorithm, **options)
    failures: list[Exception] = []
    results = carry_out(plan, [Start(seed) for seed in seeds], Clock(), failures)
    if failures and len(failures) == len(results):
        raise failures[0]
    for result in results:
        if result.error is not None:
            warnings.warn(f"the run with seed {result.seed} failed:\n{result.error}", RuntimeWarning, stacklevel=2)
    return results
