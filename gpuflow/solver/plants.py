"""What `auto` does in a plant's shop or a user's: a start from a plain line that is like it, and then annealing."""

from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import exhaustive
from gpuflow.solver.anneal import MOVES_TO_COOL, Anneal, Annealing, moves_in
from gpuflow.solver.batching import batched_orders
from gpuflow.solver.chain_search import ChainSearch
from gpuflow.solver.dispatch import first_rule
from gpuflow.solver.starts import sweep_seconds, try_uniform_levels

GUIDE_SHARE = 0.15  # of a run that is too short to cool the shop's own annealing, for the plain line


def search_plant(run: RunState) -> Search[None]:
    problem, annealing = run.problem, Annealing.of(run, Anneal())
    yield Evaluate(priority_order(problem)[None])
    if exhaustive.is_affordable(run):
        yield from exhaustive.try_everything(run)
        is_settled = problem.shop.factories == 1 and not (problem.is_only(MAKESPAN) and problem.shop.kind.has_choices)
        if is_settled and not problem.has_levels:
            return  # the search would not go beyond the orders
    elif problem.shop.families is not None and problem.shop.setups is not None:
        yield from _start_in_batches(run)
    elif problem.guide and moves_in(run, problem) < MOVES_TO_COOL:
        yield from _start_from_line(run, problem.guide.rounded)
    yield from try_uniform_levels(run)
    yield from ChainSearch(run, annealing).improve(until=1.0)


def _start_in_batches(run: RunState) -> Search[None]:
    problem = run.problem
    start = priority_order(problem)
    yield Evaluate(batched_orders(problem.shop, start))
    if problem.guide and (constructions := run.backend_for(problem.guide).constructions):
        dispatched = yield Compute(lambda: constructions.dispatch(start, first_rule(run)))
        yield Evaluate(batched_orders(problem.shop, dispatched))


def _start_from_line(run: RunState, line: Problem) -> Search[None]:
    backend, start = run.backend_for(line), priority_order(line)
    if constructions := backend.constructions:
        yield Compute(lambda: run.offer(constructions.dispatch(start, first_rule(run))))
    if not line.is_only(MAKESPAN):
        yield from ChainSearch(run, Annealing.of(run, Anneal(chains=1), line)).improve(until=GUIDE_SHARE)
    elif line.has_tails and sweep_seconds(line) < GUIDE_SHARE * run.seconds:
        yield Compute(lambda: run.offer(backend.insert_rest(start[None], 1)[0][0]))
