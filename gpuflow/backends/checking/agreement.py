"""Whether a backend's kernels give the same answers as another backend, the judge."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.beam import Ranking, Weights
from gpuflow.backends.protocol.chains import FreeChains
from gpuflow.backends.protocol.gpu import GpuBackend
from gpuflow.backends.protocol.progress import ProgressLayout
from gpuflow.backends.protocol.tree import Branch, Explorers, Findings
from gpuflow.backends.registry import constructions_of
from gpuflow.model.arrays import Array
from gpuflow.model.errors import WrongAnswers
from gpuflow.model.orders import InvalidRow
from gpuflow.model.problem import Problem

Check: TypeAlias = Callable[[Backend, Backend], bool]  # of a backend, against the judge

CHECKED_JOBS = 40  # neighbourhoods are checked on partial orders of this length, which reaches a second warp
CHECKED_STEPS = 5  # of `advance`
CHECKED_INSTANCES = 3
BEAM_JOBS, BEAM_WIDTH = 6, 720  # room for every order
TREE_JOBS, TREE_SECONDS = 8, 600  # it takes far less
MOST_TREE_NODES = 10**6  # more than a tree of so few jobs has


def sample_orders(count: int, jobs: int) -> Array:
    return np.random.default_rng(1).permuted(np.tile(np.arange(jobs, dtype=np.int32), (count, 1)), axis=1)


def batches_agree(backend: Backend, judge: Backend, count: int = 40) -> bool:
    orders = sample_orders(count, backend.problem.n_jobs)
    expected = judge.scores(orders)
    return all(same(backend, [found], [expected]) for found in scores_by_each_kernel(backend, orders))


def scores_by_each_kernel(backend: Backend, orders: Array) -> list[Array]:
    return backend.scores_by_each_kernel(orders) if isinstance(backend, GpuBackend) else [backend.scores(orders, True)]


def answers_agree(backend: Backend, judge: Backend, ask: Callable[[Backend], Sequence[Array]]) -> bool:
    return same(backend, ask(backend), ask(judge))


def check_of(ask: Callable[[Backend, Array], Sequence[Array]]) -> Check:
    """Of an operation on a sample order."""

    def check(backend: Backend, judge: Backend) -> bool:
        sample = sample_orders(1, judge.problem.n_jobs)[:, :CHECKED_JOBS]
        return answers_agree(backend, judge, lambda each: ask(each, sample))

    return check


def check_of_moves(kind: int) -> Check:
    return check_of(lambda backend, sample: backend.best_moves(kind, sample, 0, sample.shape[1]))


def scoring_agrees(operation: str, backend: Backend, judge: Backend) -> bool:
    """Of one operation of `Scoring`, on a few orders. Of a large stack, a few instances have the same kernels."""
    problem = _few_instances(judge.problem)
    backend = backend.for_problem(problem)
    judge = judge.for_problem(problem)
    if operation == "scores":
        return batches_agree(backend, judge, problem.n_instances * 2 if problem.is_stack else 40)
    orders = sample_orders(problem.n_instances if problem.is_stack else 3, problem.n_jobs)
    partial_orders = orders[:, :CHECKED_JOBS].copy()

    def ask(each: Backend) -> Sequence[Array]:
        if operation == "timetables":
            return each.timetables(orders)
        if operation == "insertions":
            return [each.insertions(partial_orders, check=True)]
        if operation == "construct":
            built = each.construct(orders)
            return [built if problem.shop.exact else np.sort(built)]  # rounding may break a tie either way
        layout = ProgressLayout.of(problem)
        progress = np.zeros((layout.size, problem.lanes_of(len(orders))), problem.dtype)
        for position in range(min(problem.n_jobs, CHECKED_STEPS) if problem.goes_job_by_job else 0):
            progress = each.advance(orders[:, position : position + 1].copy(), position, progress)
        if not problem.goes_job_by_job:
            progress = each.advance(partial_orders, 0, progress)
        return progress[: problem.n_machines], progress[layout.scores]

    return answers_agree(backend, judge, ask)


def populations_agree(backend: Backend, judge: Backend) -> bool:
    """Of the operations on arrays of the workspace. Half of the keys are tied, or differ in their last bits."""
    jobs, random = judge.problem.n_jobs, np.random.default_rng(1)
    close = random.choice([-1.0, -0.0, 0.0, 1.0, np.nextafter(1, 2)], (2, jobs))
    keys, orders = np.concatenate([random.normal(size=(2, jobs)), close]), sample_orders(4, jobs)
    sources, targets = random.integers(0, jobs, 4, np.int32), random.integers(1, max(2, jobs), 4, np.int32)
    moves, turns = (sources, (sources + targets) % jobs), np.array([[0, jobs - 1], [-1, jobs // 2]], np.int32)

    def ask(each: Backend) -> list[Array]:
        def placed(*arrays: Array) -> list[Array]:
            return [each.workspace.place(array.copy()) for array in arrays]

        reinserted = placed(orders[:2], judge.host_scores(orders[:2])[:, 0])
        passed, passed_scores = each.reinsert(reinserted[0], reinserted[1], turns)
        by_job, marks = placed(keys.T[None].clip(0, 1), keys[None, :, 0].clip(0, 1))
        answers = [each.decode(each.workspace.place(keys), falling) for falling in (False, True)]
        answers += [*each.move_finder(by_job)(jobs // 2, marks), each.moved_scores(*placed(orders, *moves))]
        answers += [each.insertions(each.workspace.place(orders[:2]), min(2, jobs)), *reinserted, passed_scores]
        return [*map(each.workspace.fetch, answers), each.workspace.fetch(passed)[turns >= 0]]

    return answers_agree(backend, judge, ask)


def joined_agree(backend: Backend, judge: Backend, count: int = 2) -> bool:
    """Of rows that are of two instances, with `count` orders to each of three parts."""
    problem = judge.problem
    tables = {name: getattr(problem.shop, name) for name in ("times", "due", "release")}
    shop = replace(problem.shop, **{name: each[::-1].copy() for name, each in tables.items() if each is not None})
    other = replace(problem, shop=shop, rates=problem.rates[..., ::-1].copy())
    second = backend.for_problem(other)
    joined = backend.joined([second, backend, second])
    judges = [judge.for_problem(each) for each in (other, problem, other)]
    orders = sample_orders(3 * count, problem.n_jobs)
    jobs = np.zeros((3 * count, 1), np.int32)

    def ask(each: Backend, rows: Array) -> list[Array]:
        placed = each.workspace.place(rows.copy())
        answers = [each.scores(placed), each.insertions(placed, 2)]
        answers += each.reinsert(placed, each.scores(placed).reshape(-1), jobs[: len(rows)])
        answers += each.two_opt(rows) if problem.has_plain_tails and problem.n_jobs <= CHECKED_JOBS else ()
        return [*map(each.workspace.fetch, answers)]

    expected = [*map(np.concatenate, zip(*map(ask, judges, np.split(orders, 3))))]
    return same(judge, ask(joined, orders), expected)


def scores_are_true(judge: Backend, orders: Array, scores: Array) -> bool:
    """Whether whole orders are permutations, and score as is claimed."""
    try:
        return same(judge, [scores], [judge.host_scores(orders, check=True)[:, 0]])
    except InvalidRow:
        return False


def steps_agree(chains: FreeChains, judge: Backend, steps: int, temperature: float = 0.0) -> bool:
    """Whether chains know the score of their order in progress after each of so many steps."""
    for _ in range(steps):
        order, score = chains.try_steps(1, temperature)
        is_partial_order = len(order) > 0 and len(np.intersect1d(order, np.arange(judge.problem.n_jobs))) == len(order)
        if not is_partial_order or not same(judge, [np.array(score)], [judge.host_scores(order[None])[0, 0]]):
            return False
    return True


def beams_agree(backend: Backend, judge: Backend) -> bool:
    """Whether a pass with room for every order of a few jobs finds their best. It may then be trusted with proofs."""
    few = _few_jobs(judge.problem, BEAM_JOBS)
    judge, jobs = judge.for_problem(few), few.n_jobs
    scores = judge.host_scores(np.array(list(itertools.permutations(range(jobs))), np.int32))[:, 0]
    weights, ranking = Weights(np.zeros(jobs), np.ones(few.n_machines)), Ranking(idle_weight=1, front_weight=1)
    beam = constructions_of(backend.for_problem(few)).beam(BEAM_WIDTH, mirrored=False)
    found = beam.search(few.shop.horizon + 1, weights, lambda _: (ranking, BEAM_WIDTH))
    return found.order is not None and scores_are_true(judge, found.order[None], scores.min(keepdims=True))


def trees_agree(backend: Backend, judge: Backend) -> bool:
    """Whether branch and bound finds the best order of a few jobs, and then proves it with the same count of nodes."""
    few = _few_jobs(judge.problem.rounded, TREE_JOBS)
    judge = judge.for_problem(few)
    on_cores = constructions_of(judge).tree()
    on_card = constructions_of(backend.for_problem(few)).explorers()
    assert on_card is not None, "a tree is checked only where the card has one"
    upper = int(few.shop.horizon) + 1
    found = whole_tree(on_card, upper)
    best = on_cores.explore_for([Branch.root()], upper, TREE_SECONDS)
    if found.order is None or best.order is None or found.upper != best.upper:
        return False
    if whole_tree(on_card, best.upper) != on_cores.explore_for([Branch.root()], best.upper, TREE_SECONDS):
        return False
    return scores_are_true(judge, found.order[None], judge.host_scores(best.order[None])[0])


def whole_tree(explorers: Explorers, upper: int) -> Findings:
    total = Findings([], upper, None, 0)
    explorers.load([Branch.root()])
    while explorers.are_busy:
        if total.nodes > MOST_TREE_NODES:
            raise WrongAnswers
        found = explorers.advance(total.upper)
        total = (total if found.order is None else found)._replace(nodes=total.nodes + found.nodes)
    return total


def _few_jobs(whole: Problem, count: int) -> Problem:
    jobs = np.argsort(-whole.shop.times.max(axis=1))[:count]  # with the longest time, the kernels are the same
    shop = replace(whole.shop, times=whole.shop.times[jobs], due=whole.shop.due[jobs])
    return replace(whole, shop=shop, rates=np.ascontiguousarray(whole.rates[..., jobs]))


def _few_instances(whole: Problem) -> Problem:
    """The first, and those with the largest entry of any table, since a kernel's types go by these."""
    if whole.n_instances <= CHECKED_INSTANCES:
        return whole
    shop = whole.shop
    tables = [table for table in (shop.times, shop.due, shop.release, shop.setups, shop.lags) if table is not None]
    tables += [] if shop.first_setups is None else [shop.first_setups]
    at_ends = [end * len(table) // table.size for table in tables for end in (table.argmax(), table.argmin())]
    chosen = np.union1d(np.arange(CHECKED_INSTANCES), at_ends)

    def of_chosen(table: Array) -> Array:
        return table[chosen] if len(table) > 1 else table

    numbers: dict[str, Any] = {name: of_chosen(getattr(whole, name)) for name in ("rates", "divisors", "weights")}
    return replace(whole, shop=shop.converted(of_chosen, shop.scale), **numbers)


def same(backend: Backend, found: Sequence[Array], expected: Sequence[Array]) -> bool:
    """A float may be off by a little of its size, or of the horizon if it is a difference of times."""
    problem = backend.problem
    tolerance = 0 if problem.shop.exact else 1e-4 if problem.dtype == np.float32 else 1e-9
    slack = tolerance and tolerance * problem.shop.horizon / 100
    return all(
        (abs(one - other) <= (tolerance * abs(other) + slack) * (other.dtype.kind == "f")).all()
        for one, other in zip(found, expected, strict=True)
    )
