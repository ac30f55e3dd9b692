"""Everything that a plugin needs. The built-in plugins import nothing else from streamcut."""

from streamcut._engine.balancing.edge_bound import exceeds_edge_bound
from streamcut._engine.balancing.relief import relieve
from streamcut._engine.balancing.repair import is_overfull, rebalance
from streamcut._engine.best import forget_best, keep_best
from streamcut._engine.columns import PlaceColumns
from streamcut._engine.gather import gather
from streamcut._engine.histograms import Histogram, PartMoves, PartView, buckets_of, by_shard
from streamcut._engine.loads import add_load, can_spare, fits, part_loads, relief_priority, share_of_room
from streamcut._engine.moves import Moves, Proposals, RowMoves, SubRounds
from streamcut._engine.restreaming.appraisal import Appraise
from streamcut._engine.restreaming.lightest import fill_lightest
from streamcut._engine.restreaming.parallel import restream_in_parallel
from streamcut._engine.restreaming.restream import Restream
from streamcut._engine.restreaming.trading import trade
from streamcut._engine.steering.costs import Costs, Steering
from streamcut._engine.steering.counting import CountTotals
from streamcut._engine.steering.links import Links
from streamcut._engine.steering.streamed import steer
from streamcut._engine.vertex_passes import Recount, for_each_shard, share
from streamcut._graph.batch import Batch
from streamcut._graph.block import Block, arc_weight, arcs_of, concatenated, neighbour_ahead, offsets_of
from streamcut._graph.fields import Bundle, Fields, Large, PerVertex, Scalar, Small
from streamcut._graph.mail import Inbox, Mail
from streamcut._graph.records import arc_records, owned_arcs, owns
from streamcut._graph.state import Arrays, State
from streamcut._graph.values import ids_of, is_missing, is_number, weights_of
from streamcut._graph.vertex_set import VertexSet, count_bits
from streamcut._input.edge_table import TableFormat
from streamcut._input.format import Fit, Format, InputFile
from streamcut._input.layouts import MatrixReader
from streamcut._input.objects.graphs import open_object
from streamcut._input.reader import Reader, ReadOptions, Span
from streamcut._input.text.rows import Rows
from streamcut._input.text.sample import Sample
from streamcut._input.text.tokens import Dialect
from streamcut._input.text_table import TextTableFormat
from streamcut._interface.fennel import Fennel
from streamcut._interface.hookspec import hookimpl
from streamcut._interface.options import option
from streamcut._interface.plugins import Assignment, Job, Objective, Ordering, Size, Tables
from streamcut._interface.stages import Arcs, Derive, Pass, Phase, Plan, Stage, Stream, only_if, rounds_of
from streamcut._interface.table import Lists, Table
from streamcut._multilevel.annealing import anneal
from streamcut._multilevel.connections import Connections, add_connections
from streamcut._multilevel.context import Context
from streamcut._multilevel.level import NO_FLOORS, Level, coarse_labels, total_arc_weight
from streamcut._multilevel.method import Multilevel
from streamcut._multilevel.partitioned_graph import (
    PartitionedGraph,
    excess,
    excess_of,
    has_room,
    is_in_zone,
    may_leave,
    move,
    move_all,
    update_gain,
    work_of,
)
from streamcut._multilevel.phases import Clusterer, InitialPartitioner, Refiner
from streamcut._support.errors import StreamcutError
from streamcut._support.hashing import mix, uniform
from streamcut._support.jit import inline, kernel, prefetch, signed, unsigned
from streamcut._support.threads import thread_map

__all__ = [
    "NO_FLOORS",
    "Appraise",
    "Arcs",
    "Arrays",
    "Assignment",
    "Batch",
    "Block",
    "Bundle",
    "Clusterer",
    "Connections",
    "Context",
    "Costs",
    "CountTotals",
    "Derive",
    "Dialect",
    "Fennel",
    "Fields",
    "Fit",
    "Format",
    "Histogram",
    "Inbox",
    "InitialPartitioner",
    "InputFile",
    "Job",
    "Large",
    "Level",
    "Links",
    "Lists",
    "Mail",
    "MatrixReader",
    "Moves",
    "Multilevel",
    "Objective",
    "Ordering",
    "PartMoves",
    "PartView",
    "PartitionedGraph",
    "Pass",
    "PerVertex",
    "Phase",
    "PlaceColumns",
    "Plan",
    "Proposals",
    "ReadOptions",
    "Reader",
    "Recount",
    "Refiner",
    "Restream",
    "RowMoves",
    "Rows",
    "Sample",
    "Scalar",
    "Size",
    "Small",
    "Span",
    "Stage",
    "State",
    "Steering",
    "Stream",
    "StreamcutError",
    "SubRounds",
    "Table",
    "TableFormat",
    "Tables",
    "TextTableFormat",
    "VertexSet",
    "add_connections",
    "add_load",
    "anneal",
    "arc_records",
    "arc_weight",
    "arcs_of",
    "buckets_of",
    "by_shard",
    "can_spare",
    "coarse_labels",
    "concatenated",
    "count_bits",
    "exceeds_edge_bound",
    "excess",
    "excess_of",
    "fill_lightest",
    "fits",
    "for_each_shard",
    "forget_best",
    "gather",
    "has_room",
    "hookimpl",
    "ids_of",
    "inline",
    "is_in_zone",
    "is_missing",
    "is_number",
    "is_overfull",
    "keep_best",
    "kernel",
    "may_leave",
    "mix",
    "move",
    "move_all",
    "neighbour_ahead",
    "offsets_of",
    "only_if",
    "open_object",
    "option",
    "owned_arcs",
    "owns",
    "part_loads",
    "prefetch",
    "rebalance",
    "relief_priority",
    "relieve",
    "restream_in_parallel",
    "rounds_of",
    "share",
    "share_of_room",
    "signed",
    "steer",
    "thread_map",
    "total_arc_weight",
    "trade",
    "uniform",
    "unsigned",
    "update_gain",
    "weights_of",
    "work_of",
]
