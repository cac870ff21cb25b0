"""The launches on a stand-in with an H100's 132 multiprocessors: there is work for all, and the host stays out."""

import time

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.checking import agreement
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.problem import Problem
from gpuflow.solver.proof import ledger
from gpuflow.solver.proof.cores import CoreProof
from tests.support import cuda_on_host, samples
from tests.support.cupy_stand_in import H100


@pytest.fixture
def card(emulate, monkeypatch):
    """It notes launches, and runs no kernel."""
    monkeypatch.setattr(cuda_on_host, "build", lambda *_: None)
    monkeypatch.setattr(cuda_on_host, "launch", lambda *_: None)
    return emulate().become(H100)


def launches_of(card, kernel):
    return [launch for launch in card.launches if launch.name == kernel]


@pytest.mark.parametrize("is_on_card", [True, False])
def test_a_large_batch_is_one_launch_and_one_verdict(card, is_on_card):
    evaluate = gf.Evaluator(gf.load("ta111"), backend="cuda")
    orders = np.zeros((70_000, 500), np.int32)  # 140 MB
    given = card.module.asarray(orders) if is_on_card else orders
    card.counts.clear()
    evaluate(given)
    (launch,) = launches_of(card, "evaluate")
    assert launch.grid * launch.block >= len(orders) and launch.grid > 4 * 132
    assert card.counts["syncs"] == (1 if is_on_card else 2)


def test_rows_that_are_read_where_they_are_need_no_free_memory(card):
    evaluate = gf.Evaluator(gf.load("ta111"), backend="cuda")
    orders = card.module.asarray(np.zeros((9000, 500), np.int32))
    card.memory = orders.size  # a quarter of what they take
    evaluate(orders)
    assert len(card.launches) == 1


@pytest.mark.parametrize("shop", ["permutation", "blocking"])
@pytest.mark.parametrize(("name", "seconds"), [("ta051", 2.5), ("ta081", 5), ("ta101", 10), ("ta111", 25)])
def test_chains_fill_the_registers_and_keep_their_tables_in_shared_memory(card, name, seconds, shop):
    problem = Problem.of(gf.load(name), "makespan", shop)
    chains = backends.create("cuda", problem).chains(Greedy(2, True), 1, seconds)
    chains.restart(samples.orders(1, problem.n_jobs)[0], 0)
    chains.run_for(0, 0)
    (launch,) = launches_of(card, "greedy")
    assert launch.grid * launch.block // 32 == 16 * 132
    assert launch.shared == (problem.n_jobs + 1) * 160 and "GF_PACKED 1" in launch.source
    assert launch.grid // 132 * (launch.shared + 1536) <= H100["sharedMemPerMultiprocessor"]


def test_narrow_blocks_leave_large_tables_in_global_memory(card):
    """In shared memory, a descent's two warps would have a multiprocessor to themselves."""
    backends.create("cuda", Problem.of(gf.load("ta111"), "makespan", "permutation")).descend(0, samples.orders(1, 500))
    assert [launch.shared for launch in launches_of(card, "descend")] == [0]


def test_explorers_stay_on_the_card_while_it_has_work(card, monkeypatch):
    """The kernel is made up: every explorer has work, and takes all its steps."""
    steps = []

    def explore(program, grid, block, shared, arguments):
        if len(arguments) == 13:
            steps.append(int(arguments[5]))
            arguments[6][:] = 2
            arguments[11][:] = arguments[4], steps[-1], 2, 0
            traffic.append(card.counts["uploaded"] + card.counts["downloaded"])

    traffic = []
    monkeypatch.setattr(cuda_on_host, "launch", explore)
    monkeypatch.setattr(agreement, "trees_agree", lambda *_: True)
    monkeypatch.setattr(ledger, "SHORTEST_SLICE", 600)
    monkeypatch.setattr(ledger, "LONGEST_SLICE", 600)
    monkeypatch.setattr(CoreProof, "_explore", lambda _: time.sleep(0.01))
    options = {"algorithm": "exact", "time_limit": 600, "device": 0, "callback": lambda _: len(steps) > 14}
    result = gf.solve(gf.load("ta023"), **options)
    assert {launch.grid * launch.block // 32 for launch in launches_of(card, "tree")} == {32 * 132}
    assert steps[:14] == [8 << doubling for doubling in range(10)] + [5000] * 4
    assert set(np.diff(traffic)) == {32 * 132 * 16}, "only the reports pass between launches"
    assert result.evaluations > 32 * 132 * sum(steps) and result.backend == "cpu+cuda"
