"""A problem packed for kernels in which each lane has a job of its own.

A lane's job is given as a *slot*: the byte offset of the job's *record* in a table. A record is 32 bytes, which one
load fetches for a lane, and holds the job's times on one *group* of machines. A *word* is as wide as a lane.
With lags, the lag before each machine is packed as if it were a machine too, so that one load fetches both.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import (
    FLOW,
    MAKESPAN,
    N_RATED,
)
from gpuflow.model.problem import Problem
from gpuflow.model.shops import Shop
from gpuflow.simd.bundle import Bundle, Constant, Ints, Number, Numbers, Switch, aligned
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import VECTOR_BYTES

DUE, COST_FIELDS = N_RATED, N_RATED + 1  # a record of costs holds the rates, then the due date
SPARE_WORDS = 2  # after the times of the last group, for a job's one rate and its due date


class ShopTables(Bundle):
    """The problem as kernels read it. Threads share it. Job `jobs` is a blank that stands for any bad entry."""

    lanes: Constant
    times_per_word: Constant
    group_size: Constant  # machines in a record
    short_group: Constant  # the two smaller sizes that the last group may have
    medium_group: Constant
    spare_words: Constant  # SPARE_WORDS, or 0 if such a group leaves no room for them
    blocking: Switch
    no_wait: Switch
    has_setups: Switch
    has_job_cost: Switch
    jobs: int
    whole_groups: int
    machines: int  # with the padding
    last_group: int  # its machines: 0, `short_group` or `medium_group`
    columns: int  # objectives
    has_release: int
    has_costs: int  # terms other than the makespan
    reads_costs: int  # whether those differ by job
    has_spare_costs: int  # whether the spare words hold all that differs: a job's one rate, and its due date
    times: Numbers  # [group][job][record]
    setups: Numbers  # [group][previous job][job][record]
    release: Numbers  # [job][record]
    costs: Numbers  # [column][job][record]: the rates, then the due date
    weights: Numbers  # [job][record], for a user's job cost
    coefficients: Numbers  # [column][term]
    scale: float  # ticks in a unit of time
    job_cost: int  # the address of a user's compiled function
    worst: Number
    halt: Ints  # [1]


def lane_type(problem: Problem) -> np.dtype:
    """The narrowest lanes that provably hold every time, with one value to spare.

    Costs are summed in lanes twice as wide, up to 64 bits.
    """
    shop = problem.shop
    if not shop.exact:
        return np.dtype(np.float64)
    largest = max(shop.horizon, shop.due.max(), problem.rates.max(), problem.n_jobs + 64)
    if largest < 2**16 - 1 and shop.due.min() >= 0 and problem.score_bound < 2**31 - 1:
        return np.dtype(np.uint16)
    return np.dtype(np.int32 if largest - min(shop.due.min().item(), 0) < 2**31 - 1 else np.int64)


@dataclass(frozen=True)
class _Packing:
    """Machines are padded with zero times to whole groups and a last one, which changes no schedule.

    Kernels unroll each size of group, so there are only three.
    """

    word: np.dtype
    stored: np.dtype  # the type of a time in a record
    machines: int

    @classmethod
    def of(cls, problem: Problem, by_machine: Array) -> "_Packing":
        word = lane_type(problem)
        longest = max(table.max() for table in (by_machine, problem.shop.setups) if table is not None)
        in_bytes = longest < 256 and word.itemsize <= 4
        return cls(word, np.dtype(np.uint8) if in_bytes else word, len(by_machine))

    @property
    def group_sizes(self) -> tuple[int, int, int]:
        """Short, medium and whole."""
        whole = RECORD_BYTES // self.stored.itemsize
        return math.ceil(3 / 8 * whole), math.ceil(5 / 8 * whole), whole

    @property
    def groups(self) -> tuple[int, int]:
        """How many are whole, and the size of the last one."""
        whole = self.group_sizes[-1]
        count, left_over = divmod(self.machines, whole)
        last = min(size for size in (0, *self.group_sizes) if size >= left_over)
        return (count + 1, 0) if last == whole else (count, last)

    def words_for(self, times: int) -> int:
        return math.ceil(times * self.stored.itemsize / self.word.itemsize)

    def of_times(self, by_machine: Array) -> Array:
        """[machine][job]... as [group][job]...[record], with a blank job at the end of each axis of jobs."""
        (whole_groups, last_group), size = self.groups, self.group_sizes[-1]
        groups, jobs = whole_groups + bool(last_group), [count + 1 for count in by_machine.shape[1:]]
        padded = np.zeros((groups * size, *jobs), self.stored)
        padded[tuple(map(slice, by_machine.shape))] = by_machine
        table = aligned((groups, *jobs, size), self.stored)
        table[:] = np.moveaxis(padded.reshape(groups, size, *jobs), 1, -1)
        return table.reshape(groups, -1).view(self.word)

    def of_fields(self, *by_job: Array) -> Array:
        """[job][record], with a word for each field."""
        table = aligned((len(by_job[0]) + 1, RECORD_BYTES // self.word.itemsize), self.word)
        table[:-1, : len(by_job)] = np.transpose(by_job)
        return table.reshape(-1)


def _times_by_machine(shop: Shop) -> Array:
    """[machine][job]. With lags, twice as many rows: each machine's lags, then its times."""
    if shop.lags is None:
        return shop.times.T
    rows = np.zeros((2 * shop.times.shape[1], len(shop.times)), shop.times.dtype)
    rows[2::2], rows[1::2] = shop.lags.T, shop.times.T
    return rows


