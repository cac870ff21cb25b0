"""Machine code for a map's step, which `orbits.py` calls by its address."""

import ctypes
import inspect
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import CellType, FunctionType
from typing import Any

import numba
from numba.extending import register_jitable

from gpuflow.chaos.maps import Map
from gpuflow.chaos.sources import is_as_printed
from gpuflow.model.errors import InputError
from gpuflow.model.user_code import used_by
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.compilation import is_interpreting
from gpuflow.simd.jit import c_function, named_after

Coordinate = Callable[[float, float, float], float]  # of x, the second coordinate, and the step's number


@dataclass(frozen=True, eq=False)
class Step:
    next_x: Coordinate
    next_second: Coordinate  # only if the map gives a pair
    gives_pair: bool


_of_users: dict[object, Step] = {}


def step_of(chaotic: Map) -> Step:
    """A user's is compiled on every backend, since Python's arithmetic may give another orbit."""
    if is_as_printed(chaotic):
        return _built_in(chaotic.step, chaotic.coordinates, tuple(chaotic.constants.values()), is_interpreting())
    key = chaotic.coordinates, _frozen(chaotic.constants), *map(_frozen, used_by(chaotic.step))
    if key not in _of_users:
        _of_users[key] = _compiled(chaotic)
    return _of_users[key]


def _frozen(value: Any) -> object:
    """Compiled code keeps what a global held, and in a notebook that may since have changed."""
    if isinstance(value, FunctionType):
        return value.__code__, repr(value.__defaults__)
    return value if callable(value) or inspect.ismodule(value) else pickle.dumps(value)


def _calling(step: Any, coordinates: int, constants: tuple[Any, ...]) -> Any:
    def advance(x: float, second: float, k: float) -> Any:
        return step(*(x, second, k)[:coordinates], *constants)

    return advance


def _by_address(function: Any) -> Coordinate:
    pointer = ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)(function.address)
    vars(pointer)["owner"] = function  # of the machine code
    return pointer


@cache
@stopwatch.running()
def _built_in(step: Any, coordinates: int, constants: tuple[float, ...], is_interpreted: bool) -> Step:
    advance = _calling(step, coordinates, constants)
    if not is_interpreted:
        register_jitable(error_model="numpy")(step)
        advance = _by_address(c_function(named_after(step)(advance)))
    return Step(advance, advance, False)


@stopwatch.running()
def _compiled(chaotic: Map) -> Step:
    try:
        both = numba.njit(_calling(_jitted(chaotic.step), chaotic.coordinates, tuple(chaotic.constants.values())))
        both.compile("f8, f8, f8")
    except (numba.NumbaError, numba.core.errors.UnsupportedBytecodeError, RecursionError) as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip() and "Failed in" not in line]
        advice = "Keep to arithmetic, conditions, min, max, abs, the math module and helpers of that kind"
        raise InputError(f"the map {chaotic} cannot be compiled: {lines[0].rstrip('.:')}. {advice}") from error
    given = both.nopython_signatures[0].return_type
    parts = list(given) if isinstance(given, numba.types.BaseTuple) else [given]
    if len(parts) != 1 + isinstance(given, numba.types.BaseTuple) or not all(map(_is_real, parts)):
        raise InputError(f"the map {chaotic} must always give a number, or a pair of them, and it gives {given}")
    if len(parts) == 1:
        advance = _by_address(c_function(lambda x, second, k: both(x, second, k), cache=False))
        return Step(advance, advance, False)
    next_x = c_function(lambda x, second, k: both(x, second, k)[0], cache=False)
    next_second = c_function(lambda x, second, k: both(x, second, k)[1], cache=False)
    return Step(_by_address(next_x), _by_address(next_second), True)


def _is_real(kind: Any) -> bool:
    return isinstance(kind, numba.types.Float | numba.types.Integer)


def _jitted(value: Any) -> Any:
    """A copy of a user's function for Numba, and likewise of the helpers that it calls. Anything else stays."""
    if not isinstance(value, FunctionType) or str(value.__module__).partition(".")[0] in ("numpy", "numba"):
        return value
    code = value.__code__
    by_position = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    names = {name: _jitted(used) for name, used in inspect.getclosurevars(value).globals.items()}
    cells = tuple(CellType(_jitted(cell.cell_contents)) for cell in value.__closure__ or ())
    defaults = (*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values())
    copied = FunctionType(by_position, value.__globals__ | names, value.__name__, defaults or None, cells)
    return numba.njit(error_model="numpy")(copied)
