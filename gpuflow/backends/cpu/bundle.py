"""A bundle hands a kernel all its arrays and numbers as one pointer, like a C struct.

Calls stay cheap however much state there is, and constants become part of the bundle's type, so that Numba
compiles one specialised kernel for each combination of them.
"""

import hashlib
import importlib
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from gpuflow.backends.cpu.vectors import Vector
from gpuflow.backends.cpu.views import I64, View, make_view
from gpuflow.model.arrays import Array


@dataclass(frozen=True)
class Constant:
    """A flag or whole number that is fixed at compile time."""

    value: int


@dataclass(frozen=True)
class Lanes:
    """An array whose last axis runs over the lanes. A kernel sees an array of vectors."""

    array: Array


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class Bundle:
    """Named fields, as attributes both in Python and in kernels.

    A field is a C-ordered array, `Lanes`, another bundle, a `Constant`, a compiled routine, or an int or
    float. Only those last two can be assigned to.
    """

    def __init__(self, **fields: Any) -> None:
        layout: dict[str, tuple[Any, int]] = {}
        words: list[int] = []
        for name, value in fields.items():
            field_type, contents = _describe(value)
            layout[name] = field_type, len(words)
            words += contents
        block = np.array(words, np.int64)
        numbers: dict[str, Array] = {}
        vars(self).update(_block=block, _address=block.ctypes.data, _numbers=numbers, _numba_type_=BundleType(layout))
        for name, value in fields.items():
            if isinstance(value, int | float):  # these live in the block, where kernels change them
                numbers[name] = block[layout[name][1] :][:1].view(type(value))
            else:
                vars(self)[name] = value.array if isinstance(value, Lanes) else getattr(value, "value", value)

    def __getattr__(self, name: str) -> Any:
        if name not in self._numbers:
            raise AttributeError(name)
        return self._numbers[name].item()

    def __setattr__(self, name: str, value: float) -> None:
        self._numbers[name][0] = value


def _describe(value: Any) -> tuple[Any, list[int]]:
    """A field's type, and the words that it takes in the block."""
    if isinstance(value, Constant):
        return types.IntegerLiteral(int(value.value)), []
    if isinstance(value, Bundle):
        return value._numba_type_, [value._address]
    if isinstance(value, int):
        return types.int64, [value]
    if isinstance(value, float):
        return types.float64, list(struct.unpack("q", struct.pack("d", value)))
    if callable(value):  # by name, since a dispatcher would spoil the cache's key
        return f"{value.__module__}:{value.__name__}", []
    array = value.array if isinstance(value, Lanes) else value
    assert array.flags.c_contiguous
    element, shape = from_dtype(array.dtype), array.shape
    if isinstance(value, Lanes):
        element, shape = Vector(element, shape[-1]), shape[:-1]
    strides = [int(np.prod(shape[axis:])) for axis in range(1, len(shape))]
    return View(element, len(shape)), [array.ctypes.data, *strides]


class BundleType(types.Type):
    def __init__(self, layout: dict[str, tuple[Any, int]]) -> None:
        self.layout = layout
        described = ",".join(f"{name}:{field_type}" for name, (field_type, _) in layout.items())
        super().__init__(f"bundle_{hashlib.sha256(described.encode()).hexdigest()[:16]}")


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: BundleType) -> None:
        super().__init__(manager, bundle, I64.as_pointer())


@unbox(BundleType)
def _unbox(_: BundleType, given: Any, boxer: Any) -> Any:
    address = boxer.pyapi.object_getattr_string(given, "_address")
    pointer = boxer.builder.inttoptr(boxer.pyapi.long_as_longlong(address), I64.as_pointer())
    boxer.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        field_type, _ = bundle.layout.get(name, (None, 0))
        if isinstance(field_type, str):
            module, routine = field_type.split(":")
            return types.Dispatcher(getattr(importlib.import_module(module), routine))
        return field_type


@lower_getattr_generic(BundleType)
def _get(context: Any, builder: Any, bundle: BundleType, block: Any, name: str) -> Any:
    field_type, offset = bundle.layout[name]
    if isinstance(field_type, str):
        return context.get_dummy_value()
    if isinstance(field_type, types.IntegerLiteral):
        return I64(field_type.literal_value)

    def word(index: int, llvm_type: Any) -> Any:
        value = builder.load(builder.bitcast(builder.gep(block, [I64(offset + index)]), llvm_type.as_pointer()))
        if not isinstance(field_type, types.Number):  # addresses never change, so they can leave loops
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    llvm_type = context.get_value_type(field_type)
    if isinstance(llvm_type, ir.LiteralStructType):
        pointer, *strides = (word(*member) for member in enumerate(llvm_type.elements))
        return make_view(builder, pointer, strides)
    return word(0, llvm_type)


@lower_setattr_generic(BundleType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field_type, offset = signature.args[0].layout[name]
    value = context.cast(builder, arguments[1], signature.args[1], field_type)
    builder.store(value, builder.bitcast(builder.gep(arguments[0], [I64(offset)]), value.type.as_pointer()))
