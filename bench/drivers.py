"""How thin the papers' drivers are: their time in Python, their memory, and what is left to the host beside a card.

    python -m bench.drivers

Time in Python is the share of samples in which the global lock is held, so it includes calls into NumPy and Numba.
The host's work beside a card is timed with a CuPy that does nothing, and so leaves out CUDA's own time for each call.
"""

import ctypes
import math
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

import gpuflow as gf
from bench.common import finish, race, table, verdict
from bench.lock_step import shipped
from gpuflow.backends.cuda import device
from gpuflow.backends.cuda.card import Card

SAMPLE_MICROSECONDS = 1000
WHALES = {"algorithm": "cwa", "seeds": 20, "threads": 1}


def python_shares() -> None:
    sasmito = shipped("sasmito")
    cases = [(name, gf.load(name), "makespan", WHALES) for name in ("ta031", "ta051", "ta081", "ta101", "ta111")]
    for made in sasmito["instances"][1:]:
        instance = gf.generate(**{key: value for key, value in made.items() if key != "name"})
        cases.append((made["name"], instance, sasmito["objective"], {"algorithm": "cspbo", "seeds": 30, "threads": 1}))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("holds_gil.c")
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", source, "-o", f"{folder}/sampler.so"], check=True)
        sampler = ctypes.CDLL(f"{folder}/sampler.so")
    samples, holding = (ctypes.c_long.in_dll(sampler, name) for name in ("samples", "holding"))
    rows = []
    for name, instance, objective, options in cases:
        gf.replicate(instance, objective, backend="cpu", iterations=2, **options)
        samples.value = holding.value = 0
        sampler.sample_every(SAMPLE_MICROSECONDS)
        gf.replicate(instance, objective, backend="cpu", **options)
        sampler.sample_every(0)
        size = f"{instance.n_jobs}x{instance.n_machines}"
        rows.append([options["algorithm"], name, size, verdict(100 * holding.value / samples.value, at_most=15)])
    table("Time in Python, at the papers' runs and iterations", ["algorithm", "instance", "size", "%"], rows)


def empty_driver(requests: int = 20_000) -> None:
    instance = gf.load("ta001")
    orders = np.random.default_rng(1).random((50, instance.n_jobs)).argsort(axis=1)
    evaluate = gf.Evaluator(instance, backend="cpu", threads=1)

    def driver(run: gf.Run) -> Any:
        for _ in run.iterations():
            yield gf.Evaluate(orders)

    def by_itself() -> None:
        for _ in range(requests):
            evaluate(orders)

    def solving(**limit: Any) -> Any:
        return lambda: gf.solve(instance, algorithm=driver, threads=1, **limit)

    calls = by_itself, solving(iterations=requests), solving(evaluations=len(orders) * requests)
    alone, *driven = 1e6 * np.median(race(*calls, rounds=7), axis=1) / requests
    row = [f"{alone:.1f}", *(verdict(each, at_most=20) for each in driven)]
    table("Microseconds for 50 orders of 20x5", ["the evaluator", "an empty driver", "counting evaluations"], [row])


def peak_memory() -> None:
    rows = []
    for algorithm, seeds in (("cwa", 260), ("cspbo", 750), ("cuckoo", 30)):
        call = f"gf.replicate(gf.load('ta111'), algorithm={algorithm!r}, seeds={seeds}, iterations=1, backend='cpu')"
        code = f"import resource, gpuflow as gf; {call}; print(resource.getrusage({resource.RUSAGE_SELF}).ru_maxrss)"
        kilobytes = [subprocess.run([sys.executable, "-c", code], check=True, capture_output=True) for _ in range(2)]
        rows.append([algorithm, seeds, verdict(int(kilobytes[-1].stdout) / 1000, at_most=500)])
    table("Peak memory at 500x20, once the kernels are compiled", ["algorithm", "runs", "MB"], rows)


class IdleArray:
    """It has a shape, and holds zeros."""

    counts: ClassVar[Counter[str]] = Counter()

    def __init__(self, shape: Any, dtype: Any) -> None:
        self.shape, self.dtype = shape if type(shape) is tuple else (shape,), np.dtype(dtype)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    @classmethod
    def uploaded(cls, array: np.ndarray) -> "IdleArray":
        cls.counts["copies"] += 1
        cls.counts["bytes"] += array.copy().nbytes  # as the driver stages it
        return cls(array.shape, array.dtype)

    def get(self) -> np.ndarray:
        self.counts["copies"] += 1
        self.counts["bytes"] += self.size * self.dtype.itemsize
        return np.zeros(self.shape, self.dtype)

    def reshape(self, shape: Any) -> "IdleArray":
        shape = shape if type(shape) is tuple else (shape,)
        return IdleArray(tuple(self.size // -math.prod(shape) if size < 0 else size for size in shape), self.dtype)

    def __getitem__(self, row: int) -> "IdleArray":
        return IdleArray(self.shape[1:], self.dtype)

    def __len__(self) -> int:
        return self.shape[0]


def install_idle_card() -> None:
    def kernel(*_: Any, **__: Any) -> Any:
        def launch(*_: Any, **__: Any) -> None:
            IdleArray.counts["launches"] += 1

        launch.compile = lambda: None
        return launch

    runtime = SimpleNamespace(getDevice=lambda: 0, setDevice=lambda _: None, getDeviceCount=lambda: 1)
    stream = SimpleNamespace(synchronize=lambda: None)
    cuda = SimpleNamespace(
        runtime=runtime, driver=SimpleNamespace(ctxGetCurrent=lambda: 1), get_current_stream=lambda: stream
    )
    sys.modules["cupy"] = type(
        "cupy", (), {"cuda": cuda, "RawKernel": kernel, "empty": IdleArray, "asarray": IdleArray.uploaded}
    )
    device.describe = lambda _: Card("idle", 86, 46, 100 << 10, 99 << 10, 8 << 30)


def beside_a_card(few: int = 10, many: int = 110) -> None:
    install_idle_card()
    instance = gf.load("ta111")

    def run(backend: str, iterations: int) -> Any:
        params = {"neh_share": 0} if backend == "cuda" else {}  # an idle card builds no order
        return lambda: gf.replicate(instance, backend=backend, iterations=iterations, params=params, **WHALES)

    seconds = np.median(
        race(*(run(name, count) for name in ("cpu", "cuda") for count in (few, many)), rounds=5), axis=1
    )
    on_cpu, on_host = (seconds[1::2] - seconds[::2]) / (many - few)
    counted = []
    for count in (few, many):
        IdleArray.counts.clear()
        run("cuda", count)()
        counted.append(IdleArray.counts.copy())
    each = {name: (counted[1][name] - counted[0][name]) / (many - few) for name in ("launches", "copies", "bytes")}
    rows = [
        ["Whole iteration on the CPU, ms", f"{1e3 * on_cpu:.2f}"],
        ["The host's part beside a card, ms", f"{1e3 * on_host:.2f}"],
        ["As a share, %", verdict(100 * on_host / on_cpu, at_most=10)],
        ["Launches, and copies", f"{each['launches']:.0f} and {each['copies']:.0f}"],
        ["Bytes copied, % of the keys'", verdict(100 * each["bytes"] / (20 * 50 * 500 * 8), at_most=5)],
    ]
    table("An iteration of 20 cwa runs at 500x20", ["", ""], rows)


if __name__ == "__main__":
    empty_driver()
    python_shares()
    peak_memory()
    beside_a_card()
    finish()
