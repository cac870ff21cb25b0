"""Any shop, of one instance, a stack or scenarios. See kernels/run_orders.cu and place_job.cu."""

from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.cuda.launcher import Launcher, chunk_bytes, launch_cells
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import C_TYPES, Variant
from gpuflow.backends.protocol.progress import ProgressLayout, Times
from gpuflow.model.definition.state import PARALLEL, Form, front_size, memory_size
from gpuflow.runtime.lazy import cached_property

BLOCK = 64


class Part(NamedTuple):
    """Some rows of a batch."""

    rows: Any  # int32, checked, on the card
    first: int
    batch: int  # rows in all


def variant_of(layout: Layout, form: Form, kept: int = 0) -> Variant:
    switches = {"KEEPS_TIMES": int(form.keeps_times), "SHARES_ORDERS": int(layout.problem.shares_orders)}
    return layout.variant("run_orders", BLOCK, form, FRONT=front_size(form), KEPT=kept, **switches)


class Runner:
    """Its methods need the device to be active, and give arrays on it."""

    def __init__(self, launcher: Launcher) -> None:
        self._launcher = launcher
        self._cupy = launcher.cupy
        self._problem = launcher.problem

    def cells(self, length: int) -> int:
        """The work of one lane, roughly."""
        form = self._problem.form
        passes = int(form.counts.max()) + 1 if form.rule == PARALLEL else 1
        if form.has_factories:
            passes = (form.factories + 1) * (1 + form.depth)
        return length * form.machines * passes

    def scores(self, part: Part, places: int = 0) -> Any:
        """[lane][place][column]. With `places`, the rows are cut so short, and their last job goes to each place."""
        problem = self._problem
        found = self._cupy.empty((problem.lanes_of(len(part.rows)), places or 1, problem.n_columns), problem.dtype)
        self._run(part, found, length=places or part.rows.shape[1], places=places or 1)
        return found

    def advance(self, part: Part, position: int, progress: Any) -> Any:
        found = self._cupy.empty(progress.shape, progress.dtype)
        self._run(part, found, length=part.rows.shape[1], position=position, progress=progress)
        return found

    def timetables(self, part: Part) -> Times:
        problem = self._problem
        shape = problem.lanes_of(len(part.rows)), problem.n_jobs, problem.n_machines
        found = self._cupy.empty((2, *shape), problem.dtype)
        machines = self._cupy.empty(shape, np.int32)
        self._run(part, found, length=problem.n_jobs, machines=machines)
        return Times(found[0], found[1], machines)

    def construct(self, part: Part) -> Any:
        orders = part.rows.copy()
        count, jobs = orders.shape
        placing = Variant("place_job", BLOCK, (("SCORE", C_TYPES[self._problem.dtype.name]),))
        for last in range(1, jobs):
            offers = self.scores(part._replace(rows=orders), last + 1)
            self._launcher.gpu.launch(placing, -(-count // BLOCK), offers, *map(np.int32, (count, jobs, last)), orders)
        return orders

    @cached_property
    def _tables(self) -> tuple[Any, ...]:
        """The arguments that follow the shop's."""
        problem = self._problem
        layout = self._launcher.layout
        counts = np.append(problem.form.counts, 0).astype(np.int32)  # never empty
        on_card = self._cupy.asarray(layout.lags), self._cupy.asarray(counts)
        self._cupy.cuda.get_current_stream().synchronize()  # later calls may come on other streams
        apart = [table[0].size if len(table) > 1 else 0 for table in (*layout.arrays[1:5], layout.lags)]
        return *on_card, problem.form.factories, *apart, problem.lanes_of(1)

    def _run(
        self, part: Part, found: Any, *, length: int, places: int = 1, position: int = 0,
        progress: Any = None, machines: Any = None,
    ) -> None:  # fmt: skip
        """In launches that are short, and whose scratch fits in memory."""
        problem = self._problem
        launcher = self._launcher
        form = problem.form if machines is None else problem.form_for_times()
        entries = memory_size(form, length) - front_size(form)
        kept = 0 if progress is None else ProgressLayout.of(problem).memory.stop
        variant = variant_of(launcher.layout, form, kept)
        lanes = problem.lanes_of(len(part.rows))
        rows_each = part.batch if problem.shares_orders else part.batch // problem.n_instances
        batch = np.int64(rows_each), np.int64(part.first), part.rows, part.rows.shape[1]
        work = length, places, position, entries, np.int64(lanes)
        results = found if progress is None else progress, found, part.rows if machines is None else machines

        step = min(lanes * places, max(BLOCK, launch_cells(launcher.card) // self.cells(length)))
        if entries:
            memory = min(chunk_bytes(launcher.card), launcher.gpu.free_bytes() // 4)
            step = min(step, memory // (entries * launcher.layout.time.itemsize))
        step = max(1, step)
        scratch = self._cupy.empty(max(1, entries) * step, launcher.layout.time)
        for first in range(0, lanes * places, step):
            last = min(first + step, lanes * places)
            threads = np.int64(first), np.int64(last), scratch
            launcher.launch(variant, -(-(last - first) // BLOCK), *self._tables, *batch, *work, *threads, *results)
