"""Sharing a kernel among problems that differ only in their bundles' switches.

Most of the time to compile goes to Numba, which turns a kernel and its routines into LLVM IR. That IR is a *template*:
it reads each switch from a constant that it does not define. It is made once, and cached. For each setting of the
switches, LLVM then defines them and optimises, and so gives the code that literal constants would have given.
"""

import copy
import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import compiler, typing
from numba.core.environment import Environment

from gpuflow.simd import cache
from gpuflow.simd.bundle import BundleType, switch_symbol
from gpuflow.simd.pipeline import remembering_call_types

USUAL_UNROLLING = 300  # LLVM's limit on the size of a loop that it unrolls in full
FURTHER_UNROLLING = 2400


class Template(NamedTuple):
    bitcode: bytes
    descriptor: Any  # Numba's, with the function's symbols and types


def compile_by_templates(dispatcher: Any) -> None:
    """The dispatcher's pipeline must be `LinkOnly`."""
    function, context, make_ir = dispatcher.py_func, dispatcher.targetctx, dispatcher._compiler._compile_core

    def compile_for(arguments: tuple[Any, ...], _: Any) -> Any:
        generic = tuple(each.generic if isinstance(each, BundleType) else each for each in arguments)
        name = cache.file_name(function, generic, context, ".template")
        if (template := cache.load(name)) is None:
            cache.save(name, template := _make_template(make_ir, generic))
        cache.prepare_to_load(context)
        return _machine_code(template, arguments, context)

    dispatcher._compiler._compile_core = compile_for


def _make_template(make_ir: Callable[[Any, None], Any], arguments: tuple[Any, ...]) -> Template:
    with remembering_call_types(), _without_collecting():
        result = make_ir(arguments, None)
    result.library._ensure_finalized()
    # These cannot be pickled. The globals are there for a function that has no module, and machine code needs none.
    result.fndesc.typemap = result.fndesc.calltypes = result.fndesc.global_dict = None
    return Template(result.library._final_module.as_bitcode(), result.fndesc)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes objects by the million, and keeps most. Looking for garbage among them takes a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _unrolling_further(wanted: bool) -> Iterator[None]:
    """A loop's own hint would make LLVM warn wherever its count is open. Numba's lock keeps other code from this."""
    if wanted:
        binding.set_option("gpuflow", f"-unroll-threshold-aggressive={FURTHER_UNROLLING}")
    try:
        yield
    finally:
        if wanted:
            binding.set_option("gpuflow", f"-unroll-threshold-aggressive={USUAL_UNROLLING}")


def _machine_code(template: Template, arguments: tuple[Any, ...], context: Any) -> Any:
    module, descriptor = binding.parse_bitcode(template.bitcode), copy.copy(template.descriptor)
    switches = {name: value for each in arguments for name, value in getattr(each, "switches", {}).items()}
    lines = (f'@"{switch_symbol(name)}" = linkonce_odr constant i64 {value}' for name, value in switches.items())
    definitions = binding.parse_assembly("\n".join(lines))
    definitions.data_layout = module.data_layout
    module.link_in(definitions)
    # All kernels of a process share one table of symbols, so those of each setting need names of their own.
    suffix = "_" + hashlib.sha256(repr(switches).encode()).hexdigest()[:8]
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration:
            symbol.name += suffix
    descriptor.mangled_name += suffix
    descriptor.env_name += suffix

    library = context.codegen().create_library(descriptor.qualname)
    library.enable_object_caching()
    library._final_module.link_in(module)
    environment = Environment.from_fndesc(descriptor)
    with _unrolling_further(any(each.has_fixed for each in arguments if isinstance(each, BundleType))):
        entry_point = context.get_executable(library, descriptor, environment)
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=entry_point,
        library=library,
        signature=typing.signature(descriptor.restype, *arguments),
        objectmode=False,
        lifted=(),
        fndesc=descriptor,
        environment=environment,
        reload_init=[],
    )
