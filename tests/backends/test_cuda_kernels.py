"""The CUDA kernels on host threads, against plain answers, at sizes that cross warps and kinds of memory."""

from collections import Counter

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.choosing import break_even
from gpuflow.backends.cuda import launcher
from gpuflow.backends.cuda.card import Card
from gpuflow.backends.cuda.greedy import Spread
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.problem import Problem
from tests.support import kernel_checks, samples

CARD = Card("a workstation's", 86, 82, 100 << 10, 99 << 10, 24 << 30)


@pytest.mark.parametrize(
    ("case", "sanitizer"),
    [
        ("blocking", "address"),
        ("blocking", "thread"),
        *((case, "address") for case in ("32 bits", "64 bits, global memory", "local memory", "tardiness")),
        ("one machine", None),
    ],
)
def test_neighbourhood_kernels_equal_the_reference(emulate, case, sanitizer):
    emulate(sanitizer)
    kernel_checks.moves(case)
    kernel_checks.descend(case)
    kernel_checks.insert(case)
    kernel_checks.chains(case, launches=2, steps=6)
    kernel_checks.populations(case)


@pytest.mark.parametrize(
    ("case", "sanitizer"),
    [
        ("blocking", "thread"),
        ("packed", "address"),
        ("32 bits", "address"),
        ("local memory", None),
        ("one machine", None),
    ],
)
def test_two_opt_makes_the_very_exchanges_of_the_cpu(emulate, case, sanitizer):
    gpu = emulate(sanitizer)
    kernel_checks.two_opt(case, count=1)
    assert gpu.launches[-1].name == "two_opt"


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_two_orders_to_a_thread(emulate, sanitizer):
    gpu = emulate(sanitizer)
    kernel_checks.scores("two to a thread", 551)
    assert "GF_PACKED 1" in gpu.launches[-1].source and gpu.launches[-1].grid == 2


@pytest.mark.parametrize(("longest", "jobs", "packed"), [(127, 60, 1), (128, 60, 0), (127, 249, 1), (127, 250, 0)])
def test_a_batch_is_packed_only_where_its_times_allow(emulate, longest, jobs, packed):
    """249 jobs of 127 on one machine end just below the limit of a half float."""
    gpu, times = emulate(), np.zeros((jobs, 2), int)
    times[:, 0], times[0, 1] = longest, 120
    evaluate = gf.Evaluator(gf.Instance(times), backend="cuda")
    orders = samples.orders(70, jobs)
    assert (evaluate(orders) == gf.Evaluator(gf.Instance(times), backend="numpy")(orders)).all()
    assert f"GF_PACKED {packed}" in gpu.launches[-1].source


@pytest.mark.parametrize("kind", [1, 2], ids=["exchange", "reversal"])
def test_other_kinds_of_move_equal_the_reference(emulate, kind):
    emulate("address")
    kernel_checks.moves("tardiness", kind)
    kernel_checks.descend("tardiness", kind)


@pytest.mark.parametrize("case", ["small", "small, floats"])
def test_chains_follow_the_model_step_by_step(emulate, case):
    emulate()
    events = kernel_checks.chains(case, launches=40, steps=1 if case == "small" else 5, temperature=20.0)
    assert events >= {"gain", "accepted", "accepted though worse", "rejected"}
    assert ("sideways" if case == "small" else "no move") in events


@pytest.mark.parametrize(("case", "sanitizer"), [("blocking", "thread"), ("32 bits", "address")])
def test_a_chain_ends_a_long_scan_at_its_first_gain(emulate, case, sanitizer):
    emulate(sanitizer)
    kernel_checks.chains_that_end_scans_early(case)


@pytest.mark.parametrize(
    ("case", "sanitizer"), [("sums", None), ("every term", "address"), ("small, floats", None), ("tardiness", None)]
)
def test_annealers_follow_the_model_step_by_step(emulate, case, sanitizer):
    emulate(sanitizer)
    kernel_checks.annealers(case)


def test_many_narrow_chains_follow_the_model(emulate):
    """With time to spare a chain has one warp, and takes the shares of a neighbourhood in turn."""
    gpu = emulate()
    gpu.properties["totalGlobalMem"] = 8 * 3 * 16 * 96  # room for three
    assert "sideways" in kernel_checks.chains("packed", launches=4, steps=4, greedy=Greedy(3, False), seconds=1000)
    assert {(launch.grid, launch.block) for launch in gpu.launches if launch.name == "greedy"} == {(3, 32)}


@pytest.mark.parametrize(
    ("shop", "machines", "sanitizer"),
    [("blocking", 19, "thread"), ("permutation", 10, "address"), ("blocking", 3, None)],
)
def test_rows_of_several_instances_share_a_launch(emulate, shop, machines, sanitizer):
    gpu = emulate(sanitizer)
    kernel_checks.joined("makespan", shop, machines)
    assert [launch.name for launch in gpu.launches].count("two_opt") == 1


