"""Bringing each row of the user's tables to the owner of its vertex.

    shards read rows and their own ids -> both go to a shard by the id's hash -> which tells the owner

A lone shard has all rows and all ids, and simply looks them up.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.block import concatenated
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.id_tables import as_column, ids_in, meeting_places, numbers_in, split_by
from streamcut._graph.ids import Ids
from streamcut._graph.mail import Inbox, Mail
from streamcut._graph.numbering import Numbering, owned_ids, type_names
from streamcut._graph.state import Arrays, State, is_bipartite, is_typed
from streamcut._input.tables.shared import SharedTable
from streamcut._interface.stages import Pass, Phase, Stream
from streamcut._interface.table import Table, refuse_unknown_vertices
from streamcut._output.large_tables import decoded, encoded
from streamcut._problem.request import Request

# A row's origin is its number in its share, below the number of the shard that read it.
_ROW_BITS = 40


def origins_of(share: Table, shard: int) -> np.ndarray:
    """int64: what tells each row that a shard has read from all others of the table."""
    return shard << _ROW_BITS | np.arange(len(share))


def _no_columns(share: Table) -> np.ndarray:
    return np.zeros(len(share), bool)


class Lookup(NamedTuple):
    """A number to take from each row of a table."""

    table: SharedTable
    values: Callable[[Table], np.ndarray]  #: of the rows in a share
    #: Which of them name a bipartite graph's columns.
    are_columns: Callable[[Table], np.ndarray] = _no_columns
    by_position: bool = False  #: whether the rows have no ids, and follow the vertices' order

    def share(self, shard: int, shards: int) -> Table | None:
        if self.by_position:
            return None if shard else self.table.whole()
        return self.table.share(shard, shards)


class Found(NamedTuple):
    """The rows of a `Lookup` that have come to one shard."""

    lookup: Lookup
    rows: np.ndarray  #: int32: the place of each one's vertex among the shard's own, or -1 if there is none
    values: np.ndarray
    origins: np.ndarray | None = None  #: int64; a lone shard has the rows in their order
    shards: int = 1

    @classmethod
    def in_one_place(cls, lookup: Lookup, state: State) -> "Found":
        table = lookup.table.whole()
        if lookup.by_position:
            return cls(lookup, np.arange(len(table), dtype=np.int32), lookup.values(table))
        named, are_columns = lookup.table.ids(table, is_typed(state)), lookup.are_columns(table)
        return cls(lookup, _numbers(Numbering(state).find, named, are_columns), lookup.values(table))

    def by_vertex(self, count: int, missing: np.generic, noun: str) -> np.ndarray:
        """The value for each of the shard's `count` vertices. Raises StreamcutError if two rows disagree."""
        entries = np.full(count + 1, missing)  # the last takes the rows that have no vertex
        entries[self.rows] = self.values
        for share, faulty in self._first_of((entries[self.rows] != self.values) & (self.rows >= 0)):
            share.refuse(faulty, f"a later row gives this vertex another {noun}")
        return entries[:-1]

    def refuse_unknown(self, state: State, advice: str) -> None:
        """Raise StreamcutError if any row's id is not in the graph."""
        for share, faulty in self._first_of(self.rows < 0):
            named = self.lookup.table.ids(share, is_typed(state))
            refuse_unknown_vertices(share, named, -faulty.astype(np.int8), advice)

    def _first_of(self, marks: np.ndarray) -> Iterator[tuple[Table, np.ndarray]]:
        """If any row is marked, read the first one's share again. Yields that, and a mark on the row."""
        if marks.any():
            origin = int(marks.argmax() if self.origins is None else self.origins[marks].min())
            share = self.lookup.share(origin >> _ROW_BITS, self.shards)
            assert share is not None
            yield share, np.arange(len(share)) == origin & (1 << _ROW_BITS) - 1


