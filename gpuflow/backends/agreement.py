"""Whether a backend's kernels give the same answers as another backend, the judge."""

from collections.abc import Callable, Sequence

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.backends.chains import FreeChains
from gpuflow.model.arrays import Array
from gpuflow.model.orders import InvalidRow


def sample_orders(count: int, jobs: int) -> Array:
    return np.random.default_rng(1).permuted(np.tile(np.arange(jobs, dtype=np.int32), (count, 1)), axis=1)


def batches_agree(backend: Backend, judge: Backend, count: int = 40) -> bool:
    orders = sample_orders(count, backend.problem.n_jobs)
    expected = judge.scores(orders)
    return all(same(backend, [found], [expected]) for found in backend.scores_by_each_kernel(orders))


def answers_agree(backend: Backend, judge: Backend, ask: Callable[[Backend], Sequence[Array]]) -> bool:
    return same(backend, ask(backend), ask(judge))


def scores_are_true(judge: Backend, orders: Array, scores: Array) -> bool:
    """Whether whole orders are permutations, and score as is claimed."""
    try:
        return same(judge, [scores], [judge.host_scores(orders, check=True)[:, 0]])
    except InvalidRow:
        return False


def steps_agree(chains: FreeChains, judge: Backend, steps: int) -> bool:
    """Whether chains know the score of their order in progress after each of so many steps."""
    for _ in range(steps):
        order, score = chains.try_steps(1)
        is_partial_order = len(order) > 0 and len(np.intersect1d(order, np.arange(judge.problem.n_jobs))) == len(order)
        if not is_partial_order or not same(judge, [np.array(score)], [judge.host_scores(order[None])[0, 0]]):
            return False
    return True


def same(backend: Backend, found: Sequence[Array], expected: Sequence[Array]) -> bool:
    tolerance = 0 if backend.problem.shop.exact else 1e-9
    return all((abs(one - other) <= tolerance * abs(other)).all() for one, other in zip(found, expected, strict=True))
