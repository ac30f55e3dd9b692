"""A digest of everything that goes into a kernel's machine code.

Numba compiles a kernel's helpers and global constants into it, and the places of its arguments' fields too.
Any of those may come from another file or another package.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

# Numba has its own code for the functions of these, so their names say all.
_LIBRARIES = frozenset({"llvmlite", "numba", "numpy", *sys.stdlib_module_names})
_CONSTANTS = (int, float, complex, str, bytes, slice, Enum, np.generic, np.dtype, type(None))


def digest_of(*roots: Any) -> str:
    """The digest of some functions, Numba types and constants, and of all that they refer to."""
    (description, waiting), seen = _described(*roots), set[FunctionType]()
    digest = hashlib.sha256(description)
    while waiting:
        if (function := waiting.pop()) not in seen:
            seen.add(function)
            description, referred = _described_function(function)
            digest.update(description)
            waiting += referred
    return digest.hexdigest()[:32]


@cache  # many kernels share their helpers, and Numba too reads a helper's globals only once
def _described_function(function: FunctionType) -> tuple[bytes, list[FunctionType]]:
    description, referred = _examine(function)
    return _described(repr(description), *referred)


def _described(*values: Any) -> tuple[bytes, list[FunctionType]]:
    """A digest of some values up to the functions in them, which alone can refer to themselves; and those."""
    descriptions, functions, waiting = list[object](), [], list(values)
    while waiting:
        if isinstance(value := waiting.pop(), FunctionType):
            descriptions.append(value.__qualname__)
            functions.append(value)
        else:
            description, referred = _examine(value)
            descriptions.append(description)
            waiting += referred
    return hashlib.sha256(repr(descriptions).encode()).digest(), functions


def _examine(value: Any) -> tuple[object, list[Any]]:
    """What describes a value itself, and the values that it refers to."""
    if isinstance(value, _CONSTANTS):
        return value, []
    if isinstance(value, np.ndarray):
        return (value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()), []
    if isinstance(value, tuple):
        return len(value), [type(value), *value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value)), []
    if isinstance(value, CodeType):
        return (value.co_code, value.co_names), list(value.co_consts)
    if isinstance(value, numba.types.Type):
        # The name of a named tuple's type leaves out the order of its fields.
        return value.name, [getattr(value, "instance_class", None), *getattr(value, "types", ())]
    if isinstance(value, FunctionType | type) and not _is_library(value.__module__):
        name = value.__module__, value.__qualname__, _source_of(value.__module__)
        return name, list(_used_by(value) if isinstance(value, FunctionType) else _members_of(value))
    if not isinstance(value, ModuleType) and hasattr(value, "__wrapped__"):  # compiled, or an intrinsic
        return sorted(getattr(value, "targetoptions", {}).items()), [value.__wrapped__]
    return getattr(value, "__name__", type(value).__name__), []


def _used_by(function: FunctionType) -> Iterator[Any]:
    """Yield a function's code, its defaults, and the value of each name in it that is not local."""
    yield from (function.__code__, function.__defaults__)
    names = list(dict.fromkeys(_names_in(function.__code__)))
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = set()
    for value in values:
        yield value
        if isinstance(value, ModuleType) and not _is_library(value.__name__) and value not in modules:
            modules.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]  # as in `helpers.mix`


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names_in(inner)


def _members_of(kind: type) -> Iterator[Any]:
    """Yield the fields and the defaults of a named tuple, or the values of an enumeration."""
    yield from getattr(kind, "_fields", ())
    yield from getattr(kind, "_field_defaults", {}).values()
    yield from getattr(kind, "__members__", {}).values()


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


@cache
def _source_of(module: str) -> bytes:
    """The digest of a module's file. It covers what no name leads to, such as Numba's `overload`."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return hashlib.sha256(path.read_bytes()).digest() if path.is_file() else b""
