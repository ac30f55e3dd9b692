"""Graphs that give each vertex's neighbours: as a dictionary, as lists, or as CSR arrays."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from streamcut._formats.kinds import is_a, without_tensor
from streamcut._formats.objects.in_memory import Nodes, Opened, from_ends
from streamcut._formats.objects.libraries import weights_or_ones
from streamcut._formats.reader import ReadOptions
from streamcut._graph import ids
from streamcut._graph.block import offsets_of
from streamcut._support.errors import StreamcutError


def from_dictionary(graph: Mapping[Any, Any], options: ReadOptions) -> Opened:
    """Open a dictionary of neighbours. Where they are dictionaries too, they give weights or attributes."""
    if not all(isinstance(near, Collection) and not isinstance(near, str | bytes) for near in graph.values()):
        raise StreamcutError(
            "a dictionary must hold columns, or each vertex's neighbours in a list, a set or a dictionary"
        )
    neighbours = list(chain.from_iterable(map(without_tensor, graph.values())))
    weights, name = [], options.weight or "weight"
    if any(isinstance(near, Mapping) for near in graph.values()):
        given = (
            near.values() if isinstance(near, Mapping) else [None] * len(near) for near in graph.values()
        )
        weights = [_weight_in(value, name) for value in chain.from_iterable(given)]
    elif neighbours and all(map(_is_pair, neighbours)) and not any(map(_is_pair, graph)):
        neighbours, weights = map(list, zip(*neighbours, strict=True))
    # JSON has made text of the keys, but not of the neighbours.
    is_json = all(isinstance(vertex, str) for vertex in graph) and all(
        type(other) is int for other in neighbours
    )
    neighbours = list(map(str, neighbours)) if is_json else neighbours
    numbers = {node: number for number, node in enumerate(dict.fromkeys(chain(graph, neighbours)))}
    nodes = Nodes.named(list(numbers))
    sources = np.repeat(np.arange(len(graph)), [len(near) for near in graph.values()])
    targets = np.fromiter(map(numbers.__getitem__, neighbours), np.int64, len(neighbours))
    ends = ids.take(nodes.ids, sources), ids.take(nodes.ids, targets)
    return from_ends(*ends, weights_or_ones(weights), options, nodes)


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def _weight_in(value: Any, name: str | int) -> Any:
    """The weight that a neighbour's entry is or has. In a multigraph it has one entry for each edge."""
    if not isinstance(value, Mapping):
        return value
    if value and all(isinstance(edge, Mapping) for edge in value.values()):
        weights = weights_or_ones([edge.get(name) for edge in value.values()])
        return weights and sum(weights)
    return value.get(name)


def csr_of_lists(lists: Collection[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the neighbours of vertices 0, 1, 2 and so on."""
    return offsets_of(np.array([len(near) for near in lists], np.int64)), np.array(
        list(chain.from_iterable(lists))
    )


def csr_in(graph: Any) -> list[Any] | None:
    """The arrays of an object that names them as pymetis does."""
    if is_a(graph, "pymetis", "CSRAdjacency"):
        return [graph.adj_starts, graph.adjacent]
    if isinstance(graph, Mapping) and "xadj" in graph and "adjncy" in graph:
        return [graph[key] for key in ("xadj", "adjncy", "eweights", "adjwgt") if graph.get(key) is not None]
    return None


def csr_fault(offsets: np.ndarray, neighbours: np.ndarray) -> str | None:
    """Why two arrays are not a graph's `xadj` and `adjncy`, or None if they are."""
    if any(
        array.ndim != 1 or (array.size and array.dtype.kind not in "iu") for array in (offsets, neighbours)
    ):
        return "they must be lists of integers"
    if (
        not len(offsets)
        or offsets[0] != 0
        or offsets[-1] != len(neighbours)
        or (offsets[:-1] > offsets[1:]).any()
    ):
        return "xadj must rise from 0 to the length of adjncy"
    if len(neighbours) and not 0 <= neighbours.min() <= neighbours.max() < len(offsets) - 1:
        return f"each neighbour must be from 0 to {len(offsets) - 2}"
    return None


def is_undirected_csr(offsets: np.ndarray, neighbours: np.ndarray) -> bool:
    """Whether two arrays are what METIS takes: each edge both ways, and no loop. That is never by chance."""
    if csr_fault(offsets, neighbours) or not len(neighbours):
        return False
    sources, targets = _sources(offsets), neighbours.astype(np.int64)
    arcs = np.sort(sources << 32 | targets)
    is_simple = (sources != targets).all() and (arcs[:-1] != arcs[1:]).all()
    return bool(is_simple and np.array_equal(arcs, np.sort(targets << 32 | sources)))


def from_csr(arrays: Sequence[Any], options: ReadOptions) -> Opened:
    """Open `xadj`, `adjncy` and perhaps a weight for each entry of it."""
    if len(arrays) not in (2, 3):
        raise StreamcutError("CSR arrays are (xadj, adjncy) or (xadj, adjncy, weights)")
    offsets, neighbours, *weights = (np.asarray(without_tensor(array)) for array in arrays)
    if fault := csr_fault(offsets, neighbours):
        raise StreamcutError(f"the graph's lists of neighbours: {fault}")
    nodes = Nodes(np.arange(len(offsets) - 1))
    return from_ends(
        _sources(offsets), neighbours.astype(np.int64), next(iter(weights), None), options, nodes
    )


def _sources(offsets: np.ndarray) -> np.ndarray:
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets).astype(np.int64))
