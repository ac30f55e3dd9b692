"""The base of formats that list nodes and edges with attributes: GraphML, GEXF, GML and node-link JSON."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from streamcut.plugin import Batch, Format, Span, StreamcutError, ids_of, weights_of

_MAX_DEPTH, _MAX_TOKEN_BYTES = 200, 8 << 20
_BATCH_ITEMS = 1 << 15


def check_limits(where: str, depth: int = 0, token_bytes: int = 0) -> None:
    """Raise StreamcutError for deep nesting, or for a long tag, string or number."""
    if depth > _MAX_DEPTH:
        raise StreamcutError(f"{where}: the file nests over {_MAX_DEPTH} levels deep, which no graph needs")
    if token_bytes > _MAX_TOKEN_BYTES:
        raise StreamcutError(f"{where}: a value is longer than the limit of {_MAX_TOKEN_BYTES >> 20} MiB")


class Node(NamedTuple):
    place: int  #: its line, or its number among its kind
    id: str | None


class Edge(NamedTuple):
    place: int
    source: str | None
    target: str | None
    weight: str | None


class Document(Format):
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
            sources, targets, weights = (self._column(edges, field) for field in (1, 2, 3))
            batch = Batch(ids_of(*sources), ids_of(*targets), vertices=ids_of(*self._column(nodes, 1)))
            if weights[0].null_count < len(edges):
                batch = batch._replace(weights=weights_of(weights[0].fill_null("1"), weights[1], "either"))
                has_weights = True
            yield batch
        if self.options.weight is not None and not has_weights:
            raise StreamcutError(f"{self.origin}: no edge has the attribute {self.options.weight!r}")

    def _column(self, items: Sequence[tuple], field: int) -> tuple[pa.Array, Callable[[int], str]]:
        """One field of some items, and the function that names each one's place."""
        column = pa.array([item[field] for item in items], pa.large_string())
        return column, lambda row: f"{self.origin}, {self.place_noun} {items[row][0]}"
