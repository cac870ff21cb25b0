"""A check of each CUDA kernel against an independent answer. They must pass, and must catch planted faults."""

from unittest import mock

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.checking import agreement
from gpuflow.backends.cuda import launcher, scans
from gpuflow.backends.cuda.beam import DeviceBeam
from gpuflow.backends.cuda.chain import FOREVER
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.backends.protocol.tree import Branch, Findings
from gpuflow.model.orders import InvalidRow
from gpuflow.model.problem import Problem
from gpuflow.runs import self_test
from gpuflow.solver.guides import guides_for
from tests.support import beam_model, chain_model, plants, samples, stacks
from tests.support.trees import search_whole

SUMS = {"makespan": 2, "flow-time": 1, "weighted-tardiness": 1, "weighted-earliness": 3, "tardy-jobs": 9}
# Short times make many ties. 67 jobs are three warps of sources, and 34 machines two to a lane.
PROBLEMS = {
    "packed": Problem.of(samples.instance(96, 3, top=9), "makespan", "permutation"),
    "two to a thread": Problem.of(samples.instance(35, 18), "weighted-tardiness", "blocking"),
    "blocking": Problem.of(samples.instance(67, 5, top=9), "makespan", "blocking"),
    "32 bits": Problem.of(samples.instance(36, 34, top=999), "makespan", "blocking"),
    "64 bits, global memory": Problem.of(samples.instance(34, 45, top=10**10), "makespan", "permutation"),
    "local memory": Problem.of(samples.instance(9, 67), "makespan", "blocking"),
    "small": Problem.of(samples.instance(15, 10), "makespan", "permutation"),
    "one machine": Problem.of(samples.instance(3, 1), "makespan", "blocking"),
    "tardiness": Problem.of(samples.instance(35, 3, top=9, release=True), "weighted-tardiness", "blocking"),
    "sums": Problem.of(samples.instance(35, 3, top=9), SUMS, "blocking"),
    "every term": Problem.of(samples.instance(12, 3, top=9, release=True), SUMS | {"max-tardiness": 3}, "no-wait"),
    "beam": Problem.of(samples.instance(6, 5), "makespan", "permutation"),
    "beam, blocking": Problem.of(samples.instance(6, 5), "makespan", "blocking"),
    "beam, flow time": Problem.of(samples.instance(6, 5), "weighted-flow-time", "permutation"),
    "tree": Problem.of(samples.instance(8, 14), "makespan", "permutation"),
    "tree, blocking": Problem.of(samples.instance(7, 5, top=9), "makespan", "blocking"),
    "tree, 64 bits": Problem.of(samples.instance(7, 34, top=10**10), "makespan", "permutation"),
    "small, floats": Problem.of(
        samples.instance(9, 4, seed=1, unit=11, setups=True), "earliness-tardiness", "permutation"
    ),
}


def pair(case):
    return backends.create("cuda", PROBLEMS[case]), backends.create("numpy", PROBLEMS[case])


def assert_same(case, ask):
    for found, expected in zip(*map(ask, pair(case)), strict=True):
        np.testing.assert_array_equal(found, expected)


def scores(case, count):
    """A count of 135 goes to a thread each, and one of 3 to a warp each."""
    jobs = PROBLEMS[case].n_jobs
    orders = samples.orders(count, jobs)
    assert_same(case, lambda backend: [backend.scores(orders, check=True)])
    for job, entry in ((0, 1), (jobs - 1, 0), (jobs - 1, jobs), (0, -1)):
        faulty = orders.copy()
        faulty[-2:][faulty[-2:] == job] = entry
        with pytest.raises(InvalidRow) as refusal:
            pair(case)[0].scores(faulty, check=True)
        assert refusal.value.row == count - 2


def starts(case):
    assert_same(case, lambda backend: backend.timetables(samples.orders(2, backend.problem.n_jobs)))


