"""An instance, a shop and an objective, reduced to the numbers that kernels need.

Kernels compute *scores*. With C, T and E a job's completion, tardiness and earliness in ticks, a column's is

    sum over jobs of (flow rate C + tardiness rate T + earliness rate E + tardy [T > 0] + custom cost)
    + makespan max C + max_tardiness max T

and its value is the score over the column's divisor. For whole and decimal input every rate and coefficient
is an integer, so scores are exact and the same on every backend.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.definition.state import BLOCKING, BUFFERS, NO_IDLE, NO_WAIT, PARALLEL, PERMUTATION, Form
from gpuflow.model.errors import InputError
from gpuflow.model.instance import MAX_OPERATIONS
from gpuflow.model.instances import Scenarios
from gpuflow.model.kinds import ShopKind
from gpuflow.model.objectives import JobCost, Objective, Sum
from gpuflow.model.own.shop import AnyShop, Shop, own_shop
from gpuflow.model.rates import Weights, rates_of
from gpuflow.model.shops import ShopTimes, Source, fields_of, filled, kind_of, largest
from gpuflow.model.ticks import with_grace
from gpuflow.model.whole_orders import OrderFunction
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch

if TYPE_CHECKING:
    from gpuflow.model.own.program import BoundStep, Program

MOST_PLACES = 6  # for each machine, with itself, up to which buffers are searched as a blocking shop
NO_SPEEDS = np.zeros((0, 0))
NO_CHOICES = np.zeros((0, 0), np.int32)
ROUNDED_BITS = 29
TOUR_JOBS = range(8, 2001)  # the distances take jobs^2 memory


class Tables(NamedTuple):
    """A problem's numbers, each with a first axis for the instance. That has length 1 if all share them."""

    times: Array  # [job][machine]
    lags: Array | None  # [job][machine]: after it
    release: Array | None  # [job]
    setups: Array | None  # [previous number][number - 1][machine], by `ShopTimes.numbers`. The first setups come first.
    due: Array  # [job]
    weights: Array  # [job]
    rates: Array  # [column x rated term][job]


