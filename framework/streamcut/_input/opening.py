"""Opening the user's graph, whatever form it has."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from streamcut._graph.typed import UNTYPED
from streamcut._input.chunked import Chunks, open_chunked
from streamcut._input.columns import IgnoredColumns
from streamcut._input.containers.listing import Sources, threads_to_open
from streamcut._input.detection import Formats
from streamcut._input.files import File
from streamcut._input.input import Input
from streamcut._input.objects.gnn import open_gnn_graph
from streamcut._input.objects.graphs import from_object
from streamcut._input.objects.in_memory import Opened
from streamcut._input.reader import NumberedVertices, Reader, ReadOptions, check_counts, readers_by_type
from streamcut._input.schema import EdgeType, Schema
from streamcut._input.settling import settle
from streamcut._support.errors import StreamcutError, log
from streamcut._support.storage import LOCAL, Storage
from streamcut._support.threads import thread_map

# As in user:buys:item=buys.csv, or user:item=buys.csv.
_TYPED_PATH = re.compile(r"([^:/=]+(?::[^:/=]+){1,2})=(.+)", re.DOTALL)
# DGL's tools name a chunk for its edge type, as in user:buys:item0.txt.
_CHUNK_NAME = re.compile(r"([^\W\d]+)\d*:[^\W\d][^:]*:([^\W\d]+)\d*(\.\w+)*")


def paths_in(graph: Any) -> list[str]:
    """The paths, folders and globs that a graph is given as, without their types. An object has none."""
    given = _by_edge_type(graph)
    return [path for edges in ([graph] if given is None else given.values()) for path in _paths(edges)]


def open_input(graph: Any, options: ReadOptions, storage: Storage = LOCAL, carries: bool = False) -> Input:
    """Open files or an object. It looks only at each file's head, and gives notice of its guesses.

    A run that `carries` a table's other columns gets no notice of them.
    """
    opened = _with_counts(_open(graph, options, storage))
    _give_notices(opened.readers, carries)
    if options.names_types and not opened.typed:
        raise StreamcutError(
            f"{opened.readers[0].origin}: --source-type and --target-type need a table of edges"
        )
    with_cells = [reader.origin for reader in opened.readers if reader.cells]
    if options.format == "mesh" and not with_cells:
        raise StreamcutError(f"{opened.readers[0].origin} holds no elements of a mesh; see --format")
    if with_cells[1:]:
        raise StreamcutError(
            f"{' and '.join(with_cells[:2])} each number their own cells; give one at a time"
        )
    if options.bipartite:
        opened = opened.two_sided()
    first = opened.readers[0]
    for reader in opened.readers:
        if reader.bipartite != first.bipartite:
            raise StreamcutError(f"of {first.origin} and {reader.origin}, only one is bipartite")
        if reader.typed != first.typed:
            raise StreamcutError(
                f"of {first.origin} and {reader.origin}, only one has types; give those of each file as in "
                "user:buys:item=FILE, or drop them with --untyped"
            )
    return opened


def _open(graph: Any, options: ReadOptions, storage: Storage) -> Input:
    sources: list[Sources] = []

    def open_edges(edges: Any, options: ReadOptions, may_be_empty: bool = True) -> list[Reader]:
        if not (paths := _paths(edges)):
            return [_open_object(edges, options)[0]]
        sources.append(Sources(paths, storage))
        try:
            readers = _readers(sources[-1].files, options)
        except StreamcutError:
            sources[-1].check_files()  # a change would be the real cause
            raise
        if not (readers or may_be_empty):
            raise StreamcutError(f"{sources[-1].files[0].name}: the file is empty, or has only comments")
        return readers

    def open_chunks(chunks: Chunks, options: ReadOptions) -> list[Reader]:
        return open_edges(chunks.paths, chunks.options(options)) if chunks.paths else []

    if (given := _by_edge_type(graph)) is not None:
        if len({bool(_paths(edges)) for edges in given.values()}) > 1:
            raise StreamcutError("the edges of all types must be in files, or all in memory")
        openers = {type: partial(open_edges, edges) for type, edges in given.items()}
        readers = readers_by_type(openers, {}, options)
        return Input(readers, options, sources, schema=Schema(edge_types=dict.fromkeys(given)))
    if not (paths := _paths(graph)):
        if found := open_gnn_graph(graph, options):
            return Input(found.readers, options, nodes=found.nodes, schema=found.schema)
        reader, nodes = _open_object(graph, options)
        return Input([reader], options, nodes=nodes)
    if len(paths) == 1 and (chunked := open_chunked(paths[0], options, storage)):
        sources.append(Sources([chunked.metadata.name], storage))
        openers = {type: partial(open_chunks, chunks) for type, chunks in chunked.edges.items()}
        readers = readers_by_type(openers, chunked.schema.counts, options)
        return Input(readers, options, sources, schema=chunked.schema)
    opened = Input(open_edges(paths, options, may_be_empty=False), options, sources)
    if not (opened.typed or options.untyped or options.bipartite):
        _refuse_chunks_of_types(opened.files)
    return opened


def _open_object(graph: Any, options: ReadOptions) -> Opened:
    reader, nodes = from_object(graph, options)
    reader.stores_text |= bool(nodes.originals)
    return reader, nodes


def _paths(graph: Any) -> list[str]:
    patterns = graph if isinstance(graph, list | tuple) else [graph]
    return list(map(os.fspath, patterns)) if all(isinstance(p, str | os.PathLike) for p in patterns) else []


def _by_edge_type(graph: Any) -> dict[EdgeType, Any] | None:
    """The edges of each type, if the graph is a dictionary of them or its paths begin with their types."""
    if isinstance(graph, Mapping):
        is_by_type = len(graph) > 0 and all(
            _is_edge_type(key) and _holds_edges(edges) for key, edges in graph.items()
        )
        return {EdgeType.of(key): edges for key, edges in graph.items()} if is_by_type else None
    matches = {path: not os.path.exists(path) and _TYPED_PATH.fullmatch(path) for path in _paths(graph)}
    if not any(matches.values()):
        return None
    by_type = defaultdict(list)
    for path, match in matches.items():
        if not match:
            raise StreamcutError(f"{path} has no types, but others have; write it as user:buys:item={path}")
        by_type[EdgeType.of(match[1])].append(match[2])
    return by_type


def _is_edge_type(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 3 and all(isinstance(word, str) for word in key)


def _holds_edges(value: Any) -> bool:
    """Whether a dictionary's value is edges, and not the neighbours of a vertex whose id is a tuple."""
    if isinstance(value, Mapping):
        return bool(value) and all(isinstance(key, str) for key in value)
    if isinstance(value, list | tuple | set | frozenset):
        return not any(map(_is_edge_type, value))
    return isinstance(value, str | os.PathLike) or hasattr(value, "shape")


