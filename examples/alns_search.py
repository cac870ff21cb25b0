"""Adaptive large neighbourhood search with the `alns` package (pip install alns). gpuflow scores the insertions."""

from dataclasses import dataclass

import numpy as np
from alns import ALNS
from alns.accept import SimulatedAnnealing
from alns.select import RouletteWheel
from alns.stop import MaxIterations

import gpuflow as gf

ITERATIONS, REMOVED = 3000, 4
instance = gf.load("ta021")
evaluate = gf.Evaluator(instance, "makespan")


@dataclass
class Plan:
    order: np.ndarray
    waiting: np.ndarray  # the jobs that are taken out

    def objective(self):
        return evaluate(self.order, partial=True)


def without(plan, positions):
    return Plan(np.delete(plan.order, positions), plan.order[positions])


def remove_at_random(plan, random):
    return without(plan, random.choice(len(plan.order), REMOVED, replace=False))


def remove_neighbours(plan, random):
    return without(plan, random.integers(len(plan.order) - REMOVED + 1) + np.arange(REMOVED))


def insert_in_turn(plan, random):
    order = plan.order
    for job in random.permutation(plan.waiting):
        order = np.insert(order, evaluate.insertions(order, job).argmin(), job)
    return Plan(order, plan.waiting[:0])


def insert_hardest_first(plan, random):
    order, waiting = plan.order, plan.waiting
    while len(waiting):
        values = evaluate.insertions(order, waiting)  # [job][place]
        hardest = values.min(axis=1).argmax()
        order, waiting = np.insert(order, values[hardest].argmin(), waiting[hardest]), np.delete(waiting, hardest)
    return Plan(order, waiting)


search = ALNS(np.random.default_rng(1))
search.add_destroy_operator(remove_at_random)
search.add_destroy_operator(remove_neighbours)
search.add_repair_operator(insert_in_turn)
search.add_repair_operator(insert_hardest_first)

start = Plan(gf.neh(instance), np.zeros(0, int))
select = RouletteWheel([5, 2, 1, 0.5], decay=0.9, num_destroy=2, num_repair=2)
accept = SimulatedAnnealing.autofit(start.objective(), worse=0.003, accept_prob=0.5, num_iters=ITERATIONS)
best = search.iterate(start, select, accept, MaxIterations(ITERATIONS)).best_state

print(f"NEH {start.objective()}, ALNS {best.objective()}, best known {gf.best_known(instance)}")
assert evaluate(best.order) < evaluate(start.order)
