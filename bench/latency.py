"""Starting, stopping and embedding: first and later runs, time limits, a huge instance, and pymoo.

python -m bench.latency
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np

import gpuflow as gf
from bench.common import finish, race, ratio, seconds, table, verdict

HUGE = """
import json, resource, gpuflow as gf
instance = gf.generate(5000, 100, tardiness_factor=0.4, due_date_range=0.6)
result = gf.solve(instance, "{}", shop="{}", time_limit=10)
gain = 100 * (1 - result.value / result.history[0].value)
print(json.dumps([result.seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, gain]))
"""


def python(*arguments: str, **environment: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def starting() -> None:
    with tempfile.TemporaryDirectory() as cache:
        solve = partial(python, "-m", "gpuflow", "solve", "ta051", "--time-limit", "0.2", NUMBA_CACHE_DIR=cache)
        first, later = seconds(solve) - 0.2, np.median([seconds(solve) for _ in range(7)]) - 0.2
    importing = np.median([seconds(partial(python, "-c", "import gpuflow")) for _ in range(7)])
    rows = [
        ["first `gpuflow solve ta051`", verdict(first, at_most=30)],
        ["a later one, from launch to exit", verdict(later, at_most=1.5)],
        ["`import gpuflow`, with the interpreter's start", verdict(importing, at_most=0.3)],
    ]
    table("Beyond the time limit", ["", "seconds"], rows)


def stopping() -> None:
    from gpuflow.runs.catalogue import ALGORITHMS

    rows, instance = [], gf.generate(500, 20, tardiness_factor=0.4, due_date_range=0.6)
    for name, algorithm in ALGORITHMS.items():
        objectives = ["makespan"] if name == "exact" else ["makespan", "flow-time"]
        objectives += [["makespan", "tardiness"]] if algorithm.fronts else []
        over = []
        for objective in objectives:
            for limit in (0.3, 0.7):
                began = time.perf_counter()
                result = gf.solve(instance, objective, name, time_limit=limit, seed=1)
                over.append(time.perf_counter() - began - result.compile_seconds - limit)
        rows.append([name, verdict(1000 * max(0, *over), at_most=50)])
    table("The most by which a time limit was overshot at 500x20", ["algorithm", "milliseconds"], rows)
    result = gf.solve(gf.load("ta041"), time_limit=10, threads=1, seed=1)
    assert (result.value, result.optimal) == (2991, True)
    table("A proof", ["", "seconds"], [["ta041 is optimal at 2991", verdict(result.seconds, at_most=10)]])


def huge() -> None:
    rows = []
    for objective, shop in (
        ("makespan", "permutation"),
        ("makespan", "blocking"),
        ("makespan", "no-wait"),
        ("flow-time", "permutation"),
        ("tardiness", "permutation"),
    ):
        taken, memory, gain = json.loads(python("-c", HUGE.format(objective, shop)))
        rows.append(
            [f"{objective}, {shop}", verdict(taken, at_most=10.5), verdict(memory, at_most=2048), f"{gain:.1f}"]
        )
    table("5000x100 with a limit of 10 s", ["", "seconds", "peak MB", "% better than the given order"], rows)


def against_pymoo() -> None:
    from pymoo.problems.single.flowshop_scheduling import FlowshopScheduling

    from gpuflow.pymoo import FlowShopProblem

    instance, rows = gf.load("ta081"), []
    theirs, ours = FlowshopScheduling(instance.processing_times.T), FlowShopProblem(instance, threads=1)
    for population in (100, 1000):
        orders = np.random.default_rng(0).permuted(np.tile(np.arange(100), (population, 1)), axis=1)
        assert (theirs.evaluate(orders) == ours.evaluate(orders)).all()
        times = race(partial(theirs.evaluate, orders), partial(ours.evaluate, orders), rounds=3)
        rows.append([population, verdict(ratio(*times), at_least=1000)])
    table("`problem.evaluate` at 100x20", ["population", "times pymoo's own flow shop"], rows)


if __name__ == "__main__":
    starting()
    huge()  # while this process is small, since a child inherits its peak memory
    stopping()
    against_pymoo()
    finish()
