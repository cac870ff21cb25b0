"""gpuflow inside other people's programs."""

import multiprocessing
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import gpuflow as gf
from tests.support import oracle, samples

INSTANCE, ORDERS = samples.instance(100, 20), samples.orders(3000, 100)


def test_importing_and_solving_have_no_side_effects():
    output = samples.python("""
import logging, random, signal, sys
import numpy as np
def state():
    generators = random.getstate(), np.random.get_state()[1].tolist()
    return generators, signal.getsignal(signal.SIGINT), list(logging.root.handlers)
before = state()
import gpuflow as gf
assert not {"numba", "cupy", "matplotlib", "scipy", "rich", "yaml"} & set(sys.modules)
gf.solve(gf.load("ta001"), algorithm="tlbo", iterations=2)
assert state() == before and not {"cupy", "numba.cuda", "matplotlib"} & set(sys.modules)
""")
    assert output == ""


def test_every_public_name_resolves_and_is_declared_for_type_checkers():
    source = (samples.ROOT / "gpuflow/__init__.py").read_text()
    for name in set(gf.__all__) - {"__version__"}:
        assert getattr(gf, name).__doc__ and f"import {name} as {name}" in source


def test_one_evaluator_serves_many_threads():
    evaluate = gf.Evaluator(INSTANCE, threads=2)
    batches = [ORDERS[at:] for at in range(24)]
    with ThreadPoolExecutor(6) as pool:
        assert all(np.array_equal(found, evaluate(ORDERS)[at:]) for at, found in enumerate(pool.map(evaluate, batches)))


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_evaluators_work_in_worker_processes(method):
    evaluate = gf.Evaluator(INSTANCE, "weighted-tardiness", threads=2)
    expected = evaluate(ORDERS)  # the parent's threads are running before the fork
    with warnings.catch_warnings(action="ignore"), multiprocessing.get_context(method).Pool(1) as pool:
        assert np.array_equal(pool.apply_async(evaluate, [ORDERS]).get(200), expected)
    assert pickle.loads(pickle.dumps(gf.solve(gf.load("li4x3")))).value == 64


def test_pymoo_evaluates_each_generation_in_one_call():
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    from gpuflow.pymoo import FlowShopProblem

    instance, objectives, calls = samples.instance(12, 4), ["makespan", "tardiness"], []
    problem = FlowShopProblem(instance, objectives)
    evaluate = problem.evaluator
    problem.evaluator = lambda orders: (calls.append(len(orders)), evaluate(orders))[1]
    algorithm = NSGA2(
        20, sampling=PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation()
    )
    result = minimize(problem, algorithm, ("n_gen", 5), seed=1)
    assert calls == [20] * 5 and result.F.tolist() == [oracle.values(instance, order, objectives) for order in result.X]


def test_scipys_vectorised_differential_evolution():
    objective = gf.RandomKeyObjective(gf.Evaluator(gf.load("li4x3")), jobs_axis=0)
    found = differential_evolution(objective, objective.bounds, vectorized=True, updating="deferred", seed=1)
    assert found.fun == 64 == oracle.value(gf.load("li4x3"), objective.decode(found.x))
    for keys in (np.zeros((3, 4)), [0, 1, np.nan, 2]):
        with pytest.raises(gf.InputError, match="keys"):
            objective(keys)
