"""A table of which each shard reads a share."""

from collections.abc import Callable
from typing import NamedTuple

from streamcut._graph.ids import Ids
from streamcut._interface.table import Table, vertex_ids


class SharedTable(NamedTuple):
    """A table with rows for vertices. Its first rows settle how all are read."""

    head: Table
    #: Gives the rows for one of so many shards, if it has any. Without it, `head` has all rows.
    read: Callable[[int, int], Table | None] | None = None
    type: str | None = None  #: that of all its vertices, if it was given for one
    files: int = 1  #: beyond so many shards, the others have no rows

    def share(self, shard: int, shards: int) -> Table | None:
        """The rows that a shard reads, if any."""
        if self.read is None:
            return None if shard else self.head
        return self.read(shard, shards)

    def whole(self) -> Table:
        return self.share(0, 1) or self.head

    def ids(self, share: Table, typed: bool) -> Ids:
        """The id in each row of a share."""
        return vertex_ids(share, typed, self.type)
