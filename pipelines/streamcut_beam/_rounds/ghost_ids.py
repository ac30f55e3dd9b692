"""Telling each shard the ids of its neighbours, so that it can write its edges without holding all ids."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import owned_ids
from streamcut._graph.vertex_set import VertexSet
from streamcut_beam._io.messages import KeyedPage, Message
from streamcut_beam._rounds.shard_state import ShardState

IDS = "ids"


def send_ids(state: ShardState) -> Iterator[KeyedPage]:
    """Send a shard's ids to the shards of their vertices' neighbours, which may include itself."""
    runs = list(owned_ids(state, state.shard, state.owners.shards))
    own, named = state.owners.vertices_of(state.shard), ids.joined([run for _, run in runs])
    offsets, wanted = state.wanted
    for reader, (start, stop) in enumerate(pairwise(offsets.tolist())):
        if len(rows := np.arange(len(own)) if reader == state.shard else wanted[start:stop]):
            yield from Message(IDS, {"vertices": own[rows], **ids.pack(ids.take(named, rows))}).to(reader)


def ids_told(messages: Sequence[Message], count: int) -> Callable[[np.ndarray], Ids]:
    """The function that gives the ids of any vertices that a shard has been told of, out of so many."""
    vertices = np.concatenate([message.arrays["vertices"] for message in messages])
    named = ids.take(ids.joined([ids.unpack(message.arrays) for message in messages]), np.argsort(vertices))
    told = VertexSet([vertices], count)
    return lambda wanted: ids.take(named, told.places(wanted))
