"""A problem as the kernels read it: its arrays, its types and its definition. Nothing here needs CuPy or a GPU."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from gpuflow.backends.cuda.translation import translated
from gpuflow.backends.cuda.variants import C_TYPES, IN_REGISTERS, Variant
from gpuflow.backends.protocol.annealing import slope_span
from gpuflow.backends.protocol.gpu import FixedForm, fixed_part
from gpuflow.model.arrays import Array
from gpuflow.model.definition import costs, running, steps
from gpuflow.model.definition.state import BLOCKING, Form
from gpuflow.model.problem import Problem
from gpuflow.model.shops import largest
from gpuflow.runtime.stopwatch import stopwatch

LIGHT_FRONT_BYTES = 96  # up to this, a thread needs at most 128 registers; beyond, up to 255


def rows_of_times(times: Array, time: np.dtype) -> Array:
    """Each job's times as a `Row` of shop.cuh, in the narrowest type that holds them."""
    longest = times.max()
    machines = times.shape[-1]
    stored = np.min_scalar_type(longest) if time.kind == "i" and longest < 2**16 else time
    rows = np.zeros((*times.shape[:-1], 4 * ((machines + 3) // 4 | 1)), stored)
    rows[..., :machines] = times
    return rows


@cache
def _definition(fixed: FixedForm) -> str:
    form = SimpleNamespace(**dict(fixed))
    with stopwatch.running():
        functions = steps.step, costs.charge, costs.score, running.run_order
        return translated(functions, SimpleNamespace(form=form, machines=form.machines))


class Layout:
    def __init__(self, problem: Problem) -> None:
        shop = problem.shop
        tables = problem.tables
        self.problem = problem
        past_horizon = 0 if problem.is_stack else slope_span(problem)  # where annealing asks what a job would cost
        is_narrow = shop.exact and shop.horizon + largest(shop.due) + past_horizon < 2**31
        self.time = np.dtype(np.int32) if is_narrow else problem.dtype
        self.rows = rows_of_times(shop.times.swapaxes(0, 1) if problem.shares_orders else shop.times, self.time)
        # Each has a first axis for the instance. One that the shop lacks has a single entry.
        release, setups, due, self.lags = (
            np.zeros(1, self.time) if table is None else np.ascontiguousarray(table, self.time)
            for table in (tables.release, tables.setups, tables.due, tables.lags)
        )
        rates = np.ascontiguousarray(tables.rates, problem.dtype)
        if shop.families is not None:
            numbers = np.tile(shop.numbers.astype(self.time), (len(setups), 1))
            setups = np.hstack([numbers, setups.reshape(len(setups), -1)])
        coefficients = np.append(problem.coefficients, problem.form.speeds.astype(problem.dtype))
        self.arrays: list[Array] = [self.rows, release, setups, due, rates, coefficients]  # as in a `Shop`
        self.has_tails = problem.has_plain_tails  # the kernels do not accelerate setups
        self.usual = self._shared_by_kernels(problem.form)

    def _shared_by_kernels(self, form: Form) -> tuple[tuple[tuple[str, object], ...], str]:
        """The defines that shop.cuh lists, and the definition."""
        defines: dict[str, object] = {
            "TIME": C_TYPES[self.time.name],
            "SCORE": C_TYPES[self.problem.dtype.name],
            "STORED": C_TYPES[self.rows.dtype.name],
            "MACHINES": form.machines,
            "COLUMNS": form.columns,
            "TERMS": form.terms,
            "BLOCKING": int(form.rule == BLOCKING),
            "RELEASE": int(form.has_release),
            "SETUPS": int(form.has_setups),
            "FAMILIES": form.families,
            "WIDEST": form.widest,
        }
        return tuple(defines.items()), _definition(fixed_part(form))

    @property
    def kin(self) -> object:
        """It is the same for problems whose orders can share a launch."""
        return self.usual, [each.shape for each in self.arrays], self.problem.coefficients.tolist()

    def both_sides(self) -> Array:
        """The rows of the shop, and those of its mirror."""
        times = self.problem.shop.times
        return rows_of_times(np.array([times, times[:, ::-1]]), self.time)

    @property
    def most_warps(self) -> int:
        """Of a search, that fit in the registers of a multiprocessor."""
        machines = self.problem.n_machines
        light = machines * self.time.itemsize <= LIGHT_FRONT_BYTES or machines > IN_REGISTERS
        return 16 if light else 8

    def variant(self, kernel: str, block: int, form: Form | None = None, /, **defines: object) -> Variant:
        """For the problem's own form, unless another is given."""
        shared, definition = self.usual if form is None else self._shared_by_kernels(form)
        return Variant(kernel, block, (*shared, *defines.items()), definition=definition)
