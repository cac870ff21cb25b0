"""Users' own shops, on one thread: the examples' batches, the first value, and the quality of `auto`.

python -m bench.own_shops [batches] [blocking] [first] [quality] [--avx2]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import gpuflow as gf
from bench import own_loops
from bench.common import finish, race, ratio, table, verdict
from examples import learning, maintenance, mixed_blocking, speed_levels
from gpuflow.backends.choosing.hardware import processor_name, vector_bits
from tests.support import samples

BATCH = 8192
INSTANCES = {"50x20": "ta051", "200x20": "ta101"}
# By title: the shop, its objectives, its loops, and how many times as fast as those it should be.
EXAMPLES = {
    "learning": (learning.shop, ["makespan"], own_loops.for_learning, 2.5),
    "speed levels": (speed_levels.shop, ["makespan", "energy"], own_loops.for_speed_levels, 2.5),
    "mixed blocking": (mixed_blocking.shop, ["makespan", "blocked"], own_loops.for_mixed_blocking, 4),
    "maintenance": (maintenance.shop, ["makespan"], own_loops.for_maintenance, 4),
}
FIRST_VALUE = """
import time, numpy as np, gpuflow as gf
instance = gf.load("{instance}")
began = time.perf_counter()
from examples.{example} import shop
gf.Evaluator(instance, ["makespan", *shop.totals], shop, threads=1)(np.arange(instance.n_jobs))
print(time.perf_counter() - began)
"""


def blocking(data, state, job):
    start = state.front[0]
    for k in range(data.machines):
        state.start[k] = start
        start = state.end[k] = start + data.times[job, k]
        if k + 1 < data.machines:
            start = max(start, state.front[k + 1])
        state.front[k] = start


def batches():
    rows = []
    for title, (shop, objectives, loops_for, target) in EXAMPLES.items():
        rows.append([title])
        for instance in map(gf.load, INSTANCES.values()):
            orders = samples.orders(BATCH, instance.n_jobs).astype(np.int32)
            shape = BATCH, *instance.processing_times.shape
            levels = {
                name: np.random.default_rng(1).integers(0, count, shape, np.int8)
                for name, count in shop.choices.items()
            }
            ours = partial(gf.Evaluator(instance, objectives, shop, threads=1), orders, **levels)
            loops = [partial(loop, orders) for loop in loops_for(instance, levels.get("speed"))]
            assert all(np.allclose(loop()[:, : len(objectives)], ours(), rtol=1e-12) for loop in loops), title
            own_seconds, *loop_seconds = race(ours, *loops, rounds=15)
            gains = [ratio(each, own_seconds) for each in loop_seconds]
            rows[-1] += [f"{np.median(own_seconds) / orders.size * 1e9:.2f}", verdict(min(gains), at_least=target)]
    columns = [f"{size}: {what}" for size in INSTANCES for what in ("ns a job", "times the quickest loop")]
    table(f"Checked batches of {BATCH} orders", ["", *columns], rows)


def built_in():
    row = []
    for instance in map(gf.load, INSTANCES.values()):
        orders = samples.orders(BATCH, instance.n_jobs).astype(np.int32)
        calls = [
            partial(gf.Evaluator(instance, shop=shop, threads=1), orders) for shop in (gf.Shop(blocking), "blocking")
        ]
        assert (calls[0]() == calls[1]()).all()
        row.append(verdict(ratio(*race(*calls)), at_most=2))
    table("Blocking as a user's step: times as long as the built-in shop", list(INSTANCES), [row])


def first_value():
    def seconds(example, instance):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_VALUE.format(example=example, instance=instance)]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
            return float(subprocess.check_output(command, env=environment, cwd=Path(__file__).parents[1]))

    rows = [
        [title, *(verdict(seconds(title.replace(" ", "_"), name), at_most=5) for name in INSTANCES.values())]
        for title in EXAMPLES
    ]
    table("Seconds from defining a shop to its first value, with an empty cache", ["", *INSTANCES], rows)


def quality():
    gaps = []
    for number in range(31, 61):
        instance = gf.load(f"ta{number:03}")
        limit = 0.0025 * instance.processing_times.size
        result = gf.solve(instance, shop=gf.Shop(blocking), time_limit=limit, seed=1, threads=1)
        assert gf.Evaluator(instance, shop="blocking", backend="numpy")(result.order) == result.value
        gaps.append(100 * (result.value / gf.best_known(instance, shop="blocking") - 1))
    row = [*(f"{each:.2f}" for each in np.reshape(gaps, (3, 10)).mean(axis=1)), verdict(np.mean(gaps), at_most=1)]
    table("`auto` on that step: % above best known", ["50x5", "50x10", "50x20", "all"], [row])


PARTS = {"batches": batches, "blocking": built_in, "first": first_value, "quality": quality}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--avx2", action="store_true")
    print(f"{processor_name()}, {vector_bits()}-bit vectors")
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
    finish()
