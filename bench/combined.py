"""The quality of `auto` in combined shops, on one thread, at 2.5 ms per job and machine.

    python -m bench.combined [PART]... [--seed N]

The parts are named for the folders of ../shared/data/combined. Beside them, `plain` sets every shop and objective
against plain annealing, and `large` has 5000 jobs. Every plan is checked by the tests' own rules.
"""

import argparse
import resource
from functools import partial

import numpy as np

import gpuflow as gf
from bench.common import finish, need_data, table, verdict
from bench.plain_annealing import plain_annealing
from bench.plants import above, rows_of, shop_of
from tests.support import oracle, plant_oracle, plants

EIGHT = ("Ta031_3", "Ta041_5", "Ta051_2", "Ta061_6", "Ta071_4", "Ta081_3", "Ta091_7", "Ta101_5")
OBJECTIVES = ("makespan", "flow-time", "weighted-tardiness")


def limit_for(instance):
    return 0.0025 * instance.processing_times.size


def solved(instance, seed, objective="makespan", shop="permutation", seconds=None, **more):
    seconds = seconds or limit_for(instance)
    result = gf.solve(instance, objective, shop=shop, time_limit=seconds, seed=seed, threads=1, **more)
    plant_oracle.check_feasible(result.schedule)
    ends = dict(enumerate(result.schedule.completion[:, -1].tolist()))
    assert np.isclose(float(oracle.values_of_ends(instance, ends, [objective])[0]), result.value, rtol=1e-12, atol=0)
    return result.value


def file_of(folder, name):
    return gf.load(next((need_data() / folder).glob(f"{name}*")))


def against_listed(folder, seed, target, load, is_wanted=lambda row: True, worst=None, **options):
    rows = []
    for listed in filter(is_wanted, rows_of(f"combined/{folder}/best_known.csv")):
        instance = load(listed)
        value = solved(instance, seed, **options)
        gap = above([value], [listed["upper_bound"]])
        rows.append([listed["name"], instance.factories, listed["upper_bound"], value, gap])
    mean = verdict(np.mean([row[-1] for row in rows]), at_most=target)
    shown = [[*row, f"{gap:.2f}" if worst is None else verdict(gap, at_most=worst)] for *row, gap in rows]
    table(folder, ["", "factories", "listed", "auto", "% above"], [*shown, ["mean", "", "", "", mean]])


def on_taillards_times(listed):
    return gf.load(listed["name"]).replace(factories=int(listed["factories"]))


def is_in_sample(listed):
    """Two counts of factories for each size, on different instances, so that each count comes four times."""
    size, instance = divmod(int(listed["name"][2:]) - 1, 10)
    return instance < 2 and int(listed["factories"]) == 2 + (size + 3 * instance) % 6


def from_files(folder, target, files=None, **options):
    def load(listed):
        return file_of(files or f"combined/{folder}", listed["name"])

    return partial(against_listed, folder, target=target, load=load, **options)


def small_exact(seed):
    reached = 0
    for row in rows_of("combined/distributed_small_exact/best_known.csv"):
        instance = file_of("combined/distributed_small_exact", row["name"])
        optimum = int(row["optimum"])
        reached += solved(instance, seed, row["objective"], row["shop"], seconds=1, target=optimum) == optimum
    table("distributed_small_exact", ["optima reached in a second"], [[verdict(reached, at_least=30)]])


def against_plain(seed):
    """The shops take turns with two sizes."""
    rows = []
    names = [
        name for name in plants.KINDS if "skips" not in name and name not in ("permutation", "blocking", "no-wait")
    ]
    for at, name in enumerate(names):
        rows.append([name.replace("+", ", ")])
        for turn, objective in enumerate(OBJECTIVES, at):
            size = (30, 10) if turn % 2 else (60, 5)
            instance, shop = shop_of(name, gf.generate(*size, 1000 + turn, max_weight=9))
            length = gf.Evaluator(instance, shop=shop, backend="numpy")(range(instance.n_jobs))
            due = np.random.default_rng(turn).uniform(0.2, 0.8, instance.n_jobs) * length
            instance = instance.replace(due_dates=due.astype(int))
            plain = plain_annealing(instance, objective, shop, 4 * limit_for(instance), seed)
            rows[-1].append(above([solved(instance, seed, objective, shop)], [plain]))
    shown = [[name, *(f"{gap:.2f}" for gap in gaps), verdict(np.mean(gaps), at_most=0)] for name, *gaps in rows]
    means = [verdict(np.mean(column), at_most=0) for column in list(zip(*rows))[1:]]
    table("% above plain annealing at four times the limit", ["", *OBJECTIVES, "mean"], [*shown, ["mean", *means, ""]])


def large(seed):
    """A *campaign* runs each family's jobs together, by their due dates."""
    random = np.random.default_rng(1)
    changeovers = random.integers(30, 300, (5, 30, 30)) * (1 - np.eye(30, dtype=int))
    instance = gf.generate(5000, 5, max_weight=9).replace(
        families=random.integers(0, 30, 5000),
        setup_times=changeovers,
        speeds=[random.choice([0.8, 1, 1.25, 2], 3) for _ in range(5)],
        due_dates=random.integers(5000, 100_000, 5000),
    )
    orders = np.argsort(instance.due_dates), np.lexsort((instance.due_dates, instance.families))
    rows = []
    for objective in ("makespan", "weighted-tardiness"):
        value = solved(instance, seed, objective, seconds=10)
        rules = gf.Evaluator(instance, objective)(orders)
        megabytes = verdict(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, at_most=500)
        rows.append([objective, f"{value:,.0f}", *(f"{-above([value], [rule]):.1f}" for rule in rules), megabytes])
    columns = ["", "auto", "% below the order by due dates", "% below campaigns", "MB at most, so far"]
    table("5000 jobs of 30 families, at 5 stages of 3 unequal machines, in 10 s", columns, rows)


PARTS = {
    "distributed_tardiness": from_files(
        "distributed_tardiness",
        -2,
        objective="tardiness",
        worst=0.5,
        is_wanted=lambda row: row["name"] in EIGHT,
    ),
    "distributed_makespan": partial(
        against_listed, "distributed_makespan", target=0.2, load=on_taillards_times, is_wanted=is_in_sample
    ),
    "distributed_blocking": partial(
        against_listed, "distributed_blocking", target=-1.2, load=on_taillards_times, shop="blocking"
    ),
    "distributed_blocking_setups": from_files("distributed_blocking_setups", -1, shop="blocking"),
    "nowait_setups": from_files("nowait_setups", 0.05, "sdst/setups", shop="no-wait"),
    "hybrid_setups": from_files("hybrid_setups", -2),
    "distributed_small_exact": small_exact,
    "plain": against_plain,
    "large": large,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    for part in given.parts or PARTS:
        PARTS[part](seed=given.seed)
    finish()
