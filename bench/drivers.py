"""How thin the papers' drivers are: their time in Python, and their memory.

    python -m bench.drivers

Time in Python is the share of samples in which the global lock is held, so it includes calls into NumPy and Numba.
"""

import ctypes
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import gpuflow as gf
from bench.common import finish, race, table, verdict
from bench.lock_step import shipped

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


if __name__ == "__main__":
    empty_driver()
    python_shares()
    peak_memory()
    finish()
