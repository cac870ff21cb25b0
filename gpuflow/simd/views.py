"""How kernels reach memory: unchecked views of C-ordered arrays, and vector loads from them.

A view is a pointer and its strides, and nothing else: no shape, no reference count, no negative indices.
`view[i]` and `view[i, j]` read and write elements, which may be vectors, or give a view with fewer axes.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from gpuflow.simd.vectors import I32, Vector, call_llvm, coerce, suffix, widest

I8, I64 = ir.IntType(8), ir.IntType(64)


class View(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"view({dtype}, {ndim})")

    @property
    def key(self) -> tuple[Any, int]:
        return self.dtype, self.ndim


@register_model(View)
class _ViewModel(models.PrimitiveModel):
    """The address, then the stride in elements of each axis but the last."""

    def __init__(self, manager: Any, view: View) -> None:
        pointer = manager.lookup(view.dtype).get_value_type().as_pointer()
        super().__init__(manager, view, ir.LiteralStructType([pointer] + [I64] * (view.ndim - 1)))


def make_view(builder: Any, pointer: Any, strides: list[Any]) -> Any:
    return cgutils.pack_struct(builder, [pointer, *strides])


def _depth(index: Any) -> int:
    return len(index) if isinstance(index, types.BaseTuple) else 1


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    """The address of `view[index]`, and the strides of the axes that are left."""
    view, index = signature.args[:2]
    pointer, *strides = cgutils.unpack_tuple(builder, arguments[0], view.ndim)
    several = isinstance(index, types.BaseTuple)
    indices = zip(cgutils.unpack_tuple(builder, arguments[1], len(index)), index) if several else None
    for (value, given), stride in zip(indices or [(arguments[1], index)], [*strides, I64(1)]):
        offset = builder.mul(context.cast(builder, value, given, types.int64), stride, flags=["nsw"])
        pointer = builder.gep(pointer, [offset], inbounds=True)
    return pointer, strides[_depth(index) :]


@infer_global(operator.getitem)
class _Read(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index = arguments
        if not isinstance(view, View):
            return None
        left = view.ndim - _depth(index)
        return (View(view.dtype, left) if left else widest(view.dtype))(view, index)


@infer_global(operator.setitem)
class _Write(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index, _ = arguments
        return types.none(*arguments) if isinstance(view, View) and view.ndim == _depth(index) else None


@lower_builtin(operator.getitem, View, types.Any)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, strides = _locate(context, builder, signature, arguments)
    if isinstance(signature.return_type, View):
        return make_view(builder, pointer, strides)
    return coerce(context, builder, builder.load(pointer, align=1), signature.args[0].dtype, signature.return_type)


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = coerce(context, builder, arguments[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _locate(context, builder, signature, arguments)[0], align=1)
    return context.get_dummy_value()


@intrinsic
def view_of(_: Any, array: Any) -> Any:
    """A view of an array whose last axis is contiguous."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = context.make_array(array)(context, builder, arguments[0])
        strides = cgutils.unpack_tuple(builder, fields.strides, array.ndim)[:-1]
        size = I64(array.dtype.bitwidth // 8)
        return make_view(builder, fields.data, [builder.sdiv(stride, size) for stride in strides])

    return View(array.dtype, array.ndim)(array), emit


@intrinsic(prefer_literal=True)
def local(_: Any, count: Any, pattern: Any) -> Any:
    """A view of `count` unset values like `pattern`, on the stack. `count` must be a `Constant`.

    If every loop over them unrolls, they live in registers.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    view = View(types.unliteral(pattern), 1)

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.alignstack = 64  # LLVM would let the vectors that it spills cross cache lines
        builder.function.attributes.add("noredzone")  # llvmlite writes the alignment only beside another attribute
        element = context.get_value_type(view.dtype)
        block = cgutils.alloca_once(builder, ir.ArrayType(element, count.literal_value))
        return make_view(builder, builder.bitcast(block, element.as_pointer()), [])

    return view(count, pattern), emit


@intrinsic
def zeros_on_stack(_: Any, count: Any, pattern: Any) -> Any:
    """A view of so many scalars like the elements of the view `pattern`, until the caller returns. Not for a loop."""
    view = View(pattern.dtype, 1)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        block = builder.alloca(context.get_value_type(view.dtype), arguments[0])
        cgutils.memset(builder, block, builder.mul(arguments[0], I64(view.dtype.bitwidth // 8)), 0)
        return make_view(builder, block, [])

    return view(types.int64, pattern), emit


@intrinsic
def zeros_on_heap(_: Any, count: Any, pattern: Any) -> Any:
    """The same for more than a stack may hold. They must be given to `release`."""
    view = View(pattern.dtype, 1)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        calloc = cgutils.get_or_insert_function(builder.module, ir.FunctionType(I8.as_pointer(), [I64, I64]), "calloc")
        block = builder.call(calloc, [arguments[0], I64(view.dtype.bitwidth // 8)])
        return make_view(builder, builder.bitcast(block, context.get_value_type(view).elements[0]), [])

    return view(types.int64, pattern), emit


@intrinsic
def release(_: Any, view: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        free = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), [I8.as_pointer()]), "free")
        builder.call(free, [builder.bitcast(builder.extract_value(arguments[0], 0), I8.as_pointer())])

    return types.none(view), emit


@intrinsic
def in_rows(_: Any, view: Any, stride: Any) -> Any:
    """A view of one axis as one of two."""
    return View(view.dtype, 2)(view, types.int64), lambda _, builder, __, arguments: make_view(
        builder, builder.extract_value(arguments[0], 0), [arguments[1]]
    )


@intrinsic
def skip(_: Any, view: Any, count: Any) -> Any:
    """The view that starts `count` entries into `view`."""
    return view(view, count), lambda context, builder, signature, arguments: builder.insert_value(
        arguments[0], _locate(context, builder, signature, arguments)[0], 0
    )


@intrinsic
def load(_: Any, view: Any, index: Any, pattern: Any) -> Any:
    """Consecutive elements from `view[index]` on, as many as the vector `pattern` has lanes."""
    vector = Vector(view.dtype, pattern.lanes)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _locate(context, builder, signature, arguments)[0]
        return builder.load(builder.bitcast(pointer, context.get_value_type(vector).as_pointer()), align=1)

    return vector(view, index, pattern), emit


@intrinsic
def load_first(_: Any, view: Any, index: Any, pattern: Any, count: Any) -> Any:
    """The same for only so many lanes. The others are 0, and their memory is not touched."""
    vector = Vector(view.dtype, pattern.lanes)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = Vector(types.int32, pattern.lanes)
        numbers = ir.Constant(context.get_value_type(lanes), list(range(pattern.lanes)))
        mask = builder.icmp_signed("<", numbers, coerce(context, builder, arguments[3], count, lanes))
        zeros = ir.Constant(context.get_value_type(vector), None)
        pointer = builder.bitcast(_locate(context, builder, signature, arguments)[0], zeros.type.as_pointer())
        return call_llvm(builder, f"masked.load.{suffix(zeros.type)}.p0", zeros.type, [pointer, I32(1), mask, zeros])

    return vector(view, index, pattern, count), emit


@intrinsic
def gathered(_: Any, view: Any, indices: Any) -> Any:
    """The element at each lane's index. They are loaded one by one, which is quicker than x86's own gathers."""
    vector = Vector(view.dtype, indices.lanes)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = builder.extract_value(arguments[0], 0)
        spilled = cgutils.alloca_once_value(builder, arguments[1])
        numbers = builder.bitcast(spilled, arguments[1].type.element.as_pointer())
        found = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for lane in range(indices.lanes):
            index = builder.load_atomic(builder.gep(numbers, [I64(lane)]), "monotonic", 4)  # so that it stays a load
            found = builder.insert_element(found, builder.load(builder.gep(pointer, [index])), I32(lane))
        return found

    return vector(view, indices), emit


@intrinsic
def store(_: Any, view: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = coerce(context, builder, arguments[2], vector, Vector(view.dtype, vector.lanes))
        pointer = _locate(context, builder, signature, arguments)[0]
        builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=1)

    return types.none(view, index, vector), emit


@intrinsic
def prefetch(_: Any, view: Any, index: Any) -> Any:
    """Start moving `view[index]` into the second-level cache. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(_locate(context, builder, signature, arguments)[0], I8.as_pointer())
        call_llvm(builder, "prefetch.p0", ir.VoidType(), [pointer, I32(0), I32(2), I32(1)])

    return types.none(view, index), emit


@intrinsic
def address_of(_: Any, view: Any) -> Any:
    return types.int64(view), lambda _, builder, __, arguments: builder.ptrtoint(
        builder.extract_value(arguments[0], 0), I64
    )


@intrinsic
def rows_at(_: Any, address: Any, stride: Any, pattern: Any) -> Any:
    """A view of two axes from an address, with the elements of the view `pattern`."""
    view = View(pattern.dtype, 2)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return make_view(
            builder, builder.inttoptr(arguments[0], context.get_value_type(view).elements[0]), [arguments[1]]
        )

    return view(types.int64, types.int64, pattern), emit


@intrinsic
def is_set(_: Any, flag: Any) -> Any:
    """Whether `flag[0]`, which another thread may change, is other than 0."""
    return types.boolean(flag), lambda _, builder, __, arguments: builder.icmp_signed(
        "!=", builder.load_atomic(builder.extract_value(arguments[0], 0), "seq_cst", 8), I64(0)
    )


def _atomic(operation: str) -> Any:
    def change(_: Any, counter: Any, amount: Any) -> Any:
        return types.int64(counter, types.int64), lambda _, builder, __, arguments: builder.atomic_rmw(
            operation, builder.extract_value(arguments[0], 0), arguments[1], "seq_cst"
        )

    return intrinsic(change)


# Each changes `counter[0]` atomically, and gives what it held: by adding to it, and by lowering it.
claim, lower = _atomic("add"), _atomic("min")
