"""The graphs of other libraries: NetworkX, igraph, NetworKit, DGL, PyTorch Geometric, and sparse matrices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from streamcut._formats.objects.in_memory import Nodes, Opened, from_ends, from_entries
from streamcut._formats.objects.kinds import is_a, is_tensor, without_tensor
from streamcut._formats.reader import ReadOptions
from streamcut._graph import ids
from streamcut._support.errors import StreamcutError

Opener = Callable[[Any, ReadOptions], Opened]

_TYPED = "has vertices of several types, whose ids would be merged; {}"


def opener_of(graph: Any) -> Opener | None:
    """The function that opens a graph of some library, or None if it is of none."""
    kinds: dict[tuple[str, ...], Opener] = {
        ("networkx", "Graph"): _from_networkx,
        ("igraph", "Graph"): _from_igraph,
        ("networkit", "Graph"): _from_networkit,
        ("dgl", "DGLGraph", "DGLHeteroGraph"): _from_dgl,
        ("torch_geometric", "BaseData", "BaseStorage"): from_edge_index,
        ("torch_sparse", "SparseTensor"): _from_torch_sparse,
        ("scipy", "_spbase", "spmatrix"): _from_scipy,
    }
    if is_tensor(graph) and "sparse" in str(getattr(graph, "layout", "")):
        return _from_sparse_tensor
    return next((opener for kind, opener in kinds.items() if is_a(graph, *kind)), None)


def _from_networkx(graph: Any, read_options: ReadOptions) -> Opened:
    """Edges weigh their `weight` attribute, as everywhere in NetworkX."""

    def attribute(name: str) -> list[Any] | None:
        return _if_any([value for _, value in graph.nodes(data=name)])

    nodes = replace(Nodes.named(list(graph.nodes)), attribute=attribute)
    numbers = {node: number for number, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data=read_options.weight or "weight"))
    ends = (np.array([numbers[edge[side]] for edge in edges], np.int64) for side in range(2))
    sources, targets = (ids.take(nodes.ids, rows) for rows in ends)
    return from_ends(sources, targets, weights_or_ones([edge[2] for edge in edges]), read_options, nodes)


def _from_igraph(graph: Any, read_options: ReadOptions) -> Opened:
    """Vertices are named by their indices, so that the parts line up with `graph.vs`."""
    nodes = Nodes(
        np.arange(graph.vcount()),
        attribute=lambda name: graph.vs[name] if name in graph.vs.attributes() else None,
    )
    edges, weight = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2), read_options.weight or "weight"
    weights = weights_or_ones(graph.es[weight]) if weight in graph.es.attributes() else None
    return from_ends(edges[:, 0], edges[:, 1], weights, read_options, nodes)


def _from_networkit(graph: Any, read_options: ReadOptions) -> Opened:
    edges = np.fromiter(graph.iterEdgesWeights(), "i8,i8,f8", graph.numberOfEdges())
    nodes = Nodes(np.fromiter(graph.iterNodes(), np.int64, graph.numberOfNodes()))
    has_weights = graph.isWeighted() and read_options.weight in (None, "weight")
    return from_ends(edges["f0"], edges["f1"], edges["f2"] if has_weights else None, read_options, nodes)


def _from_dgl(graph: Any, read_options: ReadOptions) -> Opened:
    """A graph with one type of vertex. Its edges may be of several."""
    if len(graph.ntypes) > 1:
        raise StreamcutError("the DGLGraph " + _TYPED.format("pass dgl.to_homogeneous(graph)"))
    kinds, name = graph.canonical_etypes, read_options.weight or "weight"
    ends = np.hstack([np.stack([without_tensor(end) for end in graph.edges(etype=kind)]) for kind in kinds])
    weights = [graph.edges[kind].data.get(name) for kind in kinds]
    joined = None
    if any(given is not None for given in weights):
        sizes = (graph.num_edges(kind) for kind in kinds)
        joined = np.concatenate(
            [np.ones(size) if w is None else _flat(w) for w, size in zip(weights, sizes, strict=True)]
        )
    nodes = Nodes(np.arange(graph.num_nodes()), attribute=lambda name: without_tensor(graph.ndata.get(name)))
    return from_ends(ends[0], ends[1], joined, read_options, nodes)


def from_edge_index(graph: Any, read_options: ReadOptions) -> Opened:
    """PyTorch Geometric's `Data` or one of its edge stores, or any object with such an `edge_index`."""
    if is_a(graph, "torch_geometric", "HeteroData"):
        raise StreamcutError("the HeteroData " + _TYPED.format("pass data.to_homogeneous()"))
    count = getattr(graph, "num_nodes", None)
    if is_a(graph, "torch_geometric", "EdgeStorage") and not is_a(graph, "torch_geometric", "GlobalStorage"):
        if graph.is_bipartite() and not read_options.bipartite:
            raise StreamcutError("the edge store " + _TYPED.format("pass bipartite=True"))
        count = graph.size(0)
    nodes = Nodes(np.arange(count or 0), attribute=lambda name: without_tensor(getattr(graph, name, None)))
    if getattr(graph, "edge_index", None) is None:
        if opener := opener_of(getattr(graph, "adj_t", None)):
            return opener(graph.adj_t.t(), read_options)[0], nodes
        raise StreamcutError(f"the {type(graph).__name__} has no edge_index")
    ends = without_tensor(graph.edge_index)
    if len(ends) != 2:
        raise StreamcutError(f"an edge_index has the shape (2, m), not {np.shape(ends)}")
    name = "edge_weight" if read_options.weight in (None, 3, "3") else str(read_options.weight)
    weights = getattr(graph, name, None)
    return from_ends(ends[0], ends[1], None if weights is None else _flat(weights), read_options, nodes)


def _from_scipy(matrix: Any, read_options: ReadOptions) -> Opened:
    entries = matrix.tocoo(copy=matrix.format == "bsr")
    if matrix.format == "bsr":
        entries.eliminate_zeros()  # they only pad the blocks
    return from_entries(entries.row, entries.col, entries.data, matrix.shape, read_options)


def _from_sparse_tensor(tensor: Any, read_options: ReadOptions) -> Opened:
    entries = tensor.detach().to_sparse_coo().coalesce()
    ends, values = without_tensor(entries.indices()), without_tensor(entries.values())
    if "sparse_b" in str(tensor.layout):  # zeros pad the blocks
        ends, values = ends[:, values != 0], values[values != 0]
    return from_entries(ends[0], ends[-1], values, tensor.shape, read_options)


def _from_torch_sparse(tensor: Any, read_options: ReadOptions) -> Opened:
    rows, columns, values = map(without_tensor, tensor.coo())
    return from_entries(rows, columns, values, tensor.sparse_sizes(), read_options)


def weights_or_ones(weights: list[Any]) -> list[Any] | None:
    """The weights with 1 for each that is missing, or None if all are."""
    return _if_any(weights) and [1 if weight is None else weight for weight in weights]


def _if_any(values: list[Any]) -> list[Any] | None:
    return values if any(value is not None for value in values) else None


def _flat(weights: Any) -> Any:
    """Weights of the shape (m,) or (m, 1) as the first."""
    array = np.asarray(without_tensor(weights))
    if array.ndim > 1 and array.size != len(array):
        raise StreamcutError(f"each edge has one weight, but these have the shape {array.shape}")
    return array.ravel()
