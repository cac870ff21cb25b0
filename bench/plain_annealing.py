"""Calling `plain_annealing.c`."""

import ctypes
from functools import cache

import numpy as np

from bench.common import built
from gpuflow.evaluation.plans import schedule_with, value_of
from gpuflow.model.problem import Problem

HEATS = {"makespan": (15, 0.75)}  # the first temperature and the last
HEATS_OF_SUMS = 120, 6  # times the mean weight


class Shop(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("rule", "jobs", "machines", "factories", "is_makespan")),
        *((name, ctypes.c_void_p) for name in ("times", "due", "weights", "setups", "lags", "counts")),
    )


@cache
def _anneal():
    function = built("plain_annealing.c").anneal
    function.restype = ctypes.c_int64
    return function


def plain_annealing(instance, objective, shop, seconds, seed=1):
    """The value that it reaches, which gpuflow's reference must find for its plan too."""
    problem = Problem.of(instance, objective, shop)
    tables = problem.tables
    weights = instance.weights if "weighted" in objective else np.ones(instance.n_jobs)
    given = tables.times, tables.due, weights, tables.setups, tables.lags, problem.shop.counts
    arrays = [None if each is None else np.ascontiguousarray(each, np.int32) for each in given]
    sizes = problem.form.rule, *instance.processing_times.shape, instance.factories, objective == "makespan"
    own = Shop(*sizes, *(None if each is None else each.ctypes.data for each in arrays))
    order = np.argsort(tables.due[0], kind="stable").astype(np.int32)
    factories = np.zeros_like(order)
    heats = HEATS.get(objective, np.multiply(HEATS_OF_SUMS, weights.mean()))
    value = _anneal()(ctypes.byref(own), order.ctypes, factories.ctypes, *map(ctypes.c_double, (seconds, *heats)), seed)
    plan = schedule_with(instance, order, shop, factories[None] if instance.factories > 1 else None)
    assert value_of(plan, objective) == value
    return value
