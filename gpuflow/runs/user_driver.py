"""Running a user's driver. Unlike a built-in one it sees values and not scores, and all that it yields is checked."""

import copy
import traceback
import warnings
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.decision.front import Front
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError, one_of, whole_number
from gpuflow.model.objectives import is_list
from gpuflow.model.orders import NEIGHBOURHOODS, InvalidRow, checked_batch
from gpuflow.model.own.levels import check_levels, levels_of
from gpuflow.runs.requests import BatchRequest, Descend, Evaluate, InsertRest, Outcome, Search
from gpuflow.runs.run import Run
from gpuflow.runs.state import RunState
from gpuflow.runtime.interrupts import let_through

REQUESTS_BEFORE_DOUBT = 100_000  # with no iteration complete, in a run that only iterations can end
_READ_IN_PLACE = {np.dtype(np.int32), np.dtype(np.int64)}


class _Unchecked(Evaluate):
    """The usual request, whose orders the kernel checks as it scores them. That halves the cost of a small batch.

    If any row is bad, the answer is empty, and so is that of every request that was joined to it.
    """

    __slots__ = ()

    def __init__(self, orders: Array) -> None:
        self.orders = orders
        self.levels = None

    def merge_key(self) -> tuple[object, ...]:
        return (_Unchecked,)

    def perform_with_levels(self, backend: Backend, orders: Array) -> Outcome:
        try:
            return orders, backend.scores(orders, True)[:, 0], None
        except InvalidRow:
            return orders[:0], np.empty(0), None


def run_driver(name: str, begin: Callable[[Run], Any], run: RunState) -> Search[None]:
    """Whatever goes wrong in the driver fails this run, and no other."""
    try:
        driver = let_through(begin, Run(run))
        if not isinstance(driver, Generator):
            raise InputError(f"the driver {name} is no generator; it must `yield gf.Evaluate(orders)` to get values")
        try:
            returned = yield from _relay(name, driver, run)
        finally:
            _let_clean_up(driver, run)
        if returned is not None:
            choices: dict[str, Any] = returned.choices if isinstance(returned, Front) else {}
            request = Evaluate(returned.orders if isinstance(returned, Front) else returned, **choices)
            yield _checked(f"the driver {name} must return nothing, orders or a Front", request, run)
    except Exception as error:
        _note_place(error, name, run.seed)
        run.fail(error)


def _relay(name: str, driver: Generator[Any, Any, Any], run: RunState) -> Search[Any]:
    """Pass requests and answers between the driver and the loop. Gives what the driver returns."""
    resume: Callable[[Any], Any] = driver.send
    answer = None
    requests = 0
    jobs = run.n_jobs
    values_of = run.problem.values
    takes_unchecked = not is_list(run.objective) and not run.problem.function
    while True:
        try:
            given = let_through(resume, answer)
        except StopIteration as end:
            return end.value
        resume = driver.send
        if takes_unchecked and _is_usual(given, jobs) and len(scores := (yield _Unchecked(given.orders))):
            answer = values_of(scores)
        else:
            try:
                request = _checked(f"the driver {name}", given, run)
            except InputError as error:  # raised at its `yield`, so that the traceback shows which one
                resume = driver.throw
                answer = error.with_traceback(None)
                continue
            is_one_order = np.ndim(given.orders) == 1 and len(request.orders) == 1
            answer = _as_user_sees((yield request), is_one_order, run)
        requests += 1
        if requests == REQUESTS_BEFORE_DOUBT and not run.iteration and run.limits.seconds is None:
            warnings.warn(
                f"the driver {name} has made {requests:,} requests and no iteration, and this run has no time limit; "
                "an iteration limit counts only the turns of `for fraction in run.iterations()`",
                RuntimeWarning,
                stacklevel=1,
            )


def _is_usual(given: Any, jobs: int) -> bool:
    if type(given) is not Evaluate or given.choices or type(orders := given.orders) is not np.ndarray:
        return False
    return orders.dtype in _READ_IN_PLACE and orders.shape[1:] == (jobs,) and orders.size > 0


def _let_clean_up(driver: Generator[Any, Any, Any], run: RunState) -> None:
    try:
        let_through(driver.close)
    except KeyboardInterrupt:
        run.stop_reason = "interrupted"


def _checked(who: str, given: Any, run: RunState) -> BatchRequest:
    """The request with its own copy of the orders, as a batch that kernels can trust."""
    if type(given) not in (Evaluate, Descend, InsertRest):
        kind = "nothing" if given is None else f"an object of type {type(given).__name__}"
        raise InputError(f"{who} yielded {kind}; yield gf.Evaluate(orders), gf.Descend or gf.InsertRest")
    try:
        if is_on_device(given.orders):
            raise InputError("the orders are on a GPU; copy them to the host, or use a gf.Evaluator for them")
        request = copy.copy(given)
        request.orders = checked_batch(given.orders, run.n_jobs, partial=given.partial)
        if given.choices:
            batch = request.orders.shape[: np.ndim(given.orders) - 1]
            request.levels = np.array(levels_of(run.problem.own, given.choices, batch, run.problem.shop.times.shape))
            check_levels(run.problem.own, request.levels)
        if run.problem.function and request.orders.shape[1] < run.n_jobs:
            run.problem.function.check_takes_partial_orders(f"{type(request).__name__} with partial=True")
        if not isinstance(request, Evaluate) and run.problem.n_columns > 1:
            raise InputError(f"{type(request).__name__} needs one objective or a weighted sum, not a list")
        if isinstance(request, Descend):
            one_of("neighbourhood", request.neighbourhood, NEIGHBOURHOODS)
        if isinstance(request, InsertRest):
            request.placed = whole_number("placed", request.placed, 0, request.orders.shape[1])
    except InputError as error:
        raise InputError(f"{who}: {error}") from None
    return request


def _as_user_sees(answer: Any, is_one_order: bool, run: RunState) -> Any:
    """Values in the shape that an `Evaluator` gives, after the new orders if there are any."""
    *orders, scores = answer if isinstance(answer, tuple) else (answer,)
    values = run.problem.values(scores)
    if is_list(run.objective) and run.problem.n_columns == 1:
        values = values[:, None]
    parts = [part[0] if is_one_order else part for part in (*orders, values)]
    return tuple(parts) if orders else parts[0]


def _note_place(error: Exception, name: str, seed: int) -> None:
    """Drop the frames that come before the driver's own, and say where it was."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__") in (__name__, let_through.__module__):
        frames = frames.tb_next
    error.with_traceback(frames or error.__traceback__)
    place = "".join(f", at {frame.filename}, line {frame.lineno}" for frame in traceback.extract_tb(frames, 1))
    error.add_note(f"In the run of {name} with seed {seed}{place}")
