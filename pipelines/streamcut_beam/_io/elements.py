"""Batches of edge records, and tables of results, as elements that each fit a page."""

from collections.abc import Iterator

import pyarrow as pa

from streamcut._graph.batch import Batch
from streamcut._output.large_tables import encoded
from streamcut_beam._io.encoding import decode, encode
from streamcut_beam._io.messages import PAGE_BYTES

#: The tag of the output that has a result's measures.
METRICS = "metrics"


def elements_of(batch: Batch) -> Iterator[bytes]:
    """Encode a batch, halving it until each piece fits a page."""
    arrays, rows = batch.pack(), max(len(batch.sources), len(batch.vertices))
    if rows <= 1 or sum(array.nbytes for array in arrays.values()) < PAGE_BYTES * 0.99:
        yield encode(arrays)
        return
    for half in (slice(rows // 2), slice(rows // 2, rows)):
        yield from elements_of(batch.rows(half))


def batch_in(element: bytes) -> Batch:
    """Decode one of `elements_of`. An empty element is an empty batch."""
    return Batch.unpack(decode(element)) if element else Batch()


def table_elements(table: pa.Table) -> Iterator[bytes]:
    """Encode a table as Arrow streams of at most a page each."""
    if table.nbytes > PAGE_BYTES // 2 and len(table) > 1:
        yield from table_elements(table.slice(0, len(table) // 2))
        yield from table_elements(table.slice(len(table) // 2))
        return
    yield encoded(table).tobytes()
