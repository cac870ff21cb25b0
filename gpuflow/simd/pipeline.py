"""Numba's compiler, cut down to what kernels need. It leans on Numba's internals, and so serves one version."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from graphlib import TopologicalSorter
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager

# Kernels have no closures, array expressions or objects to free, so the passes for those are left out.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    typed_passes.NopythonTypeInference,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
_call_types: dict[tuple[Any, ...], Any] = {}  # by the function, and the types of its arguments


class LinkOnly(compiler.CompilerBase):
    """Stops at LLVM IR, for `templates.py` to optimise as a whole.

    Numba otherwise makes machine code for a function and all it calls, at every level of the call tree,
    which triples the time of a first run.
    """

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("link_only")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(function.__name__)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        link = library.finalize
        library.finalize = partial(_link_once, library, link, is_kernel=not self.state.flags.no_cpython_wrapper)
        is_unrolled = getattr(function, "is_unrolled", False)
        add_module = library.add_ir_module
        library.add_ir_module = lambda module: add_module(module if is_unrolled else _without_partial_unrolling(module))
        self.state.targetctx.get_executable = lambda *_: [].clear  # never called, but the key of the overload
        return super().compile_extra(function)


def _link_once(library: Any, link: Callable[[], None], is_kernel: bool) -> None:
    """A routine only notes what it calls. The kernel links them all, each after its callers, which LLVM requires."""
    library.callees = library._linking_libraries
    graph: dict[Any, list[Any]] = {}
    waiting = [library] if is_kernel else []
    while waiting:
        caller = waiting.pop()
        if caller not in graph:
            graph[caller] = getattr(caller, "callees", [])
            waiting += graph[caller]
    library._linking_libraries = list(TopologicalSorter(graph).static_order())[-2::-1]
    link()


def _without_partial_unrolling(module: Any) -> Any:
    """Loops of unknown length mostly run over a few machines. Entering an unrolled one costs more than it saves."""
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    for function in module.functions:
        loops: dict[Any, Any] = {}  # for each block so far, the metadata of a loop that starts there
        for block in function.blocks:
            loops[block] = ir.MDValue(module, [], name=str(len(module.metadata)))
            loops[block].operands = loops[block], hint  # LLVM knows a loop's metadata by its naming itself
            for target in block.terminator.operands:
                if isinstance(target, ir.Block) and target in loops:
                    block.terminator.set_metadata("llvm.loop", loops[target])
    return module


@contextmanager
def remembering_call_types() -> Iterator[None]:
    """Numba tries dozens of meanings for each `+`, each time that it meets one. Use this under the compiler's lock."""
    resolve = types.Function.get_call_type

    def resolve_once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = function, *arguments, *dict(keywords).items()
        if key not in _call_types:
            _call_types[key] = resolve(function, context, arguments, keywords)
        return _call_types[key]

    types.Function.get_call_type = resolve_once
    try:
        yield
    finally:
        del types.Function.get_call_type  # it is inherited
