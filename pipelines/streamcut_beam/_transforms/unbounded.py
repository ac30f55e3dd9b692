"""The transforms for an unbounded stream of edges."""

import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import apache_beam as beam

from streamcut._driver import Request, split_arguments
from streamcut._input.tables.checked import TableOptions
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.elements import METRICS
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import KeyedPage
from streamcut_beam._loading.records import BatchRecords, said_of_types
from streamcut_beam._streaming.assign import AssignArrivals
from streamcut_beam._streaming.fixed_parts import FixedParts
from streamcut_beam._streaming.moving.partitioner import MovingParts
from streamcut_beam._streaming.moving.policy import Policy
from streamcut_beam._streaming.partitioner import Partitioner
from streamcut_beam._streaming.placement import refuse_whole_graph_objective
from streamcut_beam._streaming.previous import check_saved_partition
from streamcut_beam._transforms.results import (
    Partitioned,
    Placement,
    TypedPlacement,
    TypedVertexPart,
    Unpack,
    VertexPart,
)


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
        rule = {"objective": objective, "options": options, "passes": passes, "imbalance": [imbalance]}
        columns = {"source": source, "target": target, "weight": weight, "unweighted": unweighted}
        types = {"source_type": source_type, "target_type": target_type, "untyped": untyped}
        self._steps: _Steps = _Steps(
            FixedParts,
            {"k": k, "previous": previous, **rule, **columns, **types},
            buffer_edges=buffer_edges,
            max_delay=max_delay,
            as_arrow=as_arrow,
            text_ids=text_ids,
            dead_letters=dead_letters,
        )

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        return self._steps.apply(edges, VertexPart, TypedVertexPart)


class MaintainPartition(beam.PTransform):
    """Give each vertex a part as `PartitionStream` does, and move vertices as the graph grows.

    It keeps at most `keep_edges` edges, and from time to time refines the parts on those. That happens also
    when no edge has come for `max_idle` seconds, and at the end. A refinement moves at most the share
    `max_moved` of the vertices. With a `half_life`, an edge counts half once so many more have come.

    The assignments are `Placement(vertex, part, version)`, and a vertex's highest version holds. After each
    version, no part that has grown holds more than (1 + imbalance) * ceil(n / k) of the n vertices so far.

    The elements and the other arguments are those of `PartitionStream`.
    """

    def __init__(
        self,
        k: int,
        *,
        keep_edges: int = 1 << 22,
        max_moved: float = 0.15,
        half_life: int | None = None,
        max_idle: float | None = 60.0,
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
        if not (isinstance(max_moved, numbers.Real) and 0 <= max_moved <= 1):
            raise StreamcutError(f"max_moved must be a number from 0 to 1, not {max_moved!r}")
        policy = Policy(
            _count("keep_edges", keep_edges),
            float(max_moved),
            math.inf if half_life is None else _count("half_life", half_life),
        )
        rule = {"objective": objective, "options": options, "passes": passes, "imbalance": [imbalance]}
        columns = {"source": source, "target": target, "weight": weight, "unweighted": unweighted}
        types = {"source_type": source_type, "target_type": target_type, "untyped": untyped}
        self._steps: _Steps = _Steps(
            partial(MovingParts, policy=policy),
            {"k": k, "previous": previous, **rule, **columns, **types},
            buffer_edges=buffer_edges,
            max_delay=max_delay,
            max_idle=None if max_idle is None else _seconds("max_idle", max_idle),
            as_arrow=as_arrow,
            text_ids=text_ids,
            dead_letters=dead_letters,
        )

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        return self._steps.apply(edges, Placement, TypedPlacement)


class _Steps:
    """The checked arguments and the steps that both transforms have.

    It is no transform, since a runner finds the state in a savepoint by the steps' labels.
    """

    def __init__(
        self,
        new_partitioner: Callable[[Request], Partitioner],
        arguments: dict[str, Any],
        *,
        buffer_edges: int,
        max_delay: float,
        max_idle: float | None = None,
        as_arrow: bool,
        text_ids: bool,
        dead_letters: bool,
    ) -> None:
        buffer_edges, max_delay = _count("buffer_edges", buffer_edges), _seconds("max_delay", max_delay)
        settings, read_options = split_arguments({"assignment": "greedy", **arguments})
        self._typed = said_of_types(read_options)
        spec = JobSpec.of(settings, table_options=TableOptions(typed=self._typed))
        refuse_whole_graph_objective(spec.job)
        check_saved_partition(spec.request)
        self._batch = BatchRecords(read_options, dead_letters, most=buffer_edges)
        self.new_dofn = partial(AssignArrivals, spec, new_partitioner, buffer_edges, max_delay, max_idle)
        self._unpack = partial(Unpack, as_arrow, text_ids)

    def apply(self, edges: beam.PCollection, row: type, typed_row: type) -> Partitioned:
        """Check and batch the records on any worker, and place their vertices under one key."""
        batches, rejected = edges | self._batch
        assigned = (
            batches
            | "OneKey" >> beam.Map(_keyed)
            | "Assign" >> beam.ParDo(self.new_dofn()).with_outputs(METRICS, main="runs")
        )
        rows = assigned.runs | self._unpack(typed_row if self._typed else row)
        return Partitioned(rows, assigned[METRICS], rejected)


def _keyed(batch: bytes) -> KeyedPage:
    return 0, batch


def _count(name: str, value: Any) -> int:
    if isinstance(value, numbers.Integral) and int(value) >= 1:
        return int(value)
    raise StreamcutError(f"{name} must be a whole number of at least 1, not {value!r}")


def _seconds(name: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and 0 <= float(value) < math.inf:
        return float(value)
    raise StreamcutError(f"{name} must be a number of seconds, not {value!r}")
