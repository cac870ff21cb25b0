"""Makespan against energy. Each operation has one of three speeds, and power grows with the square of the speed.

python examples/speed_levels.py
"""

import gpuflow as gf


def with_speeds(data, state, job):
    ready = 0
    for k in range(data.machines):
        level = state.speed[k]
        time = data.times[job, k] * data.slowness[level]
        state.start[k] = max(ready, state.front[k])
        state.energy += data.power[level] * time + data.standby * (state.start[k] - state.front[k])
        ready = state.front[k] = state.start[k] + time


speeds = [0.8, 1.0, 1.2]
data = {"slowness": [1 / speed for speed in speeds], "power": [4 * speed**2 for speed in speeds], "standby": 0.25}
shop = gf.Shop(with_speeds, data, totals=["energy"], choices={"speed": len(speeds)})

if __name__ == "__main__":
    result = gf.solve(gf.load("ta001"), ["makespan", "energy"], shop=shop, time_limit=1, seed=1)
    front = result.front
    for name, point in (("quickest", 0), ("most frugal", -1)):
        makespan, energy = front.values[point]
        mean_level = front.choices["speed"][point].mean()
        print(f"The {name} of {len(front)} plans: makespan {makespan:.0f}, energy {energy:.0f}, level {mean_level:.2f}")
    gf.plot_front(front, "front.png", result.value)
    gf.plot_gantt(result.schedule, "compromise.png", objective=["makespan", "energy"])
