"""Writing a model's graph to a file."""

import dataclasses
import hashlib
import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from streamcut._generate.models import MODELS, Edges, Model
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.block import Block
from streamcut._local.loading import load
from streamcut._output.destination import Destination
from streamcut._output.overwriting import check_writable, refuse_unrelated
from streamcut._output.writing import delimited, output_suffix, write_runs
from streamcut._support.errors import StreamcutError, unknown
from streamcut._support.portable import available_cores
from streamcut._support.progress import track
from streamcut._support.resources import Resources
from streamcut._support.storage import LOCAL
from streamcut._support.threads import thread_map

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_SORTING_MEMORY = 1 << 30


def generate(
    model: str,
    output: str | os.PathLike[str],
    *,
    truth: str | os.PathLike[str] | None = None,
    force: bool = False,
    **parameters: Any,
) -> dict[str, Any]:
    """Write a random graph as `streamcut generate` does, and return its numbers of vertices and edges.

    Only a METIS file keeps lone vertices and merges repeats.
    """
    check_writable(path := os.fspath(output))
    if truth is not None:
        Destination(truth := os.fspath(truth), force).check_here([path])
    return _write(_model_of(model, parameters), model, path, truth, force)


def _model_of(name: str, parameters: dict[str, Any]) -> Model:
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    parameters = {parameter: value for parameter, value in parameters.items() if value is not None}
    for parameter in parameters.keys() - {field.name for field in dataclasses.fields(MODELS[name])}:
        raise StreamcutError(f"the model {name} has no parameter {parameter}")
    return MODELS[name](**parameters)


def _write(model: Model, name: str, path: str, truth_path: str | None, force: bool) -> dict[str, Any]:
    suffix = os.path.splitext(path)[1].lower()
    writers = {".parquet": _write_parquet, ".graph": _write_metis, **dict.fromkeys(_DELIMITERS, _write_text)}
    if suffix not in writers:
        raise StreamcutError(f"{path}: the output must end in one of {', '.join(writers)}")
    if truth_path and (truth := model.truth()) is None:
        raise StreamcutError(f"the model {name} has no groups to write to --truth")
    truth_suffix = output_suffix(truth_path) if truth_path else ""
    with LOCAL.create(path) as file:
        records = writers[suffix](model, suffix, file)
        if not force:  # only its being this very graph tells a file from a real one
            refuse_unrelated(path, LOCAL, "other data", partial(_has_same_bytes, path, file))
    if truth_path:
        vertices = np.arange(model.vertices) + (suffix == ".graph")
        table = pa.table({"vertex": ids.to_arrow(vertices), "part": ids.to_arrow(truth)})
        with LOCAL.create(truth_path) as file:
            write_runs([table], truth_suffix, file)
    return {"vertices": model.vertices, "edges": records}


def _has_same_bytes(path: str, draft: BinaryIO) -> bool:
    draft.seek(0)
    with LOCAL.open(path) as file:
        return len({hashlib.file_digest(found, "sha256").digest() for found in (file, draft)}) == 1  # type: ignore[call-overload]


def _chunks(model: Model) -> Iterator[Edges]:
    chunks = thread_map(model.chunk, range(model.chunks()), available_cores())
    return track(chunks, "generating", lambda edges: len(edges[0]))


def _write_text(model: Model, suffix: str, file: BinaryIO) -> int:
    def lines(number: int) -> tuple[int, np.ndarray]:
        edges = model.chunk(number)
        return len(edges[0]), delimited(list(edges), _DELIMITERS[suffix])

    if suffix != ".txt":
        file.write(f"source{_DELIMITERS[suffix]}target\n".encode())
    records = 0
    chunks = thread_map(lines, range(model.chunks()), available_cores())
    for count, text in track(chunks, "generating", lambda chunk: chunk[0]):
        file.write(text.data)
        records += count
    return records


def _write_parquet(model: Model, suffix: str, file: BinaryIO) -> int:
    import pyarrow.parquet as pq

    schema, records = pa.schema({"source": pa.int32(), "target": pa.int32()}), 0
    with pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for edges in _chunks(model):
            columns = [ids.to_arrow(ends.astype(np.int32)) for ends in edges]
            writer.write_table(pa.table(columns, schema=schema))
            records += len(edges[0])
    return records


def _write_metis(model: Model, suffix: str, file: BinaryIO) -> int:
    def batches() -> Iterator[Batch]:
        yield Batch(vertices=np.arange(model.vertices))
        yield from (Batch(*edges) for edges in _chunks(model))

    resources = Resources(_SORTING_MEMORY)
    state, graph = load(resources, 1, batches(), bipartite=False)
    with closing(graph):
        file.write(f"{model.vertices} {state.edges()}\n".encode())
        for lines in resources.map(_metis_lines, graph):
            file.write(lines.data)
    return state.edges()


def _metis_lines(block: Block) -> np.ndarray:
    """uint8: a block's lines. Each neighbour ends in a space, and each row in a line break."""
    text = ids.Text.of(ids.as_text(block.neighbours + 1))
    spaced = np.insert(text.data, text.offsets[1:], ord(" "))
    return np.insert(spaced, text.offsets[block.offsets[1:]] + block.offsets[1:], ord("\n"))
