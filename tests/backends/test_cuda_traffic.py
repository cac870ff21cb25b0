"""Launches, waits and bytes between the host and a GPU stay as few as they are."""

import pytest

from bench.cuda_traffic import Traffic, traffic
from gpuflow import backends
from gpuflow.runs.catalogue import ALGORITHMS
from tests.support import kernel_checks, samples

MOST = {
    ("auto", "ig"): Traffic(18, 18, 3_400, 600),
    ("anneal",): Traffic(14, 14, 52_000, 500),
    ("beam", "exact", "neh"): Traffic(2, 4, 1_100, 100),
    ("cwa",): Traffic(80, 5, 23_000, 500),
    ("woa",): Traffic(58, 5, 18_000, 500),
    ("dsoma",): Traffic(15, 25, 690_000, 117_000),
    ("cspbo", "spbo"): Traffic(570, 6, 220_000, 2_800),
    ("pareto-spbo",): Traffic(570, 86, 250_000, 35_000),
    ("tlbo", "cuckoo"): Traffic(54, 6, 77_000, 600),
    ("squirrel", "hdpso"): Traffic(30, 10, 45_000, 600),
    ("mpso",): Traffic(30, 6, 194_000, 400),
    ("dabc",): Traffic(18, 19, 16_000, 1_600),
    ("moabc",): Traffic(14, 15, 12_000, 1_200),
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_algorithms_traffic(emulate, algorithm):
    (most,) = (limits for names, limits in MOST.items() if algorithm in names)
    found = traffic(emulate(), algorithm)
    assert all(0 < count <= limit for count, limit in zip(found, most)), found


def test_a_descent_and_an_insertion_take_one_launch_whatever_their_steps(emulate):
    gpu, problem = emulate(), kernel_checks.PROBLEMS["blocking"]
    backend, orders = backends.create("cuda", problem), samples.orders(2, problem.n_jobs)
    gpu.counts.clear()
    assert backend.descend(0, orders)[2].min() > 10 * 32 * problem.n_jobs, "many steps"
    backend.insert_rest(orders, 1)
    assert [launch.name for launch in gpu.launches] == ["evaluate_warps", "descend", "insert"]
    assert gpu.counts["syncs"] == 6 and gpu.counts["uploaded"] == 2 * orders.nbytes
