"""Stacks of sample instances, and a check of all that an evaluator does, against the simulation."""

import numpy as np

import gpuflow as gf
from gpuflow.model.instances import EXTRAS, SHARED
from tests.support import plant_oracle, plants, samples


def instances(count, jobs, machines, **options):
    return [samples.instance(jobs, machines, seed, **options) for seed in range(count)]


def keywords(each):
    fields = [name for name in ("processing_times", *EXTRAS) if getattr(each[0], name) is not None]
    plant = {name: getattr(each[0], name) for name in SHARED}
    return plant | {name: np.array([getattr(instance, name) for instance in each]) for name in fields}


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
    """For one instance; for a stack of a list of them; or with `shared`, for such scenarios.

    `place` puts an array where it is to be given.
    """
    is_one = isinstance(each, gf.Instance)
    is_stack = not is_one and not shared
    several = isinstance(objective, list)
    subject = each if is_one else gf.Instances(**keywords(each)) if is_stack else gf.Scenarios(each, None)
    jobs = subject.n_jobs
    evaluate = gf.Evaluator(subject, objective, shop, backend)
    given = orders(len(each), k, jobs) if is_stack else samples.orders(k, jobs)

    def for_each_lane(answer):
        if is_one:
            return [answer(each, order) for order in given.tolist()]
        if shared:
            return [[answer(instance, order) for instance in each] for order in given.tolist()]
        return [[answer(instance, order) for order in own] for instance, own in zip(each, given.tolist())]

    def value(instance, order):
        found = plants.values(instance, order, objective if several else [objective], shop)
        return found if several else found[0]

    def times(instance, order):
        """[job][machine][start or departure]"""
        found = plant_oracle.operations(instance, order, shop)
        return [[[float(own.start), float(own.departure)] for own in found[job]] for job in range(jobs)]

    def front(instance, order):
        return [float(own.departure) for own in plant_oracle.operations(instance, order, shop)[order[-1]]]

    whole = for_each_lane(value)
    assert_close(evaluate(place(given)), whole, exact)
    plan = evaluate.timetables(place(given))
    assert_close(np.stack([host(plan.start), host(plan.departure)], axis=-1), for_each_lane(times), exact)

    cut = (jobs + 1) // 2
    places = for_each_lane(
        lambda own, o: [value(own, trial) for trial in with_job_at_each_place(o[: cut - 1], o[cut - 1])]
    )
    found = evaluate.insertions(place(given[..., : cut - 1]), place(given[..., cut - 1]))
    assert_close(found, np.swapaxes(places, 1, 2) if shared else places, exact)

    halfway = for_each_lane(lambda instance, order: value(instance, order[:cut]))
    assert_close(evaluate(place(given[..., :cut]), partial=True), halfway, exact)
    state = evaluate.start(k)
    for position in range(cut):
        state = evaluate.advance(state, place(given[..., position]))
    assert_close(state.values, halfway, exact)
    assert_close(state.fronts, for_each_lane(lambda instance, order: front(instance, order[:cut])), exact)

    taken = np.roll(np.arange(k), 1)
    state = state.take(np.broadcast_to(taken, given.shape[:-1]))
    given = given[..., taken, :]
    for position in range(cut, jobs):
        state = evaluate.advance(state, place(given[..., position]))
    assert_close(state.values, np.take(whole, taken, axis=int(is_stack)), exact)
    assert_close(state.orders, given, True)


def neh(instance, objective, shop, priority):
    order = []
    for job in priority:
        order = min(
            with_job_at_each_place(order, job), key=lambda trial: plants.value(instance, trial, objective, shop)
        )
    return order
