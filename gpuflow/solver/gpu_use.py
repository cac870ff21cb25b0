"""Which searches a GPU joins."""

from gpuflow.backends.break_even import suits_gpu
from gpuflow.model.problem import Problem
from gpuflow.runs.state import RunState

# Unless a device is named, a GPU is started only for searches this long and this large. Less is soon solved.
WORTH_STARTING_SECONDS, WORTH_STARTING_JOBS = 5.0, 50
FEWEST_JOBS = 12  # below this, every order can be tried
LONGEST_STEP = 2 * 10**9  # cells in one scan of one chain; a longer one would overrun the time limit


def can_join(problem: Problem) -> bool:
    """Whether a GPU can add to a search with a time limit."""
    if problem.n_columns > 1 or problem.job_cost or not suits_gpu(problem) or problem.n_jobs < FEWEST_JOBS:
        return False
    passes = 3 * 512 if problem.rounded.has_tails else problem.n_jobs  # over the order, by all of a block's threads
    return passes * problem.shop.times.size <= LONGEST_STEP


def is_wanted(run: RunState) -> bool:
    long_and_large = run.seconds >= WORTH_STARTING_SECONDS and run.n_jobs >= WORTH_STARTING_JOBS
    return run.gpu is not None and run.is_timed and (long_and_large or run.gpu.is_named) and can_join(run.problem)
