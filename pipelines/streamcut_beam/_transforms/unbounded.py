"""The transforms for an unbounded stream of edges."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar

import apache_beam as beam

from streamcut._driver import Request, split_arguments
from streamcut._input.tables.checked import TableOptions
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.elements import METRICS
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import KeyedPage
from streamcut_beam._loading.records import batch_records, said_of_types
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
    VertexPart,
    unpack,
)

# The arguments that mean what they do in `streamcut.partition`.
_OF_THE_JOB = ("k", "previous", "objective", "options", "passes")
_OF_THE_RECORDS = ("source", "target", "weight", "unweighted", "source_type", "target_type", "untyped")


@dataclass(eq=False, repr=False)
class _Stream(beam.PTransform):
    """The arguments and the steps that both transforms have. A savepoint names its state by their labels."""

    #: The named tuples of the assignments, without types and with them.
    _ROWS: ClassVar[tuple[type, type]]

    k: int
    _: KW_ONLY
    buffer_edges: int = 1 << 16
    max_delay: float = 10.0
    previous: Any = None
    imbalance: float = 0.03
    objective: Any = None
    options: Mapping[str, Any] | None = None
    passes: int | None = None
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    unweighted: bool = False
    source_type: str | int | None = None
    target_type: str | int | None = None
    untyped: bool = False
    as_arrow: bool = False
    text_ids: bool = False
    dead_letters: bool = False

    def _prepare(self, new_partitioner: Callable[[Request], Partitioner], max_idle: float | None) -> None:
        """Check the arguments, and make the steps."""
        super().__init__()
        most, max_delay = _count("buffer_edges", self.buffer_edges), _seconds("max_delay", self.max_delay)
        arguments = {name: getattr(self, name) for name in (*_OF_THE_JOB, *_OF_THE_RECORDS)}
        arguments.update(assignment="greedy", imbalance=[self.imbalance])
        settings, read_options = split_arguments(arguments)
        typed = said_of_types(read_options)
        spec = JobSpec.of(settings, table_options=TableOptions(typed=typed))
        refuse_whole_graph_objective(spec.job)
        check_saved_partition(spec.request)
        self._batch = batch_records(read_options, self.dead_letters, reverse=False, most=most)
        self._new_dofn = partial(AssignArrivals, spec, new_partitioner, most, max_delay, max_idle)
        self._unpack = unpack(self.as_arrow, self.text_ids, self._ROWS[bool(typed)])

    @beam.typehints.no_annotations
    def expand(self, edges: beam.PCollection) -> Partitioned:
        """Check and batch the records on any worker, and place their vertices under one key."""
        batches, rejected = edges | self._batch
        assign = beam.ParDo(self._new_dofn()).with_outputs(METRICS, main="runs")
        assigned = batches | "OneKey" >> beam.Map(_keyed) | "Assign" >> assign
        return Partitioned(assigned.runs | self._unpack, assigned[METRICS], rejected)


@dataclass(eq=False, repr=False)
class PartitionStream(_Stream):
    """Give each vertex a part, once and for good, soon after its first edge arrives.

    Edges wait until `buffer_edges` of them have come, or for `max_delay` seconds. After every flush, no part
    that has just gained a vertex holds more than (1 + imbalance) * ceil(n / k) of the n vertices so far.
    The vertices of `previous`, a saved partition, keep their parts and are not given out again.

    The elements and the other arguments are those of `PartitionGraph`. The outputs are in the global window.
    """

    _ROWS = VertexPart, TypedVertexPart

    def __post_init__(self) -> None:
        self._prepare(FixedParts, max_idle=None)


@dataclass(eq=False, repr=False, kw_only=True)
class MaintainPartition(_Stream):
    """Give each vertex a part as `PartitionStream` does, and move vertices as the graph grows.

    It keeps at most `keep_edges` edges, and from time to time refines the parts on those. That happens also
    when no edge has come for `max_idle` seconds, and at the end. A refinement moves at most the share
    `max_moved` of the vertices. With a `half_life`, an edge counts half once so many more have come.

    The assignments are `Placement(vertex, part, version)`, and a vertex's highest version holds. After each
    version, no part that has grown holds more than (1 + imbalance) * ceil(n / k) of the n vertices so far.

    The elements and the other arguments are those of `PartitionStream`.
    """

    _ROWS = Placement, TypedPlacement

    keep_edges: int = 1 << 22
    max_moved: float = 0.15
    half_life: int | None = None
    max_idle: float | None = 60.0

    def __post_init__(self) -> None:
        if not (isinstance(self.max_moved, numbers.Real) and 0 <= self.max_moved <= 1):
            raise StreamcutError(f"max_moved must be a number from 0 to 1, not {self.max_moved!r}")
        keep_edges = _count("keep_edges", self.keep_edges)
        half_life = math.inf if self.half_life is None else _count("half_life", self.half_life)
        max_idle = None if self.max_idle is None else _seconds("max_idle", self.max_idle)
        policy = Policy(keep_edges, float(self.max_moved), half_life)
        self._prepare(partial(MovingParts, policy=policy), max_idle)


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