def moves(case, kind=0):
    jobs = PROBLEMS[case].n_jobs
    assert_same(case, lambda backend: backend.best_moves(kind, samples.orders(2, jobs), 0, jobs))
    assert_same(case, lambda backend: backend.best_moves(kind, samples.orders(1, jobs)[:, 1:], 1, jobs * 2 // 3))


def descend(case, kind=0):
    """From an order that NEH has built, which keeps the descent short, with two jobs exchanged."""
    orders = pair(case)[1].insert_rest(samples.orders(2, PROBLEMS[case].n_jobs), 1)[0]
    orders[:, [0, -1]] = orders[:, [-1, 0]]
    assert_same(case, lambda backend: backend.descend(kind, orders))


def insert(case):
    jobs = PROBLEMS[case].n_jobs
    assert_same(case, lambda backend: backend.insert_rest(samples.orders(2, jobs), max(1, jobs - 8)))


def two_opt(case, count=2):
    """From orders that NEH has built, which keeps the descent short. The CPU's is checked against the reference."""
    cuda, cpu = pair(case)[0], backends.create("cpu", PROBLEMS[case])
    orders = cpu.insert_rest(samples.orders(count, cpu.problem.n_jobs), 1)[0]
    orders[:, [0, -1]] = orders[:, [-1, 0]]
    for found, expected in zip(cuda.two_opt(orders), cpu.two_opt(orders), strict=True):
        np.testing.assert_array_equal(found, expected)


def two_opt_in_many_launches():
    with mock.patch.object(launcher, "THREAD_CELLS", 3000):
        two_opt("blocking")


def joined(objective, shop="permutation", machines=5):
    """Rows of several instances in one launch."""
    problem = Problem.of(samples.instance(9, machines, release=objective != "makespan"), objective, shop)
    assert agreement.joined_agree(backends.create("cuda", problem), backends.create("numpy", problem))


def populations(case):
    """The operations on arrays that stay on the card."""
    assert agreement.populations_agree(*pair(case))


def plant(name):
    instance, shop = plants.sample(name, 9, 3, top=6, release=True)
    orders, evaluate = samples.orders(20, 9), gf.Evaluator(instance, SUMS, shop, "cuda")
    assert evaluate(orders).tolist() == [plants.value(instance, order, SUMS, shop) for order in orders]


def stack_scores(shared=False):
    each = stacks.keywords(stacks.instances(3, 5, 3, release=True, setups=True))
    subject, orders = gf.Scenarios(risk=None, **each) if shared else gf.Instances(**each), samples.orders(3, 5)
    card, reference = (gf.Evaluator(subject, SUMS | {"max-tardiness": 2}, backend=name) for name in ("cuda", "numpy"))
    np.testing.assert_array_equal(*(each.insertions(orders[:, :4], orders[:, 4]) for each in (card, reference)))


def stack_steps():
    """In factories, whose lines are kept in scratch."""
    problem = Problem.of(samples.instance(6, 3, setups=True).replace(factories=2), "flow-time", "blocking")
    assert agreement.scoring_agrees("advance", backends.create("cuda", problem), backends.create("numpy", problem))


def stack_neh():
    given = gf.Instances(**stacks.keywords(stacks.instances(9, 6, 3, top=3)))
    np.testing.assert_array_equal(gf.neh(given, backend="cuda"), gf.neh(given, backend="numpy"))


def chains(case, launches, steps=1, *, greedy=None, temperature=5.0, seconds=np.inf):
    """After each launch, the state of every chain and the leader must equal the model's. Gives what happened."""
    (backend, reference), greedy = pair(case), greedy or Greedy(2, partial_search=True)
    problem = backend.problem
    found, (orders, scores) = (
        backend.chains(greedy, 1, seconds),
        reference.insert_rest(samples.orders(2, problem.n_jobs), 1),
    )
    leader, outsider = orders[np.argsort(-scores)].tolist()
    found.restart(np.array(leader), scores.max())
    models = [chain_model.Chain(problem, greedy, found._scan, int(seed)) for seed in _state(found)[0]["random"]]
    for model in models:
        model.restart(leader)
    for launch in range(launches):
        found._run(temperature, FOREVER, steps)
        for model, chain, (current, best, trial, _) in zip(models, *_state(found), strict=True):
            for _ in range(steps):
                model.step(temperature)
            trial = trial[: chain["length"]]
            assert [current.tolist(), best.tolist(), trial.tolist()] == [model.current, model.best, model.trial]
            assert [chain[name] for name in ("current", "best", "trial")] == list(
                map(model.score, (current, best, trial))
            )
            assert chain["iterations"] == model.iterations
        leader = chain_model.leader_after_meeting(models, leader)
        assert (found.best()[0][0].tolist(), found.best()[1][0]) == (leader, models[0].score(leader))
        assert found._iterations == min(model.iterations for model in models)
        assert found.evaluations == _state(found)[0]["evaluations"].sum() > 0
        if launch in (launches // 8, launches // 2):
            found.regroup(np.array(outsider), scores.min())
            leader = min(leader, outsider, key=models[0].score)
            chain_model.regroup(models, leader)
    return set().union(*(model.events for model in models))


def chains_that_end_scans_early(case):
    """As they do on instances too large for the model."""
    with mock.patch.object(scans, "WHOLE_SCAN_JOBS", 0):
        assert "ended early" in chains(case, launches=2, steps=4)


def annealers(case, launches=3, steps=12, tau=0.3):
    """Each chain must take the very moves of a model that scores every trial in full, and so uses no bound."""
    backend, reference = pair(case)
    problem, found, start = backend.problem, backend.annealers(1), samples.orders(1, backend.problem.n_jobs)
    start = reference.descend(0, start)[0]  # from which most moves fail
    found.restart(start[0], reference.scores(start)[0, 0])
    with found._active():
        shapes = found._shapes.get()
    models = [chain_model.Annealer(problem, start[0], shapes, int(seed)) for seed in _state(found)[0]["random"]]
    for _ in range(launches):
        found._run(tau, FOREVER, steps)
        for model, chain, (_, best, order, _) in zip(models, *_state(found), strict=True):
            model.launch(tau, steps)
            assert [order.tolist(), best.tolist()] == [model.order.tolist(), model.best.tolist()]
            assert [chain["trial"], chain["best"]] == reference.scores(np.array([order, best]))[:, 0].tolist()
    assert found._iterations == launches * steps // 8 and any(model.worsened for model in models)


def device_beam(problem, width, mirrored=False):
    """Also for widths that the backend would leave to the CPU."""
    return DeviceBeam(backends.create("cuda", problem)._launcher, width, mirrored)


def beams(case, width=9):
    """With each guide, a pass must keep the very nodes of a plain model, and so end with its values."""
    problem = PROBLEMS[case]
    reference = backends.create("numpy", problem)
    upper = int(np.median(reference.scores(samples.orders(30, problem.n_jobs))))
    for guide in guides_for(problem)[:2]:
        guide.weights.prices[:] = np.random.default_rng(1).random(problem.n_jobs) * 900
        mirrored = problem.shop.kind.blocking
        plans = [(guide.ranking(level, upper), width) for level in range(problem.n_jobs)]
        beam = device_beam(problem, width, mirrored)
        found = beam.search(upper, guide.weights, plans.__getitem__)
        values, exhaustive, nodes = beam_model.search(problem, mirrored, upper, guide.weights, plans)
        assert (found.exhaustive, found.nodes) == (exhaustive, nodes)
        with beam._active():
            assert sorted(beam._values.get()[: len(values)]) == values
        assert reference.scores(found.order[None], check=True)[0, 0] == values[0]


def trees(case):
    """It must find the CPU's optimum, and for that bound visit as many nodes, however often it gives branches up."""
    problem = PROBLEMS[case]
    on_card, on_cores = backends.create("cuda", problem).explorers(), backends.create("cpu", problem, 1).tree()
    optimum = search_whole(on_cores, problem.shop.horizon + 1, 10**6).upper
    nodes = search_whole(on_cores, optimum, 10**6).nodes
    assert agreement.whole_tree(on_card, optimum) == Findings([], optimum, None, nodes) and nodes > 100
    waiting, visited = [Branch.root()], 0
    while waiting:
        on_card.load(waiting[: on_card.capacity])
        del waiting[: on_card.capacity]
        while on_card.are_busy:
            visited += on_card.advance(optimum).nodes
            waiting += on_card.take_stock(give_every=3 if visited < nodes // 2 else None)[1]
    assert visited == nodes
    found = agreement.whole_tree(on_card, optimum + 9)
    assert found.upper == optimum == backends.create("numpy", problem).scores(found.order[None], check=True)[0, 0]


def _state(chains):
    with chains._active():
        return chains._chains.get().view(chains._chain_type), chains._orders.get()


def own_shop():
    checks = self_test.checks("cuda")
    assert all(check() for title, check in checks.items() if "your own shop" in title)
