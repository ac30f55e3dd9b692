"""Grouping a few things, such as files or readers, by a key or by their sizes."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items that have each key, in their order."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def in_runs(items: Iterable[_Item], size: Callable[[_Item], int], least: int) -> Iterator[list[_Item]]:
    """Consecutive items, in runs that each end once their sizes add up to `least`."""
    run, total = [], 0
    for item in items:
        run.append(item)
        if (total := total + size(item)) >= least:
            yield run
            run, total = [], 0
    if run:
        yield run
