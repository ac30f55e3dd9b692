"""The user's graph, once it has been opened."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from streamcut._graph.batch import Batch
from streamcut._input.containers.listing import Sources
from streamcut._input.edge_table import EdgeTable
from streamcut._input.files import File, Keys
from streamcut._input.objects.in_memory import Nodes
from streamcut._input.reader import Reader, ReadOptions, TwoSided
from streamcut._input.schema import EdgeType, Schema
from streamcut._input.tables.checked import TableOptions


@dataclass(frozen=True)
class Input:
    """A graph that has been opened: a reader for each of its files, or one for an object."""

    readers: Sequence[Reader]
    options: ReadOptions
    sources: Sequence[Sources] = ()  #: those of each edge type; none for a graph in memory
    nodes: Nodes = field(default_factory=Nodes)
    schema: Schema = field(default_factory=Schema)

    @property
    def bipartite(self) -> bool:
        return self.readers[0].bipartite

    @property
    def typed(self) -> bool:
        return self.readers[0].typed

    @property
    def files(self) -> Sequence[File]:
        return [file for sources in self.sources for file in sources.files]

    @property
    def originals(self) -> dict[Any, Any]:
        """The user's object for each made-up id."""
        return self.nodes.originals

    @property
    def formats(self) -> list[str]:
        """The names of its files' formats."""
        return sorted({reader.format for reader in self.readers if reader.format})

    def table_options(self) -> TableOptions:
        """How the side tables of this graph are to be read."""
        return TableOptions.of(self.options, min(reader.spelling for reader in self.readers), self.typed)

    def used_keys(self) -> list[Keys]:
        """For each file, the values in its folders' names that are part of its edges."""
        return [reader.used_keys() for reader in self.as_written() if isinstance(reader, EdgeTable)]

    def as_written(self) -> list[Reader]:
        """The readers of the input's own records, without the reverses that `two_sided` adds."""
        return [reader.reader if isinstance(reader, TwoSided) else reader for reader in self.readers]

    def stored_bytes(self) -> int:
        """The size of the files, as they are stored. A graph in memory has none."""
        return sum(file.size for file in self.files)

    def two_sided(self) -> "Input":
        """The same input as rows and columns."""
        readers = [reader if reader.bipartite else TwoSided(reader) for reader in self.readers]
        return replace(self, readers=readers)

    def batches(self, threads: int = 1) -> Iterator[Batch]:
        found = Counter[EdgeType | None]()
        for reader in self.readers:
            for batch in reader.read(threads=threads):
                found[reader.edge_type] += len(batch.sources) // (2 if isinstance(reader, TwoSided) else 1)
                yield batch
        self.check_listings()
        self.schema.check_edges(found)

    def check_listings(self) -> None:
        """Raise StreamcutError if a folder or a glob has gained or lost a file."""
        for sources in self.sources:
            sources.check_listings()

    def check_unchanged(self) -> None:
        """Raise StreamcutError if any file has changed since it was opened."""
        for sources in self.sources:
            sources.check_files()
