"""Strings as plain arrays, which kernels can read."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa


class Text(NamedTuple):
    """Strings as kernels take them: string i is `data[offsets[i]:offsets[i + 1]]`."""

    offsets: np.ndarray  #: int64[count + 1]
    data: np.ndarray  #: uint8

    @classmethod
    def of(cls, ids: Any) -> "Text":
        """The bytes of each id, only to read from. Those of an integer are its eight in memory."""
        if isinstance(ids, np.ndarray):
            return cls(np.arange(0, 8 * len(ids) + 1, 8), ids.astype(np.int64).view(np.uint8))
        if not len(ids):  # it may have no buffers
            return cls(np.zeros(1, np.int64), np.empty(0, np.uint8))
        _, offsets, data = ids.buffers()
        offsets = np.frombuffer(offsets, np.int64)[ids.offset : ids.offset + len(ids) + 1]
        data = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
        # Numba would compile each kernel again for arrays that are read-only.
        arrays = offsets - offsets[0] if offsets[0] else offsets, data
        return cls(*(np.require(array, requirements="W") for array in arrays))

    def to_arrow(self) -> pa.Array:
        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_string(), len(self.offsets) - 1, buffers)
