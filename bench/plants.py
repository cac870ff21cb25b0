"""The plants' shops: the speed of a batch, and the quality of `auto`, on one thread.

    python -m bench.plants [PART]... [--seed N] [--avx2]

The parts for speed are batches, combined, partial and advance. Those for quality are parallel, factories, few-jobs,
buffers, no-idle and large.

Quality is at 2.5 ms per job and machine, and every plan is checked by the tests' own rules.
"""

import argparse
import csv
import resource
from functools import partial

import numpy as np

import gpuflow as gf
from bench.common import built, finish, need_data, race, ratio, table, verdict
from gpuflow.backends.choosing.hardware import vector_bits
from tests.support import plant_oracle, plants, samples

BATCH = 8192
ADVANCED = 512  # orders
SAME_COST = 1.15  # as a ratio, which leaves room for the clock's noise
LINES = [name for name in plants.KINDS if not name.startswith(("parallel", "skips"))]


def rows_of(name):
    with (need_data() / name).open() as file:
        return list(csv.DictReader(file))


def solved(instance, seed, shop="permutation", seconds=None):
    result = gf.solve(
        instance, shop=shop, time_limit=seconds or 0.0025 * instance.processing_times.size, seed=seed, threads=1
    )
    plant_oracle.check_feasible(result.schedule)
    assert result.schedule.makespan == result.value
    return result


def above(values, references):
    values, references = np.array(values, float), np.array(references, float)
    return float(np.mean(100 * (values - references) / np.where(values == references, 1, references)))


def batches(_):
    library, random, instance, rows = built("plants.c"), np.random.default_rng(1), gf.load("ta081"), []
    orders = random.random((BATCH, 100)).argsort().astype(np.int32)
    times, out = instance.processing_times.astype(np.int32), np.zeros(BATCH, np.int64)
    for title, kernel, keyword, extra in (
        ("3 machines at each stage", "parallel", "parallel_machines", [3] * 20),
        ("3 factories", "factories", "factories", 3),
        ("buffers of 1", "buffers", "buffers", [1] * 19),
        ("lags up to 49", "lags", "lags", random.integers(0, 50, (100, 19))),
        ("no-idle", "no_idle", None, 0),
        ("no-idle, beside C that the compiler vectorises", "no_idle_vectorised", None, 0),
    ):
        own, shop = (instance.replace(**{keyword: extra}), "permutation") if keyword else (instance, "no-idle")
        evaluate, extra = gf.Evaluator(own, shop=shop, backend="cpu", threads=1), np.array(extra, np.int32, ndmin=1)
        in_c = partial(getattr(library, kernel), times.ctypes, 100, 20, orders.ctypes, BATCH, out.ctypes, extra.ctypes)
        scalar, ours = race(in_c, partial(evaluate, orders), rounds=15)
        assert (evaluate(orders) == out).all()
        gain, target = ratio(scalar, ours), 7 if vector_bits() == 512 else 4
        gain = f"{gain:.2f}" if "vectorised" in kernel else verdict(gain, at_least=target)
        rows.append([title, f"{BATCH / np.median(ours) / 1e6:.1f}", gain])
    table("Batch makespans at 100x20", ["", "million orders a second", "times scalar C"], rows)


def shop_of(name, instance):
    """The instance with the features of one of the tests' `KINDS`, and the shop to give with it."""
    jobs, machines = instance.processing_times.shape
    random = np.random.default_rng(1)
    keywords = {
        "setups": {"setup_times": random.integers(1, 50, (machines, jobs, jobs))},
        "lags": {"lags": random.integers(0, 50, (jobs, machines - 1))},
        "factories": {"factories": 3},
        "buffers": {"buffers": 1},
        "parallel": {"parallel_machines": 3},
    }
    parts = name.split("+")
    for part in parts:
        instance = instance.replace(**keywords.get(part, {}))
    return instance, parts[0] if parts[0] in plants.SHOPS else "permutation"


