"""numba.cuda's device arrays, streams and contexts, which its simulator lacks. Kernels still run in the simulator.

As in numba-cuda 0.30: a view made by `reshape` has no stream and needs contiguous memory, the default stream is
not named in an array's interface, and a launch goes to the current context wherever its arrays are.
"""

import ctypes
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
from numba import cuda

from tests.support.gpu_machine import Machine, Memory, Stream


class NumbaStream(Stream):
    def __init__(self, machine, device):
        super().__init__(device)
        self.synchronize = lambda: machine.synchronize(self)


class DeviceArray:
    def __init__(self, machine, data, memory, stream):
        self._machine, self.data, self.memory, self.stream = machine, data, memory, stream
        self.shape, self.ndim, self.size, self.strides, self.dtype = (
            getattr(data, name) for name in ("shape", "ndim", "size", "strides", "dtype")
        )

    @property
    def __cuda_array_interface__(self):
        return self.data.__array_interface__ | {"stream": self.stream or None}

    def __getitem__(self, index):
        return DeviceArray(self._machine, self.data[index], self.memory, self.stream)

    def reshape(self, *shape):
        if not self.data.flags.c_contiguous:
            raise NotImplementedError("operation requires copying")
        return DeviceArray(self._machine, self.data.reshape(*shape), self.memory, 0)

    def copy_to_host(self, stream=0):
        self._machine.queue([self.memory], stream=stream or self.stream or None)
        self._machine.synchronize(stream or self.stream or self._machine.stream)
        return self.data.copy()


class NumbaGpu(Machine):
    """Changes the simulator's `numba.cuda` for good, so it is for a process of its own."""

    def __init__(self, devices):
        super().__init__(devices)
        self.default_streams = [NumbaStream(self, device) for device in range(devices)]
        self._arrays, simulate = [], cuda.jit
        cuda.gpus, cuda.default_stream = _Gpus(self), lambda: self.stream
        cuda.to_device = lambda array, stream=0: self.new(array.copy(), stream)
        cuda.device_array = lambda shape, dtype, stream=0: self.new(np.full(shape, 77, dtype), stream)
        cuda.as_cuda_array = lambda array: self._view(array.__cuda_array_interface__, array, True)
        cuda.from_cuda_array_interface = lambda interface, owner, sync: self._view(interface, owner, sync)
        cuda.jit = lambda kernel=None, **options: _Kernel(self, simulate(kernel)) if kernel else simulate(**options)
        attributes = SimpleNamespace(CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL="ordinal")
        sys.modules["numba.cuda.cudadrv.driver"] = SimpleNamespace(
            binding=SimpleNamespace(CUpointer_attribute=attributes, CUdeviceptr=int),
            driver=SimpleNamespace(cuPointerGetAttribute=lambda _, pointer: self._owner_of(pointer).memory.device),
        )

    def new(self, data, stream=0):
        self._arrays.append(DeviceArray(self, data, Memory(self.device), stream))
        return self._arrays[-1]

    def _owner_of(self, pointer):
        return next(each for each in self._arrays if 0 <= pointer - each.data.ctypes.data < each.data.nbytes)

    def _view(self, interface, owner, sync):
        pointer, stream = interface["data"][0], interface["stream"] or 0
        if not owner.size:
            return owner
        whole = self._owner_of(pointer).data
        memory = (ctypes.c_char * whole.nbytes).from_address(whole.ctypes.data)
        data = np.ndarray(interface["shape"], owner.dtype, memory, pointer - whole.ctypes.data, interface["strides"])
        if sync and stream:
            stream.synchronize()
        return DeviceArray(self, data, owner.memory, stream)


class _Gpus:
    def __init__(self, machine):
        self._machine = machine

    def __len__(self):
        return self._machine.devices

    @property
    def current(self):
        context = self._machine.thread.context
        return None if context is None else SimpleNamespace(id=context)

    @contextmanager
    def __getitem__(self, device):
        before = self._machine.thread.context
        self._machine.select(device)
        try:
            yield
        finally:
            self._machine.thread.context = before


def _for_simulator(array):
    """It refuses strides, which only an array that is read has."""
    return array.data if array.data.flags.c_contiguous else array.data.copy()


class _Kernel:
    def __init__(self, machine, simulated):
        self._machine, self._simulated = machine, simulated

    def __getitem__(self, configuration):
        grid, block, stream = configuration

        def launch(*arguments):
            arrays = [each for each in arguments if isinstance(each, DeviceArray)]
            self._machine.queue([each.memory for each in arrays], [arrays[-1].memory], stream or None)
            self._simulated[grid, block](*(_for_simulator(each) if each in arrays else each for each in arguments))

        return launch
