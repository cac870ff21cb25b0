"""Checking each of a backend's kernels against the reference, on the user's own machine."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gpuflow import backends
from gpuflow.backends.checking import agreement
from gpuflow.backends.checking.agreement import Check, answers_agree, sample_orders
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, FreeChains, Greedy
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Instances, Scenarios
from gpuflow.model.objectives import Objective
from gpuflow.model.orders import INSERTION, NEIGHBOURHOODS, InvalidRow
from gpuflow.model.own.shop import Shop
from gpuflow.model.problem import Problem

BATCH = 135  # orders: past one block of 128 threads, with a ragged last warp
SEARCHED_JOBS = 100  # beyond this, the reference takes too long over a whole neighbourhood
HOT, NEARLY_COLD = 50.0, 1e-9  # temperatures
ALL_TERMS = ["makespan", "weighted-flow-time", "earliness-tardiness", "max-tardiness", "tardy-jobs"]
# By title: the shop, whether it has setups, and the instance's other keywords.
PLANTS: dict[str, tuple[str, bool, dict[str, Any]]] = {
    "parallel machines, lags": ("permutation", False, {"parallel_machines": [2, 1, 3, 2], "lags": [9, 0, 50]}),
    "speeds, families, first setups": (
        "permutation",
        False,
        {
            "speeds": [[1, 2], [1], [0.5, 1, 4], [1, 1]],
            "families": np.arange(11) % 3,
            "setup_times": np.arange(36).reshape(4, 3, 3) * 7 % 40,
            "first_setups": np.arange(12).reshape(4, 3),
            "setups_need_job": True,
        },
    ),
    "buffers, lags, setups, factories": (
        "permutation",
        True,
        {"buffers": [1, 0, 2], "lags": [9, 0, 50], "factories": 2},
    ),
    "blocking, setups, factories": ("blocking", True, {"factories": 3}),
    "no-wait, setups": ("no-wait", True, {}),
    "no-idle, factories": ("no-idle", False, {"factories": 2}),
}


def kernel_checks(name: str, device: int | None = None) -> Iterator[tuple[str, Callable[[], bool]]]:
    """Each check's title, and a function that tells whether it passes."""

    def run(check: Check, problem: Problem) -> bool:
        return check(backends.create(name, problem, 1, device), backends.create("numpy", problem))

    for title, problem, its_checks in _cases(name):
        for check in its_checks:
            size = f"{problem.n_jobs}x{problem.n_machines}"
            yield f"{size}, {title}: {check.__name__.lstrip('_')}", partial(run, check, problem)


def _cases(name: str) -> Iterator[tuple[str, Problem, list[Check]]]:
    """On a GPU the sizes cross warps of jobs and of machines, tiles, and what registers and shared memory hold."""
    searches: list[Check] = [_batches, _moves, _descents, _insertions, _populations, _greedy]
    beam: list[Check] = [_beam] if name in ("cpu", "cuda") else []
    tree: list[Check] = [_tree] if name == "cuda" else []
    yield "makespan", _problem(70, 7), searches + beam + tree
    yield "blocking, tails past 48 KB", _problem(90, 34, shop="blocking", longest=9000), searches + beam + tree
    yield "blocking, packed", _problem(70, 7, shop="blocking"), [_insertions, _populations, _greedy]
    yield "scans that end early", _problem(135, 3), [_greedy]
    if name == "cuda":
        long: list[Check] = [_insertions, _greedy_steps]
        yield "blocking, packed to the top bit", _problem(70, 7, shop="blocking", longest=800), [_batches, *long]
        yield "blocking, several instances", _problem(12, 19, shop="blocking"), [_joined]
        yield "tardiness, several instances", _problem(12, 5, "weighted-tardiness", release=True), [_joined]
        yield "the most keys", _problem(2048, 1), [_keys]
        for shop in ("permutation", "blocking"):
            yield f"{shop}, as large as Taillard's", _problem(500, 20, shop=shop), long
            yield f"{shop}, packed in global memory", _problem(1500, 20, shop=shop, longest=9), long
    yield "two orders to a thread", _problem(35, 18, shop="blocking"), [_batches, _exchanges]
    yield "flow time", _problem(9, 7, "weighted-flow-time"), beam
    yield "tardiness", _problem(35, 5, "weighted-tardiness", "blocking"), [*searches, _annealing, _heat]
    yield "times past shared memory", _problem(1100, 20, longest=99_000), [_batches, _moves, _insertions]
    yield "past registers", _problem(9, 67, ALL_TERMS, release=True), [_batches]
    yield "no-wait, release dates", _problem(11, 7, ALL_TERMS, "no-wait", release=True), [_batches]
    yield "setups, 64 bits", _problem(11, 7, ALL_TERMS, longest=10**11, setups=True), [_batches]
    yield "floats", _problem(11, 7, ALL_TERMS, "blocking", unit=11), [_batches]
    # numba-cuda has no kernel for more than scores, and takes seconds to compile each.
    scoring: list[Check] = [_batches, _partial_orders] if name in ("cpu", "cuda") else [_batches]
    for title, (shop, setups, plant) in PLANTS.items() if name != "numpy" else ():
        instance = _problem(11, 4, release=True, setups=setups).instance.replace(**plant)
        yield title, Problem.of(instance, ALL_TERMS, shop), scoring
    for kind in (Instances, Scenarios) if name != "numpy" else ():
        yield f"37 {kind.__name__.lower()}", _stack(kind), [_every_operation]
    if name in ("cpu", "cuda"):
        own = Shop(_worn, {"paces": [1, 0.75, 1.5]}, totals=["waits"], per_machine=["wear"], choices={"speed": 3})
        instance = _problem(11, 4, setups=True).instance.replace(factories=2)
        yield "your own shop", Problem.of(instance, [*ALL_TERMS, "waits"], own), [_with_levels, _partial_orders]
    if name != "cuda":
        yield "job cost", _problem(11, 7, [lambda c, d, w: w * max(c - d, 0.0) ** 2, "makespan"]), [_batches]


