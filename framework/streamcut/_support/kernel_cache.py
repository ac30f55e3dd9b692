"""Where compiled kernels are kept: each in a folder that is named for all that went into it.

Numba's own choice would go wrong twice. It notices changes only to a kernel's own file, and it passes over a
cache that it cannot write, such as the one that comes with a wheel.
"""

import contextlib
import os
import platform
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

#: Where a wheel has its kernels, and the processor that they are for.
SHIPPED = Path(__file__).parents[1] / "_compiled"
COMMON_PROCESSOR = "x86-64-v3" if platform.machine().lower() in ("x86_64", "amd64") else "generic"
_FEATURES = {"x86-64-v3": ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"), "generic": ()}

#: These are called whenever a kernel is not in the cache.
on_miss: list[Callable[[], None]] = []

# This is a few times what all kernels take. Numba would fail a kernel's first call on a full disk.
_CACHE_BYTES = 64 << 20
# No kernel takes so long to compile.
_WAITING_SECONDS = 60
_CHOOSING = threading.Lock()
_claimed: set[Path] = set()


def cache_kernel(dispatcher: Any, enable_caching: Callable[[], None]) -> None:
    """Make a kernel choose its folder whenever it meets new types. By then, its helpers are all defined."""
    compile_for = dispatcher.compile

    def compile_with_cache(signature: Any) -> Any:
        with cached_in(folder_of_kernel(dispatcher, getattr(signature, "args", signature)), enable_caching):
            return compile_for(signature)

    dispatcher.compile = compile_with_cache


def folder_of_kernel(dispatcher: Any, types: Any) -> Path | None:
    return folder_of(dispatcher.py_func, (dispatcher, tuple(types)))


def folder_of(function: Callable[..., Any], how: Any) -> Path | None:
    """The folder that has a function as compiled with these options and types, or one that can take it."""
    source = Path(function.__code__.co_filename).absolute()
    if not (source.is_file() and hasattr(numba.config, "CACHE_LOCATOR_CLASSES")):
        return None
    stem = f"{source.stem}.{function.__name__.strip('<>')}-{digest_of(function, how)[:24]}"
    if _runs_common_code() and is_filled(shipped := SHIPPED / f"{stem}{_compiler(COMMON_PROCESSOR, '')}"):
        return shipped
    name = stem + _compiler(numba.config.CPU_NAME, numba.config.CPU_FEATURES)
    folders = (root / name for root in _roots(source))
    return next((found for found in folders if is_filled(found) or _is_writable(found)), None)


@contextlib.contextmanager
def cached_in(folder: Path | None, enable_caching: Callable[[], None]) -> Iterator[None]:
    """Have Numba load a function from a folder, or save it there. Of several processes, one compiles it."""
    with contextlib.ExitStack() as claim:
        if folder is not None:
            if not is_filled(folder) and folder not in _claimed:
                for listener in on_miss:
                    listener()
                _claim(folder, claim)
            with _CHOOSING, Locator.leading_to(folder):
                enable_caching()
        yield


def is_filled(folder: Path) -> bool:
    return os.access(folder, os.R_OK) and any(name.endswith(".nbc") for name in os.listdir(folder))


def _claim(folder: Path, until: contextlib.ExitStack) -> None:
    """Wait for any other process that is filling the folder. Without a lock, both merely do the work."""
    import filelock  # late, since a warm run needs none

    _claimed.add(folder)
    until.callback(_claimed.discard, folder)
    with contextlib.suppress(OSError, NotImplementedError):
        until.enter_context(filelock.FileLock(folder / "lock", _WAITING_SECONDS))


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


def _is_writable(folder: Path) -> bool:
    """Whether the folder could be made and filled."""
    nearest = next(filter(os.path.exists, [folder, *folder.parents]))
    return nearest.is_dir() and os.access(nearest, os.W_OK) and shutil.disk_usage(nearest).free > _CACHE_BYTES


@cache
def _runs_common_code() -> bool:
    """Whether this processor has all that the common one has, and the user has asked for no other."""
    if numba.config.CPU_NAME not in (None, COMMON_PROCESSOR) or numba.config.CPU_FEATURES:
        return False
    return all(map(binding.get_host_cpu_features().get, _FEATURES[COMMON_PROCESSOR]))


@cache
def _compiler(processor: str | None, features: str | None) -> str:
    """A digest of what compiles the kernels, and of the processor that they are for: by default this one."""
    processor = processor or binding.get_host_cpu_name()
    features = binding.get_host_cpu_features().flatten() if features is None else features
    tools = numba.__version__, sys.implementation.cache_tag, binding.get_process_triple()
    return digest_of(*tools, processor, features)[:8]
