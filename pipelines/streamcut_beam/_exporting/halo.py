"""Growing every part's halo by one hop."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import apache_beam as beam
import numpy as np

from streamcut._export.steps.halo import Gains
from streamcut._export.steps.pieces import EdgeSet
from streamcut_beam._exporting.progress import get_table, reach_in
from streamcut_beam._io.keys import GroupEvenly
from streamcut_beam._io.messages import Message, messages_in
from streamcut_beam._io.scratch import Scratch

#: The gains of so many vertices meet on one worker.
RANGE_VERTICES = 1 << 20


class GrowHalos(beam.PTransform):
    """From a `Progress` to the one with a further hop."""

    def __init__(self, scratch: Scratch) -> None:
        super().__init__()
        self._scratch = scratch

    def expand(self, progress: beam.PCollection) -> beam.PCollection:
        merged = (
            progress
            | "Tasks" >> beam.FlatMap(_tasks).with_output_types(tuple[int, Any])
            | "Spread" >> GroupEvenly()
            | "Step" >> beam.FlatMap(_step, self._scratch, beam.pvalue.AsSingleton(progress))
            | "GatherGains" >> beam.GroupByKey()
            | "Merge" >> beam.Map(_merge, self._scratch)
        )
        return progress | "Note" >> beam.Map(_with_hop, beam.pvalue.AsList(merged))


def _tasks(progress: Any) -> Iterator[tuple[int, Any]]:
    """A task for each group of parts and each piece of edges."""
    files = [file for piece, file in progress.pieces if isinstance(piece.origin, EdgeSet)]
    return enumerate(product(range(len(progress.hops)), files))


def _step(
    tasks: tuple[int, Iterable[Any]], scratch: Scratch, progress: Any
) -> Iterator[tuple[tuple[int, int], bytes]]:
    """Send what a piece adds to the owner of each range of vertices."""
    for group, file in tasks[1]:
        reach = reach_in(scratch, progress.state, group, progress.hops[group])
        for vertices, bits in reach.gains(get_table(scratch, file)):
            ranges, starts = np.unique(vertices // RANGE_VERTICES, return_index=True)
            shares = zip(
                ranges.tolist(), np.split(vertices, starts[1:]), np.split(bits, starts[1:]), strict=False
            )
            for number, *gains in shares:
                yield from (
                    ((group, number), page) for page in Message("gains", Gains(*gains)._asdict()).pages()
                )


def _merge(gains: tuple[tuple[int, int], Iterable[bytes]], scratch: Scratch) -> tuple[int, str]:
    (group, number), mask = gains[0], np.zeros(RANGE_VERTICES, np.uint64)
    for _, arrays, _ in messages_in(gains[1]):
        mask[arrays["vertices"] - number * RANGE_VERTICES] |= arrays["bits"]
    gaining = np.flatnonzero(mask)
    return group, scratch.put(
        Gains((gaining + number * RANGE_VERTICES).astype(np.int32), mask[gaining])._asdict()
    )


def _with_hop(progress: Any, merged: list[tuple[int, str]]) -> Any:
    files: list[list[str]] = [[] for _ in progress.hops]
    for group, file in merged:
        files[group].append(file)
    return progress._replace(
        hops=[(*hops, tuple(new)) for hops, new in zip(progress.hops, files, strict=True)]
    )
