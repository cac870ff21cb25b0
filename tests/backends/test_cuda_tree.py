"""Branch and bound on the device, run on the host: it visits the CPU's nodes, and joins the cores in a proof."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.tree import Branch
from gpuflow.model.errors import GpuWarning
from gpuflow.model.problem import Problem
from gpuflow.solver.proof import cores, helpers
from tests.support import kernel_checks, samples
from tests.support.cupy_stand_in import device_error
from tests.support.trees import search_whole


@pytest.mark.parametrize(
    ("case", "sanitizer"), [("tree", "address"), ("tree, blocking", "thread"), ("tree, 64 bits", "address")]
)
def test_it_visits_the_nodes_of_the_cpu(emulate, case, sanitizer):
    gpu = emulate(sanitizer)
    kernel_checks.trees(case)
    assert {launch.name for launch in gpu.launches} == {"tree", "tree_share"} and not gpu.own_kernels


@pytest.mark.parametrize(("name", "upper"), [("ta014", 1372), ("ta042", 2850)])
def test_with_more_children_than_a_warp_has_lanes(emulate, name, upper):
    """After a few steps, one explorer must also leave the very children waiting that the CPU's does."""
    emulate()
    problem = Problem.of(gf.load(name), "makespan", "permutation")
    trees = backends.create("cuda", problem).device_tree(), backends.create("cpu", problem, 1).tree()
    on_card, on_cores = (search_whole(tree, upper, 2000).nodes for tree in trees)
    assert on_card == on_cores > 500
    (mine,), (theirs,) = (tree.explore([Branch.root()], upper + 50, 8).branches for tree in trees)
    assert sorted(mine.waiting.tolist()) == sorted(theirs.waiting.tolist()) and np.array_equal(mine.path, theirs.path)


INSTANCE = samples.instance(12, 7)


@pytest.fixture
def optimum(monkeypatch):
    """Afterwards there is no beam, and the cores leave the tree to the card for as long as it works."""
    by_beam = gf.solve(INSTANCE, algorithm="beam", backend="cpu", iterations=999)
    explore, fail, failed = cores.CoreProof._explore, helpers.GpuProof._fail, []
    monkeypatch.setattr("gpuflow.solver.beam.BeamSearch.make_pass", lambda *_: False)
    monkeypatch.setattr(helpers.GpuProof, "_fail", lambda self, error: (fail(self, error), failed.append(error)))
    monkeypatch.setattr(cores.CoreProof, "_explore", lambda self: explore(self) if failed else cores.time.sleep(0.01))
    assert by_beam.optimal
    return by_beam.value


def test_a_card_finds_and_proves_the_optimum(emulate, optimum):
    emulate()
    result = gf.solve(INSTANCE, algorithm="exact", time_limit=200, device=0)
    assert (result.value, result.stop_reason, result.backend) == (optimum, "optimal", "cpu+cuda")


def test_the_cores_take_back_the_work_of_a_card_that_is_lost(emulate, optimum, monkeypatch):
    gpu, work = emulate(), helpers.GpuProof._work

    def lose_it_soon(self):
        last = len(gpu.launches) + 3

        def before_launch(_):
            if len(gpu.launches) >= last:
                raise device_error("cudaErrorLaunchFailure")

        gpu.before_launch = before_launch
        work(self)

    monkeypatch.setattr(helpers.GpuProof, "_work", lose_it_soon)
    with pytest.warns(GpuWarning, match="the CPU goes on alone"):
        result = gf.solve(INSTANCE, algorithm="exact", time_limit=200, device=0)
    assert (result.value, result.stop_reason, result.backend) == (optimum, "optimal", "cpu")


def test_a_card_that_prunes_too_much_is_never_trusted(emulate):
    emulate().plant("tree", "own < 2 * open && bound < upper", "own < 2 * open && bound < upper - 9")
    with pytest.warns(GpuWarning, match="the CPU goes on alone"):
        result = gf.solve(gf.load("ta014"), algorithm="exact", time_limit=200, device=0)
    assert (result.value, result.stop_reason, result.backend) == (1377, "optimal", "cpu")
