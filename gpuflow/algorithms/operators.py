"""Random changes to a batch of orders, shared by the drivers."""

import numpy as np

from gpuflow.algorithms.run import Run
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import moved


def random_orders(run: Run, stream: RandomStream, count: int) -> Array:
    """A first population. The first member is the warm start, if there is one."""
    orders = stream.permutations(count, run.n_jobs)
    if run.initial is not None:
        orders[0] = run.initial
    return orders


def others(stream: RandomStream, taken: Array, count: int) -> Array:
    """For each index in `taken`, a different index below `count`."""
    return (taken + 1 + stream.integers(count - 1, taken.shape)) % count


def perturb(orders: Array, kind: int, moves: int, stream: RandomStream) -> Array:
    """Each order after `moves` random moves of one kind, each between two different positions."""
    for _ in range(moves):
        sources = stream.integers(orders.shape[1], len(orders))
        orders = moved(orders, kind, sources, others(stream, sources, orders.shape[1]))
    return orders


def insertions(partial: Array, block: Array) -> Array:
    """The jobs of `block`, kept together, at every position of `partial`: positions x jobs, for each row."""
    length, size = partial.shape[-1], block.shape[-1]
    at, position = np.arange(length + size), np.arange(length + 1)[:, None]
    taken = np.where(at < position, at, np.where(at < position + size, length + at - position, at - size))
    return np.concatenate([partial, block], axis=-1)[..., taken]
