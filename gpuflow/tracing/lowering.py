"""A loop's graph as code that a backend renders one instruction at a time.

Each whole number gets the narrowest type that its range allows, and what the ranges decide is left out. Only checked
numbers are used further, so no index leaves its table, even after a fault.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gpuflow.tracing.graph import BOOL, LARGEST_WHOLE, REAL, WHOLE, Node, Untraceable, both, kind_of, negation
from gpuflow.tracing.packing import Packer
from gpuflow.tracing.ranges import Loop, Range, Ranges, needed_by, ranges_of

NARROW_CAP = 2**30 - 1  # where ranges need a cap, this one is tried before `LARGEST_WHOLE`
TRUTH, INT16, INT32, INT64, FLOAT = map(np.dtype, (bool, np.int16, np.int32, np.int64, np.float64))


class Instruction(NamedTuple):
    """Its operands have its own type, except those of a comparison, a cast or a load, and a selection's condition.

    `op` is as in `graph.MEANINGS`, without `floordiv`, `mod`, `real` and `whole`. Or it is one of these:

        const, state, call    the detail is the number, the entry of the state, or the function's name in C
        load                  the detail is a `packing.Field`, and the operand is its record
        cast                  of a number that fits
        udiv, sdiv            of whole numbers that are not negative; and of any, toward 0
        an input              its detail begins with its count of values
    """

    op: str
    type: np.dtype
    operands: tuple[int, ...]  # by their places in the list
    detail: Any = None


class Block(NamedTuple):
    instructions: list[Instruction]
    values: list[int]  # the places of those that it gives
    fault: int


class Code(NamedTuple):
    state: dict[int, np.dtype]  # the entries that matter, with their types
    turn: Block  # gives those entries
    end: Block  # gives the results
    tables: np.ndarray  # bytes
    usual: np.dtype  # the narrowest type of its whole numbers
    is_capped: bool  # whether a fault may be one that a higher cap avoids


def lowered(loop: Loop, shown: int, result_type: np.dtype, cap: int, narrowest: np.dtype) -> Code:
    """So many first entries of the state are `shown`, and kept whether or not the results need them.

    No whole number is narrower than they are, since converting would cost more than it saves.
    """
    is_infinite = negation(
        reduce(both, [abs(result) < math.inf for result in loop.results if kind_of(result) == REAL], True)
    )
    nodes = needed_by([*loop.state[:shown], *loop.results, loop.graph.fault, is_infinite], loop)
    ranges = ranges_of(loop, nodes, cap)
    widths = [_type_for(ranges.kept[leaf.number]) if leaf.kind == WHOLE else INT32 for leaf in loop.state[:shown]]
    usual = max(narrowest, min(max(widths), INT32))
    state = {
        entry: max(usual, _type_for(ranges.kept[leaf.number])) if leaf.kind == WHOLE else FLOAT
        for entry, leaf in enumerate(loop.state)
        if leaf.number in ranges.kept
    }
    following = [loop.following[entry] for entry in state]
    packer = Packer([node for node in nodes if node.op == "load"], usual.itemsize)
    turn = _Lowering(ranges, state, usual, packer).block(following, list(state.values()), loop.graph.fault)
    end = _Lowering(ranges, state, usual, packer).block(loop.results, [result_type] * len(loop.results), is_infinite)
    return Code(state, turn, end, packer.tables, usual, bool(ranges.unchecked) and cap < LARGEST_WHOLE)


def _type_for(bounds: Range) -> np.dtype:
    size = max(-bounds[0], bounds[1])
    return INT16 if size < 2**15 else INT32 if size < 2**31 else INT64


class _Lowering:
    def __init__(self, ranges: Ranges, state: dict[int, np.dtype], usual: np.dtype, packer: Packer) -> None:
        self._ranges = ranges
        self._state = state
        self._usual = usual
        self._packer = packer
        self._instructions: list[Instruction] = []
        self._made: dict[Instruction, int] = {}
        self._places: dict[int, int] = {}  # by the number of the node
        self._faults: list[int] = []

    def block(self, values: list[Any], types: list[np.dtype], fault: Any) -> Block:
        for node in needed_by([*values, fault]):
            self._places[node.number] = self._node(node)
        places = [self._as(value, wanted) for value, wanted in zip(values, types)]
        any_fault = self._as(fault, TRUTH)
        for each in self._faults:
            any_fault = self._emit("or", TRUTH, any_fault, each)
        return Block(self._instructions, places, any_fault)

    def _emit(self, op: str, dtype: np.dtype, *operands: int, detail: Any = None) -> int:
        instruction = Instruction(op, dtype, operands, detail)
        if instruction not in self._made:
            self._made[instruction] = len(self._instructions)
            self._instructions.append(instruction)
        return self._made[instruction]

    def _const(self, number: Any, dtype: np.dtype) -> int:
        if dtype.kind == "i" and abs(number) > LARGEST_WHOLE:
            raise Untraceable(f"the whole number {number:,} is past the limit of 62 bits; write it as a float")
        return self._emit("const", dtype, detail=np.array(number).astype(dtype).item())

    def _cast(self, place: int, dtype: np.dtype) -> int:
        instruction = self._instructions[place]
        if instruction.op == "const":
            return self._const(instruction.detail, dtype)
        if instruction.op == "cast" and FLOAT not in (
            instruction.type,
            self._instructions[instruction.operands[0]].type,
        ):
            return self._cast(instruction.operands[0], dtype)
        return place if instruction.type == dtype else self._emit("cast", dtype, place)

    def _as(self, value: Any, dtype: np.dtype) -> int:
        return self._cast(self._places[value.number], dtype) if isinstance(value, Node) else self._const(value, dtype)

    def _range(self, value: Any) -> Range:
        return self._ranges.kept[value.number] if isinstance(value, Node) else (value, value)

    def _holding(self, kind: int, *ranges: Range) -> np.dtype:
        return max(self._usual, *map(_type_for, ranges)) if kind == WHOLE else TRUTH if kind == BOOL else FLOAT

    def _node(self, node: Node) -> int:
        low, high = kept = self._range(node)
        own = self._holding(node.kind, kept)
        unchecked = self._ranges.unchecked.get(node.number)
        if node.op == "state":
            return self._emit("state", self._state[node.detail], detail=node.detail)
        if node.op == "whole":
            return self._whole(self._as(node.operands[0], FLOAT), kept, own)
        if low == high and not unchecked and node.kind != REAL:
            return self._const(low, own)
        place = self._operation(node, unchecked or kept)
        if unchecked:
            dtype = self._instructions[place].type
            raw = place
            for op, end, passed in (("max", low, unchecked[0] < low), ("min", high, unchecked[1] > high)):
                if passed or _type_for(unchecked) == INT64:  # a product may have wrapped around to either side
                    place = self._emit(op, dtype, place, self._const(end, dtype))
            self._fail_unless(self._emit("eq", TRUTH, place, raw))
        return self._cast(place, own)

    def _fail_unless(self, condition: int) -> None:
        self._faults.append(self._emit("not", TRUTH, condition))

    def _whole(self, number: int, kept: Range, dtype: np.dtype) -> int:
        """NaN becomes the lowest."""
        low, high = (self._const(end if abs(end) < 2**53 else math.nextafter(end, 0), FLOAT) for end in kept)
        inside = self._emit("min", FLOAT, high, self._emit("max", FLOAT, low, number))
        self._fail_unless(self._emit("eq", TRUTH, inside, number))
        return self._cast(inside, dtype)

    def _operation(self, node: Node, bounds: Range) -> int:
        op = node.op
        ranges = [self._range(each) for each in node.operands]
        if op == "load":
            return self._load(node, self._holding(node.kind, bounds))
        if op in ("index", "real"):
            return self._as(node.operands[0], self._holding(node.kind, bounds))
        if op == "where":
            dtype = self._holding(node.kind, bounds)
            condition, if_so, if_not = node.operands
            if ranges[0][0] == ranges[0][1]:
                return self._as(if_so if ranges[0][0] else if_not, dtype)
            return self._emit(op, dtype, self._as(condition, TRUTH), self._as(if_so, dtype), self._as(if_not, dtype))
        if op == "call":
            return self._emit(op, FLOAT, *(self._as(each, FLOAT) for each in node.operands), detail=node.detail)
        if node.detail:  # an input. Those without operands are indices, which come in 32 bits.
            places = [self._as(each, INT32) for each in node.operands]
            return self._emit(op, self._usual if places else INT32, *places, detail=node.detail)
        kind = kind_of(node.operands[0])
        dtype = self._holding(kind, bounds, *ranges)
        operands = [self._as(each, dtype) for each in node.operands]
        if op in ("min", "max") and kind == WHOLE:
            for lower, upper in ((0, 1), (1, 0)):
                if ranges[lower][1] <= ranges[upper][0]:
                    return operands[upper if op == "max" else lower]
        if op in ("floordiv", "mod"):
            quotient = self._quotient(operands[0], operands[1], ranges[0], ranges[1])
            whole_part = self._emit("mul", dtype, quotient, operands[1])
            return quotient if op == "floordiv" else self._emit("sub", dtype, operands[0], whole_part)
        if op == "mul" and kind == WHOLE and max(-bounds[0], bounds[1]) >= 2**63:
            roughly = self._emit("mul", FLOAT, *(self._cast(each, FLOAT) for each in operands))
            size = self._emit("call", FLOAT, roughly, detail="fabs")
            self._fail_unless(self._emit("lt", TRUTH, size, self._const(1.5 * LARGEST_WHOLE, FLOAT)))
        return self._emit(op, TRUTH if node.kind == BOOL else dtype, *operands)

    def _quotient(self, left: int, right: int, of_left: Range, of_right: Range) -> int:
        """Rounded down. Vectors divide whole numbers only by a constant, and floats are exact for narrow ones."""
        dtype = self._instructions[left].type
        if of_left[0] >= 0 and of_right[0] > 0 and (of_right[0] == of_right[1] or dtype == INT64):
            return self._emit("udiv", dtype, left, right)
        if dtype != INT64:
            ratio = self._emit("div", FLOAT, self._cast(left, FLOAT), self._cast(right, FLOAT))
            return self._cast(self._emit("call", FLOAT, ratio, detail="floor"), dtype)
        zero = self._const(0, dtype)
        toward_zero = self._emit("sdiv", dtype, left, right)
        rest = self._emit("sub", dtype, left, self._emit("mul", dtype, toward_zero, right))
        is_below = (self._emit("lt", TRUTH, *pair) for pair in ((zero, rest), (rest, zero)))
        is_too_high = self._emit("where", TRUTH, self._emit("lt", TRUTH, right, zero), *is_below)
        lowered = self._emit("sub", dtype, toward_zero, self._const(1, dtype))
        return self._emit("where", dtype, is_too_high, lowered, toward_zero)

    def _load(self, node: Node, dtype: np.dtype) -> int:
        record = self._as(node.operands[0], INT32)
        for index in node.operands[1:]:
            rows = self._emit("mul", INT32, record, self._const(index.detail, INT32))
            record = self._emit("add", INT32, rows, self._as(index, INT32))
        return self._emit("load", dtype, record, detail=self._packer.fields[node.number])
