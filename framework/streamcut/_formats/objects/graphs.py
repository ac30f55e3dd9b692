"""Telling what a graph in memory is. Where its shape allows two readings, `format` must say which."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamcut._formats.objects.arrays import from_array, from_matrix_frame, is_matrix_frame
from streamcut._formats.objects.in_memory import Opened, from_columns
from streamcut._formats.objects.kinds import faults_reported, has_methods, is_a, is_tensor, without_tensor
from streamcut._formats.objects.libraries import from_edge_index, opener_of
from streamcut._formats.objects.mappings import from_mapping
from streamcut._formats.objects.neighbours import csr_in, from_csr
from streamcut._formats.objects.sequences import from_items, from_tuple, items_of
from streamcut._formats.objects.tables import columns_of, is_frame
from streamcut._formats.reader import ReadOptions


def open_object(graph: Any, read_options: ReadOptions) -> Opened:
    """The reader for a graph that is a Python object, and the vertices that it lists."""
    with faults_reported("a graph", graph):
        if opener := opener_of(graph):
            return opener(graph, read_options)
        if is_a(graph, "networkx", "OutEdgeView", "NodeView"):  # mappings too, but only to attributes
            return from_items(items_of(graph), read_options)
        if (arrays := csr_in(graph)) or read_options.format == "csr":
            return from_csr(arrays or graph, read_options)
        if is_frame(graph) and is_matrix_frame(graph, read_options):
            return from_matrix_frame(graph, read_options)
        if isinstance(graph, Mapping):
            return from_mapping(graph, read_options)
        if (columns := columns_of(graph)) is not None:
            if read_options.format == "matrix":
                return from_array(np.column_stack(list(columns.values())), read_options)
            return from_columns(columns, read_options)
        if not isinstance(graph, type) and np.ndim(without_tensor(getattr(graph, "edge_index", None))) == 2:
            return from_edge_index(graph, read_options)
        if has_methods(graph, "__array__") or is_tensor(graph):
            array = graph if isinstance(graph, np.ma.MaskedArray) else np.asarray(without_tensor(graph))
            if array.ndim == 1 and array.dtype == object:
                return from_items(items_of(list(array)), read_options)
            return from_array(array, read_options, is_tensor(graph))
        if isinstance(graph, tuple) and len(graph) in (2, 3) and not isinstance(graph[0], tuple | Mapping):
            return from_tuple(graph, read_options)
        return from_items(items_of(graph), read_options)
