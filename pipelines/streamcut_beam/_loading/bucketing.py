"""Numbering the ends of the input's edges, and sending their arcs to the bins."""

from collections.abc import Callable, Iterable, Iterator

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.layout import Layout
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State
from streamcut_beam._io.blocks import BUCKETED_ARCS, bin_headers, bin_pieces
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._loading.buffering import BufferingFn


class BucketArcs(BufferingFn):
    """Its side input is the first state, with the bins' layout. An empty element makes it send both on."""

    def __init__(self, keeps_records: bool) -> None:
        self._keeps_records = keeps_records

    def prepare(self, broadcast: State) -> int:
        arcs = int(broadcast.pop("layout.arcs"))
        self._layout, self._first = Layout(**broadcast.take("layout")), broadcast
        self._numbering = self.numbering_in(broadcast)
        return arcs

    def numbering_in(self, first: State) -> Numbering:
        return Numbering(first)

    def start_run(self, first: State) -> Iterable[KeyedPage]:
        return Message("state", first).to(COORDINATOR)

    def send_once(self) -> Iterator[KeyedPage]:
        yield from bin_headers(self._layout, range(self._layout.blocks))
        yield from self.start_run(self._first)

    def send(self, batches: list[Batch]) -> Iterator[KeyedPage]:
        bucket = self._numbering.bucket_records if self._keeps_records else self._numbering.bucket_arcs
        for batch in coalesced(batches, BUCKETED_ARCS):
            yield from bin_pieces(bucket(batch, self._layout))


class BucketArcsOfShards(BucketArcs):
    """The same, where the side input only names the first state's file in scratch."""

    def __init__(
        self, keeps_records: bool, scratch: Scratch, start_rounds: Callable[[str], Iterable[KeyedPage]]
    ) -> None:
        super().__init__(keeps_records)
        self._scratch, self._start_rounds = scratch, start_rounds

    def numbering_in(self, first: State) -> Numbering:
        return _stored_numbering(self._scratch, str(first["file"]))

    def start_run(self, first: State) -> Iterable[KeyedPage]:
        return self._start_rounds(str(first["file"]))


@remembered(1)
def _stored_numbering(scratch: Scratch, file: str) -> Numbering:
    """One dictionary of ids for all the threads of a process."""
    return Numbering(StoredState(scratch, file, shared=True))
