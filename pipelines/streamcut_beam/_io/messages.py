"""Arrays on their way through a pipeline.

A message travels as pages of plain bytes, which every runner can shuffle and keep in state, and which may
arrive in any order and mixed with those of other messages.
"""

import secrets
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcut._graph.state import Arrays
from streamcut_beam._io import counters
from streamcut_beam._io.encoding import SHORT_BYTES, encoded_runs, labelled

#: Large enough to move at full speed. Flink 1.x shares its memory out among all rounds' sort buffers, each of
#: which must hold a page.
PAGE_BYTES = 2 << 20

#: A key and a page: the element of every shuffle.
KeyedPage = tuple[int, bytes]

#: The key of what is for no block and no shard.
COORDINATOR = -1

# Saved streams hold pages, so this layout is a stored format.
_PAGE_HEADER = struct.Struct("<16sQQ")  # the message's identity, its size, and this page's place in it


class Message(NamedTuple):
    """Named arrays, with a word that tells the receiver what they are."""

    kind: str
    arrays: Arrays
    number: int = 0  #: its place among those of its kind

    def pages(self, compress: bool = True) -> Iterator[bytes]:
        """Encode the message, and cut it into pages that each say where they belong."""
        runs = [memoryview(run) for run in encoded_runs(self.arrays, [self.kind, self.number], compress)]
        identity, size = secrets.token_bytes(16), sum(map(len, runs))
        room = PAGE_BYTES - _PAGE_HEADER.size
        runs.reverse()
        for place in range(0, size, room):
            page, free = [memoryview(_PAGE_HEADER.pack(identity, size, place))], room
            while free and runs:
                run = runs.pop()
                page.append(run[:free])
                if len(run) > free:
                    runs.append(run[free:])
                free -= len(page[-1])
            yield b"".join(page)

    def to(self, key: int) -> Iterator[KeyedPage]:
        """The message's pages under a key, for a shuffle."""
        # The coordinator hears from every shard in a round, and all wait while it decodes.
        is_urgent = (
            key == COORDINATOR and sum(np.asarray(a).nbytes for a in self.arrays.values()) <= SHORT_BYTES
        )
        for page in self.pages(compress=not is_urgent):
            counters.SHUFFLED_BYTES.inc(len(page))
            yield key, page


def messages_in(pages: Iterable[bytes]) -> Iterator[Message]:
    """Each message, as soon as all its pages have come."""
    unfinished: dict[bytes, tuple[np.ndarray, int]] = {}
    for page in pages:
        identity, size, place = _PAGE_HEADER.unpack_from(page)
        content = np.frombuffer(page, np.uint8, -1, _PAGE_HEADER.size)
        if len(content) == size:
            data = content.copy()
        else:
            data, missing = unfinished.pop(identity, None) or (np.empty(size, np.uint8), size)
            data[place : place + len(content)] = content
            if missing > len(content):
                unfinished[identity] = data, missing - len(content)
                continue
        (kind, number), arrays = labelled(data)
        yield Message(kind, arrays, number)
    if unfinished:
        raise RuntimeError(f"the runner lost pages of {len(unfinished)} messages")