@dataclass(frozen=True, eq=False)
class Problem:
    """Of one instance, or of a stack. There the shop's tables and the rates have a first axis for the instance.

    Backends score all alike, by `form` and `tables`. Searches take one instance. A *lane* is one order in one instance.
    In scenarios every order is run in every instance, and lanes go [order][instance]. Otherwise each instance has as
    many orders of its own, and each order is a lane.
    """

    instance: Any  # an `Instance`, `Instances` or `Scenarios`
    shop: ShopTimes
    rates: Array  # [column][rated term][job]
    coefficients: Array  # [column][term]; a rated term has its largest rate here
    divisors: Array  # [column], with that first axis too
    weights: Array  # [job], likewise; for the job cost
    job_cost: JobCost | None = None
    function: OrderFunction | None = None  # if there is one, the scores are its values,
    mixture: Array | None = None  # or this weighted sum of them, or of the program's
    given_shop: AnyShop = ""  # as the caller gave it
    program: "Program | None" = None  # which scores a user's shop
    keeps_to_orders: bool = False  # whether a search must leave the factories to the shop's rule
    # What follows from those:
    n_jobs: int = field(init=False)
    n_machines: int = field(init=False)
    n_columns: int = field(init=False)
    n_instances: int = field(init=False)
    is_stack: bool = field(init=False)
    shares_orders: bool = field(init=False)  # as scenarios do
    dtype: np.dtype = field(init=False)  # of scores

    def __post_init__(self) -> None:
        *instances, jobs, machines = self.shop.times.shape
        vars(self).update(
            n_jobs=jobs,
            n_machines=machines,
            n_columns=len(self.coefficients),
            n_instances=math.prod(instances),
            is_stack=bool(instances),
            shares_orders=isinstance(self.instance, Scenarios),
            dtype=self.coefficients.dtype,
        )

    @classmethod
    def of(cls, source: Source, objective: Objective, shop: AnyShop) -> "Problem":
        if own := own_shop(shop):
            return cls._of_own(source, objective, shop, own)
        return cls._of_sums(source, terms.as_sums(objective), shop)

    @classmethod
    def _of_own(cls, source: Source, objective: Objective, shop: AnyShop, own: Shop) -> "Problem":
        with stopwatch.running():
            from gpuflow.model.own.program import BoundStep

        sums = terms.as_sums(objective, own.totals)
        kind_of(source, shop)  # whose refusal comes before the step's
        step = BoundStep(own, source)
        is_whole = step.time_type.kind == "i" and not any(name in step.floats for column in sums for name in column)
        return cls._of_sums(source, sums, shop, own.totals, is_whole)._with_program(step)

    def with_own_program(self) -> "Problem":
        """After a change to the form of a user's shop."""
        return self._with_program(self.program.step) if self.program else self

    def _with_program(self, step: "BoundStep") -> "Problem":
        from gpuflow.model.own.program import Costs, Program

        costs = Costs(self.tables.due, self.tables.weights, self.tables.rates)
        return replace(self, program=Program(step, self.form, costs))

    @classmethod
    def _of_sums(
        cls, source: Source, sums: list[Sum], shop: AnyShop, totals: tuple[str, ...] = (), may_be_whole: bool = True
    ) -> "Problem":
        fields = fields_of(source)
        job_cost = terms.job_cost_of(sums)
        is_dated = terms.needs_due_dates(sums, fields["due_dates"] is not None)
        ticks = ShopTimes.of(source, shop, due=is_dated)
        ticks = ticks if may_be_whole else ticks.in_floats()
        jobs = ticks.times.shape[-2]
        if is_dated and ticks.times.dtype == np.float64 and not job_cost:  # a user's cost gets the dates as given
            ticks = replace(ticks, due=with_grace(ticks.due))
        usual = filled(1, (1, jobs)) if fields["weights"] is None else fields["weights"]
        of_earliness = usual if fields["earliness_weights"] is None else fields["earliness_weights"]
        weights = Weights(usual.reshape(-1, jobs), of_earliness.reshape(-1, jobs), totals)
        reach = int(_reach(ticks) if is_dated else max(1, ticks.horizon)) if ticks.exact else None
        rates = rates_of(sums, weights, jobs, ticks.scale, reach)
        coefficients = rates.coefficients
        if ticks.times.dtype == np.float32 and not job_cost:
            coefficients = coefficients.astype(np.float32)
        elif coefficients.dtype.kind == "f":
            ticks = ticks.in_floats()
        own = slice(None) if ticks.times.ndim > 2 else 0
        numbers = rates.by_job[own], coefficients, rates.divisors[own], usual
        return cls(source, ticks, *numbers, job_cost, given_shop=shop)

    @property
    def own(self) -> Shop | None:
        return self.program.shop if self.program else None

    @property
    def has_levels(self) -> bool:
        return bool(self.program and self.program.shop.choices)

    def scored_by(self, function: OrderFunction) -> "Problem":
        """The problem of the function, which this one's times and rates guide."""
        shop = replace(self.shop.in_floats(), kind=replace(self.shop.kind, has_shortcuts=False))
        rates = self.rates / self.divisors[:, None, None]
        coefficients = self.coefficients / self.divisors[:, None]
        numbers = rates, coefficients, np.ones(self.n_columns), self.weights
        return Problem(self.instance, shop, *numbers, None, function, None, self.given_shop, self.program)

    def with_objective(self, objective: Objective) -> "Problem":
        if self.function:
            return self.function.problem_for(objective)
        return Problem.of(self.instance, objective, self.given_shop).for_search()

    def for_search(self) -> "Problem":
        """One with the same scores that has more shortcuts, if there is one.

        A place in a buffer acts as a blocking machine with no work. Many places would cost more than they gain.
        """
        shop = self.shop
        if shop.kind.rule != BUFFERS or not shop.kind.features <= {"factories"} or not shop.kind.has_shortcuts:
            return self
        columns = np.cumsum([0, *(shop.counts + 1)])
        if columns[-1] >= MOST_PLACES * self.n_machines or columns[-1] * self.n_jobs > MAX_OPERATIONS:
            return self
        times = np.zeros((self.n_jobs, columns[-1] + 1), shop.times.dtype)
        times[:, columns] = shop.times
        blocking = replace(shop, kind=ShopKind(BLOCKING, shop.kind.features), times=times)
        return self if self.score_bound * MOST_PLACES >= LARGEST else replace(self, shop=blocking)

    @cached_property
    def guide(self) -> "Problem | None":
        """For a plant's shop, a plain line that is like it and far cheaper to search: its stages have the same pace."""
        if not self.shop.kind.is_plant or self.job_cost or min(self.used_terms, default=0) >= terms.N_TERMS:
            return None
        shop = self.shop.in_floats()
        at_once = shop.counts if shop.kind.rule == PARALLEL else shop.factories
        if shop.speeds is not None:
            at_once = shop.speeds.sum(axis=1) - (shop.speeds.shape[1] - shop.counts)
        kind = ShopKind(shop.kind.rule if shop.kind.rule in (BLOCKING, NO_WAIT) else PERMUTATION)
        line = ShopTimes(kind, shop.times / at_once, shop.due, shop.release, None, shop.scale)
        rates, coefficients = self.rates.astype(np.float64), self.coefficients[:, : terms.N_TERMS].astype(np.float64)
        return replace(self, shop=line, rates=rates, coefficients=coefficients, program=None)

    @cached_property
    def form(self) -> Form:
        """For scores. Timetables need `form_for_times`."""
        shop = self.shop
        looks_back = shop.kind.rule == NO_IDLE and not self.goes_job_by_job
        return Form(
            rule=shop.kind.rule,
            machines=self.n_machines,
            factories=shop.factories,
            depth=int(shop.counts.max()) + 1 if shop.kind.rule == BUFFERS else int(looks_back),
            widest=int(shop.counts.max()) if shop.kind.picks_soonest else 0,
            families=0 if shop.families is None or shop.setups is None else shop.setups.shape[-1],
            columns=self.n_columns,
            terms=sum([1 << term for term in self.used_terms]),
            has_release=shop.release is not None,
            has_setups=shop.setups is not None,
            setups_need_job=shop.setups_need_job,
            has_speeds=shop.speeds is not None,
            has_lags=shop.lags is not None,
            has_factories=shop.factories > 1,
            has_job_cost=self.job_cost is not None,
            skips=shop.skips,
            looks_back=looks_back,
            keeps_times=False,
            has_choices=False,
            scale=float(shop.scale),
            counts=shop.counts,
            speeds=NO_SPEEDS if shop.speeds is None else shop.speeds,
            choices=NO_CHOICES,
            coefficients=self.coefficients,
            job_cost=self.job_cost,
        )

    def form_for_times(self, choices: Array | None = None) -> Form:
        """In which each job's times on every machine are worked out, and no costs."""
        form = self.form._replace(keeps_times=True, terms=1 << terms.MAKESPAN, has_job_cost=False)
        if form.rule == NO_IDLE:
            form = form._replace(looks_back=True, depth=1)
        if choices is not None:
            form = form._replace(has_choices=True, choices=np.array(choices, np.int32, order="C"))
        return form

    @property
    def goes_job_by_job(self) -> bool:
        """Whether a later job leaves the costs of the earlier ones as they are, so that an order can be resumed."""
        rule = self.shop.kind.rule
        return rule != PARALLEL and (rule != NO_IDLE or self.used_terms == {terms.MAKESPAN})

    @cached_property
    def tables(self) -> Tables:
        shop = self.shop
        own = ... if self.is_stack else None
        lags = setups = None
        if shop.lags is not None:
            lags = np.pad(shop.lags[own], ((0, 0), (0, 0), (0, 1)))
        if shop.setups is not None:
            later = shop.setups[own]
            first = np.zeros_like(later[:1, :, 0]) if shop.first_setups is None else shop.first_setups[own]
            count = max(len(first), len(later))
            parts = [np.broadcast_to(each, (count, *each.shape[1:])) for each in (first[:, :, None], later)]
            setups = np.concatenate(parts, axis=2).transpose(0, 2, 3, 1)
        release = None if shop.release is None else shop.release[own]
        rates = self.rates.reshape(-1, self.n_columns * terms.N_RATED, self.n_jobs)
        times = shop.times if self.is_stack else shop.times[None]
        return Tables(times, lags, release, setups, shop.due[own], self.weights[own], rates)

    def lanes_of(self, orders: int) -> int:
        return orders * self.n_instances if self.shares_orders else orders

    def locate(self, lanes: Array, orders: int) -> tuple[Array, Array]:
        """The order and the instance of these lanes, in a batch of so many orders."""
        if self.shares_orders:
            return np.divmod(lanes, self.n_instances)
        return lanes, lanes // (orders // self.n_instances)

    def axes_of(self, lanes: int) -> tuple[int, int]:
        """So many lanes as [instance][order], or in scenarios as [order][instance]."""
        each = lanes // self.n_instances
        return (each, self.n_instances) if self.shares_orders else (self.n_instances, each)

    @cached_property
    def worst(self) -> Any:
        """A score that no order has."""
        return LARGEST if self.shop.exact else math.inf

    @cached_property
    def score_bound(self) -> float:
        coefficients = self.coefficients.astype(np.float64)
        slopes = self.rates.sum(axis=(-2, -1), dtype=np.float64)
        slopes += coefficients[:, terms.MAKESPAN] + coefficients[:, terms.MAX_TARDINESS]
        return (slopes * _reach(self.shop) + coefficients[:, terms.TARDY] * self.n_jobs).max()

    @cached_property
    def used_terms(self) -> frozenset[int]:
        return frozenset([term for row in self.coefficients.tolist() for term, used in enumerate(row) if used])

    def is_only(self, term: int) -> bool:
        return self.n_columns == 1 and self.used_terms == {term}

    @cached_property
    def is_a_tour(self) -> bool:
        """Whether the score is a sum of distances between neighbours: a makespan in one line, without waiting."""
        shop = self.shop
        is_one_line = shop.kind.no_wait and shop.factories == 1 and shop.release is None and not shop.setups_need_job
        return is_one_line and shop.exact and self.is_only(terms.MAKESPAN) and self.n_jobs in TOUR_JOBS

    @cached_property
    def has_tails(self) -> bool:
        """Whether Taillard's acceleration scores insertions exactly, from heads and tails."""
        shop = self.shop
        plain = shop.kind.has_tails and shop.release is None
        return plain and shop.exact and self.is_only(terms.MAKESPAN)

    @cached_property
    def has_plain_tails(self) -> bool:
        """Tails with no setups, which is all that some of the kernels take."""
        return self.has_tails and self.shop.is_plain

    @cached_property
    def has_rough_tails(self) -> bool:
        """The same, or in floats, where they round otherwise than a schedule does."""
        return self.shop.kind.has_tails and self.shop.is_plain and self.is_only(terms.MAKESPAN)

    @cached_property
    def scores_are_values(self) -> bool:
        return not np.count_nonzero(self.divisors != 1)

    def values(self, scores: Any, *, in_place: bool = False) -> Any:
        """The values of scores whose last axis runs over the columns, if there are several."""
        if self.scores_are_values:
            return scores
        divisors = self.divisors if self.n_columns > 1 else self.divisors[0]
        if not in_place:
            return scores / divisors
        values = scores.view(np.float64)  # of the same size
        for first in range(0, len(scores), 1 << 16):
            values[first : first + (1 << 16)] = scores[first : first + (1 << 16)] / divisors
        return values

    def check_finite(self, scores: Array) -> None:
        if self.job_cost and not np.isfinite(scores).all():
            raise InputError(f"the job cost {terms.describe(self.job_cost)} gave a value that is not a finite number")

    def blend(self, weights: Array) -> "Problem":
        """One column that is close to a multiple of this weighted sum of the columns' scores."""
        if self.shop.exact and not self.program:
            whole = np.rint(weights / weights[weights > 0].min() * 16)
            if whole.sum() * self.score_bound < LARGEST:
                weights = whole.astype(np.int64) // math.gcd(*whole.astype(np.int64))
        shop = self.shop if weights.dtype.kind == "i" else self.shop.in_floats()
        rates = np.tensordot(weights, self.rates, 1)[None]
        coefficients, mixture = weights[None] @ self.coefficients, weights if self.function or self.program else None
        blended = replace(self, shop=shop, rates=rates, coefficients=coefficients, divisors=np.ones(1), mixture=mixture)
        return replace(blended, keeps_to_orders=True)  # as a front does

    @property
    def rounding_tick(self) -> float:
        """The tick of `rounded`, in this problem's."""
        return (self.shop.horizon or 1) / 2**ROUNDED_BITS

    @cached_property
    def rounded(self) -> "Problem":
        """For a makespan in floats, the nearest problem in 30-bit ticks. It guides a search, no more.

        In a stack each instance has its own tick, a power of two, so that whole numbers stay as they are.
        """
        is_of_times = not (self.function or self.program) and self.shop.speeds is None
        if self.shop.exact or not is_of_times or not self.is_only(terms.MAKESPAN):
            return self
        tick: Any = self.rounding_tick
        if self.is_stack:
            if not self.has_rough_tails:
                return self
            bounds = self.shop.times.max(axis=(1, 2)).astype(np.float64) * (self.n_jobs + self.n_machines)
            tick = np.ldexp(1.0, np.frexp(bounds)[1] - ROUNDED_BITS)[:, None, None]
        shop = self.shop.converted(lambda table: np.rint(table / tick).astype(np.int64), 1)
        coefficients = (self.coefficients > 0).astype(np.int64)
        shop = replace(shop, due=np.zeros_like(self.shop.due, np.int64))
        return replace(self, shop=shop, rates=self.rates.astype(np.int64), coefficients=coefficients)


def _reach(shop: ShopTimes) -> float:
    """No job ends further than this from 0, or from its due date."""
    return max(1, shop.horizon + largest(shop.due))
