"""The speed of evaluation, against the scalar C in baseline.c.

    python -m bench.throughput          # on this processor's widest vectors, and on a GPU if there is one
    python -m bench.throughput --avx2   # both sides held to AVX2

Each figure is the median of the ratios within pairs of calls that follow one another.
"""

import ctypes
import platform
import tracemalloc
from collections import ChainMap
from functools import partial

import numpy as np

import gpuflow as gf
from bench import AVX2
from bench.acceptance import batches as on_card
from bench.acceptance.check import Skipped
from bench.common import built, finish, race, ratio, table, verdict
from gpuflow.backends import GPU_BACKENDS
from gpuflow.backends.choosing.hardware import gpu_names, processor_name
from gpuflow.runtime.threads import together

BATCH = 8192
JOBS = (50, 100, 200, 500)
PROBLEMS = (  # the baseline's name, the objective and shop, and the targets with AVX-512: up to 128 jobs, and beyond
    ("makespan", "makespan", "permutation", (12, 7)),
    ("blocking", "makespan", "blocking", (12, 7)),
    ("weighted_tardiness", "weighted-tardiness", "permutation", (9, 7)),
)


def in_c(function, instance: gf.Instance, orders: np.ndarray, out: np.ndarray):
    times, due, weights = (
        array.astype(np.int32) for array in (instance.processing_times, instance.due_dates, instance.weights)
    )
    return partial(
        function, times.ctypes, *times.shape, orders.ctypes, len(orders), out.ctypes, due.ctypes, weights.ctypes
    )


def sample(jobs: int, machines: int, batch: int) -> tuple[gf.Instance, np.ndarray]:
    instance = gf.generate(jobs, machines, 12345, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)
    return instance, np.random.default_rng(0).permuted(np.tile(np.arange(jobs, dtype=np.int32), (batch, 1)), axis=1)


def batches(library: ctypes.CDLL, wide: bool) -> None:
    rows = []
    for name, objective, shop, wide_targets in PROBLEMS:
        for jobs in JOBS:
            target = wide_targets[jobs > 128] if wide else 5
            instance, orders = sample(jobs, 20, BATCH)
            one = partial(gf.Evaluator(instance, objective, shop, "cpu", 1), orders)
            scalar = in_c(getattr(library, name), instance, orders, expected := np.empty(BATCH, np.int64))
            c, vector = race(scalar, one)
            assert (one() == expected).all()
            reference = race(partial(gf.Evaluator(instance, objective, shop, "numpy"), orders), scalar, rounds=3)
            rows.append([
                name.replace("_", " "), f"{jobs}x20", f"{BATCH / np.median(vector):,.0f}",
                verdict(ratio(c, vector), at_least=target), f"{1 / ratio(*reference):.2f}",
            ])  # fmt: skip
    table(
        f"{BATCH} orders, checked",
        ["objective", "size", "orders/s, one thread", "times C", "NumPy, times C"],
        rows,
    )


def few_machines(library: ctypes.CDLL) -> None:
    rows = []
    for jobs, machines in ((20, 5), (50, 10)):
        instance, orders = sample(jobs, machines, BATCH)
        scalar = in_c(library.makespan, instance, orders, np.empty(BATCH, np.int64))
        times = race(scalar, partial(gf.Evaluator(instance, backend="cpu", threads=1), orders))
        rows.append([f"{jobs}x{machines}", f"{ratio(*times):.2f}"])
    table("The same for makespan on fewer machines", ["size", "times C"], rows)


def two_threads(library: ctypes.CDLL) -> None:
    """A shared host takes much of a core away for seconds on end. So all cases take turns, which spreads each over
    the whole run, and work that shares nothing shows what the host gave."""
    samples, calls = [sample(jobs, 20, BATCH) for jobs in JOBS], []
    for _, objective, shop, _ in PROBLEMS:
        for instance, orders in samples:
            calls += [partial(gf.Evaluator(instance, objective, shop, "cpu", threads), orders) for threads in (1, 2)]
    copies = [in_c(library.makespan, *samples[0], np.empty(BATCH, np.int64)) for _ in range(2)]
    *times, alone, beside = race(*calls, copies[0], partial(together, copies), rounds=101)
    gains = np.reshape([ratio(one, two) for one, two in zip(times[::2], times[1::2])], (len(PROBLEMS), -1))
    rows = [
        [name.replace("_", " "), *(verdict(gain, at_least=1.7) for gain in own)]
        for (name, *_), own in zip(PROBLEMS, gains)
    ]
    table("Two threads over one", ["objective", *(f"{jobs}x20" for jobs in JOBS)], rows)
    print(f"\nTwo copies of the baseline over one: {2 * ratio(alone, beside):.2f}")


