"""A bundle hands a kernel all its arrays and numbers as one pointer, like a C struct.

Calls stay cheap however much state there is, and constants become part of the bundle's type, so that Numba
compiles one specialised kernel for each combination of them.

Declare a bundle as a class with annotated fields, and build it by keywords. A field is one of:

    int, float, Number         a number that Python and kernels can both change; only these can be assigned to
    Constant                   a whole number that is fixed at compile time, and that types may depend on
    Switch                     a flag, likewise fixed; its settings share most of the compiling (see `templates.py`)
    Fixable                    a whole number that never changes. It is a switch too if it is given as `Fixed`.
    Ints, Floats, Numbers      a C-ordered array; a kernel sees a view, with no shape and no bounds checks
    Lanes                      an array whose last axis runs over the lanes; a kernel sees a view of vectors, or
                               of scalars if there is one lane
    another bundle
    a Callable                 a routine, also fixed at compile time
"""

import hashlib
import importlib
import math
import struct
from functools import cache
from typing import Annotated, Any, ClassVar, TypeAlias, dataclass_transform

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
from numpy.typing import NDArray

from gpuflow.simd.internals import IS_TESTED
from gpuflow.simd.sources import digest_of
from gpuflow.simd.vectors import Vector
from gpuflow.simd.views import I64, View, make_view

Constant: TypeAlias = Annotated[int, "constant"]
Switch: TypeAlias = Annotated[int, "switch"]
Fixable: TypeAlias = Annotated[int, "fixable"]
Number: TypeAlias = Annotated[float, "an int64 or a float64, as it is given"]
Numbers: TypeAlias = NDArray[Any]
Ints: TypeAlias = Annotated[Numbers, "whole"]
Floats: TypeAlias = Annotated[Numbers, "real"]
Lanes: TypeAlias = Annotated[Numbers, "lanes"]

_SWITCH = types.Opaque("switch")  # its place in a layout; a kernel sees an int64
_FIXABLE = types.Opaque("fixable")  # likewise
_OPEN = -(2**62)  # as the setting of one that is not fixed
_HAS_FIXED = "has_fixed"  # a switch of its own
_KINDS = {Ints: "iu", Floats: "f", Numbers: "iuf", Lanes: "iuf"}  # of the elements that each array may have


class Fixed(int):
    """For a `Fixable`. Kernels are then compiled for this value, which pays if loops unroll by it."""


def aligned(shape: tuple[int, ...], dtype: Any) -> Numbers:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class _Field:
    """How Python reaches a field. A number lives in the bundle's block, where kernels change it."""

    def __init__(self, name: str, declared: Any, default: Any) -> None:
        self.name, self.declared, self.default = name, declared, default
        self.is_number = declared in (int, float, Number)

    def __get__(self, bundle: "Bundle | None", _: type) -> Any:
        if bundle is None:
            return self
        held = bundle._held[self.name]
        return held.item() if self.is_number else held

    def __set__(self, bundle: "Bundle", value: float) -> None:
        if not self.is_number:
            raise AttributeError(f"kernels hold on to {self.name}, so it cannot be replaced; write into it")
        bundle._held[self.name][0] = value

    def describe(self, value: Any) -> tuple[Any, list[int]]:
        """The value's type in a kernel, and the words that it takes in the block."""
        if self.declared is Switch and IS_TESTED:
            return _SWITCH, []
        if self.declared is Fixable and not isinstance(value, Fixed) and not IS_TESTED:
            return types.int64, [int(value)]
        if self.declared is Fixable and IS_TESTED:
            return _FIXABLE, [int(value)]
        if self.declared is Constant or self.declared is Switch or self.declared is Fixable:
            return _literal(int(value)), []
        if self.declared is float or (self.declared is Number and isinstance(value, float)):
            return types.float64, list(struct.unpack("q", struct.pack("d", value)))
        if self.is_number:
            return types.int64, [int(value)]
        if isinstance(value, Bundle):
            return value._numba_type_.generic, [value._address]
        if callable(value):  # by name, since a dispatcher would spoil the cache's key
            return f"{value.__module__}:{value.__name__}:{digest_of(value.py_func)}", []
        if value.dtype.kind not in _KINDS[self.declared] or not value.flags.c_contiguous:
            raise TypeError(f"{self.name} must be a C-ordered array of the declared kind, not this of {value.dtype}")
        lanes, shape = (value.shape[-1], value.shape[:-1]) if self.declared is Lanes else (0, value.shape)
        strides = [math.prod(shape[axis:]) for axis in range(1, len(shape))]
        return _view(value.dtype, lanes, len(shape)), [value.ctypes.data, *strides]


