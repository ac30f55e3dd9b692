"""Compiling through Numba's public API alone. It gives the results of `numba_private`, more slowly."""

from collections.abc import Callable
from typing import Any

import numba

from streamcut._support.kernel_cache import cache_kernel


def compile_kernel(function: Callable[..., Any]) -> Any:
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    cache_kernel(dispatcher, dispatcher.enable_caching)
    return dispatcher


def compile_helper(function: Callable[..., Any]) -> Any:
    return numba.njit(error_model="numpy", forceinline=True)(function)


def compile_checked(function: Callable[..., Any]) -> Any:
    return numba.njit(boundscheck=True, error_model="numpy")(function)


def compile_callback(function: Callable[..., Any], signature: Any) -> Any:
    # It is compiled as it is made, which leaves no moment to choose a folder. So it is not cached.
    return numba.cfunc(signature, error_model="numpy")(function)


@compile_helper
def prefetch(array: Any, index: int) -> None:
    """Do nothing: the public API has no way to prefetch."""
