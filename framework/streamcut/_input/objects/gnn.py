"""The graphs of DGL and PyTorch Geometric, which have types and features."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph import ids
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._input.kinds import faults_reported, is_a, is_tensor, without_tensor
from streamcut._input.objects.in_memory import Nodes, from_ends
from streamcut._input.objects.libraries import (
    edge_weight_name,
    flat,
    from_edge_index,
    is_edge_store,
    opener_of,
)
from streamcut._input.reader import Reader, ReadOptions, readers_by_type
from streamcut._input.schema import PLAIN_EDGES, ArrayFeature, Counts, EdgeType, Features, Schema
from streamcut._support.errors import StreamcutError


class GnnGraph(NamedTuple):
    """A graph that has been opened."""

    readers: list[Reader]
    nodes: Nodes
    schema: Schema


class _Edges(NamedTuple):
    """The edges of one type."""

    ends: Any  #: the sources and the targets, or a sparse matrix
    weights: Any
    features: Mapping[str, Any]
    size: int


def open_gnn_graph(graph: Any, options: ReadOptions) -> GnnGraph | None:
    """Open a graph of either library, or return None for any other object."""
    with faults_reported("a graph", graph):
        if is_a(graph, "dgl", "DGLGraph", "DGLHeteroGraph"):
            return _from_dgl(graph, options)
        if is_a(graph, "torch_geometric", "HeteroData"):
            stores = {EdgeType.of(type): store for type, store in graph.edge_items()}
            counts = {type: store.num_nodes for type, store in graph.node_items()}
            return _from_stores(stores, counts, dict(graph.node_items()), options)
        if is_edge_store(graph) and graph.is_bipartite() and not options.bipartite:
            type = EdgeType.of(graph._key)  # noqa: SLF001
            counts = dict(zip(type[::2], graph.size(), strict=True))
            return _from_stores({type: graph}, counts, {}, options)
        if is_a(graph, "torch_geometric", "Data") or is_edge_store(graph):
            return _from_data(graph, options)
    return None


def _from_dgl(graph: Any, options: ReadOptions) -> GnnGraph:
    edges = {}
    for type in graph.canonical_etypes:
        ends, data = graph.edges(etype=type), graph.edges[type].data
        weights = data.get(options.weight or "weight")
        edges[EdgeType.of(type)] = _Edges(ends, weights, data, graph.num_edges(type))
    counts = {type: graph.num_nodes(type) for type in graph.ntypes}
    return _opened(edges, counts, {type: graph.nodes[type].data for type in counts}, options)


def _from_stores(
    stores: Mapping[EdgeType, Any], counts: Mapping[str, Any], nodes: Mapping[str, Any], options: ReadOptions
) -> GnnGraph:
    """Open edge stores. A type whose number of nodes is not set has as many as the edges need."""
    edges, needed = {}, dict.fromkeys(counts, 0)
    for type, store in stores.items():
        if "edge_index" in store:
            ends = store.edge_index
            for end, run in zip(type[::2], without_tensor(ends), strict=True):
                needed[end] = max(needed.get(end, 0), int(run.max(initial=-1)) + 1)
        elif "adj_t" in store:
            ends = store.adj_t.t()
        else:
            raise StreamcutError(f"the edges {type} have no edge_index")
        weights = store.get(edge_weight_name(options))
        edges[type] = _Edges(ends, weights, _edge_attributes(store), store.num_edges)
    counts = needed | {type: count for type, count in counts.items() if count is not None}
    return _opened(edges, counts, nodes, options)


def _from_data(graph: Any, options: ReadOptions) -> GnnGraph:
    reader, nodes = from_edge_index(graph, options)
    of_nodes = {} if is_edge_store(graph) else {name: graph[name] for name in graph.node_attrs()}
    plain = str(PLAIN_EDGES)
    schema = Schema(
        vertex_features=_features({UNTYPED: of_nodes}, {UNTYPED: len(nodes.ids)}),
        edge_features=_features({plain: _edge_attributes(graph)}, {plain: graph.num_edges}),
    )
    return GnnGraph([reader], nodes, schema)


def _edge_attributes(store: Any) -> dict[str, Any]:
    if getattr(store, "edge_index", None) is None:
        return {}
    return {name: store[name] for name in store.edge_attrs() if name != "edge_index"}


def _opened(
    edges: Mapping[EdgeType, _Edges], counts: Counts, features: Mapping[str, Any], options: ReadOptions
) -> GnnGraph:
    """Open edges by type, with the features of each type of node."""
    if options.weight is not None and all(found.weights is None for found in edges.values()):
        raise StreamcutError(f"no edge of the graph has the attribute {options.weight!r}")
    openers = {type: partial(_readers, found) for type, found in edges.items()}
    readers = readers_by_type(openers, counts, options)
    schema = Schema(
        counts=counts,
        edge_types=dict.fromkeys(edges),
        vertex_features=_features(features, counts),
        edge_features=_features(
            {str(type): found.features for type, found in edges.items()},
            {str(type): found.size for type, found in edges.items()},
        ),
    )
    listed = ids.joined([TypedIds.of_type(type, np.arange(count)) for type, count in counts.items()])
    return GnnGraph(readers, Nodes(ids.without_types(listed) if set(counts) == {UNTYPED} else listed), schema)


def _readers(edges: _Edges, options: ReadOptions) -> list[Reader]:
    options = replace(options, weight=None)
    if opener := opener_of(edges.ends):
        return [opener(edges.ends, options)[0]]
    sources, targets = map(without_tensor, edges.ends)
    weights = None if edges.weights is None or options.unweighted else flat(edges.weights)
    return [from_ends(sources, targets, weights, options, Nodes())[0]]


def _features(attributes: Mapping[str, Any], rows: Mapping[str, int]) -> Features:
    """Those attributes of each type that have a row for each of its nodes, or of its edges."""
    return {
        (of, name): partial(ArrayFeature, of, name, value)
        for of, named in attributes.items()
        for name, value in named.items()
        if is_tensor(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")
        if tuple(value.shape[:1]) == (rows[of],)
    }
