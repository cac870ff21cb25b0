"""`Evaluator.compiled`: an object that a user's Numba code can call, as a global, a closure's variable or an argument.

It is the address of a few words, and the call goes to `one_order.score_order`, which is compiled already. So its type
says only what it gives, and a function that takes it as an argument is compiled once for all instances and shops.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, njit, types
from numba.core.imputils import lower_constant
from numba.core.typing import signature
from numba.core.typing.templates import AttributeTemplate, bound_function
from numba.extending import NativeValue, infer_getattr, intrinsic, lower_builtin, models, register_model, unbox

from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.errors import InputError
from gpuflow.simd.bundle import Bundle
from gpuflow.simd.views import I64

SHOP, FOR_INT32, FOR_INT64, DIVISORS = range(4)  # its words; the divisors are floats
BAD_ORDER = (
    "the order must hold each job once, counted from 0, or with partial=True at most once; "
    "and a job cost or your own shop must give a finite number"
)
_frozen: list["CompiledScore"] = []  # that are part of a user's machine code, and so must never be freed


class CompiledScore:
    """`score(order, partial=False)` gives what the evaluator gives for one order, and checks it likewise."""

    def __init__(
        self,
        shop: Bundle,
        entries: list[int],
        dtype: np.dtype,
        columns: int | None,
        divisors: Array | None,
        keeping: Any,
    ) -> None:
        """`columns` is None unless a list is wanted."""
        self._kept = shop, keeping
        floats = np.ones(1) if divisors is None else np.ascontiguousarray(divisors)
        self._words = np.concatenate([[shop._address, *entries], floats.view(np.int64)])
        self._address = self._words.ctypes.data
        self._numba_type_ = ScoreType(from_dtype(dtype), columns, divisors is not None)

    def __call__(self, order: Any, partial: bool = False) -> Any:
        jobs = np.asarray(order) if len(order) else np.zeros(0, np.int64)
        if jobs.ndim != 1 or jobs.dtype.kind not in "iu":
            raise InputError("the order must be one list of whole job numbers")
        return _call_from_python(self, jobs, bool(partial))

    def __reduce__(self) -> Any:
        raise TypeError("`compiled` holds addresses of this process; pickle its evaluator instead")


@njit
def _call_from_python(score: Any, order: Array, partial: bool) -> Any:
    return score(order, partial)


class ScoreType(types.Type):
    def __init__(self, score: Any, columns: int | None, divides: bool) -> None:
        self.score, self.columns, self.divides = score, columns, divides
        super().__init__(f"gpuflow_score({score}, {columns}, {divides})")


@register_model(ScoreType)
class _ScoreModel(models.PrimitiveModel):
    def __init__(self, manager: Any, score: ScoreType) -> None:
        super().__init__(manager, score, I64)


@unbox(ScoreType)
def _unbox(_: ScoreType, given: Any, boxer: Any) -> Any:
    address = boxer.pyapi.object_getattr_string(given, "_address")
    value = boxer.pyapi.long_as_longlong(address)
    boxer.pyapi.decref(address)
    return NativeValue(value)


@lower_constant(ScoreType)
def _constant(context: Any, builder: Any, _: ScoreType, score: CompiledScore) -> Any:
    _frozen.append(score)
    return builder.ptrtoint(
        context.add_dynamic_addr(builder, score._address, "gpuflow"), I64
    )  # Numba then caches nothing


@infer_getattr
class _Calling(AttributeTemplate):
    key = ScoreType

    @bound_function(ScoreType)
    def resolve___call__(self, score: ScoreType, arguments: Any, keywords: Any) -> Any:
        declared = inspect.signature(lambda order, partial=False: None)
        order = declared.bind(*arguments, **keywords).arguments["order"]
        if getattr(order, "ndim", 1) != 1 or not isinstance(getattr(order, "dtype", None), types.Integer):
            return None
        value = types.float64 if score.divides else score.score
        return signature(value if score.columns is None else value[::1], order, types.boolean).replace(pysig=declared)


@lower_builtin(ScoreType, ScoreType, types.Any, types.Boolean)
def _call(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    score, order, _ = call.args
    is_native = isinstance(order, types.Array) and order.dtype in (types.int32, types.int64)
    return context.compile_internal(builder, _body(score, is_native), call, arguments)


@cache
def _body(kind: ScoreType, is_native: bool) -> Callable[..., Any]:
    dtype, columns = np.dtype(kind.score.name), kind.columns or 1
    worst = LARGEST if dtype.kind == "i" else np.inf
    readable = njit(lambda order: order) if is_native else njit(lambda order: np.asarray(order).astype(np.int64))
    divided = njit(lambda value, by: value / by) if kind.divides else njit(lambda value, by: value)

    def one(score: Any, order: Any, partial: bool) -> Any:
        value = _kernel(score, readable(order), partial, 0)
        if not abs(value) < worst:
            raise InputError(BAD_ORDER)
        return divided(value, _divisor(score, 0))

    def several(score: Any, order: Any, partial: bool) -> Any:
        values, divisors = np.full(columns, worst, dtype), np.ones(columns)
        _kernel(score, readable(order), partial, values.ctypes.data)
        for column in range(columns):
            if not abs(values[column]) < worst:
                raise InputError(BAD_ORDER)
            divisors[column] = _divisor(score, column)
        return divided(values, divisors)

    return one if kind.columns is None else several


def _word(builder: Any, score: Any, index: Any) -> Any:
    return builder.load(builder.gep(builder.inttoptr(score, I64.as_pointer()), [index]))


@intrinsic
def _divisor(_: Any, score: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        index = builder.add(arguments[1], I64(DIVISORS)) if score.divides else I64(DIVISORS)
        return builder.bitcast(_word(builder, arguments[0], index), context.get_value_type(types.float64))

    return types.float64(score, types.int64), emit


@intrinsic
def _kernel(_: Any, score: Any, order: Any, partial: Any, scores_address: Any) -> Any:
    """Calls `score_order` by its address."""
    declared = types.int64, order, types.boolean, types.int64

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        shop = _word(builder, arguments[0], I64(SHOP))
        address = _word(builder, arguments[0], I64(FOR_INT32 if order.dtype == types.int32 else FOR_INT64))
        function = builder.inttoptr(address, context.call_conv.get_function_type(score.score, declared).as_pointer())
        return context.call_conv.call_function(builder, function, score.score, declared, [shop, *arguments[1:]])[1]

    return score.score(score, *declared[1:]), emit
