"""Just the part of CuPy that gpuflow uses, over cuda_on_host, and at least as strict.

Every call is bound against the signature of the installed CuPy's function of the same name. The current device and
stream belong to a thread. Whatever makes CuPy compile a kernel of its own is listed in `own_kernels`.
"""

import operator
import sys
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.support import cuda_on_host
from tests.support.cupy_signatures import as_in_cupy, real
from tests.support.gpu_machine import Machine, Misuse, Stream

_ERRORS = ("memory.OutOfMemoryError", "runtime.CUDARuntimeError", "driver.CUDADriverError", "compiler.CompileException")

H100 = {
    "major": 9,
    "minor": 0,
    "multiProcessorCount": 132,
    "sharedMemPerMultiprocessor": 228 << 10,
    "sharedMemPerBlockOptin": 227 << 10,
    "totalGlobalMem": 80 << 30,
}


def install(sanitizer=None, devices=1):
    """For a process that keeps the stand-in to its end. Tests use the `emulate` fixture."""
    gpu = Gpu(sanitizer, devices)
    sys.modules["cupy"] = gpu.module
    return gpu


def device_error(text):
    error = real.cuda.runtime.CUDARuntimeError.__new__(real.cuda.runtime.CUDARuntimeError)
    RuntimeError.__init__(error, text)
    return error


def _inner(value):
    if isinstance(value, np.ndarray | list):
        raise TypeError(f"Unsupported type {type(value)}")
    return tuple(map(_inner, value)) if isinstance(value, tuple) else getattr(value, "_data", value)


class ndarray:
    __array_ufunc__ = None

    def __init__(self, gpu, data, memory):
        self._gpu, self._data, self._memory = gpu, np.asarray(data), memory
        self.device = SimpleNamespace(id=memory.device)
        self.shape, self.ndim, self.dtype = self._data.shape, self._data.ndim, self._data.dtype
        self.size, self.flags = self._data.size, self._data.flags

    def _view(self, data):
        return ndarray(self._gpu, data, self._memory)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __dlpack_device__(self):
        return 2, self.device.id

    def __len__(self):
        return len(self._data)

    @property
    def T(self):
        return self._view(self._data.T)

    def __getitem__(self, index):
        index = index if isinstance(index, tuple) else (index,)
        if any(isinstance(part, ndarray) for part in index):
            return self._gpu.compute("take", lambda data, *parts: data[parts], self, *index)
        return self._view(self._data[index if ... in index else (*_inner(index), ...)])

    def __setitem__(self, index, value):
        self._gpu.run_own_kernel("copy", [value], [self])
        self._data[_inner(index)] = _inner(value)

    def __add__(self, other):
        return self._gpu.compute("add", operator.add, self, other)

    def __sub__(self, other):
        return self._gpu.compute("subtract", operator.sub, self, other)

    def __mul__(self, other):
        return self._gpu.compute("multiply", operator.mul, self, other)

    @as_in_cupy("ndarray.transpose")
    def transpose(self, axes):
        return self._view(self._data.transpose(axes))

    @as_in_cupy("ndarray.mean")
    def mean(self, axis):
        return self._gpu.compute("mean", lambda data: data.mean(axis), self)

    @as_in_cupy("ndarray.max")
    def max(self, axis):
        return self._gpu.compute("max", lambda data: data.max(axis), self)

    def __truediv__(self, other):
        return self._gpu.compute("divide", operator.truediv, self, other)

    @as_in_cupy("ndarray.get")
    def get(self):
        gpu = self._gpu
        with gpu.on(self.device.id):
            if not self._data.flags.c_contiguous:
                gpu.run_own_kernel("copy", [self], [])
            gpu.queue([self._memory])
            gpu.synchronize(gpu.stream)
        gpu.counts.update(transfers=1, downloaded=self._data.nbytes)
        return self._data.copy()

    @as_in_cupy("ndarray.set")
    def set(self, array):
        assert (array.dtype, array.shape) == (self.dtype, self.shape) and self._data.flags.c_contiguous
        self._gpu.queue(writes=[self._memory])
        self._gpu.counts.update(transfers=1, uploaded=array.nbytes)
        self._data[...] = array

    @as_in_cupy("ndarray.copy")
    def copy(self):
        return self._gpu.compute("copy", lambda data: data.copy("C"), self)

    @as_in_cupy("ndarray.astype")
    def astype(self, dtype, copy=True):
        if not copy and dtype == self.dtype:
            return self
        return self._gpu.compute("copy", lambda data: data.astype(dtype), self)

    @as_in_cupy("ndarray.reshape")
    def reshape(self, shape):
        reshaped = self._data.reshape(shape)
        if reshaped.size and not np.shares_memory(reshaped, self._data):
            return self._gpu.compute("copy", lambda data: data.reshape(shape), self)
        return self._view(reshaped)

    @as_in_cupy("ndarray.ravel")
    def ravel(self):
        return self.reshape(-1)

    @as_in_cupy("ndarray.min")
    def min(self, axis):
        return self._gpu.compute("min", lambda data: data.min(axis), self)

    @as_in_cupy("ndarray.argmin")
    def argmin(self, axis):
        return self._gpu.compute("argmin", lambda data: data.argmin(axis), self)

    @as_in_cupy("ndarray.any")
    def any(self, axis=None):
        return self._gpu.compute("any", lambda data: data.any(axis), self)

    @as_in_cupy("ndarray.argmax")
    def argmax(self):
        return self._gpu.compute("argmax", np.argmax, self)

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    @as_in_cupy("ndarray.sort")
    def sort(self):
        """Along one axis it is Thrust's, which is compiled already, needs as much memory again, and waits."""
        assert self.ndim == 1 and self._data.flags.c_contiguous
        self._gpu.new(self._data)
        self._gpu.queue(writes=[self._memory])
        self._gpu.synchronize(self._gpu.stream)
        self._data.sort()

    @as_in_cupy("ndarray.argsort")
    def argsort(self, axis):
        # A radix sort may tell -0.0 from 0.0, so this does.
        return self._gpu.compute("sort", lambda data: np.lexsort((~np.signbit(data), data), axis), self)


