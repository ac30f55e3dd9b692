"""Numbering the ends of the input's edges for a lone shard, and sending their arcs to the bins."""

from collections.abc import Iterator

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State
from streamcut_beam._io.blocks import BUCKETED_ARCS, Bins, bin_headers, bin_pieces
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._loading.buffering import BufferingFn


class BucketArcs(BufferingFn):
    """Its side input has the bins' layout and the first state. An empty element makes it send both on."""

    def prepare(self, broadcast: State) -> int:
        bins = Bins(broadcast)
        self._layout, self._first, arcs = bins.layout, broadcast, bins.arcs
        bins.clear()
        self._numbering = Numbering(broadcast)
        return arcs

    def send_once(self) -> Iterator[KeyedPage]:
        yield from bin_headers(self._layout, range(self._layout.blocks))
        yield from Message("state", self._first).to(COORDINATOR)

    def send(self, batches: list[Batch]) -> Iterator[KeyedPage]:
        bucket = self._numbering.bucket_records if self.spec.places_edges else self._numbering.bucket_arcs
        for batch in coalesced(batches, BUCKETED_ARCS):
            yield from bin_pieces(bucket(batch, self._layout))
