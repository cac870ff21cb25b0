"""A vector type for Numba, with the usual operators. LLVM lowers it to AVX-512, AVX2 or NEON.

A scalar beside a vector is cast to the lane type and broadcast. A comparison gives a vector of booleans.
`maximum`, `minimum`, `select`, `like` and `call_per_lane` also take scalars, so that one routine serves both.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

I32 = ir.IntType(32)


def _features() -> str:
    if config.CPU_FEATURES is not None:
        return config.CPU_FEATURES
    return binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""


FEATURES = _features().split(",")
VECTOR_BYTES = 64 if "+avx512bw" in FEATURES else 32  # on NEON and SSE, a pair of registers


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"{dtype}x{lanes}")

    @property
    def key(self) -> tuple[Any, int]:
        return self.dtype, self.lanes


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def shuffle(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), arguments)


def suffix(llvm_type: Any) -> str:
    if isinstance(llvm_type, ir.VectorType):
        return f"v{llvm_type.count}{llvm_type.element.intrinsic_name}"
    return llvm_type.intrinsic_name


def coerce(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """`value` as the type `wanted`, converting each lane or broadcasting a scalar."""
    if not isinstance(wanted, Vector):
        return context.cast(builder, value, given, wanted)
    llvm_type = context.get_value_type(wanted)
    if not isinstance(given, Vector):
        scalar = context.cast(builder, value, given, wanted.dtype)
        single = builder.insert_element(ir.Constant(llvm_type, ir.Undefined), scalar, I32(0))
        return shuffle(builder, single, single, [0] * wanted.lanes)
    source, target = given.dtype, wanted.dtype
    if value.type == llvm_type:
        return value
    if isinstance(source, types.Float) and isinstance(target, types.Float):
        convert = builder.fpext if source.bitwidth < target.bitwidth else builder.fptrunc
    elif isinstance(source, types.Float):
        convert = builder.fptosi
    elif isinstance(target, types.Float):
        convert = builder.sitofp if source.signed else builder.uitofp
    elif source.bitwidth > target.bitwidth:
        convert = builder.trunc
    else:
        convert = builder.sext if source.signed else builder.zext
    return convert(value, llvm_type)


def widest(dtype: Any) -> Any:
    """Integers leave memory and vectors as int64, which spares Numba's mixing of signed and unsigned."""
    return types.int64 if isinstance(dtype, types.Integer) else dtype


def _common(left: Any, right: Any) -> Any:
    """The type in which two operands meet: that of the first vector."""
    for operand in (left, right):
        if isinstance(operand, Vector):
            return operand
    floats = [operand for operand in (left, right) if isinstance(operand, types.Float)]
    return max(floats) if floats else types.int64


def _compare(builder: Any, symbol: str, left: Any, right: Any, operands: Any) -> Any:
    dtype = getattr(operands, "dtype", operands)
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, left, right)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, left, right)


def _define(operation: Callable[..., Any], emit: Callable[..., Any], *, boolean: bool = False) -> None:
    @type_callable(operation)
    def typing(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(vector := _common(left, right), Vector):
                return Vector(types.boolean, vector.lanes) if boolean else vector
            return None

        return typer

    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _common(*signature.args)
        left, right = (coerce(context, builder, *pair, vector) for pair in zip(arguments, signature.args))
        return emit(builder, left, right, vector)

    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector), (Vector, types.Boolean)):
        lower_builtin(operation, *operands)(lowering)


def _arithmetic(whole: str, real: str = "") -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any, vector: Vector) -> Any:
        return getattr(builder, real if isinstance(vector.dtype, types.Float) else whole)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right, vector: _compare(builder, symbol, left, right, vector)


for _operation, _emit in {
    operator.add: _arithmetic("add", "fadd"),
    operator.iadd: _arithmetic("add", "fadd"),
    operator.sub: _arithmetic("sub", "fsub"),
    operator.mul: _arithmetic("mul", "fmul"),
    operator.truediv: _arithmetic("sdiv", "fdiv"),
    operator.lshift: _arithmetic("shl"),
    operator.rshift: _arithmetic("lshr"),
    operator.and_: _arithmetic("and_"),
    operator.or_: _arithmetic("or_"),
    operator.xor: _arithmetic("xor"),
}.items():
    _define(_operation, _emit)
for _operation, _symbol in {operator.lt: "<", operator.le: "<=", operator.eq: "==", operator.gt: ">"}.items():
    _define(_operation, _comparison(_symbol), boolean=True)


