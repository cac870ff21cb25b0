"""Mixed blocking: some machines have no room after them, and a finished job then waits on its machine.

python examples/mixed_blocking.py
"""

import numpy as np

import gpuflow as gf


def mixed_blocking(data, state, job):
    ready = 0
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k])
        state.end[k] = ready = state.start[k] + data.times[job, k]
        if data.blocks[k]:
            ready = max(ready, state.front[k + 1])
        state.blocked += ready - state.end[k]
        state.front[k] = ready


def every_other_machine(instance):
    machines = np.arange(instance.n_machines)
    return {"blocks": (machines % 2 == 0) & (machines < instance.n_machines - 1)}


shop = gf.Shop(mixed_blocking, every_other_machine, totals=["blocked"])

if __name__ == "__main__":
    for objective in ("makespan", {"makespan": 1, "blocked": 0.5}):
        plan = gf.solve(gf.load("ta011"), objective, shop=shop, time_limit=0.5, seed=1).schedule
        print(f"For {objective}: makespan {plan.makespan}, and machines are blocked for {plan.totals['blocked']}")
