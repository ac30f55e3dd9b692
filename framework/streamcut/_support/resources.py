"""The memory and the threads that a run may use."""

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from streamcut._support.portable import available_cores
from streamcut._support.threads import thread_map

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Python, Numba and Arrow take this much before any graph is read.
PROCESS_BYTES = 240 << 20
# An id, a weight, a degree, and the few copies of the labels that a pass holds.
_VERTEX_BYTES = 48
# The buffers that a thread keeps under way, above all while text is read.
_THREAD_BYTES = 48 << 20
# Small budgets would otherwise leave nothing to work in.
_LEAST_SPARE_SHARE = 1 / 8


class Resources:
    """A budget of memory in bytes, and as many of the wanted threads as it has room for."""

    def __init__(self, memory: int, threads: int | None = None) -> None:
        self.memory, self._text_bytes = memory, 0
        affordable = max(self.spare_memory(0) // _THREAD_BYTES, 2)
        self.threads = min(threads or available_cores(), affordable)

    def with_text(self, size: int) -> "Resources":
        """The same resources, for a graph whose ids are so many bytes of text."""
        resources = copy.copy(self)
        resources._text_bytes = size  # noqa: SLF001
        return resources

    def held_memory(self, vertices: int) -> int:
        """The bytes that the process and this many vertices take before any edge is held."""
        return PROCESS_BYTES + _VERTEX_BYTES * vertices + self._text_bytes

    def spare_memory(self, vertices: int) -> int:
        """The bytes that are left for edges beside this many vertices."""
        return max(self.memory - self.held_memory(vertices), int(self.memory * _LEAST_SPARE_SHARE))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like `map`, on the threads."""
        return thread_map(function, items, self.threads)
