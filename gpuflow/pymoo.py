"""A flow shop as a pymoo problem. Needs the `pymoo` extra."""

from typing import Any

from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Scenarios
from gpuflow.model.objectives import Objective, as_sums
from gpuflow.model.own.shop import AnyShop, totals_of

try:
    from pymoo.core.problem import Problem
except ImportError as error:
    raise ImportError("gpuflow.pymoo needs pymoo: pip install pymoo") from error

__all__ = ["FlowShopProblem"]


class FlowShopProblem(Problem):
    """A pymoo problem that evaluates the whole population in one call. Use it with pymoo's permutation operators.

    Args:
        instance: An `Instance` or `Scenarios`.
        objective: As for `Evaluator`. A list makes the problem multi-objective.
        shop: As for `Evaluator`. The variables are the order, so any choices of your own `Shop` stay at level 0.
        options: The other keywords of `Evaluator`.
    """

    def __init__(
        self,
        instance: Instance | Scenarios,
        objective: Objective = "makespan",
        shop: AnyShop = "permutation",
        **options: Any,
    ):
        self.evaluator = Evaluator(instance, objective, shop, **options)
        jobs = instance.n_jobs
        super().__init__(n_var=jobs, n_obj=len(as_sums(objective, totals_of(shop))), xl=0, xu=jobs - 1, vtype=int)

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.evaluator(x)
