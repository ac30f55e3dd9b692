"""Telling what a graph in memory is. Where its shape allows two readings, `format` must say which."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamcut._formats.detection import Formats
from streamcut._formats.format import InputFile
from streamcut._formats.npy import StoredArray
from streamcut._formats.objects.arrays import from_array, from_matrix_frame, is_matrix_frame
from streamcut._formats.objects.in_memory import Nodes, Opened, from_columns
from streamcut._formats.objects.kinds import faults_reported, has_methods, is_a, is_tensor, without_tensor
from streamcut._formats.objects.libraries import from_edge_index, opener_of
from streamcut._formats.objects.mappings import from_mapping
from streamcut._formats.objects.neighbours import csr_in, from_csr
from streamcut._formats.objects.sequences import from_iterable, from_tuple
from streamcut._formats.objects.streams import batches_in, from_batches, is_batch
from streamcut._formats.objects.tables import columns_of, is_frame
from streamcut._formats.reader import Reader, ReadOptions


def open_object(graph: Any, file: InputFile) -> Reader:
    """The reader for what a format has loaded from a file: any object that `streamcut.partition` takes."""
    if isinstance(graph, StoredArray):
        reader = from_array(graph, file.options, origin=file.name)[0]
    else:
        reader = from_object(graph, file.options)[0]
    reader.origin = file.name
    return reader


def from_object(graph: Any, read_options: ReadOptions) -> Opened:
    """The reader for a graph that is a Python object, and the vertices that it lists."""
    with faults_reported("a graph", graph):
        if (batches := batches_in(graph)) is not None:
            return from_batches(batches, read_options)
        if opener := opener_of(graph):
            return opener(graph, read_options)
        if is_a(graph, "networkx", "OutEdgeView", "NodeView"):  # mappings too, but only to attributes
            return from_iterable(graph, read_options)
        if (arrays := csr_in(graph)) or read_options.format == "csr":
            return from_csr(arrays or graph, read_options)
        if is_frame(graph) and is_matrix_frame(graph, read_options):
            return from_matrix_frame(graph, read_options)
        if isinstance(graph, Mapping):
            return from_mapping(graph, read_options)
        if (columns := columns_of(graph)) is not None:
            return from_columns(columns, read_options)
        if not isinstance(graph, type) and np.ndim(without_tensor(getattr(graph, "edge_index", None))) == 2:
            return from_edge_index(graph, read_options)
        if has_methods(graph, "__array__") or is_tensor(graph):
            array = graph if isinstance(graph, np.ma.MaskedArray) else np.asarray(without_tensor(graph))
            if array.ndim == 1 and array.dtype == object:
                return from_iterable(list(array), read_options)
            return from_array(array, read_options, is_tensor(graph))
        if isinstance(graph, tuple) and len(graph) in (2, 3) and _is_column(graph[0], read_options):
            return from_tuple(graph, read_options)
        if not isinstance(graph, list | tuple) and (reader := Formats().from_object(graph, read_options)):
            return reader, Nodes()
        return from_iterable(graph, read_options)


def _is_column(item: Any, read_options: ReadOptions) -> bool:
    return not (isinstance(item, tuple | Mapping) or is_batch(item) or read_options.format == "mesh")
