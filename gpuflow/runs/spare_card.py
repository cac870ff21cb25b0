"""Runs in lock step under the `auto` backend: a card takes their populations if a trial shows that it is quicker.

Results do not depend on where they are worked out, so the CPU does again whatever a failing card has not finished.
"""

from dataclasses import replace
from functools import partial

from gpuflow.backends.choosing import break_even
from gpuflow.backends.choosing.break_even import Work
from gpuflow.backends.choosing.paces import Paces
from gpuflow.backends.choosing.spare_gpu import SpareGpu
from gpuflow.model.errors import WrongAnswers
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.result import Result
from gpuflow.runtime.stopwatch import stopwatch

TRIAL_SHARE = 0.01  # of a run's iterations
FEWEST_TRIAL_ITERATIONS = 1
LEAD = 1.25  # over one core, that the card must have in the trial at least


def carry_out(plan: Plan, starts: list[Start], clock: Clock, failures: list[Exception]) -> list[Result]:
    """As `Plan.carry_out`. The descents of one instance go to a card call by call, as other batches do."""
    if not (plan.backend == "auto" and plan.algorithm.requests_on_card(plan.problem)):
        return plan.carry_out(starts, clock, failures)
    results = on_card(plan, starts)
    if results is None:
        return plan.carry_out(starts, clock, failures)
    if results and results[-1].stop_reason == "interrupted":
        return results
    return results + replace(plan, backend="cpu", device=None).carry_out(starts[len(results) :], Clock(), failures)


def on_card(plan: Plan, starts: list[Start], lead: float = 0) -> list[Result] | None:
    """The first runs, as far as a card has done them with this lead over a core. None if it is not worth starting.

    A callback would hear of the trial, and a time limit would make results depend on the card.
    """
    if plan.callback or not (plan.limits.iterations and plan.most_on_card):
        return None
    on_cores = replace(plan, backend="cpu", device=None)
    gpu = SpareGpu(on_cores, partial(replace, plan, backend="cuda", ends_at_device_error=False), plan.device)
    if not gpu.repays(lambda paces: seconds_saved(plan, len(starts), paces) / max(1, lead)):
        return None
    results: list[Result] = []
    try:
        gpu.attempt(lambda card: _if_it_leads(card, on_cores, starts, lead, results))
    except KeyboardInterrupt:
        if not results:
            raise
        results[-1] = replace(results[-1], stop_reason="interrupted")
    return results


def seconds_saved(plan: Plan, runs: int, paces: Paces) -> float:
    problem = plan.problem
    in_step = max(1, min(runs, plan.most_on_card))
    iterations = (plan.limits.iterations or 0) * runs / in_step
    if descents := plan.algorithm.descents_on_card(plan.params, problem):
        return iterations * Work.of_two_opt(problem, in_step * descents, problem.n_jobs).seconds_saved(1, paces)
    each = break_even.seconds_saved_on_population(problem, in_step * plan.params["population"], paces)
    return iterations * plan.algorithm.requests_on_card(problem) * each


def _if_it_leads(card: Plan, cores: Plan, starts: list[Start], lead: float, results: list[Result]) -> None:
    """Adds each group's results as it ends. In the trial, a core does only the last few runs of the card's first."""
    groups = card.groups(starts)
    few = cores.groups(groups[0])[-1] if cores.algorithm.requests_on_card(cores.problem) else groups[0][-1:]
    found, card_seconds = _paced(card, groups[0])
    expected, core_seconds = _paced(cores, few)
    if found[-len(few) :] != expected:
        raise WrongAnswers
    if max(lead, LEAD) * card_seconds > core_seconds:
        return
    for group in groups:
        results += [replace(result, backend="cpu+cuda") for result in card.carry_out(group, Clock(), [])]
        if results[-1].stop_reason == "interrupted":
            return


def _paced(plan: Plan, starts: list[Start]) -> tuple[list[object], float]:
    """What a trial found, and a run's seconds in its iterations alone. Those before them would hide a card's lead."""
    before = trial(plan, starts, 0)[1]
    found, seconds = trial(plan, starts, max(FEWEST_TRIAL_ITERATIONS, int(TRIAL_SHARE * (plan.limits.iterations or 0))))
    return found, max(seconds - before, seconds / 10) / len(starts)


def trial(plan: Plan, starts: list[Start], iterations: int) -> tuple[list[object], float]:
    """What the runs found, and the seconds that they took beside starting and compiling."""
    began = stopwatch.working_time()
    results = replace(plan, limits=replace(plan.limits, iterations=iterations)).carry_out(starts, Clock(), [])
    if results[-1].stop_reason == "interrupted":
        raise KeyboardInterrupt
    found: list[object] = [(each.order.tolist(), [step[1:] for step in each.history]) for each in results]
    return found, stopwatch.working_time() - began
