"""Moves within and between the factories' sequences, one for each lane.

The sequences lie one after another. A move changes one or two of them, its *sides*. What a lane has in place of a side
is five *pieces* of the sequences. All lanes' are equally long, so that a tile can run them together.

Random numbers come a vector at a time, from a random place in a table of samples.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants.search import CURRENT, ORDER, PlanSearch
from gpuflow.backends.cpu.searcher import draw
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Floats, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import counting, like, maximum, minimum, select
from gpuflow.simd.views import load

PIECES = 5
END, OFFSET = range(2)  # of a piece: it reaches to before this position, and a position plus this is its job's place
# The rows of samples. A move within a sequence exchanges the outer two of three segments, as in `annealing.py`.
LEFT, MIDDLE, RIGHT, SIZE, NOISE, SHIFT = range(6)
SAMPLES = 4096
MOST_LANES = 64
FLAT_DISTANCE = 3  # distances below this are about equally likely; above, they are even on a log scale
EXCHANGE_SHARE = 0.35  # of the moves within a sequence
SEGMENT_SHARE = 0.25  # of all moves, those of several jobs together
SHIFT_SHARE = 0.3  # of the segments that go to another factory, those that do not take the other one's place


class Mover(PlanSearch):
    lanes_in_use: int
    has_families: int
    samples: Ints  # [row][sample]
    fractions: Floats  # [sample]: from 0 to before 1
    families: Ints  # [job]
    starts: Ints  # [factory], and one more: where its sequence begins
    batches: Ints  # where each batch of one family begins in a sequence, and then its end
    pieces: Lanes  # [side][piece][END or OFFSET]
    piece_numbers: Ints  # [side][piece][END or OFFSET][lane]: the same memory
    real: Lanes  # [1]: only its type is used


def fields(problem: Problem, lanes: int, factories: int) -> dict[str, Any]:
    random = np.random.default_rng(0)
    pieces = aligned((2, PIECES, 2, lanes), np.int32)
    families = problem.shop.families
    return {
        "lanes_in_use": lanes,
        "has_families": families is not None,
        "samples": _samples(max(2, problem.n_jobs // factories), random),
        "fractions": random.random(SAMPLES + MOST_LANES, np.float32),
        "families": problem.shop.numbers,
        "starts": np.zeros(factories + 1, np.int64),
        "batches": np.zeros(problem.n_jobs + 1, np.int32),
        "pieces": pieces,
        "piece_numbers": pieces,
        "real": aligned((1, lanes), np.float32),
    }


def _samples(length: int, random: np.random.Generator) -> Array:
    """For sequences of about this length."""
    count = SAMPLES + MOST_LANES

    def distances(longest: float, flat: int = FLAT_DISTANCE) -> Array:
        """From 1."""
        return (flat * (1 + longest / flat) ** random.random(count) - flat + 1).astype(int)

    def share(probability: float) -> Array:
        return random.random(count) < probability

    def sizes() -> Array:
        return np.where(share(SEGMENT_SHARE), 1 + distances(length / 2, flat=1), 1)

    def shifts() -> Array:
        return distances(length / 2, flat=1) * random.choice([-1, 1], count)

    distance = distances(length)
    size = sizes()
    none = np.zeros(count, int)
    insertions = np.where(share(0.5), [size, none, distance], [distance, none, size])
    shapes = np.where(share(EXCHANGE_SHARE), [size, distance - 1, np.where(size > 1, sizes(), 1)], insertions)
    return np.array([*shapes, sizes(), shifts() * share(0.8), shifts() * share(SHIFT_SHARE)], np.int32)


@inline
def length_of(search: Mover, factory: int) -> int:
    return search.starts[factory + 1] - search.starts[factory]


@inline
def _sampled(search: Mover, row: int, first: int) -> Any:
    return load(search.samples[row], first, search.real[0])


@inline
def _fractions(search: Mover) -> Any:
    """Those of the table are too few for the positions of a long sequence, so they are turned by a random amount."""
    turned = load(search.fractions, draw(search, SAMPLES), search.real[0]) + draw(search, 1 << 20) / (1 << 20)
    return select(turned < 1, turned, turned - 1)


@inline
def _below(fractions: Any, count: Any) -> Any:
    return minimum(like(fractions * like(count, fractions), count), count - 1)


@inline
def _set_piece(search: Mover, side: int, piece: int, end: Any, offset: Any) -> None:
    search.pieces[side, piece, END] = end
    search.pieces[side, piece, OFFSET] = offset


@routine
def leave(search: Mover, factory: int) -> None:
    """The first side is this sequence as it is."""
    for piece in range(PIECES):
        _set_piece(search, 0, piece, 0, search.starts[factory])


@routine
def _find_batches(search: Mover, factory: int) -> int:
    """Gives their count."""
    first = search.starts[factory]
    order = search.plans[CURRENT, ORDER]
    count = 0
    family = 0
    for at in range(length_of(search, factory)):
        search.batches[count] = at
        count += search.families[order[first + at]] != family
        family = search.families[order[first + at]]
    search.batches[count] = length_of(search, factory)
    return count


@routine
def draw_within(search: Mover, factory: int, by_batches: bool) -> None:
    """The sequence must have two jobs. `by_batches`, segments are counted in those, if it has two."""
    count = _find_batches(search, factory) if by_batches else 0
    by_batches = count > 1
    count = count if by_batches else length_of(search, factory)
    sample = draw(search, SAMPLES)
    left = minimum(_sampled(search, LEFT, sample), count - 1)
    right = minimum(_sampled(search, RIGHT, sample), count - left)
    middle = minimum(_sampled(search, MIDDLE, sample), count - left - right)
    cuts = search.pieces[1]  # which is free
    cuts[0, END] = _below(_fractions(search), count + 1 - left - middle - right)
    cuts[1, END] = cuts[0, END] + left
    cuts[2, END] = cuts[1, END] + middle
    cuts[3, END] = cuts[2, END] + right
    for cut in range(4 if by_batches else 0):
        for lane in range(search.lanes_in_use):
            search.piece_numbers[1, cut, END, lane] = search.batches[search.piece_numbers[1, cut, END, lane]]
    start = search.starts[factory]
    right_ends = cuts[0, END] + cuts[3, END] - cuts[2, END]
    middle_ends = cuts[0, END] + cuts[3, END] - cuts[1, END]
    _set_piece(search, 0, 0, cuts[0, END], start)
    _set_piece(search, 0, 1, right_ends, start + cuts[2, END] - cuts[0, END])
    _set_piece(search, 0, 2, middle_ends, start + cuts[1, END] - right_ends)
    _set_piece(search, 0, 3, cuts[3, END], start + cuts[0, END] - middle_ends)
    _set_piece(search, 0, 4, 0, start)


@routine
def _trade(
    search: Mover, side: int, factory: int, source: Any, gives: Any, origin: Any, gets: Any, target: Any
) -> None:
    """The sequence gives so many jobs from `source` on. Among the rest, at `target`, it gets some from `origin` on."""
    start = search.starts[factory]
    place = minimum(maximum(target, 0), length_of(search, factory) - gives)
    _set_piece(search, side, 0, minimum(source, place), start)
    _set_piece(search, side, 1, place, start + gives)
    _set_piece(search, side, 2, place + gets, origin - place)
    _set_piece(search, side, 3, maximum(source, place) + gets, start - gets)
    _set_piece(search, side, 4, 0, start + gives - gets)


@routine
def draw_between(search: Mover, one: int, other: int, surplus: int) -> None:
    """Segments from about the same part of both sequences change places. That of the first is longer by `surplus`.

    A long one often reaches to the end, so that the sequences exchange their tails.
    """
    length = length_of(search, one)
    other_length = length_of(search, other)
    sizes = _sampled(search, SIZE, draw(search, SAMPLES)) - (surplus > 0)
    gets = minimum(sizes, minimum(length - surplus, other_length))
    gives = gets + surplus
    fractions = _fractions(search)
    source = minimum(_below(fractions, like(length, gets)), length - gives)
    near = _below(fractions, like(other_length + 1, gets)) + _sampled(search, NOISE, draw(search, SAMPLES))
    other_source = minimum(maximum(near, 0), other_length - gets)
    target = source + _sampled(search, SHIFT, draw(search, SAMPLES))
    other_target = other_source + _sampled(search, SHIFT, draw(search, SAMPLES))
    _trade(search, 0, one, source, gives, search.starts[other] + other_source, gets, target)
    _trade(search, 1, other, other_source, gets, search.starts[one] + source, gives, other_target)


@inline
def _draw_segment(search: Mover, factory: int, by_batches: bool) -> tuple[int, int]:
    """Where it begins, and its size: a job or a batch, unless the sequence is empty."""
    length = length_of(search, factory)
    if not (by_batches and length):
        return draw(search, length), minimum(length, 1)
    batch = draw(search, _find_batches(search, factory))
    return search.batches[batch], search.batches[batch + 1] - search.batches[batch]


@inline
def _places(search: Mover, count: int) -> Any:
    """As many different ones of so many as there are lanes."""
    lanes = counting(search.pieces[0, 0, END])
    return lanes + draw(search, maximum(1, count + 1 - search.lanes_in_use))


@routine
def draw_one_trade(search: Mover, one: int, other: int, by_batches: bool) -> int:
    """All lanes exchange the same segments, and differ in where those go. Gives the first one's surplus."""
    source, gives = _draw_segment(search, one, by_batches)
    other_source, gets = _draw_segment(search, other, by_batches)
    gets = 0 if by_batches and draw(search, 2) else gets
    none = like(0, search.pieces[0, 0, END])
    target = _places(search, length_of(search, one) - gives + 1)
    other_target = _places(search, length_of(search, other) - gets + 1)
    origin = none + search.starts[one] + source
    other_origin = none + search.starts[other] + other_source
    _trade(search, 0, one, none + source, none + gives, other_origin, none + gets, target)
    _trade(search, 1, other, none + other_source, none + gets, origin, none + gives, other_target)
    return gives - gets


@routine
def write_out(search: Mover, side: int, length: int, slots: Any, slot_numbers: Any, slot_bytes: int) -> None:
    """Into a tile: its vectors by position, and their memory."""
    pieces = search.pieces[side]
    order = search.plans[CURRENT, ORDER]
    for at in range(length):
        offsets = pieces[PIECES - 1, OFFSET]
        for piece in range(PIECES - 2, -1, -1):
            offsets = select(pieces[piece, END] > at, pieces[piece, OFFSET], offsets)
        slots[at] = offsets + at
    for entry in range(length * search.lanes_in_use):
        slot_numbers[entry] = order[slot_numbers[entry]] * slot_bytes


@inline
def copy_lane(search: Mover, side: int, lane: int, length: int, target: Any) -> None:
    """What it has in place of the side."""
    first = 0
    for piece in range(PIECES):
        end = search.piece_numbers[side, piece, END, lane] if piece < PIECES - 1 else length
        offset = search.piece_numbers[side, piece, OFFSET, lane]
        for at in range(first, end):
            target[at] = search.plans[CURRENT, ORDER, at + offset]
        first = end
