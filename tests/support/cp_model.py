"""Optimal values from CP-SAT, for small instances with whole times. It knows a shop's rules, and no decoding."""

from itertools import combinations, pairwise

from ortools.sat.python import cp_model


def optimum(instance, objective="makespan", shop="permutation"):
    """Of makespan, flow time or tardiness. Without parallel machines, all machines of a line keep one order."""
    model, times = cp_model.CpModel(), instance.processing_times.tolist()
    jobs, stages = range(instance.n_jobs), range(instance.n_machines)
    release = [0] * len(jobs) if instance.release_dates is None else instance.release_dates.tolist()
    lags = [[0] * len(stages)] * len(jobs) if instance.lags is None else instance.lags.tolist()
    horizon = max(release) + sum(map(sum, times)) + sum(map(sum, lags))
    start, left = ([[model.new_int_var(release[job], horizon, "") for _ in stages] for job in jobs] for _ in range(2))
    for job in jobs:
        for k in stages:
            may_stay = instance.buffers is not None and k < stages[-1]
            done = start[job][k] + times[job][k]
            model.add(left[job][k] >= done if may_stay else left[job][k] == done)
        for k, after in pairwise(stages):
            model.add(start[job][after] >= left[job][k] + lags[job][k])

    if instance.parallel_machines is not None:
        for k, count in enumerate(instance.parallel_machines.tolist()):
            uses = [model.new_fixed_size_interval_var(start[job][k], times[job][k], "") for job in jobs]
            model.add_cumulative(uses, [1] * len(jobs), count)
    else:
        factory = [model.new_int_var(0, min(job, instance.factories - 1), "") for job in jobs]
        for one, other in combinations(jobs, 2):
            is_first, share = model.new_bool_var(""), model.new_bool_var("")
            model.add(factory[one] != factory[other]).only_enforce_if(~share)
            for k in stages:
                model.add(start[other][k] >= left[one][k]).only_enforce_if(is_first, share)
                model.add(start[one][k] >= left[other][k]).only_enforce_if(~is_first, share)
    for k, size in enumerate([] if instance.buffers is None else instance.buffers.tolist()):
        waits = [
            model.new_interval_var(left[job][k], model.new_int_var(0, horizon, ""), start[job][k + 1], "")
            for job in jobs
        ]
        model.add_cumulative(waits, [1] * len(jobs), size)
    for k in stages if shop == "no-idle" else ():
        first = model.new_int_var(0, horizon, "")
        for job in jobs:
            model.add(start[job][k] >= first), model.add(left[job][k] <= first + sum(row[k] for row in times))

    costs = [model.new_int_var(0, horizon, "") for _ in jobs]
    for job in jobs:
        cost = costs[0 if objective == "makespan" else job]
        model.add(cost >= left[job][-1] - (int(instance.due_dates[job]) if objective == "tardiness" else 0))
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return round(solver.objective_value)
