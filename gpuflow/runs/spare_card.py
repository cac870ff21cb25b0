"""Runs in lock step under the `auto` backend: a card takes their populations if a trial shows that it is quicker.

Results do not depend on where they are worked out, so the CPU does again whatever a failing card has not finished.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gpuflow.backends import break_even
from gpuflow.backends.spare_gpu import is_installed, warn_of_failure
from gpuflow.model.errors import NoDevice, WrongAnswers
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Result
from gpuflow.runs.state import Clock
from gpuflow.runtime.stopwatch import stopwatch

TRIAL_SHARE, FEWEST_TRIAL_ITERATIONS = 0.005, 2  # of a run's iterations
WITH_OWN_STEPS = ("cwa", "cspbo", "tlbo", "cuckoo", "squirrel", "hdpso", "mpso")
LEAD = 1.25  # that the card must have in the trial, since other workers may come to share it


def carry_out(plan: Plan, starts: list[Start], clock: Clock, failures: list[Exception]) -> list[Result]:
    """As `Plan.carry_out`."""
    results: list[Result] = []
    if seconds_saved(plan, len(starts)) > (0 if plan.device is not None else break_even.START_SECONDS):
        try:
            _on_card(plan, starts, results)
        except KeyboardInterrupt:
            if not results:
                raise
            results[-1] = replace(results[-1], stop_reason="interrupted")
        except Exception as error:  # whatever a driver or compiler throws, the CPU can still do the work
            if plan.device is not None or not isinstance(error, NoDevice):
                warn_of_failure("cuda", error)
        plan, clock = replace(plan, backend="cpu", device=None), Clock()
    if results and results[-1].stop_reason == "interrupted":
        return results
    return results + plan.carry_out(starts[len(results) :], clock, failures)


def seconds_saved(plan: Plan, runs: int) -> float:
    """An estimate. A callback would hear of the trial, and a time limit would make results depend on the card."""
    problem, limits, requests = plan.problem, plan.limits, plan.algorithm.requests_on_card(plan.problem)
    if plan.backend != "auto" or plan.callback or limits.seconds is not None or not (requests and limits.iterations):
        return 0.0
    if problem.job_cost or not break_even.suits_populations(problem) or not (plan.device is not None or is_installed()):
        return 0.0
    in_step = min(runs, replace(plan, backend="cuda").most_in_step)
    saved = break_even.seconds_saved_on_population(problem, in_step * plan.params["population"])
    return saved * requests * limits.iterations * runs / max(1, in_step)


def _on_card(plan: Plan, starts: list[Start], results: list[Result]) -> None:
    """Adds each group's results as it ends."""
    on_card = replace(plan, backend="cuda", ends_at_device_error=False)
    groups = on_card.groups(starts)
    if not _wins_trial(on_card, replace(plan, backend="cpu", device=None), groups[0]):
        return
    for group in groups:
        results += [replace(result, backend="cpu+cuda") for result in on_card.carry_out(group, Clock(), [])]
        if results[-1].stop_reason == "interrupted":
            return


def _wins_trial(on_card: Plan, on_cpu: Plan, starts: list[Start]) -> bool:
    iterations = max(FEWEST_TRIAL_ITERATIONS, int(TRIAL_SHARE * (on_cpu.limits.iterations or 0)))
    (found, card_seconds), (expected, cpu_seconds) = (_tried(plan, starts, iterations) for plan in (on_card, on_cpu))
    if found != expected:
        raise WrongAnswers
    return LEAD * card_seconds < cpu_seconds


def _tried(plan: Plan, starts: list[Start], iterations: int) -> tuple[list[object], float]:
    """What the runs found, and the seconds that they took beside starting and compiling."""
    began = stopwatch.working_time()
    results = replace(plan, limits=replace(plan.limits, iterations=iterations)).carry_out(starts, Clock(), [])
    if results[-1].stop_reason == "interrupted":
        raise KeyboardInterrupt
    found: list[object] = [(each.order.tolist(), [step[1:] for step in each.history]) for each in results]
    return found, stopwatch.working_time() - began


def driver_checks(backend: str, device: int | None) -> Iterator[tuple[str, Callable[[], bool]]]:
    """For the self-test: each title, and a function that tells whether a driver's steps go on a card as on the CPU."""
    problem = Problem.of(Instance(np.random.default_rng(0).integers(1, 99, (12, 3))), "makespan", "permutation")

    def check(name: str) -> bool:
        plan, starts = Plan.of(problem, "makespan", name, params={"population": 20}), [Start(1), Start(2)]
        on_card, on_cpu = replace(plan, backend="cuda", device=device), replace(plan, backend="cpu")
        return _tried(on_card, starts, FEWEST_TRIAL_ITERATIONS)[0] == _tried(on_cpu, starts, FEWEST_TRIAL_ITERATIONS)[0]

    for name in WITH_OWN_STEPS if backend == "cuda" else ():
        yield f"12x3, the steps of {name}", partial(check, name)
