"""The CPU's operations on populations, at sizes that cross vectors, against plain Python and the reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.checking import agreement
from gpuflow.backends.cpu.batch import decode
from gpuflow.model.problem import Problem
from tests.support import samples

AWKWARD = st.sampled_from([0.0, -0.0, 1.0, np.nextafter(1, 2), -1.0, np.nextafter(-1, 0), np.inf, -np.inf, 5e-324])


def backend_for(jobs, name="cpu"):
    return backends.create(name, Problem.of(gf.Instance(np.ones((jobs, 1), int)), "makespan", "permutation"))


@given(st.lists(AWKWARD | st.floats(allow_nan=False), min_size=1, max_size=40), st.booleans())
def test_keys_decode_as_a_stable_sort(row, falling):
    expected = [sorted(range(len(row)), key=lambda job: -row[job] if falling else row[job])]
    for way in (backend_for(len(row)).decode, decode.decode_by_sorting):
        assert way(np.array([row]), falling).tolist() == expected


@pytest.mark.parametrize("jobs", [1, 2, 7, 8, 15, 16, 17, 33, 100, 128, 257, 600, 2048, 2049])
def test_batches_of_keys_decode_whatever_their_spread(jobs):
    keys = np.random.default_rng(jobs).normal(size=(37, jobs))
    keys[1], keys[2], keys[3], keys[4], keys[5, 0] = keys[1].round(1), keys[2].clip(0, 1), keys[3] + 1e9, 0.0, 1e30
    for falling, sign in ((False, 1), (True, -1)):
        assert (backend_for(jobs).decode(keys, falling) == np.argsort(sign * keys, kind="stable")).all()


@pytest.mark.parametrize("name", ["cpu", "numpy"])
@pytest.mark.parametrize(("members", "job"), [(3, 4), (16, 0), (37, 8), (37, 3)])
def test_moving_one_key_equals_sorting_again(name, members, job):
    random = np.random.default_rng(members)
    keys, marks = random.integers(0, 4, (2, 9, members)) / 3, random.integers(0, 4, (2, members)) / 3
    sources, targets = backend_for(9, name).move_finder(keys)(job, marks)
    assert (sources == keys.argsort(axis=1, kind="stable").argsort(axis=1)[:, job]).all()
    keys[:, job] = marks
    assert (targets == keys.argsort(axis=1, kind="stable").argsort(axis=1)[:, job]).all()


@pytest.mark.parametrize("jobs", [9, 17, 18, 40])
def test_every_move_of_one_job_scores_as_written_out_unless_it_stays(jobs):
    problem = Problem.of(samples.instance(jobs, 3), ["makespan", "flow-time"], "permutation")
    sources, targets = np.indices((jobs, jobs), np.int32).reshape(2, -1)
    orders = samples.orders(len(sources), jobs)
    found, expected = (
        backends.create(name, problem).moved_scores(orders, sources, targets) for name in ("cpu", "numpy")
    )
    assert ((found == expected) | (found == problem.worst) & (sources == targets)[:, None]).all()


@pytest.mark.parametrize("shop", ["permutation", "blocking"])
@pytest.mark.parametrize(
    ("jobs", "machines", "top"), [(2, 1, 9), (33, 5, 9), (70, 37, 99), (40, 3, 10**6), (40, 3, 10**11)]
)
def test_heads_and_tails_give_the_references_answers(shop, jobs, machines, top):
    problem = Problem.of(samples.instance(jobs, machines, top=top), "makespan", shop)
    assert agreement.populations_agree(backends.create("cpu", problem), backends.create("numpy", problem))
