"""Everything that a driver needs. The local driver and the Beam one import nothing else from streamcut."""

from streamcut._edge_partitions.files import write_edge_file, write_edge_files
from streamcut._engine.restreaming.restream import Restream
from streamcut._engine.running.building import (
    Sorter,
    add_blocks,
    affordable_arcs,
    arcs_per_batch,
    arcs_per_block,
    new_graph,
    spool_quota,
)
from streamcut._engine.running.executor import Executor, Graph
from streamcut._engine.running.spool import Spool, SpooledGraph, release_freed_memory
from streamcut._export.steps.catalogue import MANIFEST, Catalogue
from streamcut._export.steps.export import Export, ShardOptions, check_for_rows
from streamcut._export.steps.halo import MOST_PARTS, Gains, Reach, groups_of
from streamcut._export.steps.pieces import EdgeSet, PlacedPiece, Summary, read_pieces, spans_of
from streamcut._export.steps.routing import (
    CUT,
    FeatureSpan,
    Parcel,
    Router,
    feature_spans,
    lists_of_rows,
)
from streamcut._export.steps.vertices import Vertices
from streamcut._export.steps.writing import Inbox, ShardWriter, finish
from streamcut._graph import ids
from streamcut._graph.batch import Batch, coalesced
from streamcut._graph.block import UNWEIGHTED, Block, block_between, concatenated, offsets_of
from streamcut._graph.bucketing import Buckets, Piece, bucket_arcs
from streamcut._graph.census import Census, check_vertices, check_widths, notify_of_words, words_among
from streamcut._graph.counting import Counter
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.dtypes import TEXT_DTYPES, dtypes_in, name_of, packed_dtypes
from streamcut._graph.ids import NO_IDS, Ids
from streamcut._graph.layout import Layout, schedule_of, slice_starts
from streamcut._graph.numbering import Numbering
from streamcut._graph.ranges import Ranges, ids_by_side
from streamcut._graph.repeats import compacted
from streamcut._graph.sorting import assemble, sorted_lists
from streamcut._graph.state import Arrays, State, is_bipartite, is_typed, narrowest, save_arrays
from streamcut._graph.summaries import (
    count_records,
    register_graph,
    register_input,
    register_totals,
    summarise,
)
from streamcut._graph.typed import UNTYPED, TypedIds, partly_typed
from streamcut._graph.values import shown
from streamcut._input.arrow import arrow_of, one_array
from streamcut._input.columns import EdgeColumns, choose_columns, id_spaces, named_ends
from streamcut._input.containers.listing import Sources, split_inside
from streamcut._input.edge_table import BATCH_ROWS, batch_of
from streamcut._input.files import File, changed
from streamcut._input.folders import complete_folder, is_folder
from streamcut._input.input import Input
from streamcut._input.opening import open_input, paths_in
from streamcut._input.reader import NumberedVertices, ReadOptions
from streamcut._input.schema import Feature, check_ends
from streamcut._input.tables.checked import TableOptions
from streamcut._input.tables.vertex_tables import tables_by_type
from streamcut._interface.plugins import Job
from streamcut._interface.registry import KINDS, Registry
from streamcut._interface.stages import (
    Derive,
    Pass,
    Plan,
    Stage,
    Stream,
    derived_batch,
    exchanges_of,
    label_of,
    take_writes,
)
from streamcut._interface.table import vertex_ids
from streamcut._output.destination import Destination
from streamcut._output.large_tables import TableSpool, decoded, encoded
from streamcut._output.overwriting import refuse_overwriting
from streamcut._output.writing import (
    GROUP_ROWS,
    file_rows,
    ids_as_text,
    output_suffix,
    write_in_folder,
    write_runs,
)
from streamcut._problem.edge_result import edge_tables
from streamcut._problem.partitions import PARTITION_COLUMNS, parts_in, state_of_partition
from streamcut._problem.plans import partition_plan
from streamcut._problem.request import Problem, Request
from streamcut._problem.result import metrics_of, rows_in, rows_of
from streamcut._problem.run import Run, problem_of, settings_for, split_arguments
from streamcut._problem.settings import Settings
from streamcut._support.drafts import draft_name
from streamcut._support.errors import StreamcutError, log, muted, unknown
from streamcut._support.hashing import mix
from streamcut._support.jit import kernel
from streamcut._support.object_store import SCHEMES, ArrowStore, ObjectStore, Stamp, is_remote, reported
from streamcut._support.portable import locked
from streamcut._support.progress import phase, track
from streamcut._support.resources import Resources
from streamcut._support.storage import LOCAL, REQUESTS, Storage
from streamcut._support.threads import thread_map
from streamcut._support.version import __version__

