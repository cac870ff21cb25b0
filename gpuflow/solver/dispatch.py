"""Starts that stay good at every size, by the apparent tardiness cost rule (Vepsalainen and Morton 1987).

The next job is the one with the most (flow rate + tardiness rate x exp(-slack / (K x mean time))) for the machine time
that it takes. Here idle time counts in full, and the job's own work only in part: that has to be done some time.
The makespan's rate is shared among the jobs as if for flow time. Other costs of due dates count as tardiness at rate 1.
"""

from functools import partial

from gpuflow.backends.choosing import paces
from gpuflow.backends.protocol.constructions import Rule
from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState

WORK_SHARE = 0.4
JOBS_PER_K = 25  # the first K that is tried is the count of jobs over this, and at least 2
STEP = 2.0  # from one K to the next
MOST_STEPS = 7
SHARE = 0.4  # of a time limit, after which no pass begins
LONGEST_PASS = 1.0  # seconds, at the guessed pace
LEAST_BREADTH = 32


def first_rule(run: RunState, seconds: float = LONGEST_PASS) -> Rule:
    """With a likely K, and as broad as the run and these seconds allow."""
    seconds = min(SHARE * run.seconds / 2, seconds, LONGEST_PASS)
    breadth = min(max(LEAST_BREADTH, int(seconds * paces.DISPATCH / run.problem.shop.times.size)), run.n_jobs)
    return Rule(max(2.0, run.n_jobs / JOBS_PER_K), WORK_SHARE, breadth)


def dispatched_orders(run: RunState) -> Search[None]:
    """The jobs by priority, and then by the rule, with K rising, or else falling, for as long as that gains."""
    start, rule = priority_order(run.problem), first_rule(run)
    yield Evaluate(start[None])
    constructions = run.backend.constructions
    if constructions is None:
        return

    def score_with(k: float) -> float:
        run.evaluations += run.n_jobs * rule.breadth // 2
        return run.offer(constructions.dispatch(start, rule._replace(k=k)))

    best = yield Compute(partial(score_with, rule.k))
    if run.problem.used_terms <= {FLOW, MAKESPAN}:  # K plays no part
        return
    for step in (STEP, 1 / STEP):
        steps = 0
        while steps < MOST_STEPS and not (run.limits.iterations is None and run.fraction > SHARE):
            score = yield Compute(partial(score_with, rule.k * step ** (steps + 1)))
            if score >= best:
                break
            best, steps = score, steps + 1
        if steps:
            return
