"""gpuflow as a backend for other tools, beside the Numba loops of `loops.py`. All on one thread, with its checks.

    python -m bench.embedding [stacks] [scenarios] [single] [making]
    python -m bench.embedding --avx2   # both sides held to AVX2

Each loop runs on int32 and on int64 times, and the quicker counts.
"""

import pickle
import platform
import sys
from functools import partial

import numpy as np

import gpuflow as gf
from bench import loops
from bench.common import built, finish, race, ratio, table, verdict
from gpuflow.backends.choosing.hardware import vector_bits

RANDOM = np.random.default_rng(1)
INSTANCES, SIZES = 512, ((20, 5), (50, 10), (100, 20))
CALLS = 500  # of those that take microseconds, in one timing


def against(loop, times, own, *arguments, rounds=15):
    """The loop's seconds, and how many times as fast `own` is."""
    narrow, wide, ours = race(*(partial(loop, times.astype(kind), *arguments) for kind in "il"), own, rounds=rounds)
    quicker = min(narrow, wide, key=np.median)
    return np.median(quicker), ratio(quicker, ours)


def from_arrays(times, orders):
    return gf.Evaluator(gf.Instances(times), threads=1)(orders)


def stacks():
    rows = []
    for size in SIZES:
        times, row = RANDOM.integers(1, 100, (INSTANCES, *size)), ["{}x{}".format(*size)]
        for count, target in ((16, 2), (8, 1), (1, 0.5)):
            orders = RANDOM.random((INSTANCES, count, size[0])).argsort()
            assert (from_arrays(times, orders) == loops.stack_makespans(times, orders)).all()
            seconds, gain = against(loops.stack_makespans, times, partial(from_arrays, times, orders), orders)
            row.append(f"{verdict(gain, at_least=target)}, of {seconds * 1e3:.2f} ms")
        construct = partial(lambda given: gf.neh(gf.Instances(given), threads=1), times)
        assert (construct() == loops.stack_neh(times)).all()
        seconds, gain = against(loops.stack_neh, times, construct, rounds=5)
        rows.append([*row, f"{verdict(gain, at_least=2)}, of {seconds * 1e3:.1f} ms"])
    table("512 fresh instances, from arrays to values: times the loop", ["", "16 orders each", "8", "1", "NEH"], rows)


def scenarios():
    times = gf.Scenarios.sample(gf.generate(50, 10), 0.2, 1000, seed=1).processing_times
    orders, innermost, rows = RANDOM.random((200, 50)).argsort(), times.transpose(1, 2, 0).copy(), []
    limit = built("limit.c") if platform.machine() == "x86_64" else None
    for risk in ("mean", "cvar=0.95"):
        evaluate, steps = gf.Evaluator(gf.Scenarios(times, risk), threads=1), 100_000
        calls = (
            partial(loops.mean_makespans, times, orders),
            partial(loops.mean_makespans_by_vectors, innermost, orders),
        )
        assert risk != "mean" or all(np.allclose(evaluate(orders), call()) for call in calls)
        scalar, vector, ours = race(*calls, partial(evaluate, orders), rounds=15)
        row = [risk, f"{np.median(ours) * 1e3:.2f}", verdict(ratio(scalar, ours), at_least=8)]
        row.append(verdict(ratio(vector, ours), at_least=1.5))
        if limit:
            bare, ours = race(partial(limit.make_float_steps, steps), partial(evaluate, orders), rounds=101)
            share = len(orders) * times.size / (12 * steps * vector_bits() // 32) * ratio(bare, ours)
            row.append(verdict(share, at_least=0.5) if risk == "mean" else f"{share:.2f}")
        rows.append(row)
    columns = ["risk", "ms", "times the scalar loop", "times the float32 loop", "share of the processor's limit"]
    table("200 orders over 1000 scenarios of 50x10", columns[: len(rows[0])], rows)
    setting_up = race(lambda: gf.Evaluator(gf.Scenarios(times), threads=1)(orders[0]))
    print(f"\nFrom the array to the first value: {np.median(setting_up) * 1e3:.2f} ms")


def single():
    instance = gf.load("ta051")
    times, evaluate = instance.processing_times, gf.Evaluator(instance, threads=1)
    batch = RANDOM.random((CALLS, 50)).argsort()
    orders, partials = list(batch), [(order[:-1].copy(), int(order[-1])) for order in batch]
    repeated, same_batch = [orders[0]] * CALLS, np.tile(orders[0], (CALLS, 1))
    assert [evaluate(order) for order in orders] == [loops.makespan(times, order) for order in orders]
    assert (evaluate.insertions(*partials[0]) == loops.insertions(times, *partials[0])).all()
    assert loops.many_scores(evaluate.compiled, batch) == loops.many_makespans(times, batch)
    cases = {
        "one order, from Python": (
            lambda given: [loops.makespan(given, order) for order in orders],
            lambda: [evaluate(order) for order in orders],
            2.5,
        ),
        "the same order each time, whose branches the processor learns": (
            lambda given: [loops.makespan(given, order) for order in repeated],
            lambda: [evaluate(order) for order in repeated],
            2.5,
        ),
        "one job's insertions, from Python": (
            lambda given: [loops.insertions(given, order, job) for order, job in partials],
            lambda: [evaluate.insertions(order, job) for order, job in partials],
            2.5,
        ),
        "the same insertions each time": (
            lambda given: [loops.insertions(given, order, job) for order, job in partials[:1] * CALLS],
            lambda: [evaluate.insertions(order, job) for order, job in partials[:1] * CALLS],
            2.5,
        ),
        "`compiled`, on the same order each time": (
            lambda given: loops.many_makespans(given, same_batch),
            partial(loops.many_scores, evaluate.compiled, same_batch),
            1,
        ),
        "`compiled`": (
            lambda given: loops.many_makespans(given, batch),
            partial(loops.many_scores, evaluate.compiled, batch),
            1,
        ),
    }
    rows = []
    for title, (loop, own, target) in cases.items():
        seconds, gain = against(loop, times, own, rounds=31)
        microseconds = seconds / CALLS * 1e6
        rows.append([title, f"{microseconds:.2f}", f"{microseconds / gain:.2f}", verdict(1 / gain, at_most=target)])
    table("ta051", ["", "the loop's microseconds", "gpuflow's", "times as long"], rows)


def making():
    instance, order = gf.load("ta051"), np.arange(50)
    evaluate, stack = (
        gf.Evaluator(instance, threads=1),
        gf.Evaluator(gf.Instances(RANDOM.random((512, 20, 5))), threads=1),
    )
    pickled, empty, jobs = pickle.dumps(evaluate), stack.start(8), np.zeros((512, 8), int)
    calls = {
        "making an evaluator for ta051": partial(gf.Evaluator, instance),
        "unpickling it": partial(pickle.loads, pickled),
        "making one, and scoring one order": lambda: gf.Evaluator(instance)(order),
        "`timetables` of one order": partial(evaluate.timetables, order),
        "`advance` of 8 orders in each of 512 instances of 20x5": partial(stack.advance, empty, jobs),
    }
    rows = [[title, f"{np.median(race(call, rounds=201)) * 1e6:.0f}"] for title, call in calls.items()]
    table("Small calls", ["", "microseconds"], rows)


if __name__ == "__main__":
    for part in (stacks, scenarios, single, making):
        if part.__name__ in sys.argv or set(sys.argv[1:]) <= {"--avx2"}:
            part()
    finish()
