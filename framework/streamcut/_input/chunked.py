"""DGL's chunked format, which GraphStorm writes too: a metadata.json that lists the files of each type."""

import contextlib
import json
import posixpath
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from streamcut._input.feature_files import open_feature
from streamcut._input.files import File, StoredFile
from streamcut._input.reader import ReadOptions
from streamcut._input.schema import EdgeType, Features, Schema, counts_of
from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import is_remote
from streamcut._support.storage import Storage

_METADATA = "metadata.json"
_MOST_METADATA_BYTES = 64 << 20
_FORMATS = {"csv": "edgelist", "numpy": "npy", "parquet": "parquet"}


class Chunks(NamedTuple):
    """The files of one edge type."""

    paths: list[str]
    format: str

    def options(self, options: ReadOptions) -> ReadOptions:
        """How to read them. The format leaves nothing to guess."""
        header = False if self.format == "edgelist" else None
        return replace(options, format=self.format, header=header, source=1, target=2, ids="integer")


class Chunked(NamedTuple):
    """What a metadata file says."""

    metadata: File
    edges: dict[EdgeType, Chunks]
    schema: Schema


def open_chunked(path: str, options: ReadOptions, storage: Storage) -> Chunked | None:
    """Open a chunked graph by its folder or its metadata file, or return None for any other path."""
    if options.format is not None or not (found := _metadata_at(path, storage)):
        return None
    file, text = found
    for flag in ("source", "target", "weight", "header"):
        if getattr(options, flag) is not None:
            raise StreamcutError(f"{file.name}: --{flag} does not apply to a chunked graph")
    try:
        return _described(file, json.loads(text), storage)
    except StreamcutError as error:
        raise StreamcutError(f"{file.name}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise StreamcutError(f"{file.name} is not in DGL's chunked format: {cause}") from None


def _metadata_at(path: str, storage: Storage) -> tuple[File, bytes] | None:
    path = path if path.endswith(".json") else f"{path.rstrip('/')}/{_METADATA}"
    with contextlib.suppress(StreamcutError):  # reading the path as edges will say what is wrong
        if 0 < (storage.size(path) or 0) <= _MOST_METADATA_BYTES:
            text = (file := StoredFile(path, storage)).head(_MOST_METADATA_BYTES)
            if b'"num_nodes_per_chunk"' in text or b'"num_nodes_per_type"' in text:
                return file, text
    return None


def _described(file: File, metadata: dict[str, Any], storage: Storage) -> Chunked:
    def paths_in(files: Mapping[str, Any]) -> list[str]:
        if isinstance(files["data"], str):
            raise TypeError("data must be a list of paths")
        folder = posixpath.dirname(file.name)
        return [path if is_remote(path) else posixpath.join(folder, path) for path in files["data"]]

    def features(key: str, types: list[str]) -> Features:
        found = (metadata.get(key) or {}).items()
        for type in (type for type, _ in found if type not in types):
            raise StreamcutError(f"{key} has the type {type}, which the graph has not")
        listed = ((type, name, paths_in(files)) for type, named in found for name, files in named.items())
        return {
            (of, name): partial(open_feature, of, name, paths, storage) for of, name, paths in listed if paths
        }

    counts = counts_of(dict(zip(metadata["node_type"], _totals(metadata, "nodes"), strict=True)))
    edges = {}
    for name in metadata["edge_type"]:
        type, files = EdgeType.of(name), metadata["edges"][name]
        for end in {*type[::2]} - counts.keys():
            raise StreamcutError(f"the edge type {name} has the node type {end}, which the graph has not")
        if (format := files["format"]["name"]) not in _FORMATS:
            raise StreamcutError(f"the edges {name} are in {format}, and not in csv, numpy or parquet")
        edges[type] = Chunks(paths_in(files), _FORMATS[format])
    for name in metadata["edges"].keys() - set(metadata["edge_type"]):
        raise StreamcutError(f"edges has the type {name}, which edge_type has not")
    has_totals = "num_edges_per_type" in metadata or "num_edges_per_chunk" in metadata
    totals = _totals(metadata, "edges") if has_totals else [None] * len(edges)
    schema = Schema(
        name=metadata.get("graph_name") and str(metadata["graph_name"]),
        counts=counts,
        edge_types=dict(zip(edges, totals, strict=True)),
        vertex_features=features("node_data", list(counts)),
        edge_features=features("edge_data", list(map(str, edges))),
    )
    return Chunked(file, edges, schema)


def _totals(metadata: dict[str, Any], what: str) -> list[Any]:
    """The number of nodes or of edges of each type. The format has two ways to give them."""
    if f"num_{what}_per_type" in metadata:
        return list(metadata[f"num_{what}_per_type"])
    return [sum(chunks) for chunks in metadata[f"num_{what}_per_chunk"]]
