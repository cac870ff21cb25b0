"""Beam search on the device, run on the host: against brute force, a plain model and the CPU's."""

import itertools

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.cuda import beam as cuda_beam
from gpuflow.backends.cuda import launcher
from gpuflow.model.problem import Problem
from gpuflow.solver.guides import guides_for
from tests.support import kernel_checks, samples
from tests.support.kernel_checks import PROBLEMS, device_beam

KINDS = ["beam", "beam, blocking", "beam, flow time"]
EVERY_ORDER = np.array(list(itertools.permutations(range(6))), np.int32)


def one_pass(beam, problem, widths, upper=None):
    """Gives the pass and its order's score. `widths` is one for all levels, or a list."""
    guide, upper = guides_for(problem)[0], upper or problem.shop.horizon
    widths = np.broadcast_to(widths, problem.n_jobs).tolist()
    found = beam.search(upper, guide.weights, lambda level: (guide.ranking(level, upper), widths[level]))
    return found, None if found.order is None else scores(problem, found.order[None])[0]


def like(kind, instance):
    return Problem.of(instance, "weighted-flow-time" if "flow" in kind else "makespan", PROBLEMS[kind].shop.kind.name)


def scores(problem, orders):
    return backends.create("numpy", problem).scores(orders, check=True)[:, 0]


@pytest.mark.parametrize(("sanitizer", "jobs"), [("address", 6), ("thread", 5)])
@pytest.mark.parametrize("kind", KINDS)
def test_an_exhaustive_pass_equals_brute_force(emulate, kind, sanitizer, jobs):
    emulate(sanitizer)
    problem, every_order = like(kind, samples.instance(jobs, 5)), np.array(list(itertools.permutations(range(jobs))))
    found, score = one_pass(device_beam(problem, len(every_order)), problem, len(every_order))
    assert found.exhaustive and score == scores(problem, every_order).min()


