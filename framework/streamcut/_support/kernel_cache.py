"""Where compiled kernels are kept: each in a folder that is named for all that went into it.

Numba's own choice would go wrong twice. It notices changes only to a kernel's own file, and it passes over a
cache that it cannot write.
"""

import contextlib
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from llvmlite import binding

from streamcut._support.kernel_digest import digest_of

# This is a few times what all kernels take. Numba would fail a kernel's first call on a full disk.
_CACHE_BYTES = 64 << 20
_CHOOSING = threading.Lock()


def cache_kernel(dispatcher: Any, enable_caching: Callable[[], None]) -> None:
    """Make a kernel choose its folder whenever it meets new types. By then, its helpers are all defined."""
    compile_for = dispatcher.compile

    def compile_with_cache(signature: Any) -> Any:
        arguments = tuple(getattr(signature, "args", signature))
        cache_in_own_folder(dispatcher.py_func, (dispatcher, arguments), enable_caching)
        return compile_for(signature)

    dispatcher.compile = compile_with_cache


def cache_in_own_folder(function: Callable[..., Any], how: Any, enable_caching: Callable[[], None]) -> None:
    """Have Numba keep a function, as compiled with these options and types, if there is a place for it."""
    source = Path(function.__code__.co_filename).absolute()
    if not (source.is_file() and hasattr(numba.config, "CACHE_LOCATOR_CLASSES")):
        return
    name = f"{source.stem}.{function.__name__.strip('<>')}-{digest_of(function, how, _compiler())}"
    folders = (root / name for root in _roots(source))
    if folder := next((found for found in folders if _is_filled(found) or _is_writable(found)), None):
        with _CHOOSING, Locator.leading_to(folder):
            enable_caching()


class Locator:
    """Tells Numba a function's folder. These are the methods that NUMBA_CACHE_LOCATOR_CLASSES asks for."""

    _chosen: ClassVar[Path]

    def __init__(self, source: str) -> None:
        self._py_file, self._folder = source, self._chosen

    @classmethod
    @contextlib.contextmanager
    def leading_to(cls, folder: Path) -> Iterator[None]:
        """Stand in for Numba's locators, only briefly, since the user's own functions need those."""
        cls._chosen, usual = folder, numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{cls.__module__}.{cls.__name__}"
        try:
            yield
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "Locator":
        return cls(source)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "0"


def _roots(source: Path) -> Iterator[Path]:
    """Yield the places for a file's kernels, in Numba's order."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "streamcut").absolute()
    yield source.parent / "__pycache__"
    if (home := Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))).is_absolute():
        yield home / "numba/streamcut"


def _is_filled(folder: Path) -> bool:
    return os.access(folder, os.R_OK) and any(folder.glob("*.nbc"))


def _is_writable(folder: Path) -> bool:
    """Whether the folder could be made and filled."""
    nearest = next(filter(os.path.exists, [folder, *folder.parents]))
    return nearest.is_dir() and os.access(nearest, os.W_OK) and shutil.disk_usage(nearest).free > _CACHE_BYTES


@cache
def _compiler() -> tuple[Any, ...]:
    """What compiles the kernels, and for which processor."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    name = name or binding.get_host_cpu_name()
    features = binding.get_host_cpu_features().flatten() if features is None else features
    return numba.__version__, sys.implementation.cache_tag, binding.get_process_triple(), name, features