def neighbourhoods(library: ctypes.CDLL, wide: bool) -> None:
    rows = []
    for jobs, machines in ((50, 5), (50, 20), (100, 20), (200, 20), (500, 20)):
        instance, orders = sample(jobs, machines, 64 if jobs <= 100 else 4)
        scan = gf.Evaluator(instance, backend="cpu", threads=1).best_moves
        scalar = in_c(library.insertion, instance, orders, expected := np.empty(orders.shape, np.int64))
        c, together = race(scalar, partial(scan, orders))
        assert (scan(orders).values == expected).all()
        few = race(in_c(library.insertion, instance, orders[:4], expected), partial(scan, orders[:4]))
        rows.append([
            f"{jobs}x{machines}", len(orders), f"{np.median(together) / len(orders) * 1e6:,.1f}",
            verdict(ratio(c, together), at_least=10 if wide or jobs == 50 else 7), f"{ratio(*few):.2f}",
        ])  # fmt: skip
    columns = ["size", "orders", "microseconds each", "times C with Taillard's acceleration", "for 4 orders"]
    table("Whole insertion neighbourhoods", columns, rows)


def against_the_limit(library: ctypes.CDLL, lanes: int) -> None:
    """A batch's cell is one step: a maximum and an addition. A scan's is three, for a source, target and machine."""
    rounds, rows = 100_000, []
    for title, jobs, count in (("batch", 100, BATCH), ("scan", 50, 64), ("scan", 100, 4), ("scan", 500, 4)):
        instance, orders = sample(jobs, 20, count)
        evaluate = gf.Evaluator(instance, backend="cpu", threads=1)
        call, steps = (evaluate, 1) if title == "batch" else (evaluate.best_moves, 3)
        cells = orders.size * 20 * (1 if title == "batch" else jobs - 1)
        calls = partial(library.count_cycles, rounds), partial(library.make_steps, rounds), partial(call, orders)
        clock, bare, taken = race(*calls, rounds=101)
        limit = 12 * lanes / steps / 30 * ratio(clock, bare)
        reached = cells / (30 * rounds) * ratio(clock, taken)
        rows.append([f"{title}, {count} of {jobs}x20", f"{reached:.1f}", f"{limit:.1f}", f"{reached / limit:.0%}"])
    table("Cells a cycle", ["", "reached", "the processor's limit", "share"], rows)


def sizes() -> None:
    instance, orders = sample(100, 20, 1_000_000)
    evaluate, rows = gf.Evaluator(instance, backend="cpu", threads=1), []
    for batch in (10**power for power in range(7)):
        call = partial(evaluate, orders[:batch])
        taken = np.median(race(call, rounds=3 if batch > 10**4 else 101))
        tracemalloc.start()
        working = max(tracemalloc.get_traced_memory()[1] - each().nbytes for each in (call, call)) / 2**20
        tracemalloc.stop()
        rows.append([f"{batch:,}", f"{batch / taken:,.0f}", verdict(max(working, 0), at_most=256)])
    table("Batch sizes, 100x20", ["batch", "orders/s", "working memory, MB"], rows)

    calls, shapes = [], ((500, 10), (1000, 20), (2500, 50), (5000, 100))
    for jobs, machines in shapes:
        instance, orders = sample(jobs, machines, 256)
        calls.append(
            partial(
                gf.Evaluator(instance.replace(release_dates=np.full(jobs, 10**5)), backend="cpu", threads=1), orders
            )
        )
    rows = [
        [f"{n}x{m}", f"{np.median(taken) / 256 / n / m * 1e9:.3f}"]
        for (n, m), taken in zip(shapes, race(*calls, rounds=7))
    ]
    table("Instance sizes, all in 32-bit lanes", ["size", "nanoseconds a cell"], rows)

    instance, orders = sample(20, 5, 50)
    taken = np.median(race(partial(gf.Evaluator(instance), orders), rounds=5001))
    table("A small call", ["50 orders of 20x5", "microseconds"], [["auto", verdict(taken * 1e6, at_most=20)]])


def gpus() -> None:
    """`bench.acceptance` has more, with each figure in a process of its own."""
    if not (names := gpu_names()):
        print("\nThere is no GPU here, so no GPU backend was timed.")
        return
    columns = [f"orders a second {place}" for place in ("from the card", "from the host", "on all cores")]
    for backend in GPU_BACKENDS:
        try:
            rows = []
            for size in on_card.SIZES:
                figures = ChainMap(*on_card.measure("makespan", size, backend))
                rows.append([f"{size.jobs}x{size.machines}", *(f"{figures[column]:,.0f}" for column in columns)])
            table(f"Makespan with the {backend} backend, on {names[0]}", ["size", *columns], rows)
        except (gf.BackendError, Skipped) as error:
            print(f"\nThe {backend} backend was not timed: {error}")


if __name__ == "__main__":
    from gpuflow.simd.vectors import VECTOR_BYTES

    print(f"{processor_name()}, {8 * VECTOR_BYTES}-bit vectors")
    baseline = built("baseline.c")
    batches(baseline, wide=VECTOR_BYTES == 64)
    few_machines(baseline)
    two_threads(baseline)
    neighbourhoods(baseline, wide=VECTOR_BYTES == 64)
    if platform.machine() == "x86_64":
        against_the_limit(built("limit.c"), lanes=VECTOR_BYTES // 2)
    if not AVX2:
        sizes()
        gpus()
    finish()
