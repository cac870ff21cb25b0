"""The numbers of NumPy's PCG64 generator (O'Neill 2014), several at a time.

Its state of 128 bits advances as `state * MULTIPLIER + increment`, so any later state is one such step away, by
other constants. A lane takes its own count of steps at once, and no lane waits for another. Without 512-bit vectors,
which multiply whole words, two scalars take turns instead.
"""

from functools import cache
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, aligned
from gpuflow.simd.jit import inline
from gpuflow.simd.vectors import VECTOR_BYTES, high_product, lane, like, minimum, rotated_right, select
from gpuflow.simd.views import store

MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
LANES = VECTOR_BYTES // 8
VECTORS = 8  # of numbers that come from one state
HIGH, LOW = range(2)  # halves of 128 bits
HALF_WORD = (1 << 32) - 1


class Generators(Bundle):
    lanes: Constant
    states: Ints  # [generator][HIGH or LOW]
    factors: Lanes  # [vector][HIGH or LOW]: of 1, 2, 3, ... steps
    addends: Lanes  # [generator][vector][HIGH or LOW]: likewise
    real: Lanes  # [1]: only its type is used


def generators_at(states: Array, increments: list[int]) -> Generators:
    """`states` is [generator][HIGH or LOW], and advances in place."""
    factors, sums = _leaps()
    addends = _by_lane([each * increment for increment in increments for each in sums])
    return Generators(
        lanes=LANES,
        states=states,
        factors=factors,
        addends=addends.reshape(len(increments), VECTORS, 2, LANES),
        real=np.zeros((1, LANES)),
    )


@cache
def _leaps() -> tuple[Array, list[int]]:
    """What 1, 2, 3, ... steps multiply the state by, and the increment."""
    factors, sums = [MULTIPLIER], [1]
    while len(factors) < VECTORS * LANES:
        factors, sums = [*factors, factors[-1] * MULTIPLIER % 2**128], [*sums, (sums[-1] + factors[-1]) % 2**128]
    return _by_lane(factors), sums


def halves(numbers: list[int]) -> Array:
    """[number][HIGH or LOW] of the lowest 128 bits."""
    return np.array([divmod(number % 2**128, 2**64) for number in numbers], np.uint64)


def _by_lane(numbers: list[int]) -> Array:
    table = aligned((len(numbers) // LANES, 2, LANES), np.uint64)
    table[:] = halves(numbers).reshape(-1, LANES, 2).transpose(0, 2, 1)
    return table


@inline
def _advanced(high: Any, low: Any, factor: Any, addend: Any) -> tuple[Any, Any]:
    """Vectors multiply only halves of words in full, so the low words' product is put together from four."""
    low_0, low_1, factor_0, factor_1 = low & HALF_WORD, low >> 32, factor[LOW] & HALF_WORD, factor[LOW] >> 32
    bottom = low_0 * factor_0
    middle = low_1 * factor_0 + (bottom >> 32)
    crossed = low_0 * factor_1 + (middle & HALF_WORD)
    top = low_1 * factor_1 + (middle >> 32) + (crossed >> 32)
    new_low = ((crossed << 32) | (bottom & HALF_WORD)) + addend[LOW]
    new_high = top + high * factor[LOW] + low * factor[HIGH] + addend[HIGH]
    return select(new_low < addend[LOW], new_high + 1, new_high), new_low


@inline
def _leap(generators: Generators, which: int, steps: int) -> tuple[Any, ...]:
    """The halves of its factor, and of its addend."""
    factor = generators.factors[0]
    addend = generators.addends[which, 0]
    at = steps - 1
    return (
        np.uint64(lane(factor[HIGH], at)),
        np.uint64(lane(factor[LOW], at)),
        np.uint64(lane(addend[HIGH], at)),
        np.uint64(lane(addend[LOW], at)),
    )


@inline
def _after(state: tuple[Any, Any], leap: tuple[Any, ...]) -> tuple[Any, Any]:
    high, low = state
    factor_high, factor_low, addend_high, addend_low = leap
    new_low = low * factor_low + addend_low
    new_high = high_product(low, factor_low) + high * factor_low + low * factor_high + addend_high
    return new_high + np.uint64(new_low < addend_low), new_low


@inline
def _number_of(state: tuple[Any, Any]) -> float:
    high, low = state
    mixed = high ^ low
    turn = high >> np.uint64(58)
    return np.int64((mixed >> turn | mixed << (-turn & np.uint64(63))) >> np.uint64(11)) * 2.0**-53


@inline
def _fill_by_scalars(generators: Generators, which: int, numbers: Any, count: int) -> None:
    state = generators.states[which]
    two_steps = _leap(generators, which, 2)
    even = np.uint64(state[HIGH]), np.uint64(state[LOW])
    odd = _after(even, _leap(generators, which, 1))
    for at in range(0, count - 1, 2):
        numbers[at] = _number_of(odd)
        odd = _after(odd, two_steps)
        even = _after(even, two_steps)
        numbers[at + 1] = _number_of(even)
    if count & 1:
        numbers[count - 1] = _number_of(odd)
    state[HIGH], state[LOW] = odd if count & 1 else even


@inline
def _fill_by_vectors(generators: Generators, which: int, numbers: Any, count: int) -> None:
    state, lanes, pattern = generators.states[which], generators.lanes, generators.factors[0, 0]
    for first in range(0, count, VECTORS * lanes):
        wanted = minimum(count - first, VECTORS * lanes)
        old_high, old_low = high, low = like(state[HIGH], pattern), like(state[LOW], pattern)
        for vector in range((wanted - 1) // lanes + 1):
            high, low = _advanced(old_high, old_low, generators.factors[vector], generators.addends[which, vector])
            top_bits = rotated_right(high ^ low, high >> 58) >> 11
            at, reals = first + vector * lanes, like(top_bits, generators.real[0]) * 2.0**-53
            if at + lanes <= count:
                store(numbers, at, reals)
            else:
                for index in range(count - at):
                    numbers[at + index] = lane(reals, index)
        state[HIGH], state[LOW] = lane(high, (wanted - 1) % lanes), lane(low, (wanted - 1) % lanes)


# Of one generator's next numbers in [0, 1).
fill = _fill_by_vectors if VECTOR_BYTES == 64 else _fill_by_scalars
