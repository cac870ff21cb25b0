"""Rows of a device array, without CuPy. Numba's own `reshape` refuses strides, and drops the stream."""

from typing import Any

from gpuflow.model.errors import InputError


class View:
    def __init__(self, cuda: Any, array: Any) -> None:
        self._cuda = cuda
        self._array = array
        self.shape = array.shape
        self.ndim = array.ndim
        self.dtype = array.dtype
        self.stream = array.stream

    def __len__(self) -> int:
        return self.shape[0]

    def reshape(self, shape: tuple[int, int]) -> "View":
        """As [row][entry]."""
        if not self._array.size:
            return View(self._cuda, self._cuda.device_array(shape, self.dtype, stream=self.stream))
        width = shape[1]
        strides = self._array.strides
        entry = strides[-1]
        by_row = self.shape[-1] == width  # and otherwise it is a contiguous array of values, with one to a row
        axes = [(size, stride) for size, stride in zip(self.shape, strides[:-1] if by_row else strides) if size > 1]
        if len(axes) > 1 and by_row and axes[-2][1] != axes[-1][0] * axes[-1][1]:
            raise InputError("the numba-cuda backend cannot read orders whose rows are unevenly apart; pass a copy")
        return View(self._cuda, self._window(shape, (axes[-1][1] if axes else width * entry, entry), 0))

    def __getitem__(self, rows: int | slice) -> Any:
        """Some rows as one of Numba's arrays, or a single one on the host."""
        if isinstance(rows, int):
            return self[rows : rows + 1].copy_to_host()[0]
        return self._window((rows.stop - rows.start, self.shape[1]), self._array.strides, rows.start)

    def _window(self, shape: tuple[int, ...], strides: tuple[int, ...], first: int) -> Any:
        interface = self._array.__cuda_array_interface__
        start = interface["data"][0] + first * strides[0]
        view = interface | {"shape": shape, "strides": strides, "data": (start, False)}
        return self._cuda.from_cuda_array_interface(view, owner=self._array, sync=False)
