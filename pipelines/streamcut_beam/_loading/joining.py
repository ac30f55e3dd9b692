"""Numbering the ends of a sharded run's edges by a join, so that no worker needs all the ids.

A worker sets some edges aside as a *chunk*, with each end as a place among the chunk's sorted ids. It sends
those ids to the owners of their ranges to be counted, and each owner answers with their numbers.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import concatenated
from streamcut._graph.bucketing import bucket_arcs
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.ids import Ids
from streamcut._graph.records import bucket_records
from streamcut._graph.state import State
from streamcut_beam._io.blocks import Bins, bin_headers, bin_pieces
from streamcut_beam._io.keys import index_of
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch


def set_aside(scratch: Scratch, batches: Sequence[Batch], sides: Sequence[Ids]) -> str:
    """Write the batches' edges as a chunk, given the sorted ids of each side. Returns its file, or none."""
    for edges in coalesced(batches, 2**62):
        rows = Dictionary(sides[0])
        columns = Dictionary(sides[1]) if len(sides) == 2 else rows
        targets = columns.find(edges.targets) + np.int32(0 if columns is rows else len(rows))
        return scratch.put(
            {"sources": rows.find(edges.sources), "targets": targets, "weights": edges.weights}
        )
    return ""


def answer(chunk: str, key: int, numbers: np.ndarray) -> Iterator[KeyedPage]:
    """Tell a chunk the numbers that its ids have in the range of this key."""
    return Message(chunk, {"numbers": numbers}, key).to(index_of(int(chunk[:8], 16)))


def bucket_chunks(
    group: tuple[int, Iterable[bytes]], broadcast: Iterable[bytes], scratch: Scratch, keeps_records: bool
) -> Iterator[KeyedPage]:
    """Send the bins the arcs of the chunks that have a key. The coordinator's sends their headers instead."""
    (message,) = messages_in(broadcast)
    numbering = State(message.arrays)
    layout, firsts = Bins(numbering).layout, dict(numbering["firsts"].tolist())
    if group[0] == COORDINATOR:
        yield from bin_headers(layout, range(layout.blocks))
        yield from Message("state", {"file": numbering["file"]}).to(COORDINATOR)
        return
    answers = defaultdict[str, dict[int, np.ndarray]](dict)
    for chunk, arrays, key in messages_in(group[1]):
        answers[chunk][key] = arrays["numbers"] + np.int32(firsts[key])
    for chunk, by_range in answers.items():
        edges, numbers = (
            scratch.get(chunk),
            concatenated([by_range[key] for key in sorted(by_range)], np.int32),
        )
        ends = numbers.take(edges["sources"]), numbers.take(edges["targets"])
        yield from bin_pieces(
            bucket_records(layout, *ends)
            if keeps_records
            else bucket_arcs(layout, *ends, edges["weights"], mirror=True)
        )