def in_scalar_c(kernel, instance, orders, out):
    """A call of one of the combined shops' baselines, with its tables laid out for it beforehand."""
    setups = instance.setup_times
    if setups is not None:
        setups = np.pad(setups.transpose(1, 2, 0), ((1, 0), (0, 0), (0, 0)))
    times, *extras = (
        np.ascontiguousarray(0 if each is None else each, np.int32).ctypes
        for each in (instance.processing_times, setups, instance.lags, instance.buffers)
    )
    size = instance.processing_times.shape
    return partial(kernel, times, *size, orders.ctypes, len(orders), out.ctypes, *extras, instance.factories)


def combined(_):
    library = built("plants.c")
    orders = samples.orders(BATCH, 100)
    rows = []
    for name in [*(name for name in LINES if "+" in name), "no-idle+factories+vectorised"]:
        instance, shop = shop_of(name, gf.load("ta081"))
        evaluate = gf.Evaluator(instance, shop=shop, backend="cpu", threads=1)
        out = np.zeros(BATCH, np.int64)
        kernel = getattr(library, name.replace("+", "_").replace("-", "_"))
        scalar, ours = race(in_scalar_c(kernel, instance, orders, out), partial(evaluate, orders), rounds=9)
        assert (evaluate(orders) == out).all(), name
        gain = ratio(scalar, ours)
        shown = f"{gain:.2f}" if "vectorised" in name else verdict(gain, at_least=6)
        title = name.replace("+vectorised", ", beside C that the compiler vectorises").replace("+", ", ")
        rows.append([title, f"{BATCH / np.median(ours) / 1e6:.2f}", shown])
    title = "Batch makespans at 100x20, with setups and lags up to 49, buffers of 1 and 3 factories"
    table(title, ["", "million orders a second", "times scalar C"], rows)


def partial_orders(_):
    """They lack one job, which is the most work that a partial order can be."""
    orders = samples.orders(BATCH, 100)
    shorter = orders[:, :-1].copy()
    rows = []
    for name in (*LINES, "parallel", "parallel+lags"):
        instance, shop = shop_of(name, gf.load("ta081"))
        evaluate = gf.Evaluator(instance, shop=shop, backend="cpu", threads=1)
        whole, in_part = race(partial(evaluate, orders), partial(evaluate, shorter, partial=True), rounds=9)
        assert evaluate(shorter, partial=True)[-1] == plants.value(instance, shorter[-1], shop=shop), name
        rows.append([name.replace("+", ", "), verdict(ratio(in_part, whole), at_most=3)])
    table("Batches of 99 jobs at 100x20", ["", "times the cost of whole orders"], rows)


def advance(_):
    orders = samples.orders(ADVANCED, 200)
    rows = []
    for name in LINES:
        instance, shop = shop_of(name, gf.load("ta101"))
        evaluate = gf.Evaluator(instance, shop=shop, backend="cpu", threads=1)
        state = evaluate.start(ADVANCED)
        steps = {}
        for position, jobs in enumerate(orders.T.copy(), 1):
            if position in (10, 190):
                steps[position] = partial(evaluate.advance, state, jobs)
            state = evaluate.advance(state, jobs)
        assert (state.values == evaluate(orders)).all(), name
        early, late = race(steps[10], steps[190])
        cost = verdict(ratio(late, early), at_most=SAME_COST)
        rows.append([name.replace("+", ", "), f"{np.median(early) * 1e6:.0f}", cost])
    table(
        f"One more job for {ADVANCED} orders at 200x20", ["", "microseconds at job 10", "times that at job 190"], rows
    )


