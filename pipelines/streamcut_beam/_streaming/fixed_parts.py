"""The partitioner that never moves a vertex."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.ids import Ids
from streamcut._graph.state import Arrays
from streamcut_beam._io import counters
from streamcut_beam._io.messages import Message
from streamcut_beam._streaming.partitioner import Event, Partitioner, tables_of
from streamcut_beam._streaming.placement import graph_of, place, size_limit


class FixedParts(Partitioner):
    """Maps each id to its part, and keeps no edge. A snapshot is one large entry."""

    name = "PartitionStream"

    def start_from(self, vertices: Ids, parts: np.ndarray) -> None:
        self.known.add(vertices, parts)
        self.totals = self.totals.with_vertices(parts)

    def flush(self, batches: Sequence[Batch]) -> Iterator[Event]:
        vertices, block = graph_of(batches, self.known)
        known, totals = self.known.find(vertices), self.totals.with_edges(block)
        new = np.flatnonzero(known < 0)
        limit = size_limit(self.request, totals.vertices + len(new))
        parts = place(self.request.job, block, known, totals, limit)
        cut = block.arc_weights()[parts[block.sources()] != parts[block.neighbours]].sum() / 2
        vertices, parts = ids.take(vertices, new), parts[new]
        self.totals = totals.with_vertices(parts)._replace(cut=totals.cut + cut)
        if len(new):
            self.replay(entry := Message("placed", {"parts": parts, **ids.pack(vertices)}))
            yield entry
        counters.VERTICES_ASSIGNED.inc(len(new))
        yield from tables_of(vertices, part=parts)
        yield self.totals.metrics()

    def replay(self, message: Message) -> None:
        self.known.add(ids.unpack(message.arrays), message.arrays["parts"])

    def snapshot(self) -> Arrays:
        vertices, parts = self.known.items()
        return {"parts": parts, **ids.pack(vertices)}
