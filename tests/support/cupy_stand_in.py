"""Just the part of CuPy that gpuflow uses, over cuda_on_host, and at least as strict.

Every call is bound against the signature of the installed CuPy's function of the same name.
"""

import ast
import inspect
import operator
import re
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace

import cupy as real
import numpy as np

from tests.support import cuda_on_host


@cache
def real_signature(path):
    function = operator.attrgetter(path)(real)
    declared = re.match(r"\s*[\w.]+\((.*)\)", (function.__doc__ or "").split("\n")[0].split(" ->")[0])
    try:
        signature = inspect.signature(function)
        if not declared or "args" not in signature.parameters or len(signature.parameters) > 3:
            return signature
    except ValueError:
        assert declared, f"cupy.{path} has no signature to check against"
    # Cython writes its signatures, with C types, at the head of the docstring.
    words = [part.partition("=") for part in re.sub(r"\(.*?\)", "0", declared[1]).split(",") if part.strip()]
    plain = ", ".join(name.split(":")[0].split()[-1] + (equals and "=0") for name, equals, _ in words)
    return inspect.signature(eval(compile(ast.parse(f"lambda {plain}: 0", mode="eval"), path, "eval")))


def as_in_cupy(path):
    def decorate(function):
        def checked(*args, **kwargs):
            real_signature(path).bind(*args, **kwargs)
            return function(*args, **kwargs)

        return checked

    return decorate


def _inner(value):
    if isinstance(value, np.ndarray | list):
        raise TypeError(f"Unsupported type {type(value)}")
    return tuple(map(_inner, value)) if isinstance(value, tuple) else getattr(value, "_data", value)


class ndarray:
    __array_ufunc__ = None

    def __init__(self, data, device):
        self._data, self.device = np.asarray(data), SimpleNamespace(id=device)
        self.shape, self.ndim, self.dtype = self._data.shape, self._data.ndim, self._data.dtype

    def _like(self, data):
        return ndarray(data, self.device.id)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __dlpack_device__(self):
        return 2, self.device.id

    def __len__(self):
        return len(self._data)

    def __getitem__(self, index):
        return self._like(self._data[_inner(index)])

    def __setitem__(self, index, value):
        self._data[_inner(index)] = _inner(value)

    def __add__(self, other):
        return self._like(self._data + _inner(other))

    def __truediv__(self, other):
        return self._like(self._data / _inner(other))

    @as_in_cupy("ndarray.get")
    def get(self):
        Gpu.current.downloaded += self._data.nbytes
        return self._data.copy()

    @as_in_cupy("ndarray.copy")
    def copy(self):
        return self._like(self._data.copy())

    @as_in_cupy("ndarray.reshape")
    def reshape(self, shape):
        return self._like(self._data.reshape(shape))


class Gpu:
    """The state of the pretended machine, and `module`, which takes the place of `cupy`."""

    current = None

    def __init__(self, sanitizer=None, devices=1):
        Gpu.current = self
        self.sanitizer, self.devices, self.device = sanitizer, devices, 0
        self.memory = 1 << 30  # the largest allocation that succeeds, and what is reported as free
        self.edit = lambda source: source
        self.launches, self.downloaded, self.stream = [], 0, "default"
        properties = {
            "name": b"host threads",
            "major": 0,
            "minor": 0,
            "multiProcessorCount": 1,
            "totalGlobalMem": 1 << 14,
        }
        stream = SimpleNamespace(synchronize=lambda: real_signature("cuda.Stream.synchronize").bind(self))
        pool = SimpleNamespace(free_bytes=lambda: real_signature("cuda.MemoryPool.free_bytes").bind(self) and 0)
        functions = {
            "asarray": lambda a: a if isinstance(a, ndarray) else self._allocate(a.copy(order="K")),
            "ascontiguousarray": self._contiguous,
            "empty": lambda shape, dtype: self._allocate(np.full(shape, -77, dtype)),
            "zeros": lambda shape, dtype: self._allocate(np.zeros(shape, dtype)),
            "full": lambda shape, value, dtype: self._allocate(np.full(shape, value, dtype)),
            "from_dlpack": lambda array: array.__dlpack__(stream=self.stream),
            "RawKernel": lambda *args, **kwargs: RawKernel(self, *args, **kwargs),
            "get_default_memory_pool": lambda: pool,
            "cuda.Device": self._on,
            "cuda.get_current_stream": lambda: stream,
            "cuda.runtime.getDevice": lambda: self.device,
            "cuda.runtime.setDevice": lambda index: None,
            "cuda.runtime.getDeviceCount": lambda: self.devices,
            "cuda.runtime.getDeviceProperties": lambda index: properties,
            "cuda.runtime.memGetInfo": lambda: (self.memory, 1 << 30),
            "cuda.runtime.driverGetVersion": lambda: 0,
            "cuda.runtime.runtimeGetVersion": lambda: 0,
        }
        errors = (
            "memory.OutOfMemoryError",
            "runtime.CUDARuntimeError",
            "driver.CUDADriverError",
            "compiler.CompileException",
        )
        members = {path: as_in_cupy(path)(function) for path, function in functions.items()}
        members |= {f"cuda.{path}": operator.attrgetter(path)(real.cuda) for path in errors}
        self.module = SimpleNamespace(ndarray=ndarray, __spec__=real.__spec__)
        for path, member in members.items():
            holder, (*parents, name) = self.module, path.split(".")
            for parent in parents:
                holder = vars(holder).setdefault(parent, SimpleNamespace())
            setattr(holder, name, member)

    def _allocate(self, data):
        if data.nbytes > self.memory:
            raise real.cuda.memory.OutOfMemoryError(data.nbytes, 0)
        return ndarray(data, self.device)

    def _contiguous(self, array, dtype):
        data = np.ascontiguousarray(array._data, dtype)
        return array if data is array._data else self._allocate(data)

    @contextmanager
    def _on(self, index):
        before, self.device = self.device, index
        try:
            yield
        finally:
            self.device = before


class RawKernel:
    def __init__(self, gpu, code, name, options):
        self._gpu, self._code, self._name = gpu, gpu.edit(code), name
        assert isinstance(options, tuple)

    @as_in_cupy("RawKernel.compile")
    def compile(self):
        return cuda_on_host.build(self._code, self._name, self._gpu.sanitizer)

    @as_in_cupy("RawKernel.__call__")
    def __call__(self, grid, block, args, *, shared_mem):
        assert all(type(size) is int and size > 0 for size in (*grid, *block)) and isinstance(args, tuple)
        for argument in args:
            if isinstance(argument, ndarray):
                assert argument._data.flags.c_contiguous, "a kernel ignores strides"
                assert argument.device.id == self._gpu.device, "the array is on another device"
            elif not isinstance(argument, np.generic):
                raise TypeError(f"a kernel takes device arrays and NumPy scalars, not {type(argument)}")
        launch = SimpleNamespace(
            name=self._name, source=self._code, grid=grid[0], block=block[0], shared=shared_mem, arguments=args
        )
        launch.device, launch.stream = self._gpu.device, self._gpu.stream
        self._gpu.launches.append(launch)
        cuda_on_host.launch(self.compile(), grid[0], block[0], shared_mem, [_inner(argument) for argument in args])
