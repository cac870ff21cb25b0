"""Machine code that does not come from Python: made of a module of LLVM IR, and called from kernels by its address."""

import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import compiler_lock, registry
from numba.extending import intrinsic

from gpuflow.simd.views import I64

_libraries: dict[str, Any] = {}  # by the digest of their IR. Kernels may hold their addresses, so they are never freed.


def address_of_function(define: Callable[[ir.Module], ir.Function]) -> int:
    """It is compiled for this processor, once in a process for each IR."""
    with compiler_lock.global_compiler_lock:
        context = registry.cpu_target.target_context
        module = context.create_module("native")
        function = define(module)
        name = f"gpuflow_{hashlib.sha256(str(module).encode()).hexdigest()[:32]}"
        if name not in _libraries:
            library = context.codegen().create_library(name)
            library.add_llvm_module(binding.parse_assembly(str(module).replace(f'@"{function.name}"', f'@"{name}"')))
            library.finalize()
            _libraries[name] = library
        return _libraries[name].get_pointer_to_function(name)


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """The function takes these whole numbers or addresses, and gives a whole number."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        function = builder.inttoptr(given[0], ir.FunctionType(I64, [I64] * len(arguments)).as_pointer())
        return builder.call(function, [builder.extract_value(given[1], at) for at in range(len(arguments))])

    return types.int64(types.int64, types.UniTuple(types.int64, len(arguments))), emit
