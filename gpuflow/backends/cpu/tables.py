"""One instance, packed for kernels in which each lane has a job of its own.

All that belongs to a job lies in *words*, each as wide as a lane. Its times and then its lags come first, in bytes
if they all fit. Its other numbers follow, a word each. They are cut into *records* of 32 bytes, which one load fetches
for a lane, and the records that hold the same words of all jobs are a *group*. A lane's job is given as a *slot*: the
byte offset of its record in a group.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.form import KernelForm, kernel_form
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN, N_RATED
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Constant, Fixable, Fixed, Ints, Number, Numbers, Switch, aligned
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import VECTOR_BYTES


class ShopTables(Bundle):
    """Threads share it. Job `jobs` is a blank that stands for any bad entry."""

    form: KernelForm
    lanes: Constant  # of one vector
    times_per_word: Constant
    group_size: Constant  # times in a record
    whole_record: Constant  # its words
    most_of_record: Constant  # the two smaller counts that are fetched of the last group, if they cover it
    half_record: Constant
    blocking: Switch
    has_setups: Switch
    jobs: int
    numbers: int  # by which setups go: the jobs, or the families
    # Counts and places among a job's words:
    words: Fixable
    time_words: Fixable
    release_at: Fixable
    number_at: Fixable
    due_at: Fixable
    weight_at: Fixable
    rates_at: Fixable  # as if none were left out. Only those from the first in use to the last are there.
    times: Numbers  # [group][job][record]
    setups: Numbers  # [group][previous number - 1][number - 1][record]. A last row has the first setups.
    coefficients: Numbers  # [column][term]
    worst: Number
    halt: Ints  # [1]


def lane_type(problem: Problem) -> np.dtype:
    """The narrowest lanes that provably hold every time, with one value to spare.

    Costs are summed in lanes twice as wide, up to 64 bits.
    """
    shop = problem.shop
    if not shop.exact:
        return np.dtype(np.float64)
    largest = max(shop.horizon, shop.due.max(), problem.rates.max(), max(problem.n_jobs, problem.form.families) + 64)
    if largest < 2**16 - 1 and shop.due.min() >= 0 and problem.score_bound < 2**31 - 1:
        return np.dtype(np.uint16)
    return np.dtype(np.int32 if largest - min(shop.due.min().item(), 0) < 2**31 - 1 else np.int64)


def make_tables(problem: Problem, halt: Array, job_cost_address: int = 0, is_fixed: bool = False) -> ShopTables:
    shop = problem.shop
    word = lane_type(problem)
    times = shop.times if problem.tables.lags is None else np.hstack([shop.times, problem.tables.lags[0]])
    longest = max(times.max(), shop.longest_setup)
    stored = np.dtype(np.uint8) if longest < 256 and word.itemsize <= 4 else word
    record = RECORD_BYTES // word.itemsize
    words, places = _with_other_numbers(problem, _in_words(times, stored, word))
    setups = np.zeros((0, 0, 1)) if problem.tables.setups is None else np.roll(problem.tables.setups[0], -1, axis=0)
    return ShopTables(
        form=kernel_form(problem.form, job_cost_address, is_fixed),
        lanes=VECTOR_BYTES // word.itemsize,
        times_per_word=word.itemsize // stored.itemsize,
        group_size=RECORD_BYTES // stored.itemsize,
        whole_record=record,
        most_of_record=record * 3 // 4,
        half_record=record // 2,
        blocking=shop.kind.blocking,
        has_setups=shop.setups is not None,
        jobs=problem.n_jobs,
        numbers=setups.shape[1],
        **{name: Fixed(place) if is_fixed else place for name, place in places.items()},
        times=_in_groups(words),
        setups=_in_groups(_in_words(setups, stored, word), blanks=(0, 1)),
        coefficients=problem.coefficients,
        worst=problem.worst,
        halt=halt,
    )


def _in_words(times: Array, stored: np.dtype, word: np.dtype) -> Array:
    """Along the last axis."""
    count = times.shape[-1]
    padded = np.zeros((*times.shape[:-1], count + -count % (word.itemsize // stored.itemsize)), stored)
    padded[..., :count] = times
    return padded.view(word)


def _with_other_numbers(problem: Problem, time_words: Array) -> tuple[Array, dict[str, int]]:
    """[job][word], and the counts and places that `ShopTables` has."""
    rates = problem.tables.rates[0]
    in_use = [row for row in range(len(rates)) if row % N_RATED in problem.used_terms]
    first = min(in_use, default=0)
    last = max(in_use, default=-1)
    others: dict[str, list[Any]] = {
        "release_at": [problem.shop.release] * problem.form.has_release,
        "number_at": [problem.shop.numbers] * problem.form.has_setups,
        "due_at": [problem.shop.due] * (problem.used_terms != {MAKESPAN}),
        "weight_at": [problem.weights] * problem.form.has_job_cost,
        "rates_at": list(rates[first : last + 1]),
    }
    columns = list(time_words.T)
    places = {"time_words": len(columns)}
    for name, numbers in others.items():
        places[name] = len(columns)
        columns += numbers
    places["rates_at"] -= first
    return np.array(columns, time_words.dtype).T, places | {"words": len(columns)}


def _in_groups(words: Array, blanks: tuple[int, ...] = (1,)) -> Array:
    """[job]...[word] as [group][job]...[record], with so many blanks at the end of each axis of jobs."""
    *jobs, count = words.shape
    size = RECORD_BYTES // words.itemsize
    table = aligned((-(-count // size), *np.add(jobs, blanks), size), words.dtype)
    for group, records in enumerate(table):
        own = words[..., group * size : (group + 1) * size]
        records[tuple(map(slice, own.shape))] = own
    return table.reshape(len(table), -1)
