"""Readers for what a graph declares: a set of edges for each edge type, and vertices by their number."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.schema import Counts, EdgeType
from streamcut._graph.batch import Batch
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._support.errors import StreamcutError

#: Opens the edges of one type.
Opener = Callable[[ReadOptions], Sequence[Reader]]

_LISTED_AT_ONCE = 1 << 18


def readers_by_type(
    openers: Mapping[EdgeType, Opener], counts: Counts, read_options: ReadOptions
) -> list[Reader]:
    """The readers of all edge types. Their ids have types, unless DGL's name for none is the only one."""
    typed = bool({*counts, *(end for type in openers for end in type[::2])} - {UNTYPED})
    if read_options.names_types or (typed and read_options.untyped):
        raise StreamcutError(
            "the graph declares its types, so --source-type, --target-type and --untyped do not apply"
        )
    readers: list[Reader] = []
    for type, opener in openers.items():
        # Ends of two types share no ids, like rows and columns, and the guesses must know that.
        for reader in opener(replace(read_options, untyped=True, bipartite=type.source != type.target)):
            reader.edge_type, reader.bipartite = type, read_options.bipartite
            reader.end_types = (type.source, type.target) if typed else None
            readers.append(reader)
    return readers


class NumberedVertices(Reader):
    """Lists the vertices that were declared by their number. A span is a range of them."""

    def __init__(self, counts: Counts, typed: bool, bipartite: bool) -> None:
        super().__init__("--num-vertices")
        self._listed, self._typed, self.bipartite = counts, typed, bipartite

    @property
    def typed(self) -> bool:
        return self._typed

    def spans(self, size: int) -> list[Span]:
        most, step = max(self._listed.values()), max(size // 8, _LISTED_AT_ONCE)
        return [(start, start + step) for start in range(0, most, step)]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for type, count in self._listed.items():
            start, stop = (span[0], min(span[1], count)) if span else (0, count)
            for first in range(start, stop, _LISTED_AT_ONCE):
                run = np.arange(first, min(first + _LISTED_AT_ONCE, stop))
                yield Batch(vertices=TypedIds.of_type(type, run) if self._typed else run)


def check_counts(counts: Counts, typed: bool) -> None:
    """Raise StreamcutError unless the counts go by type just if the graph does."""
    if typed and set(counts) == {UNTYPED}:
        raise StreamcutError("the graph has types, so --num-vertices needs them too, as in user=5,item=3")
    if not typed and counts.keys() - {UNTYPED}:
        raise StreamcutError("the graph has no types, so --num-vertices is one number")
