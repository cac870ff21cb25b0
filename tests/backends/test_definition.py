"""A step is written once: all else is built around it, and every backend is made of it."""

import numpy as np
import pytest

from gpuflow.backends.cpu.stack import running
from gpuflow.backends.plain import evaluate, lanes
from gpuflow.model import definition
from gpuflow.model.definition import steps
from gpuflow.model.problem import Problem
from tests.support import samples


def one_pallet(data, state, job):
    """A job enters only once the one before it has left the shop."""
    ready = state.front[data.machines - 1]
    for k in range(data.machines):
        ready = ready + data.times[job, k]
        state.front[k] = ready


@pytest.mark.parametrize("count", [1, 5], ids=["one order", "lanes"])
@pytest.mark.parametrize("factories", [1, 3])
def test_factories_and_costs_serve_any_step(monkeypatch, count, factories):
    for bound in (lanes.in_lanes, evaluate._alone):
        monkeypatch.setitem(bound.step.__globals__, "permutation", one_pallet)
    instance = samples.instance(9, 4).replace(factories=factories)
    orders = samples.orders(count, 9)
    found = evaluate.scores(Problem.of(instance, ["makespan", "weighted-tardiness"], "permutation"), orders)
    for order, scores in zip(orders, found.tolist()):
        loads = np.zeros(factories, int)
        tardiness = 0
        for job in order:
            factory = loads.argmin()
            loads[factory] += instance.processing_times[job].sum()
            tardiness += instance.weights[job] * max(0, loads[factory] - instance.due_dates[job])
        assert scores == [loads.max(), tardiness]


def test_the_kernels_are_made_of_the_very_functions():
    assert running.in_slots.blocking.py_func.__code__ is steps.blocking.__code__


def test_no_two_modules_of_the_definition_give_one_name_two_meanings():
    """They are bound in one namespace."""
    meanings = {}
    for module in definition._MODULES:
        for name, value in vars(module).items():
            assert name.startswith("__") or meanings.setdefault(name, value) is value, name
