"""The base of formats that list nodes and edges with attributes: GraphML, GEXF, GML and node-link JSON."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from streamcut.plugin import Batch, Format, Span, StreamcutError, ids_of, weights_of

_BATCH_ITEMS = 1 << 15


class Node(NamedTuple):
    id: str | None
    place: int  #: its line, or its number among its kind


class Edge(NamedTuple):
    source: str | None
    target: str | None
    weight: str | None
    place: int


class Attributed(Format):
    """Makes batches of the nodes and edges that a subclass's `items` yields. A missing weight is 1."""

    accepts = frozenset({"weight"})
    #: What the `place` of an item counts.
    place_noun = "line"

    def items(self) -> Iterator[Node | Edge]:
        raise NotImplementedError

    def is_weight(self, attribute: str | None) -> bool:
        """Whether the edges' weights are to be read from the attribute of this name."""
        if self.options.weight is None:
            return (attribute or "").lower() == "weight" and not self.options.unweighted
        return attribute == self.options.weight

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        items, has_weights = self.items(), False
        while run := list(islice(items, _BATCH_ITEMS)):
            nodes, edges = ([item for item in run if type(item) is kind] for kind in (Node, Edge))
            yield (batch := self._batch(nodes, edges))
            has_weights |= len(batch.weights) > 0
        if self.options.weight is not None and not has_weights:
            raise StreamcutError(f"{self.origin}: no edge has the attribute {self.options.weight!r}")

    def _batch(self, nodes: list, edges: list) -> Batch:
        def locator(items: list) -> Callable[[int], str]:
            return lambda row: f"{self.origin}, {self.place_noun} {items[row].place}"

        def column(items: list, field: int) -> pa.Array:
            return pa.array([item[field] for item in items], pa.large_string())

        sources, targets, weights = (column(edges, field) for field in range(3))
        locate, vertices = locator(edges), ids_of(column(nodes, 0), locator(nodes))
        batch = Batch(ids_of(sources, locate), ids_of(targets, locate), vertices=vertices)
        if weights.null_count == len(edges):
            return batch
        return batch._replace(weights=weights_of(weights.fill_null("1"), locate, "either"))
