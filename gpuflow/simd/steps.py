"""Steps: a driver's work on one run, or on one member of a run, written once for both processors.

A step's first parameters are the indices of its lane. The others are numbers and C-ordered arrays, and the first
array has a row for each lane. No lane may write what another reads. Numba compiles a step with a loop around it, and
`backends/cuda/translation.py` makes it a kernel with a thread for each lane; that module says which Python is allowed.

From 32 jobs up, a step with a loop over `across` gets a warp for each lane instead, whose threads share its turns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpuflow.simd.jit import helper

# A range from 0 whose turns may come in any sequence: none reads what another writes, or sets an outer variable.
across = range


@dataclass(frozen=True, eq=False)
class Step:
    function: Callable[..., None]
    axes: int  # indices of a lane
    on_cpu: Callable[..., None]  # all lanes, given the arguments after the indices


def each_run(function: Callable[..., None]) -> Step:
    return _step(function, axes=1)


def each_member(function: Callable[..., None]) -> Step:
    return _step(function, axes=2)


def _step(function: Callable[..., None], axes: int) -> Step:
    """The loops are written out as source, since Numba takes twice as long to call a function of `*arguments`."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount]
    lines = [f"def all_{function.__name__}({', '.join(names[axes:])}):"]
    lines += [f"for {names[axis]} in range({names[axes]}.shape[{axis}]):" for axis in range(axes)]
    lines += [f"lane({', '.join(names)})"]
    source = "\n".join(" " * depth + line for depth, line in enumerate(lines))
    namespace: dict[str, Any] = {"__name__": function.__module__, "lane": helper(function)}
    exec(compile(source, code.co_filename, "exec"), namespace)  # as of the step's file, which its cache depends on
    return Step(function, axes, helper(namespace[f"all_{function.__name__}"]))