@pytest.mark.parametrize("jobs", [1, 32, 33, 500])
def test_keys_are_sorted_exactly_however_close_they_lie(emulate, jobs):
    emulate("address" if jobs == 33 else None)
    random = np.random.default_rng(jobs)
    backend = backends.create("cuda", Problem.of(samples.instance(jobs, 1), "makespan", "permutation"))
    spreads = 1 + 1e-12 * random.random(jobs), random.normal(size=jobs) * 10.0 ** random.integers(-300, 300, jobs)
    keys = np.array([*spreads, random.random(jobs), random.choice([-0.0, 0.0, 1.0, np.inf, -np.inf], jobs)])
    for sign in (1, -1):
        found = backend.decode(backend.workspace.place(keys), falling=sign < 0).get()
        np.testing.assert_array_equal(found, np.argsort(sign * keys, kind="stable"))


def test_the_answers_do_not_depend_on_how_launches_are_cut(emulate, monkeypatch):
    gpu = emulate()
    monkeypatch.setattr(launcher, "THREAD_CELLS", 3000)
    monkeypatch.setattr(launcher, "LAUNCH_CELLS", 400_000)
    for case in ("blocking", "tardiness"):
        kernel_checks.moves(case)
        kernel_checks.descend(case)
        kernel_checks.insert(case)
        kernel_checks.populations(case)
    kernel_checks.two_opt("small")
    launches = Counter(launch.name for launch in gpu.launches)
    assert min(launches[name] for name in ("moves", "descend", "insert", "reinsert", "two_opt")) > 2


def test_a_scan_that_would_hold_up_the_card_is_left_to_the_cpu(emulate, monkeypatch):
    gpu = emulate()
    monkeypatch.setattr(break_even, "LONGEST_SCAN_CELLS", 100)
    kernel_checks.moves("blocking")
    kernel_checks.descend("blocking")
    kernel_checks.insert("blocking")
    assert not gpu.launches
    monkeypatch.undo()
    emulate()
    long_scans = backends.create(
        "cuda", Problem.of(gf.Instance(np.ones((20_000, 50), int)), "flow-time", "permutation")
    )
    assert long_scans._scans_too_long(0, 20_000) and not long_scans._scans_too_long(0, 5_000)


@pytest.mark.parametrize(("major", "limit"), [(8, 0x7C00), (9, 0x10000)])
@pytest.mark.parametrize("beyond", [0, 1])
def test_times_at_the_edge_of_packing(emulate, major, limit, beyond):
    gpu, times = emulate(), np.array([[0, 0], [9, 4], [3, 5], [6, 2]])
    gpu.properties["major"] = major
    times[0] = limit - 1 + beyond - times.sum(), 0
    problem = Problem.of(gf.Instance(times), "makespan", "blocking")
    found, expected = (
        backends.create(name, problem).insert_rest(samples.orders(3, 4), 1) for name in ("cuda", "numpy")
    )
    assert all(map(np.array_equal, found, expected))
    assert f"GF_PACKED {1 - beyond}" in gpu.launches[-1].source


def test_half_floats_order_packed_times_as_integers_do():
    halves = np.arange(CARD.packed_limit, dtype=np.uint16).view(np.float16)
    assert np.isfinite(halves).all() and (halves[1:] > halves[:-1]).all()


def test_an_instance_too_large_for_shared_memory_and_a_grid_that_strides(emulate):
    gpu = emulate("address")
    for instance, count in ((samples.instance(1030, 9, top=10**5), 33), (samples.instance(3, 5, top=200), 2100)):
        orders = samples.orders(count, instance.n_jobs)
        assert (gf.Evaluator(instance, backend="cuda")(orders) == gf.Evaluator(instance, backend="numpy")(orders)).all()
    unstaged, strided = (launch for launch in gpu.launches if launch.name == "evaluate")
    assert unstaged.shared == 0 and strided.grid * strided.block < 2100


def spread(jobs, seconds, machines=20, objective="makespan"):
    found = Spread.of(Layout(Problem.of(samples.instance(jobs, machines), objective, "permutation")), CARD, seconds)
    return found.count // CARD.multiprocessors, found.scan.warps


def test_large_instances_and_short_limits_get_fewer_chains_with_more_warps():
    assert spread(500, 25) == (1, 16) and spread(200, 10) == (3, 4)
    assert spread(100, 0.5) == (5, 2) and spread(100, 0.5, machines=5) == (8, 2)
    assert spread(50, 2.5) == (10, 1)
    assert spread(100, 50, machines=5)[1] == 1
    assert spread(500, 25, objective="tardiness") == (1, 16)
