"""A robust plan: minimise the bad days' tardiness when times are uncertain, and judge the plan on fresh samples."""

import numpy as np

import gpuflow as gf

OBJECTIVE, SPREAD = "weighted-tardiness", 0.3
instance = gf.generate(20, 5, seed=7, tardiness_factor=0.2, due_date_range=0.6, max_weight=9)

# Your own samples go in as gf.Scenarios(times, "cvar=0.9", due_dates=..., weights=...).
searched = gf.Scenarios.sample(instance, SPREAD, 500, seed=1, risk="cvar=0.9")
plans = {
    "for the mean times": gf.solve(instance, OBJECTIVE, iterations=20, seed=1, threads=1).order,
    "robust": gf.solve(searched, OBJECTIVE, iterations=20, seed=1, threads=1).order,
}

# The scenarios that a plan was fitted to flatter it.
fresh = gf.Evaluator(gf.Scenarios.sample(instance, SPREAD, 10_000, seed=2, risk=None), OBJECTIVE)
quantiles = {}
for name, order in plans.items():
    values = fresh(order)  # one for each scenario
    late_chances = (fresh.timetables(order).completion[:, :, -1] > instance.due_dates).mean(axis=0)
    quantiles[name] = np.quantile(values, 0.95)
    print(f"{name:>18}: mean {values.mean():.0f}, 95 % quantile {quantiles[name]:.0f}, ", end="")
    print(f"jobs that are late more than one time in ten: {(late_chances > 0.1).sum()}")

assert quantiles["robust"] < quantiles["for the mean times"]
