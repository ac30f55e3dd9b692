"""Features that are arrays or tensors in memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcut._formats.objects.kinds import is_tensor, without_tensor
from streamcut._formats.schema import Feature
from streamcut._support.errors import StreamcutError


class ArrayFeature(Feature):
    """Reads the rows of an array, or of a tensor on any device."""

    def __init__(self, of: str, name: str, array: Any) -> None:
        self._array: Any = array if is_tensor(array) else np.asarray(array)
        if not self._array.shape:
            raise StreamcutError(f"the feature {name} must be an array or a path, not {type(array).__name__}")
        super().__init__(of, name, self._rows(0, 0).dtype, tuple(self._array.shape))

    def runs(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for first in range(start, stop, self.run_rows):
            yield self._rows(first, min(first + self.run_rows, stop)).astype(self.dtype, copy=False)

    def _rows(self, start: int, stop: int) -> np.ndarray:
        if "sparse" in str(getattr(self._array, "layout", "")):
            return without_tensor(self._array.to_sparse_coo().narrow_copy(0, start, stop - start).to_dense())
        return without_tensor(self._array[start:stop])


def is_matrix_of(value: Any, rows: int) -> bool:
    """Whether a graph's attribute is a tensor or an array of numbers, with so many rows."""
    is_array = is_tensor(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")
    return is_array and tuple(value.shape[:1]) == (rows,)