def _extreme(name: str, symbol: str, *, without_branch: bool = False) -> Any:
    def pick(_: Any, left: Any, right: Any) -> Any:
        result = _common(left, right)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            one, other = (coerce(context, builder, *pair, result) for pair in zip(arguments, signature.args))
            is_one = _compare(builder, symbol, one, other, result)
            if without_branch and result == types.int64:
                # LLVM would make this an `smax`, forget that it is unpredictable, and then make that a branch.
                other = builder.asm(ir.FunctionType(other.type, [other.type]), "", "=r,0", [other], side_effect=False)
            chosen = builder.select(is_one, one, other)
            chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
            return chosen

        return result(left, right), emit

    pick.__name__ = name
    return intrinsic(pick)


maximum, minimum = _extreme("maximum", ">"), _extreme("minimum", "<")
# The maximum of two times, either of which is as likely to be the later.
later = _extreme("later", ">", without_branch=True)


@intrinsic
def select(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where `mask` holds, else `other`."""
    result = _common(chosen, other)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:])
        return builder.select(arguments[0], *(coerce(context, builder, *pair, result) for pair in pairs))

    return result(mask, chosen, other), emit


@intrinsic
def like(_: Any, value: Any, pattern: Any) -> Any:
    """`value`, a scalar or a vector, as a vector of the same type as `pattern`."""
    return pattern(value, pattern), lambda context, builder, signature, arguments: coerce(
        context, builder, arguments[0], signature.args[0], pattern
    )


@intrinsic
def counting(_: Any, pattern: Any) -> Any:
    """0, 1, 2, ... in a vector of the same type as `pattern`."""
    return pattern(pattern), lambda context, *_: ir.Constant(
        context.get_value_type(pattern), list(range(pattern.lanes))
    )


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, builder.extract_element(*arguments), vector.dtype, signature.return_type)

    return widest(vector.dtype)(vector, types.int64), emit


def _folded(builder: Any, values: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """One value from all the lanes, by combining their halves again and again."""
    half = values.type.count
    while half := half // 2:
        values = combine(*(shuffle(builder, values, values, list(range(at, at + half))) for at in (0, half)))
    return builder.extract_element(values, I32(0))


@intrinsic
def least(_: Any, vector: Any) -> Any:
    """The smallest lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        if isinstance(vector.dtype, types.Float):  # LLVM's own would look out for NaN, one lane at a time
            smallest = _folded(builder, values, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
        else:
            name = f"vector.reduce.{'s' if vector.dtype.signed else 'u'}min.{suffix(values.type)}"
            smallest = call_llvm(builder, name, values.type.element, [values])
        return context.cast(builder, smallest, vector.dtype, signature.return_type)

    return widest(vector.dtype)(vector), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, added in halves."""
    return vector.dtype(vector), lambda _, builder, __, arguments: _folded(builder, arguments[0], builder.fadd)


def _bits_of_floats(builder: Any, values: Any, vector: Vector) -> tuple[Any, Any, int]:
    """The lanes as integers, the same for 1.0, and the count of bits after the exponent."""
    width = vector.dtype.bitwidth
    whole, fraction_bits = ir.VectorType(ir.IntType(width), vector.lanes), 23 if width == 32 else 52
    one = builder.bitcast(ir.Constant(values.type, [1.0] * vector.lanes), whole)
    return builder.bitcast(values, whole), one, fraction_bits


@intrinsic
def rough_reciprocal(_: Any, vector: Any) -> Any:
    """Of positive floats: exact at the powers of two, and a straight line between them. It is one instruction."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pattern, one, _ = _bits_of_floats(builder, arguments[0], vector)
        return builder.bitcast(builder.sub(builder.add(one, one), pattern), arguments[0].type)

    return vector(vector), emit


@intrinsic
def rough_log2(_: Any, vector: Any) -> Any:
    """Likewise exact at the powers of two, and straight between them."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pattern, one, fraction_bits = _bits_of_floats(builder, arguments[0], vector)
        scale = ir.Constant(arguments[0].type, [2.0**-fraction_bits] * vector.lanes)
        return builder.fmul(builder.sitofp(builder.sub(pattern, one), arguments[0].type), scale)

    return vector(vector), emit


def _running(name: str, combine: Callable[[Any, Any, Any], Any]) -> Any:
    """First within each block of 16 bytes, where a shift is several times as quick, and then from block to block."""

    def running(_: Any, vector: Any) -> Any:
        lanes = vector.lanes
        block = min(lanes, 128 // vector.dtype.bitwidth)

        def source(at: int, distance: int) -> int:
            """The lane that this one takes in, or one past them all for a zero."""
            if distance < block:
                return at - distance if at % block >= distance else lanes + at
            return at - at % distance - 1 if at & distance else lanes + at

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = arguments[0]
            zeros = ir.Constant(values.type, None)
            for distance in (1 << power for power in range(lanes.bit_length() - 1)):
                earlier = shuffle(builder, values, zeros, [source(at, distance) for at in range(lanes)])
                values = combine(builder, values, earlier)
            return values

        return vector(vector), emit

    running.__name__ = name
    return intrinsic(running)


# Of unsigned lanes: each gets the sum, or the maximum, of itself and those before it.
running_sum = _running("running_sum", lambda builder, a, b: builder.add(a, b))
running_maximum = _running(
    "running_maximum", lambda builder, a, b: call_llvm(builder, f"umax.{suffix(a.type)}", a.type, [a, b])
)


@intrinsic(prefer_literal=True)
def part_of(_: Any, vector: Any, index: Any, parts: Any) -> Any:
    """Of so many equal parts of each lane, counted from the lowest. `parts` is a `Constant`."""
    width = vector.dtype.bitwidth // parts.literal_value

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if parts.literal_value == 1:
            return arguments[0]
        shift = coerce(context, builder, builder.mul(arguments[1], arguments[1].type(width)), types.int64, vector)
        return builder.and_(builder.lshr(arguments[0], shift), ir.Constant(shift.type, [2**width - 1] * vector.lanes))

    return vector(vector, types.int64, parts), emit


@intrinsic
def backwards(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, arguments: shuffle(
        builder, arguments[0], arguments[0], list(reversed(range(vector.lanes)))
    )


@intrinsic
def rotated_right(_: Any, vector: Any, counts: Any) -> Any:
    """The bits of each lane."""
    return vector(vector, vector), lambda _, builder, __, arguments: call_llvm(
        builder, f"fshr.{suffix(arguments[0].type)}", arguments[0].type, [arguments[0], *arguments]
    )


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""
    return types.int64(mask), lambda _, builder, __, arguments: builder.zext(
        builder.bitcast(arguments[0], ir.IntType(mask.lanes)), ir.IntType(64)
    )


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    """Whether it holds in any lane. It may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.bitcast(arguments[0], ir.IntType(getattr(mask, "lanes", 1)))
        return builder.icmp_unsigned("!=", number, number.type(0))

    return types.boolean(mask), emit


@intrinsic
def mask_of(_: Any, number: Any, pattern: Any) -> Any:
    """The inverse of `bits`, with as many lanes as `pattern`."""
    mask = Vector(types.boolean, pattern.lanes)
    return mask(types.int64, pattern), lambda context, builder, _, arguments: builder.bitcast(
        builder.trunc(arguments[0], ir.IntType(mask.lanes)), context.get_value_type(mask)
    )


def lowest_bit(number: int) -> int:
    """Python can call this one too."""
    return int(number & -number).bit_length() - 1


type_callable(lowest_bit)(lambda _: lambda number: types.int64(types.int64))
lower_builtin(lowest_bit, types.int64)(lambda _, builder, __, arguments: builder.cttz(arguments[0], cgutils.true_bit))


@intrinsic
def count_bits(_: Any, number: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@intrinsic
def call_per_lane(_: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    """Apply the C function `double f(double, double, double)` at `address` to each lane."""
    doubles = Vector(types.float64, first.lanes) if isinstance(first, Vector) else types.float64

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.inttoptr(arguments[0], ir.FunctionType(double, [double] * 3).as_pointer())
        vectors = [coerce(context, builder, *pair, doubles) for pair in zip(arguments[1:], signature.args[1:])]
        if not isinstance(doubles, Vector):
            return builder.call(function, vectors)
        result = vectors[0]
        for index in map(I32, range(doubles.lanes)):
            value = builder.call(function, [builder.extract_element(vector, index) for vector in vectors])
            result = builder.insert_element(result, value, index)
        return result

    return doubles(types.int64, first, second, third), emit


@intrinsic
def high_product(_: Any, one: Any, other: Any) -> Any:
    """The upper 64 bits of the product of two unsigned scalars."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), arguments[0].type)

    return types.uint64(types.uint64, types.uint64), emit
