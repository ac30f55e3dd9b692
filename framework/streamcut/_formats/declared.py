"""Graphs that come as one set of edges for each edge type."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from streamcut._formats.reader import Reader, ReadOptions
from streamcut._formats.schema import Counts, EdgeType
from streamcut._graph.typed import UNTYPED
from streamcut._support.errors import StreamcutError

#: Opens the edges of one type.
Opener = Callable[[ReadOptions], Sequence[Reader]]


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
