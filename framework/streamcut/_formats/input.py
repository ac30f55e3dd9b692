"""The user's graph, whatever form it has, as readers."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from streamcut._formats.containers.listing import Sources, threads_to_open
from streamcut._formats.edge_table import EdgeTable
from streamcut._formats.files import File, Keys
from streamcut._formats.graphs.detect import open_reader
from streamcut._formats.graphs.edge_list import EdgeList
from streamcut._formats.graphs.lists import Libsvm
from streamcut._formats.graphs.shared_headers import settle_headers
from streamcut._formats.objects.graphs import open_object
from streamcut._formats.objects.in_memory import Nodes
from streamcut._formats.reader import Reader, ReadOptions, TwoSided
from streamcut._formats.settling import settle_columns
from streamcut._formats.tables.checked import TableOptions
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError, log
from streamcut._support.storage import LOCAL, Storage
from streamcut._support.threads import thread_map


@dataclass(frozen=True)
class Input:
    """A graph that has been opened: a reader for each of its files, or one for an object."""

    readers: Sequence[Reader]
    read_options: ReadOptions
    sources: Sources | None = None  #: None for a graph in memory
    nodes: Nodes = field(default_factory=Nodes)

    @property
    def bipartite(self) -> bool:
        return self.readers[0].bipartite

    @property
    def files(self) -> Sequence[File]:
        return self.sources.files if self.sources else ()

    @property
    def originals(self) -> dict[Any, Any]:
        """The user's object for each made-up id."""
        return self.nodes.originals

    def table_options(self) -> TableOptions:
        """How the side tables of this graph are to be read."""
        return TableOptions.of(self.read_options, min(reader.spelling for reader in self.readers))

    def used_keys(self) -> list[Keys]:
        """For each file, the values in its folders' names that are part of its edges."""
        readers = (reader.reader if isinstance(reader, TwoSided) else reader for reader in self.readers)
        return [reader.used_keys() for reader in readers if isinstance(reader, EdgeTable)]

    def stored_bytes(self) -> int:
        """The size of the files, as they are stored. A graph in memory has none."""
        return sum(file.size for file in self.files)

    def two_sided(self) -> "Input":
        """The same input as rows and columns."""
        readers = [reader if reader.bipartite else TwoSided(reader) for reader in self.readers]
        return replace(self, readers=readers)

    def batches(self, threads: int = 1) -> Iterator[Batch]:
        for reader in self.readers:
            yield from reader.read(threads=threads)
        if self.sources:
            self.sources.check_listings()

    def check_unchanged(self) -> None:
        """Raise StreamcutError if any file has changed since it was opened."""
        if self.sources:
            self.sources.check_files()


def paths_in(graph: Any) -> list[str]:
    """The paths, folders and globs that a graph is given as. An object has none."""
    patterns = graph if isinstance(graph, list | tuple) else [graph]
    return list(map(os.fspath, patterns)) if all(isinstance(p, str | os.PathLike) for p in patterns) else []


def open_input(graph: Any, read_options: ReadOptions, storage: Storage = LOCAL) -> Input:
    """Open files or an object. It looks only at each file's head, and gives notice of its guesses."""
    if patterns := paths_in(graph):
        sources = Sources(patterns, storage)
        try:
            opened = Input(_readers(sources.files, read_options), read_options, sources)
        except StreamcutError:
            sources.check_files()  # a change would be the real cause
            raise
    else:
        reader, nodes = open_object(graph, read_options)
        opened = Input([reader], read_options, nodes=nodes)
    _give_notices(opened.readers)
    if read_options.bipartite:
        return opened.two_sided()
    for reader in opened.readers:
        if reader.bipartite != opened.bipartite:
            raise StreamcutError(f"of {opened.readers[0].name} and {reader.name}, only one is bipartite")
    return opened


def _readers(files: list[File], read_options: ReadOptions) -> list[Reader]:
    """A reader for each file. Empty ones are passed over, since a job's output folder often has some."""
    readers: list[Reader] = []
    threads = threads_to_open([file.name for file in files])
    for reader in filter(None, thread_map(lambda file: open_reader(file, read_options), files, threads)):
        first = next((earlier for earlier in readers[:1] if isinstance(earlier, Libsvm)), None)
        if first and isinstance(reader, Libsvm):
            first.append(reader)
        else:
            readers.append(reader)
    if not readers:
        raise StreamcutError(f"{files[0].name}: the file is empty, or has only comments")
    settle_headers([reader for reader in readers if isinstance(reader, EdgeList)])
    settle_columns([reader for reader in readers if isinstance(reader, EdgeTable)])
    return readers


def _give_notices(readers: Sequence[Reader]) -> None:
    """Log each notice once, however many files it holds for."""
    names = defaultdict(list)
    for reader in readers:
        for notice in reader.notices:
            names[notice].append(reader.name)
    for notice, (first, *others) in names.items():
        log.warning("%s%s: %s", first, f" and {len(others)} more" * bool(others), notice)
