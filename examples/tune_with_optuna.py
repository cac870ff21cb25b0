"""Tuning a chaotic algorithm with Optuna (pip install optuna), on generated instances and at an equal budget."""

import numpy as np
import optuna

import gpuflow as gf

EVALUATIONS = 5000
TUNING = [gf.generate(20, 10, seed) for seed in (11, 12)]
HELD_OUT = [gf.generate(20, 10, seed) for seed in (21, 22)]


def deviation(params, instances):
    """The mean % above NEH's makespan."""
    gaps = []
    for instance in instances:
        reference = gf.Evaluator(instance)(gf.neh(instance))
        results = gf.replicate(instance, algorithm="cwa", seeds=3, evaluations=EVALUATIONS, params=params)
        gaps += [100 * (result.value / reference - 1) for result in results]
    return float(np.mean(gaps))


def objective(trial):
    trial.suggest_categorical("map", ["logistic", "tent", "lozi"])
    trial.suggest_int("population", 5, 60)
    trial.suggest_float("search_probability", 0.005, 0.5, log=True)
    return deviation(trial.params, TUNING)


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
study.optimize(objective, n_trials=20)

print("The best parameters:", study.best_params)
print(f"On other instances, % above NEH: {deviation(study.best_params, HELD_OUT):.2f} with those,", end=" ")
print(f"and {deviation({}, HELD_OUT):.2f} with the defaults")
