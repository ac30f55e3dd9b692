"""Graphs that give each vertex's neighbours: as a dictionary, as lists, or as CSR arrays."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph import ids
from streamcut._graph.block import UNWEIGHTED, offsets_of
from streamcut._graph.symmetry import asymmetry_of
from streamcut._input.kinds import is_a, without_tensor
from streamcut._input.objects.in_memory import Nodes, Opened, from_ends
from streamcut._input.objects.libraries import weights_or_ones
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import StreamcutError


def from_dictionary(graph: Mapping[Any, Any], options: ReadOptions) -> Opened:
    """Open a dictionary of neighbours. Where they are dictionaries too, they give weights or attributes."""
    if not all(isinstance(near, Collection) and not isinstance(near, str | bytes) for near in graph.values()):
        raise StreamcutError(
            "a dictionary must hold columns, or each vertex's neighbours in a list, a set or a dictionary"
        )
    neighbours = list(chain.from_iterable(map(without_tensor, graph.values())))
    weights = []
    if any(isinstance(near, Mapping) for near in graph.values()):
        given = (n.values() if isinstance(n, Mapping) else [None] * len(n) for n in graph.values())
        weights = [_weight_in(value, options.weight or "weight") for value in chain.from_iterable(given)]
    elif neighbours and all(map(_is_pair, neighbours)) and not any(map(_is_pair, graph)):
        neighbours, weights = map(list, zip(*neighbours, strict=True))
    if all(isinstance(vertex, str) for vertex in graph) and all(type(other) is int for other in neighbours):
        neighbours = list(map(str, neighbours))  # JSON has made text of the keys, but not of these
    listed = list(dict.fromkeys(chain(graph, neighbours)))
    nodes = Nodes.named(listed)
    sources = ids.take(nodes.ids, np.repeat(np.arange(len(graph)), [len(near) for near in graph.values()]))
    return from_ends(sources, nodes.ids_of(neighbours, listed), weights_or_ones(weights), options, nodes)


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


class Csr(NamedTuple):
    """The neighbours of vertices 0, 1, 2 and so on, as METIS's `xadj` and `adjncy`."""

    offsets: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray | None = None

    @classmethod
    def of_arrays(cls, arrays: Sequence[Any]) -> "Csr":
        if len(arrays) not in (2, 3):
            raise StreamcutError("CSR arrays are (xadj, adjncy) or (xadj, adjncy, weights)")
        return cls(*(np.asarray(without_tensor(array)) for array in arrays))

    @classmethod
    def of_lists(cls, lists: Collection[Any]) -> "Csr":
        lengths = np.array([len(near) for near in lists], np.int64)
        return cls(offsets_of(lengths), np.array(list(chain.from_iterable(lists))))

    def open(self, options: ReadOptions) -> Opened:
        if fault := self._fault():
            raise StreamcutError(f"the graph's lists of neighbours: {fault}")
        return from_ends(*self._arcs(), self.weights, options, Nodes(np.arange(len(self.offsets) - 1)))

    def is_undirected(self) -> bool:
        """Whether this is what METIS takes: each edge both ways, and no loop. That is never by chance."""
        if self._fault() or not len(self.neighbours):
            return False
        sources, targets = self._arcs()
        return bool((sources != targets).all()) and asymmetry_of(sources, targets, UNWEIGHTED) == 0

    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        degrees = np.diff(self.offsets).astype(np.int64)
        return np.repeat(np.arange(len(degrees)), degrees), self.neighbours.astype(np.int64)

    def _fault(self) -> str | None:
        offsets, neighbours, _ = self
        if any(a.ndim != 1 or (a.size and a.dtype.kind not in "iu") for a in (offsets, neighbours)):
            return "they must be lists of integers"
        if [*offsets[:1], *offsets[-1:]] != [0, len(neighbours)] or (offsets[:-1] > offsets[1:]).any():
            return "xadj must rise from 0 to the length of adjncy"
        if len(neighbours) and not 0 <= neighbours.min() <= neighbours.max() < len(offsets) - 1:
            return f"each neighbour must be from 0 to {len(offsets) - 2}"
        return None


def csr_in(graph: Any) -> list[Any] | None:
    """The arrays of an object that names them as pymetis does."""
    if is_a(graph, "pymetis", "CSRAdjacency"):
        return [graph.adj_starts, graph.adjacent]
    if isinstance(graph, Mapping) and "xadj" in graph and "adjncy" in graph:
        return [graph[key] for key in ("xadj", "adjncy", "eweights", "adjwgt") if graph.get(key) is not None]
    return None
