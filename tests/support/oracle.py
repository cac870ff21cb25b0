"""Flow shop answers in exact fractions, written from the problem's definition and sharing no code with gpuflow."""

from fractions import Fraction
from itertools import permutations


def exact(array):
    return [exact(row) for row in array] if hasattr(array, "__len__") else Fraction(str(array))


def start_times(instance, order, shop):
    """{job: its start on each machine}: the earliest that keeps every rule."""
    times, machines = exact(instance.processing_times), range(instance.n_machines)
    starts, previous = {}, None
    for job in order:
        free = [Fraction(0) for _ in machines]
        if previous is not None:
            free = [starts[previous][k] + times[previous][k] for k in machines]
            if shop == "blocking":
                free[:-1] = starts[previous][1:]
            if instance.setup_times is not None:
                free = [free[k] + exact(instance.setup_times[k, previous, job]) for k in machines]
        arrival = 0 if instance.release_dates is None else exact(instance.release_dates[job])
        if shop == "no-wait":
            arrival = max(arrival, *(free[k] - sum(times[job][:k]) for k in machines))
        starts[job], previous = [], job
        for k in machines:
            starts[job].append(max(arrival, free[k]))
            arrival = starts[job][k] + times[job][k]
    return starts


def values(instance, order, objectives, shop="permutation"):
    ends = {
        job: row[-1] + exact(instance.processing_times[job, -1])
        for job, row in start_times(instance, order, shop).items()
    }
    return values_of_ends(instance, ends, objectives)


def values_of_ends(instance, ends, objectives):
    """`ends` is {job: its completion}."""
    w, v = exact(instance.weights), exact(instance.earliness_weights)
    due = [0] * instance.n_jobs if instance.due_dates is None else exact(instance.due_dates)
    late, early = ({job: max(sign * (end - due[job]), 0) for job, end in ends.items()} for sign in (1, -1))

    def weighted(amounts, weights):
        return sum(weights[job] * amount for job, amount in amounts.items())

    def value(objective):
        if isinstance(objective, dict):
            return sum(exact(weight) * value(name) for name, weight in objective.items())
        if callable(objective):
            return sum(Fraction(objective(float(end), float(due[job]), float(w[job]))) for job, end in ends.items())
        return {
            "makespan": lambda: max(ends.values()),
            "flow-time": lambda: sum(ends.values()),
            "weighted-flow-time": lambda: weighted(ends, w),
            "tardiness": lambda: sum(late.values()),
            "weighted-tardiness": lambda: weighted(late, w),
            "max-tardiness": lambda: max(late.values()),
            "tardy-jobs": lambda: sum(amount > 0 for amount in late.values()),
            "earliness": lambda: sum(early.values()),
            "weighted-earliness": lambda: weighted(early, v),
            "earliness-tardiness": lambda: sum(early.values()) + sum(late.values()),
            "mean-weighted-tardiness": lambda: weighted(late, w) / sum(w),
            "mean-weighted-earliness": lambda: weighted(early, v) / sum(v),
        }[objective]()

    found = [Fraction(value(objective)) for objective in objectives]
    return [int(number) if number.denominator == 1 else float(number) for number in found]


def value(instance, order, objective="makespan", shop="permutation"):
    return values(instance, order, [objective], shop)[0]


def optimum(instance, objective="makespan", shop="permutation"):
    return min(value(instance, order, objective, shop) for order in permutations(range(instance.n_jobs)))


def neighbour(order, kind, source, target):
    order = list(order)
    if kind == "insertion":
        order.insert(target, order.pop(source))
    elif kind == "exchange":
        order[source], order[target] = order[target], order[source]
    else:
        order[source : target + 1] = reversed(order[source : target + 1])
    return order
