"""Runs in lock step under the `auto` backend: a card takes their populations if a trial shows that it is quicker.

Results do not depend on where they are worked out, so the CPU does again whatever a failing card has not finished.
"""

from dataclasses import replace
from functools import partial

from gpuflow.backends.choosing import break_even
from gpuflow.backends.choosing.paces import Paces
from gpuflow.backends.choosing.spare_gpu import SpareGpu
from gpuflow.model.errors import WrongAnswers
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Result
from gpuflow.runtime.stopwatch import stopwatch

TRIAL_SHARE, FEWEST_TRIAL_ITERATIONS = 0.005, 2  # of a run's iterations
LEAD = 1.25  # that the card must have in the trial, since other workers may come to share it


def carry_out(plan: Plan, starts: list[Start], clock: Clock, failures: list[Exception]) -> list[Result]:
    """As `Plan.carry_out`."""
    if not _may_use_card(plan):
        return plan.carry_out(starts, clock, failures)
    on_cores = replace(plan, backend="cpu", device=None)
    gpu = SpareGpu(on_cores, partial(replace, plan, backend="cuda", ends_at_device_error=False), plan.device)
    if not gpu.repays(partial(seconds_saved, plan, len(starts))):
        return plan.carry_out(starts, clock, failures)
    results: list[Result] = []
    try:
        gpu.attempt(lambda on_card: _on_card(on_card, on_cores, starts, results))
    except KeyboardInterrupt:
        if not results:
            raise
        results[-1] = replace(results[-1], stop_reason="interrupted")
    if results and results[-1].stop_reason == "interrupted":
        return results
    return results + on_cores.carry_out(starts[len(results) :], Clock(), failures)


def _may_use_card(plan: Plan) -> bool:
    """A callback would hear of the trial, and a time limit would make results depend on the card."""
    if plan.backend != "auto" or plan.callback or plan.limits.seconds is not None or not plan.limits.iterations:
        return False
    problem = plan.problem
    return (
        plan.algorithm.requests_on_card(problem) > 0 and not problem.job_cost and break_even.suits_populations(problem)
    )


def seconds_saved(plan: Plan, runs: int, paces: Paces) -> float:
    in_step = min(runs, replace(plan, backend="cuda").most_in_step)
    requests = plan.algorithm.requests_on_card(plan.problem) * (plan.limits.iterations or 0) * runs / max(1, in_step)
    return requests * break_even.seconds_saved_on_population(plan.problem, in_step * plan.params["population"], paces)


def _on_card(on_card: Plan, on_cores: Plan, starts: list[Start], results: list[Result]) -> None:
    """If it wins the trial. Adds each group's results as it ends."""
    groups = on_card.groups(starts)
    iterations = max(FEWEST_TRIAL_ITERATIONS, int(TRIAL_SHARE * (on_cores.limits.iterations or 0)))
    found, card_seconds = trial(on_card, groups[0], iterations)
    expected, core_seconds = trial(on_cores, groups[0], iterations)
    if found != expected:
        raise WrongAnswers
    if LEAD * card_seconds >= core_seconds:
        return
    for group in groups:
        results += [replace(result, backend="cpu+cuda") for result in on_card.carry_out(group, Clock(), [])]
        if results[-1].stop_reason == "interrupted":
            return


def trial(plan: Plan, starts: list[Start], iterations: int) -> tuple[list[object], float]:
    """What the runs found, and the seconds that they took beside starting and compiling."""
    began = stopwatch.working_time()
    results = replace(plan, limits=replace(plan.limits, iterations=iterations)).carry_out(starts, Clock(), [])
    if results[-1].stop_reason == "interrupted":
        raise KeyboardInterrupt
    found: list[object] = [(each.order.tolist(), [step[1:] for step in each.history]) for each in results]
    return found, stopwatch.working_time() - began
