"""Compiling through Numba's private parts, which is faster than `numba_public` and has the same five names.

Importing this fails if Numba is not a release that it was tested with, or lacks a part that it uses.
"""

import contextlib
import inspect
import os
import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from importlib import import_module
from typing import Any

import numba
import numba.experimental.function_type  # lets kernels take callbacks
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.core.runtime import rtsys
from numba.extending import lower_builtin, type_callable

from streamcut._support.errors import StreamcutError
from streamcut._support.kernel_cache import cache_kernel, cached_in, folder_of

# A private part can change its meaning and keep its name, so later releases must be tested first.
_TESTED = (0, 62), (0, 68)

# Kernels never allocate, so they can do without reference counts. Counting takes an atomic
# operation for each array in each call, which costs more than a short helper's own work.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_HELPER_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_SIGNS_OF_ALLOCATION = ("NRT required", "Only accept returning of array passed into the function")

_TYPES: dict[Any, Any] = {}  # a dispatcher knows a type only by its number, and does not keep it alive

_ATTRIBUTES = {
    CPUTargetOptions: tuple(_HELPER_OPTIONS),
    FunctionCache: ("load_overload", "save_overload", "_impl_class", "_index_key"),
    Dispatcher: ("typeof_pyval",),
    CPUCodeLibrary: ("_get_module_for_linking",),
    BaseContext: ("refresh", "make_array", "cast", "get_dummy_value"),
    rtsys: ("initialize",),
    cgutils: ("pointer_add", "get_or_insert_function", "voidptr_t", "int32_t"),
}
_PARAMETERS = {
    CFunc.__init__: "self pyfunc sig locals options pipeline_class",
    FunctionCache.load_overload: "self sig target_context",
    CompileResultCacheImpl.rebuild: "self target_context payload",
    rtsys.initialize: "ctx",
}


def _check_numba() -> None:
    """Raise ImportError unless Numba's private parts are as this module expects them."""
    if not _TESTED[0] <= tuple(map(int, numba.__version__.split(".")[:2])) <= _TESTED[1]:
        raise ImportError("it has not been tested")
    for owner, names in _ATTRIBUTES.items():
        if missing := [name for name in names if not hasattr(owner, name)]:
            raise ImportError(f"it has no {missing[0]}")
    for function, expected in _PARAMETERS.items():
        if list(inspect.signature(function).parameters) != expected.split():
            raise ImportError(f"its {function.__qualname__} takes other arguments")


_check_numba()


def compile_kernel(function: Callable[..., Any]) -> Any:
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    cache_kernel(dispatcher, partial(_enable_caching, dispatcher, function))
    # Another thread must not choose the folder for its own types before these have been saved.
    dispatcher.compile = global_compiler_lock(dispatcher.compile)
    dispatcher.typeof_pyval = partial(_type_of, dispatcher.typeof_pyval)
    return _explaining(dispatcher)


