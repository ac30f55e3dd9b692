"""Telling an object's type without importing its library, and its arrays as NumPy's."""

import contextlib
from collections.abc import Iterator
from typing import Any

from streamcut._support.errors import StreamcutError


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
    is_narrow = str(getattr(tensor, "dtype", "")).startswith(
        ("torch.bfloat", "torch.float8")
    )  # NumPy has none
    return (tensor.float() if is_narrow else tensor).numpy()


@contextlib.contextmanager
def faults_reported(what: str, value: Any) -> Iterator[None]:
    """Turn whatever an object's library raises into a StreamcutError."""
    try:
        yield
    except (StreamcutError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise StreamcutError(f"cannot read {what} from {type(value).__name__}: {cause}") from error
