"""An array in a .npy file, which is read a few rows at a time."""

import io
import math
import tokenize
from collections.abc import Iterator
from typing import IO

import numpy as np

from streamcut._input.files import File, damage_reported
from streamcut._support.errors import StreamcutError

NPY_MAGIC = b"\x93NUMPY"
_HEADER_BYTES = 1 << 14  # more than NumPy accepts


class StoredArray:
    """Stands for the array. NumPy's own loader would first take all the memory that the header asks for."""

    def __init__(self, file: File, is_transposed: bool = False) -> None:
        self.file, self._is_transposed = file, is_transposed
        formats, head = np.lib.format, io.BytesIO(file.head(_HEADER_BYTES))
        with damage_reported(file.name, SyntaxError, tokenize.TokenError, TypeError, RecursionError):
            is_first = formats.read_magic(head) == (1, 0)
            header = (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(head)
        if header[2].hasobject or min(header[0], default=0) < 0:
            raise StreamcutError(f"{file.name}: the array must hold numbers or text, and no pickled objects")
        self.shape, self.dtype, self._start = header[0][:: -1 if is_transposed else 1], header[2], head.tell()
        self.ndim, self.is_by_column = len(self.shape), header[1] != is_transposed

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: None = None, copy: None = None) -> np.ndarray:
        return next(self.runs(max(len(self), 1)), np.empty((0, *self.shape[1:]), self.dtype))

    @property
    def T(self) -> "StoredArray":
        return StoredArray(self.file, not self._is_transposed)

    def runs(self, most: int, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """Yield the rows from `start` to `stop`, up to `most` at a time."""
        width, stop = math.prod(self.shape[1:]), len(self) if stop is None else stop
        with damage_reported(self.file.name, OverflowError), self.file.open_seekable() as stream:
            if stream.seek(0, io.SEEK_END) < self._start + len(self) * width * self.dtype.itemsize:
                raise ValueError("it ends before the array does")
            for first in range(start, stop, most):
                count = min(most, stop - first)
                if self.is_by_column and width:
                    flat = np.concatenate(
                        [self._read(stream, c * len(self) + first, count) for c in range(width)]
                    )
                else:
                    flat = self._read(stream, first * width, count * width)
                yield flat.reshape((count, *self.shape[1:]), order="F" if self.is_by_column else "C")

    def _read(self, stream: IO[bytes], first: int, count: int) -> np.ndarray:
        stream.seek(self._start + first * self.dtype.itemsize)
        return np.frombuffer(stream.read(count * self.dtype.itemsize), self.dtype, count)


def row_runs(array: np.ndarray | StoredArray, most: int) -> Iterator[np.ndarray]:
    """Yield an array's rows, up to `most` at a time."""
    if isinstance(array, StoredArray):
        return array.runs(most)
    return (array[first : first + most] for first in range(0, len(array), most))
