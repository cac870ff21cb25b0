"""The stage `kernels`: each check of the self-test on both GPU backends, and other libraries' arrays."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from bench.acceptance import arrays
from bench.acceptance.check import Check, Figures, Skipped, require
from gpuflow.backends import GPU_BACKENDS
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