def _worn(data: Any, state: Any, job: int) -> None:
    """A user's step, with whole numbers and floats, each kind of table, a condition and a choice."""
    ready = 0
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k] + data.setups[k, state.previous, job])
        if state.start[k] > ready:
            state.waits += 1
        state.wear[k] = (state.wear[k] + data.times[job, k] * state.position) % 7
        ready = state.front[k] = state.start[k] + data.times[job, k] * data.paces[state.speed[k]] + state.wear[k]


def _stack(kind: type[Instances] | type[Scenarios]) -> Problem:
    random = np.random.default_rng(0)
    times = random.integers(0, 99, (37, 11, 7))
    dates = random.integers(0, 999, (37, 11))
    source = kind(times.astype(np.float32) if kind is Scenarios else times, due_dates=dates, release_dates=dates // 3)
    return Problem.of(source, dict.fromkeys(ALL_TERMS, 1), "blocking")


def _problem(
    jobs: int, machines: int, objective: Objective = "makespan", shop: str = "permutation", *,
    longest: int = 99, unit: int = 1, release: bool = False, setups: bool = False,
) -> Problem:  # fmt: skip
    random = np.random.default_rng(0)
    times, dates = random.integers(0, longest, (jobs, machines)), random.integers(0, jobs * longest, jobs)
    instance = Instance(
        times if unit == 1 else times / unit,
        dates,
        random.integers(1, 9, jobs),
        release_dates=dates // 3 if release else None,
        setup_times=random.integers(0, longest, (machines, jobs, jobs)) if setups else None,
    )
    return Problem.of(instance, objective, shop)


def _batches(backend: Backend, reference: Backend) -> bool:
    orders = sample_orders(BATCH, backend.problem.n_jobs)
    if not answers_agree(backend, reference, lambda each: each.timetables(orders[:3])):
        return False
    orders[-2, 0] = orders[-2, -1]
    try:
        agreement.scores_by_each_kernel(backend, orders)
    except InvalidRow as invalid:
        return invalid.row == BATCH - 2 and _refuses(backend) and agreement.batches_agree(backend, reference, BATCH)
    return False


def _with_levels(backend: Backend, reference: Backend) -> bool:
    orders = sample_orders(BATCH, backend.problem.n_jobs)
    levels = np.random.default_rng(0).integers(0, 3, (BATCH, 1, *backend.problem.shop.times.shape), np.uint8)
    return answers_agree(backend, reference, lambda each: [each.with_levels(levels).scores(orders, check=True)])


def _partial_orders(backend: Backend, reference: Backend) -> bool:
    return all(agreement.scoring_agrees(operation, backend, reference) for operation in ("insertions", "advance"))


def _every_operation(backend: Backend, reference: Backend) -> bool:
    """Of a stack. The scores are those of all its instances, which fill more than a block."""
    operations = ["timetables"] if backend.problem.shares_orders else ["timetables", "construct"]
    return (
        agreement.batches_agree(backend, reference, 2 * backend.problem.n_instances)
        and _partial_orders(backend, reference)
        and all(agreement.scoring_agrees(operation, backend, reference) for operation in operations)
    )


def _refuses(backend: Backend) -> bool:
    """A small batch, which a GPU checks with another kernel."""
    try:
        backend.scores(np.zeros((1, backend.problem.n_jobs), np.int32), check=True)
    except InvalidRow:
        return True
    return False


def _moves(backend: Backend, reference: Backend) -> bool:
    jobs = backend.problem.n_jobs
    orders, (first, last) = sample_orders(1, jobs), (0, jobs) if jobs <= SEARCHED_JOBS else (jobs // 2, jobs // 2 + 1)
    kinds = [INSERTION] if backend.problem.has_tails else range(len(NEIGHBOURHOODS))
    return answers_agree(
        backend, reference, lambda each: [part for kind in kinds for part in each.best_moves(kind, orders, first, last)]
    )


def _descents(backend: Backend, reference: Backend) -> bool:
    """From near a local optimum, since the reference is slow."""
    orders = backend.descend(INSERTION, sample_orders(1, backend.problem.n_jobs))[0]
    orders[0, [0, -1]] = orders[0, [-1, 0]]
    return answers_agree(backend, reference, lambda each: each.descend(INSERTION, orders))


def _insertions(backend: Backend, reference: Backend) -> bool:
    jobs = backend.problem.n_jobs
    placed = 1 if jobs <= SEARCHED_JOBS else jobs - 1
    return answers_agree(backend, reference, lambda each: each.insert_rest(sample_orders(2, jobs), placed))


def _exchanges(backend: Backend, reference: Backend) -> bool:
    return answers_agree(backend, reference, lambda each: each.two_opt(sample_orders(1, backend.problem.n_jobs)))


def _populations(backend: Backend, reference: Backend) -> bool:
    return agreement.populations_agree(backend, reference)


def _joined(backend: Backend, reference: Backend) -> bool:
    return agreement.joined_agree(backend, reference)


def _keys(backend: Backend, reference: Backend) -> bool:
    keys = np.random.default_rng(0).normal(size=(2, backend.problem.n_jobs))
    space = backend.workspace
    return np.array_equal(space.fetch(backend.decode(space.place(keys))), reference.decode(keys))


def _beam(backend: Backend, reference: Backend) -> bool:
    return agreement.beams_agree(backend, reference)


def _tree(backend: Backend, reference: Backend) -> bool:
    """The reference has none, so the cores' is the judge."""
    return agreement.trees_agree(backend, backends.create("cpu", reference.problem))


def _greedy(backend: Backend, reference: Backend) -> bool:
    return _chains_gain(backend.chains(Greedy(2, partial_search=True), seed=1), reference)


def _greedy_steps(backend: Backend, reference: Backend) -> bool:
    """For sizes at which whole iterations take too long: these steps reach the search of the partial order."""
    chains = backend.chains(Greedy(2, partial_search=True), seed=1)
    assert isinstance(chains, FreeChains)
    start = sample_orders(1, reference.problem.n_jobs)
    score = reference.scores(start)[0, 0]
    chains.restart(start[0], score)
    return agreement.steps_agree(chains, reference, 3) and chains.try_steps(1)[1] < score


def _annealing(backend: Backend, reference: Backend) -> bool:
    return _chains_gain(backend.annealers(seed=1), reference)


def _heat(backend: Backend, reference: Backend) -> bool:
    """From a local optimum, a hot chain must take worse orders, and a nearly cold one none."""
    chains = backend.annealers(seed=1)
    orders, scores, _ = backend.descend(INSERTION, sample_orders(1, reference.problem.n_jobs))
    for temperature in (HOT, NEARLY_COLD):
        chains.restart(orders[0], scores[0])
        if isinstance(chains, FreeChains):
            is_worse = chains.try_steps(20, temperature)[1] > scores[0]
            if is_worse != (temperature == HOT) or not agreement.steps_agree(chains, reference, 2, temperature):
                return False
        chains.advance(temperature, 1, np.random.default_rng(0))
        if not agreement.scores_are_true(reference, *chains.best()):
            return False
    return True


def _chains_gain(chains: Chains, reference: Backend) -> bool:
    start = sample_orders(1, reference.problem.n_jobs)
    score = reference.scores(start)[0, 0]
    chains.restart(start[0], score)
    if isinstance(chains, FreeChains) and not agreement.steps_agree(chains, reference, 3):
        return False
    for temperature in (0.0, HOT):
        chains.advance(temperature, 1, np.random.default_rng(0))
        chains.regroup()
    orders, scores = chains.best()
    return agreement.scores_are_true(reference, orders, scores) and bool((scores < score).all())
