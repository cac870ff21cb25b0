"""The stage `kernels`: each check of the self-test on both GPU backends, other libraries' arrays and users' shops."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import gpuflow as gf
from bench.acceptance import arrays
from bench.acceptance.check import Check, Figures, Skipped, require
from bench.common import seconds
from bench.own_shops import EXAMPLES
from gpuflow.backends import GPU_BACKENDS
from gpuflow.backends.checking.agreement import sample_orders
from gpuflow.runs import self_test

TIMEOUT = 120
REHEARSED = {"cuda": ["11x7, floats: batches", "70x7, makespan: moves"], "numba-cuda": ["11x7, job cost: batches"]}


def checks(is_rehearsal: bool) -> list[Check]:
    found = [
        Check(
            f"{library} arrays", partial(arrays.check, library, is_rehearsal), TIMEOUT, environment=arrays.ENVIRONMENT
        )
        for library in arrays.LIBRARIES
    ]
    for title in list(EXAMPLES)[: 1 if is_rehearsal else None]:
        found.append(Check(f"the example of {title}", partial(own_shop, title, is_rehearsal), TIMEOUT))
    for backend in GPU_BACKENDS:
        for title in REHEARSED[backend] if is_rehearsal else self_test.checks(backend):
            found.append(Check(f"{backend}, {title}", partial(agree, backend, [title]), TIMEOUT))
    return found


def agree(backend: str, titles: list[str]) -> Iterator[Figures]:
    """These checks of the self-test."""
    if backend == "numba-cuda" and not find_spec("numba_cuda"):
        raise Skipped("numba-cuda is not installed")
    by_title = self_test.checks(backend, 0)
    for done, title in enumerate(titles, 1):
        require(by_title[title](), f"{title} differs from the reference")
        if len(titles) > 1:
            yield {"checks done": done}


def own_shop(title: str, is_rehearsal: bool) -> Iterator[Figures]:
    """Other checks run meanwhile, so its pace is only a hint."""
    shop, objectives, *_ = EXAMPLES[title]
    instance = gf.load("ta001" if is_rehearsal else "ta051")
    orders = sample_orders(70 if is_rehearsal else 1 << 16, instance.n_jobs)
    shape = len(orders), *instance.processing_times.shape
    levels = {
        name: np.random.default_rng(0).integers(count, size=shape, dtype=np.int8)
        for name, count in shop.choices.items()
    }
    on_card, on_cores = (
        partial(gf.Evaluator(instance, objectives, shop, name), orders, **levels) for name in ("cuda", "cpu")
    )
    require(np.allclose(on_card(), on_cores(), rtol=1e-12, atol=0), "the card's values differ from the CPU's")
    yield {"orders a second from the host": len(orders) / seconds(on_card)}
