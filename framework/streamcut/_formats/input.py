"""The user's graph, whatever form it has, as readers."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from streamcut._formats.files import File, open_files, threads_to_open
from streamcut._formats.graphs.detect import open_reader
from streamcut._formats.graphs.lists import Libsvm
from streamcut._formats.objects.graphs import reader_of
from streamcut._formats.reader import Reader, ReadOptions, TwoSided
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError, log
from streamcut._support.storage import LOCAL, Storage
from streamcut._support.threads import thread_map


@dataclass(frozen=True)
class Input:
    """A graph that has been opened: a reader for each of its files, or one for an object."""

    readers: Sequence[Reader]
    files: Sequence[File] = ()  #: empty for a graph in memory
    originals: dict[Any, Any] = field(default_factory=dict)  #: the user's object for each made-up id
    read_options: ReadOptions = field(default_factory=ReadOptions)

    @property
    def bipartite(self) -> bool:
        return self.readers[0].bipartite

    def stored_bytes(self) -> int:
        """The size of the files, as they are stored. A graph in memory has none."""
        return sum(file.size() for file in self.files)

    def two_sided(self) -> "Input":
        """The same input as rows and columns."""
        readers = [reader if reader.bipartite else TwoSided(reader) for reader in self.readers]
        return replace(self, readers=readers)

    def batches(self, threads: int = 1) -> Iterator[Batch]:
        for reader in self.readers:
            yield from reader.batches(threads=threads)


def open_input(graph: Any, read_options: ReadOptions, storage: Storage = LOCAL) -> Input:
    """Open files or an object. It looks only at each file's head, and gives notice of its guesses."""
    patterns = graph if isinstance(graph, list | tuple) else [graph]
    if patterns and all(isinstance(pattern, str | os.PathLike) for pattern in patterns):
        files = open_files(patterns, storage)
        opened = Input(_readers(files, read_options), files, read_options=read_options)
    else:
        reader = reader_of(graph, read_options)
        opened = Input([reader], originals=getattr(reader, "originals", {}), read_options=read_options)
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
    return readers


def _give_notices(readers: Sequence[Reader]) -> None:
    """Log each notice once, however many files it holds for."""
    names = defaultdict(list)
    for reader in readers:
        for notice in reader.notices:
            names[notice].append(reader.name)
    for notice, (first, *others) in names.items():
        log.warning("%s%s: %s", first, f" and {len(others)} more" * bool(others), notice)
