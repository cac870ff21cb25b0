"""The `numpy` backend: the formulas as written, vectorised over the batch."""

import numpy as np

from gpuflow.backends.base import ChunkedBackend
from gpuflow.model import objectives as terms
from gpuflow.model.arrays import Array
from gpuflow.model.orders import check_rows
from gpuflow.model.recurrence import timetable


class NumpyBackend(ChunkedBackend):
    name = "numpy"
    quick_cells = 2e3
    chunk_entries = 1 << 19

    def score_chunk(self, orders: Array, check: bool) -> Array | float:
        if check:
            check_rows(orders)
        problem, shop = self.problem, self.problem.shop
        coefficient = problem.coefficients.T[:, :, None]  # terms x columns x 1
        total = np.zeros((problem.n_columns, len(orders)), problem.dtype)
        max_tardiness = np.zeros(len(orders), problem.dtype)
        for jobs, (_, departure) in zip(orders.T, timetable(shop, orders)):
            if self.halt[0]:
                return problem.worst
            completion = departure[-1]
            if problem.used_terms == {terms.MAKESPAN}:
                continue
            tardiness = np.maximum(completion - shop.due[jobs], 0)
            earliness = np.maximum(shop.due[jobs] - completion, 0)
            total += problem.rates[:, terms.FLOW, jobs] * completion
            total += problem.rates[:, terms.TARDINESS, jobs] * tardiness
            total += problem.rates[:, terms.EARLINESS, jobs] * earliness
            total += coefficient[terms.TARDY] * (tardiness > 0)
            if problem.job_cost:
                cost = np.vectorize(problem.job_cost, [np.float64])
                weights = problem.instance.weights[jobs].astype(np.float64)
                total += coefficient[terms.CUSTOM] * cost(completion / shop.scale, shop.due[jobs] / shop.scale, weights)
            max_tardiness = np.maximum(max_tardiness, tardiness)
        total += coefficient[terms.MAKESPAN] * completion
        total += coefficient[terms.MAX_TARDINESS] * max_tardiness
        return total.T
