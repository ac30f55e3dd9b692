"""The one home of Numba's settings."""

import contextlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numba.cpython.hashing  # has the only symbols that cached code could miss
import numba.experimental.function_type  # lets kernels take callbacks
import numpy as np
from llvmlite import ir
from numba.core import cgutils, errors, event
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from streamcut._support.errors import StreamcutError, log
from streamcut._support.progress import phase

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counts. Counting takes an atomic
# operation for each array in each call, which costs more than a short helper's own work.
_SETTINGS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function on first use. It runs without the GIL, and must not allocate arrays."""
    return _cached(numba.njit(nogil=True, **_SETTINGS)(function), function)


def inline(function: Function) -> Function:
    """Compile a helper of kernels into each of its callers. Python cannot call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_SETTINGS)(function)


@cache
def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a plugin's function apart from the kernel that calls it, so that both stay cached."""
    function = getattr(function, "py_func", function)
    try:
        compiled = _cached(CFunc(function, (signature.args, signature.return_type), {}, _SETTINGS), function)
        compiled.compile()
    except (errors.NumbaError, errors.UnsupportedBytecodeError, TypeError) as error:
        cause = " ".join(str(error).split())[:300]
        raise StreamcutError(f"Numba cannot compile {function.__qualname__}: {cause}") from error
    return compiled


class _Cache(FunctionCache):
    """Numba's own imports the whole compiler before it loads anything, which is a third of a small run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        context.refresh = lambda: None  # under the compiler's lock
        try:
            return super().load_overload(signature, context)
        finally:
            del context.refresh


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # no folder is writable, or the function has no source file
        compiled._cache = _Cache(function)
    return compiled


@inline
def unsigned(index: int) -> int:
    """An index that is known not to be negative, which spares Numba its test for wrapping round."""
    return np.uint32(index)  # type: ignore[return-value]


@inline
def signed(index: int) -> int:
    """Any integer as an int64. A kernel is compiled again for each type that it is called with."""
    return np.int64(index)  # type: ignore[return-value]


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """In a kernel, `prefetch(array, index)` starts loading a row of an array that will soon be needed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, numba.intp)
        step = builder.mul(row, builder.extract_value(view.strides, 0))
        address = cgutils.pointer_add(builder, view.data, step, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        read_and_keep_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, *read_and_keep_data],
        )
        return context.get_dummy_value()

    return numba.void(array, index), generate


@inline
def mix(first: int, second: int) -> int:
    """A 63-bit hash of two integers (SplitMix64): randomness that needs no generator state."""
    bits = np.uint64(first) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(second)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inline
def uniform(first: int, second: int) -> float:
    """A hash of two integers, as a number in [0, 1)."""
    return (mix(first, second) >> 10) / 2.0**53


class _CompilingNotice(event.Listener):
    """Says once that kernels are being compiled, and shows each on the progress line."""

    def __init__(self) -> None:
        self.said = False
        self._depth = 0  # compiling a kernel compiles its helpers; Numba's lock guards the count
        self._phase = contextlib.ExitStack()

    def on_start(self, started: Any) -> None:
        if not self.said:
            self.said = True
            log.info("compiling kernels; later runs load them from Numba's cache")
        if not self._depth:
            name = started.data["dispatcher"].py_func.__name__.strip("_")
            self._phase.enter_context(phase(f"compiling {name}"))
        self._depth += 1

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._phase.close()


_notice = _CompilingNotice()
event.register("numba:compile", _notice)


def has_compiled() -> bool:
    return _notice.said
