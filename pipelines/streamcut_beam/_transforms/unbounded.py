"""The transform for an unbounded stream of edges."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import apache_beam as beam

from streamcut._driver import StreamcutError, TableOptions, split_arguments
from streamcut_beam._io.elements import METRICS
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import KeyedPage
from streamcut_beam._loading.records import BatchRecords, said_of_types
from streamcut_beam._streaming.assign import AssignArrivals
from streamcut_beam._streaming.placement import check_saved_partition, refuse_whole_graph_objective
from streamcut_beam._transforms.results import Partitioned, TypedVertexPart, Unpack, VertexPart


class PartitionStream(beam.PTransform):
    """Give each vertex a part, once and for good, soon after its first edge arrives.

    Edges wait until `buffer_edges` of them have come, or for `max_delay` seconds. After every flush, no part
    that has just gained a vertex holds more than (1 + imbalance) * ceil(n / k) of the n vertices so far.
    The vertices of `previous`, a saved partition, keep their parts and are not given out again.

    The elements and the other arguments are those of `PartitionGraph`. The outputs are in the global window.
    """

    def __init__(
        self,
        k: int,
        *,
        buffer_edges: int = 1 << 16,
        max_delay: float = 10.0,
        previous: Any = None,
        imbalance: float = 0.03,
        objective: str | None = None,
        options: Mapping[str, Any] | None = None,
        passes: int | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        weight: str | int | None = None,
        unweighted: bool = False,
        source_type: str | int | None = None,
        target_type: str | int | None = None,
        untyped: bool = False,
        as_arrow: bool = False,
        text_ids: bool = False,
        dead_letters: bool = False,
    ) -> None:
        super().__init__()
        if not (isinstance(buffer_edges, numbers.Integral) and buffer_edges >= 1):
            raise StreamcutError(f"buffer_edges must be a whole number of at least 1, not {buffer_edges!r}")
        if not (isinstance(max_delay, numbers.Real) and 0 <= max_delay < math.inf):
            raise StreamcutError(f"max_delay must be a number of seconds, not {max_delay!r}")
        rule = {"objective": objective, "options": options, "passes": passes, "imbalance": [imbalance]}
        columns = {"source": source, "target": target, "weight": weight, "unweighted": unweighted}
        types = {"source_type": source_type, "target_type": target_type, "untyped": untyped}
        settings, read_options = split_arguments(
            {"k": k, "assignment": "greedy", "previous": previous, **rule, **columns, **types}
        )
        typed = said_of_types(read_options)
        spec = JobSpec.of(settings, table_options=TableOptions(typed=typed))
        refuse_whole_graph_objective(spec.job)
        check_saved_partition(spec.request)
        self._batch: BatchRecords = BatchRecords(read_options, dead_letters, most=int(buffer_edges))
        self._unpack: Unpack = Unpack(as_arrow, text_ids, TypedVertexPart if typed else VertexPart)
        self._assign: AssignArrivals = AssignArrivals(spec, int(buffer_edges), float(max_delay))

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        batches, rejected = edges | self._batch
        assigned = (
            batches
            | "OneKey" >> beam.Map(_keyed)
            | "Assign" >> beam.ParDo(self._assign).with_outputs(METRICS, main="runs")
        )
        return Partitioned(assigned.runs | self._unpack, assigned[METRICS], rejected)


def _keyed(batch: bytes) -> KeyedPage:
    return 0, batch
