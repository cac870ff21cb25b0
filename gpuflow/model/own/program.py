"""A user's shop with one problem's numbers and objective."""

import hashlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.definition.state import Form
from gpuflow.model.errors import InputError
from gpuflow.model.own import traced
from gpuflow.model.own.data import StepData
from gpuflow.model.own.plain import Costs, PlainShop
from gpuflow.model.own.shop import Shop
from gpuflow.model.shops import Source
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.tracing.graph import REAL, Node, Untraceable
from gpuflow.tracing.lowering import Code, lowered
from gpuflow.tracing.ranges import Loop, needed_by


class BoundStep:
    """What is known before the objective is. A step that cannot be traced can still be run by Python, in floats."""

    def __init__(self, shop: Shop, source: Source) -> None:
        self.shop = shop
        self.data = StepData(shop, source)
        try:
            with stopwatch.running():
                self.floats, read = traced.kinds_of_step(shop, self.data)
        except Untraceable:
            self.floats = frozenset(["front", *shop.totals])
            self.is_traced = False
        else:
            self.data.check_applied(shop, read)
            self.is_traced = True

    @property
    def time_type(self) -> np.dtype:
        return np.dtype(np.float64 if self.floats & {"front", "start", "end"} else np.int64)


class Program:
    def __init__(self, step: BoundStep, form: Form, costs: Costs) -> None:
        self.shop = step.shop
        self.time_type = step.time_type
        self.dtype = form.coefficients.dtype  # of scores
        self.worst = LARGEST if self.dtype.kind == "i" else np.inf
        self.columns = form.columns
        self.machines = form.machines
        self.plain = PlainShop(step.shop, step.data, form, costs, checks_reads=not step.is_traced)
        self.no_levels = np.zeros((1, len(step.shop.choices), costs.due.shape[1], form.machines), np.uint8)
        self.compiled: dict[Hashable, Any] = {}  # what each backend has made of it
        self.step = step
        self._form = form
        self._costs = costs

    @cached_property
    def _loop(self) -> Loop:
        """With a job cost in it, which `BoundStep` has not traced."""
        return traced.loop_of(self.shop, self.step.data, self._form, self._costs)

    def fields_from(self, progress: Array) -> list[Any]:
        """One lane's, in Python. A progress has the type of the scores, and if that is whole, the bits of a float."""
        as_floats = progress.view(np.float64).tolist()
        return [
            real if is_float else int(whole) for is_float, real, whole in zip(self._float_fields, as_floats, progress)
        ]

    def progress_from(self, fields: list[Any]) -> list[Any]:
        return [
            np.float64(each).view(self.dtype) if is_float else each
            for is_float, each in zip(self._float_fields, fields)
        ]

    @cached_property
    def _float_fields(self) -> list[bool]:
        try:
            return [leaf.kind == REAL for leaf in self._loop.state]
        except Untraceable:
            return self.plain.may_be_floats

    def check_compiles(self) -> None:
        with traced.wording_refusals(self.shop):
            _ = self._loop

    def code(self, cap: int, narrowest: np.dtype) -> Code:
        with traced.wording_refusals(self.shop):
            return lowered(self._loop, self._form.machines, self.dtype, cap, narrowest)

    @cached_property
    def digest(self) -> str:
        """It changes with what the step and its data compute, and not with how that is written."""
        digest = hashlib.sha256(repr(self.shop.choices).encode())
        try:
            loop = self._loop
        except Untraceable:
            digest.update(b"".join(table.tobytes() for table in self.step.data.extra.values()))
            return digest.hexdigest()[:12]
        nodes = needed_by(loop.results, loop)
        places = {node.number: place for place, node in enumerate(nodes)}
        following = [value for leaf, value in zip(loop.state, loop.following) if leaf.number in places]
        parts: list[tuple[Any, str, Any]] = [(node.operands, node.op, node.detail) for node in nodes]
        parts.append((following + loop.results, "", ""))
        for values, op, detail in parts:
            operands = [[places[each.number]] if isinstance(each, Node) else each for each in values]
            digest.update(repr((op, operands)).encode())
            digest.update(detail.entries.astype("<f8").tobytes() if op == "load" else repr(detail).encode())
        return digest.hexdigest()[:12]

    def disagreement(self) -> InputError:
        return InputError(
            f"compiled, the shop {self.shop} gives other values than its step does in Python. A step must depend only "
            "on its arguments and on constants; if this one does, use backend='numpy', and please report it"
        )
