"""Numba's decorator as gpuflow uses it: cached, without the GIL, timed and announced."""

from collections.abc import Callable
from typing import Any, TypeVar

from gpuflow.simd.compilation import about_to_compile, stopwatch

with stopwatch.running():
    import numba
    from numba.core import compiler, event

    from gpuflow.simd.cache import FileCache

F = TypeVar("F", bound=Callable[..., Any])

# Two shortcuts below lean on Numba's internals. Other versions take the ordinary, slower way.
_TESTED = numba.version_info.short == (0, 68)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels allocate nothing, so they need no reference counts.
_BARE = {**_OPTIONS, "_nrt": False}


class _LinkOnly(compiler.Compiler):
    """Stops at LLVM IR, for the calling kernel to optimise.

    Numba otherwise makes machine code for a function and all it calls, at every level of the call tree,
    which triples the time of a first run.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__name__)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self.state.targetctx.get_executable = lambda *_: [].clear  # never called, but the key of the overload
        return super().compile_extra(function)


_INNER = {**_BARE, "no_cpython_wrapper": True}
if _TESTED:
    _INNER["pipeline_class"] = _LinkOnly


def compiled(function: Callable[..., Any]) -> Any:
    """An ordinary array function, callable from Python and from other compiled functions."""
    return _cached(function, _OPTIONS)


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
    return _cached(function, _BARE)


def specialised(entry: F, *examples: Any) -> F:
    """A kernel for arguments of just these types. It skips Numba's dispatch, which takes some microseconds."""
    dispatcher: Any = entry
    return dispatcher.compile(tuple(map(numba.typeof, examples)))


def routine(function: F) -> F:
    """A function that only kernels call."""
    dispatcher = numba.njit(**_INNER)(function)
    resolve = dispatcher.get_call_template
    # Numba would compile it again for each constant that a caller passes.
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def inline(function: F) -> F:
    """A routine that becomes part of its caller's loop."""
    return numba.njit(forceinline=True, **_INNER)(function)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = FileCache(function, _prepare_to_load)
    return dispatcher


def _prepare_to_load(context: Any) -> None:
    """A refresh imports all that Numba can compile, SciPy too, which takes most of a second."""
    from numba.core.runtime import rtsys

    if not _TESTED:
        context.refresh()
    rtsys.initialize(context)


class _Timer(event.Listener):
    def on_start(self, _: Any) -> None:
        stopwatch.start()

    def on_end(self, _: Any) -> None:
        stopwatch.stop()


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__  # None for a function made by `exec`
        if module and module.startswith("gpuflow."):
            about_to_compile()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _Timer())
event.register("numba:compile", _Announcer())
