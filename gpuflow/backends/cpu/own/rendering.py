"""A shop's lowered code as an LLVM function that runs a tile: a vector of orders, of which one lane owns one.

    jobs       [position][lane]  int32
    length     how many positions to run, and
    position   that of the first
    instances  [lane]  int32
    levels     [lane][lane_bytes]: each lane's [choice][job][machine]. A load may run LOAD_BYTES past the last.
    tables     the code's
    memory     [field][lane]: the state's fields and then the scores, in the type of the scores
    resumes    whether the state comes from the memory and goes back to it. If not, it begins at 0.

It gives a bit for each lane that has met a fault.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from gpuflow.model.own.program import Program
from gpuflow.model.own.traced import INSTANCE, JOB, LEVEL, POSITION
from gpuflow.simd.transpose import SQUARE_BYTES, words_of_records
from gpuflow.simd.vectors import I32, VECTOR_BYTES, call_llvm, shuffle, suffix
from gpuflow.simd.views import I8, I64
from gpuflow.tracing.functions import EXACT
from gpuflow.tracing.lowering import FLOAT, INT32, INT64, TRUTH, Block, Code, Instruction
from gpuflow.tracing.packing import LOAD_BYTES, Field

MOST_LANES = 32
SHORT_STEP = 10  # instructions for each entry of the state
_BYTE = np.dtype(np.uint8)
# The builder's methods, for whole numbers and for floats.
_ARITHMETIC = {
    "add": ("add", "fadd"),
    "sub": ("sub", "fsub"),
    "mul": ("mul", "fmul"),
    "div": ("", "fdiv"),
    "udiv": ("udiv", ""),
    "sdiv": ("sdiv", ""),
    "and": ("and_", ""),
    "or": ("or_", ""),
    "not": ("not_", ""),
    "where": ("select", "select"),
}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "min": "<", "max": ">"}


def _scalar(dtype: np.dtype) -> Any:
    return ir.DoubleType() if dtype == FLOAT else ir.IntType(1 if dtype == TRUTH else 8 * dtype.itemsize)


def lanes_for(code: Code) -> int:
    """A front takes several registers, so that no sum waits for another. A long step would run out of them."""
    registers = 4 if len(code.turn.instructions) < SHORT_STEP * len(code.state) else 2
    return min(registers * VECTOR_BYTES // code.state[0].itemsize, MOST_LANES)


class Renderer:
    def __init__(self, code: Code, program: Program, lanes: int, lane_bytes: int) -> None:
        self._code = code
        self._fields = program.plain.fields
        self._score_type = program.dtype
        self._machines = program.machines
        self._lanes = lanes
        self._lane_bytes = lane_bytes

    def define(self, module: ir.Module) -> ir.Function:
        address = I8.as_pointer()
        parameters = [address, I64, I64, address, address, address, address, I64]
        function = ir.Function(module, ir.FunctionType(I64, parameters), "run_tile")
        function.attributes.alignstack = 64  # as for `local`
        function.attributes.add("noredzone")
        for argument in function.args:
            if argument.type == address:
                argument.add_attribute("noalias")
        jobs, length, position, self._instances, self._levels, self._tables, memory, resumes = function.args
        builder = self._builder = ir.IRBuilder(function.append_basic_block())
        code = self._code
        self._state = {
            entry: cgutils.alloca_once_value(builder, self._constant(dtype, 0)) for entry, dtype in code.state.items()
        }
        faults = cgutils.alloca_once_value(builder, self._constant(code.usual, 0))
        is_resumed = builder.icmp_signed("!=", resumes, I64(0))

        def cell(field: int, dtype: np.dtype) -> tuple[Any, np.dtype]:
            held = FLOAT if FLOAT in (dtype, self._score_type) else INT64
            return self._at(memory, I64(8 * self._lanes * field), self._vector(held)), held

        with builder.if_then(is_resumed):
            for entry, dtype in code.state.items():
                place, held = cell(entry, dtype)
                builder.store(self._cast(builder.load(place, align=8), held, dtype), self._state[entry])
        with cgutils.for_range(builder, length) as loop:
            self._jobs = builder.gep(jobs, [builder.mul(loop.index, I64(4 * self._lanes))])
            self._position = builder.trunc(builder.add(position, loop.index), I32)
            values, fault = self._block(code.turn)
            for entry, value in zip(code.state, values):
                builder.store(value, self._state[entry])
            builder.store(builder.or_(builder.load(faults), builder.sext(fault, self._vector(code.usual))), faults)
        with builder.if_then(is_resumed):
            for entry, dtype in code.state.items():
                place, held = cell(entry, dtype)
                builder.store(self._cast(builder.load(self._state[entry]), dtype, held), place, align=8)
        scores, fault = self._block(code.end)
        for column, score in enumerate(scores):
            builder.store(score, cell(self._fields + column, self._score_type)[0], align=8)
        fault = builder.or_(fault, builder.icmp_signed("<", builder.load(faults), self._constant(code.usual, 0)))
        builder.ret(builder.zext(builder.bitcast(fault, ir.IntType(self._lanes)), I64))
        return function

    def _block(self, block: Block) -> tuple[list[Any], Any]:
        self._instructions = block.instructions
        self._values: list[Any] = []
        self._words = cache(self._transposed)
        for instruction in block.instructions:
            self._values.append(self._emitted(instruction))
        return [self._values[place] for place in block.values], self._values[block.fault]

    def _vector(self, dtype: np.dtype) -> Any:
        return ir.VectorType(_scalar(dtype), self._lanes)

    def _constant(self, dtype: np.dtype, number: Any) -> Any:
        return ir.Constant(self._vector(dtype), [number if dtype == FLOAT else int(number)] * self._lanes)

    def _at(self, memory: Any, offset: Any, llvm_type: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(memory, [offset]), llvm_type.as_pointer())

    def _splat(self, scalar: Any) -> Any:
        single = self._builder.insert_element(
            ir.Constant(ir.VectorType(scalar.type, self._lanes), None), scalar, I32(0)
        )
        return shuffle(self._builder, single, single, [0] * self._lanes)

    def _emitted(self, instruction: Instruction) -> Any:
        op, dtype, places, detail = instruction
        builder = self._builder
        operands = [self._values[place] for place in places]
        given = self._instructions[places[-1]].type if places else dtype
        if op in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[op][dtype == FLOAT])(*operands)
        if op == "eq" and self._code.state[0] == FLOAT and self._instructions[places[0]].op == LEVEL:
            # It will select among floats, so it is made as wide as those.
            level = self._level(self._instructions[places[0]], INT64)
            return builder.icmp_signed("==", level, self._cast(operands[1], given, INT64))
        if op in _COMPARISONS:
            compare = builder.fcmp_ordered if given == FLOAT else builder.icmp_signed
            if dtype == TRUTH:
                return compare(_COMPARISONS[op], *operands)
            return builder.select(compare(_COMPARISONS[op], operands[1], operands[0]), operands[1], operands[0])
        if op in (JOB, INSTANCE):
            return builder.load(
                self._at(self._jobs if op == JOB else self._instances, I64(0), self._vector(INT32)), align=4
            )
        meanings: dict[str, Callable[[], Any]] = {
            POSITION: lambda: self._splat(self._position),
            LEVEL: lambda: self._level(instruction, dtype),
            "const": lambda: self._constant(dtype, detail),
            "state": lambda: builder.load(self._state[detail]),
            "cast": lambda: self._cast(operands[0], given, dtype),
            "load": lambda: self._load(self._tables, detail, places[0], dtype),
            "call": lambda: self._call(detail, operands),
        }
        return meanings[op]()

    def _cast(self, value: Any, given: np.dtype, wanted: np.dtype) -> Any:
        builder = self._builder
        if value.type == self._vector(wanted):
            return value
        if FLOAT in (given, wanted):
            return (builder.fptosi if given == FLOAT else builder.sitofp)(value, self._vector(wanted))
        widen = builder.zext if given == _BYTE else builder.sext
        return (widen if wanted.itemsize > given.itemsize else builder.trunc)(value, self._vector(wanted))

    def _call(self, name: str, operands: list[Any]) -> Any:
        builder = self._builder
        if name in EXACT or name == "fabs":
            return call_llvm(builder, f"{name}.{suffix(operands[0].type)}", operands[0].type, operands)
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        result = operands[0]
        for lane in map(I32, range(self._lanes)):
            value = builder.call(function, [builder.extract_element(each, lane) for each in operands])
            result = builder.insert_element(result, value, lane)
        return result

    def _level(self, instruction: Instruction, dtype: np.dtype) -> Any:
        _, first, k = instruction.detail
        field = Field(first, self._machines, dtype.itemsize, k, _BYTE, self._machines - 1)
        return self._load(self._levels, field, instruction.operands[0], dtype)

    def _load(self, memory: Any, field: Field, record: int, dtype: np.dtype) -> Any:
        builder = self._builder
        if self._instructions[record].op == POSITION:  # all lanes have the same
            start = builder.mul(builder.zext(self._position, I64), I64(field.record))
            place = self._at(memory, builder.add(start, I64(field.table + field.offset)), _scalar(field.stored))
            return self._cast(self._splat(builder.load(place)), field.stored, dtype)
        group, offset = divmod(field.offset, LOAD_BYTES)
        count = min(LOAD_BYTES - 1, field.last - group * LOAD_BYTES) // field.word + 1
        words = self._words(memory, field.table + group * LOAD_BYTES, field.record, field.word, count, record)
        word = words(offset // field.word)
        whole = np.dtype(f"i{field.word}")
        below = 8 * (offset % field.word)
        if field.stored == FLOAT:
            return builder.bitcast(word, self._vector(FLOAT))
        if field.stored == _BYTE:
            word = builder.and_(builder.lshr(word, self._constant(whole, below)), self._constant(whole, 255))
        elif spare := 8 * (field.word - field.stored.itemsize):
            word = builder.ashr(builder.shl(word, self._constant(whole, spare - below)), self._constant(whole, spare))
        return self._cast(word, whole, dtype)

    def _transposed(
        self, memory: Any, first: int, size: int, word: int, count: int, record: int
    ) -> Callable[[int], Any]:
        """So many words of each lane's record, of that size, from the byte `first` of the first record on."""
        builder = self._builder
        vector = self._vector(np.dtype(f"i{word}"))
        loaded = ir.VectorType(vector.element, -(-count * word // SQUARE_BYTES) * SQUARE_BYTES // word)

        def read(lane: int) -> Any:
            if self._instructions[record].op == JOB:
                number = builder.load(self._at(self._jobs, I64(4 * lane), I32))
            else:
                number = builder.extract_element(self._values[record], I32(lane))
            start = first + lane * self._lane_bytes * (memory is self._levels)
            offset = builder.add(builder.mul(builder.zext(number, I64), I64(size)), I64(start))
            return builder.load(self._at(memory, offset, loaded), align=1)

        return words_of_records(builder, read, self._lanes, SQUARE_BYTES // word, count)