class Join(Pass):
    """A pass that reads tables, and no edges. A subclass gives `lookups` and `enter`."""

    def __init__(self, request: Request) -> None:
        self.request = request

    def lookups(self, state: State) -> Sequence[Lookup]:
        raise NotImplementedError

    def enter(self, state: State, stream: Stream, found: Iterable[Found]) -> Arrays:
        """Like `scan`, given the shard's rows of each lookup."""
        raise NotImplementedError

    def begin(self, state: State) -> None:
        self.lookups(state)  # which opens each table once, before threads would each do so

    def scan(self, state: State, stream: Stream) -> Arrays:
        return self.enter(state, stream, (Found.in_one_place(one, state) for one in self.lookups(state)))

    def phases(self) -> Sequence[Phase]:
        return [self.scan] if self.request.job.shards == 1 else [self._send, self._match, self._receive]

    def _send(self, state: State, stream: Stream) -> list[Mail]:
        if not (lookups := self.lookups(state)):
            return []
        rows = (_rows_of(lookup, state, stream) for lookup in lookups)
        return [_mail_of(tables, state, stream.shards) for tables in (_own_ids(state, stream), *rows)]

    def _match(self, state: State, stream: Stream, *inboxes: Inbox) -> list[Mail]:
        if not inboxes:
            return []
        known = _Known(list(map(decoded, inboxes[0].parcels())), state)
        return [known.answers(list(map(decoded, inbox.parcels()))) for inbox in inboxes[1:]]

    def _receive(self, state: State, stream: Stream, *inboxes: Inbox) -> Arrays:
        def found(lookup: Lookup, inbox: Inbox) -> Found:
            order = np.argsort(inbox.values["origins"])
            rows, (is_known, values, origins) = inbox.rows[order], (a[order] for a in inbox.values.values())
            return Found(lookup, np.where(is_known, rows, np.int32(-1)), values, origins, stream.shards)

        return self.enter(state, stream, map(found, self.lookups(state), inboxes))


def _own_ids(state: State, stream: Stream) -> Iterator[pa.Table]:
    for vertices, named in owned_ids(state, stream.shard, stream.shards):
        yield pa.table({"id": as_column(named), "vertex": ids.to_arrow(vertices)})


def _rows_of(lookup: Lookup, state: State, stream: Stream) -> Iterator[pa.Table]:
    """Yield a shard's share of a lookup, with the ids or else the vertices."""
    if (share := lookup.share(stream.shard, stream.shards)) is None:
        return
    if lookup.by_position:
        keys = {"vertex": ids.to_arrow(np.arange(len(share), dtype=np.int32))}
    else:
        keys = {"id": as_column(lookup.table.ids(share, is_typed(state)))}
        keys["is column"] = ids.to_arrow(lookup.are_columns(share).view(np.int8))
    values, origins = lookup.values(share).astype(np.float64), origins_of(share, stream.shard)
    yield pa.table({**keys, "value": ids.to_arrow(values), "origin": ids.to_arrow(origins)})


def _mail_of(tables: Iterable[pa.Table], state: State, shards: int) -> Mail:
    """Mail that brings each row to the shard where its id meets its equals."""

    def places_of(table: pa.Table) -> np.ndarray:
        named = ids_in(table) if "id" in table.column_names else numbers_in(table, "vertex")
        return meeting_places(named, type_names(state), shards)

    parcels = (found for table in tables for found in split_by(table, places_of(table), shards))
    return Mail.of_parcels(((shard, encoded(table)) for shard, table in parcels), shards)


class _Known:
    """Those of the graph's ids that meet in one shard."""

    def __init__(self, tables: list[pa.Table], state: State) -> None:
        self._vertices, self._sides = state.vertices(), []
        tables.sort(key=lambda table: table["vertex"][0].as_py())  # so that the ids are sorted too
        rows = state.rows if is_bipartite(state) else state.vertices()
        for is_column in (False, True):
            side = [table for table in tables if (table["vertex"][0].as_py() >= rows) == is_column]
            vertices = np.concatenate([*(numbers_in(table, "vertex") for table in side), [np.int32(-1)]])
            self._sides.append((Dictionary(ids.joined(list(map(ids_in, side)))), vertices))

    def find(self, named: Ids, columns: bool = False) -> np.ndarray:
        """int32: the vertex with each id, or -1."""
        dictionary, vertices = self._sides[columns]
        return vertices[dictionary.find(named)]

    def answers(self, tables: list[pa.Table]) -> Mail:
        """Mail for the owners of the rows' vertices. A row that has none may go to any owner."""

        def vertices_in(table: pa.Table) -> np.ndarray:
            if "vertex" in table.column_names:
                return numbers_in(table, "vertex")
            return _numbers(self.find, ids_in(table), numbers_in(table, "is column") > 0)

        vertices = concatenated(list(map(vertices_in, tables)), np.int32)
        values = concatenated([numbers_in(table, "value") for table in tables], np.float64)
        origins = concatenated([numbers_in(table, "origin") for table in tables], np.int64)
        receivers = np.where(vertices < 0, origins % self._vertices, vertices)
        return Mail(receivers, {"is_known": vertices >= 0, "values": values, "origins": origins})


def _numbers(find: Callable[..., np.ndarray], named: Ids, are_columns: np.ndarray) -> np.ndarray:
    vertices = find(named)
    return np.where(are_columns, find(named, columns=True), vertices) if are_columns.any() else vertices
