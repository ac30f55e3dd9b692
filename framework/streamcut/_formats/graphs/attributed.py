"""The base of formats that list nodes and edges with attributes: GraphML, GEXF, GML and node-link JSON."""

import codecs
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from streamcut._formats.documents import PIECE_BYTES
from streamcut._formats.edge_table import batch_of
from streamcut._formats.files import File, pieces_of
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.spelling import Spelling
from streamcut._formats.text.file import wide_encoding
from streamcut._graph import values
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError

_BATCH_ITEMS = 1 << 15


class Node(NamedTuple):
    id: str | None
    place: int  #: its line, or its number among its kind


class Edge(NamedTuple):
    source: str | None
    target: str | None
    weight: str | None
    place: int


class Attributed(Reader):
    """Makes batches of the nodes and edges that a subclass's `items` yields. A missing weight is 1."""

    spelling = Spelling.VERBATIM
    #: What the `place` of an item counts.
    place_noun = "line"

    def __init__(self, name: str, read_options: ReadOptions, format: str) -> None:
        super().__init__(name)
        self.refuse_columns(read_options, format, weight_allowed=True)
        self._read_options = read_options

    def items(self) -> Iterator[Node | Edge]:
        raise NotImplementedError

    def is_weight(self, attribute: str | None) -> bool:
        """Whether the edges' weights are to be read from the attribute of this name."""
        if self._read_options.weight is None:
            return (attribute or "").lower() == "weight" and not self._read_options.unweighted
        return attribute == self._read_options.weight

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        items, has_weights = self.items(), False
        while run := list(islice(items, _BATCH_ITEMS)):
            nodes, edges = ([item for item in run if type(item) is kind] for kind in (Node, Edge))
            yield (batch := self._batch(nodes, edges))
            has_weights |= len(batch.weights) > 0
        if self._read_options.weight is not None and not has_weights:
            raise StreamcutError(f"{self.name}: no edge has the attribute {self._read_options.weight!r}")

    def _batch(self, nodes: list, edges: list) -> Batch:
        def locator(items: list) -> values.Locate:
            return lambda row: f"{self.name}, {self.place_noun} {items[row].place}"

        def column(items: list, field: int) -> pa.Array:
            return pa.array([item[field] for item in items], pa.large_string())

        batch = batch_of([column(edges, 0), column(edges, 1)], locator(edges))
        weights = column(edges, 2)
        if weights.null_count < len(edges):
            batch = batch._replace(
                weights=values.weights_of(weights.fill_null("1"), locator(edges), "either")
            )
        return batch._replace(vertices=values.ids_of(column(nodes, 0), locator(nodes)))


def document_pieces(file: File, encoding: str | None) -> Iterator[bytes]:
    """Yield a document in pieces. They are UTF-8 if its encoding is given or is a wide one."""
    encoding = encoding or wide_encoding(file.head(64))
    with file.open(guarded=True) as stream:
        pieces = pieces_of(file.name, stream, PIECE_BYTES)
        if encoding is not None:
            pieces = map(str.encode, codecs.iterdecode(pieces, encoding))
        try:
            yield next(pieces, b"").removeprefix(codecs.BOM_UTF8).lstrip()
            yield from pieces
        except UnicodeError:
            raise StreamcutError(
                f"{file.name}: the text is not all {encoding}; name its --encoding"
            ) from None
