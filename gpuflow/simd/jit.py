"""Numba's decorator as gpuflow uses it: cached, without the GIL, timed and announced."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, event
from numba.extending import intrinsic

from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.cache import MachineCode, writable_folder
from gpuflow.simd.compilation import about_to_compile, is_interpreting
from gpuflow.simd.internals import IS_TESTED
from gpuflow.simd.sources import digest_of

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels allocate nothing, so they need no reference counts.
_BARE = {**_OPTIONS, "_nrt": False}
if IS_TESTED:  # other versions of Numba take the ordinary, slower way
    from gpuflow.simd.pipeline import LinkOnly
    from gpuflow.simd.templates import compile_by_templates

    _BARE["pipeline_class"] = LinkOnly
_INNER = {**_BARE, "no_cpython_wrapper": True}


def compiled(function: Callable[..., Any]) -> Any:
    """An ordinary array function, callable from Python and from other compiled functions."""
    return _interpretable(_cached(function, _OPTIONS))


def helper(function: Callable[..., Any]) -> Any:
    """The same, if it allocates nothing. A row of an array then costs no reference count, and a step may call it."""
    return _interpretable(_cached(function, {**_OPTIONS, "_nrt": False, "forceinline": True}))


def named_after(callee: Callable[..., Any]) -> Callable[[F], F]:
    """For a closure around a compiled function. The cache and the linker tell compiled code apart by its name."""

    def rename(function: F) -> F:
        function.__name__ = function.__qualname__ = f"{function.__name__}_{callee.__name__}_{digest_of(callee)}"
        return function

    return rename


@stopwatch.running()
def c_function(function: Callable[[float, float, float], float], *, cache: bool = True) -> Any:
    """A function of three floats that compiled code can call by its address."""
    try:
        return numba.cfunc("f8(f8, f8, f8)", error_model="numpy", cache=cache)(function)
    except RuntimeError:
        if not cache:
            raise
        return c_function(function, cache=False)


def kernel(function: F) -> F:
    """An entry point into the vector code."""
    dispatcher = _cached(function, _BARE)
    if IS_TESTED:
        compile_by_templates(dispatcher)
    return dispatcher


def specialised(entry: F, *examples: Any) -> F:
    """A kernel for arguments of just these types. It skips Numba's dispatch, which takes some microseconds."""
    dispatcher: Any = entry
    signature = tuple(map(numba.typeof, examples))
    ready = dispatcher.overloads.get(signature)
    return ready.entry_point if ready else dispatcher.compile(signature)


def native_address(entry: Any, *examples: Any) -> int:
    """Of a kernel for arguments of these types, for other compiled code to call by Numba's own convention."""
    specialised(entry, *examples)
    result = entry.overloads[tuple(map(numba.typeof, examples))]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def routine(function: F) -> F:
    """A function that only kernels call."""
    return _once_for_all_constants(numba.njit(**_INNER)(function))


def inline(function: F) -> F:
    """A routine that becomes part of its caller's loop."""
    return _once_for_all_constants(inline_for_each_constant(function))


def unrolled(function: F) -> F:
    """The same, and its loops of unknown length are unrolled a few times. That pays where little is done in a turn."""
    vars(function)["is_unrolled"] = True
    return inline(function)


def inline_for_each_constant(function: F) -> F:
    """As `inline`, where types depend on a `Constant` that it is given."""
    return numba.njit(forceinline=True, **_INNER)(function)


def only_if(is_needed: Callable[..., bool], callee: Any) -> Any:
    """The routine, for calls with whose types it is needed. Other calls do nothing, and it is not compiled for them."""

    @intrinsic
    def call(typing: Any, *given: Any) -> Any:
        declared = numba.types.none(numba.types.StarArgTuple.from_types(given))
        if not is_needed(*given):
            return declared, lambda context, *_: context.get_dummy_value()
        routine_type = numba.types.Dispatcher(callee)
        signature = routine_type.get_call_type(typing, given, {})
        return declared, lambda context, builder, _, arguments: context.get_function(routine_type, signature)(
            builder, cgutils.unpack_tuple(builder, arguments[0])
        )

    return call


def _once_for_all_constants(dispatcher: Any) -> Any:
    """Numba would compile it again for each constant that a caller passes."""
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = MachineCode(function)
    dispatcher.compile = stopwatch.running()(dispatcher.compile)
    return dispatcher


def _interpretable(dispatcher: Any) -> Any:
    """A dispatcher that has no code for its arguments asks this method what to call."""
    if compile_for := getattr(dispatcher, "_compile_for_args", None):
        in_python = np.errstate(all="ignore")(dispatcher.py_func)  # as silent as compiled code
        dispatcher._compile_for_args = lambda *given: in_python if is_interpreting() else compile_for(*given)
    return dispatcher


class _Timer(event.Listener):
    """For all else that Numba compiles during a run, such as a user's own functions."""

    def on_start(self, _: Any) -> None:
        stopwatch.start()

    def on_end(self, _: Any) -> None:
        stopwatch.stop()


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__  # None for a function made by `exec`
        if module and module.startswith("gpuflow."):
            about_to_compile(can_be_kept=lambda: writable_folder() is not None)

    def on_end(self, _: Any) -> None:
        pass


numba.typeof(b"")  # which imports a module, as the first call of a kernel would outside the stopwatch
event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Announcer())
