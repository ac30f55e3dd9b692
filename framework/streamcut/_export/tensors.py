"""Handing arrays to PyTorch, which is imported only then."""

from typing import Any

import numpy as np


def fits_tensor(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "biufc"


def tensor_of(array: np.ndarray) -> Any:
    """An array as a tensor. Wide unsigned integers become int64, since PyTorch can do little with them."""
    import torch

    is_wide_unsigned = array.dtype.kind == "u" and array.dtype.itemsize > 1
    return torch.from_numpy(np.require(array, np.int64 if is_wide_unsigned else None, ["C", "W"]))
