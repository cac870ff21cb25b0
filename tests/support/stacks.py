"""Stacks of sample instances, and a check of all that an evaluator does with one, against the oracle."""

import numpy as np

import gpuflow as gf
from gpuflow.model.instances import EXTRAS
from tests.support import oracle, samples


def instances(count, jobs, machines, **options):
    return [samples.instance(jobs, machines, seed, **options) for seed in range(count)]


def keywords(each):
    fields = [name for name in ("processing_times", *EXTRAS) if getattr(each[0], name) is not None]
    return {name: np.array([getattr(instance, name) for instance in each]) for name in fields}


def orders(count, k, jobs):
    return samples.orders(count * k, jobs).reshape(count, k, jobs)


def host(array):
    return array.get() if hasattr(array, "get") else array


def assert_close(found, expected, exact):
    found, expected = host(found), np.array(expected)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0 if exact else 1e-9, atol=0 if exact else 1e-9)


def with_job_at_each_place(order, job):
    return [[*order[:place], job, *order[place:]] for place in range(len(order) + 1)]


def check_every_call(each, objective, shop, backend, *, shared=False, k=3, exact=True, place=lambda array: array):
    """For a stack of these instances, or with `shared` for scenarios. `place` puts an array where it is to be given."""
    count, jobs, several = len(each), each[0].n_jobs, isinstance(objective, list)
    subject = gf.Scenarios(risk=None, **keywords(each)) if shared else gf.Instances(**keywords(each))
    evaluate = gf.Evaluator(subject, objective, shop, backend)
    given = samples.orders(k, jobs) if shared else orders(count, k, jobs)

    def for_each_lane(answer):
        if shared:
            return [[answer(instance, order) for instance in each] for order in given.tolist()]
        return [[answer(instance, order) for order in own] for instance, own in zip(each, given.tolist())]

    def value(instance, order):
        found = oracle.values(instance, order, objective if several else [objective], shop)
        return found if several else found[0]

    def starts(instance, order):
        times = oracle.start_times(instance, order, shop)
        return [list(map(float, times[job])) for job in range(jobs)]

    assert_close(evaluate(place(given)), for_each_lane(value), exact)
    plan = evaluate.timetables(place(given))
    assert_close(plan.start, for_each_lane(starts), exact)

    cut = (jobs + 1) // 2
    places = for_each_lane(
        lambda own, o: [value(own, trial) for trial in with_job_at_each_place(o[: cut - 1], o[cut - 1])]
    )
    found = evaluate.insertions(place(given[..., : cut - 1]), place(given[..., cut - 1]))
    assert_close(found, np.swapaxes(places, 1, 2) if shared else places, exact)

    state, halfway = evaluate.start(k), for_each_lane(lambda instance, order: value(instance, order[:cut]))
    assert_close(evaluate(place(given[..., :cut]), partial=True), halfway, exact)
    for position in range(jobs):
        state = evaluate.advance(state, place(given[..., position]))
        if position == cut - 1:
            assert_close(state.values, halfway, exact)
    assert_close(state.values, for_each_lane(value), exact)
    assert_close(state.orders, given, True)
    if shop != "pile":  # in which an earlier job leaves last
        assert_close(state.fronts, host(plan.departure).max(axis=-2), False)


def neh(instance, objective, shop, priority):
    order = []
    for job in priority:
        order = min(
            with_job_at_each_place(order, job), key=lambda trial: oracle.value(instance, trial, objective, shop)
        )
    return order
