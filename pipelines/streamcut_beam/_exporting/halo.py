"""Growing every part's halo by one hop."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import Any

import apache_beam as beam
import numpy as np

from streamcut._export.steps.halo import Gains
from streamcut._export.steps.pieces import EdgeSet
from streamcut_beam._io.composite import composite
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.messages import Message, messages_in
from streamcut_beam._io.scratch import Scratch

#: The gains of so many vertices meet on one worker.
RANGE_VERTICES = 1 << 20


@composite
def grow_halos(progress: beam.PCollection, scratch: Scratch) -> beam.PCollection:
    """From a `Progress` to the one with a further hop."""
    merged = (
        progress
        | "Tasks" >> beam.FlatMap(_tasks).with_output_types(tuple[int, Any])
        | "Spread" >> group_evenly()
        | "Step" >> beam.FlatMap(_step, beam.pvalue.AsSingleton(progress))
        | "GatherGains" >> beam.GroupByKey()
        | "Merge" >> beam.Map(_merge, scratch)
    )
    return progress | "Note" >> beam.Map(_with_hop, beam.pvalue.AsList(merged))


def _tasks(progress: Any) -> Iterator[tuple[int, Any]]:
    """A task for each group of parts and each piece of edges."""
    files = [file for piece, file in progress.pieces if isinstance(piece.origin, EdgeSet)]
    return enumerate(product(range(len(progress.hops)), files))


def _step(tasks: tuple[int, Iterable[Any]], progress: Any) -> Iterator[tuple[tuple[int, int], bytes]]:
    """Send what a piece adds to the owner of each range of vertices."""
    for group, file in tasks[1]:
        for vertices, bits in progress.reach(group).gains(progress.table(file)):
            ranges, starts = np.unique(vertices // RANGE_VERTICES, return_index=True)
            for number, (start, stop) in zip(ranges.tolist(), pairwise([*starts, None]), strict=True):
                gains = Gains(vertices[start:stop], bits[start:stop])
                yield from (((group, number), page) for page in Message("gains", gains._asdict()).pages())


def _merge(gains: tuple[tuple[int, int], Iterable[bytes]], scratch: Scratch) -> tuple[int, str]:
    (group, number), mask = gains[0], np.zeros(RANGE_VERTICES, np.uint64)
    for _, arrays, _ in messages_in(gains[1]):
        mask[arrays["vertices"] - number * RANGE_VERTICES] |= arrays["bits"]
    gaining = np.flatnonzero(mask)
    merged = Gains((gaining + number * RANGE_VERTICES).astype(np.int32), mask[gaining])
    return group, scratch.put(merged._asdict())


def _with_hop(progress: Any, merged: list[tuple[int, str]]) -> Any:
    files: list[tuple[str, ...]] = [() for _ in progress.hops]
    for group, file in merged:
        files[group] += (file,)
    return progress._replace(hops=[(*hops, new) for hops, new in zip(progress.hops, files, strict=True)])
