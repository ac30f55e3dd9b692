"""Running a plugin's compiled code with every index checked."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from streamcut._support.jit import with_bounds_checks


@contextlib.contextmanager
def kernels_checked(packages: Iterable[str]) -> Iterator[None]:
    """Make the kernels of these top-level packages raise IndexError for an index that is out of bounds."""
    wanted = set(packages)

    def is_wanted(module: str) -> bool:
        return module.partition(".")[0] in wanted

    kernels = [
        (module, name, value)
        for module in (module for name, module in list(sys.modules.items()) if is_wanted(name))
        for name, value in vars(module).items()
        if "py_func" in getattr(value, "__dict__", ()) and is_wanted(value.py_func.__module__)
    ]
    for module, name, kernel in kernels:
        setattr(module, name, with_bounds_checks(kernel))
    try:
        yield
    finally:
        for module, name, kernel in kernels:
            setattr(module, name, kernel)


def call_checked(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> None:
    """Compile a function with checks, and call it with each tuple. An IndexError gets the function's name."""
    checked = with_bounds_checks(function)
    try:
        for arguments in calls:
            checked(*arguments)
    except IndexError:
        raise IndexError(f"{function.__qualname__} uses an index that is out of bounds") from None
