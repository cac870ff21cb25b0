"""Branch and bound on the device, run on the host: it visits the CPU's nodes, and joins the cores in a proof."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.checking.agreement import whole_tree
from gpuflow.backends.cuda.tree import DeviceExplorers
from gpuflow.backends.protocol.tree import Branch
from gpuflow.model.errors import GpuWarning
from gpuflow.model.problem import Problem
from gpuflow.solver.proof import cores
from gpuflow.solver.proof.gpu import GpuProof
from gpuflow.solver.proof.ledger import Ledger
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
def test_with_more_children_than_a_warp_has_lanes(emulate, monkeypatch, name, upper):
    """After a few steps, one explorer must also leave the very children waiting that the CPU's does."""
    emulate()
    problem = Problem.of(gf.load(name), "makespan", "permutation")
    on_card, on_cores = backends.create("cuda", problem).explorers(), backends.create("cpu", problem, 1).tree()
    assert whole_tree(on_card, upper).nodes == search_whole(on_cores, upper, 2000).nodes > 500
    on_card.load([Branch.root()])
    monkeypatch.setattr(on_card, "_share_work", lambda _: None)
    on_card.advance(upper + 50)
    (mine,), (theirs,) = on_card.take_stock(None)[0], on_cores.explore([Branch.root()], upper + 50, 8).branches
    assert sorted(mine.waiting.tolist()) == sorted(theirs.waiting.tolist()) and np.array_equal(mine.path, theirs.path)


INSTANCE = samples.instance(12, 7)


@pytest.fixture
def optimum(monkeypatch):
    """Afterwards there is no beam, and the cores leave the tree to the card for as long as it works."""
    by_beam = gf.solve(INSTANCE, algorithm="beam", backend="cpu", iterations=999)
    explore = cores.CoreProof._explore
    monkeypatch.setattr("gpuflow.solver.beam.BeamSearch.make_pass", lambda *_: False)
    monkeypatch.setattr(
        cores.CoreProof, "_explore", lambda self: explore(self) if self._run.gpu.has_failed else cores.time.sleep(0.01)
    )
    assert by_beam.optimal
    return by_beam.value


def test_a_card_finds_and_proves_the_optimum(emulate, optimum):
    emulate()
    result = gf.solve(INSTANCE, algorithm="exact", time_limit=200, device=0)
    assert (result.value, result.stop_reason, result.backend) == (optimum, "optimal", "cpu+cuda")


def test_the_cores_take_back_the_work_of_a_card_that_is_lost(emulate, optimum, monkeypatch):
    gpu, work = emulate(), GpuProof._work

    def lose_it_soon(*call):
        last = len(gpu.launches) + 3

        def before_launch(_):
            if len(gpu.launches) >= last:
                raise device_error("cudaErrorLaunchFailure")

        gpu.before_launch = before_launch
        work(*call)

    monkeypatch.setattr(GpuProof, "_work", lose_it_soon)
    with pytest.warns(GpuWarning, match="the CPU goes on alone"):
        result = gf.solve(INSTANCE, algorithm="exact", time_limit=200, device=0)
    assert (result.value, result.stop_reason, result.backend) == (optimum, "optimal", "cpu")


@pytest.mark.parametrize("backend", ["auto", "cuda"])
def test_a_card_and_the_cores_share_a_proof_and_lose_no_node(emulate, monkeypatch, backend):
    """With the optimum at hand and a single trial, the nodes are the same whoever visits them."""
    gpu, instance, given = emulate(), gf.load("ta014"), []
    best = gf.solve(instance, algorithm="exact", backend="cpu", time_limit=200)
    tree = backends.create("cpu", Problem.of(instance, "makespan", "permutation"), 1).tree()
    take_stock, settle, ledgers = DeviceExplorers.take_stock, Ledger.settle, set()

    def note(*call, **options):
        stock = take_stock(*call, **options)
        given.extend(stock[1])
        return stock

    explore = cores.CoreProof._explore
    monkeypatch.setattr(DeviceExplorers, "take_stock", note)
    monkeypatch.setattr(Ledger, "settle", lambda own, *call, **kept: ledgers.add(own) or settle(own, *call, **kept))
    monkeypatch.setattr(cores.CoreProof, "_explore", lambda self: explore(self) if given else cores.time.sleep(0.01))
    monkeypatch.setattr("gpuflow.solver.proof.ledger.LONGEST_SLICE", 0)
    monkeypatch.setattr("gpuflow.solver.proof.trials.next_value", lambda _, upper, *__: upper)
    monkeypatch.setattr("gpuflow.solver.beam.BeamSearch.make_pass", lambda *_: False)
    result = gf.solve(instance, algorithm="exact", time_limit=200, backend=backend, device=0, initial=best.order)
    assert result.optimal and given and "tree" in {launch.name for launch in gpu.launches}
    assert [ledger.nodes for ledger in ledgers] == [search_whole(tree, best.value, 10**6).nodes]


def test_a_card_that_prunes_too_much_is_never_trusted(emulate):
    emulate().plant("tree", "own < 2 * open && bound < upper", "own < 2 * open && bound < upper - 9")
    with pytest.warns(GpuWarning, match="the CPU goes on alone"):
        result = gf.solve(gf.load("ta014"), algorithm="exact", time_limit=200, device=0)
    assert (result.value, result.stop_reason, result.backend) == (1377, "optimal", "cpu")