@dataclass_transform(kw_only_default=True, eq_default=False)
class Bundle:
    """Its subclasses' fields are attributes both in Python and in kernels."""

    _fields: ClassVar[dict[str, _Field]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = {name: _Field(name, declared, vars(cls).get(name)) for name, declared in cls.__annotations__.items()}
        cls._fields = cls._fields | own
        for name, field in own.items():
            setattr(cls, name, field)

    def __init__(self, **given: Any) -> None:
        fields = self._fields
        self._held = {name: field.default for name, field in fields.items() if field.default is not None} | given
        if wrong := fields.keys() ^ self._held.keys():
            raise TypeError(f"{type(self).__name__}: missing or undeclared: {', '.join(sorted(wrong))}")
        layout: dict[str, tuple[Any, int]] = {}
        words: list[int] = []
        switches: dict[str, int] = {}
        for name, field in fields.items():
            value = self._held[name]
            field_type, contents = field.describe(value)
            if field_type is _SWITCH or field_type is _FIXABLE:
                is_open = field_type is _FIXABLE and not isinstance(value, Fixed)
                _add_switches(switches, {name: _OPEN if is_open else int(value)})
                _add_switches(switches, {_HAS_FIXED: 1} if isinstance(value, Fixed) else {})
            elif isinstance(value, Bundle):
                inner: Any = value
                _add_switches(switches, inner._numba_type_.switches)
            layout[name] = field_type, len(words)
            words += contents
        self._block = aligned((len(words) + 7,), np.int64)  # on cache lines of its own, since threads write to it
        self._block[: len(words)] = words
        self._address, self._numba_type_ = self._block.ctypes.data, _bundle_type(*layout.items(), **switches)
        for name, (field_type, at) in layout.items():
            if fields[name].is_number:
                self._held[name] = self._block[at : at + 1].view(field_type.name)


def _add_switches(switches: dict[str, int], more: dict[str, int]) -> None:
    for name, value in more.items():
        if switches.setdefault(name, value) != value:
            raise TypeError(f"a kernel has one switch of each name, and {name} is set in two ways")


def switch_symbol(name: str) -> str:
    return f"gpuflow.switch.{name}"


class BundleType(types.Type):
    """`switches` holds the settings of the bundle and of all those within it."""

    def __init__(self, layout: dict[str, tuple[Any, int]], switches: dict[str, int]) -> None:
        self.layout, self.switches = layout, switches
        described = ",".join(f"{name}:{field_type}" for name, (field_type, _) in layout.items()) + repr(switches)
        super().__init__(f"bundle_{hashlib.sha256(described.encode()).hexdigest()[:16]}")

    @property
    def has_fixed(self) -> bool:
        return bool(self.switches.get(_HAS_FIXED))

    @property
    def generic(self) -> "BundleType":
        """With the switches left open."""
        return _bundle_type(*self.layout.items())


# Making Numba's types anew would be half of the cost of a bundle, and a third of that of a short run.
_literal = cache(types.IntegerLiteral)


@cache
def _view(dtype: np.dtype, lanes: int, axes: int) -> View:
    return View(Vector(from_dtype(dtype), lanes) if lanes > 1 else from_dtype(dtype), axes)


@cache
def _bundle_type(*layout: tuple[str, tuple[Any, int]], **switches: int) -> BundleType:
    return BundleType(dict(layout), switches)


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
            module, routine, _ = field_type.split(":")
            return types.Dispatcher(getattr(importlib.import_module(module), routine))
        return types.int64 if field_type in (_SWITCH, _FIXABLE) else field_type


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

    if field_type in (_SWITCH, _FIXABLE):
        symbol = switch_symbol(name)
        setting = builder.load(builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, I64, symbol))
        is_open = builder.icmp_signed("==", setting, I64(_OPEN))
        return setting if field_type == _SWITCH else builder.select(is_open, word(0, I64), setting)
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