def _type_of(by_numba: Callable[[Any], Any], value: Any) -> Any:
    """An argument's type. For arrays Numba would import `numpy.ma`, and search its rules for each tuple."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf" and value.flags.c_contiguous:
        found = numba.types.Array(numba.from_dtype(value.dtype), value.ndim, "C", not value.flags.writeable)
    elif isinstance(value, tuple):
        found = numba.types.BaseTuple.from_types([_type_of(by_numba, item) for item in value], type(value))
    else:
        return by_numba(value)
    return _TYPES.setdefault(found, found)


class compile_helper:
    """A helper that gets its dispatcher only once Numba asks for its type, which a warm run never does."""

    targetoptions = _HELPER_OPTIONS

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = self.__wrapped__ = function
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        """Run it as Python, for a kernel that is being debugged."""
        return self.py_func(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.py_func,)

    @cached_property
    def _numba_type_(self) -> Any:
        self._dispatcher = numba.njit(**_HELPER_OPTIONS)(self.py_func)  # its type does not keep it alive
        return numba.typeof(self._dispatcher)


def compile_checked(function: Callable[..., Any]) -> Any:
    return _explaining(numba.njit(boundscheck=True, **_OPTIONS)(function))


def compile_callback(function: Callable[..., Any], signature: Any) -> Any:
    compiled = CFunc(function, (signature.args, signature.return_type), {}, _OPTIONS)
    how = "callback", *_OPTIONS.items(), signature.args, signature.return_type
    with (
        cached_in(folder_of(function, how), partial(_enable_caching, compiled, function)),
        _allocation_reported(),
    ):
        compiled.compile()
    return compiled


def _explaining(dispatcher: Any) -> Any:
    """Make a kernel report an allocation when its first call compiles it."""
    dispatcher.compile = _allocation_reported()(dispatcher.compile)
    return dispatcher


@contextlib.contextmanager
def _allocation_reported() -> Iterator[None]:
    """Turn Numba's pages about a missing runtime into one line, with the innermost place outside Numba."""
    try:
        yield
    except NumbaError as error:
        places = re.findall(r"During: .* at (.+) \((\d+)\)$", str(error), re.MULTILINE)
        numbas = os.path.dirname(numba.__file__) + os.sep
        theirs = [f"{file}, line {line}" for file, line in places if not file.startswith(numbas)]
        if not (theirs and any(sign in str(error) for sign in _SIGNS_OF_ALLOCATION)):
            raise
        raise StreamcutError(
            f"{theirs[0]}: a kernel cannot allocate, which new arrays, lists, array arithmetic, sorting and "
            "assigning one slice to another all do; make the array in Python, and pass it in"
        ) from None


def prefetch(array: Any, index: int) -> None:
    """In a kernel, start loading a row of an array that will soon be needed."""


@type_callable(prefetch)
def _type_prefetch(context: Any) -> Any:
    return lambda array, index: numba.void


@lower_builtin(prefetch, numba.types.Array, numba.types.Integer)
def _lower_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], numba.intp)
    step = builder.mul(row, builder.extract_value(view.strides, 0))
    address = cgutils.pointer_add(builder, view.data, step, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    read_and_keep_data = map(cgutils.int32_t, (0, 3, 1))
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *read_and_keep_data])
    return context.get_dummy_value()


class _Loader(CompileResultCacheImpl):
    """Loads only what a kernel needs to run, which takes a third of the time that Numba would."""

    _NO_BITCODE = binding.parse_assembly("").as_bitcode()

    def reduce(self, compiled: Any) -> Any:
        """Leave out the empty environments of Numba's own functions, which would import their modules."""
        *rest, environments = super().reduce(compiled)
        needed = (e for e in environments if e.consts or not e.globals["__name__"].startswith("numba."))
        return *rest, tuple(needed)

    def rebuild(self, context: Any, payload: Any) -> Any:
        """Parse the bitcode only if a new kernel calls this one, and start the runtime only if it is used."""
        (name, kind, (machine_code, bitcode)), function, *rest = payload
        if b"nrt_" in machine_code.lower():
            rtsys.initialize(context)
        if b"_numba_hashsecret" in machine_code:  # the only other symbols that cached code could miss
            import_module("numba.cpython.hashing")
        entries = (
            function.llvm_func_name,
            function.llvm_cpython_wrapper_name,
            function.llvm_cfunc_wrapper_name,
        )
        context.codegen()._engine._defined_symbols.update(entries)  # noqa: SLF001
        loaded = super().rebuild(context, ((name, kind, (machine_code, self._NO_BITCODE)), function, *rest))
        loaded.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))  # noqa: SLF001
        return loaded


class _Cache(FunctionCache):
    """Numba's cache, without importing the whole compiler first, which takes a third of a small run."""

    _impl_class = _Loader

    def _index_key(self, signature: Any, codegen: Any) -> str:
        return str(signature)  # without the processor, since a wheel's kernels suit more than one

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh = lambda: None  # under the compiler's lock
        try:
            return super().load_overload(signature, context)
        finally:
            del context.refresh

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(signature, compiled)


def _enable_caching(compiled: Any, function: Callable[..., Any]) -> None:
    compiled._cache = _Cache(function)  # noqa: SLF001
