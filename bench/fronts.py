"""The Pareto search against moabc and pymoo's NSGA-II, in equal time on one thread.

python -m bench.fronts
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

import gpuflow as gf
from bench.common import finish, need_data, table, verdict
from gpuflow.decision.front import reference_point
from gpuflow.pymoo import FlowShopProblem

OBJECTIVES = ["makespan", "mean-weighted-tardiness", "mean-weighted-earliness"]
SECONDS = 2


def nsga2(instance: gf.Instance) -> np.ndarray:
    problem = FlowShopProblem(instance, OBJECTIVES, threads=1)
    problem.evaluator(range(instance.n_jobs))
    algorithm = NSGA2(
        100, sampling=PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation()
    )
    return minimize(problem, algorithm, TimeBasedTermination(SECONDS), seed=1).F


def search(instance: gf.Instance, algorithm: str) -> gf.Result:
    return gf.solve(instance, OBJECTIVES, algorithm, time_limit=SECONDS, threads=1, seed=1)


if __name__ == "__main__":
    result = search(gf.load("panda10x9"), "auto")
    rows = [[verdict(len(result.front), at_least=98), verdict(result.seconds, at_most=SECONDS)]]
    table("Panda's large instance", ["points", "seconds"], rows)
    rows = []
    for path in sorted(need_data().glob("sdst/due_dates/DD_Ta*.txt")):
        instance = gf.load(path)
        fronts = [search(instance, "auto").front.values, search(instance, "moabc").front.values, nsga2(instance)]
        corner = reference_point(np.concatenate(fronts))
        ours, *rivals = (gf.hypervolume(front, corner) for front in fronts)
        rows.append([instance.name, *(verdict(ours / rival, at_least=1) for rival in rivals)])
    table(f"Hypervolume of auto after {SECONDS} s, as a multiple of", ["instance", "moabc's", "NSGA-II's"], rows)
    finish()
