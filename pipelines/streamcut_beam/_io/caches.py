"""What a process remembers of the scratch folder from one task to the next, and how it lets go of that."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

Result = TypeVar("Result")

_CACHES: list[Any] = []


def remembered(count: int) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Like `lru_cache`, until `forget_arrays` is called."""

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        _CACHES.append(lru_cache(count)(function))
        return _CACHES[-1]

    return decorate


def forget_arrays() -> None:
    """Free all that this process has read of any state or graph."""
    for cache in _CACHES:
        cache.cache_clear()
