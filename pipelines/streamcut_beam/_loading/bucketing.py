"""Numbering the ends of the input's edges, and sending their arcs to the bins."""

from collections.abc import Iterator

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State
from streamcut_beam._io.blocks import BUCKETED_ARCS, Bins, bin_headers, bin_pieces
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._loading.buffering import BufferingFn


class BucketArcs(BufferingFn):
    """Its side input has the bins' layout and the first state. An empty element makes it send both on.

    With shards, the first state is in `scratch`, and the side input only names its file.
    """

    def __init__(self, keeps_records: bool, scratch: Scratch | None) -> None:
        self._keeps_records, self._scratch = keeps_records, scratch

    def prepare(self, broadcast: State) -> int:
        bins = Bins(broadcast)
        self._layout, self._first, arcs = bins.layout, broadcast, bins.arcs
        bins.clear()
        if self._scratch:
            self._numbering = _stored_numbering(self._scratch, str(broadcast["file"]))
        else:
            self._numbering = Numbering(broadcast)
        return arcs

    def send_once(self) -> Iterator[KeyedPage]:
        yield from bin_headers(self._layout, range(self._layout.blocks))
        yield from Message("state", self._first).to(COORDINATOR)

    def send(self, batches: list[Batch]) -> Iterator[KeyedPage]:
        bucket = self._numbering.bucket_records if self._keeps_records else self._numbering.bucket_arcs
        for batch in coalesced(batches, BUCKETED_ARCS):
            yield from bin_pieces(bucket(batch, self._layout))


@remembered(1)
def _stored_numbering(scratch: Scratch, file: str) -> Numbering:
    """One dictionary of ids for all the threads of a process."""
    return Numbering(StoredState(scratch, file, shared=True))
