"""A log of a cohort's improvements for one objective. It lies beside the scores, and the host reads it in blocks."""

from collections.abc import Container
from functools import cache
from typing import Any

import numpy as np

from gpuflow.backends.protocol.workspace import Workspace
from gpuflow.model.arrays import Array
from gpuflow.runs.cohort_requests import MOST_TURNS, Reinsert, Scores
from gpuflow.runs.operators import any_best
from gpuflow.runs.result import Improvement
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import helper
from gpuflow.simd.steps import across, each_run

FINDS, EVALUATIONS = range(2)  # of a run's tally
REQUEST = 0  # of a find, beside the EVALUATIONS until then
FIRST, COUNT = range(2)  # of a run's parts of a request
ROOM = 1 << 13  # finds of each run. Every request may be one, so the log is read after so many.
NO_ORDERS = -1  # as the size of a moved block: they are partial, and only count as evaluations


class FindsLog:
    """If the runs are *watched*, it is read after every request, and has the order of each find. If not, the latest."""

    def __init__(self, workspace: Workspace, runs: list[RunState], is_watched: bool) -> None:
        problem = runs[0].problem
        self._space = workspace
        self._runs = runs
        self._is_watched = is_watched
        self._jobs = problem.n_jobs
        room = MOST_TURNS if is_watched else ROOM
        self._marks = workspace.empty((room, len(runs), 2), np.int64)
        self._scores = workspace.empty((room, len(runs)), problem.dtype)
        self._orders = workspace.empty((MOST_TURNS if is_watched else 1, len(runs), self._jobs), np.int32)
        self._one_part_each = workspace.place(np.stack([np.arange(len(runs)), np.ones(len(runs), np.int64)], axis=1))
        self._no_moves = workspace.place(np.zeros(1, np.int32))
        self._log: tuple[Any, ...] = ()  # the steps' arrays; none if the runs know better
        self._moments: list[tuple[float, int]] = []  # the seconds and iterations of each request since it was read
        self._room = room

    def note(self, request: Scores, orders: Any, scores: Any, is_everyones: bool, iteration: int) -> bool:
        """Of what a request has given. Tells whether the log must now be read."""
        space = self._space
        log = self._log or self._begin()
        part = len(scores) // len(request.owners)
        number = len(self._moments)
        self._moments.append((self._runs[0].clock.seconds(), iteration))
        if type(request) is Reinsert:
            space.apply(note_turns, request.turns, part, scores.reshape(-1), orders, number, *log)
            self._room -= part
        else:
            parts = self._one_part_each if is_everyones else self._parts_of(request.owners)
            size, places, sources, targets = request.block_moves(self._no_moves)
            size = size if orders.shape[1] == self._jobs else NO_ORDERS
            space.apply(
                note_best, parts, part, scores.reshape(-1), orders, size, places, sources, targets, number, *log
            )
            self._room -= 1
        return self._is_watched or self._room < MOST_TURNS

    def read(self, under_way: Container[RunState]) -> None:
        """Into the runs. It waits for a card to come so far."""
        moments = self._moments
        if not moments:
            return
        self._moments = []
        self._room = len(self._marks)
        fetch = self._space.fetch
        tallies = fetch(self._log[0]).tolist()
        if most := max([count for count, _ in tallies]):
            marks = fetch(self._marks[:most])
            scores = fetch(self._scores[:most])
            orders_in = cache(lambda slot: fetch(self._orders[slot]))
            self._log = ()
        for index, (run, (count, evaluations)) in enumerate(zip(self._runs, tallies)):
            if run not in under_way:
                continue
            if count:
                values = run.problem.values(scores[:count, index]).tolist()
                own = zip(marks[:count, index].tolist(), values)
                steps = [
                    Improvement._make((*moments[request], until_then, value)) for (request, until_then), value in own
                ]
                if not self._is_watched:
                    run.take_finds(orders_in(0)[index], scores[count - 1, index], steps)
                elif _stops_at_one(run, steps, [orders_in(slot)[index] for slot in range(count)], scores[:, index]):
                    continue
            run.evaluations = evaluations

    def forget(self) -> None:
        """After it has been read, and before the runs take note of anything in another way."""
        self._log = ()

    def _begin(self) -> tuple[Any, ...]:
        tallies = np.array([(0, run.evaluations) for run in self._runs], np.int64)
        bests = np.array([run.best[1] for run in self._runs], self._scores.dtype)
        self._log = self._space.place(tallies), self._space.place(bests), self._marks, self._scores, self._orders
        return self._log

    def _parts_of(self, owners: Array) -> Array:
        counts = np.bincount(owners, minlength=len(self._runs))
        return np.stack([counts.cumsum() - counts, counts], axis=1)


def _stops_at_one(run: RunState, steps: list[Improvement], orders: list[Array], scores: Array) -> bool:
    """A watched run takes its finds one by one, since each may reach its target."""
    for step, order, score in zip(steps, orders, scores):
        run.take_finds(order, score, [step])
        run.check()
        if run.stop_reason in ("target", "callback"):
            return True
    return False


@helper
def _logged(run: int, score: Any, request: int, tallies: Array, bests: Array, marks: Array, scores: Array) -> int:
    """Gives the number of the find."""
    find = tallies[run, FINDS]
    marks[find, run, REQUEST] = request
    marks[find, run, EVALUATIONS] = tallies[run, EVALUATIONS]
    scores[find, run] = score
    bests[run] = score
    tallies[run, FINDS] = find + 1
    return find


@each_run
def note_best(
    run: int, parts: Array, part: int, given: Array, orders: Array, size: int, places: int, sources: Array,
    targets: Array, request: int, tallies: Array, bests: Array, marks: Array, scores: Array, kept: Array,
) -> None:  # fmt: skip
    """The first of its least scores, if that is a find. Its order has a block moved, as `Scores.block_moves` says."""
    first = parts[run, FIRST] * part
    own = given[first : first + parts[run, COUNT] * part]
    tallies[run, EVALUATIONS] += len(own)
    best = bests[run]
    better = 0
    for row in range(len(own)):
        better += own[row] < best
    if better > 0 and size != NO_ORDERS:
        found = first + any_best(own, 0.0)
        written = kept[_logged(run, given[found], request, tallies, bests, marks, scores) % len(kept), run]
        order = orders[run if places > 1 else found]
        source = len(order) - size if places > 1 else sources[min(found, len(sources) - 1)]
        target = found - first if places > 1 else targets[min(found, len(sources) - 1)]
        for position in across(len(order)):
            among_others = position if position < target else position - size
            origin = among_others + size * (among_others >= source)
            written[position] = order[
                source + position - target if target <= position and position < target + size else origin
            ]


@each_run
def note_turns(
    run: int, turns: Array, width: int, given: Array, orders: Array, request: int,
    tallies: Array, bests: Array, marks: Array, scores: Array, kept: Array,
) -> None:  # fmt: skip
    """Each turn counts as a request of its own, which has looked at every place of a job."""
    for row in range(run * width, run * width + turns[run]):
        tallies[run, EVALUATIONS] += orders.shape[1]
        if given[row] < bests[run]:
            written = kept[_logged(run, given[row], request, tallies, bests, marks, scores) % len(kept), run]
            for position in across(len(written)):
                written[position] = orders[row, position]
