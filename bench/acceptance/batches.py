"""The stage `batches`: orders a second from the card and from the host, beside all cores and the card's own limit."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpuflow as gf
from bench.acceptance.check import Check, Figures, Skipped, require
from bench.common import seconds
from gpuflow.backends.checking import measuring
from gpuflow.backends.checking.agreement import sample_orders
from gpuflow.backends.choosing import hardware, paces
from gpuflow.backends.cuda.device import open_device
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import Variant
from gpuflow.model.problem import Problem

TIMEOUT = 60
PROBLEMS = {
    "makespan": ("makespan", "permutation"),
    "blocking": ("makespan", "blocking"),
    "weighted tardiness": ("weighted-tardiness", "permutation"),
}
SMALL_BATCH = 50
LIMIT_BLOCK = 256


class Size(NamedTuple):
    jobs: int
    machines: int
    orders: int
    rounds: int = 5  # of which the quickest counts
    limit_jobs: int = 20_000  # that each thread of the limit runs


SIZES = [Size(100, 20, 1 << 20), Size(500, 20, 1 << 18)]
REHEARSED = Size(12, 4, 64, rounds=1, limit_jobs=9)


def checks(is_rehearsal: bool) -> list[Check]:
    calls = {"paces for auto": partial(keep_paces, is_rehearsal)} | _calls([REHEARSED] if is_rehearsal else SIZES)
    if not is_rehearsal:
        calls["makespan, 100x20, numba-cuda"] = partial(measure, "makespan", SIZES[0], "numba-cuda")
    return [Check(name, call, TIMEOUT) for name, call in calls.items()]


def warm_ups(is_rehearsal: bool) -> dict[str, Callable[[], Iterator[Figures]]]:
    if is_rehearsal:
        return _calls([REHEARSED])
    return _calls([size._replace(orders=1 << 14, rounds=1) for size in SIZES]) | {"paces": _warm_up_paces}


def _calls(sizes: list[Size]) -> dict[str, Callable[[], Iterator[Figures]]]:
    return {f"{name}, {size.jobs}x{size.machines}": partial(measure, name, size) for name in PROBLEMS for size in sizes}


def measure(name: str, size: Size, backend: str = "cuda") -> Iterator[Figures]:
    """With the check of the orders. A call on the card counts until its values are ready there."""
    if backend == "numba-cuda" and not find_spec("numba_cuda"):
        raise Skipped("numba-cuda is not installed")
    objective, shop = PROBLEMS[name]
    instance = gf.generate(size.jobs, size.machines, 12345, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)
    orders = np.resize(sample_orders(min(size.orders, 8191), size.jobs), (size.orders, size.jobs))
    cupy = open_device(0).cupy
    on_cores = gf.Evaluator(instance, objective, shop, "cpu")
    on_card = gf.Evaluator(instance, objective, shop, backend, device=0)
    placed = cupy.asarray(orders)
    expected = on_cores(orders)
    require(np.array_equal(on_card(orders), expected), "the values of orders from the host differ from the CPU's")
    require(np.array_equal(cupy.asarray(on_card(placed)).get(), expected), "those of orders on the card differ")
    cores = size.orders / _quickest(partial(on_cores, orders), size.rounds)
    from_card = size.orders / _quickest(partial(on_card, placed), size.rounds)
    from_host = size.orders / _quickest(partial(on_card, orders), size.rounds)
    yield {"from the card, times the cores": from_card / cores, "from the host, times the cores": from_host / cores}
    limit = limit_of_card(Problem.of(instance, "makespan", shop), size)
    yield {
        "% of the card's limit": 100 * from_card * instance.processing_times.size / limit,
        "orders a second from the card": from_card,
        "orders a second from the host": from_host,
        "orders a second on all cores": cores,
        "the card's limit in cells a second": limit,
        f"microseconds for {SMALL_BATCH} orders": 1e6 * _quickest(partial(on_card, orders[:SMALL_BATCH]), size.rounds),
    }


def limit_variant(problem: Problem, is_packed: bool) -> Variant:
    variant = Layout(problem).variant("limit", LIMIT_BLOCK, BLOCK=LIMIT_BLOCK, PACKED=int(is_packed))
    return replace(variant, text=Path(__file__).with_name("limit.cu").read_text())


def limit_of_card(problem: Problem, size: Size) -> float:
    """Cells a second, with one or two times to a word, whichever is quicker. Every time is 1."""
    gpu = open_device(0)
    blocks = 8 * gpu.card.multiprocessors
    makespans = gpu.cupy.empty(blocks * LIMIT_BLOCK, np.int32)
    quickest = 0.0
    for halves, one in ((1, 1), (2, 0x10001)) if gpu.card.packed_limit else ((1, 1),):
        times = gpu.cupy.asarray(np.full((problem.n_machines, LIMIT_BLOCK), one, np.int32))
        variant = limit_variant(problem, is_packed=halves == 2)
        taken = _quickest(
            partial(gpu.launch, variant, blocks, times, np.int32(size.limit_jobs), makespans), size.rounds
        )
        require(
            (makespans.get() == one * (size.limit_jobs + problem.n_machines - 1)).all(), "the limit's sums are wrong"
        )
        quickest = max(quickest, halves * makespans.size * size.limit_jobs * problem.n_machines / taken)
    return quickest


def keep_paces(is_rehearsal: bool) -> Iterator[Figures]:
    """As the self-test does, so that the later stages are routed by them."""
    if is_rehearsal:
        measuring.JOBS, measuring.MACHINES, measuring.MOST_ORDERS = REHEARSED.jobs, REHEARSED.machines, 2
    measured = measuring.measure_paces(0)
    yield {"microseconds a call": 1e6 * measured.call_seconds, "job numbers copied a second": measured.copied_entries}
    for name, pace in measured.of.items():
        yield {
            f"{name}, cells a second": pace._asdict(),
            f"{name}, fewest orders": measuring.fewest_orders(name, measured),
        }
    paces.keep(hardware.card_of(0), measured)


def _warm_up_paces() -> Iterator[Figures]:
    measuring.MOST_ORDERS = 8
    yield measuring.measure_paces(0)._asdict()


def _quickest(call: Callable[[], object], rounds: int) -> float:
    """After a call that may compile."""
    stream = open_device(0).cupy.cuda.get_current_stream()
    taken = [seconds(lambda: (call(), stream.synchronize())) for _ in range(rounds + 1)]
    return min(taken[1:])
