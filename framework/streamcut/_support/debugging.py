"""With STREAMCUT_DEBUG set, other packages' kernels and compiled methods run as plain Python.

Every index is then checked, errors have tracebacks, and `print` and `breakpoint` work.
"""

import os
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba
import numpy as np

_failures: list[Exception] = []


def is_debugged(function: Callable[..., Any]) -> bool:
    is_on = os.environ.get("STREAMCUT_DEBUG", "") not in ("", "0")
    return is_on and (function.__module__ or "").partition(".")[0] not in ("streamcut", "streamcut_plugins")


def as_python(function: Callable[..., Any]) -> Any:
    """The function itself, but with integers that wrap round in silence, as compiled ones do."""

    @wraps(function)
    def interpreted(*arguments: Any) -> Any:
        with np.errstate(over="ignore"):
            return function(*arguments)

    return interpreted


@cache
def python_callback(function: Callable[..., Any], signature: Any) -> Any:
    """A callback that goes back into Python. It cannot raise through the kernel, so `raise_failure` does."""

    def guarded(arguments: tuple[Any, ...]) -> float:
        try:
            return 0.0 if _failures else float(as_python(function)(*arguments) or 0.0)
        except Exception as error:
            _failures.append(error)
            return 0.0

    @numba.njit
    def call(arguments: tuple[Any, ...]) -> float:
        with numba.objmode(result="float64"):
            result = guarded(arguments)
        return result

    def with_result(first: Any, second: Any, third: Any) -> float:
        return call((first, second, third))

    def without(first: Any, second: Any, third: Any, fourth: Any) -> None:
        call((first, second, third, fourth))

    return numba.cfunc(signature)(without if signature.return_type == numba.void else with_result)


def raise_failure() -> None:
    """Raise the first error of a `python_callback`, if there has been one."""
    if _failures:
        first = _failures[0]
        _failures.clear()
        raise first
