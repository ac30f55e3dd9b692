"""The graphs of NetworkX, igraph and NetworKit, those with an `edge_index`, and sparse matrices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from streamcut._graph import ids
from streamcut._input.kinds import is_a, is_tensor, without_tensor
from streamcut._input.objects.in_memory import Nodes, Opened, from_ends, from_entries
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import StreamcutError

Opener = Callable[[Any, ReadOptions], Opened]


def opener_of(graph: Any) -> Opener | None:
    """The function that opens a graph of some library, or None if it is of none."""
    kinds: dict[tuple[str, ...], Opener] = {
        ("networkx", "Graph"): _from_networkx,
        ("igraph", "Graph"): _from_igraph,
        ("networkit", "Graph"): _from_networkit,
        ("torch_geometric", "BaseData", "BaseStorage"): from_edge_index,
        ("torch_sparse", "SparseTensor"): _from_torch_sparse,
        ("scipy", "_spbase", "spmatrix"): _from_scipy,
    }
    if is_tensor(graph) and "sparse" in str(getattr(graph, "layout", "")):
        return _from_sparse_tensor
    return next((opener for kind, opener in kinds.items() if is_a(graph, *kind)), None)


def _from_networkx(graph: Any, options: ReadOptions) -> Opened:
    """Edges weigh their `weight` attribute, as everywhere in NetworkX."""

    def attribute(name: str) -> list[Any] | None:
        return _if_any([value for _, value in graph.nodes(data=name)])

    nodes = replace(Nodes.named(list(graph.nodes)), attribute=attribute)
    edges = list(graph.edges(data=options.weight or "weight"))
    ends = nodes.ids_of([edge[side] for side in range(2) for edge in edges], graph.nodes)
    sources, targets = (ids.take(ends, half) for half in (slice(len(edges)), slice(len(edges), None)))
    return from_ends(sources, targets, weights_or_ones([edge[2] for edge in edges]), options, nodes)


def _from_igraph(graph: Any, options: ReadOptions) -> Opened:
    """Vertices are named by their indices, so that the parts line up with `graph.vs`."""
    nodes = Nodes(
        np.arange(graph.vcount()),
        attribute=lambda name: graph.vs[name] if name in graph.vs.attributes() else None,
    )
    edges, weight = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2), options.weight or "weight"
    weights = weights_or_ones(graph.es[weight]) if weight in graph.es.attributes() else None
    return from_ends(edges[:, 0], edges[:, 1], weights, options, nodes)


def _from_networkit(graph: Any, options: ReadOptions) -> Opened:
    edges = np.fromiter(graph.iterEdgesWeights(), "i8,i8,f8", graph.numberOfEdges())
    nodes = Nodes(np.fromiter(graph.iterNodes(), np.int64, graph.numberOfNodes()))
    has_weights = graph.isWeighted() and options.weight in (None, "weight")
    return from_ends(edges["f0"], edges["f1"], edges["f2"] if has_weights else None, options, nodes)


def from_edge_index(graph: Any, options: ReadOptions) -> Opened:
    """PyTorch Geometric's `Data` or one of its edge stores, or any object with such an `edge_index`."""
    count = graph.size(0) if is_edge_store(graph) else getattr(graph, "num_nodes", None)
    nodes = Nodes(np.arange(count or 0), attribute=lambda name: without_tensor(getattr(graph, name, None)))
    if getattr(graph, "edge_index", None) is None:
        if opener := opener_of(getattr(graph, "adj_t", None)):
            return opener(graph.adj_t.t(), options)[0], nodes
        raise StreamcutError(f"the {type(graph).__name__} has no edge_index")
    ends = without_tensor(graph.edge_index)
    if len(ends) != 2:
        raise StreamcutError(f"an edge_index has the shape (2, m), not {np.shape(ends)}")
    weights = getattr(graph, edge_weight_name(options), None)
    return from_ends(ends[0], ends[1], None if weights is None else flat(weights), options, nodes)


def is_edge_store(graph: Any) -> bool:
    """Whether these are the edges of one type in a `HeteroData`."""
    is_whole = is_a(graph, "torch_geometric", "GlobalStorage")
    return is_a(graph, "torch_geometric", "EdgeStorage") and not is_whole


def edge_weight_name(options: ReadOptions) -> str:
    """The attribute in which PyTorch Geometric has the weights."""
    return "edge_weight" if options.weight in (None, 3, "3") else str(options.weight)


def _from_scipy(matrix: Any, options: ReadOptions) -> Opened:
    entries = matrix.tocoo(copy=matrix.format == "bsr")
    if matrix.format == "bsr":
        entries.eliminate_zeros()  # they only pad the blocks
    return from_entries(entries.row, entries.col, entries.data, matrix.shape, options)


def _from_sparse_tensor(tensor: Any, options: ReadOptions) -> Opened:
    entries = tensor.detach().to_sparse_coo().coalesce()
    ends, values = without_tensor(entries.indices()), without_tensor(entries.values())
    if "sparse_b" in str(tensor.layout):  # zeros pad the blocks
        ends, values = ends[:, values != 0], values[values != 0]
    return from_entries(ends[0], ends[-1], values, tensor.shape, options)


def _from_torch_sparse(tensor: Any, options: ReadOptions) -> Opened:
    rows, columns, values = map(without_tensor, tensor.coo())
    return from_entries(rows, columns, values, tensor.sparse_sizes(), options)


def weights_or_ones(weights: list[Any]) -> list[Any] | None:
    """The weights with 1 for each that is missing, or None if all are."""
    return _if_any(weights) and [1 if weight is None else weight for weight in weights]


def _if_any(values: list[Any]) -> list[Any] | None:
    return values if any(value is not None for value in values) else None


def flat(weights: Any) -> Any:
    """Weights of the shape (m,) or (m, 1) as the first."""
    array = np.asarray(without_tensor(weights))
    if array.ndim > 1 and array.size != len(array):
        raise StreamcutError(f"each edge has one weight, but these have the shape {array.shape}")
    return array.ravel()
