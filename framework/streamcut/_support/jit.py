"""Compiling kernels with Numba: through its private parts where they are known, and else its public API."""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np

from streamcut._support import numba_public
from streamcut._support.compile_notice import announce_compiling
from streamcut._support.debugging import as_python, is_debugged, python_callback
from streamcut._support.errors import StreamcutError, log

Function = TypeVar("Function", bound=Callable[..., Any])


def _choose_compiler() -> ModuleType:
    try:
        from streamcut._support import numba_private
    except Exception as cause:
        log.info("kernels will be slower with Numba %s, as %s", numba.__version__, cause)
        return numba_public
    return numba_private


_compiler = _choose_compiler()
announce_compiling()

#: In a kernel, `prefetch(array, index)` starts loading a row of an array that will soon be needed.
prefetch = _compiler.prefetch


def kernel(function: Function) -> Function:
    """Compile a function on first use. It runs without the GIL, and must not allocate arrays."""
    return as_python(function) if is_debugged(function) else _compiler.compile_kernel(function)


def inline(function: Function) -> Function:
    """Compile a helper of kernels into each of its callers. Python must not call it."""
    return function if is_debugged(function) else _compiler.compile_helper(function)


def with_bounds_checks(function: Callable[..., Any]) -> Any:
    """Compile a function, a kernel or a helper anew, so that an index out of bounds raises IndexError."""
    return _compiler.compile_checked(getattr(function, "py_func", function))


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a plugin's function apart from the kernel that calls it, so that both stay cached."""
    function = getattr(function, "py_func", function)
    return (python_callback if is_debugged(function) else _compiled_callback)(function, signature)


@cache
def _compiled_callback(function: Callable[..., Any], signature: Any) -> Any:
    try:
        return _compiler.compile_callback(function, signature)
    except StreamcutError:
        raise
    except Exception as error:  # Numba's own errors share no public base class
        cause = " ".join(str(error).split())[:300]
        raise StreamcutError(f"Numba cannot compile {function.__qualname__}: {cause}") from error


@inline
def unsigned(index: int) -> int:
    """An index that is known not to be negative, which spares Numba its test for wrapping round."""
    return np.uint32(index)  # type: ignore[return-value]


@inline
def signed(index: int) -> int:
    """Any integer as an int64. A kernel is compiled again for each type that it is called with."""
    return np.int64(index)  # type: ignore[return-value]
