"""`neh`, for one instance, a stack or scenarios."""

from typing import Any

from gpuflow import backends
from gpuflow.evaluation.problems import problem_of
from gpuflow.evaluation.values import Evaluation
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Instances, Scenarios
from gpuflow.model.objectives import Objective, is_list
from gpuflow.model.own.shop import AnyShop
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem


def neh(
    instance: Instance | Instances | Scenarios,
    objective: Objective = "makespan",
    shop: AnyShop = "permutation",
    backend: str = "auto",
    threads: int | None = None,
    *,
    device: int | None = None,
) -> Any:
    """The order of Nawaz, Enscore and Ham (1983), the usual baseline; for a stack, [instance][position].

    Jobs are taken by priority, and each goes to the place where the partial order scores least, the earliest among
    ties. The longest job comes first for makespan, the least time per weight for flow time, and otherwise the earliest
    due date. O(jobs^2 x machines) for makespan in the permutation and blocking shops, and else O(jobs^3 x machines).

    Args:
        instance: An `Instance`, `Instances` or `Scenarios`. A stack whose times were on a GPU gives a device array.
        objective: One objective or a weighted sum, as for `solve`. Your own function of orders must be declared with
            `takes_partial_orders`.
        shop: As for `Evaluator`.
        backend: As for `Evaluator`.
        threads: As for `Evaluator`.
        device: As for `Evaluator`.

    >>> neh(Instance([[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]])).tolist()
    [0, 3, 1, 2]
    """
    if is_list(objective):
        raise InputError("NEH needs one objective or a weighted sum, not a list")
    count = backends.check_choice(backend, threads, device)
    if isinstance(instance, Instances):
        stack = Problem.of(instance, objective, shop)
        return Evaluation(stack.rounded, False, backend, count, device).construct(priority_order(stack))
    problem = problem_of(instance, objective, shop, backend, threads, device)
    if problem.function:
        problem.function.check_takes_partial_orders("NEH")
    guide = problem.rounded if problem.rounded.has_plain_tails else problem
    inserter, _ = backends.with_spare_gpu(backend, guide, count, device, may_defer=True)
    return inserter.insert_rest(priority_order(problem)[None], 1)[0][0]
