"""Users' steps for the tests, and a runner of them that shares nothing with gpuflow's."""

import importlib.util
import itertools
import textwrap
from types import SimpleNamespace

import numpy as np

import gpuflow as gf

_written = itertools.count()


def warm_up(data, state, job):
    ready = 0
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k] + data.change[k, state.previous, job])
        state.idle += data.power[k] * (state.start[k] - state.front[k])
        ready = state.front[k] = state.start[k] + data.times[job, k] + data.extra[state.position]


def warm_up_data(instance):
    jobs, machines = instance.processing_times.shape
    random = np.random.default_rng(int(instance.processing_times.sum()))
    change = random.integers(0, 30, (machines, jobs, jobs))
    return {"change": change, "power": random.integers(1, 9, machines), "extra": random.integers(0, 9, jobs)}


def geared(data, state, job):
    ready = data.release[job]
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k])
        ready = state.front[k] = state.start[k] + data.times[job, k] * (3 - state.gear[k])
        state.fuel += data.times[job, k] * (1 + state.gear[k]) ** 2


WARM_UP = gf.Shop(warm_up, warm_up_data, totals=["idle"])
GEARED = gf.Shop(geared, totals=["fuel"], choices={"gear": 3})


def module_of(folder, text):
    """Saves the text, and imports it."""
    path = folder / f"steps_{next(_written)}.py"
    path.write_text(text, encoding="utf-8")
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def unindented(body):
    return textwrap.dedent(body).strip()


def step_around(body, helpers=""):
    """The text of a module whose `step` runs the body for each machine, with `time` and `start` set."""
    return f"""\
import math
import numpy as np
{textwrap.dedent(helpers)}
def step(data, state, job):
    ready = 0
    for k in range(data.machines):
        time = data.times[job, k]
        start = state.start[k] = max(ready, state.front[k])
{textwrap.indent(unindented(body), " " * 8)}
        ready = state.front[k] = start + time
"""


def run(shop, instance, order, **levels):
    """Each job's `start`, `front` and `factory`; the `makespan`, the `flow` time and the shop's totals."""
    jobs, machines = instance.processing_times.shape
    tables = {"times": instance.processing_times, "due": instance.due_dates, "weights": instance.weights}
    tables["release"] = np.zeros(jobs, int) if instance.release_dates is None else instance.release_dates
    tables |= shop.data(instance) if callable(shop.data) else shop.data
    exact = {name: np.array(table).astype(object)[()] for name, table in tables.items()}
    data = SimpleNamespace(machines=machines, jobs=jobs, **exact)
    rows = {name: [0] * machines for name in ("front", "start", "end", *shop.per_machine)}
    lines = [{**rows, **dict.fromkeys(shop.totals, 0), "position": 0}] * instance.factories
    found = SimpleNamespace(start={}, front={}, factory={})
    for job in map(int, order):
        trials = []
        for line in lines:
            own = {name: np.asarray(levels.get(name, np.zeros((jobs, machines), int)))[job] for name in shop.choices}
            fields = {"previous": job} | line | {name: each.tolist() for name, each in own.items()}
            state = SimpleNamespace(**fields | {name: list(line[name]) for name in rows})
            shop.step(data, state, job)
            trials.append(vars(state) | {"previous": job, "position": line["position"] + 1})
        factory = found.factory[job] = min(range(len(lines)), key=lambda each: trials[each]["front"][-1])
        lines[factory] = trials[factory]
        found.start[job] = trials[factory]["start"]
        found.front[job] = trials[factory]["front"]
    ends = [front[-1] for front in found.front.values()]
    found.values = {"makespan": max(ends, default=0), "flow-time": sum(ends)}
    found.values |= {name: sum(line[name] for line in lines) for name in shop.totals}
    if instance.due_dates is not None:
        found.values["tardiness"] = sum(max(0, front[-1] - data.due[job]) for job, front in found.front.items())
    return found


def values(shop, instance, order, objectives, **levels):
    found = run(shop, instance, order, **levels).values
    return [found[name] for name in objectives]