@pytest.mark.parametrize("kind", KINDS)
def test_a_narrow_pass_follows_the_model(emulate, kind):
    emulate()
    kernel_checks.beams(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_at_equal_width_it_gives_the_cpus_value(emulate, kind):
    """Past one word of open jobs and one block of nodes. Times up to 250 leave few ties."""
    emulate()
    problem = like(kind, samples.instance(34, 5, top=250))
    on_cpu = backends.create("cpu", problem).beam(150, mirrored=False)
    (found, score), (expected, cpu_score) = (
        one_pass(beam, problem, 150) for beam in (device_beam(problem, 150), on_cpu)
    )
    assert (score, found.nodes, found.exhaustive) == (cpu_score, expected.nodes, False)


@pytest.mark.parametrize("options", [{"top": 10**12}, {"unit": 3}], ids=["64 bits", "floats"])
def test_wide_times(emulate, options):
    emulate("address")
    problem = Problem.of(samples.instance(6, 2, **options), "makespan", "permutation")
    found, score = one_pass(device_beam(problem, 720), problem, 720)
    assert score == pytest.approx(scores(problem, EVERY_ORDER).min(), rel=1e-14)
    assert found.exhaustive == problem.shop.exact


def test_a_proof_needs_room_for_every_node(emulate):
    emulate()
    problem = PROBLEMS["beam, blocking"]
    assert not one_pass(device_beam(problem, 719), problem, 719)[0].exhaustive
    hurried, score = one_pass(device_beam(problem, 720), problem, [720] * 4 + [8, 8])
    assert not hurried.exhaustive and score is not None
    given_up = one_pass(device_beam(problem, 720), problem, [720] * 4 + [0, 0])[0]
    assert given_up.order is None and not given_up.exhaustive
    optimum = scores(problem := PROBLEMS["beam"], EVERY_ORDER).min()
    pruned = one_pass(device_beam(problem, 720), problem, 720, upper=optimum)[0]
    assert pruned.order is None and pruned.exhaustive


@pytest.mark.parametrize("after_launches", [0, 7], ids=["at the start", "in mid-pass"])
def test_a_pass_that_runs_out_of_memory_narrows_and_finishes(emulate, after_launches):
    gpu, problem = emulate(), PROBLEMS["beam, blocking"]
    gpu.memory = gpu.memory if after_launches else 2000
    gpu.before_launch = lambda _: len(gpu.launches) == after_launches and setattr(gpu, "memory", 2000)
    found, score = one_pass(device_beam(problem, 720), problem, 720)
    assert not found.exhaustive and score <= np.median(scores(problem, EVERY_ORDER)) and 20 < found.nodes < 500
    gpu.memory = 0
    with pytest.raises(gf.BackendError, match="out of memory"):
        device_beam(problem, 720)


def test_the_widest_pass_fits_the_card(emulate):
    gpu, problem, sizes = emulate(), PROBLEMS["beam, blocking"], []
    gpu.memory = 200_000
    width = backends.create("cuda", problem).widest_beam(0)
    gpu.before_launch = lambda launch: sizes.append(
        sum(each._data.nbytes for each in launch.arguments if hasattr(each, "_data"))
    )
    one_pass(device_beam(problem, width), problem, width)
    assert gpu.memory / 5 < max(sizes) < cuda_beam.MEMORY_SHARE * gpu.memory


def test_a_level_takes_one_small_transfer_however_its_launches_are_cut(emulate, monkeypatch):
    gpu, problem = emulate(), PROBLEMS["beam, flow time"]
    beam = device_beam(problem, 300)
    whole = one_pass(beam, problem, 300)[0]
    monkeypatch.setattr(launcher, "LAUNCH_CELLS", 1)
    gpu.counts.clear(), gpu.launches.clear()
    assert (one_pass(beam, problem, 300)[0].order == whole.order).all() and len(gpu.launches) > 2 * 6 + 2
    assert gpu.counts["transfers"] == 6 + 6 + 1 and gpu.counts["downloaded"] == 8 * 6 + whole.order.nbytes
    assert not gpu.own_kernels


def test_the_cuda_backend_runs_wide_passes_on_the_device(emulate):
    gpu, instance = emulate(), samples.instance(6, 5)
    result = gf.solve(instance, "weighted-flow-time", "beam", backend="cuda", iterations=60)
    assert result.optimal and result.value == scores(PROBLEMS["beam, flow time"], EVERY_ORDER).min()
    assert {"beam", "beam_choose", "beam_trace"} <= {launch.name for launch in gpu.launches}


def test_passes_share_a_stream_and_give_back_its_free_memory(emulate):
    gpu, problem = emulate(), PROBLEMS["beam, flow time"]
    for width in (30, 60):
        one_pass(device_beam(problem, width), problem, width)
    assert gpu.emptied == 2 * list({launch.stream for launch in gpu.launches if launch.name == "beam"})


def test_a_failure_of_thrusts_sort_ends_a_run_with_its_best_order(emulate, monkeypatch):
    def fail(_):
        raise RuntimeError("radix_sort: failed on 2nd step: cudaErrorInvalidValue: invalid argument")

    monkeypatch.setattr(emulate().module.ndarray, "sort", fail)
    with pytest.warns(UserWarning, match="GPU 0 failed .radix_sort"):
        result = gf.solve(samples.instance(6, 5), "weighted-flow-time", "beam", backend="cuda", iterations=60)
    assert result.stop_reason == "device_error"


def test_with_very_many_machines_the_beam_stays_on_the_cores(emulate):
    gpu, problem = emulate(), Problem.of(samples.instance(6, 129), "makespan", "permutation")
    cpu = backends.create("cpu", problem)
    assert type(backends.create("cuda", problem).beam(720, False)) is type(cpu.beam(720, False))
    result = gf.solve(samples.instance(12, 129), algorithm="beam", time_limit=0.05, device=0)
    assert result.backend == "cpu" and not gpu.launches
