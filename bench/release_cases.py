"""The calls that `bench.release` times. It runs this file once for each version, so it uses only the public interface.

It reads a case's name from each line of its input, and prints the median seconds of a few calls, and their answer.
"""

import sys
import time
import zlib
from functools import cache, partial

import numpy as np

import gpuflow as gf

BATCH = 8192
CALLS = 3
PLANTS = {
    "parallel": {"parallel_machines": 3},
    "factories": {"factories": 3},
    "buffers": {"buffers": 1},
    "long-buffers": {"buffers": 20},
    "lags": {"lags": np.random.default_rng(1).integers(0, 50, (100, 19))},
    "no-idle": {},
    "setups": {"setup_times": np.random.default_rng(1).integers(0, 50, (20, 100, 100))},
}


def sample(jobs, machines):
    return gf.generate(jobs, machines, 12345, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)


def orders_of(*shape):
    return np.random.default_rng(0).random(shape).argsort().astype(np.int32)


def batch(objective, shop, jobs, machines, count=BATCH):
    return partial(gf.Evaluator(sample(jobs, machines), objective, shop, "cpu", 1), orders_of(count, jobs))


def plant(name, objective, count=BATCH):
    shop = "no-idle" if name == "no-idle" else "permutation"
    evaluate = gf.Evaluator(sample(100, 20).replace(**PLANTS[name]), objective, shop, "cpu", 1)
    return partial(evaluate, orders_of(count, 100))


def stack(objective, shop, jobs, machines, count):
    times = np.random.default_rng(1).integers(1, 100, (512, jobs, machines))
    due = np.random.default_rng(2).integers(0, 50 * jobs, (512, jobs)) if "tardiness" in objective else None
    if not count:
        return lambda: gf.neh(gf.Instances(times, due), objective, shop, threads=1)
    orders = orders_of(512, count, jobs)
    return lambda: gf.Evaluator(gf.Instances(times, due), objective, shop, threads=1)(orders)


def scenarios(objective, shop):
    times = np.random.default_rng(1).uniform(1, 100, (1000, 50, 10)).astype(np.float32)
    sampled = gf.Scenarios(times, "worst", due_dates=sample(50, 10).due_dates)
    return partial(gf.Evaluator(sampled, objective, shop, threads=1), orders_of(200, 50))


def moves(objective, shop, jobs, machines):
    evaluate = gf.Evaluator(sample(jobs, machines), objective, shop, "cpu", 1)
    return lambda: evaluate.best_moves(orders_of(2, jobs)).values


@cache
def call_of(case):
    kind, *words = case.split()
    return globals()[kind](*(int(word) if word.isdigit() else word for word in words))


def seconds_of(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


if __name__ == "__main__":
    for line in sys.stdin:
        call = call_of(line)
        answer = zlib.crc32(np.ascontiguousarray(call()))
        print(np.median([seconds_of(call) for _ in range(CALLS)]), answer, flush=True)