class Gpu(Machine):
    """The state of the pretended machine, and `module`, which takes the place of `cupy`."""

    def __init__(self, sanitizer=None, devices=1):
        super().__init__(devices)
        self.sanitizer = sanitizer
        self.memory = 1 << 30  # the largest allocation that succeeds, and what is reported as free
        self.edit = lambda source, name: source
        self.before_launch = lambda launch: None  # may raise, as a lost card does
        self.too_old = False  # for the compiler
        self.launches, self.own_kernels = [], []
        self.emptied = []  # the streams whose free blocks were given back
        self.properties = {
            "name": b"host threads",
            "major": 8,
            "minor": 6,
            "multiProcessorCount": 1,
            "sharedMemPerMultiprocessor": 100 << 10,
            "sharedMemPerBlockOptin": 99 << 10,
            "totalGlobalMem": 1 << 30,
        }
        self.module = self._module()

    def _module(self):
        pool = SimpleNamespace(
            free_bytes=lambda: as_in_cupy("cuda.MemoryPool.free_bytes")(lambda _: 0)(self),
            free_all_blocks=lambda stream: as_in_cupy("cuda.MemoryPool.free_all_blocks")(
                lambda _, stream: self.emptied.append(stream.stream)
            )(self, stream),
        )
        functions = {
            "asarray": self._asarray,
            "ascontiguousarray": self._contiguous,
            "empty": lambda shape, dtype: self.new(np.full(shape, 77, dtype), written=False),
            "zeros": lambda shape, dtype: self.new(np.zeros(shape, dtype)),
            "sort": lambda array, axis: self.compute("sort", lambda data: np.sort(data, axis), array),
            "zeros_like": lambda array: self.new(np.zeros_like(array._data)),
            "arange": lambda start, stop, step: self.compute("arange", np.arange, start, stop, step),
            "count_nonzero": lambda array: self.compute("count", np.count_nonzero, array),
            "concatenate": lambda arrays, axis=0: self.compute("join", lambda *all: np.concatenate(all, axis), *arrays),
            "stack": lambda arrays, axis: self.compute("join", lambda *all: np.stack(all, axis), *arrays),
            "from_dlpack": lambda array: array.__dlpack__(stream=self.stream),
            "RawKernel": lambda *args, **kwargs: RawKernel(self, *args, **kwargs),
            "get_default_memory_pool": lambda: pool,
            "cuda.Stream": lambda non_blocking: CupyStream(self, Stream(self.allocate().device)),
            "cuda.Event": lambda block, disable_timing: Event(self),
            "cuda.get_current_stream": lambda: CupyStream(self, self.stream),
            "cuda.set_allocator": lambda allocator: None,
            "cuda.driver.ctxGetCurrent": lambda: 0 if self.thread.context is None else 1000 + self.thread.context,
            "cuda.driver.ctxSetCurrent": lambda ctx: setattr(self.thread, "context", ctx - 1000 if ctx else None),
            "cuda.runtime.getDevice": lambda: self.device,
            "cuda.runtime.setDevice": self.select,
            "cuda.runtime.getDeviceCount": lambda: self.devices,
            "cuda.runtime.getDeviceProperties": lambda index: self.properties,
            "cuda.runtime.deviceGetPCIBusId": lambda index: f"0000:{index:02}:00.0",
            "cuda.runtime.memGetInfo": lambda: (self.allocate(), (self.memory, 1 << 30))[1],
            "cuda.runtime.driverGetVersion": lambda: 0,
            "cuda.runtime.runtimeGetVersion": lambda: 0,
        }
        members = {path: as_in_cupy(path)(function) for path, function in functions.items()}
        members |= {f"cuda.{path}": operator.attrgetter(path)(real.cuda) for path in _ERRORS}
        members |= {"ndarray": ndarray, "isnan": lambda array: self.compute("isnan", np.isnan, array)}
        module = ModuleType("cupy")
        module.__spec__ = real.__spec__
        module.machine = self
        for path, member in members.items():
            holder, (*parents, name) = module, path.split(".")
            for parent in parents:
                holder = vars(holder).setdefault(parent, SimpleNamespace())
            setattr(holder, name, member)
        return module

    def become(self, properties):
        """Another model of card, such as the H100. It must not have been opened yet."""
        self.properties |= properties
        self.memory = self.properties["totalGlobalMem"]
        return self

    def plant(self, kernel, old, new):
        """Put a fault in one kernel's source."""

        def edit(source, name):
            if name == kernel and old not in source:
                raise LookupError(f"{kernel} does not hold {old!r}")
            return source.replace(old, new) if name == kernel else source

        self.edit = edit

    @contextmanager
    def on(self, device):
        """As `with cupy.cuda.Device(device)`, which CuPy's own functions amount to: leaving it starts a device."""
        before = self.device
        self.select(device)
        try:
            yield
        finally:
            self.select(before)

    def new(self, data, written=True):
        if data.nbytes > self.memory:
            raise real.cuda.memory.OutOfMemoryError(data.nbytes, 0)
        array = ndarray(self, data, self.allocate())
        self.queue(writes=[array._memory] * written)
        return array

    def run_own_kernel(self, name, reads, writes):
        self.check_age()
        self.own_kernels.append(name)
        self.queue(*([each._memory for each in arrays if isinstance(each, ndarray)] for arrays in (reads, writes)))

    def compute(self, name, function, *operands):
        self.run_own_kernel(name, operands, [])
        return self.new(np.asarray(function(*map(_inner, operands))))

    def check_age(self):
        if self.too_old:
            log = "nvrtc: error: invalid value for --gpu-architecture (-arch)"
            raise real.cuda.compiler.CompileException(log, "", "kernel.cu", ())

    def _asarray(self, array):
        if isinstance(array, ndarray):
            return array
        self.counts.update(transfers=1, uploaded=array.nbytes)
        return self.new(array.copy(order="K"))

    def _contiguous(self, array, dtype):
        if array._data.flags.c_contiguous and array.dtype == dtype:
            return array
        return self.compute("copy", lambda data: np.array(data, dtype, order="C"), array)


