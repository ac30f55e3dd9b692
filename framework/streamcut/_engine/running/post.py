"""Delivering the shards' mail on one machine."""

from collections.abc import Iterable

import numpy as np

from streamcut._engine.running.spool import Spool
from streamcut._graph.mail import Inbox, Mail, Parcels


class Post:
    """The mail that each shard has `sent` in one phase. What exceeds the quota of bytes waits on disk."""

    def __init__(self, vertices: int, shards: int, quota: int, sent: Iterable[list[Mail]] = ()) -> None:
        self._spool = Spool(quota)

        def kept(mail: Mail) -> tuple[np.ndarray, int, list]:
            offsets, data, fields = Parcels.of(mail, vertices, shards)
            return offsets, self._spool.add(data), fields

        self._boxes = list(zip(*(list(map(kept, mails)) for mails in sent), strict=True))
        if any(fields != box[0][2] for box in self._boxes for *_, fields in box):
            raise TypeError("the shards' mail differs in its arrays' names or types")

    def inboxes(self, shard: int) -> list[Inbox]:
        """What a shard has been sent, for each of the phase's mails."""
        inboxes = []
        for box in self._boxes:
            parcels = [self._spool.get(data, offsets[shard], offsets[shard + 1]) for offsets, data, _ in box]
            inboxes.append(Inbox.of(np.concatenate(parcels), box[0][2]))
        return inboxes

    def close(self) -> None:
        if self._boxes:
            self._spool.close()
