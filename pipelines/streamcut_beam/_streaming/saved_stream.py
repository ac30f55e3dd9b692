"""A partitioner together with its copy in Beam's state, and taking one up again from that copy."""

import hashlib
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.dtypes import TEXT_DTYPES, dtypes_in
from streamcut._graph.state import State
from streamcut._graph.typed import TypedIds
from streamcut._output.writing import ids_as_text
from streamcut._support.errors import StreamcutError
from streamcut_beam._io import counters
from streamcut_beam._io.encoding import decode, encode
from streamcut_beam._io.messages import Message, messages_in
from streamcut_beam._streaming.fixed_parts import FixedParts
from streamcut_beam._streaming.journal import Journal
from streamcut_beam._streaming.partitioner import Partitioner
from streamcut_beam._streaming.previous import saved_partition

#: Of the header and the journal, which outlive a release in a runner's savepoint. Versions 1 and 2 had
#: all entries of a `PartitionStream` in the one bag `log`, and up to version 3 no origin had `text_ids`.
FORMAT_VERSION = 4


class Store(NamedTuple):
    """The cells of Beam's state that outlast a flush."""

    header: Any
    bags: Sequence[Any]
    log: Any


class _Origin(NamedTuple):
    """What the journal's entries build on, until it has a snapshot."""

    digest: str = ""  #: of the saved partition; empty for the `log` of an older version
    typed: bool = False
    text_ids: bool = False  #: whether all the first ids came as text, so that all go out as text


class SavedStream:
    """Keeps Beam's state in step with a partitioner. Both are the same while `stamp` is the header's."""

    def __init__(self, partitioner: Partitioner, journal: Journal, origin: _Origin) -> None:
        self.partitioner, self._journal, self._origin = partitioner, journal, origin
        self.stamp = ""

    @classmethod
    def begin(cls, partitioner: Partitioner, first: Sequence[Batch]) -> "SavedStream":
        """Start a stream that has no state yet. Its first batches decide for good what its ids are like."""
        typed, text_ids = isinstance(first[0].sources, TypedIds), dtypes_in(first) == {TEXT_DTYPES}
        return cls(partitioner, Journal(), _Origin(_take_in_previous(partitioner, typed), typed, text_ids))

    @classmethod
    def restore(cls, partitioner: Partitioner, store: Store) -> "SavedStream":
        """Bring a new partitioner to where the state is."""
        header = decode(store.header.read())
        _check_header(partitioner, header)
        journal = Journal(header.under("journal"))
        origin = _Origin(**{name: value.item() for name, value in header.under("origin").items()})
        if not journal.has_snapshot:
            _take_in_origin(partitioner, origin, store)
        for message in journal.read(store.bags):
            partitioner.replay(message)
        partitioner.resume(header)
        return cls(partitioner, journal, origin)

    @property
    def is_busy(self) -> bool:
        """Whether there is work left that needs no new edges."""
        return self._journal.is_compacting or self.partitioner.is_busy

    def as_given(self, rows: pa.Table) -> pa.Table:
        """Rows of the partitioner's, with ids as the stream's records have them."""
        return ids_as_text(rows, keeps_integers=not self._origin.text_ids)

    def append(self, store: Store, entry: Message) -> None:
        self._journal.append(store.bags, entry)

    def save(self, store: Store, credit: int) -> None:
        """Go on compacting, by `credit` bytes more than the entries have earned, and write the header."""
        journal, was_in_log = self._journal, not (self._journal.has_snapshot or self._origin.digest)
        if journal.wants_snapshot:
            journal.begin_snapshot(self.partitioner.snapshot())
        journal.compact(store.bags, credit)
        if was_in_log and journal.has_snapshot:
            store.log.clear()
        self.stamp = secrets.token_hex(16)
        header = State(self.partitioner.header(), format=np.array(FORMAT_VERSION))
        header.update(stamp=np.array(self.stamp), kind=np.array(self.partitioner.name))
        header.put("journal", journal.header())
        header.put("origin", {name: np.array(value) for name, value in self._origin._asdict().items()})
        # An older release must be able to read the version, so the header is never compressed.
        store.header.write(encode(header, compress=False))
        counters.STATE_BYTES.update(journal.size)


def stamp_of(header: bytes) -> str:
    return str(decode(header)["stamp"])


def _check_header(partitioner: Partitioner, header: State) -> None:
    """Raise StreamcutError if the state is not one that this partitioner can go on from."""
    if header["format"] > FORMAT_VERSION:
        raise StreamcutError("the stream's state was saved by a newer streamcut; upgrade to read it")
    advice = "start a new job, with the parts so far as `previous`"
    if (kind := str(header.get("kind", FixedParts.name))) != partitioner.name:
        raise StreamcutError(f"the stream's state was saved by {kind}, not {partitioner.name}; {advice}")
    if (k := len(header["sizes"])) != partitioner.request.job.k:
        raise StreamcutError(f"the stream's state has k = {k}, not {partitioner.request.job.k}; {advice}")


def _take_in_origin(partitioner: Partitioner, origin: _Origin, store: Store) -> None:
    if not origin.digest:
        for entry in messages_in(store.log.read()):
            partitioner.replay(entry)
    elif _take_in_previous(partitioner, origin.typed) != origin.digest:
        raise StreamcutError("`previous` has changed before the stream's state had all of it; put it back")


def _take_in_previous(partitioner: Partitioner, typed: bool) -> str:
    """Give the partitioner any saved partition, and return a digest of that."""
    vertices, parts = saved_partition(partitioner.request, typed)
    partitioner.start_from(vertices, parts)
    digest = hashlib.sha256(parts.data)
    for array in ids.pack(vertices).values():
        digest.update(array.tobytes())
    return digest.hexdigest()