__all__ = [
    "BATCH_ROWS",
    "CUT",
    "GROUP_ROWS",
    "KINDS",
    "LOCAL",
    "MANIFEST",
    "MOST_PARTS",
    "NO_IDS",
    "PARTITION_COLUMNS",
    "REQUESTS",
    "SCHEMES",
    "TEXT_DTYPES",
    "UNTYPED",
    "UNWEIGHTED",
    "Arrays",
    "ArrowStore",
    "Batch",
    "Block",
    "Buckets",
    "Catalogue",
    "Census",
    "Counter",
    "Derive",
    "Destination",
    "Dictionary",
    "EdgeColumns",
    "EdgeSet",
    "Executor",
    "Export",
    "Feature",
    "FeatureSpan",
    "File",
    "Gains",
    "Graph",
    "Ids",
    "Inbox",
    "Input",
    "Job",
    "Layout",
    "NumberedVertices",
    "Numbering",
    "ObjectStore",
    "Parcel",
    "Pass",
    "Piece",
    "PlacedPiece",
    "Plan",
    "Problem",
    "Ranges",
    "Reach",
    "ReadOptions",
    "Registry",
    "Request",
    "Resources",
    "Restream",
    "Router",
    "Run",
    "Settings",
    "ShardOptions",
    "ShardWriter",
    "Sorter",
    "Sources",
    "Spool",
    "SpooledGraph",
    "Stage",
    "Stamp",
    "State",
    "Storage",
    "Stream",
    "StreamcutError",
    "Summary",
    "TableOptions",
    "TableSpool",
    "TypedIds",
    "Vertices",
    "__version__",
    "add_blocks",
    "affordable_arcs",
    "arcs_per_batch",
    "arcs_per_block",
    "arrow_of",
    "assemble",
    "batch_of",
    "block_between",
    "bucket_arcs",
    "changed",
    "check_ends",
    "check_for_rows",
    "check_vertices",
    "check_widths",
    "choose_columns",
    "coalesced",
    "compacted",
    "complete_folder",
    "concatenated",
    "count_records",
    "decoded",
    "derived_batch",
    "draft_name",
    "dtypes_in",
    "edge_tables",
    "encoded",
    "exchanges_of",
    "feature_spans",
    "file_rows",
    "finish",
    "groups_of",
    "id_spaces",
    "ids",
    "ids_as_text",
    "ids_by_side",
    "is_bipartite",
    "is_folder",
    "is_remote",
    "is_typed",
    "kernel",
    "label_of",
    "lists_of_rows",
    "locked",
    "log",
    "metrics_of",
    "mix",
    "muted",
    "name_of",
    "named_ends",
    "narrowest",
    "new_graph",
    "notify_of_words",
    "offsets_of",
    "one_array",
    "open_input",
    "output_suffix",
    "packed_dtypes",
    "partition_plan",
    "partly_typed",
    "parts_in",
    "paths_in",
    "phase",
    "problem_of",
    "read_pieces",
    "refuse_overwriting",
    "register_graph",
    "register_input",
    "register_totals",
    "release_freed_memory",
    "reported",
    "rows_in",
    "rows_of",
    "save_arrays",
    "schedule_of",
    "settings_for",
    "shown",
    "slice_starts",
    "sorted_lists",
    "spans_of",
    "split_arguments",
    "split_inside",
    "spool_quota",
    "state_of_partition",
    "summarise",
    "tables_by_type",
    "take_writes",
    "thread_map",
    "track",
    "unknown",
    "vertex_ids",
    "words_among",
    "write_edge_file",
    "write_edge_files",
    "write_in_folder",
    "write_runs",
]