def _with_counts(opened: Input) -> Input:
    """The input with the vertices that it or the user declares, and with every id held to those."""
    asked, declared = opened.options.counts, opened.schema.counts
    types = {*declared, *(end for type in opened.schema.edge_types for end in type[::2])}
    typed = bool(types - {UNTYPED}) or any(reader.typed for reader in opened.readers)
    check_counts(asked, typed)
    for type in (type for type in asked if declared.get(type, asked[type]) != asked[type]):
        raise StreamcutError(
            f"--num-vertices gives {asked[type]:,}, but the graph declares {declared[type]:,}"
        )
    if not (counts := {**declared, **asked}):
        if not opened.readers:
            raise StreamcutError("the input has no vertices")
        return opened
    for reader in opened.readers:
        reader.counts = counts
    listing = NumberedVertices(counts, typed, any(reader.bipartite for reader in opened.readers))
    return replace(opened, readers=[*opened.readers, listing], schema=replace(opened.schema, counts=counts))


def _refuse_chunks_of_types(files: Sequence[File]) -> None:
    """Refuse files whose names show several types of vertex, since their ids would be merged."""
    named = [_CHUNK_NAME.fullmatch(os.path.basename(file.name)) for file in files]
    if all(named) and len({type for match in named if match for type in match.group(1, 2)}) > 1:
        raise StreamcutError(
            f"{files[0].name} seems to be a chunk of a graph with types; name the folder of its "
            "metadata.json, or write each file as user:buys:item=FILE, or see --untyped"
        )


def _readers(files: list[File], options: ReadOptions) -> list[Reader]:
    """A reader for each file. Empty ones are passed over, since a job's output folder often has some."""
    readers, formats = list[Reader](), Formats()
    threads = threads_to_open([file.name for file in files])
    for reader in filter(None, thread_map(lambda file: formats.open(file, options), files, threads)):
        if readers and readers[0].join(reader):
            readers[0].files = [*readers[0].files, *reader.files]
        else:
            readers.append(reader)
    return settle(readers, options.format)


def _give_notices(readers: Sequence[Reader], carries: bool) -> None:
    """Log each notice once, however many files it holds for."""
    names = defaultdict(list)
    for reader in readers:
        for notice in reader.notices:
            if not (carries and isinstance(notice, IgnoredColumns)):
                names[notice].append(reader.origin)
    for notice, (first, *others) in names.items():
        log.warning("%s%s: %s", first, f" and {len(others)} more" * bool(others), notice)