def parallel(seed):
    peers, bounds = rows_of("hybrid/peers.csv"), rows_of("hybrid/cp_bounds.csv")
    values = [solved(gf.load(need_data() / "hybrid" / row["file"]), seed).value for row in peers]
    best = [row["best_at_8_times"] for row in peers]
    rows = [
        *zip((row["file"] for row in peers), values, best),
        ["mean % above", verdict(above(values, best), at_most=0), ""],
    ]
    table("Parallel machines", ["", "auto", "the peers' best at eight times the limit"], rows)
    rows = []
    for row in bounds:
        value = solved(gf.load(need_data() / "hybrid" / row["file"]), seed).value
        rows.append([row["file"], verdict(value, at_most=int(row["upper_bound"]) - 1), row["upper_bound"]])
    table("Parallel machines", ["", "auto", "the CP solvers in 900 s"], rows)


def baselines(shop):
    return [row for row in rows_of("best_known/taillard_other_shops_baseline.csv") if row["shop"].startswith(shop)]


def best_known_with_factories():
    listed = rows_of("combined/distributed_makespan/best_known.csv")
    return {(row["name"], int(row["factories"])): int(row["upper_bound"]) for row in listed}


def in_factories(name, count, best, seed):
    """The makespan. A plan that beats the best known is printed as a line for records.csv."""
    result = solved(gf.load(name).replace(factories=count), seed)
    if result.value < best:
        lines = (result.order[result.schedule.factory[result.order] == each] + 1 for each in range(count))
        plan = " | ".join(" ".join(map(str, line)) for line in lines)
        print(f"record: {name},factories={count},makespan,{best},Gogos 2023,{result.value},{plan}")
    return result.value


def factories(seed):
    known, rows = best_known_with_factories(), []
    for row in baselines("factories"):
        name, count = row["name"], int(row["shop"].partition("=")[2])
        best = known[name, count]
        rows.append([f"{name}, {count} factories", in_factories(name, count, best, seed), best])
    mean = verdict(above(*list(zip(*rows))[1:]), at_most=0.2)
    table("Factories", ["", "auto", "best known"], [*rows, ["mean % above", mean, ""]])


def few_jobs(seed):
    """With three or four jobs to a factory, a search may be tempted to give one up."""
    known, rows = best_known_with_factories(), []
    for count in range(2, 7):
        cases = [(name, best) for (name, own), best in known.items() if own == count and name <= "ta030"]
        gaps = [above([in_factories(name, count, best, seed)], [best]) for name, best in cases]
        rows.append([count, verdict(np.mean(gaps), at_most=0.2), f"{max(gaps):.2f}"])
    table("Taillard's 30 instances of 20 jobs", ["factories", "mean % above best known", "worst"], rows)


def against_baseline(name, seed):
    rows = []
    for row in baselines(name):
        instance = gf.load(row["name"])
        result = solved(instance, seed, "no-idle") if name == "no-idle" else solved(instance.replace(buffers=1), seed)
        rows.append([row["name"], result.value, row["plain_ig_at_8_times"]])
    mean = verdict(above(*list(zip(*rows))[1:]), at_most=0)
    table(name, ["", "auto", "a plain iterated greedy at eight times the limit"], [*rows, ["mean % above", mean, ""]])


def large(seed):
    instance = gf.generate(5000, 20).replace(parallel_machines=5)
    result, in_file = solved(instance, seed, seconds=10), gf.Evaluator(instance)(np.arange(5000))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    gaps = (f"{above([value], [result.lower_bound]):.2f}" for value in (result.value, in_file))
    columns = ["seconds", "MB at most, so far", "% above the lower bound", "the given order's"]
    table(
        "5000 jobs, 20 stages of 5 machines",
        columns,
        [[f"{result.seconds:.1f}", verdict(megabytes, at_most=500), *gaps]],
    )


PARTS = {"large": large, "batches": batches, "combined": combined, "partial": partial_orders, "advance": advance}
PARTS |= {"parallel": parallel, "factories": factories, "few-jobs": few_jobs}
PARTS |= {name: partial(against_baseline, name) for name in ("buffers", "no-idle")}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--avx2", action="store_true")
    given = parser.parse_args()
    for part in given.parts or PARTS:
        PARTS[part](given.seed)
    finish()