def make_tables(problem: Problem, halt: Array, job_cost_address: int = 0) -> ShopTables:
    shop, by_machine = problem.shop, _times_by_machine(problem.shop)
    packing = _Packing.of(problem, by_machine)
    (short, medium, whole), (whole_groups, last_group) = packing.group_sizes, packing.groups
    times = packing.of_times(by_machine)
    reads_costs = (problem.rates != problem.rates[..., :1]).any() or not problem.used_terms <= {MAKESPAN, FLOW}
    has_spare_words = packing.words_for(medium) + SPARE_WORDS <= packing.words_for(whole)
    rate = _only_rate(problem) if reads_costs and has_spare_words and last_group else None
    if rate is not None:
        after_times = times[-1].reshape(problem.n_jobs + 1, -1)[:-1, packing.words_for(last_group) :]
        after_times[:, :SPARE_WORDS] = np.transpose([rate, shop.due])
    return ShopTables(
        lanes=VECTOR_BYTES // packing.word.itemsize,
        times_per_word=packing.word.itemsize // packing.stored.itemsize,
        group_size=whole,
        short_group=short,
        medium_group=medium,
        spare_words=SPARE_WORDS if has_spare_words else 0,
        blocking=shop.kind.blocking,
        no_wait=shop.kind.no_wait,
        has_setups=shop.setups is not None,
        has_job_cost=problem.job_cost is not None,
        jobs=problem.n_jobs,
        whole_groups=whole_groups,
        machines=whole_groups * whole + last_group,
        last_group=last_group,
        columns=problem.n_columns,
        has_release=shop.release is not None,
        has_costs=problem.used_terms != {MAKESPAN},
        reads_costs=reads_costs,
        has_spare_costs=rate is not None,
        times=times,
        setups=packing.of_times(shop.times.T[:, :0] if shop.setups is None else shop.setups),
        release=packing.of_fields(shop.due if shop.release is None else shop.release),
        costs=np.array([packing.of_fields(*rates, shop.due) for rates in problem.rates]),
        weights=packing.of_fields(problem.instance.weights if problem.job_cost else shop.due),
        coefficients=problem.coefficients,
        scale=float(shop.scale),
        job_cost=job_cost_address,
        worst=problem.worst,
        halt=halt,
    )


def _only_rate(problem: Problem) -> Array | None:
    """By job, if there is one column, whose rated terms all have the same rates or none."""
    rate = problem.rates[0].max(axis=0)
    is_shared = all((rates == rate).all() or not rates.any() for rates in problem.rates[0])
    return rate if is_shared and problem.n_columns == 1 and not problem.job_cost else None