class CupyStream:
    def __init__(self, gpu, stream):
        self._gpu, self.stream = gpu, stream

    def __enter__(self):
        if self.stream.device != self._gpu.device:
            raise RuntimeError("this stream was not created on this device")
        self._gpu.thread.__dict__.setdefault("earlier", []).append(self._gpu.stream)
        self._gpu.thread.streams[self.stream.device] = self.stream
        return self

    def __exit__(self, *_):
        self._gpu.thread.streams[self.stream.device] = self._gpu.thread.earlier.pop()

    @as_in_cupy("cuda.Stream.synchronize")
    def synchronize(self):
        self._gpu.synchronize(self.stream)


class Event:
    def __init__(self, gpu):
        self._gpu = gpu

    @as_in_cupy("cuda.Event.record")
    def record(self):
        self._recorded = self._gpu.stream, self._gpu.stream.queued

    @as_in_cupy("cuda.Event.synchronize")
    def synchronize(self):
        self._gpu.synchronize(*self._recorded)


class RawKernel:
    shared_size_bytes = 384  # static; the most that a kernel has whose dynamic shared memory can be large
    num_regs = local_size_bytes = 0
    assert {"shared_size_bytes", "max_dynamic_shared_size_bytes", "num_regs", "local_size_bytes"} < {
        *dir(real.RawKernel)
    }

    def __init__(self, gpu, code, name, options):
        if gpu.properties["major"] >= 9:
            code += "\nconst unsigned raised = packed_limit = 0x10000;"
        self._gpu, self._code, self._name = gpu, gpu.edit(code, name), name
        self.max_dynamic_shared_size_bytes = (48 << 10) - self.shared_size_bytes
        self._devices = set()  # CuPy compiles for each
        assert isinstance(options, tuple)

    @as_in_cupy("RawKernel.compile")
    def compile(self):
        if self._gpu.thread.context is None:
            raise Misuse("a module is loaded on a thread that has no context")
        self._gpu.check_age()
        self._devices.add(self._gpu.device)
        self._program = cuda_on_host.build(self._code, self._name, self._gpu.sanitizer)

    @as_in_cupy("RawKernel.__call__")
    def __call__(self, grid, block, args, *, shared_mem):
        gpu = self._gpu
        assert all(type(size) is int and size > 0 for size in (*grid, *block)) and isinstance(args, tuple)
        for argument in args:
            if not isinstance(argument, ndarray | np.generic):
                raise TypeError(f"a kernel takes device arrays and NumPy scalars, not {type(argument)}")
        arrays = [argument for argument in args if isinstance(argument, ndarray)]
        assert all(array._data.flags.c_contiguous for array in arrays), "a kernel ignores strides"
        if gpu.device not in self._devices:
            self.compile()
        most_shared = gpu.properties["sharedMemPerBlockOptin"] - self.shared_size_bytes
        if not shared_mem <= self.max_dynamic_shared_size_bytes <= most_shared:
            raise device_error("cudaErrorInvalidValue: invalid argument")
        sizes = {"grid": grid[0], "block": block[0], "shared": shared_mem, "device": gpu.device, "stream": gpu.stream}
        launch = SimpleNamespace(name=self._name, source=self._code, arguments=args, **sizes)
        gpu.before_launch(launch)
        gpu.launches.append(launch)
        before = [array._data.tobytes() for array in arrays]
        cuda_on_host.launch(self._program, grid[0], block[0], shared_mem, [_inner(argument) for argument in args])
        changed = [array._memory for array, old in zip(arrays, before) if array._data.tobytes() != old]
        gpu.queue([array._memory for array in arrays], changed)
