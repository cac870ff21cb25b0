"""A user's shop on numbers that are not known yet: one job, with its factories and costs, as a loop's turn."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import Data, Form
from gpuflow.model.errors import InputError
from gpuflow.model.own.data import StepData
from gpuflow.model.own.line import Job, Line, Words
from gpuflow.model.own.plain import Costs
from gpuflow.model.own.shop import Shop
from gpuflow.tracing import graph
from gpuflow.tracing.graph import REAL, WHOLE, Graph, Untraceable
from gpuflow.tracing.interpreter import Interpreter
from gpuflow.tracing.ranges import Loop
from gpuflow.tracing.tables import Table

JOB, POSITION, INSTANCE, LEVEL = "job", "position", "instance", "level"  # the inputs of a turn


class StepKinds(NamedTuple):
    floats: frozenset[str]  # the rows and totals that are not always whole
    read: frozenset[str]  # of `data`


class _Turn:
    def __init__(self, shop: Shop, data: StepData) -> None:
        self.graph = Graph()
        instances, jobs, machines = data.tables["times"].shape
        words = Words(Interpreter(self.graph).run, graph.where, partial(graph.arithmetic, "max"), self.graph.index)
        self.line = Line(shop, jobs, machines, words)
        self.job = self._input(JOB, jobs)
        self._instance = self._input(INSTANCE, instances)
        levels = [
            [self._input(LEVEL, count, choice * jobs * machines, k) for k in range(machines)]
            for choice, count in enumerate(shop.choices.values())
        ]
        self.given = Job(data.record(self.own), self._input(POSITION, jobs), levels)

    def _input(self, op: str, count: int, *place: int) -> Any:
        """A level's place is where its choice begins among a lane's levels, and its machine."""
        operands = [self.job] if place else []
        return self.graph.index(self.graph.make(op, WHOLE, *operands, detail=(count, *place)), count)

    def own(self, table: Array, name: str = "") -> Any:
        """The part of the lane's instance."""
        return Table(table, f"data.{name}")[self._instance if len(table) > 1 else 0]

    def leaves(self, kinds: list[int]) -> list[Any]:
        return [self.graph.make("state", kind, detail=entry) for entry, kind in enumerate(kinds)]


def kinds_of_step(shop: Shop, data: StepData) -> StepKinds:
    """Each number is taken as whole until the step makes a float of it."""
    floats: frozenset[str] = frozenset()
    while True:
        turn = _Turn(shop, data)
        line = turn.line
        entries = {name: range(line.size)[each] for name, each in line.rows.items()}
        entries |= {name: range(entry, entry + 1) for name, entry in line.totals.items()}
        real = {entry for name in floats for entry in entries[name]}
        front = np.fromiter(turn.leaves([REAL if entry in real else WHOLE for entry in range(line.size)]), object)
        line.step(front, turn.job, turn.given, turn.given.position)
        found = floats | {name for name, own in entries.items() if REAL in [graph.kind_of(front[at]) for at in own]}
        if found == floats:
            return StepKinds(floats, frozenset(turn.given.data.names_read))
        floats = found


def loop_of(shop: Shop, data: StepData, form: Form, costs: Costs) -> Loop:
    form = form._replace(coefficients=form.coefficients.astype(object))
    kinds: list[int] = []
    while True:
        turn = _Turn(shop, data)
        line = turn.line
        kinds = kinds or [WHOLE] * line.fields(form)
        leaves = turn.leaves(kinds)
        fields = np.fromiter(leaves, object)
        numbers = Data(form, form.machines, turn.given, None, None, None, None, *map(turn.own, costs))
        scores = line.scores(numbers, line.state_of(fields, form))
        line.definition.run_job(numbers, line.state_of(fields, form), turn.job)
        following = [graph.as_kind(each, kind) for each, kind in zip(fields, kinds)]
        found = list(map(graph.kind_of, following))
        for entries in line.rows.values():  # which spares a trace for each machine that a float reaches
            found[entries] = [max(found[entries])] * form.machines
        if found == kinds:
            return Loop(turn.graph, leaves, following, scores, costs.due.shape[1])
        kinds = found


@contextmanager
def wording_refusals(shop: Shop) -> Iterator[None]:
    try:
        yield
    except Untraceable as refusal:
        raise InputError(f"the shop {shop} cannot be compiled: {refusal}") from None
