"""A genetic algorithm with DEAP (pip install deap). gpuflow scores each generation in one call."""

import random

from deap import algorithms, base, creator, tools

import gpuflow as gf

random.seed(1)
instance = gf.load("ta021")
evaluate = gf.Evaluator(instance, ["makespan"])  # a list gives each order a row of values, as DEAP wants


def evaluate_all(_, individuals):
    return map(tuple, evaluate(list(individuals)))


creator.create("Fitness", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Fitness)
toolbox = base.Toolbox()
toolbox.register("mate", tools.cxPartialyMatched)
toolbox.register("mutate", tools.mutShuffleIndexes, indpb=0.05)
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("evaluate", evaluate)
toolbox.register("map", evaluate_all)  # DEAP would call `evaluate` for one individual after another

population = [creator.Individual(random.sample(range(instance.n_jobs), instance.n_jobs)) for _ in range(100)]
first_best, best = evaluate(population).min(), tools.HallOfFame(1)
algorithms.eaSimple(population, toolbox, cxpb=0.7, mutpb=0.4, ngen=100, halloffame=best, verbose=False)

print(f"First generation {first_best}, after 100 {best[0].fitness.values[0]:.0f}, best known {gf.best_known(instance)}")
assert evaluate(best[0])[0] == best[0].fitness.values[0] < first_best
