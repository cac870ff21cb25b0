"""A learning effect: the job at position r takes r ** a times as long as if it came first (Biskup 1999).

python examples/learning.py
"""

import gpuflow as gf


def learning(data, state, job):
    share = (state.position + 1) ** data.rate
    ready = 0
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k])
        ready = state.front[k] = state.start[k] + data.times[job, k] * share


shop = gf.Shop(learning, data={"rate": -0.152})  # a 90 % learning curve

if __name__ == "__main__":
    instance = gf.load("ta021")
    usual = gf.solve(instance, time_limit=0.2, seed=1)
    result = gf.solve(instance, shop=shop, time_limit=0.5, seed=1)
    unaware = gf.Evaluator(instance, shop=shop)(usual.order)
    print(f"Makespan with learning: {result.value:.1f}. The best order without it would give {unaware:.1f}.")
