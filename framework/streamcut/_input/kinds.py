"""Telling an object's type without importing its library, and its arrays as NumPy's."""

from contextlib import AbstractContextManager
from typing import Any

from streamcut._support.object_store import reported


def is_a(value: Any, library: str, *names: str) -> bool:
    """Whether a value's class, or a base of it, is one of these in a library."""
    return any(
        kind.__name__ in names and kind.__module__.partition(".")[0] == library
        for kind in type(value).__mro__
    )


def has_methods(value: Any, *names: str) -> bool:
    """Whether a value's class has these methods. A column or a field of that name does not count."""
    return all(callable(getattr(type(value), name, None)) for name in names)


def is_tensor(value: Any) -> bool:
    return has_methods(value, "detach", "cpu")


def without_tensor(column: Any) -> Any:
    """A PyTorch tensor as a NumPy array, and anything else as it is."""
    if not is_tensor(column):
        return column
    tensor = column.detach().cpu()
    # NumPy has no such floats.
    is_narrow = str(getattr(tensor, "dtype", "")).startswith(("torch.bfloat", "torch.float8"))
    return (tensor.float() if is_narrow else tensor).numpy()


def faults_reported(what: str, value: Any) -> AbstractContextManager[None]:
    """Turn whatever an object's library raises into a StreamcutError."""
    return reported(f"cannot read {what} from {type(value).__name__}")
