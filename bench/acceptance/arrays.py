"""CuPy's, PyTorch's and JAX's arrays on the card, through every call of an evaluator, against the reference."""

import importlib
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

import gpuflow as gf
from bench.acceptance.check import Figures, Skipped, require
from gpuflow.backends.checking.agreement import sample_orders
from gpuflow.backends.checking.self_test import PLANTS

LIBRARIES = ("cupy", "torch", "jax")
ENVIRONMENT = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}  # else JAX takes most of the card from the other checks
REUSES = 20  # of a dropped array's memory


class Library(NamedTuple):
    place: Callable[[np.ndarray], Any]
    fetch: Callable[[Any], np.ndarray]  # a result of gpuflow's, by way of the library


def check(name: str, is_rehearsal: bool) -> Iterator[Figures]:
    library = _library(name, is_rehearsal)
    instance = gf.generate(12, 4, tardiness_factor=0.4, due_date_range=0.6)
    orders = sample_orders(5 if is_rehearsal else 5000, instance.n_jobs)
    keys = np.random.default_rng(0).random(orders.shape, np.float32)
    calls = {
        "values": (orders, lambda evaluate, given: evaluate(given)),
        "values of int64": (orders.astype(np.int64), lambda evaluate, given: evaluate(given)),
        "every other row": (orders, lambda evaluate, given: evaluate(given[::2])),
        "best moves": (orders, lambda evaluate, given: evaluate.best_moves(given[:3]).targets),
        "timetables": (orders, lambda evaluate, given: evaluate.timetables(given[:3]).start),
        "partial orders": (orders, lambda evaluate, given: evaluate(given[:, :7], partial=True)),
        "insertions": (orders, lambda evaluate, given: evaluate.insertions(given[:, :7], given[:, 7])),
        "one more job": (orders, lambda evaluate, given: evaluate.advance(evaluate.start(3), given[:3, 0]).values),
        "random keys": (keys, lambda evaluate, given: gf.RandomKeyObjective(evaluate)(given)),
    }
    on_card = gf.Evaluator(instance, backend="cuda")
    reference = gf.Evaluator(instance, backend="numpy")
    for title, (given, call) in calls.items():
        found = library.fetch(call(on_card, library.place(given)))
        require(np.array_equal(found, call(reference, given)), f"{title} differ from the reference")
    _check_combined_shops(library, instance, orders, is_rehearsal)
    yield {"calls": len(calls)}
    _check_reuse(library, is_rehearsal)
    if not is_rehearsal and find_spec("numba_cuda"):  # Numba's simulator has no device arrays
        found = gf.Evaluator(instance, backend="numba-cuda")(library.place(orders)).copy_to_host()
        require(np.array_equal(found, reference(orders)), "numba-cuda's values differ from the reference")
        yield {"calls": len(calls) + 1}


def _check_combined_shops(library: Library, instance: gf.Instance, orders: np.ndarray, is_rehearsal: bool) -> None:
    """Those of the self-test, in scenarios. The CPU is the judge, since the reference would take minutes."""
    setup_times = np.random.default_rng(0).integers(0, 50, (instance.n_machines, instance.n_jobs, instance.n_jobs))
    for title, (shop, setups, plant) in list(PLANTS.items())[: 1 if is_rehearsal else None]:
        combined = instance.replace(setup_times=setup_times if setups else None, **plant)
        others = combined.replace(processing_times=combined.processing_times[::-1])
        scenarios = gf.Scenarios([combined, others], risk="worst")
        on_card, on_cores = (gf.Evaluator(scenarios, "tardiness", shop, name) for name in ("cuda", "cpu"))
        found = library.fetch(on_card(library.place(orders)))
        require(np.array_equal(found, on_cores(orders)), f"the values with {title} differ from the CPU's")


def _check_reuse(library: Library, is_rehearsal: bool) -> None:
    """The library gives a dropped array's memory to the next, while kernels on another stream may still read it."""
    import cupy

    instance = gf.generate(12, 4) if is_rehearsal else gf.generate(200, 20)
    orders = sample_orders(3 if is_rehearsal else 2000, instance.n_jobs)
    others = orders[::-1].copy()
    expected = gf.Evaluator(instance, backend="cpu").best_moves(orders).values
    evaluate = gf.Evaluator(instance, backend="cuda")
    with cupy.cuda.Stream(non_blocking=True):
        for _ in range(1 if is_rehearsal else REUSES):
            found = evaluate.best_moves(library.place(orders)).values
            library.place(others)
            require(np.array_equal(found.get(), expected), "an array was reused while a kernel read it")


def _library(name: str, is_rehearsal: bool) -> Library:
    if not find_spec(name):
        raise Skipped(f"{name} is not installed")
    if is_rehearsal and name != "cupy":
        raise Skipped(f"{name} cannot place an array on the stand-in")
    module = importlib.import_module(name)
    if name == "cupy":
        return Library(module.asarray, lambda found: found.get())
    if name == "torch":
        if not module.cuda.is_available():
            raise Skipped("this build of torch sees no GPU")
        return Library(
            lambda array: module.from_numpy(array).cuda(), lambda found: module.from_dlpack(found).cpu().numpy()
        )
    if module.default_backend() != "gpu":
        raise Skipped("this build of jax sees no GPU")
    return Library(module.numpy.asarray, lambda found: np.asarray(module.numpy.from_dlpack(found)))
